"""An upper bound on a random rule's risk over Θ, from a declared constant and the corners of cells.

The cells are boxes in the coordinates of a chart, so the risk is evaluated only inside Θ.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.domain import Domain
from ..core.player import Effort
from ..core.shapes import Ball
from ..core.types import Side
from ..errors import At, BrokenPromiseError
from ..numerics.arrays import Flags, Floats, Indices, midpoint
from ..numerics.rounding import average
from .branch import Cover
from .charts import Chart, charts
from .expression.cases import enclose
from .regions import core
from .smoothness import Evaluations, Sides, Smoothness

_FEWEST_CELLS = 32  # split this far in any case, to put the declared constants to the test
_MOST_CORNERS = 1 << 22  # of all open cells together


def upper_bound(
    cache: Evaluations,
    smoothness: Smoothness,
    weights: Floats,
    tolerance: float,
    effort: Effort,
    radius: float,
) -> tuple[float, int]:
    """Return a bound on the risk over the part of Θ within `radius`, and the worst θ's row.

    A cell closes once its bound is within `tolerance` of a risk attained. We stop early, with a
    looser bound, at the deadline or when the cache is full.
    """
    bound = -np.inf
    for member in cache.domain.members:
        own = smoothness
        if isinstance(member, Ball):
            own = smoothness.on_ball(cache, member, weights, effort)
        cover = _Corners(cache, own, weights, tolerance, effort)
        for chart in charts(member):
            cover.member, cover.chart = member, Chart(chart.graph, *core(chart, radius))
            bound = max(bound, cover.upper_bound())
    worst = int(cover.values.argmax())
    if cache.domain.bounded and cover.values[worst] > bound + smoothness.noise(cache):
        theta = At(cache.domain.label(cache.points[worst]))
        raise BrokenPromiseError(
            f"the risk at {theta} contradicts the declared lipschitz or curvature",
            Side.STATISTICIAN,
        )
    return float(max(bound, cover.values[worst])), worst


class _Cells(NamedTuple):
    """Boxes, with their corners' rows in the cache. Corner c is high on axis i if bit i is set."""

    lows: Floats
    highs: Floats
    rows: Indices


class _Corners(Cover[_Cells]):
    """Bounds the risk on a `chart` of a convex `member` of Θ. Both must be set first."""

    chart: Chart
    member: Domain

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
        self._made, self._moved = 0, 0.0
        self.values: Floats = np.empty(0)  # the risk at each row of the cache, rounded up

    def whole(self) -> _Cells:
        cache, (graph, lows, highs) = self._cache, self.chart
        self._bits = ((np.arange(2 ** len(lows))[:, None] >> np.arange(len(lows))) & 1) == 1
        cells = _Cells(lows[None], highs[None], self._rows(np.where(self._bits, highs, lows))[None])
        if graph is None and len(lows) == 1:  # every point evaluated so far can end a cell
            order = np.argsort(cache.points[:, 0])
            order = order[(lows <= cache.points[order, 0]) & (cache.points[order, 0] <= highs)]
            self._smoothness.check(cache, order[:-2], order[1:-1], order[2:])
            rows = np.column_stack([order[:-1], order[1:]] if len(order) > 1 else [order, order])
            cells = _Cells(cache.points[rows[:, 0]], cache.points[rows[:, 1]], rows)
        self._made = len(cells.rows)
        return cells

    def bounds(self, cells: _Cells, closed: float) -> tuple[Floats, Flags]:
        cache = self._cache
        if len(fresh := cache.risks[len(self.values) :]):
            self.values = np.append(self.values, average(self._weights, fresh.T)[1])
        corners, enough = self.values[cells.rows], self.values.max() + self._tolerance
        sides, shift = self._sides(cells), self._smoothness.shift(cache, self._moved)
        bounds = corners.max(axis=1) + (self._smoothness.rise(corners, sides) + shift)
        bounds = np.nextafter(bounds, np.inf)
        _, low, high = _longest(cells, sides)
        middle = midpoint(low, high)
        cut = (bounds > enough + shift) | (self._made < _FEWEST_CELLS)
        cut &= (low < middle) & (middle < high)
        room = min(cache.room(self._effort.deadline) * 2, _MOST_CORNERS) // len(self._bits)
        if len(wanted := np.flatnonzero(cut)) > room:
            cut[wanted[np.argsort(-bounds[wanted])[room:]]] = False
        closed = bounds[~cut].max(initial=closed)
        return bounds, cut & (not bounds.max() <= closed > enough + shift)

    def halves(self, cells: _Cells, chosen: Indices) -> list[_Cells]:
        lows, highs, rows = cells = _Cells._make(part[chosen] for part in cells)
        axes, low, high = _longest(cells, self._sides(cells))
        cut = np.eye(lows.shape[1], dtype=bool)[axes]
        below, above = (np.where(cut, midpoint(low, high)[:, None], x) for x in (highs, lows))
        high_end = self._bits.T[axes]
        middle = self._rows(np.where(self._bits, below[:, None], lows[:, None])[high_end])
        first, last = rows[~high_end], rows[high_end]  # the edges along the axis, cell by cell
        straight = np.repeat((axes == 0) | (not self._round), len(self._bits) // 2)
        curved = replace(self._smoothness, curvature=None)
        for edges, smoothness in (straight, self._smoothness), (~straight, curved):
            smoothness.check(self._cache, first[edges], middle[edges], last[edges])
        lower, upper = rows.copy(), rows.copy()
        lower[high_end], upper[~high_end] = middle, middle
        self._made += len(rows)
        return [_Cells(*map(np.vstack, ([lows, above], [below, highs], [lower, upper])))]

    @property
    def _round(self) -> bool:
        return isinstance(self.member, Ball) and self.member.rank > 1

    def _rows(self, places: Floats) -> Indices:
        """Evaluate corners, and note how far rounding and the move into Θ may have taken them."""
        points = self.member.inside(self.chart.thetas(places))
        if self.chart.graph is not None:
            exact = enclose(self.chart.graph, places, places)
            moves = np.maximum(exact.hi - points, points - exact.lo).sum(axis=1)
            self._moved = max(self._moved, 1.01 * float(moves.max()))
        return self._cache.rows(points, self._effort)

    def _sides(self, cells: _Cells) -> Sides:
        widths = cells.highs - cells.lows
        if self.chart.graph is None:
            return Sides(widths, square=True)
        if self._round:  # a turn moves θ on a circle whose radius is at most the cell's largest
            turns = widths * (np.arange(widths.shape[1]) > 0)
            lengths = turns * cells.highs[:, :1] + widths * (turns == 0)
            return Sides(lengths, bends=lengths * turns)
        # Along one axis θ moves on a segment, which is a mean of the cell's edges on that axis.
        corners = self._cache.points[cells.rows]
        edges = [np.abs(corners[:, high] - corners[:, ~high]) for high in self._bits.T]
        lengths = np.hypot.reduce(edges, axis=3).max(axis=2).T
        return Sides((lengths + 2 * self._moved) * (widths > 0))


def _longest(cells: _Cells, sides: Sides) -> tuple[Indices, Floats, Floats]:
    """Return the axis along which each cell is longest, and its two ends there."""
    at = np.arange(len(cells.rows)), sides.lengths.argmax(axis=1)
    return at[1], cells.lows[at], cells.highs[at]
