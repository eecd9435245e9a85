"""From two estimates of one quantity to the adaptive estimate."""

import math
from dataclasses import dataclass, field

from ...core import checks
from ...errors import InputError
from ...solution import Solution
from ...solvers.solve import solve
from .adaptation import AdaptiveEstimation, adaptive_estimation


@dataclass(frozen=True)
class AdaptiveEstimate:
    """What `adaptive_estimate` returns.

    Attributes
    ----------
    estimate
        The adaptive estimate.
    risk_ratio
        A proved bound on its mean squared error over the oracle's, for every bias that is covered.
    bias_covered
        The largest bias of the restricted estimate that the bound covers, in the estimates' units.
    statistic, rho
        T and ρ of `adaptive_estimation`.
    solution
        That game's solution.
    """

    estimate: float
    risk_ratio: float
    bias_covered: float
    statistic: float
    rho: float
    solution: Solution = field(repr=False)


def adaptive_estimate(
    *,
    unrestricted: float,
    unrestricted_se: float,
    restricted: float,
    restricted_se: float,
    correlation: float,
    max_bias: float = 9.0,
    epsilon: float | None = None,
) -> AdaptiveEstimate:
    """Combine an unbiased estimate with one that may be biased, with no bound chosen for the bias.

    The two are taken to be jointly normal, with known standard errors and correlation.

    Parameters
    ----------
    unrestricted, unrestricted_se
        The unbiased estimate and its standard error.
    restricted, restricted_se
        The estimate that may be biased, and its standard error.
    correlation
        The correlation of the two estimates. If the restricted one is efficient when it has no
        bias, this is `restricted_se / unrestricted_se`.
    max_bias
        The largest bias to guard against, in standard errors of the estimates' difference.
    epsilon
        How far the risk ratio may be above the least possible. By default 1e-4.
    """
    pair = Pair(unrestricted, unrestricted_se, restricted, restricted_se, correlation)
    return pair.adapt(solve(pair.game(max_bias), epsilon))


class Pair:
    """Two checked estimates, reduced to the T and ρ of the game."""

    def __init__(
        self,
        unrestricted: float,
        unrestricted_se: float,
        restricted: float,
        restricted_se: float,
        correlation: float,
    ) -> None:
        self._unrestricted = checks.number("the unrestricted estimate", unrestricted)
        difference = checks.number("the restricted estimate", restricted) - self._unrestricted
        self._se = checks.positive("the unrestricted standard error", unrestricted_se)
        other = checks.positive("the restricted standard error", restricted_se)
        if not abs(checks.number("correlation", correlation)) < 1:
            raise InputError(f"correlation must lie strictly between -1 and 1, not {correlation}")
        # The difference has a part along the unrestricted estimate, and a part across it.
        along = correlation * other - self._se
        self._spread = math.hypot(along, other * math.sqrt((1 - correlation) * (1 + correlation)))
        self._statistic, self._rho = difference / self._spread, along / self._spread
        if abs(self._rho) >= 1:
            raise InputError(
                "these standard errors and this correlation make the unrestricted estimate "
                "perfectly correlated with the difference of the two, to rounding error"
            )

    def game(self, max_bias: float) -> AdaptiveEstimation:
        """Return the game. Refuse data that contradict its range of bias."""
        game = adaptive_estimation(self._rho, max_bias)
        if abs(self._statistic) > game.bound:
            raise InputError(
                f"the estimates are {abs(self._statistic):.3g} standard errors apart, which is "
                f"beyond the max_bias of {game.bound:g} that the rule guards against. Raise "
                "max_bias, or use the unrestricted estimate."
            )
        return game

    def adapt(self, solution: Solution) -> AdaptiveEstimate:
        """Apply a solution of the game.

        The unrestricted estimate less ρ se T is independent of T, and has the bias −ρ se b. The
        rule's estimate of b takes that bias out.
        """
        assert isinstance(solution.game, AdaptiveEstimation)
        shift = self._rho * self._se * (solution.decide(self._statistic) - self._statistic)
        return AdaptiveEstimate(
            estimate=self._unrestricted + shift,
            risk_ratio=solution.certificate.upper,
            bias_covered=solution.game.bound * self._spread,
            statistic=self._statistic,
            rho=self._rho,
            solution=solution,
        )
