"""The game of `Game.from_bayes_rule`."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..bounds.smoothness import Smoothness
from ..core.domain import Domain
from ..core.game import FIVE_DIGITS, BaseGame
from ..core.mixture import Mixture, unchecked
from ..core.types import Side
from ..errors import OracleError
from ..numerics.arrays import Floats, ordinary_size
from ..oracles.bayes_rule import BayesProblem, BayesStatistician, ListedNature, RuleNature
from ..report.view import View
from ..solvers.bayes_ascent import bayes_ascent
from ..solvers.cutting_planes import cutting_planes
from ..solvers.double_oracle import double_oracle


class BayesRuled(View):
    """A game in which a rule is whatever the user's `bayes` returns."""

    def __init__(
        self, problem: BayesProblem, smoothness: Smoothness | None, **options: Any
    ) -> None:
        self._problem, theta, diffuse = problem, problem.theta, problem.diffuse
        rule = problem.rule(diffuse)
        risks = problem.risks(rule, diffuse.strategies)
        if np.isinf(risks).any():
            raise OracleError(
                "the Bayes rule of a prior that is spread over theta has an infinite risk at "
                f"theta = {diffuse.strategies[int(risks.argmax())]!r}, an atom of that prior"
            )
        scale = float(np.ptp(risks)) + min(float(np.abs(risks).max()), 1e3 * float(np.ptp(risks)))
        options["default_epsilon"] = 1e-6 * (scale or float(np.abs(risks).max()) or 1)
        options["default_epsilon"] += 4 * options["risk_error"]
        statistician = BayesStatistician(problem, options["risk_error"])
        if isinstance(theta, Domain):
            label = theta.label
            theta = theta.truncated_for(
                lambda points: problem.risks(rule, list(map(label, points)))
            )
            nature, title = RuleNature(problem, theta, smoothness), f"theta in {theta}"
            super().__init__(statistician, nature, title=f"Your Bayes rule, {title}", **options)
            self.domain, general = theta, double_oracle
        else:
            title = f"Your Bayes rule, {len(theta):,} values of theta"
            super().__init__(statistician, ListedNature(problem), title=title, **options)
            general = cutting_planes
        self.resolution, self.nature.ordinary = FIVE_DIGITS, ordinary_size(risks[:, None])
        self.methods["bayes-ascent"] = partial(bayes_ascent, problem=problem, general=general)

    def cross_risks(self, rules: Sequence[Any], thetas: Sequence[Any]) -> Floats:
        """Return the risk of each rule (rows) at each θ (columns)."""
        return np.column_stack([self._problem.finite(rules, theta) for theta in thetas])

    def mixture(self, side: Side, given: Any) -> Mixture:
        """Check a mixture from outside. One rule may be given bare, unless it is a mapping."""
        if side is Side.STATISTICIAN and not isinstance(given, Mixture | Mapping):
            given = Mixture([given])
        mixture, domain = super().mixture(side, given), self.domain
        if side is Side.STATISTICIAN or domain is None:
            return mixture
        thetas = tuple(domain.label(domain.point(theta)) for theta in mixture.strategies)
        return unchecked(thetas, mixture.weights)

    def with_rule(self, function: Callable[..., Any]) -> tuple[BaseGame, Mixture]:
        """Take a function as it is, since only `risk` needs to know what a rule is."""
        return self, Mixture([function])
