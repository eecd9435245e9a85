"""Adapting to misspecification (Armstrong, Kline and Sun): the game, and the estimate."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from ...core import checks
from ...core.game import Recipe
from ...core.result import Result, Status
from ...errors import InputError
from ...numerics import clock
from ...numerics.arrays import Floats
from ...report.view import Curve
from ...solution import Solution
from ...solvers.run import Run
from ...solvers.solve import solve
from .game import NormalGame
from .minimax_risk import MinimaxRisk
from .worst_risk import RiskRatio

_BIAS_LIMITS = (1e-3, 50.0)

minimax_risk = lru_cache(maxsize=16)(MinimaxRisk)
"""Shares the work on r among the correlations that one process asks for."""


def adaptive_estimation(correlation: float, max_bias: float = 9.0) -> "AdaptiveEstimation":
    """Adapt to the unknown bias of a restricted estimate (Armstrong, Kline and Sun).

    T is the restricted estimate less the unrestricted one, over the standard error of that
    difference. It is N(b, 1), where b is the scaled bias. A rule δ estimates b, and its risk is::

        (ρ² E(δ(T) − b)² + 1 − ρ²) / (ρ² r(|b|) + 1 − ρ²)

    where r(B) is the minimax risk of `bounded_normal_mean(B)`. That is the mean squared error of
    the final estimate, over the best worst case of an oracle that knows `|b|` as a bound on the
    bias. The default ε is 1e-4. To start from two estimates, use `adaptive_estimate`.

    Parameters
    ----------
    correlation
        ρ, the correlation of the unrestricted estimate with the difference. It is not the
        correlation of the two estimates.
    max_bias
        The certificate covers `|b| ≤ max_bias`, which may be up to 50.

    Returns
    -------
    Game
        `solution.decide(T)` is δ(T).

    Examples
    --------
    >>> game = gt.models.adaptive_estimation(0.77)
    >>> round(gt.solve(game, epsilon=0.01).value, 1)
    1.4
    """
    _check_correlation(correlation)
    low, high = _BIAS_LIMITS
    if not low <= checks.number("max_bias", max_bias) <= high:
        raise InputError(f"max_bias must lie between {low:g} and {high:g}, not {max_bias}")
    return AdaptiveEstimation(float(correlation), float(max_bias), 1e-4)


class AdaptiveEstimation(NormalGame):
    """The game that `adaptive_estimation` returns, with r fine enough for a gap of `epsilon`."""

    axes = ("scaled bias b", "risk over the oracle's")

    def __init__(self, correlation: float, max_bias: float, epsilon: float) -> None:
        self.correlation = correlation
        title = f"Adaptive estimation: rho = {correlation:.10g}, |scaled bias| <= {max_bias:g}"
        self._oracle = _Oracle(correlation, max_bias, epsilon)
        super().__init__(max_bias, 1.0, self._oracle, epsilon, title)
        self.nature.delta = epsilon / 2  # kept from the solver, for the error in r

    def at_precision(self, epsilon: float) -> "AdaptiveEstimation":
        """Return the game with r as fine as this ε needs."""
        return AdaptiveEstimation(self.correlation, self.bound, epsilon)

    def recipe(self) -> Recipe:
        parameters = {"correlation": self.correlation, "max_bias": self.bound}
        return Recipe("adaptive_estimation", parameters)

    def describe(self, solution: Result) -> dict[str, Any]:
        """Compare with the worst-case ratio of not adapting, which is at b = 0."""
        return {"the unrestricted estimate": 1 / self.ratio.constant}

    def decision_curve(self, solution: Result) -> Curve:
        """Return δ(T) beside T, which gives the unrestricted estimate."""
        t = np.linspace(-1, 1, 801) * max(self.bound, 3)
        return Curve(
            x=t,
            y=solution.decide(t),
            xlabel="T",
            ylabel="estimate of the scaled bias",
            reference=t,
            reference_label="unrestricted estimate",
        )

    def _moving_atoms(self, run: Run) -> None:
        minimax = self._oracle.prepare()
        super()._moving_atoms(run)
        if minimax.timed_out:
            run.budget.status = Status.TIME_LIMIT


class _Oracle(RiskRatio):
    """D = ρ² r + 1 − ρ². The proofs allow for the few rounding errors in forming it from r."""

    basis = ", with the oracle's risk enclosed"

    def __init__(self, correlation: float, max_bias: float, epsilon: float) -> None:
        super().__init__(correlation**2, (1 - correlation) * (1 + correlation))
        self._top = max_bias
        # A relative error in r moves the ratio by at most about this many times as much.
        leverage = self.share * (1 - math.log(self.constant))
        wanted = min(max(epsilon / 4 / max(leverage, 1e-9), 1e-9), 1e-3)
        self._tolerance = 2.0 ** math.floor(math.log2(wanted))
        self._prepared: MinimaxRisk | None = None

    def prepare(self) -> MinimaxRisk:
        """Compute r, unless that is done; and coarsely, if the deadline leaves no choice."""
        if self._prepared is None or self._prepared.timed_out:
            build = minimax_risk if clock.deadline() == math.inf else MinimaxRisk
            with clock.share(1 / 2):
                self._prepared = build(self._top, self._tolerance)
        return self._prepared

    @property
    def _minimax(self) -> MinimaxRisk:
        return self._prepared or self.prepare()

    def estimates(self, sizes: Floats) -> Floats:
        return self.share * self._minimax.estimates(sizes) + self.constant

    def upper_bounds(self, sizes: Floats) -> Floats:
        """Solve the bounded normal mean at each |b|."""
        distinct, places = np.unique(sizes, return_inverse=True)
        risks = np.array([self._minimax.upper_bound(size) for size in distinct.tolist()])
        return self.share * risks[places] + self.constant

    def lower_bounds(self, cells: Floats, prove: bool) -> Floats:
        return self.share * self._minimax.lower_bounds(cells, prove) + self.constant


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

    Returns
    -------
    AdaptiveEstimate
        The estimate, with a bound on its risk.

    Examples
    --------
    >>> found = gt.models.adaptive_estimate(
    ...     unrestricted=4.3, unrestricted_se=1.4, restricted=2.6, restricted_se=0.9,
    ...     correlation=0.7236, epsilon=0.001,
    ... )
    >>> round(found.estimate, 1), round(found.risk_ratio, 1)
    (3.6, 1.4)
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
        _check_correlation(correlation)
        # Split the difference into its regression on the unrestricted estimate, and a residual.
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


def _check_correlation(correlation: Any) -> None:
    if not abs(checks.number("correlation", correlation)) < 1:
        raise InputError(f"correlation must lie strictly between -1 and 1, not {correlation}")
