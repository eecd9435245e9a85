"""A small game that grows and shrinks, kept as a warm-started linear programme."""

import highspy
import numpy as np

from ...core.mixture import normalised
from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from .interior_point import interior_point
from .tableau import exact_simplex

_INFINITY = highspy.kHighsInf
_PIVOTS = 500  # HiGHS pauses this often, so that the deadline and Ctrl-C are seen
_WORK = 1 << 28  # or sooner, at so many pivots times entries
_BLOCK = 1 << 18  # entries that it is given at a time
_EXACT = 256  # entries, up to which exact arithmetic is the last resort
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,  # we scale, once, and not again at each warm start
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}


class RestrictedGame:
    """Minimise t over mixtures p, subject to `cut · p ≤ t` for every cut.

    A *cut* is one of the opponent's strategies, as the mixer's losses against it. The duals are the
    opponent's mixture. HiGHS's status is never trusted: we measure the gap of what it returns.

    Parameters
    ----------
    cuts : (k, n) array
        The first cuts.
    """

    def __init__(self, cuts: Floats) -> None:
        self.cuts = cuts
        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._fit()

    def add_cuts(self, cuts: Floats) -> None:
        """Give the opponent more strategies: (k, n)."""
        self.cuts = np.vstack([self.cuts, cuts])
        if self._outgrown(cuts):
            self._fit()
        else:
            self._pass_cuts(cuts)

    def add_strategies(self, losses: Floats) -> None:
        """Give the mixer more strategies, each a row of its losses against the cuts."""
        self.cuts = np.hstack([self.cuts, losses.T])
        if self._outgrown(losses):
            self._fit()
            return
        zeros = np.zeros(len(losses))
        self._highs.addCols(len(losses), zeros, zeros, zeros + _INFINITY, *self._packed(losses, 1))

    def drop_cuts(self, indices: Indices) -> None:
        """Remove cuts."""
        self.cuts = np.delete(self.cuts, indices, axis=0)
        self._highs.deleteRows(len(indices), (indices + 1).astype(np.int32))

    def drop_strategies(self, indices: Indices) -> None:
        """Remove strategies of the mixer."""
        self.cuts = np.delete(self.cuts, indices, axis=1)
        self._highs.deleteCols(len(indices), (indices + 1).astype(np.int32))

    def solve(self, tolerance: float) -> tuple[Floats, Floats]:
        """Return the mixer's and the opponent's weights, within `tolerance` if we can get there.

        When the simplex method falls short, we try it afresh, magnified about the value; then the
        interior-point method, which near-parallel cuts do not trouble; then exact arithmetic.
        """
        best = self._simplex()
        gap = self._gap(*best)
        if gap > tolerance:  # allow for round-off, but only in the entries that are played
            played = float(best[1] @ np.abs(self.cuts - self._centre) @ best[0])
            tolerance = max(tolerance, 1e-14 * min(self._scale, 100 * played))
        if gap <= tolerance or clock.late():
            return best
        value = float(best[1] @ self.cuts @ best[0])
        deviations = np.abs(self.cuts - value)
        self._build(value, max(float(np.median(deviations)), float(deviations.max()) * 1e-7) or 1.0)
        best = min(best, self._simplex(), key=lambda pair: self._gap(*pair))
        if self._gap(*best) <= tolerance:
            return best
        *_, last = interior_point(self.cuts.T, tolerance)
        self._fit()
        best = min(best, last, key=lambda pair: self._gap(*pair))
        if self._gap(*best) > tolerance and self.cuts.size <= _EXACT:
            return exact_simplex(self.cuts.T)
        return best

    def _simplex(self) -> tuple[Floats, Floats]:
        highs, (cuts, size) = self._highs, self.cuts.shape
        pivots = min(_PIVOTS, 20 + _WORK // (cuts * size))
        highs.setOptionValue("simplex_iteration_limit", pivots)
        for _ in clock.paced(range(2 + 50 * (cuts + size) // pivots)):
            highs.run()
            paused = highs.getModelStatus() == highspy.HighsModelStatus.kIterationLimit
            if not paused or clock.late():
                break
        solution = highs.getSolution()
        mixer, opponent = np.array(solution.col_value[1:]), -np.array(solution.row_dual[1:])
        return _usable(mixer, size), _usable(opponent, cuts)

    def _gap(self, mixer: Floats, opponent: Floats) -> float:
        centred = self.cuts - self._centre if self._centre else self.cuts
        return float((centred @ mixer).max() - (opponent @ centred).min())

    def _fit(self) -> None:
        """Scale the losses to about one. Shift them only if far from zero, to keep their zeros."""
        low, high = float(self.cuts.min()), float(self.cuts.max())
        far = min(abs(low), abs(high)) > high - low
        self._build((low + high) / 2 if far else 0.0, (high - low) or abs(high) or 1.0)
        self._flat = low == high

    def _outgrown(self, losses: Floats) -> bool:
        return self._flat or bool(np.abs(losses - self._centre).max() > 100 * self._reach)

    def _build(self, centre: float, scale: float) -> None:
        """Column 0 is t, and row 0 makes p sum to one."""
        self._centre, self._scale = centre, scale
        self._reach = float(np.abs(self.cuts - centre).max())
        highs, size = self._highs, self.cuts.shape[1]
        highs.clearModel()
        highs.addVars(size + 1, np.append(-_INFINITY, np.zeros(size)), np.full(size + 1, _INFINITY))
        highs.changeColCost(0, 1.0)
        highs.addRow(1.0, 1.0, size, np.arange(1, size + 1, dtype=np.int32), np.ones(size))
        self._pass_cuts(self.cuts)

    def _pass_cuts(self, cuts: Floats) -> None:
        step = 1 + max(_BLOCK, cuts.size // 8) // cuts.shape[1]
        for at in clock.paced(range(0, len(cuts), step)):
            zeros = np.zeros(len(some := cuts[at : at + step]))
            self._highs.addRows(len(some), zeros - _INFINITY, zeros, *self._packed(some, -1))

    def _packed(self, losses: Floats, first: float) -> tuple[int, Indices, Indices, Floats]:
        """Scale rows of losses, put `first` before each, and compress them."""
        dense = np.empty((len(losses), losses.shape[1] + 1))
        dense[:, 0], dense[:, 1:] = first, (losses - self._centre) / self._scale
        rows, columns = np.nonzero(dense)
        starts = np.searchsorted(rows, np.arange(len(dense)))
        return len(rows), starts.astype(np.int32), columns.astype(np.int32), dense[rows, columns]


def _usable(weights: Floats, size: int) -> Floats:
    """Normalise what HiGHS returned. After a failure that is anything, so equal weights do."""
    if len(weights) == size and np.isfinite(weights).all() and weights.max() > 0:
        return normalised(weights)
    return np.full(size, 1 / size)
