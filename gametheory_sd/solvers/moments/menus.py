"""The columns of the programme: whole rules, or decisions for parts of the data."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ...core.mixture import Mixture, unchecked
from ...numerics.arrays import Floats, Indices
from ...problem import steps
from ...problem.actions import Actions
from ...problem.cells.experiment import DataProblem
from ...problem.cells.worst_case import only
from ...problem.losses.loss import Prior, Squared
from ...problem.moments.players import Free
from ...problem.monotone import Monotone
from ...problem.space import Problem, Space, single
from ...problem.steps import Steps

IDLE = 6
"""Rounds for which a column is kept without weight."""

_STRETCHES = 16


class Menu(ABC):
    """The columns. Each has an owner, and a rule gives each owner's columns a weight of one."""

    owners: Indices | None = None

    @abstractmethod
    def risks(self, points: Floats) -> Floats:
        """Return what each column adds to the risk at each point."""

    @abstractmethod
    def rule(self, shares: Floats) -> Mixture:
        """Return the rule that these shares stand for, or a better one."""

    @abstractmethod
    def renew(self, shares: Floats, rules: list[Any]) -> None:
        """Drop columns that were long idle, and add those of these rules."""

    def candidate(self, prior: Mixture, bayes: Any, tolerance: float) -> Any:
        """Return a prior's Bayes rule in the form for `renew`."""
        return bayes


class WholeRules(Menu):
    """Each column is a rule: all of them if they are listed, and else those found so far."""

    def __init__(self, free: Free, first: Any) -> None:
        self._free, self._player = free, free.game.statistician
        self._rules, self._idle = self._player.strategies or [first], np.zeros(1)

    def risks(self, points: Floats) -> Floats:
        """Return the rules' risks."""
        return self._free.risks(self._rules, points)

    def rule(self, shares: Floats) -> Mixture:
        """Return the mixture, as one rule where that can be done."""
        mixture = unchecked(self._rules, shares)
        return mixture if self._player.strategies else self._player.merge(mixture.support())

    def renew(self, shares: Floats, rules: list[Any]) -> None:
        """Do nothing to a list."""
        if self._player.strategies is None:
            self._idle = np.where(shares > 0, 0, self._idle + 1)
            kept = np.flatnonzero(self._idle <= 2 * IDLE).tolist()
            self._rules = [self._rules[i] for i in kept] + rules
            self._idle = np.pad(self._idle[kept], (0, len(rules)))


class ByOutcome(Menu):
    """Each outcome owns all the actions or, with squared loss, the estimates found so far."""

    owners: Indices

    def __init__(self, problem: Problem, first: Floats) -> None:
        self._problem, self._chooses = problem, isinstance(problem.rules, Actions)
        self._rows = first.reshape(len(first), -1)
        if self._chooses:
            self._rows = np.tile(np.eye(first.shape[1]), (len(first), 1))
        self.owners = np.arange(len(first)).repeat(len(self._rows) // len(first))
        self._idle = np.zeros(len(self._rows))

    def risks(self, points: Floats) -> Floats:
        """Return the owner's probability times the loss."""
        likelihood, loss_inputs, _ = self._problem.sample(points)
        if self._chooses:
            return likelihood[:, self.owners] * (loss_inputs @ self._rows.T)
        return likelihood[:, self.owners] * np.square(loss_inputs[:, None] - self._rows).sum(axis=2)

    def rule(self, shares: Floats) -> Mixture:
        """Return each owner's mean."""
        table = np.column_stack([np.bincount(self.owners, shares * x) for x in self._rows.T])
        return single(table.astype(float).reshape(self._problem.rules.shape))

    def renew(self, shares: Floats, rules: list[Any]) -> None:
        """Do nothing to actions."""
        if not self._chooses:
            idle, outcomes = np.where(shares > 0, 0, self._idle + 1), np.arange(len(rules[0]))
            kept = idle <= IDLE
            self._rows = np.vstack([self._rows[kept], *(x.reshape(len(x), -1) for x in rules)])
            self.owners = np.append(self.owners[kept], np.tile(outcomes, len(rules)))
            self._idle = np.pad(idle[kept], (0, len(rules) * len(outcomes)))


class ByStretch(Menu):
    """With squared loss on cells, each stretch of the first datum owns the rules found so far."""

    owners: Indices

    def __init__(self, problem: DataProblem, first: Steps) -> None:
        self._problem, self._edges, ends = problem, problem.lattice, problem.lattice[0]
        self._ends = ends[len(ends) // _STRETCHES // 2 :: len(ends) // _STRETCHES + 1]
        self._rules = [Steps(self._edges, first.on(self._edges))]
        self._idle = np.zeros((1, len(self._ends) + 1))  # by rule and stretch
        self.owners = np.arange(self._idle.size)

    def risks(self, points: Floats) -> Floats:
        """Return the risk that is run within the owner, less what no rule can change."""
        first, *others = self._problem.data.masses(points, self._edges)
        targets = self._problem.loss.loss_inputs.rows(points)
        centre, stretches = targets.mean(axis=0), self._stretches
        errors = np.stack([rule.on(self._edges) - centre for rule in self._rules], axis=-2)
        terms = np.concatenate([np.square(errors).sum(axis=-1, keepdims=True), errors], axis=-1)
        factors, columns = np.insert(-2 * (targets - centre), 0, 1.0, axis=1), []
        for stretch in range(self._idle.shape[1]):
            own = stretches == stretch
            means = steps.expected([first[:, own], *others], terms[own])
            columns.append(
                (means.reshape(len(points), len(self._rules), -1) * factors[:, None]).sum(axis=2)
            )
        columns[0] += np.square(targets - centre).sum(axis=1, keepdims=True)
        return np.stack(columns, axis=2)[:, self._idle <= IDLE]

    def rule(self, shares: Floats) -> Mixture:
        """Return each stretch's mean."""
        tables = np.array([rule.on(self._edges) for rule in self._rules])
        table = np.einsum("rc,rc...->c...", self._spread(shares)[:, self._stretches], tables)
        table = table.clip(tables.min(axis=0), tables.max(axis=0))
        return only(self._problem.rule(self._edges, table))

    def renew(self, shares: Floats, rules: list[Any]) -> None:
        """Drop the rules that no stretch has used for long."""
        idle = np.where(self._spread(shares) > 0, 0, self._idle + 1)
        kept = np.flatnonzero(idle.min(axis=1) <= IDLE)
        self._rules = [self._rules[i] for i in kept] + rules
        self._idle = np.pad(idle[kept], ((0, len(rules)), (0, 0)))
        self.owners = np.nonzero(self._idle <= IDLE)[1]

    def candidate(self, prior: Mixture, bayes: Any, tolerance: float) -> Steps:
        """Cut the cells that all rules share, as far as this prior needs."""
        atoms = Prior(self._problem.points(prior.strategies), prior.weights)
        rule = self._problem.bayes(atoms, tolerance, self._edges)
        self._edges = rule.edges
        return rule

    @property
    def _stretches(self) -> Indices:
        return np.searchsorted(self._ends, steps.middles(self._edges[0]))

    def _spread(self, shares: Floats) -> Floats:
        table = np.zeros(self._idle.shape)
        table[self._idle <= IDLE] = shares
        return table


def menu_for(free: Free, space: Space, first: Any) -> Menu:
    """Return the menu that suits a game, starting from one rule."""
    if isinstance(space, Problem) and not isinstance(space.rules, Monotone):
        return ByOutcome(space, first)
    if isinstance(space, DataProblem) and isinstance(space.loss, Squared):
        return ByStretch(space, first)
    return WholeRules(free, first)
