"""The game of a test. Its rules are the tests of a level, and its risk the type II error."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core import checks
from ..core.certificate import Certificate, Guarantee
from ..core.game import FIVE_DIGITS, Recipe
from ..core.mixture import Mixture
from ..core.origin import as_built, on_current_game
from ..core.player import Effort
from ..core.result import Result
from ..core.types import Side
from ..errors import GameError, InputError
from ..numerics import clock
from ..numerics.arrays import Floats
from ..problem.cells.worst_case import only
from ..problem.data.listed import Listed
from ..problem.hypotheses.players import Nature, Statistician
from ..problem.hypotheses.problem import Hypotheses
from ..problem.steps import Sampled, Steps
from ..report.printing import shown
from ..report.testing import arranged, randomises
from ..report.view import Curve, Plane, Section, View
from ..solvers.level import exchange, hedge
from ..solvers.solve import solve
from . import planes
from .assessment import worst_case
from .call import Call
from .data import DataExperiment
from .testing_arguments import Arguments
from .testing_audit import SizeAudit
from .testing_words import region

_CURVE = 161  # points


class Testing(View):
    """A game whose value is one less the best power.

    Attributes
    ----------
    level
        The most that a test's size may be.
    """

    constrained = True

    def __init__(self, arguments: Arguments, hypotheses: Hypotheses) -> None:
        epsilon = 1e-3 if hypotheses.data.counts.count(False) > 1 else 1e-6
        super().__init__(
            Statistician(hypotheses, epsilon),
            Nature(hypotheses, epsilon),
            default_epsilon=epsilon,
            title=f"Test at level {hypotheses.level:g}: {hypotheses.data.words}, {arguments.words}",
        )
        if hypotheses.data.counts.count(False) < 2:  # a small type II error then gets digits too
            self.resolution, self.finest = FIVE_DIGITS, epsilon
        self._arguments, self._hypotheses, self.level = arguments, hypotheses, hypotheses.level
        self._null = DataExperiment(hypotheses.null.problem, default_epsilon=epsilon / 10)
        self.domain, self.call = self._null.domain, Call("from_test")
        self.methods["exchange"] = partial(exchange, hypotheses=hypotheses)
        self.methods["hedge"] = partial(hedge, hypotheses=hypotheses)

    def statement(self, certificate: Certificate) -> Recipe | None:
        """Return the problem as plain data, if the likelihood can be traced."""
        if certificate.upper_guarantee is not Guarantee.PROVED or not as_built(self):
            return None
        stated = self._arguments.stated(self._hypotheses)
        return None if stated is None else Recipe("from_test", stated)

    def mixture(self, side: Side, given: Any) -> Mixture:
        """Check a mixture from outside. A test may be a function, or give chances of rejecting."""
        if side is Side.NATURE:
            return super().mixture(side, given)
        tests = super().mixture(
            side, given if isinstance(given, Mixture | Mapping) else Mixture([given])
        )
        own = [self._null.mixture(side, Mixture([x])).strategies[0] for x in tests.strategies]
        if len(own) == 1 and isinstance(own[0], Sampled):  # it keeps its coarser version
            return only(own[0])
        return only(self._hypotheses.null.problem.mean(own, tests.weights))

    def reported(self, rule: Steps) -> Any:
        """Return a test with its cuts on the data as observed."""
        return self._null.reported(rule)

    def cross_risks(self, rules: Sequence[Any], thetas: Sequence[Any]) -> Floats:
        """Raise `InputError`, since a test's risk is not a function of one θ."""
        raise InputError("a test has no risk at one theta; use game.power(test, thetas)")

    def risk_margins(self, rules: Sequence[Any], theta: Any, risks: Floats) -> None:
        """Say that the error of a Neyman-Pearson test on cells is only computed, not proved."""

    def decide(self, rule: Mixture, data: Any) -> Any:
        """Return the chance of rejecting, for an observation or each of many."""
        chances = self._test(rule).at(self._hypotheses.data.coordinates(data))[..., 1]
        return chances.copy() if chances.ndim else float(chances)

    @on_current_game
    def power(self, test: Any, thetas: Any) -> Floats:
        """Return a test's chance of rejecting at each θ, in the hypotheses or outside them."""
        problem = self._arguments.problem_at(thetas, self._hypotheses)
        return problem.risks(self._test(test), problem.grid)

    def audit(self, test: Any, **how: Any) -> SizeAudit:
        """Bound a test's size, and set its power beside the best. `how` is as in `worst_case`."""
        own = self._test(test)
        size = worst_case(self._null, only(own), **how)
        effort = Effort(prove=False, tolerance=self._null.default_epsilon)
        error = float(self._hypotheses.alternative.error(own, effort).risks[0])
        best = solve(self, how.get("epsilon"), time_limit=how.get("time_limit"), progress=False)
        return SizeAudit(**vars(size), level=self.level, power=1 - error, best_power=1 - best.value)

    def rule_table(self, solution: Result) -> Any:
        """Return the test as a pandas DataFrame, with a row for each outcome or cell."""
        return self._null.rule_table(solution)

    def decisions(self, solution: Result) -> dict[str, float]:
        """Return the entries of `rule_table`."""
        return self._null.decisions(solution)

    def label(self, side: Side, strategy: Any) -> str | None:
        """Say where a test rejects."""
        if side is Side.NATURE:
            return None
        rows = region(self._hypotheses.data, self._test(strategy), self.spans(0.025))
        return "; ".join(": ".join(filter(None, row)) for row in rows)

    def rule_rows(self, solution: Result) -> list[tuple[str, str]]:
        """Say where the test rejects."""
        return region(self._hypotheses.data, self._test(solution.rule), self.spans(0.025))

    def arranged(self, solution: Result, sections: list[Section]) -> list[Section]:
        """Speak of power and size."""
        hypotheses, test = self._hypotheses, self._test(solution.rule)
        effort = Effort(prove=False, tolerance=self.level * 1e-8)
        chances = test.table[..., 1]
        mixed = hypotheses.test(test.edges, 1.0 * ((chances > 0) & (chances < 1)))

        def how_often() -> str:
            null, alternative = (
                float(part.weights @ side.problem.risks(mixed, part.points))
                for side, part in zip(
                    hypotheses.sides, hypotheses.split(solution.prior), strict=True
                )
            )
            return randomises(null, 1 - alternative)

        random = (
            clock.attempt(how_often) or "on some data" if mixed.table[..., 1].any() else "never"
        )
        size = clock.attempt(partial(hypotheses.null.searched, test, effort))
        least = hypotheses.alternative.weights is None
        return arranged(solution, sections, self.level, size, random, least)

    def spans(self, tail: float) -> Floats:
        """Return, for each datum, a range in which it is likely under either hypothesis."""
        ends = [x.problem.data.spans(x.problem.coarse_grid, tail) for x in self._hypotheses.sides]
        return np.column_stack([np.min(ends, axis=0)[:, 0], np.max(ends, axis=0)[:, 1]])

    def decision_curve(self, solution: Result) -> Curve | None:
        """Return the chance of rejecting against one datum."""
        data, (low, high) = self._hypotheses.data, self.spans(0.002)[0]
        x: Any = (
            data.outcomes.places() if isinstance(data, Listed) else np.linspace(low, high, 2001)
        )
        if x is None or len(data.counts) > 1:
            return None
        x = np.unique(x.round() if data.counts[0] and not isinstance(data, Listed) else x)
        y = self.decide(solution.rule, x)
        return Curve(x=x, y=y, xlabel="x", ylabel="probability of rejecting")

    def decision_plane(self, solution: Result) -> Plane | None:
        """Return the chance of rejecting against two data."""
        return planes.on_cells(
            self._hypotheses.data, self._test(solution.rule), self.spans(0.01), ("", "rejecting")
        )

    def risk_curve(self, solution: Result) -> Curve | None:
        """Return the power curve: on a line through the heaviest atoms, if θ is not one number."""
        hypotheses, upper_bound = self._hypotheses, (self.level, "level")
        pairs = list(zip(hypotheses.sides, hypotheses.split(solution.prior), strict=True))
        thetas = [
            side.problem.label(x)
            for side, part in pairs
            for x in (*part.points, *side.problem.coarse_grid)
        ]
        x: Any
        try:
            points = checks.floats("theta", thetas)
            if points.ndim == 1:
                x = line = np.union1d(np.linspace(points.min(), points.max(), _CURVE), points)
                name, atoms = "θ", solution.prior.strategies
            else:
                start, end = (
                    np.array(side.problem.label(part.points[part.weights.argmax()]))
                    for side, part in pairs
                )
                x, atoms = np.linspace(0, 1, _CURVE), None
                line = start + x[:, None] * (end - start)
                name = f"from θ = {shown(start.round(3))}, in the null, to {shown(end.round(3))}"
            y = self.power(solution.rule, line)
        except GameError:  # θ is a label, or the likelihood is not defined between the hypotheses
            x, name, atoms = list(dict.fromkeys(thetas)), "θ", solution.prior.strategies
            y = self.power(solution.rule, x)
        return Curve(
            x=x,
            y=y,
            xlabel=name,
            ylabel="probability of rejecting",
            atoms=atoms,
            upper_bound=upper_bound,
        )

    def _test(self, given: Any) -> Steps:
        return self.mixture(Side.STATISTICIAN, given).strategies[0]
