"""The least Bayes risk under a prior, among rules whose worst case is within ε of minimax.

The rule that minimises its worst case plus λ times that Bayes risk is the best at its own worst
case, and that rises with λ. We bracket the λ that uses up ε, and mix the rules on either side.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.mixture import Mixture, unchecked
from ...core.types import Side
from ...problem.problem import Problem
from ...problem.space import Prior
from ..run import Run, propose
from .games import suited
from .method import rounds
from .restricted import SHARES, Proposal, RestrictedGame

_MOST_TRIES = 24
_HEAVIEST = 1e4  # λ, past which the rule is the prior's Bayes rule
_PROOF = 0.15  # the share of ε that is left for the proof
_PROOF_IF_EXACT = 0.03  # the same, where that costs next to nothing; and at most the default ε


def restricted_bayes(run: Run, preferred: Mixture, problem: Problem) -> bool:
    """Make that rule the run's own. Return False if it was not reached."""
    entry, experiment = run.ledger.incumbent[Side.STATISTICIAN], problem.experiment
    own, prior = problem.preferred(preferred)
    own.prepare(run.referee.effort)
    exact, least = experiment.exact, entry.attained
    spare = min(_PROOF_IF_EXACT * run.aim, run.target.usual) if exact else _PROOF * run.aim
    room = run.aim - spare - run.ledger.bound(Side.NATURE) - least
    if experiment.stochastic:  # fresh draws must confirm the rule, and they take most of ε
        room = run.aim / 5
    games = _Games(
        run, problem, run.aim if experiment.stochastic else spare / (6 if exact else 1.5)
    )
    low: tuple[float, float, Mixture] = 0.0, 0.0, entry.mixture  # λ, the room used, and the rule
    high: tuple[float, float, Mixture] | None = None
    weight, near = math.sqrt(run.aim / max(run.target.scale, run.aim)), 1 - spare / run.aim / 5
    for _ in range(_MOST_TRIES):
        if (found := games.solved((own, Prior(prior.points, weight * prior.weights)))) is None:
            return False
        used = max(found.worst - least, 1e-3 * room)
        if used <= room:
            low = weight, used, found.rule
        else:
            high = weight, used, found.rule
        if low[1] > near * room or (low[0] > _HEAVIEST if high is None else high[0] < 1.1 * low[0]):
            break
        weight *= float(np.clip(math.sqrt(room / used) * (1.05 if used <= room else 0.95), 0.1, 10))
        if high is not None and not 1.03 * low[0] < weight < high[0] / 1.03:
            weight = math.sqrt(low[0] * high[0])
    rule = low[2]
    if high is not None and low[1] <= near * room:
        share = (room - low[1]) / (high[1] - low[1])
        weights = np.append((1 - share) * rule.weights, share * high[2].weights)
        both = unchecked((*rule.strategies, *high[2].strategies), weights)
        rule = experiment.merge(run.game.in_full(Side.STATISTICIAN, both))
    return propose(run, Side.STATISTICIAN, rule)[0]


class _Games:
    """The restricted games that suit the problem. Each is kept for as long as it converges."""

    def __init__(self, run: Run, problem: Problem, aim: float) -> None:
        self._run, self._aim, prior = run, aim, run.ledger.incumbent[Side.NATURE].mixture
        starts = suited(problem, run.referee.effort, special=False)
        self._games: Iterator[RestrictedGame | None] = (start(prior) for start in starts)
        self._game = next(self._games)

    def solved(self, preferred: tuple[Any, Prior]) -> Proposal | None:
        """Return the best rule for these weights."""
        while self._game is not None and not self._run.budget.late:
            self._game.preferred = preferred
            for proposal, near in rounds(self._game, lambda: self._aim):
                if near:
                    return self._game.finished(proposal, SHARES.finish * self._aim)
                if self._run.budget.late:
                    break
            self._game = next(self._games, None)
        return None
