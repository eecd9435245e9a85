"""An upper bound on the regret over one box, from a linear program that need not be trusted."""

from itertools import compress
from typing import Any, NamedTuple

import highspy
import numpy as np

from ...numerics.arrays import Floats, Indices
from ...numerics.rounding import gamma
from .relaxation import Relaxation

_MAX_ROUNDS = 20
_NEARLY_BINDING = 0.02


class WarmStart(NamedTuple):
    """What a box hands down to its halves: the pair inequalities that mattered, and a basis."""

    pairs: Indices = np.zeros((0, 3), dtype=np.intp)
    basis: Any = None


def dual_bound(
    objective: Floats, rows: Floats, multipliers: Floats, least: Floats, most: Floats
) -> float:
    """Bound objective·x over rows·x ≤ 0 and least ≤ x ≤ most, whatever the multipliers are.

    For λ ≥ 0, objective·x ≤ (objective − λ rows)·x, which is largest at a corner. The allowance
    covers the round-off in these sums, and a few units in the last place in each term of a row
    or a bound. The terms that cancel in a coefficient are effects, which are below 32.
    """
    multipliers = np.where(np.isfinite(multipliers), np.maximum(multipliers, 0), 0)
    reduced = objective - multipliers @ rows
    size = 32 * (np.abs(objective).sum() + multipliers @ (np.abs(rows).sum(axis=1) + 1))
    corner = np.maximum(reduced * least, reduced * most).sum()
    return float(corner + gamma(sum(rows.shape) + 64) * size)


class ProgramBound:
    """Solves a `Relaxation` on box after box, adding pair inequalities as they are violated."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation = relaxation
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_scale_strategy", 0)
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # no set-up cost
        self._highs.setOptionValue("simplex_iteration_limit", 20_000)

    def __call__(
        self, low: Floats, high: Floats, start: WarmStart, target: float
    ) -> tuple[float, Floats, WarmStart]:
        """Return a bound, the program's solution and a warm start. Stops early below `target`."""
        relaxation, highs, pairs = self._relaxation, self._highs, start.pairs
        least, most = relaxation.bounds(low, high)
        rows = np.vstack([relaxation.rows(low, high), relaxation.pair_rows(pairs, low, high)])
        self._load(rows, least, most, start.basis)
        for rounds_left in reversed(range(_MAX_ROUNDS)):
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                bound = -np.inf if self._proved_empty(rows, least, most) else np.inf
                return bound, (least + most) / 2, WarmStart()
            solution = highs.getSolution()
            x, multipliers = np.array(solution.col_value), -np.array(solution.row_dual)
            bound = dual_bound(relaxation.objective, rows, multipliers, least, most)
            if bound <= target:
                return bound, x, WarmStart()
            violated = relaxation.violated_pairs(x, low, high)
            if not (len(violated) and rounds_left):
                break
            added = relaxation.pair_rows(violated, low, high)
            pairs, rows = np.vstack([pairs, violated]), np.vstack([rows, added])
            self._add_rows(added)
        return bound, x, self._warm_start(pairs, rows @ x)

    def _load(self, rows: Floats, least: Floats, most: Floats, basis: Any) -> None:
        columns = np.arange(len(least), dtype=np.int32)
        self._highs.clearModel()
        self._highs.addVars(len(columns), least, most)
        self._highs.changeColsCost(len(columns), columns, -self._relaxation.objective)
        self._add_rows(rows)
        if basis is not None:
            self._highs.setBasis(basis)

    def _add_rows(self, rows: Floats) -> None:
        count = len(rows)
        row, column = np.divmod(np.flatnonzero(rows != 0), rows.shape[1])
        starts = np.searchsorted(row, np.arange(count))
        entries = starts.astype(np.int32), column.astype(np.int32), rows[row, column]
        self._highs.addRows(count, np.full(count, -np.inf), np.zeros(count), len(row), *entries)

    def _proved_empty(self, rows: Floats, least: Floats, most: Floats) -> bool:
        """Tell whether the solver's ray proves that 0·x < 0 on the box, as only no x can do."""
        _, found, ray = self._highs.getDualRay()
        if not found or len(ray) != len(rows):
            return False
        return dual_bound(np.zeros(len(least)), rows, -np.array(ray), least, most) < 0

    def _warm_start(self, pairs: Indices, activity: Floats) -> WarmStart:
        """Drop the pair inequalities that are far from binding; their slacks are all basic."""
        kept = activity > -_NEARLY_BINDING
        fixed = len(kept) - len(pairs)
        kept[:fixed] = True
        basis = self._highs.getBasis()
        basis.row_status = list(compress(basis.row_status, kept))
        return WarmStart(pairs[kept[fixed:]], basis)
