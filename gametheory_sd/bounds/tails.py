"""An upper bound on a graph over all of a chart's box that is out of reach."""

import numpy as np

from ..numerics.arrays import Floats
from .charts import Chart
from .expression.attempt import Budget
from .expression.graph import Graph
from .expression.growth import Growth
from .expression.intervals import Enclosure
from .regions import rays

_OVERLAP = 1 - 2.0**-10  # tails begin a little early, since the core's ends are rounded
_MOST_ENTRIES = 1 << 15
_MOST_ROUNDS = 12
_CALLS = 250  # of NumPy, for a node


def tail_upper_bound(
    graph: Graph, chart: Chart, reach: float, goal: float, budget: Budget
) -> float:
    """Bound a graph of the chart's coordinates beyond the reach. Stop at `goal`, or give up.

    A point out there has an infinite side along which it is furthest, in units of the reach: u ≥ 1
    of them. So on the infinite sides it is anchor + u v, with v on a face of the core. Each face is
    cut into cells, as are the finite sides, until `Growth` bounds them all.
    """
    anchors, steps = rays(chart, _OVERLAP * reach)
    ends = np.array([chart.lows, chart.highs])
    endless = np.isinf(ends).any(axis=0)
    whole = np.where(endless, np.isinf(ends) * [-steps, steps], ends)
    cells = np.tile(whole, (np.isinf(ends).sum(), 1, 1))
    for cell, (end, axis) in zip(cells, np.argwhere(np.isinf(ends)), strict=True):
        cell[:, axis] = whole[end, axis]
    used = np.isin(np.arange(len(anchors)), graph.axes) / np.maximum(whole[1] - whole[0], 1e-300)
    entries, closed = sum(node.size for node in graph.nodes), -np.inf
    for _ in range(_MOST_ROUNDS):
        if not len(cells):
            return closed
        offsets, slopes = np.where(endless, anchors, cells), cells * endless
        growth = Growth(*(Enclosure(x[:, 0], x[:, 1]) for x in (offsets, slopes)))
        with np.errstate(all="ignore"):
            tops = np.broadcast_to(growth.run(graph).range.hi[:, 0], len(cells))
        budget.spend(_CALLS * len(graph.nodes), _CALLS * entries * len(cells))
        closed = max(closed, float(tops[tops <= goal].max(initial=-np.inf)))
        if (tops <= goal).all():
            return closed
        open_cells = cells[~(tops <= goal)]
        fixed = ~((open_cells[:, 1] - open_cells[:, 0]) * used).any(axis=1)
        if fixed.any() or budget.exhausted or len(open_cells) > max(_MOST_ENTRIES // entries, 4):
            break
        if len(open_cells) == len(cells) >= 64:  # cutting does not help
            break
        cells = _halves(_halves(_halves(open_cells, used), used), used)
    return np.inf


def _halves(cells: Floats, scales: Floats) -> Floats:
    """Halve cells (n, 2, d) across their widest sides."""
    rows, axes = np.arange(len(cells)), ((cells[:, 1] - cells[:, 0]) * scales).argmax(axis=1)
    lower, upper = cells.copy(), cells.copy()
    lower[rows, 1, axes] = upper[rows, 0, axes] = cells[rows, :, axes].mean(axis=1)
    return np.concatenate([lower, upper])
