"""A matrix game by the simplex method: warm-started as it grows, or in exact arithmetic."""

from fractions import Fraction

import numpy as np

from ...core.mixture import normalised
from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...numerics.highs import PIVOTS, TIGHT, new_highs, run_simplex
from .interior_point import Pair, interior_point

_WORK = 1 << 28  # pivots times entries between pauses of HiGHS, on a large game
_PIVOTS_EACH = 50  # for each strategy, after which the simplex method is taken to cycle
_BLOCK = 1 << 18  # entries that HiGHS is given at a time
_EXACT = 256  # entries, up to which exact arithmetic is the last resort


class GrowingGame:
    """Minimise t over mixtures p of the rows, subject to p·A ≤ t. The duals mix the columns.

    Each table A must begin with the one before, whose `shape` is kept, and whose solution is the
    start. HiGHS's status is never trusted: we measure the gap of what it returns.
    """

    def __init__(self) -> None:
        self._highs = new_highs(**TIGHT, small_matrix_value=1e-12)
        self.shape, self._centre, self._extent = (0, 0), 0.0, -1.0

    def solve(self, losses: Floats, tolerance: float) -> Pair:
        """Return weights on the rows and on the columns, within `tolerance` if we can get there.

        When the simplex method falls short, we try it afresh, magnified about the value; then the
        interior-point method, which near-parallel columns do not trouble; then exact arithmetic.
        """
        low, high = float(losses.min()), float(losses.max())
        if max(high - self._centre, self._centre - low) > 100 * self._extent:
            far = min(abs(low), abs(high)) > high - low  # else we shift nothing, to keep the zeros
            self._clear(losses, (low + high) / 2 if far else 0.0, (high - low) or abs(high))
        centred = losses - self._centre if self._centre else losses

        def gap(pair: Pair) -> float:
            return float((pair[0] @ centred).max() - (centred @ pair[1]).min())

        if gap(best := self._simplex(losses)) <= tolerance or clock.late():
            return best
        played = float(best[0] @ np.abs(centred) @ best[1])  # only these entries' round-off counts
        if gap(best) <= (tolerance := max(tolerance, 1e-14 * min(self._scale, 100 * played))):
            return best
        deviations = np.abs(losses - (value := float(best[0] @ losses @ best[1])))
        self._clear(losses, value, max(np.median(deviations), 1e-7 * deviations.max()))
        if gap(best := min(best, self._simplex(losses), key=gap)) <= tolerance:
            return best
        self._extent = -1.0  # the next solve begins afresh
        *_, last = interior_point(losses, tolerance)
        best = min(best, last, key=gap)
        return exact_simplex(losses) if gap(best) > tolerance and losses.size <= _EXACT else best

    def _clear(self, losses: Floats, centre: float, scale: float) -> None:
        """Begin a programme in these units. Variable 0 is t, and constraint 0 is Σ p = 1."""
        self.shape, self._centre, self._scale = (0, 0), centre, scale or 1.0
        self._extent = float(max(losses.max() - centre, centre - losses.min()))
        self._highs.clearModel()
        self._highs.addVar(-np.inf, np.inf)
        self._highs.changeColCost(0, 1.0)
        self._highs.addRow(1.0, 1.0, 0, np.empty(0, np.int32), np.empty(0))

    def _simplex(self, losses: Floats) -> Pair:
        """Give HiGHS the new rows and columns, and solve."""
        highs, (rows, columns), self.shape = self._highs, self.shape, losses.shape
        if len(zeros := np.zeros(len(losses) - rows)):
            packed = self._packed(losses[rows:, :columns], 1)
            highs.addCols(len(zeros), zeros, zeros, zeros + np.inf, *packed)
        step = 1 + max(_BLOCK, losses.size // 8) // len(losses)
        for at in clock.paced(range(columns, losses.shape[1], step)):
            zeros = np.zeros(len(some := losses.T[at : at + step]))
            highs.addRows(len(some), zeros - np.inf, zeros, *self._packed(some, -1))
        pause = min(PIVOTS, 20 + _WORK // losses.size)
        run_simplex(highs, pause + _PIVOTS_EACH * sum(losses.shape), pause)
        solution = highs.getSolution()
        primal, dual = np.array(solution.col_value[1:]), -np.array(solution.row_dual[1:])
        return _usable(primal, len(losses)), _usable(dual, losses.shape[1])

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


def exact_simplex(losses: Floats) -> Pair:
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
