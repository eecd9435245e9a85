"""Where `loss(θ, a)` jumps or has a kink. A grid of actions would miss what happens there."""

from collections.abc import Callable

import numpy as np

from ...bounds.expression.cases import enclose
from ...bounds.expression.graph import Graph, Node
from ...bounds.expression.interpreter import Formula
from ...numerics.arrays import Flags, Floats, Indices
from ...numerics.crossings import crossings
from ..functions import Traced

_GRID = 129
_SAMPLE = 512  # windows from which to guess very many others
_OFFSET = 2.0**-40  # of the size of the actions: a step off a break that round-off cannot undo


def switches(graph: Graph) -> Graph | None:
    """Return the quantities on whose signs a loss branches, if the action can move any."""
    moves: list[bool] = []
    for node in graph.nodes:
        action = node.primitive == "theta" and node.data[0] == graph.dimension - 1
        moves.append(action or any(moves[place] for place in node.arguments))
    read = {node.arguments[0] for node in graph.nodes if node.primitive == "select"}
    if not (places := tuple(sorted(place for place in read if moves[place]))):
        return None
    size = sum(graph.nodes[place].size for place in places)
    last = Node("take", places, size, np.arange(size))
    return Graph(graph.dimension, (*graph.nodes[: places[-1] + 1], last))


def breaks(loss: Traced, loss_inputs: Floats, ends: tuple[float, float]) -> Floats:
    """Return the actions at which some row of loss inputs has a break.

    Of a loss that is not traced, those are its large jumps and the loss inputs themselves.
    """
    if loss.graph is not None and (graph := switches(loss.graph)) is None:
        return np.empty(0)
    grid = _grid(loss_inputs, ends)
    if loss.graph is not None and graph is not None:
        return _roots(lambda rows, actions: _at(Formula(graph), loss_inputs[rows], actions), grid)
    values = _at(loss.rows, loss_inputs, grid)
    jumpy = np.flatnonzero(np.abs(np.diff(values, axis=1)).max(axis=1) > np.ptp(values, axis=1) / 2)
    middles = (values.max(axis=1) + values.min(axis=1))[jumpy, None] / 2
    found = _roots(
        lambda rows, actions: _at(loss.rows, loss_inputs[jumpy[rows]], actions) - middles[rows],
        grid[jumpy],
    )
    return np.union1d(found, loss_inputs.clip(*ends))


def beside(places: Floats, ends: tuple[float, float]) -> Floats:
    """Return places (2, n) just to either side."""
    return (places + _OFFSET * np.abs(ends).max() * np.array([[-1], [1]])).clip(*ends)


def windows(
    loss: Traced,
    level: float,
    given: Floats,
    axis: int,
    ends: tuple[float, float],
    guess: bool = True,
) -> Floats:
    """Return the first and last places (2, n) at which a loss of one θ is at most `level`.

    They are along θ if `axis` is 0, and along the action if it is 1; the other is `given`. An end
    is a round number if that is proved to be within, and else just inside. It is NaN if there is
    no such place.
    """

    def pairs(places: Floats, rows: Floats) -> Floats:
        both = np.broadcast_arrays(places, rows[:, None])
        return np.stack(both[:: 1 - 2 * axis], axis=-1).reshape(-1, 2)

    def within(places: Floats) -> Flags:
        return loss.rows(pairs(places, given)).reshape(places.shape) <= level

    offset, rows, result = (
        2.0 ** np.ceil(np.log2(_OFFSET * np.abs(ends).max())),
        np.arange(len(given)),
        [],
    )
    if guessed := guess and len(given) > 8 * _SAMPLE:  # the ends mostly move in straight lines
        some = np.unique(given)[np.linspace(0, len(np.unique(given)) - 1, _SAMPLE).astype(int)]
        near = [np.interp(given, some, x) for x in windows(loss, level, some, axis, ends)]
        around = [np.nan_to_num(x + 16 * way * offset) for x in near for way in (-1, 1)]
        grid = np.column_stack(around).clip(*ends)
    else:
        grid = _grid(given[:, None], ends)
    inside = within(grid)
    for way in (1, -1):
        first = inside[:, ::way].argmax(axis=1)
        inner, outer = (grid[:, ::way][rows, at] for at in (first, np.maximum(first - 1, 0)))
        found = crossings(within, inner, outer, 8 if guessed else 36)[0]
        plain = ((found / offset / 256).round() * offset * 256).clip(*ends)
        exact = (np.abs(plain - found) <= offset) & within(plain[:, None])[:, 0]
        if loss.graph is not None:
            points = pairs(plain[:, None], given)
            exact &= enclose(loss.graph, points, points).hi[:, 0] <= level
        result.append(np.where(first == 0, inner, np.where(exact, plain, found + way * offset)))
    spans = np.where(inside.any(axis=1), result, np.nan)
    if guessed:
        bracketed = ~inside[:, [0, 3]] | (grid[:, [0, 3]] == ends)
        if len(missed := np.flatnonzero(~(bracketed & inside[:, 1:3]).all(axis=1))):
            spans[:, missed] = windows(loss, level, given[missed], axis, ends, guess=False)
    return spans


def _grid(loss_inputs: Floats, ends: tuple[float, float]) -> Floats:
    """Return places that rise along each row. A narrow dip is likeliest at θ itself."""
    even = np.tile(np.append(np.linspace(*ends, _GRID), 0), (len(loss_inputs), 1))
    return np.sort(np.hstack([even, loss_inputs]).clip(*ends), axis=1)


def _at(function: Callable[[Floats], Floats], loss_inputs: Floats, actions: Floats) -> Floats:
    """Return a function's values (k, n, m), at n actions for each row of loss inputs."""
    rows = np.column_stack([loss_inputs.repeat(actions.shape[1], axis=0), actions.ravel()])
    return function(rows).reshape(*actions.shape, -1)


def _roots(function: Callable[[Indices, Floats], Floats], grid: Floats) -> Floats:
    """Return the actions at which some value of `function(rows, actions)` changes its sign."""
    if not len(grid):
        return np.empty(0)
    signs = np.sign(function(np.arange(len(grid)), grid))
    rows, cells, which = np.nonzero(np.abs(np.diff(signs, axis=1)) > 0)
    lows, highs = grid[rows, cells], grid[rows, cells + 1]
    before, after = signs[rows, cells, which], signs[rows, cells + 1, which]
    strict = before * after < 0

    def unchanged(actions: Floats) -> Flags:
        values = function(rows[strict], actions)[np.arange(len(actions)), :, which[strict]]
        return np.sign(values) == before[strict, None]

    highs[strict] = crossings(unchanged, lows[strict], highs[strict], 64)[1]
    return np.unique(np.where(before == 0, lows, highs))
