"""Bounds at a face of the box, where a likelihood falls to zero as a loss grows without limit.

Intervals see such a product as 0 × ∞. Off the face, θ is the edge plus h/u for some u ≥ 1, and
`Growth` keeps track of the powers of u. The face itself is bounded in intervals, unless it
is left out of Θ.

Off the face these bounds hold for the exact formula. Near enough to it, doubles underflow.
"""

import itertools

import numpy as np

from ...numerics.arrays import Floats
from ...numerics.rounding import gamma
from .attempt import Attempt
from .cases import Cells, enclose
from .growth import Asymptote, Growth
from .intervals import Enclosure


class Approach(Growth):
    """Boxes less one face, at which `axis` is `edge`. `side` is +1 if the boxes lie above it."""

    def __init__(self, lows: Floats, highs: Floats, axis: int, edge: float, side: int) -> None:
        offsets, slopes = Enclosure(lows.copy(), highs.copy()), np.zeros(lows.shape)
        offsets.lo[:, axis] = offsets.hi[:, axis] = 0
        slopes[:, axis] = side * (1 - gamma(4)) / (highs - lows)[:, axis]  # under 1/h in size
        super().__init__(offsets, Enclosure(slopes, slopes))
        self._axis, self._edge = axis, np.array([edge])

    def theta(self, axis: int) -> Asymptote:
        if axis != self._axis:
            return super().theta(axis)
        distance = self.divide(self.constant(np.ones(1)), super().theta(axis))
        return self.add(self.constant(self._edge), distance)


def at_edges(attempt: Attempt, cells: Cells, upper_bounds: Floats) -> Floats:
    """Return `upper_bounds`, with bounds in place of those that are missing on cells at a face."""
    graph, upper_bounds = attempt.graph, upper_bounds.copy()
    for axis, side in itertools.product(attempt.axes, (1, -1)):
        edge = (attempt.lows if side > 0 else attempt.highs)[axis]
        near, far = (ends[:, axis] for ends in (cells.lows, cells.highs)[::side])
        rows = np.flatnonzero(~(upper_bounds < np.inf) & (near == edge) & (far != edge))
        if not len(rows):
            continue
        lows, highs = cells.lows[rows], cells.highs[rows]
        with np.errstate(all="ignore"):
            off = Approach(lows, highs, axis, edge, side).run(graph).range
        upper_bounds[rows] = off.hi[:, 0]
        if (axis, edge) not in attempt.left_out:
            lows[:, axis] = highs[:, axis] = edge
            upper_bounds[rows] = np.maximum(off.hi, enclose(graph, lows, highs).hi)[:, 0]
        entries = len(rows) * sum(node.size for node in graph.nodes)
        attempt.budget.spend(300 * len(graph.nodes), 300 * entries)
    return upper_bounds
