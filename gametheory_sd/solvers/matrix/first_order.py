"""Predictive regret matching⁺ (Farina, Kroer and Sandholm, 2021), for games with large supports.

It has no step size, and an iteration is two matrix-vector products. Those are bound by memory, so
they run in single precision for as long as that resolves the gap.
"""

from typing import Any

import numpy as np

from ...core.mixture import normalised
from ...core.types import Side
from ...numerics.arrays import Floats
from ...numerics.blas import product
from ..thinning import without_dust
from . import costs
from .table_run import TableRun

_SINGLE_GAP = 2e-8  # of the range: the least that single precision resolves
# The iterations between checkpoints: at least, as a share of those so far, and at most in seconds.
_FEWEST, _GROWTH, _PAUSE = 8, 0.08, 0.2


class RegretMatching:
    """Both players' learners on one table.

    Attributes
    ----------
    count
        The iterations so far.
    gap
        An estimate of the gap, which costs nothing. `record` gives the certified one.
    """

    def __init__(self, play: TableRun) -> None:
        self._play = play
        self._range = (play.table.high - play.table.low) or 1.0
        self._matrix, self._transposed = _single(play, self._range)
        self._rule, self._prior = (_Learner(play, side) for side in Side)
        self._unit = self._range  # the risk that one unit of `_matrix` stands for
        self.count, self._recorded, self.gap = 0, 0, np.inf

    def advance(self) -> None:
        """Iterate up to the next checkpoint. `Run.proceed` has counted the first iteration."""
        run, table = self._play.run, self._play.table
        if self.gap <= _SINGLE_GAP * self._range and self._matrix.dtype == np.float32:
            self._matrix, self._transposed = (table.rows(side) for side in Side)
            self._rule.to_double(self._unit)
            self._prior.to_double(self._unit)
            self._unit = 1.0
        allowed = run.budget.left + 1
        wanted = min(self.count * _GROWTH, _PAUSE / costs.first_order(table))
        steps = int(min(max(_FEWEST, wanted), allowed))
        rule, prior, matrix, transposed = self._rule, self._prior, self._matrix, self._transposed
        for count in range(self.count + 1, self.count + steps + 1):
            prior.update(rule.play(transposed, count), -1)
            rule.update(prior.play(matrix, count), +1)
        self.count += steps
        run.budget.iterations += steps - 1
        self.gap = (rule.best(+1)[0] + prior.best(-1)[0]) * self._unit
        if self.gap <= 0.96 * run.aim or run.budget.exhausted():
            self.record()

    def record(self) -> None:
        """Certify the present weights on the user's table."""
        if self._recorded < self.count:
            # Early plays leave small weights everywhere.
            dust = min(self.gap, self._play.run.aim) / self._range / 50
            for side, learner in zip(Side, (self._rule, self._prior), strict=True):
                self._play.offer(side, without_dust(learner.best(side.sign)[1], dust))
            self._recorded = self.count


class _Learner:
    """One player's regrets, weights, and averages with weight t² on iteration t."""

    def __init__(self, play: TableRun, side: Side) -> None:
        size, opponents = play.size(side), play.size(side.other)
        self.weights: Floats = np.full(size, 1 / size, dtype=np.float32)
        self._regrets: Floats = np.zeros(size, dtype=np.float32)
        self._played = self.weights
        self._risks: Floats = np.zeros(opponents)
        self._weight_sum, self._risk_sum, self._total = np.zeros(size), np.zeros(opponents), 0.0

    def to_double(self, unit: float) -> None:
        """Go on in double precision and in the table's own units, with new averages."""
        self.weights, self._regrets = normalised(self.weights), unit * self._regrets.astype(float)
        self._weight_sum[:] = self._risk_sum[:] = self._total = 0.0

    def play(self, matrix: Any, count: int) -> Floats:
        """Return the risks of the present weights against the opposing strategies, in rows."""
        risks, share = product(matrix, self.weights), float(count * count)
        self._played, self._risks = self.weights, risks
        self._weight_sum += share * self.weights
        self._risk_sum += share * risks
        self._total += share
        return risks

    def update(self, risks: Floats, sign: int) -> None:
        """Play in proportion to the positive regrets, counting the latest twice as a forecast."""
        mean = self.weights @ risks
        latest = mean - risks if sign > 0 else risks - mean
        self._regrets += latest
        np.maximum(self._regrets, 0, out=self._regrets)
        latest += self._regrets
        np.maximum(latest, 0, out=latest)
        if (total := latest.sum()) > 0:
            latest /= total
            self.weights = latest

    def best(self, sign: int) -> tuple[float, Floats]:
        """Return the worst loss and the weights of the average or the last play, the better one."""
        average = float((sign * self._risk_sum).max()) / self._total
        last = float((sign * self._risks).max())
        return (last, self._played) if last <= average else (average, self._weight_sum)


def _single(play: TableRun, scale: float) -> tuple[Any, Any]:
    """Return the centred and scaled table in single precision, and its transpose."""
    table = play.table
    if table.sparse:
        matrix, transposed = ((table.rows(side) / scale).astype(np.float32) for side in Side)
        return matrix, transposed
    matrix = np.empty_like(table.risks, dtype=np.float32)
    source, target = (table.risks.T, matrix.T) if np.isfortran(matrix) else (table.risks, matrix)
    centre, step = (table.low + table.high) / 2, max(1, (1 << 15) // source.shape[1])
    for at in range(0, len(source), step):
        block = source[at : at + step] - centre
        block /= scale
        target[at : at + step] = block
    return matrix, matrix.T
