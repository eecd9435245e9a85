"""The game whose loss jumps at an action that moves with θ, as a price that nobody pays does.

Both players then need a density. We give nature an even grid on Θ, and the statistician the actions
at which its points' losses jump. Nature's grid is offset from the action grid, towards the side of
each jump with the higher loss. The two bounds are about one step apart, so each doubling of the
grid halves the gap.
"""

import math
from dataclasses import replace
from typing import Any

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
from .atoms import Atoms, Round
from .restricted import SHARES, Proposal, RestrictedGame
from .rows import Block, Rows
from .screening import Table

_FIRST_STEPS = 48
_MOST_WORK = 1e10  # actions × cells × steps², which is what an iteration of the programme costs
_SCANNED, _HALVINGS = 256, 26  # steps along Θ in which a jump is sought, and then narrowed down
_OFFSET = 2.0**-32  # of the size of θ


class OffsetGrids(RestrictedGame):
    """Solves on ever finer grids."""

    coarsening, conclusive = 100.0, True

    def __init__(self, experiment: Any) -> None:
        self._experiment, self._line, self._loss = experiment, experiment.domain, experiment.loss
        self._count, self._growth = _FIRST_STEPS, 0.0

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


class GridAtoms(Atoms):
    """Where not every rule or prior is allowed: an even grid of actions, and atoms at its jumps."""

    coarsening, conclusive, keeps_atoms, most_atoms = 100.0, True, True, 4000
    _count, _next, _gap = 0, _FIRST_STEPS, math.inf

    def advance(self, aim: float, gap: float) -> Proposal:
        """Make the grid finer, once what is left of the gap is owed to it."""
        if self._next > self._count:
            self._lay(self._next)
        proposal = super().advance(aim, min(gap, self.scale / self._count))
        restoring, stuck = self.best.worst - self.best.merit, proposal.gap > self._gap / 2
        self._gap = proposal.gap
        if stuck or restoring < proposal.gap / 3:
            growth = min(max(proposal.gap / (SHARES.stop * aim), 1.3), 2)
            work = float(len(self._edges) + 1) * self._count * sum(map(len, self.points)) ** 2
            self._next, self._gap = math.ceil(self._count * growth), math.inf
            self.exhausted |= work * growth**3 > _MOST_WORK
        return replace(proposal, provisional=False)

    def solve(self, rows: Rows, tolerance: float) -> Round:
        """Solve on the grid of actions."""
        return self._solved(rows, self._actions, tolerance)

    def without_negligible(self, last: Round, tolerance: float) -> list[Prior]:
        """Other actions would dodge those atoms. So put θ on a grid, and actions at its jumps."""
        points, actions = list(self.points), [self._actions]
        for index, part in self._jumping:
            even = part.experiment.continuum.place(np.linspace(0, 1, self._count + 1)[:, None])
            points[index] = np.vstack([even, part.moments.points]) if part.moments else even
            actions.append(_actions(part.experiment.loss, points[index]))
        rows = self.rows(list(map(Prior.even, points)))
        found = self._solved(rows, np.unique(np.concatenate(actions)), tolerance)
        return super().without_negligible(found, tolerance)

    def finished(self, proposal: Proposal, allowance: float) -> Proposal:
        """Leave the atoms as they are."""
        return proposal

    @property
    def _jumping(self) -> list[tuple[int, Any]]:
        parts = enumerate(self.problem.parts)
        return [(i, x) for i, x in parts if not x.prior and has_moving_jumps(x.experiment)]

    def _solved(self, rows: Rows, actions: Floats, tolerance: float) -> Round:
        edges, pairs = (self._edges,), [(x.experiment, x.points) for x in rows.blocks]
        masses = [own.data.masses(points, edges) for own, points in pairs]
        losses = [own.loss.values(own.loss.loss_inputs.rows(x), actions) for own, x in pairs]
        tilt = np.zeros((len(self._edges) + 1, len(actions)))
        chances, y, weights = Table(rows, masses, losses).solve(tilt, None, tolerance / 10)
        rule = self.experiment.rule(edges, _table(actions, chances, 1e-6))
        return Round(rows, rule, y, weights, self.risks(rows, rule))

    def _lay(self, count: int) -> None:
        """The step is irrational, so that no two jumps meet. A proof could not tell them apart."""
        low, high = self.experiment.loss.ends
        inner = low + (high - low) * np.arange(1, count) / (count - 1 + 0.5**0.5)
        self._count, self._actions = count, np.concatenate([[low], inner, [high]])
        self._edges = _edges(self.experiment, count)
        for index, part in self._jumping:
            own = part.experiment
            self.points[index], self._idle[index] = own.grid[:0], np.zeros(0, dtype=int)
            self.add(index, np.vstack([own.coarse_grid, _beside_jumps(own, self._actions)]))
            self.add(index, part.moments.points if part.moments else own.grid[:0])


def has_moving_jumps(experiment: Any) -> bool:
    """Tell whether the loss has such jumps, on a bounded line, with one datum."""
    line, loss = experiment.domain, experiment.loss
    if not (line and line.bounded and line.rank == line.dimension == len(experiment.lattice) == 1):
        return False
    if not isinstance(loss, Range) or experiment.roughness < 2:
        return False
    points = experiment.coarse_grid
    return len(np.unique(_actions(loss, points))) >= len(points) / 4


def _beside_jumps(experiment: Any, actions: Floats) -> Floats:
    """Return the θ at which the losses of these actions jump, each on its higher side."""
    line, loss, even = experiment.domain, experiment.loss, np.linspace(0, 1, _SCANNED + 1)

    def inputs(places: Floats) -> Floats:
        return loss.loss_inputs.rows(line.place(places[:, None]))

    losses = loss.values(inputs(even), actions)
    at, which = np.nonzero(np.abs(np.diff(losses, axis=0)) > 8 * np.ptp(losses) / _SCANNED)
    low, high, left, right = even[at], even[at + 1], losses[at, which], losses[at + 1, which]
    for _ in range(_HALVINGS * bool(len(at))):
        middle = (low + high) / 2
        found = loss.function.rows(np.c_[inputs(middle), actions[which]])[:, 0]
        later = np.abs(found - left) < np.abs(found - right)
        low, high = np.where(later, middle, low), np.where(later, high, middle)
    return line.place(np.where(left > right, low, high)[:, None])


def _edges(experiment: CellExperiment, count: int) -> Floats:
    edges, pieces = experiment.lattice[0], math.ceil(math.sqrt(count / _FIRST_STEPS))
    whole = experiment.data.counts[0]
    return steps.cut(edges, np.full(len(edges) - 1, pieces), whole) if len(edges) else edges


def _table(actions: Floats, chances: Floats, small: float) -> Floats:
    """Return a rule's table, less the chances under a `small` share of a cell's greatest."""
    chances = np.where(chances < small * chances.max(axis=1, keepdims=True), 0, chances)
    chances /= chances.sum(axis=1, keepdims=True)
    used = np.argsort(-chances, axis=1)[:, : np.count_nonzero(chances, axis=1).max()]
    return np.stack([actions[used], np.take_along_axis(chances, used, axis=1)], axis=-1)


def _solved(
    experiment: CellExperiment, line: Domain, loss: Range, count: int
) -> tuple[Steps, Prior, float]:
    """Return a rule and a prior, and the work that they took."""
    even = line.place(np.linspace(0, 1, count + 1)[:, None])
    own, grid = _actions(loss, even), np.linspace(*loss.ends, 1 + count // 4)
    actions, offset = np.union1d(own, grid), _OFFSET * np.abs(even).max()
    points = line.inside(even + offset * np.array([0, -1, 1])[:, None, None])
    losses = np.array([loss.values(loss.loss_inputs.rows(x), actions) for x in points])
    rises = losses[1, 1:] - losses[2, :-1]  # a jump between two points is charged to the first
    losses[2, :-1] += np.where(rises > 8 * np.ptp(losses) / count, rises, 0)
    hurts = (losses - losses[0]).max(axis=2) > 1e-6 * np.ptp(losses)
    hurts[0] = ~hurts.any(axis=0)
    points, losses, on_grid = points[hurts], losses[hurts], losses[0]

    edges = _edges(experiment, count)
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
    table = _table(actions, chances, 0.01 / count)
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
