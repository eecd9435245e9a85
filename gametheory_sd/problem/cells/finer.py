"""Testing a prior's Bayes rule afresh, on cells that are finer everywhere.

`DataProblem.bayes` cuts only where neighbouring cells disagree. So it cannot see an action that is
best inside one cell alone, as where a likelihood ratio peaks.
"""

import numpy as np

from ...numerics import clock
from ...numerics.arrays import Floats
from .. import steps
from ..losses.loss import Prior
from ..steps import Edges, Steps
from .experiment import DataProblem, most_cells

_ON_A_LINE = 8192  # cells, at the least; with several data, `_IN_ALL` over as many axes
_IN_ALL = 1 << 16
_MOST_TRIES = 4
_MOST_LEARNT = 8  # cells along an axis, in one try


def finer_edges(problem: DataProblem, prior: Prior, edges: Edges, cells: int) -> Edges:
    """Halve each cell if there is room, and cut the likely ones further, to about so many in all.

    What a cell can hide goes with the cube of its width. Two passes even out a heavy tail.
    """
    data, axes = problem.data, len(edges)
    room = np.prod(steps.shape(edges), dtype=float) * 2**axes <= 2 * most_cells(axes)
    for count, least in (((cells / 8) ** (1 / axes), 1), (cells ** (1 / axes), 1 + room)):
        sizes = (np.cbrt(prior.weights @ x)[1:-1] for x in data.masses(prior.points, edges))
        edges = tuple(
            steps.cut(x, np.maximum(count * size / (size.sum() or 1), least).astype(int), whole)
            for x, size, whole in zip(edges, sizes, data.counts, strict=True)
        )
    return edges


def checked_bayes(
    problem: DataProblem, prior: Prior, rule: Steps, tolerance: float
) -> tuple[Steps, float]:
    """Return a rule that is no worse for the prior, and by how much the best may still beat it.

    If finer cells gain more than a third of `tolerance`, the problem learns them, and we go on.
    """
    loss, data = problem.loss, problem.data
    cells = (_ON_A_LINE if len(rule.edges) == 1 else _IN_ALL) // loss.cost
    for _ in range(_MOST_TRIES):
        coarse = problem.resolving(steps.union([problem.lattice, rule.edges]), prior.points)
        edges = finer_edges(problem, prior, coarse, cells)
        best = loss.bayes(data.masses(prior.points, edges), prior, tolerance / 20)
        gains = best.costs(rule.on(edges)) - best.costs(best.table)
        rule, gain = Steps(edges, best.table), max(float(gains.sum()), 0.0)
        if gain <= tolerance / 3 or clock.late():
            break
        problem.learnt.append(learnt := _gaining(coarse, edges, gains))
        rule = problem.bayes(prior, tolerance / 6, steps.union([coarse, learnt]))
    return rule, max(tolerance / 2, gain)


def _gaining(coarse: Edges, fine: Edges, gains: Floats) -> Edges:
    """Return the fine edges in the few coarse cells of each axis that gain the most."""
    result = []
    for axis, (old, new) in enumerate(zip(coarse, fine, strict=True)):
        owners = np.searchsorted(old, steps.middles(new))
        totals = np.bincount(owners, np.moveaxis(gains, axis, 0).reshape(len(owners), -1).sum(1))
        best = np.argsort(-totals, kind="stable")[:_MOST_LEARNT]
        result.append(new[np.isin(owners[:-1], best[totals[best] >= totals.max() / 20])])
    return tuple(result)
