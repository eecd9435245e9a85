"""The statistician who may use any rule, and nature on a finite Θ or on a continuous one."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..bounds.smoothness import Smoothness
from ..core.domain import Domain
from ..core.mixture import Mixture
from ..core.origin import by_current_player
from ..core.player import Effort, FinitePlayer, Player, Response, SearchingPlayer
from ..core.types import Side
from ..numerics.arrays import Floats
from ..oracles.continuous import ContinuousNature
from ..oracles.evaluation import RiskFunction
from ..oracles.prover import Prover
from .estimates import Estimates, furthest
from .graphs import risk_graph
from .source import UserProblem
from .space import Problem, single


class Statistician(Player):
    """Answers a prior with its Bayes rule."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @by_current_player
    def best_response(self, opponent: Mixture) -> Response:
        """Return the Bayes rule, and a lower bound on the Bayes risk of every rule."""
        problem = self._problem
        sample = problem.sample(problem.points(opponent.strategies))
        rule, lower_bound = problem.rules.bayes(opponent.weights, sample)
        risks = problem.rules.risks(rule, sample)
        return Response(rule, risks, bound=lower_bound, basis="the Bayes rule among all rules")

    def merge(self, own: Mixture) -> Mixture:
        """Return one rule that is as good as the mixture at every θ."""
        if len(own) == 1:
            return own
        return single(self._problem.rules.mean(own.strategies, own.weights))


def listed_nature(problem: Problem) -> FinitePlayer:
    """Return nature on a finite Θ."""
    return FinitePlayer(problem.theta, partial(problem.risks, points=problem.grid), Side.NATURE)


class SearchingNature(SearchingPlayer):
    """Searches as `Game.from_risk` does, afresh for each rule, since rules do not come again.

    Parameters
    ----------
    problem, domain
        The experiment and its Θ.
    proof
        What was declared of the rules' risks, or a `Prover` of the likelihood and the loss.
    covers
        Tells whether a declaration covers a rule.
    """

    def __init__(
        self,
        problem: Problem,
        domain: Domain,
        proof: Smoothness | Prover,
        covers: Callable[[Floats], bool],
    ) -> None:
        self._problem, self._domain = problem, domain
        self.proof, self._covers = proof, covers
        self.opening = domain.label(domain.centre)

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return the worst θ found and other peaks, with a bound if one is proved."""
        self._problem.prepare(effort)
        rules = opponent.strategies
        function = RiskFunction(partial(_risks, self._problem, rules), len(rules), vectorized=True)
        uncovered = isinstance(self.proof, Smoothness) and not all(map(self._covers, rules))
        why = "the rule's estimates leave the target's range" * uncovered
        proof = None if why else self.proof
        graph = partial(risk_graph, rules, roundings=self._problem.roundings)
        nature = ContinuousNature(function, self._domain, proof, graph)
        response = nature.respond(opponent, effort)
        if why:
            response.basis = f"a global search, {'since' if uncovered else 'as'} {why}"
        return response

    def most_loss(self, opponent: Mixture) -> float:
        """Return the rules' greatest loss."""
        return greatest_loss(self._problem, opponent)


def greatest_loss(problem: Problem, rules: Mixture) -> float:
    """Return the most that some rules lose at the loss inputs met so far, if Θ is bounded."""
    if not (isinstance(problem, UserProblem) and problem.domain and problem.domain.bounded):
        return math.inf
    if not isinstance(problem.rules, Estimates):
        return float(np.max(problem.highs))
    targets = np.array([problem.lows, problem.highs])
    return max(furthest(np.reshape(x, (len(x), -1)), targets) for x in rules.strategies)


def _risks(problem: Problem, rules: Sequence[Floats], thetas: Floats) -> Floats:
    points = thetas.reshape(len(thetas), -1)
    return np.column_stack([problem.risks(rule, points) for rule in rules])
