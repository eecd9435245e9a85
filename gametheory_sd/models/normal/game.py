"""The game of estimating a normal mean in an interval, with all rules allowed."""

import math
import reprlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...core import checks
from ...core.domain import Interval
from ...core.game import BaseGame, Recipe
from ...core.grid_search import GridSearch
from ...core.mixture import Mixture, normalised
from ...core.player import Effort, Response, SearchingPlayer
from ...core.result import Result
from ...core.types import Side
from ...errors import InputError, InputTypeError
from ...games.constructors import Game
from ...numerics.arrays import Floats
from ...numerics.rounding import gamma
from ...report.view import Curve
from ...solvers.exchange.method import exchange
from ...solvers.run import Run
from .folded import FoldedAtoms
from .rules import WIDEST, Interpolated, PosteriorMean, Rule, bayes_lower_bound
from .worst_risk import RiskRatio, worst_risk


def bounded_normal_mean(bound: float, sigma: float = 1.0) -> "BoundedNormalMean":
    """Estimate θ from one draw of N(θ, σ²), with squared loss, given that `|θ| ≤ bound`.

    All rules are allowed, and both bounds are proved over the whole interval. The default ε is a
    millionth of the best linear rule's risk.

    Parameters
    ----------
    bound
        The largest absolute value of θ; at most 200 σ.
    sigma
        The standard deviation of the observation.

    Returns
    -------
    BoundedNormalMean
        The rule is a posterior mean, and `solution.decide(x)` is its estimate.

    Examples
    --------
    For a bound of 1, the least-favorable prior is on ±1, and the minimax rule is tanh(x).

    >>> solution = gt.solve(gt.models.bounded_normal_mean(1))
    >>> round(solution.value, 4), round(solution.decide(1), 4)
    (0.4496, 0.7616)
    """
    bound, sigma = checks.positive("bound", bound), checks.positive("sigma", sigma)
    for name, value in (("bound", bound), ("sigma", sigma), ("bound / sigma", bound / sigma)):
        if not 1e-100 <= value <= 1e100:
            raise InputError(f"{name} must lie between 1e-100 and 1e100, not {value:g}")
    if bound > WIDEST * sigma:
        raise InputError(
            f"bound must be at most {WIDEST:g} sigma, not {bound / sigma:g} sigma. So wide a bound "
            "gains almost nothing: the observation itself is within 0.03% of minimax."
        )
    return BoundedNormalMean(bound, sigma)


class NormalGame(Game):
    """X is N(θ, σ²) with |θ| ≤ `bound`, and a `RiskRatio` makes the risk from E(δ(X) − θ)²/σ².

    A rule is a prior, as a `Mixture`, and stands for the posterior mean under it. For `verify` it
    may also be a pair of arrays (x, estimates), joined by lines and constant beyond the ends.
    """

    axes = ("θ", "mean squared error")
    """What a plot calls θ and the risk."""

    def __init__(
        self, bound: float, sigma: float, ratio: RiskRatio, epsilon: float, title: str
    ) -> None:
        self.bound, self.sigma, self.ratio = bound, sigma, ratio
        self.limit = math.nextafter(bound / sigma, math.inf)
        players = _Statistician(self), _Nature(self)
        super().__init__(*players, self._risk, default_epsilon=epsilon, title=title)
        self.domain = Interval(-bound, bound)
        self.methods["moving-atoms"] = self._moving_atoms

    def rule(self, strategy: Any) -> Rule:
        """Check one of the statistician's strategies, and return it in units of σ."""
        if isinstance(strategy, Mixture):
            points = self._scaled("a rule's points", strategy.strategies, WIDEST * self.sigma)
            return PosteriorMean(points, strategy.weights, self.limit)
        if isinstance(strategy, str) or not np.iterable(strategy):
            raise InputTypeError(
                f"{reprlib.repr(strategy)} is not a rule. Pass gt.Mixture([prior]) for the "
                "posterior mean under a prior, or gt.Mixture([(x, estimates)]) for a table"
            )
        return Interpolated(checks.floats("a rule's table", strategy) / self.sigma, self.limit)

    def thetas(self, strategies: Sequence[Any]) -> Floats:
        """Check some of nature's strategies, and return them in units of σ."""
        return self._scaled("the prior's points", strategies, self.bound)

    def cross_risks(self, rules: Sequence[Any], thetas: Sequence[Any]) -> Floats:
        points = self.thetas(thetas)
        errors = np.array([self.rule(rule).risks(points)[0] for rule in rules])
        return self.ratio.risks(errors, points)

    def risk_margins(self, rules: Sequence[Any], theta: Any, risks: Floats) -> Floats:
        """Bound the error of each risk: from the quadrature, from rounding θ/σ, and from D."""
        point, ratio = self.thetas([theta]), self.ratio
        size, checked = np.abs(point), list(map(self.rule, rules))
        errors = np.array([rule.risks(point)[1][0] for rule in checked])
        errors += gamma(2) * size * np.array([rule.size * (rule.size + 2) for rule in checked])
        step = 1e-4 * min(self.limit, 1)
        cell = np.append(low := (size - step).clip(0), np.maximum(size, low + step))
        least = np.interp(size[0], cell, ratio.lower_bounds(cell[None], True)[0])
        most = ratio.upper_bounds(size)
        divisor_error = np.abs(ratio.estimates(size) - [least, most[0]]).max()
        return (ratio.share * errors + risks * divisor_error) / least * 1.001 + gamma(16) * risks

    def decide(self, rule: Mixture, data: Any) -> Any:
        """Return the estimate of θ after each observation.

        For a random rule it is the mean estimate, whose risk is nowhere higher.
        """
        x = checks.floats("the observation", data)
        if not np.isfinite(x).all():
            raise InputError("the observation must be finite, and one is NaN or infinite")
        scaled = x.ravel().clip(-1e150 * self.sigma, 1e150 * self.sigma) / self.sigma
        estimates = self.sigma * (
            rule.weights @ [self.rule(one)(scaled) for one in rule.strategies]
        )
        return estimates.reshape(x.shape) if x.ndim else estimates.item()

    def label(self, side: Side, strategy: Any) -> str | None:
        if side is Side.NATURE:
            return None
        if isinstance(strategy, Mixture):
            return f"posterior mean for a prior on {len(strategy):,} points"
        return "table of estimates"

    def risk_curve(self, solution: Result) -> Curve:
        curve = super().risk_curve(solution)
        assert curve is not None
        return replace(curve, xlabel=self.axes[0], ylabel=self.axes[1])

    def _risk(self, rule: Any, theta: float) -> float:
        return float(self.cross_risks([rule], [theta])[0, 0])

    def _moving_atoms(self, run: Run) -> None:
        exchange(run, [partial(FoldedAtoms, self.bound, self.sigma, self.ratio)])

    def _scaled(self, name: str, values: Sequence[Any], widest: float) -> Floats:
        points = checks.floats(name, values)
        if points.ndim != 1:
            raise InputError(f"{name} must be numbers, not {reprlib.repr(values[0])}")
        for point in points[~(np.abs(points) <= widest)][:1]:
            raise InputError(f"{name} must lie in [{-widest:g}, {widest:g}], and one is {point}")
        return points / self.sigma


class BoundedNormalMean(NormalGame):
    """The game that `bounded_normal_mean` returns.

    Attributes
    ----------
    linear_slope, linear_risk
        The best linear rule is `linear_slope` × x, and `linear_risk` is its worst-case risk.
    """

    def __init__(self, bound: float, sigma: float) -> None:
        self.linear_slope = bound**2 / (bound**2 + sigma**2)
        self.linear_risk = sigma**2 * self.linear_slope
        title = f"Bounded normal mean: |theta| <= {bound:g}, sigma = {sigma:g}"
        super().__init__(bound, sigma, RiskRatio(sigma**2), 1e-6 * self.linear_risk, title)

    def with_rule(self, function: Callable[[Any], Any]) -> tuple[BaseGame, Mixture]:
        """Return the same problem as an experiment, with a function of the data as its rule."""
        from scipy import stats  # here, as it is slow to import

        sigma = self.sigma
        game: Any = Game.from_experiment(
            lambda theta: stats.norm(theta, sigma), "squared", self.domain
        )
        return game.with_rule(function)

    def recipe(self) -> Recipe:
        return Recipe("bounded_normal_mean", {"bound": self.bound, "sigma": self.sigma})

    def describe(self, solution: Result) -> dict[str, Any]:
        """Compare with the best linear rule, and with no shrinkage."""
        return {
            f"best linear rule ({self.linear_slope:.4g} x)": self.linear_risk,
            "the observation itself": self.sigma**2,
        }

    def decision_curve(self, solution: Result) -> Curve:
        """Return the estimate beside the best linear rule's."""
        x = np.linspace(-1, 1, 801) * (self.bound + 3 * self.sigma)
        return Curve(
            x=x,
            y=solution.decide(x),
            xlabel="observation",
            ylabel="estimate",
            reference=self.linear_slope * x,
            reference_label="best linear rule",
        )


class _Statistician(SearchingPlayer):
    """Answers a prior with its Bayes rule."""

    def __init__(self, game: NormalGame) -> None:
        self._game = game

    def check(self, own: Mixture) -> None:
        for strategy in own.strategies:
            self._game.rule(strategy)

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return the posterior mean under the prior with its weights divided by D."""
        game, ratio = self._game, self._game.ratio
        points = game.thetas(opponent.strategies)
        tilted = normalised(opponent.weights / ratio.estimates(np.abs(points)))
        rule = Mixture(opponent.strategies, tilted)
        risks = game.cross_risks([rule], opponent.strategies)[0]
        if not effort.prove:
            return Response(rule, risks, None)
        # With an upper bound in place of D no rule's risk is higher, and the Bayes rule is known.
        coefficients = normalised(opponent.weights) / ratio.upper_bounds(np.abs(points))
        total = float(coefficients.sum())
        error = bayes_lower_bound(points, coefficients / total)
        least = total * (ratio.share * error + ratio.constant)
        bound = min(least * (1 - gamma(4 * len(points) + 16)), float(opponent.weights @ risks))
        return Response(rule, risks, bound=bound, basis="the Bayes rule" + ratio.basis)


class _Nature(SearchingPlayer):
    """Answers a rule with the θ where its risk is highest."""

    opening = 0.0

    def __init__(self, game: NormalGame) -> None:
        self._game = game

    def check(self, own: Mixture) -> None:
        self._game.thetas(own.strategies)

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Climb the highest peaks of a grid, or bound the risk everywhere."""
        game, weights = self._game, opponent.weights
        rules = [game.rule(strategy) for strategy in opponent.strategies]

        def risks(points: Floats) -> Floats:
            return game.ratio.risks(np.array([rule.risks(points)[0] for rule in rules]), points)

        response = Response(None, delta=None)
        tolerance = (effort.tolerance or game.default_epsilon or 0) / 2
        if effort.prove:
            response.bound, point = worst_risk(rules, weights, game.limit, game.ratio, tolerance)
            response.basis = "branch and bound over all theta" + game.ratio.basis
        else:
            low = 0 if all(rule.odd for rule in rules) else -game.limit
            grid = np.linspace([low], [game.limit], 17 + int(8 * (game.limit - low)))
            means = Interval(low, game.limit)
            search, heights = GridSearch(grid, means), weights @ risks(grid[:, 0])
            peaks = search.peaks(lambda x: weights @ risks(x[:, 0]), heights, tolerance)[0]
            point = float(peaks[0, 0])
        response.strategy = min(max(point * game.sigma, -game.bound), game.bound)
        response.risks = risks(np.array([point]))[:, 0]
        return response
