"""The game whose loss jumps at an action that moves with θ, as a price that nobody pays does.

Both players then need a density. We give nature a ladder of values of θ, and the statistician the
actions at which their losses jump. Nature stands a hair off each rung, on the side that hurts. The
two bounds are about one rung apart, so each doubling of the ladder halves the gap.
"""

import math

import numpy as np

from ...core.domain import Domain
from ...core.types import Side
from ...numerics.arrays import Floats
from ...problem import steps
from ...problem.cells.experiment import DataProblem
from ...problem.cells.worst_case import only
from ...problem.losses.breaks import beside, breaks
from ...problem.losses.loss import Prior
from ...problem.losses.ranges import Range
from ...problem.rules import Sample
from ...problem.steps import Steps
from ..exchange.screening import minimax_table
from ..run import Run, prove
from ..thinning import without_dust

_FIRST_RUNGS = 48
_MOST_WORK = 1e10  # actions × cells × rungs², which is what a step of the programme costs
_HAIR = 2.0**-32  # of the size of θ
_LOOSER = 100  # than the usual default ε


def climbed(run: Run, problem: DataProblem) -> bool:
    """Solve on ever finer ladders. Return False, having done nothing, for any other problem."""
    line, loss = problem.domain, problem.loss
    if not (line and line.bounded and line.rank == line.dimension == len(problem.lattice) == 1):
        return False
    if not isinstance(loss, Range) or problem.roughness < 2:
        return False
    if len(np.unique(_actions(loss, problem.coarse_grid))) < len(problem.coarse_grid) / 4:
        return False
    run.target.fixed = run.target.fixed or _LOOSER * run.target.coarsest
    rungs = _FIRST_RUNGS
    while run.proceed():
        rule, prior, work = _solved(problem, line, loss, rungs)
        known = float(problem.risks(rule, prior.points).max())
        run.ask(Side.STATISTICIAN, only(rule), tolerance=problem.scale / rungs / 20, known=known)
        run.ask(Side.NATURE, problem.prior(*prior), tolerance=problem.scale / rungs / 20)
        room = (_MOST_WORK / work) ** (1 / 3.5)
        if run.ready or room < 1.3:
            prove(run)
            if run.closed or room < 1.3:
                break
        wanted = run.ledger.searched_gap / (0.6 * run.aim)
        rungs = 12 * math.ceil(rungs * min(max(wanted, 1.3), room, 2) / 12)
    return True


def _solved(
    problem: DataProblem, line: Domain, loss: Range, rungs: int
) -> tuple[Steps, Prior, float]:
    """Return a rule and a prior, and the work that they took."""
    ladder, whole = line.place(np.linspace(0, 1, rungs + 1)[:, None]), problem.data.counts[0]
    own, grid = _actions(loss, ladder), np.linspace(*loss.ends, 1 + rungs // 4)
    actions, hair = np.union1d(own, grid), _HAIR * np.abs(ladder).max()
    points = line.inside(ladder + hair * np.array([0, -1, 1])[:, None, None])
    losses = np.array([loss.values(loss.loss_inputs.rows(x), actions) for x in points])
    rises = losses[1, 1:] - losses[2, :-1]  # a jump between two rungs is charged to the first
    losses[2, :-1] += np.where(rises > 8 * np.ptp(losses) / rungs, rises, 0)
    hurts = (losses - losses[0]).max(axis=2) > 1e-6 * np.ptp(losses)
    hurts[0] = ~hurts.any(axis=0)
    points, losses, on_rungs = points[hurts], losses[hurts], losses[0]

    edges = problem.lattice[0]
    pieces = math.ceil(math.sqrt(rungs / _FIRST_RUNGS))
    edges = steps.cut(edges, np.full(len(edges) - 1, pieces), whole) if len(edges) else edges
    tilt, tolerance = np.zeros((len(edges) + 1, len(actions))), problem.scale / rungs / 10

    def solved(points: Floats, losses: Floats) -> tuple[Floats, Floats]:
        return minimax_table(
            Sample(problem.data.masses(points, (edges,))[0], losses), tilt, tolerance
        )

    (chances, weights), work = solved(points, losses), float(tilt.size) * len(points) ** 2
    if not np.ptp(losses):  # as with a != theta
        weights = np.full(len(points), 1 / len(points))
    elif hurts[1:].sum(axis=1).min() > rungs / 8:  # an action a hair away may please both sides
        points, weights = ladder, solved(ladder, on_rungs)[1]
    chances[chances < 0.01 / rungs * chances.max(axis=1, keepdims=True)] = 0
    chances /= chances.sum(axis=1, keepdims=True)
    used = np.argsort(-chances, axis=1)[:, : np.count_nonzero(chances, axis=1).max()]
    table = np.stack([actions[used], np.take_along_axis(chances, used, axis=1)], axis=-1)
    weights = without_dust(weights, 0.01 / rungs)
    prior = Prior(points[weights > 0], weights[weights > 0])
    return problem.rule((edges,), table), prior, work


def _actions(loss: Range, points: Floats) -> Floats:
    """Return, for each jump at these θ, the best of the action there and its two neighbours."""
    loss_inputs = loss.loss_inputs.rows(points)
    if not len(found := breaks(loss.function, loss_inputs, loss.ends)):
        return found
    options = np.vstack([found, beside(found, loss.ends)])
    values = loss.values(loss_inputs, options)
    jumps = np.ptp(values, axis=1).max(axis=0) > 1e-6 * np.ptp(values)
    return options[values.sum(axis=0).argmin(axis=0), np.arange(len(found))][jumps]
