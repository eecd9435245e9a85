"""A rule that is given as a function of the data, and is read off on fine cells."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...errors import GameError
from ...numerics.arrays import Floats
from .. import steps
from ..answers import answers
from ..steps import Edges, Sampled, Steps
from .risks import Cells

_CELLS = {1: 1 << 14}  # by the number of axes; with more, `_CELLS_IN_ALL`
_CELLS_IN_ALL = 1 << 16
_MOST_JUMPS = 256
_HALVINGS = 40
_MOST_CALLS = 1 << 16  # more, at the borders between actions
_RAREST = 1e-28  # the chance of the data in an outer cell


def sampled(experiment: Cells, function: Callable[[Any], Any]) -> Steps:
    """Return the function on cells. With finitely many outcomes, that is the function itself."""
    observations, outcomes = experiment.data.observations, experiment.data.outcomes
    if outcomes:
        table = experiment.loss.entries(answers(function, outcomes.labels))
        return experiment.rule(experiment.lattice, table)
    return read_off(
        experiment, lambda x: experiment.loss.entries(answers(function, observations(x)))
    )


def read_off(experiment: Cells, entries: Callable[[Floats], Floats]) -> Steps:
    """Do the same for a function from rows of coordinates to the entries of a table."""
    cells = _CELLS.get(len(experiment.lattice), _CELLS_IN_ALL) ** (1 / len(experiment.lattice))
    rule = _on_cells(experiment, entries, cells, _RAREST)
    result = Sampled(*rule)
    result.rough = _on_cells(experiment, entries, cells / 3, _RAREST ** (3 / 4))
    return result


def _on_cells(
    experiment: Cells, entries: Callable[[Floats], Floats], cells: float, rarest: float
) -> Steps:
    """Call the function in the middle of each cell. On a line, move edges to where it jumps."""
    data, axes = experiment.data, len(experiment.lattice)
    edges = tuple(
        steps.cut(x, np.full(len(x) - 1, 1 + int(cells / len(x))), whole) if len(x) else x
        for x, whole in zip(experiment.lattice, data.counts, strict=True)
    )
    if data.counts == (False,):
        edges = (_with_tails(experiment, edges[0], rarest),)
    places = [_places(x, whole) for x, whole in zip(edges, data.counts, strict=True)]
    points = np.stack(np.meshgrid(*places, indexing="ij"), axis=-1).reshape(-1, axes)
    table = entries(points)
    if axes > 1 and experiment.loss.labels and not all(data.counts):
        _blur_borders(edges, data.counts, points, table, entries)
    if data.counts == (False,):
        _move_to_jumps(edges[0], places[0], table, entries)
    return experiment.rule(edges, table.reshape(*steps.shape(edges), *table.shape[1:]))


def _with_tails(experiment: Cells, edges: Floats, rarest: float) -> Floats:
    """Add ever wider cells at both ends, until the data beyond are so rare."""
    further = np.ptp(edges) * np.expm1(np.arange(1, 2000) / 50)
    wider = np.unique(np.concatenate([edges[0] - further, edges[[0, -1]], edges[-1] + further]))
    try:
        masses = experiment.data.masses(experiment.coarse_grid, (wider,))[0].max(axis=0)
    except GameError:  # SciPy may fail so far out
        return edges
    beyond = np.minimum(masses.cumsum()[:-1], masses[::-1].cumsum()[-2::-1])
    return np.union1d(edges, wider[beyond > rarest])


def _blur_borders(
    edges: Edges, counts: tuple[bool, ...], points: Floats, table: Floats,
    entries: Callable[[Floats], Floats],
) -> None:  # fmt: skip
    """In the cells beside a change of action, take each action's share of points all over them."""
    from scipy import ndimage

    shape = steps.shape(edges)
    likeliest = table.argmax(axis=1).reshape(shape)
    around = [3 - 2 * whole for whole in counts]
    changes = ndimage.maximum_filter(likeliest, around) > ndimage.minimum_filter(likeliest, around)
    if not 0 < 4 * len(cells := np.flatnonzero(changes)) < _MOST_CALLS:
        return
    pairs = zip(edges, np.unravel_index(cells, shape), strict=True)
    widths = np.column_stack([np.diff(x, prepend=x[0], append=x[-1])[at] for x, at in pairs])
    each = min(_MOST_CALLS // len(cells), 64)
    shares = np.arange(each * len(cells))[:, None] * np.sqrt([2.0, 3, 5, 7][: len(counts)]) % 1
    shifts = (shares - 0.5) * (widths * ~np.array(counts)).repeat(each, axis=0)
    found = entries(points[cells].repeat(each, axis=0) + shifts)
    table[cells] = found.reshape(len(cells), each, -1).mean(axis=1)


def _places(edges: Floats, whole: bool) -> Floats:
    places = steps.middles(edges)
    places[-1] = np.nextafter(edges[-1], np.inf) if len(edges) else 0
    return np.ceil(places) if whole else places


def _move_to_jumps(
    edges: Floats, places: Floats, table: Floats, entries: Callable[[Floats], Floats]
) -> None:
    """Bisect between neighbours that differ by much more than those beside them."""
    flat = table.reshape(len(table), -1)
    changes = np.abs(np.diff(flat, axis=0)).sum(axis=1)
    beside = np.pad(changes, 1)
    jumps = np.flatnonzero(changes > 4 * np.maximum(beside[:-2], beside[2:]))
    jumps = jumps[np.argsort(-changes[jumps])[:_MOST_JUMPS]]
    lows, highs = places[jumps], places[jumps + 1]
    for _ in range(_HALVINGS if len(jumps) else 0):
        middles = lows / 2 + highs / 2
        found = entries(middles[:, None]).reshape(len(jumps), -1)
        left = np.abs(found - flat[jumps]).sum(axis=1) <= np.abs(found - flat[jumps + 1]).sum(
            axis=1
        )
        lows, highs = np.where(left, middles, lows), np.where(left, highs, middles)
    edges[jumps] = lows
