"""Families of rules in which the risk is a sum of terms, each smooth in one number: its *knob*."""

from abc import ABC, abstractmethod

import numpy as np

from ...bounds.data.lower_bound import joint
from ...numerics.arrays import Floats
from ...problem import steps
from ...problem.cells.experiment import DataProblem
from ...problem.cells.finer import finer_edges
from ...problem.losses.choices import Choices
from ...problem.losses.loss import Prior, Squared
from ...problem.losses.ranges import Range, pure
from ...problem.steps import Steps

_MOST_THRESHOLDS = 8
_MOST_CELLS, _CHECKED_CELLS = 1 << 13, 1 << 10


class Knobs(ABC):
    """The rules that are like a given one.

    Attributes
    ----------
    settings : (m,) array
        Those of the given rule.
    ends, reach
        The range of a setting, and the most that it should move in one step.
    """

    settings: Floats
    ends: tuple[float, float] = (-np.inf, np.inf)
    reach: Floats | float

    @staticmethod
    def of(problem: DataProblem, rule: Steps) -> "Knobs | None":
        """Return the family of a rule, unless it randomises or the problem is not smooth."""
        if not isinstance(problem.loss, Choices):
            sure = isinstance(problem.loss, Squared) or rule.table.shape[-2] == 1
            few = np.prod(steps.shape(rule.edges)) <= _MOST_CELLS
            smooth = not (problem.rough or problem.roughness)
            return _Actions(problem, rule) if sure and few and smooth else None
        if problem.data.counts != (False,) or rule.table.max(axis=1).min() < 1:
            return None
        plain = Steps(rule.edges, rule.table.argmax(axis=1)).joined()
        return _Thresholds(problem, plain) if 0 < len(plain.edges[0]) <= _MOST_THRESHOLDS else None

    @abstractmethod
    def terms(self, points: Floats, settings: Floats) -> Floats:
        """Return the terms (k, s, m) of the risks at k points, for s rows of settings."""

    @abstractmethod
    def rule(self, settings: Floats) -> Steps:
        """Return the rule with these settings."""

    def finer(self, prior: Prior, loss: float) -> "Knobs | None":
        """Return a family that holds a rule within about `loss` of the Bayes rule, if need be."""
        return None

    def excess(self, prior: Prior, settings: Floats) -> float:
        """Estimate by how much a rule outside the family beats these settings."""
        return 0.0


class _Actions(Knobs):
    """A knob is the action in a cell, or one coordinate of an estimate."""

    def __init__(self, problem: DataProblem, rule: Steps) -> None:
        self._problem, (self._edges, table), loss = problem, rule, problem.loss
        assert isinstance(loss, Range | Squared)
        self._paired, self.ends = isinstance(loss, Range), loss.ends
        self.settings = (table[..., 0] if self._paired else table).ravel()
        self.reach = float(np.ptp(self.ends if self._paired else self.settings)) / 4

    def terms(self, points: Floats, settings: Floats) -> Floats:
        problem, loss = self._problem, self._problem.loss
        masses = np.hstack(list(joint(problem.data.masses(points, self._edges))))[:, None]
        loss_inputs = loss.loss_inputs.rows(points)
        if isinstance(loss, Range):
            return masses * loss.values(loss_inputs, settings)
        errors = settings.reshape(len(settings), masses.shape[2], -1) - loss_inputs[:, None, None]
        return (masses[..., None] * errors**2).reshape(len(points), *settings.shape)

    def rule(self, settings: Floats) -> Steps:
        table = settings.reshape(*steps.shape(self._edges), -1)
        return Steps(self._edges, pure(table[..., 0]) if self._paired else table)

    def finer(self, prior: Prior, loss: float) -> Knobs:
        return _Actions(self._problem, self._problem.bayes(prior, loss))


class _Thresholds(Knobs):
    """A knob is a value of the datum at which the action changes."""

    def __init__(self, problem: DataProblem, rule: Steps) -> None:
        self._problem, self.settings, self._actions = problem, rule.edges[0], rule.table.astype(int)
        (lattice,) = problem.lattice
        self.reach = (
            2 * np.interp(self.settings, lattice, np.gradient(lattice)) if len(lattice) > 1 else 0.0
        )

    def terms(self, points: Floats, settings: Floats) -> Floats:
        edges, places = np.unique(settings, return_inverse=True)
        below = self._problem.data.masses(points, (edges,))[0].cumsum(axis=1)
        losses = self._problem.loss.loss_inputs.rows(points)[:, None, self._actions]
        shares = below[:, places.reshape(settings.shape)] * -np.diff(losses)
        return shares + losses[..., -1:] / settings.shape[1]

    def rule(self, settings: Floats) -> Steps:
        loss = self._problem.loss
        assert isinstance(loss, Choices)
        return Steps((np.sort(settings),), np.eye(len(loss.labels))[self._actions])

    def excess(self, prior: Prior, settings: Floats) -> float:
        problem, rule = self._problem, self.rule(settings)
        edges = steps.union([problem.lattice, rule.edges, *problem.learnt])
        edges = finer_edges(problem, prior, edges, _CHECKED_CELLS)
        best = problem.loss.bayes(problem.data.masses(prior.points, edges), prior, 0)
        return float((best.costs(rule.on(edges)) - best.costs(best.table)).sum())
