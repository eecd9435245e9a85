"""Risks and Bayes risks where the outcomes are listed, and each probability is at hand.

`masses` holds an array (values of θ, outcomes) for each independent part of the data. A product of
their entries is within a relative γ(`roundings`) of the true probability, beside `NEGLIGIBLE`.
The probabilities need not add up to one. Losses and targets are exact.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...numerics.arrays import Floats
from ...numerics.rounding import NEGLIGIBLE, TINY, gamma

_RARE = 1e-40  # so far above NEGLIGIBLE that a posterior after a likelier outcome is accurate

Masses = Sequence[Floats]


def expected(masses: Masses, table: Floats) -> Floats:
    """Return the mean (k, columns) of a table, which has a row for each combination of cells."""
    result = masses[0] @ table.reshape(masses[0].shape[1], -1)
    for chances in masses[1:]:
        result = (chances[:, None] @ result.reshape(*chances.shape, -1))[:, 0]
    return result


def totals(masses: Masses, columns: Floats) -> Floats:
    """Return, for each cell, the sum over the atoms of its probability times their row."""
    rest = product([*masses[1:], columns])
    return (masses[0].T @ rest).reshape(*(axis.shape[1] for axis in masses), -1)


def product(masses: Masses) -> Floats:
    """Return the joint probabilities (k, cells), in row-major order."""
    result = masses[0]
    for more in masses[1:]:
        result = (result[:, :, None] * more[:, None]).reshape(len(result), -1)
    return result


def choice_risks(
    masses: Masses, roundings: int, table: Floats, losses: Floats
) -> tuple[Floats, Floats]:
    """Return Σₐ P(action a) × loss(a) at each θ, and the most that it is off by.

    Each P(a) is a sum of terms of one sign, so the error is relative to Σₐ P(a) |loss(a)|. A row of
    the table stands for itself scaled to sum to one. With A actions, it must sum to within γ(3A +
    2) of that.
    """
    terms, sums = expected(masses, table) * losses, sum(axis.shape[1] for axis in masses)
    relative = gamma(roundings + sums + 4 * losses.shape[1] + 12)
    return terms.sum(axis=1), relative * np.abs(terms).sum(axis=1) + _underflow(masses, losses)


def choice_lower_bound(
    masses: Masses, roundings: int, weights: Floats, losses: Floats,
    least: Callable[[Floats], float],
) -> float:  # fmt: skip
    """Return a number that no rule's Bayes risk is below.

    `least` takes the costs (outcomes, actions), and gives the least sum of one from each row that a
    rule can have. Each cost is lowered by its own round-off, and its share of that in the sum. So
    the huge costs of actions that are not taken do not loosen the bound.
    """
    terms = weights[:, None] * losses
    relative = gamma(2 * len(weights) + _outcomes(masses) + roundings + 16)
    costs = totals(masses, terms - relative * np.abs(terms)).reshape(-1, losses.shape[1])
    return float((least(costs) - _underflow(masses, losses)) / weights.sum())


def squared_risks(
    masses: Masses, roundings: int, estimates: Floats, targets: Floats
) -> tuple[Floats, Floats]:
    """Return the mean squared error at each θ, a sum of terms of one sign, and its error."""
    errors = estimates.reshape(-1, targets.shape[1]) - targets[:, None]
    losses = np.einsum("kxm,kxm->kx", errors, errors)
    risks = np.einsum("kx,kx->k", product(masses), losses)
    relative = gamma(sum(errors.shape[1:]) + roundings + 8)
    absolute = 2 * losses.shape[1] * NEGLIGIBLE * float(losses.max()) + 4 * errors.size * TINY
    return risks, relative * risks + absolute


def posterior_means(masses: Masses, weights: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Return each cell's probability and posterior mean; if the first is zero, the prior mean."""
    sums = totals(masses, weights[:, None] * np.column_stack([np.ones(len(targets)), targets]))
    means = np.broadcast_to(weights @ targets / weights.sum(), sums[..., 1:].shape).copy()
    np.divide(sums[..., 1:], sums[..., :1], out=means, where=sums[..., :1] > 1e-290)
    return sums[..., 0], means.clip(targets.min(axis=0), targets.max(axis=0))


def squared_lower_bound(masses: Masses, roundings: int, weights: Floats, targets: Floats) -> float:
    """Return a number that no estimate's Bayes risk is below.

    The Bayes risk of a rule d exceeds the least by Σ marginal × (d − d*)², where d* is the exact
    posterior mean. Unless the outcome is `_RARE`, our d is a quotient of two sums of k terms, and
    within γ(2k + …) max |target| of d*. If it is rare, both lie among the targets.
    """
    low, high = targets.min(axis=0), targets.max(axis=0)
    error = gamma(2 * (len(weights) + roundings) + 8) * np.maximum(high, -low)
    excess = 1.01 * error @ error + 2 * _outcomes(masses) * _RARE * (high - low) @ (high - low)
    means = posterior_means(masses, weights, targets)[1]
    risks, errors = squared_risks(masses, roundings, means, targets)
    mean = weights @ (risks - errors) / weights.sum() * (1 - gamma(2 * len(weights) + 8))
    return max(float(mean - excess), 0.0)


def _outcomes(masses: Masses) -> int:
    return math.prod(axis.shape[1] for axis in masses)


def _underflow(masses: Masses, losses: Floats) -> float:
    """Bound what flushed likelihoods, and products that underflow, can add up to."""
    largest = float(np.abs(losses).max())
    return _outcomes(masses) * losses.shape[1] * (2 * NEGLIGIBLE * largest + 4 * len(losses) * TINY)
