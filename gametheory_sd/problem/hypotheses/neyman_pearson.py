"""The most powerful test of one mixture against another, and a lower bound on every test's error.

Let a test have size at most α over the null, and so under any distribution π₀ on it. For k ≥ 0, its
type II error under π₁ is then at least that error plus k (size under π₀ − α). The least of this sum
over all tests is a Bayes risk, for the weights (k π₀, π₁), less k α. Any k gives a true lower
bound, and the critical value of the Neyman-Pearson test gives the best.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Floats
from ...numerics.rational import fractions, rounded_down
from ...numerics.rounding import gamma
from .. import steps
from ..cells.experiment import DataProblem
from ..cells.finer import checked_bayes
from ..losses.loss import Prior, totals
from ..steps import Edges, Steps

_MOST_ROUNDS, _MOST_CHECKS = 16, 6


class Critical(NamedTuple):
    """A test's chance of rejecting in each cell, its critical value, and its type II error."""

    chances: Floats
    value: float
    error: float


def most_powerful(null: Floats, alternative: Floats, level: float) -> Critical:
    """Reject where the ratio of the cells' probabilities is highest, until the level is spent."""
    first, second = null.ravel(), alternative.ravel()
    ratios = second / np.maximum(first, 1e-300)
    order = np.argsort(-ratios)
    last = min(int(np.searchsorted(first[order].cumsum(), level)), len(order) - 1)
    value = float(ratios[order[last]])
    chances, tied = 1.0 * (ratios > value), ratios == value
    chances[tied] = np.clip((level - first @ chances) / max(first[tied].sum(), 1e-300), 0, 1)
    return Critical(chances.reshape(null.shape), value, float(second @ (1 - chances)))


class NeymanPearson:
    """That test between the two `parts` of a prior, whose atoms `pooled` lists."""

    def __init__(self, pooled: DataProblem, parts: Sequence[Prior], level: float) -> None:
        self._pooled, self._level, self._size = pooled, level, len(parts[0].weights)
        self._columns = np.zeros((len(pooled.grid), 2))
        self._columns[: self._size, 0], self._columns[self._size :, 1] = (x.weights for x in parts)

    def masses(self, edges: Edges) -> Floats:
        """Return each cell's probabilities under the two parts, along the last axis."""
        return totals(self._pooled.data.masses(self._pooled.grid, edges), self._columns)

    def on(self, edges: Edges) -> Critical:
        """Return the best test that is constant on these cells."""
        masses = self.masses(edges)
        return most_powerful(masses[..., 0], masses[..., 1], self._level)

    def refined(self, edges: Edges, tolerance: float) -> tuple[Edges, Critical]:
        """Cut cells until the best test on them loses only about `tolerance`."""
        edges = self._pooled.resolving(edges, self._pooled.grid)
        best = self.on(edges)
        for round_ in range(_MOST_ROUNDS):
            rough = max(tolerance, 1e-3 / 30**round_)  # while the critical value is still unsure
            finer = self._pooled.bayes(self._prior(best.value), rough / (1 + best.value), edges)
            if steps.shape(finer.edges) != steps.shape(edges):
                edges, best = finer.edges, self.on(finer.edges)
            elif rough == tolerance:
                break
        return edges, best

    def checked(self, edges: Edges, tolerance: float) -> tuple[Edges, Critical, float]:
        """Refine, and test the result on finer cells. Return too how much less an error may be."""
        learnt = self._pooled.learnt
        for _ in range(_MOST_CHECKS):
            edges, best = self.refined(edges, tolerance / 4)
            prior, scale, known = self._prior(best.value), 1 + best.value, len(learnt)
            rule = Steps(edges, np.stack([1 - best.chances, best.chances], axis=-1))
            rule, margin = checked_bayes(self._pooled, prior, rule, tolerance / scale)
            if len(learnt) == known:  # or else the critical value has moved
                break
        least = float(prior.weights @ self._pooled.risks(rule, prior.points)) - margin
        return edges, best, best.error - max(scale * least - best.value * self._level, 0.0)

    def lower_bound(self, best: Critical, tolerance: float, deadline: float) -> float:
        """Return a proved lower bound, within `tolerance` of the test's error if that can be done.

        The weights as rounded define k and π₀. They move π₁ by under γ(8) in total variation.
        """
        prior, scale = self._prior(best.value), 1 + best.value
        attained = (best.error + best.value * self._level) / scale
        least = self._pooled.lower_bound(prior, attained, tolerance / scale, deadline)
        weights = fractions(prior.weights)
        k = weights[: self._size].sum() / weights[self._size :].sum()
        lower_bound = Fraction(least) * (1 + k) - k * Fraction(self._level) - Fraction(gamma(8))
        return max(rounded_down(lower_bound), 0.0)

    def _prior(self, value: float) -> Prior:
        return Prior(self._pooled.grid, self._columns @ [value, 1] / (1 + value))
