"""Finitely many actions, for rules on cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...bounds.data import lower_bound, risk
from ...bounds.expression.builder import Builder
from ...errors import InputError
from ...numerics.arrays import Flags, Floats, Indices
from ..answers import action_table
from ..data.data import Data
from ..functions import Traced
from ..steps import Steps, expected
from .loss import Bayes, Loss, Masses, Prior, check_shape, grained, totals


class Choices(Loss):
    """Finitely many actions. An entry lists their chances, and the loss inputs are their losses."""

    coarseness, toll = 1 / 4, 2.0

    def __init__(self, losses: Traced, labels: Sequence[Any]) -> None:
        self.loss_inputs, self.labels, self.words = losses, labels, f"{len(labels):,} actions"

    def checked(self, table: Floats, cells: tuple[int, ...]) -> Floats:
        """Return chances that add up to one exactly."""
        check_shape(table, (*cells, len(self.labels)))
        return grained(table)

    def entries(self, decisions: list[Any]) -> Floats:
        """Take labels, rows of chances or, of two actions, the second one's chance."""
        return action_table(decisions, self.labels)

    def risks(self, masses: Masses, points: Floats, table: Floats) -> Floats:
        """Return Σₐ P(a) × loss(a)."""
        return (expected(masses, table) * self.loss_inputs.rows(points)).sum(axis=1)

    def bayes(self, masses: Masses, prior: Prior, tolerance: float) -> Bayes:
        """Take the action of least posterior loss."""
        losses = self.loss_inputs.rows(prior.points)
        costs = totals(masses, prior.weights[:, None] * (losses - losses.min(axis=1)[:, None]))
        free = np.eye(len(self.labels))[costs.argmin(axis=-1)]
        return Bayes(self._allowed(costs, free), lambda table: (costs * table).sum(axis=-1), free)

    def slots(self, builder: Builder, data: Data, rule: Steps, point: Floats | None) -> Indices:
        """Return the risk.

        An action that is not taken far down is counted from the top, if the data allow. Then its
        chance is seen to vanish in that tail, which an unbounded Θ needs. One that is taken in
        neither tail is counted from the side that is the less likely. The two sums are equal.
        """
        (edges, table), losses = rule, self.loss_inputs.slots(builder, point)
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

    def span(self, loss_inputs: Floats, table: Floats | None) -> tuple[float, float]:
        """Return the least and the greatest of the losses."""
        return float(loss_inputs.min()), float(loss_inputs.max())

    def least(self, points: Floats) -> Floats:
        """Return the least loss."""
        return self.loss_inputs.rows(points).min(axis=1)

    def _allowed(self, costs: Floats, free: Floats) -> Floats:
        return free


class Thresholds(Choices):
    """Two actions, and only the rules in which the chance of the second rises with the datum."""

    def __init__(self, losses: Traced, labels: Sequence[Any]) -> None:
        super().__init__(losses, labels)
        self.words = f"monotone rules, {self.words}"

    def checked(self, table: Floats, cells: tuple[int, ...]) -> Floats:
        """Return chances that rise exactly, or raise `InputError` if they fall."""
        second = super().checked(table, cells)[:, 1]
        if (fall := -np.diff(second).min(initial=0)) > 1e-9:
            raise InputError(
                f"the rule is not monotone: the second action's chance falls by {fall:.3g}"
            )
        second = np.maximum.accumulate(second)
        return np.column_stack([1 - second, second])

    def lower_bound(
        self, masses: Masses, distortion: float, prior: Prior, tolerance: float
    ) -> float:
        """Try every threshold."""
        losses = self.loss_inputs.own_rows(prior.points)
        return lower_bound.threshold_lower_bound(masses[0], prior.weights, losses)

    def _allowed(self, costs: Floats, free: Floats) -> Floats:
        first = np.append(0, (costs[:, 0] - costs[:, 1]).cumsum()).argmin()
        return np.eye(2)[1 * (np.arange(len(costs)) >= first)]
