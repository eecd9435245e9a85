"""The ramp bound: an upper bound on the regret over a box, from any multipliers.

**The regret as a sum.** Write it as Σ_j w_j τ_j⁺ − Σ_g share_g a_g m_g, where a_g is a probability
of treatment and m_g a mean effect (`Regret.groups`). For any *prices* α and μ it equals

    Σ_j [w_j τ_j⁺ − A_j τ_j − M_j Φ(τ_j / σ_j)]  +  Σ_g share_g [α_g m_g + μ_g a_g − a_g m_g],

with A = (share α) @ loadings and M = (share μ) @ mixes: each price is added once and taken off
once.

**Ramps.** Clipping keeps order, so τ_i ≤ τ_j + c_ij gives, for any A ≤ B,

    clip(τ_j + c_ij, A, B) − clip(τ_i, A, B) ≥ 0.

We add such terms with multipliers y ≥ 0. The sum is then at least the regret, and is still a sum
of a function of each τ_j and one of each (a_g, m_g). We maximise each of them alone.

**A box** bounds each τ_j, and each group's *offset* m_g − slope_g a_g. The product a m is convex
along a line of constant offset, so a narrow range of offsets leaves little to gain from it. Each
side of the box is cut into `CELLS` cells, and `cell_bounds` bounds that side's function on each.

**Trimming.** With one side held to some of its cells and the others free, the same sum bounds the
regret on a slab of the box. So slabs with low bounds are closed, and what is left is cut in two.

**Round-off.** `Regret.reduced` puts the limits and σ below 1, so every effect in a box is below 16,
a slope lies in [1/64, 4], and an offset is below 32. Let Y be the sum of the multipliers, and
P = Σ share_g (1 + |α_g| + |μ_g|).

- The terms of a site's function add up, over the sites, to at most 32 P + 64 Y in size. Each passes
  through fewer than `chain` operations, of which 64 stand for Φ and for the few in a formula.
- B is rounded, so a ramp's kink may miss its grid point by 17 u. That costs at most 17 u Y.
- Where a line of constant offset leaves the ranges of a and m, and where the product peaks on it,
  are known to 64 × 48 × 3 u in a. Along the line, a group's function has a slope below
  64 (1 + |α| + |μ|). That costs at most 6e5 u P.
- Ranges are widened by more than their own round-off, so no effects are lost from a box.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ....numerics.arrays import Floats, Indices
from ....numerics.rounding import UNIT, gamma
from .regret import Regret, chord_errors, lower_envelope, peak, upper_envelope
from .tree import Advice, Relaxation, Verdict

CELLS = 32
_MOST_RAMPS = 4 * CELLS  # for each side of a box: more than a linear programme has use for
_STEPS = np.arange(CELLS + 1) / CELLS


class Box(NamedTuple):
    """The least and the greatest effect at each site, followed by each group's offset."""

    low: Floats
    high: Floats


class Grid(NamedTuple):
    """A box with its sides cut into cells.

    Attributes
    ----------
    points : (sites + groups, CELLS + 1)
    chances : (sources, CELLS + 1)
        Φ(τ / σ) at the sources' points.
    a, m : (2, groups)
        Their least and greatest values.
    """

    points: Floats
    chances: Floats
    a: Floats
    m: Floats


class Multipliers(NamedTuple):
    """Any finite numbers give a valid bound.

    Attributes
    ----------
    prices : (2, groups)
        α and μ.
    ramps : (ramps, 4)
        Sites i and j, the point of i that is A, and the point of j that is B − c_ij.
    weights : (ramps,)
        y. One below zero counts as zero.
    """

    prices: Floats
    ramps: Indices
    weights: Floats


class Ramps(Relaxation):
    """The ramp bound. A region is a `Box`.

    Advice is the three `Multipliers`; then each side's first and each side's last point that stay
    open, or none to close the box; then a side and a place at which to cut that in two, or neither.
    """

    NAME = "ramps"
    TYPES = ("<f4", "<u2", "<f4", "u1", "<u2", "<f4")

    def __init__(self, regret: Regret, settings: Floats) -> None:
        super().__init__(regret, settings)
        self.shares, self.mixes, self.loadings = regret.groups
        apart = ((self.mixes @ regret.source_limits) * self.loadings).sum(axis=1)
        self.slopes = np.clip(2 * self.mixes @ regret.sigma + 1.5 * apart, 1 / 64, 4)
        self._padding = 32 * gamma(self.sites + 64)

    def whole(self) -> Box:
        """Return a box in which the effect at the centre is not negative."""
        high = np.concatenate([self.radii, np.full(len(self.shares), 32.0)])
        return Box(np.where(np.arange(len(high)) == self.centre, 0.0, -high), high)

    def grid(self, box: Box) -> Grid | None:
        """Shrink a box by what the limits imply, and lay a grid on it. None if it is empty."""
        regret, sites, padding = self.regret, self.sites, self._padding
        low, high = box.low[:sites], box.high[:sites]
        low = np.maximum(low, lower_envelope(low, regret.limits) - padding)
        high = np.minimum(high, upper_envelope(high, regret.limits) + padding)
        ends, outward = np.array([low, high]), np.array([[-padding], [padding]])
        a = ndtr(ends[:, regret.sources] / regret.sigma) @ self.mixes.T + outward
        m = ends @ self.loadings.T + outward
        offsets = m - self.slopes * a[::-1] + outward
        low = np.concatenate([low, np.maximum(box.low[sites:], offsets[0])])
        high = np.concatenate([high, np.minimum(box.high[sites:], offsets[1])])
        if (low > high).any():
            return None
        points = low[:, None] + (high - low)[:, None] * _STEPS
        points[:, -1] = high
        return Grid(points, ndtr(points[regret.sources] / regret.sigma[:, None]), a, m)

    def cell_bounds(self, grid: Grid, multipliers: Multipliers) -> Floats:
        """Bound the regret where one side is in one of its cells: (sites + groups, CELLS)."""
        prices, weights = multipliers.prices, np.maximum(multipliers.weights, 0)
        sites = self._sites(grid, prices, multipliers.ramps, weights)
        cells = np.concatenate([sites, self._groups(grid, prices)])
        peaks = cells.max(axis=1, keepdims=True)
        return cells - peaks + (peaks.sum() + self.round_off(prices, weights))

    def round_off(self, prices: Floats, weights: Floats) -> float:
        """Bound the error in `cell_bounds`, as the top of this file argues."""
        size = self.shares @ (1 + np.abs(prices).sum(axis=0))
        chain = 2 * self.sites + 2 * len(self.shares) + len(weights) + 64
        return float(gamma(chain) * 128 * (size + weights.sum()) + 6e5 * UNIT * size)

    def judge(self, region: Box, advice: Advice) -> Verdict:
        """Bound a box, trim it and cut it."""
        if (grid := self.grid(region)) is None:
            return Verdict(-np.inf, -np.inf, [])
        prices, weights = advice[0].astype(float).reshape(2, len(self.shares)), advice[2]
        if len(weights) > _MOST_RAMPS * len(grid.points):
            raise ValueError("a box has too many ramps")
        ramps = advice[1].astype(np.intp).reshape(len(weights), 4)
        bounds = self.cell_bounds(grid, Multipliers(prices, ramps, weights.astype(float)))
        return self.verdict(grid, bounds, *advice[3:])

    def verdict(
        self, grid: Grid, bounds: Floats, kept: Indices, side: Indices, at: Floats
    ) -> Verdict:
        """Close the slabs that are not kept, and return boxes that cover the rest."""
        bound = float(bounds.max())
        if not len(kept):
            return Verdict(bound, bound, [])
        cells, sides, kept = np.arange(CELLS), np.arange(len(bounds)), kept.reshape(2, len(bounds))
        outside = (cells < kept[0, :, None]) | (cells >= kept[1, :, None])
        closed = float(bounds[outside].max(initial=-np.inf))
        low, high = grid.points[sides, kept]
        if not len(side):
            return Verdict(bound, closed, [Box(low, high)])
        here, place = sides == side[0], np.clip(float(at[0]), low, high)
        halves = [Box(low, np.where(here, place, high)), Box(np.where(here, place, low), high)]
        return Verdict(bound, closed, halves)

    def shortened(self, advice: Advice, closes: bool) -> Advice:
        """Leave out the cuts of a box that closes. Trimming needs the multipliers too."""
        return (*advice[:3], *(part[:0] for part in advice[3:])) if closes else advice

    def ramp_ends(self, points: Floats, ramps: Indices) -> tuple[Floats, Floats, Floats]:
        """Return A, B and c_ij as columns."""
        i, j, start, end = ramps.T[..., None]
        limit, bottom = self.regret.limits[i, j], points[i, start]
        return bottom, np.maximum(points[j, end] + limit, bottom), limit

    def _sites(self, grid: Grid, prices: Floats, ramps: Indices, weights: Floats) -> Floats:
        """Bound each site's function on each cell.

        Without Φ it is convex on a cell: τ⁺ is convex, and a ramp's only concave kinks, at A for
        site i and at B − c_ij for site j, are grid points. So it lies below its chord.
        """
        regret, points = self.regret, grid.points[: self.sites]
        alpha, mu = prices * self.shares
        values = regret.weights[:, None] * np.maximum(points, 0)
        values -= (alpha @ self.loadings)[:, None] * points
        bottom, top, limit = self.ramp_ends(points, ramps)
        sides = ramps[:, :2].T
        terms = points[sides]
        terms[1] += limit
        terms = np.minimum(np.maximum(terms, bottom), top) * weights[:, None]
        terms[0] *= -1
        places = (sides[..., None] * (CELLS + 1) + np.arange(CELLS + 1)).ravel()
        values += np.bincount(places, terms.ravel(), values.size).reshape(values.shape)
        cells = np.maximum(values[:, :-1], values[:, 1:])

        price = (mu @ self.mixes)[:, None]
        totals = values[regret.sources] - price * grid.chances
        below, above = chord_errors(points[regret.sources] / regret.sigma[:, None])
        bulge = np.where(price > 0, price * below, -price * above)
        bent = peak(totals[:, :-1], totals[:, 1:], bulge)
        # On a wide cell it is better to take each part at its worst. Φ is monotone.
        worst = -price * np.where(price > 0, grid.chances[:, :-1], grid.chances[:, 1:])
        cells[regret.sources] = np.minimum(bent, cells[regret.sources] + worst)
        return cells

    def _groups(self, grid: Grid, prices: Floats) -> Floats:
        """Bound each group's function on each cell of its offset.

        There (a, m) lies in a polygon: a rectangle cut by two lines of constant offset. The
        function has no interior maximum, and is linear on the rectangle's edges. So it peaks on
        one of those lines, or at the rectangle's least or greatest corner.
        """
        lines = self.lines(grid)
        left, right = self.spans(grid, lines)
        (alpha, mu), slopes = prices[..., None], self.slopes[:, None]
        a = np.minimum(np.maximum((alpha + (mu - lines) / slopes) / 2, left), right)
        m = lines + slopes * a
        values = self.shares[:, None] * (alpha * m + mu * a - a * m)
        cells = np.maximum(values[:, :CELLS], values[:, 1 : CELLS + 1])
        for corner in (-2, -1):
            line = lines[:, corner, None]
            inside = (lines[:, :CELLS] <= line) & (line <= lines[:, 1 : CELLS + 1])
            cells = np.where(inside, np.maximum(cells, values[:, corner, None]), cells)
        return cells

    def lines(self, grid: Grid) -> Floats:
        """Return each group's grid of offsets, followed by the offsets nearest to two corners."""
        offsets = grid.points[self.sites :]
        corners = np.maximum((grid.m - self.slopes * grid.a).T, offsets[:, :1])
        return np.concatenate([offsets, np.minimum(corners, offsets[:, -1:])], axis=1)

    def spans(self, grid: Grid, lines: Floats) -> Floats:
        """Return the least and the greatest a on lines of constant offset: (2, groups, lines)."""
        least, most = grid.a[..., None]
        ends = (grid.m[..., None] - lines) / self.slopes[:, None]
        return np.minimum(np.maximum(ends, least), most)
