"""Phase one: a rule that meets every constraint with slack (a Slater point), or why none does.

Each constraint in turn is the objective, subject to those before it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.mixture import Mixture
from ...core.player import Effort, Response
from ...errors import GameError, InputError
from ...numerics import clock
from ...numerics.arrays import Floats
from ...problem.lagrangian import Part
from ...problem.players import Statistician, worst
from ...problem.problem import Problem, Slater
from .games import each_round
from .restricted import Proposal

_KEPT = (1 / 2, 1 / 16, 0.0)  # shares of their slack that the earlier constraints keep
_PATIENCE = 8  # rounds
_VAST = 1e3  # times the size of the risks
_OVERTIME = 10.0  # seconds; with no such rule, a run would have nothing to return


def find_slater_point(problem: Problem, effort: Effort) -> None:
    """Give the problem its `slater`, or raise `InputError`."""
    effort = replace(effort, deadline=max(effort.deadline, clock.after(_OVERTIME)))
    domain = None if problem.hypotheses else problem.experiment.domain
    with clock.until(effort.deadline):
        for done in range(len(problem.slacks), len(problem.constraints)):
            rule = _meeting(problem, problem.constraints[done], effort)
            problem.slater = Slater(rule, searched_risks(problem.parts[: done + 2], rule, effort))
            if domain and not domain.bounded and done + 1 == len(problem.constraints):
                problem.slater = _of_finite_risk(problem, problem.slater, effort)


def searched_risks(parts: Sequence[Part], rule: Mixture, effort: Effort) -> Floats:
    """Return about a rule's risk in each part."""
    quick = (replace(effort, prove=False, tolerance=_finest(part)) for part in parts)
    return np.array([rule.weights @ x.risks for x in map(worst, parts, [rule] * len(parts), quick)])


def _of_finite_risk(problem: Problem, slater: Slater, effort: Effort) -> Slater:
    """Solve roughly, with half the slack. No share of an infinite risk could restore a rule."""
    stage, cap = Problem(problem.objective, problem.constraints), _VAST * problem.scale
    stage.slater = Slater(slater.rule, np.append(min(slater.risks[0], cap), slater.risks[1:]))
    stage.tighten(problem.slacks / 2)
    game: Any
    for game, found, _ in each_round(stage, effort, None, lambda _: problem.scale):
        if game.best.worst == game.best.merit:  # it was not restored
            risks = searched_risks(problem.parts, found.rule, effort)
            if risks[0] < cap and np.all((problem.limits - risks)[1:] > problem.slacks / 4):
                return Slater(found.rule, risks)
        if clock.late():
            break
    return slater


def _meeting(problem: Problem, part: Part, effort: Effort) -> Mixture:
    """Return a rule with slack in this constraint and in the earlier ones."""
    known, limit = problem.slater, part.limit
    own = float(searched_risks([part], known.rule, effort)[0]) if known else math.inf
    for kept in _KEPT if known else _KEPT[-1:]:
        earlier = [x._replace(price=None) for x in problem.constraints[: len(problem.slacks)]]
        stage = Problem(part._replace(limit=0.0), earlier)
        stage.tighten(kept * problem.slacks)
        stage.slater = known and Slater(known.rule, np.append(own, known.risks[1:]))
        found = _minimised(stage, limit, effort, digits=not kept)
        if found.worst < limit - _finest(part):
            if kept or not known:
                return found.rule
            share = min((limit - found.worst) / max(own - found.worst, 1e-300), 1) / 2
            return problem.experiment.blend(found.rule, known.rule, share)
    raise _refusal(stage, part, found, effort)


def _minimised(stage: Problem, limit: float, effort: Effort, digits: bool) -> Proposal:
    """Go on until a rule has much of the slack that any has, or none can have any.

    With `digits`, a shortfall is found to three of them.
    """
    aim, finest, best = stage.scale / 10, _finest(stage.objective), None
    rounds = each_round(stage, effort, None, lambda _: aim)
    for count, (game, found, _) in enumerate(rounds):
        best = found if best is None or found.gap < best.gap else best
        slack, shortfall = limit - found.worst, found.least - limit
        enough = max(slack, shortfall * (1e-3 if digits else 1), finest)
        weary = slack > finest and (count >= _PATIENCE or clock.late())  # then any slack will do
        if weary or (found.gap <= enough and not (found.provisional and slack > 0)):
            if slack <= 0 or not (missed := _missed(stage, found.rule, limit - slack / 2, effort)):
                return found
            game.learn(missed)
            best = None
        if clock.late():
            raise GameError(
                "the time limit came before a rule met the constraints; allow more time"
            )
        aim = max(min(aim, max(enough, found.gap / 8)), finest)
    return best or replace(found, worst=max(found.worst, limit))


def _missed(stage: Problem, rule: Mixture, limit: float, effort: Effort) -> Response | None:
    """Return a θ where a full search finds the objective over `limit`, or a part over its own."""
    for index, part in enumerate(stage.parts):
        if part.experiment.domain and not (
            part.prior or part.moments or part.experiment.stochastic
        ):
            found = worst(part, rule, replace(effort, prove=False, tolerance=_finest(part)))
            if rule.weights @ found.risks > (part.limit if index else limit):
                point = part.experiment.points([found.strategy])[0]
                return Response(stage.label(index, point), found.risks, None)
    return None


def _refusal(stage: Problem, part: Part, found: Proposal, effort: Effort) -> InputError:
    names = " and ".join(x.name for x in stage.constraints)
    what = part.name + f" together with {names}" * bool(names)
    if (shortfall := found.least - part.limit) <= 0:
        step = 10.0 ** math.ceil(math.log10(max(found.worst - part.limit, 1e-3 * stage.scale)))
        return InputError(
            f"no rule was found that meets {what} with any slack, which a proof needs; "
            f"allow a tolerance, such as {part.sign * (part.limit + step):.12g} for that limit"
        )
    effort = replace(effort, tolerance=shortfall / 1000, memory=dict(found.hints))
    bound = Statistician(stage).respond(found.prior, effort).bound
    proved = bound is not None and bound > part.limit and not stage.experiment.stochastic
    return InputError(
        f"no rule meets {what}: each misses that limit by {shortfall:.3g} or more "
        f"({'proved' if proved else 'searched'}), and the best reaches "
        f"{part.sign * found.worst:.6g}"
    )


def _finest(part: Part) -> float:
    """Return the least slack that counts as any."""
    return part.experiment.precision.epsilon / (1 if part.experiment.stochastic else 100)
