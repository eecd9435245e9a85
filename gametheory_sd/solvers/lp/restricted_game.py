"""A small game that grows and shrinks, kept as a warm-started linear programme."""

from fractions import Fraction

import numpy as np

from ...core.mixture import normalised
from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...numerics.highs import PIVOTS, TIGHT, new_highs, run_simplex
from .interior_point import interior_point

_WORK = 1 << 28  # pivots times entries between pauses of HiGHS, on a large game
_PIVOTS_EACH = 50  # for each strategy, after which the simplex method is taken to cycle
_BLOCK = 1 << 18  # entries that HiGHS is given at a time
_EXACT = 256  # entries, up to which exact arithmetic is the last resort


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
        self._highs = new_highs(**TIGHT, small_matrix_value=1e-12)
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
        self._highs.addCols(len(losses), zeros, zeros, zeros + np.inf, *self._packed(losses, 1))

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
        pause = min(PIVOTS, 20 + _WORK // (cuts * size))
        run_simplex(highs, pause + _PIVOTS_EACH * (cuts + size), pause)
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
        return self._flat or bool(np.abs(losses - self._centre).max() > 100 * self._extent)

    def _build(self, centre: float, scale: float) -> None:
        """Column 0 is t, and row 0 makes p sum to one."""
        self._centre, self._scale = centre, scale
        self._extent = float(np.abs(self.cuts - centre).max())
        highs, size = self._highs, self.cuts.shape[1]
        highs.clearModel()
        highs.addVars(size + 1, np.append(-np.inf, np.zeros(size)), np.full(size + 1, np.inf))
        highs.changeColCost(0, 1.0)
        highs.addRow(1.0, 1.0, size, np.arange(1, size + 1, dtype=np.int32), np.ones(size))
        self._pass_cuts(self.cuts)

    def _pass_cuts(self, cuts: Floats) -> None:
        step = 1 + max(_BLOCK, cuts.size // 8) // cuts.shape[1]
        for at in clock.paced(range(0, len(cuts), step)):
            zeros = np.zeros(len(some := cuts[at : at + step]))
            self._highs.addRows(len(some), zeros - np.inf, zeros, *self._packed(some, -1))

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


def exact_simplex(losses: Floats) -> tuple[Floats, Floats]:
    """Return weights on rows (the minimiser) and on columns, by the simplex method in integers.

    It is for entries too far apart for doubles. With the losses A shifted above zero, maximise Σ x
    subject to Aᵀx ≤ 1 and x ≥ 0; the weights are in proportion to x and to the duals.
    Each pivot divides exactly by the one before (Edmonds), and Bland's rule prevents cycles.
    """
    rows, columns = losses.shape
    entries = np.array([[Fraction(x) for x in row] for row in losses.T.tolist()], dtype=object)
    entries = entries * max(x.denominator for x in entries.flat)
    tableau = np.zeros((columns + 1, rows + columns + 1), dtype=object)
    tableau[:-1, :rows] = (entries - entries.min()) // 1 + 1
    tableau[range(columns), range(rows, rows + columns)] = 1
    tableau[:-1, -1], tableau[-1, :rows] = 1, -1
    basis, before = list(range(rows, rows + columns)), 1
    while (gains := tableau[-1] < 0).any():
        column = tableau[:, entering := int(gains.argmax())]
        _, _, leaving = min(
            (Fraction(tableau[i, -1], column[i]), basis[i], i) for i in np.flatnonzero(column > 0)
        )
        row = tableau[leaving]
        tableau = (tableau * column[leaving] - np.outer(column, row)) // before
        tableau[leaving], basis[leaving], before = row, entering, column[leaving]
    amounts = np.zeros(rows + columns, dtype=object)
    amounts[basis] = tableau[:-1, -1]
    mixer, opponent = amounts[:rows], tableau[-1, rows:-1]
    return (mixer / mixer.sum()).astype(float), (opponent / opponent.sum()).astype(float)
