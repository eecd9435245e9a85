"""Rules that estimate, under squared loss."""

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.rounding import NEGLIGIBLE, TINY, gamma
from .rules import Rules, Sample

_RARE = 1e-40  # so far above NEGLIGIBLE that a posterior after a likelier outcome is accurate


class Estimates(Rules):
    """A rule is an estimate for each outcome: (outcomes,), or (outcomes, m) for a vector."""

    def __init__(self, outcomes: int, coordinates: int = 1) -> None:
        self.shape = (outcomes,) if coordinates == 1 else (outcomes, coordinates)

    def risks(self, rule: Floats, sample: Sample) -> Floats:
        """Return Σ likelihood × (estimate − target)² at each θ, rounded up."""
        risks, relative, absolute = self._risks(rule, sample)
        return risks + (relative * risks + absolute)

    def bayes(self, weights: Floats, sample: Sample) -> tuple[Floats, float]:
        """Take the posterior mean; after an outcome of probability zero, the prior mean.

        The Bayes risk of a rule d exceeds the least by Σ marginal × (d − d*)², where d* is the
        exact posterior mean. Unless the outcome is `_RARE`, d is a quotient of two sums of k terms
        and within γ(2k + …) max |target| of d*. If it is rare, both lie among the targets.
        """
        targets = sample.loss_inputs
        low, high = targets.min(axis=0), targets.max(axis=0)
        marginal = (weights @ sample.likelihood)[:, None]
        means = np.tile(weights @ targets, (len(marginal), 1))
        totals = sample.likelihood.T @ (weights[:, None] * targets)
        np.divide(totals, marginal, out=means, where=marginal > 1e-300)
        rule = means.clip(low, high).reshape(self.shape)
        slip = gamma(2 * (len(weights) + sample.roundings) + 8) * np.maximum(high, -low)
        excess = 1.01 * slip @ slip + 2 * len(marginal) * _RARE * (high - low) @ (high - low)
        risks, relative, absolute = self._risks(rule, sample)
        mean = weights @ risks / weights.sum() * (1 - relative - gamma(2 * len(weights) + 8))
        return rule, max(float(mean - absolute - excess), 0.0)

    def _risks(self, rule: Floats, sample: Sample) -> tuple[Floats, float, float]:
        """Return the risks, sums of terms of one sign, with their relative and absolute errors."""
        errors = np.reshape(rule, (self.shape[0], -1)) - sample.loss_inputs[:, None]
        losses = np.einsum("kxm,kxm->kx", errors, errors)
        risks = np.einsum("kx,kx->k", sample.likelihood, losses)
        relative = gamma(sum(errors.shape[1:]) + sample.roundings + 8)
        absolute = 2 * self.shape[0] * NEGLIGIBLE * float(losses.max()) + 4 * errors.size * TINY
        return risks, relative, absolute


def furthest(estimates: Floats, targets: Floats) -> float:
    """Return a limit on the squared loss of any of these rows, within the targets' range."""
    errors = np.maximum(estimates - targets.min(axis=0), targets.max(axis=0) - estimates)
    return float(np.square(errors).sum(axis=1).max())
