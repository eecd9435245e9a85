"""Bounds on the regret of threshold rules for a binary treatment (section 4 of the paper).

An estimate is N(μ, σ²). The effect in the target population is μ*, with |μ* − μ| ≤ k. Rule i treats
if the estimate is at least cᵢ. Its regret is |μ*| times the probability of the wrong action.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from ..numerics.arrays import Floats
from ..numerics.rounding import gamma
from .smoothness import Sides, Smoothness

PEAK_DENSITY = 0.39895  # above φ(0)
PEAK_SLOPE = 0.24198  # above max |φ′| = φ(1)


class ThresholdRegret:
    """The regret of the thresholds `cuts`, of which none is further from zero than `widest`.

    Past |μ*| = `extent`, every rule takes the right action more often than not.
    """

    def __init__(self, sigma: float, k: float, cuts: Floats) -> None:
        self.sigma, self.k, self.cuts = sigma, k, cuts
        self.widest = float(np.abs(cuts).max())
        self.extent = k + self.widest

    def regret(self, mu: Floats, effect: Floats) -> Floats:
        """Return each rule's regret (columns) at each pair (μ, μ*) (rows)."""
        scores = self.cuts - mu[:, None]
        scores *= (np.sign(effect) / self.sigma)[:, None]
        return np.abs(effect)[:, None] * ndtr(scores, out=scores)

    @cached_property
    def risk_bound(self) -> float:
        """M: the worst-case regret of the most extreme threshold, which no rule's exceeds."""
        return worst_regret(self.sigma, self.extent)

    @property
    def curvature(self) -> float:
        """Bound −R″ along μ* = μ ± k.

        With x = |μ*| and z = (±c + k − x)/σ, R = x Φ(z) and R″ = −2φ(z)/σ − x z φ(z)/σ². The last
        term is negative only where z > 0, that is where x < `extent`.
        """
        return (2 * PEAK_DENSITY + PEAK_SLOPE * self.extent / self.sigma) / self.sigma

    @property
    def round_off(self) -> float:
        """Bound the error in a computed regret, or in one at a μ that is a few ulps off.

        Regret is negligible unless |μ*| ≤ `extent` + 9σ. There the score is off by a few ulps of
        that length over σ, which moves Φ by at most φ(0) times as much; Φ itself errs by under
        1e-15. The constant is several times their sum.
        """
        length = self.extent + 9 * self.sigma
        return 2e-15 * length * (1 + length / self.sigma)

    @property
    def smoothness(self) -> Smoothness:
        """What bounds the regret between two values of μ*, each with the worst μ."""
        return _Regret(curvature=self.curvature, error=self.round_off)

    @property
    def last_peak(self) -> float:
        """Return an |μ*| past which every rule's regret falls, so that the tails need no search.

        With x and z as in `curvature`, past `extent` + σ both −z and x/σ exceed one, and
        φ(z)/Φ(z) > −z; so R′ = Φ(z) − x φ(z)/σ < 0.
        """
        return self.extent + 1.001 * self.sigma


def worst_regret(sigma: float, shift: float) -> float:
    """Return the maximum over x ≥ 0 of x Φ((shift − x)/σ), which is log-concave."""
    ratio = shift / sigma

    def slope(score: float) -> float:
        return float(ndtr(score)) - (ratio - score) * math.exp(-score * score / 2) / math.sqrt(
            math.tau
        )

    score = brentq(slope, -2, min(ratio, 12), xtol=1e-15)
    return sigma * (ratio - score) * float(ndtr(score))


@dataclass(frozen=True)
class _Regret(Smoothness):
    """Adds a bound that does not grow as σ shrinks.

    Regret is |μ*| times a probability that falls as |μ*| grows. So from the end of a cell that is
    nearer to zero, or from zero inside it, regret rises at a rate of at most one.
    """

    def rise(self, values: Floats, sides: Sides) -> Floats:
        """Take the better of the two bounds."""
        return np.minimum(super().rise(values, sides), sides.lengths[:, 0] * (1 + 1e-12))


def least_bayes_regret(mu: Floats, coefficients: Floats, sigma: float) -> float:
    """Bound from below the least Bayes regret of any rule.

    The `coefficients` c are the prior's weights × μ*. That regret is Σ c⁺ − ∫ g⁺, where
    g(x) = Σ c × the density of N(μ, σ²) at x. With ĝ the interpolant of g on a lattice of step h,
    ∫ g⁺ ≤ ∫ ĝ⁺ + ∫ |g − ĝ|. The first term is at most the trapezoid sum, as ĝ⁺ is convex in each
    cell. The second is at most h²/8 ∫ |g″|, which is under 0.121 (h/σ)² Σ |c|; rounding that up to
    1/8 covers the tails past 9σ and the round-off.

    As (g₁ + g₂)⁺ ≤ g₁⁺ + g₂⁺, groups of atoms that lie far
    apart can each have their own lattice.
    """
    steps, order = 2048, np.argsort(mu)
    window, gained = np.arange(-9 * steps, 9 * steps + 1), 0.0
    for group in np.split(order, 1 + np.flatnonzero(np.diff(mu[order]) > 18 * sigma)):
        places = (mu[group] - mu[group[0]]) / sigma * steps
        lattice = np.zeros(int(places[-1]) + len(window))
        for place, c in zip(places, coefficients[group], strict=True):
            scores = (window - place % 1) / steps
            lattice[int(place) : int(place) + len(window)] += c * np.exp(-scores * scores / 2)
        gained += float(lattice.clip(min=0).sum()) / steps / math.sqrt(math.tau)
    error = (1 / (8 * steps**2) + gamma(4 * len(mu))) * float(np.abs(coefficients).sum())
    return float(coefficients.clip(min=0).sum()) - gained - error
