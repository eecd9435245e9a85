"""The mean of a normal distribution, known to lie in an interval."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core import checks
from ...core.game import BaseGame, Recipe
from ...core.mixture import Mixture
from ...core.result import Result
from ...errors import InputError
from ...games.constructors import Game
from ...report.view import Curve
from .game import NormalGame
from .rules import WIDEST
from .worst_risk import RiskRatio


def bounded_normal_mean(bound: float, sigma: float = 1.0) -> "BoundedNormalMean":
    """Estimate θ from one draw of N(θ, σ²), with squared loss, given that |θ| ≤ `bound`.

    All rules are allowed, and both bounds are proved over the whole interval. The rule is a
    posterior mean, and `solution.decide(x)` is its estimate. The default ε is a millionth of the
    best linear rule's risk.

    Parameters
    ----------
    bound
        The largest |θ|; at most 200 σ.
    sigma
        The standard deviation of the observation.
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
        """Say how to build this game again."""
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
