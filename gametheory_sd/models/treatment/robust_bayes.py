"""The robust Bayes game, and its exact solution under a two-point prior."""

import math
from functools import cached_property
from typing import Any

from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ndtr

from ...core import checks
from ...core.game import Recipe
from ...core.mixture import Mixture
from ...core.result import Result
from ...errors import InputError
from .robust_nature import DrawnNature, LineNature, PointNature
from .thresholds import ThresholdGame, Thresholds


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
        If True, each epoch uses one draw of μ in place of quadrature (Remark 9 of the paper), and
        the certificate is probabilistic.

    Returns
    -------
    RobustBayes
        `solution.decide(estimate)` is the probability of treating.

    Examples
    --------
    >>> game = gt.models.robust_bayes(sigma=1, k=2, prior=gt.Mixture([-0.5, 0.5]))
    >>> round(gt.solve(game).value, 4), game.exact_value
    (0.9375, 0.9375)
    """
    rules = Thresholds(sigma, k, thresholds)
    unit = max(rules.sigma, rules.k)
    if isinstance(prior, Mixture):
        support = prior.support()
        points = [checks.number("a point of the prior", point) for point in support.strategies]
        prior = Mixture(points, support.weights)
        nature = (DrawnNature if stochastic else PointNature)(rules, prior)
        epsilon, name = (1e-2 if stochastic else 5e-7) * unit, f"{len(prior):,}-point prior"
        return RobustBayes(rules, prior, name, nature, nature.error, epsilon)
    from .priors import Distribution  # here, as scipy.stats is slow to import

    prior = Distribution(prior)
    if stochastic:
        nature = DrawnNature(rules, prior)
        game = RobustBayes(rules, prior.data, prior.name, nature, nature.error, 1e-2 * unit)
        game.assumptions = ["The prior's draws are independent."]
        return game
    game = _ByQuadrature(rules, prior, 5e-5 * unit)
    game.at_precision(game.risk_bound)  # a rough quadrature shows at once if a cdf is unfit
    return game


class RobustBayes(ThresholdGame):
    """The game that `robust_bayes` returns.

    Its exact solution is known only for a prior on two points ±μ̄ of equal weight.
    """

    def __init__(
        self, rules: Thresholds, prior: Any, name: str, nature: Any, error: float, epsilon: float
    ) -> None:
        title, epsilon = f"Robust Bayes: {name}, {rules}", max(epsilon, 3 * error)
        super().__init__(rules, nature, risk_error=error, default_epsilon=epsilon, title=title)
        # `prior` is what a file holds of it, if anything.
        self._prior, self._solved_exactly = prior, _is_symmetric_pair(prior)

    @cached_property
    def rho_star(self) -> float:  # type: ignore[override]
        """The adjusted ρ*. Under a prior of ±μ̄, an exact rule rises from 0 to 1 over ±ρ*.

        It solves `mean(Φ((t − μ̄)/σ) for |t| ≤ ρ*) = (k − μ̄)/(2k)`, or is zero if nothing does.
        This is the paper's equation with μ̄²/σ², where it prints μ̄/σ².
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

    def recipe(self) -> Recipe | None:
        more = {"prior": self._prior, "stochastic": self.nature.stochastic}
        return self._prior and Recipe("robust_bayes", self._rules.parameters | more)

    def describe(self, solution: Result) -> dict[str, Any]:
        rows = super().describe(solution)
        if self._solved_exactly:
            rows["exact value over all rules"] = self.exact_value
            rows["adjusted rho* of the exact rule"] = self.rho_star
        return rows

    def _two_points(self) -> float:
        if not self._solved_exactly:
            raise InputError("the exact rule is known only for two opposite points of equal weight")
        return abs(self._prior.strategies[0])


class _ByQuadrature(RobustBayes):
    """Under a distribution. Its quadrature waits until it is known which ε is wanted."""

    def __init__(self, rules: Thresholds, prior: Any, epsilon: float) -> None:
        nature = LineNature(rules, prior.law, epsilon / 4)
        super().__init__(rules, prior.data, prior.name, nature, 0.0, epsilon)
        self._distribution, self._epsilon = prior, epsilon
        self.assumptions = ["The prior's cdf or pmf is right to 1e-14."]
        del self.risk_error, self.default_epsilon

    @cached_property
    def risk_error(self) -> float:  # type: ignore[override]
        self._nature.ready()
        return self._nature.error

    @cached_property
    def default_epsilon(self) -> float:  # type: ignore[override]
        return max(self._epsilon, 3 * self.risk_error)

    def at_precision(self, epsilon: float) -> RobustBayes:
        """Return the game with a quadrature that suits `epsilon`, and costs little more."""
        wanted = min(epsilon, max(self._epsilon, epsilon / 10))
        if wanted == self._epsilon or (wanted > self._epsilon and self._nature.built):
            return self
        game = _ByQuadrature(self._rules, self._distribution, wanted)
        game._nature.build()  # now, while the deadline counts
        return game


def _is_symmetric_pair(prior: Any) -> bool:
    if not isinstance(prior, Mixture) or len(prior) != 2:
        return False
    first, second = prior.strategies
    return first == -second != 0 and math.isclose(*prior.weights, rel_tol=1e-12)
