"""Minimax-regret treatment choice under partial identification (section 4.1 of the paper)."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import erf

from ...bounds.thresholds import least_bayes_regret, worst_regret
from ...core import checks
from ...core.certificate import Certificate
from ...core.domain import Interval
from ...core.game import BaseGame, Recipe
from ...core.mixture import Mixture
from ...core.player import FinitePlayer
from ...core.result import Result
from ...core.shapes import Polytope
from ...core.types import Side
from ...errors import InputError
from ...games.constructors import Game
from ...numerics.arrays import Floats
from ...oracles.continuous import ContinuousNature
from ...oracles.evaluation import RiskFunction
from ...report.view import Curve, along
from .thresholds import Thresholds, ramp


def treatment_choice(sigma: float, k: float, thresholds: Any = 500) -> "TreatmentChoice":
    """Decide whether to treat, from an estimate that may not carry over exactly (Stoye, 2012).

    The estimate is N(μ, σ²), and the effect that matters is μ*, with |μ* − μ| ≤ k. The rules treat
    when the estimate is at least a threshold, and θ is the pair (μ, μ*). The default ε is
    5e-7 × max(σ, k).

    Parameters
    ----------
    sigma
        The estimate's standard error.
    k
        How far the effect can be from the one that was estimated.
    thresholds
        The number of thresholds, equally spaced on [−k, k]; or the thresholds themselves.
    """
    return TreatmentChoice(Thresholds(sigma, k, thresholds))


class TreatmentChoice(Game):
    """The game that `treatment_choice` returns, with the known solution over all rules.

    Attributes
    ----------
    risk_bound
        M of Theorem 1.
    """

    def __init__(self, rules: Thresholds) -> None:
        self._rules, self.risk_bound = rules, rules.risk_bound
        self._nature = _Nature(rules)
        super().__init__(
            FinitePlayer(rules.cuts, self._nature.risks),
            self._nature,
            risk_range=(0, rules.risk_bound),
            risk_error=rules.round_off,
            default_epsilon=max(5e-7 * max(rules.sigma, rules.k), 8 * rules.round_off),
            decide=rules.decide,
            title=f"Treatment choice: {rules}",
        )

    @cached_property
    def rho_star(self) -> float:
        """ρ*: the exact rule rises from 0 to 1 between −ρ* and ρ*. Zero if k ≤ σ √(π/2)."""
        sigma, k = self._rules.sigma, self._rules.k

        def excess(rho: float) -> float:  # ρ/(2k) − 1/2 + Φ(−ρ/σ), times 2k/ρ
            return 1 - k * float(erf(rho / sigma / math.sqrt(2))) / rho

        return brentq(excess, 1e-9 * sigma, k, xtol=1e-15 * k) if excess(1e-9 * sigma) < 0 else 0.0

    @property
    def exact_value(self) -> float:
        """The minimax regret over all rules."""
        sigma, k = self._rules.sigma, self._rules.k
        return k / 2 if self.rho_star else worst_regret(sigma, k)

    def exact_rule(self, estimate: Any) -> Any:
        """Return the treatment probability of a rule that is minimax among all rules."""
        return ramp(estimate, self.rho_star)

    def bounds_over_all_rules(self, solution: Result) -> Certificate:
        """Bound the minimax regret over all rules, not only thresholds (Remark 4)."""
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
        """Say how to build this game again."""
        return Recipe("treatment_choice", self._rules.parameters)

    def describe(self, solution: Result) -> dict[str, Any]:
        """Compare with not randomising, and with the exact solution."""
        rules = self._rules
        best = float(rules.cuts[np.abs(rules.cuts).argmin()])
        return {
            **rules.describe(solution.rule),
            f"best single threshold ({best:.4g})": worst_regret(rules.sigma, rules.k + abs(best)),
            "exact value over all rules": self.exact_value,
            "rho* of the exact rule": self.rho_star,
        }

    def label(self, side: Side, strategy: Any) -> str:
        """Name a threshold or a pair (μ, μ*)."""
        if side is Side.STATISTICIAN:
            return self._rules.label(strategy)
        return "mu = {:.4g}, mu* = {:.4g}".format(*strategy)

    def risk_curve(self, solution: Result) -> Curve:
        """Return the regret at each μ*, with the worst μ for it."""
        atoms = [effect for _, effect in solution.prior.strategies]
        effects = np.union1d(
            np.linspace(-1, 1, 801) * (self._rules.extent + 3 * self._rules.sigma), atoms
        )
        weights = solution.rule.weights
        effects, regret = along(
            effects, atoms, lambda x: self._nature.regret(x) @ weights, len(weights)
        )
        return Curve(x=effects, y=regret, xlabel="true effect μ*", ylabel="regret", atoms=atoms)

    def decision_curve(self, solution: Result) -> Curve:
        """Return the treatment probability beside the exact rule's."""
        return self._rules.decision_curve(solution.rule, self.exact_rule)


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

    def check(self, own: Mixture) -> None:
        """Refuse a θ outside Θ."""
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
