"""The game whose loss jumps at an action that moves with θ, as a price that nobody pays does.

Both players then need a density. We give nature an even grid on Θ, and the statistician the actions
at which its points' losses jump. Nature's grid is offset from the action grid, towards the side of
each jump with the higher loss. The two bounds are about one step apart, so each doubling of the
grid halves the gap.
"""

import math

import numpy as np

from ...core.domain import Domain
from ...core.player import Effort
from ...numerics.arrays import Floats
from ...problem import steps
from ...problem.cells.experiment import CellExperiment
from ...problem.losses.breaks import beside, breaks
from ...problem.losses.ranges import Range
from ...problem.space import Prior
from ...problem.steps import Steps
from ..thinning import without_negligible
from .restricted import SHARES, Proposal, RestrictedGame
from .rows import Block, Rows
from .screening import Table

_FIRST_STEPS = 48
_MOST_WORK = 1e10  # actions × cells × steps², which is what an iteration of the programme costs
_OFFSET = 2.0**-32  # of the size of θ


class OffsetGrids(RestrictedGame):
    """Solves on ever finer grids."""

    coarsening, conclusive = 100.0, True

    def __init__(self, experiment: CellExperiment, line: Domain, loss: Range) -> None:
        self._experiment, self._line, self._loss = experiment, line, loss
        self._count, self._growth = _FIRST_STEPS, 0.0

    @staticmethod
    def of(experiment: CellExperiment) -> "OffsetGrids | None":
        """Return None unless the loss has such jumps, on a bounded line, with one datum."""
        line, loss, points = experiment.domain, experiment.loss, experiment.coarse_grid
        if not (
            line and line.bounded and line.rank == line.dimension == len(experiment.lattice) == 1
        ):
            return None
        if not isinstance(loss, Range) or experiment.roughness < 2:
            return None
        moves = len(np.unique(_actions(loss, points))) >= len(points) / 4
        return OffsetGrids(experiment, line, loss) if moves else None

    def advance(self, aim: float, gap: float) -> Proposal:
        """Make the grid as much finer as the gap asks for, and solve on it."""
        if self._growth:
            wanted = min(max(gap / (SHARES.stop * aim), 1.3), self._growth, 2)
            self._count = 12 * math.ceil(self._count * wanted / 12)
        experiment, tolerance = self._experiment, self._experiment.scale / self._count / 20
        rule, prior, work = _solved(experiment, self._line, self._loss, self._count)
        self._growth = (_MOST_WORK / work) ** (1 / 3.5)
        self.exhausted, rules = self._growth < 1.3, experiment.only(rule)
        found = experiment.worst_case(rules, Effort(prove=False, tolerance=tolerance))
        worst = max(float(experiment.risks(rule, prior.points).max()), float(found.risks[0]))
        least = prior.weights @ experiment.risks(
            experiment.bayes(prior, tolerance).rule, prior.points
        )
        return Proposal(rules, worst, experiment.prior(*prior), float(least))


def _solved(
    experiment: CellExperiment, line: Domain, loss: Range, count: int
) -> tuple[Steps, Prior, float]:
    """Return a rule and a prior, and the work that they took."""
    even, whole = line.place(np.linspace(0, 1, count + 1)[:, None]), experiment.data.counts[0]
    own, grid = _actions(loss, even), np.linspace(*loss.ends, 1 + count // 4)
    actions, offset = np.union1d(own, grid), _OFFSET * np.abs(even).max()
    points = line.inside(even + offset * np.array([0, -1, 1])[:, None, None])
    losses = np.array([loss.values(loss.loss_inputs.rows(x), actions) for x in points])
    rises = losses[1, 1:] - losses[2, :-1]  # a jump between two points is charged to the first
    losses[2, :-1] += np.where(rises > 8 * np.ptp(losses) / count, rises, 0)
    hurts = (losses - losses[0]).max(axis=2) > 1e-6 * np.ptp(losses)
    hurts[0] = ~hurts.any(axis=0)
    points, losses, on_grid = points[hurts], losses[hurts], losses[0]

    edges = experiment.lattice[0]
    pieces = math.ceil(math.sqrt(count / _FIRST_STEPS))
    edges = steps.cut(edges, np.full(len(edges) - 1, pieces), whole) if len(edges) else edges
    tilt, tolerance = np.zeros((len(edges) + 1, len(actions))), experiment.scale / count / 10

    def solved(points: Floats, losses: Floats) -> tuple[Floats, Floats]:
        rows, masses = Rows([Block(experiment, points)]), experiment.data.masses(points, (edges,))
        table, _, weights = Table(rows, [masses], [losses]).solve(tilt, None, tolerance)
        return table, weights / weights.sum()

    (chances, weights), work = solved(points, losses), float(tilt.size) * len(points) ** 2
    if not np.ptp(losses):  # as with a != theta
        weights = np.full(len(points), 1 / len(points))
    elif (
        hurts[1:].sum(axis=1).min() > count / 8
    ):  # an action just beside a jump may please both sides
        points, weights = even, solved(even, on_grid)[1]
    chances[chances < 0.01 / count * chances.max(axis=1, keepdims=True)] = 0
    chances /= chances.sum(axis=1, keepdims=True)
    used = np.argsort(-chances, axis=1)[:, : np.count_nonzero(chances, axis=1).max()]
    table = np.stack([actions[used], np.take_along_axis(chances, used, axis=1)], axis=-1)
    weights = without_negligible(weights, 0.01 / count)
    prior = Prior(points[weights > 0], weights[weights > 0])
    return experiment.rule((edges,), table), prior, work


def _actions(loss: Range, points: Floats) -> Floats:
    """Return, for each jump at these θ, the best of the action there and its two neighbours."""
    loss_inputs = loss.loss_inputs.rows(points)
    if not len(found := breaks(loss.function, loss_inputs, loss.ends)):
        return found
    options = np.vstack([found, beside(found, loss.ends)])
    values = loss.values(loss_inputs, options)
    jumps = np.ptp(values, axis=1).max(axis=0) > 1e-6 * np.ptp(values)
    return options[values.sum(axis=0).argmin(axis=0), np.arange(len(found))][jumps]
