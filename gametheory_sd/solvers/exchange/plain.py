"""Plainer forms of a rule that chooses among listed actions."""

from collections.abc import Callable, Iterator

import numpy as np

from ...numerics.arrays import Flags, Floats, Indices
from ...problem import steps
from ...problem.steps import Steps

_LIGHT = 0.01  # a piece with more probability than this, on average over the points, is kept
_MOST_TRIES = 24  # pieces that turn out to be needed
_PLAIN = 24  # pieces; a rule that needs more will not be plain, and is soon left alone


def pruned(
    rule: Steps, masses: Callable[[steps.Edges], Floats], counts: tuple[bool, ...],
    good: Callable[[Steps], bool],
) -> Steps:  # fmt: skip
    """Drop the pieces that a rule can do without and still be `good`, the least likely first.

    A piece is a connected set of cells with the same chances; with several data, with the same
    likeliest action. `masses` gives the probabilities of the cells.
    """
    tries, needed = 0, -1.0
    while True:
        pieces = _pieces(rule)
        weights = np.bincount(pieces.ravel(), masses(rule.edges))
        for piece in np.argsort(weights, kind="stable"):
            if weights[piece] > _LIGHT or tries >= (_MOST_TRIES if len(weights) <= _PLAIN else 2):
                return rule
            if weights[piece] < needed:
                continue
            if plainer := next(filter(good, _without(rule, pieces == piece, counts)), None):
                rule = plainer
                break
            tries, needed = tries + 1, weights[piece]
        else:
            return rule


def _pieces(rule: Steps) -> Indices:
    """Number the pieces of a rule that has no idle edge."""
    if len(rule.edges) == 1:
        return np.arange(len(rule.table))
    from scipy import ndimage

    likeliest = rule.table.argmax(axis=-1)
    pieces, touching = np.full(likeliest.shape, -1), np.ones((3,) * likeliest.ndim)
    for action in np.unique(likeliest):
        own = likeliest == action
        pieces[own] = pieces.max() + ndimage.label(own, touching)[0][own]
    return pieces


def _without(rule: Steps, piece: Flags, counts: tuple[bool, ...]) -> Iterator[Steps]:
    """Yield the rule with a neighbour's chances in that piece.

    On a line, the piece may also change places with a neighbour, to join the like piece beyond.
    That keeps about the probability of each action.
    """
    edges, table = rule
    if counts == (False,) and 0 < (cell := int(piece.argmax())) < len(table) - 1:
        (ends,), width = edges, edges[0][cell] - edges[0][cell - 1]
        for way, beyond in ((-1, cell - 2), (1, cell + 1)):
            if 0 <= beyond < len(ends) and np.array_equal(table[cell + 2 * way], table[cell]):
                moved = ends - way * width * (np.arange(len(ends)) == beyond)
                kept = np.delete(moved, cell - (way < 0))
                yield Steps((kept,), np.delete(table, cell, axis=0)).joined()
    around = np.zeros_like(piece)
    for axis in range(piece.ndim):
        own, beside = np.moveaxis(piece, axis, 0), np.moveaxis(around, axis, 0)
        beside[1:] |= own[:-1]
        beside[:-1] |= own[1:]
    chances = np.unique(table[around & ~piece], axis=0)
    for row in chances[np.argsort(-chances.max(axis=1), kind="stable")[:2]]:
        yield Steps(edges, np.where(piece[..., None], row, table)).joined()


def unmixed(rule: Steps, masses: Floats) -> tuple[steps.Edges, Floats]:
    """Replace each run of cells that randomise by a stretch for each action, that is as likely.

    `masses` are the probabilities of the cells.
    """
    (edges,), table = rule
    sure = table.max(axis=1) == 1
    sure[[0, -1]] = True
    actions, ends, cell = [int(table[0].argmax())], [], 1
    while cell < len(table):
        stop = cell + int(sure[cell:].argmax())  # the next cell that does not randomise
        before, after, start = actions[-1], int(table[stop].argmax()), 0.0
        own = masses[cell:stop] + 1e-300
        lengths, passed = own @ table[cell:stop], np.append(0, own.cumsum())
        for action in sorted(
            np.flatnonzero(lengths), key=lambda a: int(a == after) - int(a == before)
        ):
            ends.append(np.interp(start, passed, edges[cell - 1 : stop]))
            actions.append(int(action))
            start += lengths[action]
        ends.append(edges[stop - 1])
        actions.append(after)
        cell = stop + 1
    kept = np.diff(ends, append=np.inf) > 0
    return (np.array(ends)[kept],), np.eye(table.shape[1])[np.array(actions)[np.append(True, kept)]]
