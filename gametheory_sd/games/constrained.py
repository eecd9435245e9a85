"""What a game adds if it has constraints, or a prior in the place of Θ."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..core.mixture import Mixture
from ..core.result import Result
from ..core.types import Side
from ..problem.lagrangian import Part
from ..problem.problem import Problem
from ..report import printing
from ..report.printing import shown
from ..report.rules import RuleView
from ..report.view import Curve, Section, along
from ..solvers.solve import solve
from .assessment import BayesRisk, WorstCase, worst_case
from .experiment import ProblemGame

_MOST_SHOWN = 6  # values of θ at which a constraint binds


class Binding(NamedTuple):
    """An entry of `game.binding(solution)`: one limit of a constraint.

    Attributes
    ----------
    name, limit
        The name of the limit, such as "subject_to[0].high", and its value.
    price
        The Lagrange multiplier: about how much the value would fall, for each unit by which the
        limit were eased. It is zero if the limit does not bind.
    theta
        A `Mixture` of the θ at which the limit binds, with each one's share of the price; or None.
    """

    name: str
    limit: float
    price: float
    theta: Mixture | None


class Reach(NamedTuple):
    """An entry of `worst_case(...).constraints`: how a rule stands to one limit.

    Attributes
    ----------
    name, limit
        The name of the limit, such as "subject_to[0].high", and its value.
    lower, upper
        Bounds on the constrained mean at its most extreme: its maximum for a `high` limit, and its
        minimum for a `low` one.
    theta
        Where that extreme was found.
    met
        Whether the bounds show that the rule meets the limit.
    """

    name: str
    limit: float
    lower: float
    upper: float
    theta: Any
    met: bool


@dataclass(frozen=True, repr=False)
class ConstrainedCase(WorstCase):
    """What `worst_case` returns for a game with `subject_to=`.

    Attributes
    ----------
    constraints
        A `Reach` for each limit.
    """

    constraints: tuple[Reach, ...] = field(default=(), kw_only=True, compare=False)

    def __repr__(self) -> str:
        rows = [
            f"  {x.name}  {'met' if x.met else 'NOT MET'}: the limit is {shown(x.limit)}, and the "
            f"mean reaches {_reached(x)}"
            for x in self.constraints
        ]
        return "\n".join([super().__repr__(), *rows])


def _reached(reach: Reach) -> str:
    """Say how far a mean goes, and where. What the bounds cannot tell from zero is round-off."""
    mean = (reach.lower + reach.upper) / 2
    if reach.met and abs(mean) < reach.upper - reach.lower + 1e-12 * abs(reach.limit):
        return "0"
    return shown(mean) + f" at theta = {shown(reach.theta)}" * (
        not isinstance(reach.theta, Mixture)
    )


class MeanRisk(ConstrainedCase):
    """The same for a rule's mean risk, where a prior takes the place of Θ."""

    _words = ("Mean risk", "under")


class ConstrainedGame(ProblemGame):
    """Its priors hold the constraints' multipliers too, as `Problem` says."""

    def __init__(self, problem: Problem, view: RuleView, **options: Any) -> None:
        super().__init__(problem, view, **options)
        self.criterion = (
            "Bayes" if problem.objective.prior and not problem.hypotheses else "minimax"
        )

    def binding(self, solution: Result) -> list[Binding]:
        """Say of each limit in `subject_to=` whether it binds, where, and at what price.

        Parameters
        ----------
        solution
            A solution of this game.

        Returns
        -------
        list
            A `Binding` for each limit. `Constraint` has an example.
        """
        priors = self._problem.split(self.mixture(Side.NATURE, solution.prior))
        found = []
        for part, (points, weights) in list(zip(self._problem.parts, priors, strict=True))[
            self._given :
        ]:
            price = float(weights.sum())
            where = part.experiment.prior(points, weights / price).support() if price else None
            found.append(Binding(part.name, part.sign * part.limit, price, where))
        return found

    def audit(self, rule: Any, **how: Any) -> ConstrainedCase:
        """Bound a rule's risk, and how near it is to each limit. `how` is as in `worst_case`."""
        found = self._alone(self._problem.objective, rules := self._rules(rule), how)
        kind = MeanRisk if self._problem.objective.prior else ConstrainedCase
        return kind(**vars(found), constraints=self._reaches(rules, how))

    def least_risk(self, prior: Any, **how: Any) -> BayesRisk:
        """Bound the least Bayes risk of the rules that meet the constraints."""
        problem = self._problem
        prior = self.preferred(
            self._objective_prior(prior) if isinstance(prior, Mixture) else prior
        )
        own = Problem(problem.preferred(prior), problem.constraints)
        own.hypotheses = problem.hypotheses
        game = ConstrainedGame(own, self._view, default_epsilon=self.default_epsilon)
        found = solve(game, progress=False, **how)
        rule = found.rule.strategies[0]
        return BayesRisk(
            **vars(found.certificate), rule=rule, name=self.label(Side.STATISTICIAN, rule) or ""
        )

    def label(self, side: Side, strategy: Any) -> str | None:
        """Name a multiplier by its constraint."""
        if side is Side.NATURE and self._is_multiplier(strategy):
            return f"{strategy[0]} at {shown(strategy[1])}"
        return super().label(side, strategy)

    def arranged(self, solution: Result, sections: list[Section]) -> list[Section]:
        """Show the objective's prior by itself, and then each limit."""
        prior = printing.weights(replace(solution, prior=self._objective_prior(solution.prior)))
        own = [] if self._problem.objective.prior else [(sections[2][0], prior)]
        return [*sections[:2], *own, *self._limits(solution), *sections[3:]]

    def risk_curve(self, solution: Result) -> Curve | None:
        """Under a prior, draw the risk over a constraint's Θ if that is a line."""
        prior = self._objective_prior(solution.prior)
        lines = (x.experiment.domain for x in self._problem.constraints if x.experiment.domain)
        line = self.domain or next(lines, None)
        curve: Curve | None
        if line and line.dimension == 1 and not self.stochastic:
            curve = self._curve(line, prior, lambda x: self.risks(solution.rule, x))
        elif self.domain is None:
            x = list(map(self._experiment.label, self._experiment.grid))
            curve = Curve(x=x, y=self.risks(solution.rule, x), xlabel="θ", ylabel="")
        else:
            curve = super().risk_curve(replace(solution, prior=prior))
        level = (solution.value, "Bayes risk") if self._problem.objective.prior else None
        return curve and replace(
            curve, ylabel="risk", atoms=prior.strategies, weights=prior.weights, upper_bound=level
        )

    def constraint_curves(self, solution: Result) -> Iterator[Curve]:
        """Yield the mean of each constraint's loss, with its limits, where its Θ is a line."""
        parts, rules = self._problem.parts[self._given :], self._rules(solution.rule)
        groups: dict[str, list[tuple[Part, Binding]]] = {}
        for part, binding in zip(parts, self.binding(solution), strict=True):
            if (line := part.experiment.domain) and line.dimension == 1 and not self.stochastic:
                groups.setdefault(part.name.partition(".")[0], []).append((part, binding))
        for name, sides in groups.items():
            own, sign = sides[0][0].experiment, sides[0][0].sign
            prices = {x: y.price * w for _, y in sides if y.theta for x, w in y.theta}

            def mean(thetas: Any, own: Any = own, sign: int = sign) -> Any:
                return sign * own.risk_table(rules.strategies, own.points(thetas)) @ rules.weights

            weights = np.array(list(prices.values()))
            curve = self._curve(own.continuum, list(prices), mean)
            yield replace(
                curve, ylabel="constrained mean loss" + f" ({name})" * (len(groups) > 1),
                constraint=name, limits=[y.limit for _, y in sides],
                atoms=list(prices) or None, weights=weights / (weights.sum() or 1),
            )  # fmt: skip

    @property
    def _given(self) -> int:
        """The first part that is one of the user's constraints."""
        return 1 + bool(self._problem.hypotheses)

    def _is_multiplier(self, atom: Any) -> bool:
        names = [part.name for part in self._problem.constraints]
        return isinstance(atom, tuple) and isinstance(atom[0], str) and atom[0] in names

    def _objective_prior(self, prior: Mixture) -> Mixture:
        own = [(x, weight) for x, weight in prior if not self._is_multiplier(x)]
        return Mixture([x for x, _ in own], np.array([w for _, w in own]) / sum(w for _, w in own))

    def _curve(self, line: Any, atoms: Any, risks: Callable[[Any], Any]) -> Curve:
        marks = np.ravel(getattr(atoms, "strategies", atoms)).astype(float)
        marks = marks[(line.lows[0] <= marks) & (marks <= line.highs[0])]
        x, y = along(
            np.asarray(line.line(marks)),
            marks,
            lambda x: risks(list(map(line.label, x[:, None]))),
            1,
        )
        return Curve(x=x, y=y, xlabel="θ", ylabel="")

    def _limits(self, solution: Result) -> list[Section]:
        rows = []
        parts = self._problem.parts[self._given :]
        for part, (name, limit, price, where) in zip(parts, self.binding(solution), strict=True):
            text = "does not bind" if where is None else f"binds, at a price of {price:.4g}"
            if where is not None and not part.prior:
                heavy = np.sort(np.argsort(-where.weights)[:_MOST_SHOWN])
                heavy = heavy[where.weights[heavy] > where.weights.max() / 1000]
                text += ", at theta = " + ", ".join(shown(where.strategies[i], 4) for i in heavy)
                text += f" and {len(where) - len(heavy):,} more" * (len(where) > len(heavy))
            rows.append((f"{name} = {shown(limit)}", text))
        return [("Constraints", rows)] if rows else []

    def _alone(self, part: Part, rules: Mixture, how: Any, epsilon: Any = None) -> WorstCase:
        epsilon = epsilon or (self.default_epsilon if part is self._problem.objective else None)
        game = ProblemGame(Problem(part._replace(limit=0.0)), self._view, default_epsilon=epsilon)
        return worst_case(game, rules, **how)

    def _reaches(self, rules: Mixture, how: Any) -> tuple[Reach, ...]:
        found = []
        for part in self._problem.parts[self._given :]:
            own = self._alone(part, rules, how | {"epsilon": None})
            if own.lower < part.limit < own.upper:
                own = self._alone(part, rules, how | {"epsilon": part.limit - own.lower})
            lower, upper = sorted([part.sign * own.lower, part.sign * own.upper])
            limit = part.sign * part.limit
            found.append(Reach(part.name, limit, lower, upper, own.theta, own.upper <= part.limit))
        return tuple(found)
