"""The games of experiments and tests whose data are sampled."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import compress
from typing import Any, Self

import numpy as np

from ..core import checks
from ..core.mixture import Mixture, unchecked
from ..core.origin import on_current_game
from ..core.player import Effort, Response
from ..core.result import Result
from ..core.types import Side
from ..numerics import clock
from ..numerics.arrays import Floats, ordinary_size
from ..problem.sampled import estimates
from ..problem.sampled.game import Drawn, spread
from ..problem.sampled.players import (
    Nature,
    Statistician,
    constant_chance,
    ignores_the_data,
    until,
)
from ..problem.sampled.problem import Points, Posterior
from ..problem.space import Space
from ..report.printing import shown
from ..report.testing import arranged
from ..report.view import Curve, Section, View
from ..solvers.importance import importance_sampling
from ..solvers.solve import solve
from .assessment import worst_case
from .testing_audit import SizeAudit

_CLOSE = 0.25  # of the default ε: how well a risk is estimated for a picture or a printed row


class Sampling(View):
    """An experiment on `space`. Its rules are Bayes rules, or a user's functions of the data."""

    constrained = True

    def __init__(self, game: Drawn, space: Space, title: str) -> None:
        weighted = game.sides is None or game.sides.sides[1].weights is not None
        listed: Any = space.theta if space.domain is None and weighted else None
        super().__init__(
            Statistician(game), Nature(game, listed), default_epsilon=game.epsilon, title=title
        )
        self.assumptions = ["The data's rvs draws independently from the density of its logpdf."]
        self._drawn, self._space, self.domain = game, space, space.domain
        if game.sides is None:
            self.resolution, self.nature.ordinary = 0.1, ordinary_size(game.spread().loss_inputs)
        self.methods["importance-sampling"] = partial(importance_sampling, game=game)

    def mixture(self, side: Side, given: Any) -> Mixture:
        """Check a mixture from outside. One rule may come bare."""
        if side is Side.NATURE:
            return super().mixture(side, given)
        rules = super().mixture(
            side, given if isinstance(given, Mixture | Mapping) else Mixture([given])
        )
        return unchecked(tuple(map(self._drawn.decisions.checked, rules.strategies)), rules.weights)

    def with_rule(self, function: Callable[[Any], Any]) -> tuple[Self, Mixture]:
        """Return this game, and a function of the data as one of its rules."""
        return self, Mixture([function])

    def decide(self, rule: Mixture, data: Any) -> Any:
        """Return the estimate, the actions' probabilities, or a test's chance of rejecting."""
        decisions = self._drawn.decisions
        rows, batch = decisions.model.rows(data)
        rules = self.mixture(Side.STATISTICIAN, rule)
        result = np.sum([weight * decisions.of(own, rows, {}) for own, weight in rules], axis=0)
        result = result.reshape(*batch, -1)
        if self._drawn.sides or (decisions.actions is None and decisions.width == 1):
            result = result[..., -1]
        return result if result.ndim else float(result)

    def label(self, side: Side, strategy: Any) -> str | None:
        """Say what kind of rule this is."""
        if side is Side.NATURE:
            return None
        if callable(strategy):
            return "a function of the data"
        if self._drawn.sides and ignores_the_data(strategy):
            chance = constant_chance(Mixture([strategy]))
            return f"reject with probability {chance:.6g}, whatever the data"
        if self._drawn.sides:
            return "reject if the likelihood ratio against the distribution below is high"
        if ignores_the_data(strategy):
            decisions = self._drawn.decisions
            decided = decisions.decided(strategy, np.ones((1, 1)))[0]
            if decisions.actions is None:
                return f"estimate {shown(decided.squeeze())}, whatever the data"
            taken = map(shown, compress(decisions.actions, decided))
            return f"action {' or '.join(taken)}, whatever the data"
        choice = (
            "posterior mean"
            if self._drawn.decisions.actions is None
            else "action of least posterior loss"
        )
        return f"the {choice}, under the prior below"

    def rule_rows(self, solution: Result) -> list[tuple[str, str]]:
        """Say so, and for a test give the critical value."""
        rule = solution.rule.strategies[0]
        text = self.label(Side.STATISTICIAN, rule) or ""
        if self._drawn.sides and isinstance(rule, Posterior) and len(rule.thetas) > 1:
            alternative, null = rule.weights @ rule.loss_inputs
            text = text.replace("high", f"above about {null / alternative:.3g}")
        return [(text, "")]

    def risk_curve(self, solution: Result) -> Curve | None:
        """Return an estimate of the risk, where Θ is finite or a line."""
        if self.domain is not None and self.domain.dimension > 1:
            return None
        thetas = spread(self._space, 1)
        if self.domain is not None:
            more = np.ravel([*self._worst(solution.rule).thetas, *solution.prior.strategies])
            line: Any = self.domain.line(more)
            thetas = tuple(map(self.domain.label, np.union1d(line[::8], more)[:, None]))
        points = self._drawn.at([thetas])
        y = self._estimated(solution.rule, points)
        return Curve(
            x=list(points.thetas),
            y=y,
            xlabel="θ",
            ylabel="risk (estimated)",
            atoms=solution.prior.strategies,
        )

    def _worst(self, rule: Any) -> Points:
        effort = Effort(rng=np.random.default_rng(0), tolerance=_CLOSE * self._drawn.epsilon)
        return self._drawn.worst(self.mixture(Side.STATISTICIAN, rule), effort)[0]

    def _estimated(self, rule: Any, points: Points) -> Floats:
        rules, close = self.mixture(Side.STATISTICIAN, rule), _CLOSE * self._drawn.epsilon
        effort = Effort(rng=np.random.default_rng(0), deadline=clock.deadline())
        stream = estimates.risks(self._drawn.decisions, points, rules, effort)
        return until(stream, lambda found: found.margins.max() <= 2 * close).means


class SampledTest(Sampling):
    """A test. `space` is its null."""

    @property
    def level(self) -> float:
        """The most that a test's size may be."""
        assert self._drawn.sides is not None
        return self._drawn.sides.level

    @on_current_game
    def power(self, test: Any, thetas: Any) -> Floats:
        """Estimate a test's chance of rejecting at each θ."""
        bare = isinstance(thetas, str) or not np.iterable(thetas)
        thetas = tuple(checks.labels("list of theta", [thetas] if bare else thetas))
        points = Points(thetas, np.tile([0.0, 1.0], (len(thetas), 1)), np.eye(len(thetas)))
        if (chance := constant_chance(self.mixture(Side.STATISTICIAN, test))) >= 0:
            return np.full(len(thetas), chance)
        return self._estimated(test, points).clip(0, 1)

    def audit(self, test: Any, **how: Any) -> SizeAudit:
        """Bound a test's size, and set its power beside the best. `how` is as in `worst_case`."""
        game, rules = self._drawn, self.mixture(Side.STATISTICIAN, test)
        alone = game._replace(regions=game.regions[:1], sides=None)
        how["time_limit"] = (
            how["time_limit"] and how["time_limit"] * 2 / 3
        )  # its power takes time too
        size = worst_case(Sampling(alone, self._space, ""), rules, **how)
        with clock.until(clock.after(how["time_limit"])):
            points = self._worst(rules)
            error = float(self._estimated(rules, points)[points.sizes :].max())
        del how["prove"]
        best = solve(self, progress=False, **how)
        return SizeAudit(**vars(size), level=self.level, power=1 - error, best_power=1 - best.value)

    def arranged(self, solution: Result, sections: list[Section]) -> list[Section]:
        """Speak of power and size."""
        assert self._drawn.sides is not None
        size = clock.attempt(partial(self._size, solution.rule))
        random = "where the likelihood ratio is very near its critical value"
        random = "always" if constant_chance(solution.rule) > 0 else random
        least = self._drawn.sides.sides[1].weights is None
        return arranged(solution, sections, self.level, size, random, least)

    def _size(self, test: Mixture) -> Response:
        """Estimate a test's size, or raise `TimeoutError`: a hurried estimate would mislead."""
        if (chance := constant_chance(test)) >= 0:
            return Response(spread(self._space)[0], np.array([chance]).round(3))
        points = self._worst(test)
        sizes = self._estimated(test, points)[: points.sizes]
        clock.check()
        return Response(points.thetas[int(sizes.argmax())], sizes.max(keepdims=True).round(3))

    def risk_curve(self, solution: Result) -> Curve | None:
        """Return an estimate of the power curve, at the points of the two hypotheses."""
        thetas: Any = list(dict.fromkeys(self._drawn.spread(1).thetas))
        if all(isinstance(theta, int | float) for theta in thetas):
            atoms = [*solution.prior.strategies, *spread(self._drawn.regions[1].space)[:1]]
            more = [np.linspace(min(own), max(own), 21) for own in (thetas, atoms)]
            thetas = np.union1d(thetas, more).tolist()
        return Curve(
            x=thetas, y=self.power(solution.rule, thetas), xlabel="θ",
            ylabel="probability of rejecting (estimated)", atoms=solution.prior.strategies,
            upper_bound=(self.level, "level"),
        )  # fmt: skip
