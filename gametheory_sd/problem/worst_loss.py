"""The most that a rule can lose on any data, for when a proof of its risk is left unfinished."""

import math
from functools import partial

import numpy as np

from ..bounds.expression.cases import enclose
from ..bounds.smoothness import Smoothness
from ..core.mixture import Mixture
from ..core.player import Effort, Response
from ..numerics.rounding import average, gamma
from ..oracles.evaluation import RiskFunction
from ..oracles.prover import Prover
from ..tracing.function import MODEST, trace
from ..tracing.refusal import CannotTraceError
from .actions import Actions
from .players import SearchingNature
from .rules import SUM_TOLERANCE
from .source import UserProblem


class CappedNature(SearchingNature):
    """Lets no proof end above the worst loss. `loss_inputs` is the user's loss or target."""

    def __init__(self, problem: UserProblem, proof: Smoothness | Prover, loss_inputs: RiskFunction):
        assert problem.domain is not None
        super().__init__(problem, problem.domain, proof, problem.within_range)
        self._worst = partial(_worst_loss, problem, loss_inputs)

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return the worst θ found, with the lower of the two bounds."""
        response = super().respond(opponent, effort)
        if response.bound is None or response.risks is None or effort.insist is False:
            return response
        attained = float(average(opponent.weights, response.risks[:, None])[1][0])
        unfinished = response.bound > attained + max(
            2 * (effort.tolerance or 0), abs(attained) / 100
        )
        if unfinished:
            worst = self._worst(opponent)
            worst += 1.001 * SUM_TOLERANCE * abs(worst)  # a likelihood may miss a sum of one
            if (worst := max(worst, attained)) < response.bound:
                response.bound, response.basis = worst, "the rule's worst loss over all theta"
        return response


@np.errstate(all="ignore")
def _worst_loss(problem: UserProblem, given: RiskFunction, mixture: Mixture) -> float:
    """Bound the loss of a mixture of rules over Θ and the outcomes; infinite if we cannot.

    A risk is a mean of losses over the outcomes, so it is no greater. The losses, or the targets
    of an estimate, are enclosed by interval arithmetic on the steps of the user's function.
    """
    domain = problem.domain
    assert domain is not None
    try:
        graph = trace(given.function, domain, given.vectorized, MODEST)
    except CannotTraceError:
        return math.inf
    loss_inputs = enclose(graph, domain.lows[None], domain.highs[None])
    lows, highs = loss_inputs.lo[0], loss_inputs.hi[0]
    if graph.size != given.size or not np.isfinite(highs - lows).all():
        return math.inf
    if (problem.lows < lows).any() or (highs < problem.highs).any():  # it is not what was traced
        return math.inf
    worst = []
    for rule in mixture.strategies:
        if isinstance(problem.rules, Actions):
            terms = problem.rules.table(rule) * highs
        else:
            estimates = np.reshape(rule, (len(rule), -1))
            terms = np.maximum(estimates - lows, highs - estimates) ** 2
        slip = gamma(2 * len(highs) + 8) * np.abs(terms).sum(axis=1)
        worst.append((terms.sum(axis=1) + slip).max())
    upper_bound = float(average(mixture.weights, np.array(worst)[:, None])[1][0])
    return min(upper_bound, highs.max()) if isinstance(problem.rules, Actions) else upper_bound
