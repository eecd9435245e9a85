"""The least Bayes risk under a prior, among rules whose worst case is within ε of minimax.

The rule that minimises its worst case plus λ times that Bayes risk is the best at its own worst
case, and that rises with λ. We bracket the λ that uses up ε, and mix the rules on either side.
"""

import math

import numpy as np

from ...core.mixture import Mixture
from ...core.types import Side
from ...problem.cells.experiment import DataProblem
from ...problem.cells.worst_case import found, only
from ...problem.losses.loss import Prior
from ...problem.steps import Steps
from ..run import Run, offer
from .method import restricted
from .restricted import Restricted

_MOST_TRIES, _MOST_ROUNDS = 16, 30
_HEAVIEST = 1e4  # λ, past which the rule is the prior's Bayes rule
_USED = 0.85  # the share of ε to use; the rest is for the proof


def restricted_bayes(run: Run, preferred: Mixture, problem: DataProblem) -> bool:
    """Make that rule the run's own. Return False if it was not reached."""
    entry, preferred = run.ledger.incumbent[Side.STATISTICIAN], preferred.support()
    points, game = problem.points(preferred.strategies), restricted(problem, None)
    least = entry.attained
    room = _USED * run.aim - run.ledger.bound(Side.NATURE) - least
    low = 0.0, 0.0, entry.mixture.strategies[0]  # λ, the room used, and the rule
    high: tuple[float, float, Steps] | None = None
    weight = math.sqrt(run.aim / max(run.target.scale, run.aim))
    for _ in range(_MOST_TRIES):
        game.lean = Prior(points, weight * preferred.weights)
        if (solved := _solved(run, problem, game, run.aim / 40)) is None:
            return False
        used = max(solved[1] - least, 1e-3 * room)
        if used <= room:
            low = weight, used, solved[0]
        else:
            high = weight, used, solved[0]
        if low[1] > 0.97 * room or (low[0] > _HEAVIEST if high is None else high[0] < 1.1 * low[0]):
            break
        weight *= float(np.clip(math.sqrt(room / used) * (1.05 if used <= room else 0.95), 0.1, 10))
        if high is not None and not 1.03 * low[0] < weight < high[0] / 1.03:
            weight = math.sqrt(low[0] * high[0])
    rule = low[2]
    if high is not None and low[1] <= 0.97 * room:
        share = (room - low[1]) / (high[1] - low[1])
        rule = problem.mean([rule, high[2]], np.array([1 - share, share]))
    return offer(run, Side.STATISTICIAN, only(rule))[0]


def _solved(
    run: Run, problem: DataProblem, game: Restricted, tolerance: float
) -> tuple[Steps, float] | None:
    """Return the rule for the present λ, and its worst risk."""
    for rounds in range(_MOST_ROUNDS):
        rule, prior = game.solve(tolerance / 2, tolerance)
        answer = run.referee.examine(Side.STATISTICIAN, only(rule), tolerance=tolerance / 2)[1]
        worst = game.challenge(rule, found(problem, answer))
        if rounds and worst - prior.weights @ problem.risks(rule, prior.points) <= 2 * tolerance:
            return rule, worst
        if run.budget.late or game.full:
            break
    return None
