"""The least Bayes risk under a prior, among rules whose worst case is within ε of minimax.

That is a problem like any other, in which the first one's objective has become a constraint.
"""

import numpy as np

from ...core.mixture import Mixture
from ...core.types import Side
from ...problem.problem import Problem, Slater
from ..run import Run, propose
from .feasible import searched_risks
from .games import each_round
from .restricted import SHARES

_PROOF = 0.15  # the share of ε that is left for the proof
_PROOF_IF_EXACT = 0.03  # the same, where that costs next to nothing; and at most the default ε


def restricted_bayes(run: Run, preferred: Mixture, problem: Problem) -> bool:
    """Make that rule the run's own. Return False if it was not reached."""
    ledger, experiment, effort = run.ledger, problem.experiment, run.referee.effort
    rule, attained = (entry := ledger.incumbent[Side.STATISTICIAN]).mixture, entry.attained
    spare = (
        min(_PROOF_IF_EXACT * run.aim, run.target.usual) if experiment.exact else _PROOF * run.aim
    )
    limit, precision = (
        run.aim - spare - ledger.bound(Side.NATURE),
        spare / (6 if experiment.exact else 1.5),
    )
    if experiment.stochastic:  # fresh draws must confirm the rule, and they take most of ε
        limit, precision = attained + run.aim / 5, run.aim
    if limit <= attained:
        return False
    worst = problem.objective._replace(limit=limit, name="the worst case", price=1.0)
    own = Problem(problem.preferred(preferred), [worst, *problem.constraints])
    own.hypotheses = problem.hypotheses
    own.prepare(effort)
    risks = np.array([attained, *problem.limits[1:]])
    if problem.slater:
        share = min((limit - attained) / max(problem.slater.risks[0] - attained, 1e-300), 1) / 2
        rule = experiment.blend(rule, problem.slater.rule, share)
        risks += share * (problem.slater.risks - risks)
    own.slater = Slater(rule, np.append(searched_risks([own.objective], rule, effort), risks))
    start = [own.objective.first_prior, *problem.split(ledger.incumbent[Side.NATURE].mixture)]
    for game, found, near in each_round(own, effort, start, lambda x: precision * x.prices[1]):
        if near:
            found = game.finished(found, SHARES.finish * precision * game.prices[1])
            return propose(run, Side.STATISTICIAN, found.rule)[0]
        if run.budget.late:
            break
    return False
