"""Minimax-regret treatment choice under partial identification (section 4.1 of the paper)."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import erf

from ...core import checks
from ...core.certificate import Certificate
from ...core.domain import Interval
from ...core.game import BaseGame, Recipe
from ...core.mixture import Mixture
from ...core.result import Result
from ...core.shapes import Polytope
from ...core.types import Side
from ...errors import InputError
from ...games.constructors import Game
from ...numerics.arrays import Floats
from ...numerics.rounding import gamma
from ...oracles.continuous import ContinuousNature
from ...oracles.evaluation import RiskFunction
from ...report.view import Curve, along
from .thresholds import ThresholdGame, Thresholds, worst_regret


def treatment_choice(sigma: float, k: float, thresholds: Any = 500) -> "TreatmentChoice":
    """Decide whether to treat, from an estimate that may not carry over exactly (Stoye, 2012).

    The estimate is N(μ, σ²), and the effect that matters is μ*, with `|μ* − μ| ≤ k`. The risk is
    regret. The default ε is 5e-7 × max(σ, k).

    Parameters
    ----------
    sigma
        The estimate's standard error.
    k
        How far the effect can be from the one that was estimated.
    thresholds
        The number of thresholds, equally spaced on [−k, k]; or the thresholds themselves.

    Returns
    -------
    TreatmentChoice
        Each rule treats when the estimate is at least its threshold, and θ is the pair (μ, μ*).
        `solution.decide(estimate)` is the probability of treating.

    Examples
    --------
    For a large k, the minimax regret over all rules is k / 2.

    >>> game = gt.models.treatment_choice(sigma=1, k=2, thresholds=51)
    >>> solution = gt.solve(game, epsilon=1e-3)
    >>> round(solution.value, 2), round(game.bounds_over_all_rules(solution).lower, 2)
    (1.0, 1.0)
    >>> game.exact_value, game.exact_rule(0)
    (1.0, 0.5)
    """
    return TreatmentChoice(Thresholds(sigma, k, thresholds))


class TreatmentChoice(ThresholdGame):
    """The game that `treatment_choice` returns, with the known solution over all rules.

    Attributes
    ----------
    risk_bound
        M of the paper's Theorem 1: no rule's regret exceeds it.
    """

    def __init__(self, rules: Thresholds) -> None:
        super().__init__(
            rules,
            _Nature(rules),
            risk_error=rules.round_off,
            default_epsilon=max(5e-7 * max(rules.sigma, rules.k), 8 * rules.round_off),
            title=f"Treatment choice: {rules}",
        )

    @cached_property
    def rho_star(self) -> float:  # type: ignore[override]
        """The exact rule rises from 0 to 1 between −ρ* and this ρ*. Zero if k ≤ σ √(π/2)."""
        sigma, k = self._rules.sigma, self._rules.k

        def excess(rho: float) -> float:  # ρ/(2k) − 1/2 + Φ(−ρ/σ), times 2k/ρ
            return 1 - k * float(erf(rho / sigma / math.sqrt(2))) / rho

        return brentq(excess, 1e-9 * sigma, k, xtol=1e-15 * k) if excess(1e-9 * sigma) < 0 else 0.0

    @property
    def exact_value(self) -> float:
        """The minimax regret over all rules."""
        sigma, k = self._rules.sigma, self._rules.k
        return k / 2 if self.rho_star else worst_regret(sigma, k)

    def bounds_over_all_rules(self, solution: Result) -> Certificate:
        """Return a `Certificate` for the problem over all rules, not only thresholds (Remark 4)."""
        prior = self.mixture(Side.NATURE, solution.prior)
        mu, effect = np.array(prior.strategies, dtype=float).T
        lower = least_bayes_regret(mu, effect * prior.weights, self._rules.sigma) - self.risk_error
        basis = "the Bayes rule among all rules"
        return replace(solution.certificate, lower=max(lower, 0.0), lower_basis=basis)

    def with_rule(self, function: Callable[[Any], Any]) -> tuple[BaseGame, Mixture]:
        """Return the same problem over all rules, with a function of the estimate as one."""
        from scipy import stats  # here, as it is slow to import

        sigma, k = self._rules.sigma, self._rules.k
        game: Any = Game.from_experiment(
            lambda theta: stats.norm(theta[0], sigma),
            lambda theta: [max(theta[1], 0), max(-theta[1], 0)],
            Polytope([[1, -1], [-1, 1]], [k, k]),
        )
        return game.with_rule(function)

    def recipe(self) -> Recipe:
        return Recipe("treatment_choice", self._rules.parameters)

    def describe(self, solution: Result) -> dict[str, Any]:
        """Compare with not randomising, and with the exact solution."""
        rules = self._rules
        best = float(rules.cuts[np.abs(rules.cuts).argmin()])
        return {
            **super().describe(solution),
            f"best single threshold ({best:.4g})": worst_regret(rules.sigma, rules.k + abs(best)),
            "exact value over all rules": self.exact_value,
            "rho* of the exact rule": self.rho_star,
        }

    def risk_curve(self, solution: Result) -> Curve:
        """Return the regret at each μ*, with the worst μ for it."""
        rules, weights = self._rules, solution.rule.weights
        atoms = [effect for _, effect in solution.prior.strategies]
        effects = np.union1d(np.linspace(-1, 1, 801) * (rules.extent + 3 * rules.sigma), atoms)
        effects, regret = along(
            effects, atoms, lambda x: self._nature.regret(x) @ weights, len(weights)
        )
        return Curve(x=effects, y=regret, xlabel="true effect μ*", ylabel="regret", atoms=atoms)


class _Nature(ContinuousNature):
    """Searches over μ* alone: the worst μ is the one that is k nearer to the wrong side."""

    def __init__(self, rules: Thresholds) -> None:
        self._rules = rules
        function = RiskFunction(self.regret, len(rules.cuts), vectorized=True)
        super().__init__(function, Interval(-rules.last_peak, rules.last_peak), rules.smoothness)

    def regret(self, effects: Floats) -> Floats:
        """Return each rule's regret at each μ*, with the worst μ."""
        return self._rules.regret(effects - np.sign(effects) * self._rules.k, effects)

    def strategy(self, point: Floats) -> tuple[float, float]:
        """Return the pair (μ, μ*)."""
        return float(point[0] - np.sign(point[0]) * self._rules.k), float(point[0])

    @staticmethod
    def label(theta: Any) -> str:
        return "mu = {:.4g}, mu* = {:.4g}".format(*theta)

    def check(self, own: Mixture) -> None:
        for theta in own.strategies:
            self._pair(theta)

    def risks(self, theta: Any) -> Floats:
        """Return each rule's regret at any pair (μ, μ*)."""
        return self._rules.regret(*self._pair(theta)[:, None])[0]

    def _pair(self, theta: Any) -> Floats:
        pair = checks.floats("theta", theta)
        slack = 1e-15 * (self._rules.extent + self._rules.sigma)  # within `round_off`
        if pair.shape != (2,) or not abs(pair[0] - pair[1]) <= self._rules.k + slack:
            raise InputError(f"theta must be a pair (mu, mu*) with |mu - mu*| <= k, not {theta!r}")
        return pair


def least_bayes_regret(mu: Floats, coefficients: Floats, sigma: float) -> float:
    """Bound from below the least Bayes regret of any rule.

    The `coefficients` c are the prior's weights × μ*. That regret is Σ c⁺ − ∫ g⁺, where
    g(x) = Σ c × the density of N(μ, σ²) at x. With ĝ the interpolant of g on a lattice of step h,
    ∫ g⁺ ≤ ∫ ĝ⁺ + ∫ |g − ĝ|. The first term is at most the trapezoid sum, as ĝ⁺ is convex in each
    cell. The second is at most h²/8 ∫ |g″|, which is under 0.121 (h/σ)² Σ |c|; rounding that up to
    1/8 covers the tails past 9σ and the round-off.

    As (g₁ + g₂)⁺ ≤ g₁⁺ + g₂⁺, groups of atoms that lie far apart can each have their own lattice.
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
