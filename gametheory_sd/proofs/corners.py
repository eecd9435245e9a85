"""A ceiling on a random rule's risk over a box, from a declared constant and cells' corners."""

import numpy as np

from ..core.player import Effort
from ..errors import At, OracleError
from ..numerics.arrays import Flags, Floats, Indices, midpoint
from ..numerics.rounding import average
from .branch import Cover
from .smoothness import Evaluations, Smoothness

_FEWEST_CELLS = 32  # split this far in any case, to put the declared constants to the test
_MOST_CORNERS = 1 << 23  # of all open cells together


def ceiling(
    cache: Evaluations, smoothness: Smoothness, weights: Floats, tolerance: float, effort: Effort
) -> tuple[float, int]:
    """Return a bound on the risk over the domain, and the row of the worst θ met.

    A cell closes once its bound is within `tolerance` of a risk attained. We stop early, with a
    looser bound, at the deadline or when the cache is full.
    """
    cover = _Corners(cache, smoothness, weights, tolerance, effort)
    bound, values = cover.ceiling(), cover.values
    worst = int(values.argmax())
    if values[worst] > bound + smoothness.noise(cache):
        theta = At(cache.domain.label(cache.points[worst]))
        raise OracleError(f"the risk at {theta} contradicts the declared lipschitz or curvature")
    return float(max(bound, values[worst])), worst


class _Corners(Cover[Indices]):
    """A cell is its corners' rows in the cache. Corner c is high on axis i if bit i of c is set."""

    def __init__(
        self,
        cache: Evaluations,
        smoothness: Smoothness,
        weights: Floats,
        tolerance: float,
        effort: Effort,
    ) -> None:
        self._cache, self._smoothness, self._weights = cache, smoothness, weights
        self._tolerance, self._effort = tolerance, effort
        dimension = cache.domain.dimension
        self._bits = (np.arange(2**dimension)[:, None] >> np.arange(dimension)) & 1
        self._made = 0
        self.values: Floats = np.empty(0)  # the risk at each row of the cache, rounded up

    def whole(self) -> Indices:
        cache, domain = self._cache, self._cache.domain
        cells = cache.rows(np.where(self._bits, domain.highs, domain.lows), self._effort)[None, :]
        if domain.dimension == 1:  # every point evaluated so far can be the end of a cell
            order = np.argsort(cache.points[:, 0])
            self._smoothness.check(cache, order[:-2], order[1:-1], order[2:])
            cells = np.column_stack([order[:-1], order[1:]] if len(order) > 1 else [order, order])
        self._made = len(cells)
        return cells

    def bounds(self, cells: Indices, closed: float) -> tuple[Floats, Flags]:
        cache = self._cache
        if len(fresh := cache.risks[len(self.values) :]):
            self.values = np.append(self.values, average(self._weights, fresh.T)[1])
        corners, enough = self.values[cells], self.values.max() + self._tolerance
        rise = self._smoothness.rise(corners, cache.points[cells[:, 0]], cache.points[cells[:, -1]])
        bounds = np.nextafter(corners.max(axis=1) + rise, np.inf)
        _, low, high = self._longest_sides(cells)
        middle = midpoint(low, high)
        cut = ((bounds > enough) | (self._made < _FEWEST_CELLS)) & (low < middle) & (middle < high)
        room = min(cache.room(self._effort.deadline) * 2, _MOST_CORNERS // 2) // len(self._bits)
        if len(wanted := np.flatnonzero(cut)) > room:
            cut[wanted[np.argsort(-bounds[wanted])[room:]]] = False
        closed = bounds[~cut].max(initial=closed)
        return bounds, cut & (not bounds.max() <= closed > enough)

    def halves(self, cells: Indices, chosen: Indices) -> list[Indices]:
        cache, cells, edges = self._cache, cells[chosen], len(self._bits) // 2
        axes, low, high = self._longest_sides(cells)
        high_end = self._bits.T[axes].astype(bool)
        first, last = cells[~high_end], cells[high_end]  # the edges along the axis, cell by cell
        points = cache.points[first]
        points[np.arange(len(first)), axes.repeat(edges)] = midpoint(low, high).repeat(edges)
        middle = cache.rows(points, self._effort)
        self._smoothness.check(cache, first, middle, last)
        lower, upper = cells.copy(), cells.copy()
        lower[high_end], upper[~high_end] = middle, middle
        self._made += len(cells)
        return [np.vstack([lower, upper])]

    def _longest_sides(self, cells: Indices) -> tuple[Indices, Floats, Floats]:
        """Return the axis along which each cell is longest, and its two ends there."""
        points = self._cache.points
        axes = (points[cells[:, -1]] - points[cells[:, 0]]).argmax(axis=1)
        return axes, points[cells[:, 0], axes], points[cells[:, -1], axes]
