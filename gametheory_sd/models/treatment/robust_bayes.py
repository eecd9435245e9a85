"""The robust Bayes game, and its exact solution under a two-point prior."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ndtr

from ...core.game import Recipe
from ...core.mixture import Mixture
from ...core.player import FinitePlayer
from ...core.result import Result
from ...core.types import Side
from ...errors import InputError
from ...games.constructors import Game
from ...oracles.function import StochasticOracle
from ...report import shown
from ...report.view import Curve
from . import priors
from .robust_nature import LineNature, PointNature, one_draw
from .thresholds import Thresholds, ramp


def robust_bayes(
    sigma: float, k: float, prior: Any, thresholds: Any = 500, stochastic: bool = False
) -> "RobustBayes":
    """Decide whether to treat, with a prior on μ and the worst case for μ* given μ.

    The estimate, the rules and the regret are those of `treatment_choice`. The default ε is
    max(σ, k) times 5e-7 for a `Mixture`, 5e-5 for a distribution, and 1e-2 if `stochastic`.

    Parameters
    ----------
    sigma, k, thresholds
        As for `treatment_choice`.
    prior
        The prior of μ: `gt.Mixture(points, weights)` or a `scipy.stats` distribution.
    stochastic
        Use one draw of μ an epoch (Remark 9), for a probabilistic certificate, and not quadrature.
    """
    game = RobustBayes(Thresholds(sigma, k, thresholds), priors.checked(prior), bool(stochastic))
    game.at_precision(game.risk_bound)  # a rough quadrature shows at once if a cdf is unfit
    return game


class RobustBayes(Game):
    """The game that `robust_bayes` returns.

    Attributes
    ----------
    risk_bound
        M of Theorem 1.
    """

    def __init__(
        self, rules: Thresholds, prior: Any, stochastic: bool, epsilon: float | None = None
    ) -> None:
        self._rules, self._prior, self.risk_bound = rules, prior, rules.risk_bound
        share = 1e-2 if stochastic else 5e-7 if isinstance(prior, Mixture) else 5e-5
        self._epsilon = epsilon or share * max(rules.sigma, rules.k)
        limits, error = (0.0, rules.risk_bound), rules.round_off
        nature: StochasticOracle | PointNature | LineNature
        if stochastic:
            nature = StochasticOracle(partial(one_draw, rules, prior), Side.NATURE, 0.0, limits)
        elif isinstance(prior, Mixture):
            nature = PointNature(rules, prior)
            error = nature.error
        else:
            nature = LineNature(rules, prior.law, self._epsilon / 4)
        if not isinstance(prior, Mixture):
            truth = "draws are independent" if stochastic else "cdf or pmf is right to 1e-14"
            self.assumptions = [f"The prior's {truth}."]
        super().__init__(
            FinitePlayer(rules.cuts, nature.risks),
            nature,
            risk_range=limits,
            risk_error=error,
            default_epsilon=max(self._epsilon, 3 * error),
            decide=rules.decide,
            title=f"Robust Bayes: {priors.name(prior)}, {rules}",
        )
        if isinstance(nature, LineNature):  # its cells wait until it is known which ε is wanted
            del self.risk_error, self.default_epsilon

    @cached_property
    def risk_error(self) -> float:  # type: ignore[override]
        """The error of the quadrature."""
        nature = self.first_players[1]
        assert isinstance(nature, LineNature)
        nature.ready()
        return nature.error

    @cached_property
    def default_epsilon(self) -> float:  # type: ignore[override]
        """The gap that the quadrature was laid out for, or what it allows."""
        return max(self._epsilon, 3 * self.risk_error)

    @cached_property
    def rho_star(self) -> float:
        """The adjusted ρ*: under a prior of ±μ̄, an exact rule rises from 0 to 1 over ±ρ*.

        It solves mean(Φ((t − μ̄)/σ) for |t| ≤ ρ*) = (k − μ̄)/(2k), or is zero if nothing does. This
        is the paper's equation with μ̄²/σ², where it prints μ̄/σ².
        """
        sigma, k, mean = self._rules.sigma, self._rules.k, self._two_points()

        def excess(rho: float) -> float:
            # Φ(x) = 1 − Φ(−x) cancels all but a window of width 2μ̄ about ρ.
            window = quad(lambda t: ndtr((rho + t) / sigma) - 0.5, -mean, mean, epsabs=0)[0]
            return mean / k - window / rho

        if 2 * k * ndtr(-mean / sigma) >= (k - mean) * (1 - 1e-9):
            return 0.0
        return brentq(excess, 1e-6 * sigma, k * (1 + 1e-9), xtol=1e-13 * k)

    @property
    def exact_value(self) -> float:
        """The value over all rules, under a prior of ±μ̄."""
        sigma, k, mean = self._rules.sigma, self._rules.k, self._two_points()
        if self.rho_star:
            return (k * k - mean * mean) / (2 * k)
        return (mean + k) * float(ndtr(-mean / sigma))

    def exact_rule(self, estimate: Any) -> Any:
        """Return the treatment probability of an exact solution, under a prior of ±μ̄."""
        return ramp(estimate, self.rho_star)

    def at_precision(self, epsilon: float) -> "RobustBayes":
        """Return the game with a quadrature that suits `epsilon`, and costs little more."""
        wanted = min(epsilon, max(self._epsilon, epsilon / 10))
        if not isinstance(self.nature, LineNature) or wanted == self._epsilon:
            return self
        if wanted > self._epsilon and "error" in vars(self.nature):
            return self
        game = RobustBayes(self._rules, self._prior, False, wanted)
        assert isinstance(game.nature, LineNature)
        game.risk_error = game.nature.error  # now, while the deadline counts
        return game

    def recipe(self) -> Recipe | None:
        """Say how to build this game again. A distribution with code of its own has none."""
        prior = self._prior if isinstance(self._prior, Mixture) else self._prior.data
        parameters = {
            **self._rules.parameters,
            "prior": prior,
            "stochastic": self.nature.stochastic,
        }
        return None if prior is None else Recipe("robust_bayes", parameters)

    def describe(self, solution: Result) -> dict[str, Any]:
        """Show the rule at a few estimates, and the exact solution where it is known."""
        rows = self._rules.describe(solution.rule)
        if self._is_symmetric_pair:
            rows["exact value over all rules"] = self.exact_value
            rows["adjusted rho* of the exact rule"] = self.rho_star
        return rows

    def label(self, side: Side, strategy: Any) -> str:
        """Name a threshold, or nature's choice of μ*."""
        if side is Side.STATISTICIAN:
            return self._rules.label(strategy)
        if self.nature.stochastic:
            return "mu = {:.4g}, mu* = {:.4g}".format(*strategy)
        if isinstance(self.nature, PointNature):
            return f"mu* = {shown(strategy)}"
        return f"mu* = mu - k, switching at ({', '.join(f'{mu:.3g}' for mu in strategy)})"

    def decision_curve(self, solution: Result) -> Curve:
        """Return the treatment probability, beside the exact rule's where that is known."""
        exact = self.exact_rule if self._is_symmetric_pair else None
        return self._rules.decision_curve(solution.rule, exact)

    @property
    def _is_symmetric_pair(self) -> bool:
        prior = self._prior
        if not isinstance(prior, Mixture) or len(prior) != 2:
            return False
        first, second = prior.strategies
        return first == -second != 0 and math.isclose(*prior.weights, rel_tol=1e-12)

    def _two_points(self) -> float:
        if not self._is_symmetric_pair:
            raise InputError("the exact rule is known only for two opposite points of equal weight")
        return float(np.abs(self._prior.strategies[0]))
