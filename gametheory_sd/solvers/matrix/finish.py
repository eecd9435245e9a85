"""The exact finish: an interior-point solve on the strategies that are still in play."""

from typing import Any

import numpy as np

from ...core.mixture import normalised
from ...core.types import Side
from ...numerics.arrays import Floats, Indices
from ..lp.interior_point import interior_point
from .double_oracle import responses, run_double_oracle
from .table_run import TableRun, top

_MOST_ENTRIES = 1 << 27  # of a dense sub-table; the solve holds about five such arrays
_SIMPLEX_ENTRIES = 1 << 18  # of a sub-table on which the simplex method may find the last digits
_STEPS = 9  # of the interior-point method, as a rule, from a rough solution
_LEFT_OUT = 1e-3  # the weight of the lightest strategies, which the guess leaves out
_MARGIN = 1.12  # the best responses that it takes in, for each strategy with weight
_NEARLY_ALL = 0.7  # past this share, leaving out the rest saves less than a second solve would cost
# The default ε of a value near zero falls as the gap closes. On a banded table a few more steps
# cost less than solving again, so we go on to this share of the risks' range.
_BANDED_GAP = 1e-14


class Finish:
    """A guess at the rows and columns that the solution needs.

    It is made from each side's rough `weights` and their `losses`; by default, the best so far.
    A banded table is taken whole, which costs less than a wrong guess.
    """

    def __init__(
        self,
        play: TableRun,
        weights: dict[Side, Floats] | None = None,
        losses: dict[Side, Floats] | None = None,
    ) -> None:
        weights = weights or {side: play.best(side)[0] for side in Side}
        losses = losses or {side: play.best(side)[1] for side in Side}
        self._play, self._rough = play, [weights[side] for side in Side]
        self._rows, self._columns = (
            _likely(weights[side], losses[side.other])
            if play.bandwidth is None
            else np.arange(play.size(side))
            for side in Side
        )

    def seconds(self) -> float:
        """Estimate the time of a solve; infinite if the sub-table is too large to hold."""
        (small, large), width = sorted([len(self._rows), len(self._columns)]), self._play.bandwidth
        if width is None and small * large > _MOST_ENTRIES:
            return np.inf
        if not self._play.sparse_product:
            return dense_seconds(small, large)
        forming = 4e-8 * self._play.table.risks.nnz**2 / max(self._play.table.shape)
        row = small * (3e-9 + 2e-11 * small) if width is None else 3e-7 + 6e-11 * width**2
        return _STEPS * (1e-3 + forming + small * row)

    def solve(self) -> None:
        """Solve the sub-table, and widen it until nothing outside beats its solution."""
        play, run, (rule, prior) = self._play, self._play.run, self._rough
        most = np.inf if play.bandwidth is None else _BANDED_GAP * run.target.scale
        while self.seconds() < np.inf and run.proceed():
            rows, columns = self._rows, self._columns
            start = normalised(rule[rows] + 1e-300), normalised(prior[columns] + 1e-300)
            rule, prior = np.zeros_like(rule), np.zeros_like(prior)
            tolerance = min(run.aim / 2, most)
            *_, (rule[rows], prior[columns]) = interior_point(self._block(), tolerance, start)
            risks, gains = play.record_pair([rule, prior]).values()
            self._rows, self._columns = _widened(rows, gains), _widened(columns, risks)
            widened = len(self._rows) + len(self._columns) > len(rows) + len(columns)
            if not widened and run.aim >= tolerance:  # else the default ε has fallen meanwhile
                if not run.closed and len(rows) * len(columns) <= _SIMPLEX_ENTRIES:
                    run_double_oracle(play, (rows, columns))
                return

    def _block(self) -> Any:
        table = self._play.table
        if table.sparse:
            return table.risks[self._rows][:, self._columns]
        return table.block(self._rows, self._columns)


def dense_seconds(rows: int, columns: int) -> float:
    """Estimate the time of an interior-point solve of a dense table."""
    small, entries = min(rows, columns), rows * columns
    return _STEPS * (3e-4 + 1e-8 * entries + 2e-11 * small * (entries + small * small))


def _likely(weights: Floats, gains: Floats) -> Indices:
    """Keep the strategies that carry the weight, and the next best responses as a margin."""
    order = np.argsort(weights)
    used = order[np.cumsum(weights[order]) > _LEFT_OUT]
    likely = np.union1d(used, top(gains, int(_MARGIN * len(used)) + 8))
    return likely if len(likely) < _NEARLY_ALL * len(gains) else np.arange(len(gains))


def _widened(present: Indices, gains: Floats) -> Indices:
    """Add the strategies that beat those present, and as many more that come near."""
    beating = int(np.count_nonzero(gains > gains[present].max()))
    if not beating:
        return present
    outside = gains.copy()
    outside[present] = -np.inf
    nearest = top(outside, min(3 * beating + len(present) // 16, 8 + len(present) // 2))
    return np.unique(np.concatenate([present, nearest, responses(gains, present, len(present))]))
