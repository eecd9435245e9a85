"""Problems S to X as a careful user writes them in CVXPY. They prove nothing between their nodes.

Each takes CVXPY and a size: the steps of an even grid of θ or, in W, the bins. Each uses what such
a user would see: a symmetry, the ranges that matter, and that a size or a chance of harm is
greatest on the edge of its set. All rows share one square of the estimates.
"""

from typing import Any

import numpy as np
from scipy import special, stats


def _binomial(trials: int, rates: Any) -> Any:
    return stats.binom.pmf(np.arange(trials + 1), trials, rates[:, None])


def _bins(means: Any, edges: Any) -> Any:
    return np.diff(special.ndtr(edges - means[:, None]))


def limited_bias(cp: Any, size: int) -> Any:
    """Return S. The rule is symmetric about a half, so half of Θ is enough."""
    rates, lower, worst = np.linspace(0, 0.5, size + 1), cp.Variable(5, nonneg=True), cp.Variable()
    masses = _binomial(10, rates)
    below, middle, above = masses[:, :5], masses[:, 5], masses[:, :5:-1]
    bias = (below - above) @ lower + (middle / 2 + above.sum(axis=1) - rates)
    slopes = 2 * (rates[:, None] * below + (1 - rates[:, None]) * above)
    rest = rates**2 * below.sum(1) + (0.5 - rates) ** 2 * middle + (1 - rates) ** 2 * above.sum(1)
    risk = (below + above) @ cp.square(lower) - slopes @ lower + rest
    return cp.Problem(cp.Minimize(worst), [risk <= worst, bias <= 0.02, bias >= -0.02])


def best_at_zero(cp: Any, size: int) -> Any:
    """Return T, for an odd rule. It is smooth, so 20 quadrature nodes do better than bins."""
    thetas, width = np.linspace(0, 8, size + 1), 0.6
    x = width * (np.arange(20) + 0.5)
    right, left = (width * stats.norm.pdf(sign * x - thetas[:, None]) for sign in (1, -1))
    estimates = cp.Variable(len(x))
    masses, slopes = right + left, 2 * thetas[:, None] * (right - left)
    risk = masses @ cp.square(estimates) - slopes @ estimates + thetas**2 * masses.sum(axis=1)
    return cp.Problem(cp.Minimize(risk[0]), [risk <= 1.2])


def chance_of_harm(cp: Any, size: int) -> Any:
    """Return U. Only a wrong refusal has a regret that needs a fine grid."""
    edges = np.r_[-np.inf, np.linspace(0, 2, round(1.414 * size) + 1), np.inf]
    thetas = np.r_[-2, -1, -0.5, -0.25, np.linspace(0, 2, size + 1)]
    treat, worst = cp.Variable(len(edges) - 1, bounds=[0, 1]), cp.Variable()
    regrets = np.maximum(thetas, 0) - (thetas[:, None] * _bins(thetas, edges)) @ treat
    harm = _bins(np.array([-0.5]), edges) @ treat
    return cp.Problem(cp.Minimize(worst), [regrets <= worst, harm <= 0.05])


def known_mean_with_a_cap(cp: Any, size: int) -> Any:
    """Return V. The risk lies under a line, whose height at the known mean is the value."""
    rates, height, slope = np.linspace(0, 1, size + 1), cp.Variable(), cp.Variable()
    masses, estimates = _binomial(10, rates), cp.Variable(11)
    risk = masses @ cp.square(estimates) - (2 * rates[:, None] * masses) @ estimates + rates**2
    return cp.Problem(cp.Minimize(height), [risk <= height + slope * (rates - 0.3), risk <= 0.018])


def equivalence(cp: Any, size: int) -> Any:
    """Return W, for a test of |x|."""
    edges, thetas = np.linspace(0, 1, size + 1), np.array([0.0, 2.0])
    alternative, null = _bins(thetas, edges) + _bins(-thetas, edges)
    reject = cp.Variable(size, bounds=[0, 1])
    return cp.Problem(cp.Maximize(alternative @ reject), [null @ reject <= 0.05])


def non_inferiority(cp: Any, size: int) -> Any:
    """Return X, on the part of the null's edge and the outcomes that are near the alternative."""
    rates = np.r_[0.8, np.linspace(0.7, 1, size + 1)]
    control, treated = _binomial(40, rates), _binomial(40, np.r_[0.8, rates[1:] - 0.1])
    masses = (control[:, :, None] * treated[:, None]).reshape(len(rates), -1)
    masses = masses[:, masses[0] > 1e-9]
    reject = cp.Variable(masses.shape[1], bounds=[0, 1])
    return cp.Problem(cp.Maximize(masses[0] @ reject), [masses[1:] @ reject <= 0.025])
