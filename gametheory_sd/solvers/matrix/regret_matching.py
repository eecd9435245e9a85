"""Predictive regret matching⁺ (Farina, Kroer and Sandholm, 2021), for games with large supports.

It has no step size, and an iteration is two matrix-vector products. Those are bound by memory, so
they run in single precision for as long as that resolves the gap, and only on the strategies that
are still in play.
"""

from typing import Any

import numpy as np

from ...core.table import Table
from ...core.types import Side
from ...numerics.arrays import Floats, Indices
from ...numerics.blas import product
from ..thinning import without_negligible
from .table_run import Scored, TableRun, product_seconds, top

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
        self._learners = {side: _Learner(play.size(side), play.size(side.other)) for side in Side}
        self._type: Any = np.float32
        self.count, self._recorded, self.gap = 0, 0, np.inf
        self._pair: list[Scored] = []
        self._focus({side: np.arange(play.size(side)) for side in Side})

    @property
    def each(self) -> float:
        """About the seconds that an iteration now takes."""
        return product_seconds(self._matrices[0])

    def advance(self) -> None:
        """Iterate up to the next checkpoint. `Run.proceed` has counted the first iteration."""
        run, (rule, prior) = self._play.run, self._learners.values()
        if self.gap <= _SINGLE_GAP * self._range and self._type is np.float32:
            self._type = np.float64
            self._focus({side: learner.among for side, learner in self._learners.items()})
            rule.restart()
            prior.restart()
        wanted = min(self.count * _GROWTH, _PAUSE / self.each)
        steps = int(min(max(_FEWEST, wanted), run.budget.left + 1))
        matrix, transposed = self._matrices
        for count in range(self.count + 1, self.count + steps + 1):
            prior.update(rule.play(transposed, count), -1)
            rule.update(prior.play(matrix, count), +1)
        self.count += steps
        run.budget.iterations += steps - 1
        self.gap = (rule.best(+1)[0] + prior.best(-1)[0]) * self._range
        due = self.count >= max(32, 1.5 * self._recorded)
        if due or self.gap <= 0.96 * run.aim or run.budget.exhausted():
            self.record()

    def record(self) -> list[Scored]:
        """Certify and return the present weights, and see what is in play on the user's table."""
        if self._recorded == self.count:
            return self._pair
        # Early plays leave small weights everywhere.
        negligible = min(self.gap, self._play.run.aim) / self._range / 50
        self._recorded, self._pair = self.count, []
        for side, learner in self._learners.items():
            weights = without_negligible(learner.best(side.sign)[1], negligible)
            self._pair.append(self._play.record(side, weights, learner.among))
        gains = {side.other: own.losses for side, own in zip(Side, self._pair, strict=True)}
        missed = sum(
            gains[s].max() - gains[s][one.among].max() for s, one in self._learners.items()
        )
        self.gap += float(missed)
        if self._play.run.closed:
            return self._pair
        among = {side: learner.in_play(gains[side]) for side, learner in self._learners.items()}
        entries = np.prod([len(strategies) for strategies in among.values()])
        if missed > self.gap / 10 or entries < 0.8 * np.prod(self._matrices[0].shape):
            self._focus(among)
        return self._pair

    def _focus(self, among: dict[Side, Indices]) -> None:
        self._matrices: Any = None  # first, so that memory never holds two
        rows, columns = among.values()
        matrices = self._matrices = _scaled(self._play.table, rows, columns, self._type)
        for (side, learner), against in zip(self._learners.items(), matrices[::-1], strict=True):
            learner.keep_to(among[side], against)


class _Learner:
    """One player's regrets, weights, and averages with weight t² on iteration t."""

    def __init__(self, size: int, opponents: int) -> None:
        self.among, self._size = np.arange(size), size
        self.weights: Floats = np.full(size, 1 / size)
        self._regrets: Floats = np.zeros(size)
        self._played = self.weights
        self._risks: Floats = np.zeros(opponents)
        self._weight_sum, self._risk_sum, self._total = np.zeros(size), np.zeros(opponents), 0.0

    def in_play(self, gains: Floats) -> Indices:
        """Return the strategies that have weight, and the best responses as a margin."""
        used = self.among[self.weights > 0]
        return np.union1d(used, top(gains, int(1.2 * len(used)) + 8))

    def keep_to(self, among: Indices, matrix: Any) -> None:
        """Go on with these strategies, whose risks are the columns of `matrix`."""
        state = np.zeros((3, self._size))
        state[:, self.among] = self.weights, self._regrets, self._weight_sum
        weights, regrets, self._weight_sum = state.take(among, axis=1)
        self.weights = (weights / weights.sum()).astype(matrix.dtype)
        self.among, self._regrets = among, regrets.astype(matrix.dtype)
        self._total = float(self._weight_sum.sum())
        self._risk_sum = product(matrix, self._weight_sum.astype(matrix.dtype)).astype(float)

    def restart(self) -> None:
        """Begin new averages."""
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


def _scaled(table: Table, rows: Indices, columns: Indices, kind: Any) -> tuple[Any, Any]:
    """Return a centred and scaled part of the table in this precision, and its transpose."""
    scale = (table.high - table.low) or 1.0
    if table.sparse:
        part = (table.risks[rows][:, columns] / scale).astype(kind)
        return part, part.T.tocsr()
    source, flipped = table.risks, np.isfortran(table.risks)
    if flipped:
        source, rows, columns = source.T, columns, rows
    matrix = np.empty((len(rows), len(columns)), dtype=kind)
    centre, step = (table.low + table.high) / 2, max(1, (1 << 15) // source.shape[1])
    for at in range(0, len(rows), step):
        block = source[rows[at : at + step]]
        block = block if len(columns) == source.shape[1] else block.take(columns, axis=1)
        block -= centre
        np.divide(block, scale, out=matrix[at : at + step], casting="same_kind")
    return (matrix.T, matrix) if flipped else (matrix, matrix.T)
