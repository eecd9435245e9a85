"""`moments=`: a game in which nature may use only the priors that meet some restrictions."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from operator import itemgetter
from typing import Any, Self

import numpy as np

from ..bounds.smoothness import Smoothness
from ..core.certificate import Certificate
from ..core.game import Recipe
from ..core.mixture import Mixture
from ..core.origin import as_built
from ..core.player import Effort
from ..core.result import Result
from ..core.types import Side
from ..errors import InputError, InputTypeError
from ..numerics.arrays import Floats
from ..numerics.rounding import gamma
from ..oracles.prover import Prover
from ..problem.cells.experiment import DataProblem
from ..problem.cells.worst_case import PatientProver
from ..problem.graphs import risk_graph
from ..problem.moments.players import Free, Nature, Statistician
from ..problem.moments.restrictions import Restrictions
from ..problem.space import Space
from ..report.printing import shown
from ..report.view import Curve, Plane, View
from ..solvers.moments import multipliers


class Restricted(View):
    """The same rules and risks as the `free` game's, against fewer priors."""

    constrained = True

    def __init__(self, free: View, moments: Any, vectorized: bool) -> None:
        problem = getattr(free, "_problem", None)
        space = problem or Space(free.domain or free.nature.strategies or ())
        self._restrictions = restrictions = Restrictions(moments, space, vectorized)
        self._game, self._free = free, _free(free, problem, space)
        nature, count = Nature(self._free, restrictions), len(restrictions.functions)
        super().__init__(
            Statistician(self._free, restrictions),
            nature,
            risk_range=free.risk_range,
            risk_error=free.risk_error,
            default_epsilon=free.default_epsilon,
            title=f"{free.title}, {count} restriction{'s' * (count > 1)} on the prior",
        )
        self.domain, self.call = free.domain, free.call
        self.resolution, nature.ordinary = free.resolution, free.nature.ordinary
        self.finest = free.finest
        self.methods["multipliers"] = partial(
            multipliers, free=self._free, restrictions=restrictions, nature=nature
        )

    def statement(self, certificate: Certificate) -> Recipe | None:
        """Return the free game's, with the restrictions as they were last traced."""
        free, restrictions = self._game.statement(certificate), self._restrictions
        graphs = [function.graph for function in restrictions.functions]
        if free is None or None in graphs or not as_built(self):
            return None
        moments = tuple((g, *x) for g, x in zip(graphs, restrictions.limits.tolist(), strict=True))
        return Recipe(free.name, free.parameters | {"moments": moments})

    def mixture(self, side: Side, given: Any) -> Mixture:
        """Check a mixture from outside. A prior must meet the restrictions."""
        mixture = self._game.mixture(side, given)
        self.player(side).check(mixture)
        return mixture

    def reported(self, rule: Any) -> Any:
        """Return the free game's form of a rule."""
        return self._game.reported(rule)

    def with_rule(self, function: Callable[[Any], Any]) -> tuple[Self, Mixture]:
        """Return this game, and a function of the data as one of its rules."""
        if not hasattr(self._game, "with_rule"):
            raise InputTypeError("this game's rules are listed, so give weights on them")
        return self, self._game.with_rule(function)[1]

    def risk_margins(self, rules: Sequence[Any], theta: Any, risks: Floats) -> Floats | None:
        """Bound the errors in the risks at θ, or in their means under one of nature's answers.

        Those are to be means under a prior that meets the restrictions exactly.
        """
        if not isinstance(theta, Mixture):
            return self._free.margins(rules, theta, risks)
        space = self._restrictions.space
        points = space.points(theta.strategies)
        if (added := self._restrictions.top_up(points, theta.weights)) is None:
            return None
        points = np.vstack([points, *(point for _, point in added)])
        own = self._free.risks(rules, points)
        errors = [
            self._free.margins(rules, space.label(x), row)
            for x, row in zip(points, own, strict=True)
        ]
        if any(error is None for error in errors):
            return None
        share = 3 * float(sum((weight for weight, _ in added), Fraction())) + gamma(
            4 * len(own) + 8
        )
        return np.array(errors).max(axis=0) + share * np.abs(own).max(axis=0)

    def cross_risks(self, rules: Sequence[Any], thetas: Sequence[Any]) -> Floats:
        """Return the risk of each rule (rows) at each θ (columns)."""
        return self._game.cross_risks(rules, thetas)

    def decide(self, rule: Mixture, data: Any) -> Any:
        """Return the action that `rule` takes on `data`."""
        return self._game.decide(rule, data)

    def rule_table(self, solution: Result) -> Any:
        """Return an experiment's rule as a pandas DataFrame."""
        if not hasattr(self._game, "rule_table"):
            raise InputError("this game's rules are only labels; use solution.to_frame()")
        return self._game.rule_table(solution)

    def describe(self, solution: Result) -> dict[str, Any]:
        """Return the prior's moments beside their limits."""
        restrictions, prior, rows = self._restrictions, solution.prior, {}
        points = restrictions.space.points(prior.strategies)
        for i, (g, ends) in enumerate(
            zip(restrictions.functions, restrictions.limits, strict=True)
        ):
            mean = round(float(prior.weights @ g.own_rows(points)[:, 0]), 14)
            rows[f"moments[{i}] under that prior"] = "{} (allowed: {} to {})".format(
                *map(shown, (mean, *ends))
            )
        return rows

    def label(self, side: Side, strategy: Any) -> str | None:
        """Name a strategy as the free game does. One of nature's answers is a prior."""
        if side is Side.NATURE and isinstance(strategy, Mixture):
            return "the prior " + ", ".join(f"{shown(x)}: {weight:.3g}" for x, weight in strategy)
        return self._game.label(side, strategy)

    def rule_rows(self, solution: Result) -> list[tuple[str, str]]:
        """Return the free game's."""
        return self._game.rule_rows(solution)

    def decisions(self, solution: Result) -> dict[str, float]:
        """Return the free game's."""
        return self._game.decisions(solution)

    def decision_curve(self, solution: Result) -> Curve | None:
        """Return the free game's."""
        return self._game.decision_curve(solution)

    def decision_plane(self, solution: Result) -> Plane | None:
        """Return the free game's."""
        return self._game.decision_plane(solution)


def _free(game: Any, problem: Any, space: Space) -> Free:
    """Say how each kind of game computes and proves its risks."""
    proof = getattr(game.nature, "proof", None)
    if isinstance(proof, Smoothness):
        raise InputError(
            "lipschitz= and curvature= say nothing of the functions in moments=; "
            "leave them out, and the proof is read off your code"
        )
    prover: Any = proof
    if isinstance(problem, DataProblem):
        return Free(game, partial(_risks, problem), partial(_of_cells, problem), problem.prepare)
    if problem is not None:
        of_outcomes = partial(_of_outcomes, problem, prover)
        return Free(game, partial(_risks, problem), of_outcomes, problem.prepare)

    def listed(rules: Sequence[Any], points: Floats) -> Floats:
        if space.domain is None or rules is not game.statistician.strategies:
            return game.cross_risks(rules, list(map(space.label, points))).T
        cache = game.nature.cache
        if len(cache) + len(points) > cache.capacity:
            cache.clear()
        rows = cache.rows(points, Effort())
        return cache.risks[rows]

    return Free(game, listed, lambda rules: (prover, itemgetter("risk")), lambda effort: None)


def _risks(problem: Any, rules: Sequence[Any], points: Floats) -> Floats:
    return np.column_stack([problem.risks(rule, points) for rule in rules])


def _of_outcomes(problem: Any, prover: Prover, rules: Sequence[Any]) -> tuple[Prover, Any]:
    return prover, partial(risk_graph, rules, roundings=problem.roundings)


def _of_cells(problem: DataProblem, rules: Sequence[Any]) -> tuple[Prover, Any]:
    assert problem.domain is not None
    return PatientProver(problem, rules), itemgetter("risk")
