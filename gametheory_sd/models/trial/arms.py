"""The likelihood and the regret of a two-armed trial. A point is (p_control, p_treated)."""

import numpy as np

from ...core.domain import Box
from ...experiment.actions import Actions
from ...experiment.polynomial import PolynomialProblem
from ...experiment.rules import Sample
from ...numerics import clock
from ...numerics.arrays import Floats
from ...numerics.rounding import NEGLIGIBLE, TINY, gamma
from ...proofs import bernstein

_BLOCK = 1 << 22  # likelihoods between two checkpoints


class Arms(PolynomialProblem):
    """A rule is the probability of treating, by the successes among controls and the treated."""

    def __init__(self, n_control: int, n_treated: int) -> None:
        self._sizes = n_control, n_treated
        self._roundings = bernstein.roundings(n_control) + bernstein.roundings(n_treated) + 2
        self.theta, self.grid = Box([0, 0], [1, 1]), np.array([[0.0, 1.0], [1.0, 0.0]])
        self.rules = _Choices(n_control, n_treated)

    def sample(self, points: Floats) -> Sample:
        """Return the likelihood of each pair of counts, and the regret of each treatment."""
        control, treated = self._likelihoods(points)
        pairs = np.empty((*control.shape, treated.shape[1]))
        for at in clock.paced(range(0, len(points), step := 1 + _BLOCK // pairs[0].size)):
            rows = slice(at, at + step)
            np.multiply(control[rows, :, None], treated[rows, None, :], out=pairs[rows])
        likelihood = pairs.reshape(len(points), -1)
        effects = points[:, 1] - points[:, 0]
        return Sample(likelihood, np.column_stack([effects, -effects]).clip(min=0), self._roundings)

    def risks(self, rule: Floats, points: Floats) -> Floats:
        """Return the effect's size times the chance of the wrong choice, rounded up."""
        rule, (control, treated) = np.asarray(rule, dtype=float), self._likelihoods(points)
        effects = points[:, 1] - points[:, 0]
        wrong = np.empty((len(points), rule.shape[1]))
        wrong[effects > 0] = control[effects > 0] @ (1 - rule)
        wrong[effects <= 0] = control[effects <= 0] @ rule
        regrets = np.abs(effects) * np.einsum("kj,kj->k", wrong, treated)
        relative = gamma(self._roundings + sum(rule.shape) + 8)
        return regrets + (relative * regrets + rule.size * NEGLIGIBLE)

    def pieces(self, rule: Floats) -> tuple[Floats, float]:
        """Regret is the larger of (p₁ − p₀) P(not treating) and (p₀ − p₁) P(treating).

        Each probability has the rule, or one minus it, as its Bernstein coefficients. Write
        p₁ − p₀ = (1 − p₀) p₁ − p₀ (1 − p₁). A factor p turns the basis polynomial i of degree n
        into (i + 1)/(n + 1) times polynomial i + 1 of degree n + 1; and 1 − p, into 1 − i/(n + 1)
        times polynomial i. So a coefficient is a difference of two products, each at most one.
        """
        rows, columns = (np.arange(1, size + 2) / (size + 1) for size in self._sizes)
        chances = np.stack([1 - rule, -rule])
        pieces = np.zeros((2, len(rows) + 1, len(columns) + 1))
        pieces[:, :-1, 1:] = chances * np.outer(rows[::-1], columns)
        pieces[:, 1:, :-1] -= chances * np.outer(rows, columns[::-1])
        return pieces, gamma(16) + 4 * TINY

    def _likelihoods(self, points: Floats) -> list[Floats]:
        return [bernstein.binomial(n, p) for n, p in zip(self._sizes, points.T, strict=True)]


class _Choices(Actions):
    """Keeps a table of two actions as the probabilities of the second.

    The reference prior is uniform, so it treats if that arm's (successes + 1)/(n + 2) is higher.
    """

    def __init__(self, n_control: int, n_treated: int) -> None:
        control, treated = ((np.arange(n + 1) + 1) / (n + 2) for n in (n_control, n_treated))
        effects = (treated - control[:, None]).ravel()
        super().__init__(np.column_stack([effects, -effects]).clip(min=0) / len(effects))
        self.shape = (n_control + 1, n_treated + 1)

    def table(self, rule: Floats) -> Floats:
        return np.column_stack([1 - rule.ravel(), rule.ravel()])

    def rule(self, table: Floats) -> Floats:
        return table[:, 1].reshape(self.shape).clip(0, 1)

    def _sums_to_one(self, rule: Floats) -> bool:
        return bool(rule.max() <= 1)
