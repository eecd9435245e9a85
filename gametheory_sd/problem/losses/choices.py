"""Finitely many actions, among which a rule may choose at random."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ...bounds.data import listed, lower_bound, risk
from ...bounds.data.listed import Masses
from ...bounds.expression.builder import Builder
from ...errors import InputError
from ...numerics import clock
from ...numerics.arrays import Flags, Floats, Indices
from ...numerics.rounding import gamma
from ..answers import action_table
from ..data.data import Data
from ..functions import Negated, Traced
from ..source import SUM_TOLERANCE
from ..space import Prior
from ..steps import Steps
from .loss import Bayes, Loss, check_shape


class Critical(NamedTuple):
    """A test's chance of rejecting in each cell, its critical value, and its type II error."""

    chances: Floats
    value: float
    error: float


class Choices(Loss):
    """An entry lists the chances of the actions, and `losses` gives their losses at θ.

    Attributes
    ----------
    grained
        Whether chances are rounded to multiples of `GRAIN`, as sums by parts need. If not, a row
        stands for itself scaled to sum to one, and a tiny chance keeps its digits.
    allowed : (outcomes, actions) array
        Where some actions would make the risk infinite, the others. No bound relies on it.
    guards
        Points at which those actions are costly, so that a little prior weight rules them out.
    """

    cell_error, safety = 1 / 4, 4.0
    labels: Sequence[Any]
    allowed: Flags | None = None
    guards: Floats | None = None

    def __init__(self, losses: Traced, labels: Sequence[Any], grained: bool = True) -> None:
        self.loss_inputs, self.labels, self.grained = losses, labels, grained
        self.words = f"{len(labels):,} actions"

    def negated(self) -> Self:
        """Return minus the loss of each action."""
        loss = copy.copy(self)
        loss.loss_inputs = Negated(self.loss_inputs)
        return loss

    def checked(self, table: Floats, cells: tuple[int, ...]) -> Floats:
        """Return chances that add up to one: exactly if `grained`, and else to round-off."""
        check_shape(table, (*cells, len(self.labels)))
        if self.grained:
            return grained(table)
        sums = _sums(table)
        return table if np.abs(sums - 1).max() <= gamma(2 * len(self.labels)) else table / sums

    def entries(self, decisions: list[Any]) -> Floats:
        """Take labels, rows of chances or, of two actions, the second one's chance."""
        return action_table(decisions, self.labels)

    def decided(self, entries: Floats) -> Any:
        """Return the chances."""
        return entries

    def columns(self, table: Floats) -> tuple[list[Any], Floats]:
        """Name the actions."""
        return list(self.labels), table.reshape(-1, len(self.labels))

    def risks(self, masses: Masses, points: Floats, table: Floats) -> Floats:
        """Return Σₐ P(a) × loss(a)."""
        return (listed.expected(masses, table) * self.loss_inputs.rows(points)).sum(axis=1)

    def enclosed(
        self, masses: Masses, roundings: int, loss_inputs: Floats, table: Floats
    ) -> tuple[Floats, Floats]:
        """Return the same, with its round-off."""
        return listed.choice_risks(masses, roundings, table, loss_inputs)

    def costs(self, masses: Masses, prior: Prior) -> Floats:
        """Return each action's posterior regret, times the probability of its cell."""
        losses = self.loss_inputs.rows(prior.points)
        regrets = losses - losses.min(axis=1, keepdims=True)
        return listed.totals(masses, prior.weights[:, None] * regrets)

    def best(self, costs: Floats, ties: Floats | None = None) -> Floats:
        """Return the table of least cost. Further costs may settle `ties`."""
        if ties is None:
            return np.eye(costs.shape[-1])[costs.argmin(axis=-1)]
        return cheapest(np.where(cheapest(costs) > 0, ties, np.inf))

    def bayes(self, masses: Masses, prior: Prior, tolerance: float) -> Bayes:
        """Take the action of least posterior loss."""
        costs = self.costs(masses, prior)
        return Bayes(
            self.best(costs), lambda table: (costs * table).sum(axis=-1), Choices.best(self, costs)
        )

    def most_powerful(self, null: Floats, alternative: Floats, level: float) -> Critical:
        """Reject where the ratio of the cells' probabilities is highest, up to the level."""
        first, second = null.ravel(), alternative.ravel()
        ratios = second / np.maximum(first, 1e-300)
        order = np.argsort(-ratios)
        last = min(int(np.searchsorted(first[order].cumsum(), level)), len(order) - 1)
        value = float(ratios[order[last]])
        tied = np.abs(ratios - value) <= 1e-8 * value  # so that a symmetric test stays so
        chances = 1.0 * ((ratios > value) & ~tied)
        chances[tied] = np.clip((level - first @ chances) / max(first[tied].sum(), 1e-300), 0, 1)
        return Critical(chances.reshape(null.shape), value, float(second @ (1 - chances)))

    def slots(self, builder: Builder, data: Data, rule: Steps, point: Floats | None) -> Indices:
        """Return the risk.

        An action that is not taken far down is counted from the top, if the data allow. Then its
        chance is seen to vanish in that tail, which an unbounded Θ needs. One that is taken in
        neither tail is counted from the side that is the less likely. The two sums are equal.
        """
        (edges, table), losses = rule, self.loss_inputs.slots(builder, point)
        if (chances := data.probabilities(builder, point)) is not None:
            if not self.grained:
                chances = builder.apply("divide", chances, builder.sum(builder.constant(table)))
            return risk.listed_risk(builder, builder.dot(chances, table), losses, data.distortion)
        up = data.cumulative(builder, edges, point)

        def part(chances: Sequence[Indices], rows: Floats, own: Flags) -> Indices:
            return risk.choice_risk(builder, chances, rows[..., own], losses[own], data.distortion)

        if not (down := data.from_the_top(builder, edges, point)) or (table[0] > 0).all():
            return part(up, table, np.ones(len(losses), dtype=bool))
        late, middle = table[0] == 0, (table[0] == 0) & (table[-1] == 0)
        parts = [part(up, table, ~late)]
        if (top := late & ~middle).any():
            parts.append(part(down, table[::-1], top))
        if middle.any():
            side = builder.apply("subtract", up[0][len(edges[0]) // 2], builder.constant(0.5))
            below, above = part(up, table, middle), part(down, table[::-1], middle)
            parts.append(builder.apply("select", side, below, below, above))
        return builder.sum(np.array(parts).T)

    def lower_bound(
        self, masses: Masses, distortion: float, prior: Prior, tolerance: float
    ) -> float:
        """Try every action at every knot."""
        losses = self.loss_inputs.own_rows(prior.points)
        return lower_bound.choice_lower_bound(masses, prior.weights, losses, distortion)[0]

    def listed_lower_bound(self, masses: Masses, roundings: int, prior: Prior) -> float:
        """Try every action after every outcome."""
        losses = self.loss_inputs.own_rows(prior.points)
        return listed.choice_lower_bound(masses, roundings, prior.weights, losses, self._least_sum)

    def span(self, loss_inputs: Floats, table: Floats | None) -> tuple[float, float]:
        """Return the least of the losses, and the greatest that a cell's mean can be."""
        most = loss_inputs.max(axis=0)
        worst = most.max() if table is None else min((table @ most).max(), most.max())
        return float(loss_inputs.min()), float(worst)

    def least(self, points: Floats) -> Floats:
        """Return the least loss."""
        return self.loss_inputs.rows(points).min(axis=1)

    def _least_sum(self, costs: Floats) -> float:
        return float(np.ascontiguousarray(costs.T).min(axis=0).sum())  # short rows are slow


def cheapest(costs: Floats) -> Floats:
    """Share each cell's probability among its least costs, which must not be negative."""
    clock.checkpoint()
    columns = np.ascontiguousarray(np.moveaxis(costs, -1, 0))  # NumPy is slow along short rows
    best = columns <= columns.min(axis=0) * (1 + 1e-9)
    return np.moveaxis(best / best.sum(axis=0), 0, -1)


def grained(chances: Floats) -> Floats:
    """Return rows of probabilities as multiples of `GRAIN` that add up to one."""
    running = np.rint((chances / _sums(chances)).cumsum(axis=-1) / risk.GRAIN) * risk.GRAIN
    running[..., -1] = 1
    return np.diff(np.minimum(running, 1), prepend=0)


def _sums(chances: Floats) -> Floats:
    sums = (chances @ np.ones(chances.shape[-1]))[..., None]
    if not (chances.min() >= 0 and np.abs(sums - 1).max() <= SUM_TOLERANCE):
        raise InputError("a rule must give the actions probabilities that sum to one")
    return sums
