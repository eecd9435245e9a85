"""One player of predictive regret matching⁺, on the strategies that are `among` those in play."""

from typing import Any

import numpy as np

from ...numerics.arrays import Floats, Indices
from ...numerics.blas import product
from .double_oracle import top


class Learner:
    """One player's regrets, weights, and averages with weight t² on iteration t."""

    def __init__(self, size: int, opponents: int) -> None:
        self.among, self._size = np.arange(size), size
        self.weights: Floats = np.full(size, 1 / size)
        self._regrets: Floats = np.zeros(size)
        self._played = self.weights
        self._risks: Floats = np.zeros(opponents)
        self._weight_sum, self._risk_sum, self._total = np.zeros(size), np.zeros(opponents), 0.0

    def in_play(self, gains: Floats) -> Indices:
        """Return the strategies that have weight, and the best replies as a margin."""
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
