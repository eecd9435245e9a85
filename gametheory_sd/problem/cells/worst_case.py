"""The two players of a `DataProblem`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...bounds.expression.attempt import Budget
from ...bounds.expression.graph import Graph
from ...bounds.expression.interpreter import Formula
from ...core.domain import Domain
from ...core.mixture import Mixture, unchecked
from ...core.player import LOOSEN, Effort, Response, SearchingPlayer, listed
from ...core.types import Side
from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...numerics.rounding import average
from ...numerics.workers import Workers
from ...oracles.cache import RiskCache
from ...oracles.continuous import ContinuousNature
from ...oracles.evaluation import RiskFunction
from ...oracles.prover import Graphs, Prover, Verdict
from ..functions import NOT_ASKED, NoProofError
from ..losses.choices import Choices
from ..losses.loss import Prior
from ..steps import Steps
from .experiment import DataProblem
from .finer import checked_bayes
from .windows import Windows

# A bound gives up this share of its tolerance, so that a check with a finer one confirms it.
_ROOM = 0.7
_ALWAYS = 256  # listed values of θ that are proved, however late it is
_CHECKS = 8  # atoms and peaks at which what was traced is compared with the user's functions
_WORK = 4e10  # that a proof may take unless the user insists: about half a minute


class Hint(NamedTuple):
    """A solver's pair, which it leaves in `effort.memory[problem]` to spare the players a search.

    The rule's risk peaks at `peaks`, and its Bayes risk is about `lost` above the least.
    """

    rule: Mixture
    prior: Mixture
    peaks: Floats
    lost: float


class Statistician(SearchingPlayer):
    """Answers a prior with its Bayes rule on fine cells, and proves a bound on every rule."""

    def __init__(self, problem: DataProblem) -> None:
        self._problem = problem

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return the rule; with `effort.prove`, and a lower bound that is near its Bayes risk."""
        problem = self._problem
        problem.prepare(effort)
        tolerance = effort.tolerance or problem.precision.epsilon / 10
        points, used = problem.points(opponent.strategies), opponent.weights > 0
        prior = Prior(points[used], opponent.weights[used])
        hint, basis = effort.memory.get(problem), "the Bayes rule on cells"
        if not effort.prove:
            rule = problem.bayes(prior, tolerance)
            return Response(rule, problem.risks(rule, points), None, basis=basis)
        if hint and hint.prior is opponent:
            rule, lost = hint.rule.strategies[0], hint.lost
        else:
            rule, lost = problem.bayes(prior, tolerance / 6), 0.0
        margin = None
        if (
            isinstance(problem.loss, Choices) and len(rule.edges) == 1
        ):  # here it costs next to nothing
            rule, margin = checked_bayes(problem, prior, rule, tolerance)
            rule, lost = rule.joined(), 0.0
        risks = problem.risks(rule, points)
        try:
            bound = self._lower_bound(
                prior, rule, opponent.weights @ risks - lost, tolerance, effort
            )
            return Response(rule, risks, None, bound=bound, basis="the Bayes rule among all rules")
        except NoProofError as error:
            basis += f", as {error}"
        if margin is None:
            rule, margin = checked_bayes(problem, prior, rule, tolerance)
        risks = problem.risks(rule, points)
        margin = min(margin, max(float(opponent.weights @ risks) - problem.span()[0], 0.0))
        return Response(rule, risks, None, basis=basis, margin=margin)

    def most_loss(self, opponent: Mixture) -> float:
        """Return minus the least loss."""
        return -self._problem.span()[0]

    def merge(self, own: Mixture) -> Mixture:
        """Return one rule that is as good as the mixture at every θ."""
        return own if len(own) == 1 else only(self._problem.mean(own.strategies, own.weights))

    def _lower_bound(
        self, prior: Prior, rule: Steps, least: Any, tolerance: float, effort: Effort
    ) -> float:
        """Return a proved lower bound on a Bayes risk that is about `least`."""
        self._problem.loss.confirm(prior.points[np.argsort(-prior.weights)[:_CHECKS]], rule.table)
        bound = self._problem.lower_bound(prior, least, tolerance, effort.deadline)
        if least - bound > tolerance and not effort.insist:
            raise too_far()
        loose = least - _ROOM * tolerance
        return float(min(bound, max(loose, 0) if least >= 0 else loose))


class Nature(SearchingPlayer):
    """Searches Θ for a rule's worst case, and proves it from the rule's risk as a graph."""

    def __init__(self, problem: DataProblem) -> None:
        self._problem = problem
        self._last: tuple[Any, ContinuousNature | None] = None, None  # a proof resumes that search
        if problem.domain is None:
            self.strategies = problem.theta  # type: ignore[assignment]
        else:
            self.opening = problem.label(problem.domain.centre)

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return the worst θ found and other peaks, with a bound if one is proved."""
        problem, why = self._problem, NOT_ASKED
        problem.prepare(effort)
        answer = self._listed if problem.domain is None else partial(self._searched, problem.domain)
        if effort.prove and (effort.insist is not False or problem.domain is None):
            try:
                return answer(opponent, effort, True)
            except NoProofError as error:
                why = str(error)
        response = answer(opponent, effort, False)
        response.basis = f"{'a global search' if problem.domain else 'every theta'}, as {why}"
        return response

    def most_loss(self, opponent: Mixture) -> float:
        """Return the rules' greatest loss."""
        return max(self._problem.span(rule)[1] for rule in opponent.strategies)

    def _searched(self, domain: Domain, rules: Mixture, effort: Effort, prove: bool) -> Response:
        problem = self._problem
        if not (response := self._by_windows(rules, effort) if prove else None):
            function = RiskFunction(partial(_risks, problem, rules.strategies), len(rules), True)
            last, nature = self._last
            if nature is None or last is not rules.strategies:
                nature = ContinuousNature(function, domain)
                nature.look_at(problem.seed_points)
            hint = effort.memory.get(problem)
            nature.peaks = hint.peaks if hint and hint.rule.strategies is rules.strategies else None
            nature.proof = PatientProver(problem, rules.strategies) if prove else None
            self._last = (None, None) if effort.prove else (rules.strategies, nature)
            # The user's functions are called here, where their graphs and their caches are.
            response = nature.respond(rules, replace(effort, workers=Workers()))
        if response.bound is not None:
            peaks = problem.points([x.strategy for x in (response, *response.others[:_CHECKS])])
            problem.loss.confirm(peaks, rules.strategies[0].table)
            if problem.data.function is not None:
                problem.data.function.confirm(peaks)
            room = _ROOM * (effort.tolerance or 0) / 4
            response.bound = max(response.bound, float(rules.weights @ response.risks) + room)
        response.basis = response.basis.replace(", or pass lipschitz= or curvature=", "")
        return response

    def _by_windows(self, rules: Mixture, effort: Effort) -> Response | None:
        """Return the worst case of an interval estimate, if the rule is one and that is proved."""
        problem, tolerance = self._problem, effort.tolerance
        windows = Windows.of(problem) if len(rules) == 1 and tolerance else None
        rule = rules.strategies[0]
        if not (windows and tolerance and (found := windows.worst(rule, tolerance))):
            return None
        point, bound = found
        risks = problem.risks(rule, point[None])
        if not bound <= risks[0] + tolerance:
            return None
        basis = "branch and bound over all theta, between the jumps of your loss"
        return Response(problem.label(point), risks, None, bound=bound, basis=basis)

    def _listed(self, rules: Mixture, effort: Effort, prove: bool) -> Response:
        problem = self._problem
        risks = _risks(problem, rules.strategies, problem.grid)
        order = np.argsort(-risks @ rules.weights, kind="stable")[:16]
        response, *others = (
            Response(problem.label(problem.grid[i]), risks[i], None) for i in order
        )
        response.others = others
        if prove:
            highs: list[Floats] = []
            began = clock.after(0)
            for done, point in enumerate(problem.grid):
                if done >= _ALWAYS and not effort.insist:
                    needed = (clock.after(0) - began) * (len(problem.grid) / done - 1)
                    if clock.late(-needed):
                        raise NoProofError("a proof would not end within the time limit")
                highs.append(problem.enclosure(rules.strategies, point)[1])
            response.bound = float(average(rules.weights, np.transpose(highs))[1].max())
            response.basis = listed(Side.NATURE)
        return response


class PatientProver(Prover):
    """A rule of many cells is costly to prove, and a proof is what such a game is asked for."""

    def __init__(self, problem: DataProblem, rules: Sequence[Steps]) -> None:
        assert problem.domain is not None
        self._bare, self._raised = problem.graphs(rules)
        self._compared, function = self._bare, Formula(self._raised)
        super().__init__(problem.domain, {"risk": RiskFunction(function, len(rules), True)})

    def _trace(self, name: str, effort: Effort) -> Graph:
        return self._raised

    def _compact(self, graph: Graph) -> Graph:
        return graph  # it was built in arrays

    def prove(self, risks: Callable[[Graphs], Graph], *others: Any, **named: Any) -> Verdict:
        """Bound the risks with their allowances. The computed ones, to compare with, have none."""
        self._compared = risks({"risk": self._bare})
        return super().prove(risks, *others, **named)

    def _suspects(self, graph: Graph, cache: RiskCache) -> Indices:
        return np.empty(0, np.intp)  # the search ran on our own formulas

    def _check(
        self, graph: Graph, cache: RiskCache, weights: Floats, rows: Indices
    ) -> tuple[float, float]:
        return super()._check(self._compared, cache, weights, rows)

    def _budget(self, graphs: Graphs, effort: Effort) -> Budget:
        return super()._budget(graphs, effort) if effort.insist else Budget(_WORK, effort.deadline)


def too_far() -> NoProofError:
    """Return the error for a proved bound that is too loose to be of use."""
    advice = "allow more time" if clock.late() else LOOSEN
    return NoProofError(f"a proof does not come near enough; {advice}")


def only(rule: Steps) -> Mixture:
    """Return the mixture that always uses `rule`."""
    for array in (*rule.edges, rule.table):
        array.flags.writeable = False
    return unchecked((rule,), np.ones(1))


def found(problem: DataProblem, response: Response) -> Floats:
    """Return the points in nature's response."""
    return problem.points([answer.strategy for answer in (response, *response.others)])


def _risks(problem: DataProblem, rules: Sequence[Steps], thetas: Floats) -> Floats:
    points = thetas.reshape(len(thetas), -1)
    return np.column_stack([problem.risks(rule, points) for rule in rules])
