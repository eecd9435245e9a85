"""A rule that is given as a function of the data, read off on fine cells."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...numerics.arrays import Floats
from ..answers import answers
from . import steps
from .listed import Listed
from .problem import DataProblem
from .steps import Sampled, Steps

_CELLS = {1: 1 << 14}  # by the number of axes; with more, `_CELLS_IN_ALL`
_CELLS_IN_ALL = 1 << 16
_MOST_JUMPS = 256
_HALVINGS = 40


def sampled(problem: DataProblem, function: Callable[[Any], Any]) -> Steps:
    """Call the function in the middle of each cell. On a line, move edges to where it jumps.

    Only with finitely many outcomes is the result the function itself.
    """
    data, axes = problem.data, len(problem.lattice)

    def entries(coordinates: Floats) -> Floats:
        return problem.loss.entries(answers(function, data.observations(coordinates)))

    cells = _CELLS.get(axes, _CELLS_IN_ALL) ** (1 / axes)
    edges = tuple(
        steps.cut(x, np.full(len(x) - 1, 1 + int(cells / len(x))), whole) if len(x) else x
        for x, whole in zip(problem.lattice, data.counts, strict=True)
    )
    places = [_places(x, whole) for x, whole in zip(edges, data.counts, strict=True)]
    table = entries(np.stack(np.meshgrid(*places, indexing="ij"), axis=-1).reshape(-1, axes))
    if data.counts == (False,):
        _move_to_jumps(edges[0], places[0], table, entries)
    rule = problem.rule(edges, table.reshape(*steps.shape(edges), *table.shape[1:]))
    return rule if isinstance(data, Listed) else Sampled(*rule)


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
