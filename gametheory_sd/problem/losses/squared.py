"""Squared loss, whose Bayes rule is the posterior mean."""

from typing import Any

import numpy as np

from ...bounds.data import listed, lower_bound, risk
from ...bounds.data.listed import Masses
from ...bounds.expression.builder import Builder
from ...core.domain import Interval
from ...numerics.arrays import Floats, Indices
from ..data.data import Data
from ..functions import Traced
from ..space import Prior
from ..steps import Steps
from .loss import Bayes, Loss, check_range, check_shape, numbers


class Squared(Loss):
    """An entry is an estimate of the `target`, which stays in `allowed` if that is given."""

    words, power = "squared loss", 2

    def __init__(self, target: Traced, size: int, allowed: Interval | None) -> None:
        self.loss_inputs, self.size = target, size
        self.ends = (-1e100, 1e100) if allowed is None else (allowed.lows[0], allowed.highs[0])

    def checked(self, table: Floats, cells: tuple[int, ...]) -> Floats:
        """Return estimates that are allowed. A saved one may stand beside a chance of 1."""
        if table.shape == (*cells, 1, 2) and np.all(table[..., 1] == 1):
            table = table[..., 0]
        table = table[..., None] if table.shape == cells else table
        check_shape(table, (*cells, self.size))
        check_range(table, *self.ends)
        return table

    def entries(self, decisions: list[Any]) -> Floats:
        """Take estimates."""
        return numbers(decisions, self.size)

    def decided(self, entries: Floats) -> Any:
        """Return the estimates."""
        return entries[..., 0] if self.size == 1 else entries

    def columns(self, table: Floats) -> tuple[list[Any], Floats]:
        """Name each number that is estimated."""
        names = ["estimate" + f" {i + 1}" * (self.size > 1) for i in range(self.size)]
        return names, table.reshape(-1, self.size)

    def risks(self, masses: Masses, points: Floats, table: Floats) -> Floats:
        """Return the mean squared error."""
        targets = self.loss_inputs.rows(points)
        centre = targets.mean(axis=0)
        errors, offsets = table - centre, targets - centre
        squares = np.einsum("...m,...m->...", errors, errors)[..., None]
        means = listed.expected(masses, np.concatenate([squares, errors], axis=-1))
        return means[:, 0] + (offsets * (offsets - 2 * means[:, 1:])).sum(axis=1)

    def enclosed(
        self, masses: Masses, roundings: int, loss_inputs: Floats, table: Floats
    ) -> tuple[Floats, Floats]:
        """Add up the squared errors, outcome by outcome."""
        return listed.squared_risks(masses, roundings, table, loss_inputs)

    def bayes(self, masses: Masses, prior: Prior, tolerance: float) -> Bayes:
        """Take the posterior mean."""
        targets = self.loss_inputs.rows(prior.points)
        marginal, best = listed.posterior_means(masses, prior.weights, targets)
        return Bayes(best.clip(*self.ends), lambda a: marginal * np.square(a - best).sum(axis=-1))

    def slots(self, builder: Builder, data: Data, rule: Steps, point: Floats | None) -> Indices:
        """Return the risk."""
        target = self.loss_inputs.slots(builder, point)
        if (chances := data.probabilities(builder, point)) is not None:
            errors = builder.apply("subtract", builder.constant(rule.table), target)
            losses = builder.sum(builder.apply("multiply", errors, errors))
            return risk.listed_risk(builder, chances, losses, data.distortion, signed=False)
        cumulative = data.cumulative(builder, rule.edges, point)
        return risk.squared_risk(builder, cumulative, rule.table, target, data.distortion)

    def lower_bound(
        self, masses: Masses, distortion: float, prior: Prior, tolerance: float
    ) -> float:
        """Take the least over all estimates."""
        targets = self.loss_inputs.own_rows(prior.points)
        return lower_bound.squared_lower_bound(masses, prior.weights, targets, distortion)

    def listed_lower_bound(self, masses: Masses, roundings: int, prior: Prior) -> float:
        """Take the least over all estimates."""
        targets = self.loss_inputs.own_rows(prior.points)
        return listed.squared_lower_bound(masses, roundings, prior.weights, targets)

    def span(self, loss_inputs: Floats, table: Floats | None) -> tuple[float, float]:
        """Set the furthest estimate against the furthest target."""
        if table is None:
            return 0.0, np.inf
        estimates = table.reshape(-1, self.size)
        low, high = loss_inputs.min(axis=0), loss_inputs.max(axis=0)
        return 0.0, float(
            np.square(np.maximum(estimates - low, high - estimates)).sum(axis=1).max()
        )
