"""Two actions, and only the rules in which the chance of the second rises or falls with the data.

Lay the cells out as *slices*, one for each value of the data that are free, in each of which the
chance must rise along the rows and along the columns. Such a chance is the mean of its level sets.
Each of those is a *staircase*: every row takes the second action from some threshold on, and no
threshold is above that of the row before. So the least cost of any monotone rule is that of a
staircase, which dynamic programming finds. With one direction a slice has only one row.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...bounds.data import lower_bound
from ...bounds.data.listed import Masses
from ...core import sizes
from ...errors import InputError
from ...numerics.arrays import Floats, Indices
from ..data.counted import Counted
from ..data.data import Data
from ..space import Prior
from .choices import Choices, Critical
from .loss import Loss


def directions(monotone: Any) -> tuple[int, ...]:
    """Return for each datum +1 if that chance must rise with it, −1 if fall, or 0; or nothing."""
    given = [] if monotone is None else monotone if np.ndim(monotone) == 1 else [monotone]
    if not all(
        np.ndim(way) == 0 and not isinstance(way, str) and way in (-1, 0, 1) for way in given
    ):
        raise InputError(
            f"monotone must be True, or the direction +1, -1 or 0 for each datum, not {monotone!r}"
        )
    return tuple(map(int, given)) if any(given) else ()


class Monotone(Choices):
    """The loss `free`, for the rules that are monotone in these `ways` on some data."""

    def __init__(self, free: Loss, ways: tuple[int, ...], data: Data) -> None:
        if not isinstance(free, Choices) or len(free.labels) != 2:
            raise InputError("monotone= needs exactly two actions")
        super().__init__(free.loss_inputs, free.labels, free.grained)
        self.words, self.ways = f"monotone rules, {self.words}", ways
        self._outcomes = data.outcomes.grid if data.outcomes else None
        if (
            data.outcomes
            and len(ways) == 1 < data.outcomes.grid.ndim
            and not isinstance(data, Counted)
        ):
            self._outcomes = np.arange(data.outcomes.size)  # they rise as they are listed
        count = len(data.counts) if self._outcomes is None else self._outcomes.ndim
        if len(ways) != count:
            raise InputError(
                f"monotone= needs a direction for each datum, and an observation is {count} "
                f"number(s); use +1 for rising, -1 for falling and 0 for free, not {ways}"
            )
        if data.whitening is not None:
            raise InputError("monotone= needs independent data, and these normals are correlated")
        sizes.require("data with a direction in monotone=", len(ways) - ways.count(0))

    def layout(self, cells: Sequence[int]) -> Indices:
        """Return the cells' numbers as an array (slices, rows, columns), with −1 where is none."""
        numbers = self._outcomes
        if numbers is None or math.prod(cells) == 1:
            numbers = np.arange(math.prod(cells)).reshape(
                cells if numbers is None else numbers.ndim * [1]
            )
        numbers = numbers[tuple(slice(None, None, way or 1) for way in self.ways)]
        ordered = np.flatnonzero(self.ways)
        numbers = np.moveaxis(numbers, ordered, range(-len(ordered), 0))
        return numbers.reshape(-1, numbers.shape[-2] if len(ordered) > 1 else 1, numbers.shape[-1])

    def restricted(self, table: Floats) -> Floats:
        """Return chances that are monotone exactly, or raise `InputError` if they are not."""
        layout, second = self.layout(table.shape[:-1]), np.append(table[..., 1], 0)
        rising = np.maximum.accumulate(np.maximum.accumulate(second[layout], axis=2), axis=1)
        if (falls := (rising - second[layout]) * (layout >= 0)).max() > 1e-9:
            raise InputError(
                "the rule is not monotone: the chance of the second action falls by "
                f"{falls.max():.3g} at outcome or cell number {layout.flat[falls.argmax()]}"
            )
        exact = np.ldexp(np.rint(np.ldexp(rising.clip(0, 1), 53)), -53)  # so is its complement
        return self.table(exact, table.shape[:-1])

    def table(self, second: Floats, cells: Sequence[int]) -> Floats:
        """Return the table whose chances of the second action are laid out so."""
        chances = np.empty(math.prod(cells) + 1)
        chances[self.layout(cells)] = second
        return np.stack([1 - chances[:-1], chances[:-1]], axis=-1).reshape(*cells, 2)

    def sums(self, costs: Floats, cells: Sequence[int]) -> Floats:
        """Add up costs (..., cells, 2) into an array (..., slices, rows, thresholds)."""
        own = np.concatenate([costs, np.zeros_like(costs[..., :1, :])], axis=-2)
        return lower_bound.threshold_sums(own[..., self.layout(cells), :])

    def staircases(self, costs: Floats, cells: Sequence[int]) -> Indices:
        """Return the thresholds (slices, rows) of least cost, from costs (cells, 2)."""
        totals = lower_bound.staircase_sums(self.sums(costs, cells))
        places = np.arange(totals.shape[-1])
        thresholds = np.zeros((len(totals), totals.shape[1] + 1), dtype=np.intp)
        for row in reversed(range(totals.shape[1])):
            allowed = np.where(places >= thresholds[:, row + 1, None], totals[:, row], np.inf)
            thresholds[:, row] = allowed.argmin(axis=1)
        return thresholds[:, :-1]

    def mixed(self, thresholds: Indices, weights: Floats, cells: Sequence[int]) -> Floats:
        """Return the table that draws, in each slice, among staircases (slices, k, rows)."""
        slices, rows, columns = self.layout(cells).shape
        steps, shares = (
            np.zeros((slices, rows, columns + 1)),
            weights / weights.sum(axis=1)[:, None],
        )
        places = np.arange(slices)[:, None, None], np.arange(rows), thresholds
        np.add.at(steps, places, shares[:, :, None])
        steps = steps.cumsum(axis=-1)
        return self.table(steps[..., :-1] / steps[..., -1:], cells)

    def best(self, costs: Floats, ties: Floats | None = None) -> Floats:
        """Take the best staircases."""
        cells, own = costs.shape[:-1], costs.reshape(-1, 2)
        if ties is not None and own.any():
            own = own + ties.reshape(-1, 2) * (1e-15 * own.sum() / (ties.sum() or 1))
        found = self.staircases(own if own.any() or ties is None else ties.reshape(-1, 2), cells)
        return self.mixed(found[:, None], np.ones((len(found), 1)), cells)

    def most_powerful(self, null: Floats, alternative: Floats, level: float) -> Critical:
        """Mix the two rules at which the convex hull of (size, error) crosses the level."""

        def point(chances: Floats) -> tuple[Floats, float, float]:
            return chances, float(np.vdot(null, chances)), float(np.vdot(alternative, 1 - chances))

        under, over = point(np.zeros(null.shape)), point(np.ones(null.shape))
        for _ in range(null.size + 1):
            value = max(under[2] - over[2], 0) / max(over[1] - under[1], 1e-300)
            best = point(self.best(np.stack([alternative, value * null], axis=-1))[..., 1])
            if best[2] + value * best[1] >= min(x[2] + value * x[1] for x in (under, over)):
                break
            under, over = (best, over) if best[1] <= level else (under, best)
        share = min((level - under[1]) / max(over[1] - under[1], 1e-300), 1)
        chances = under[0] + share * (over[0] - under[0])
        return Critical(chances, float(value), point(chances)[2])

    def lower_bound(
        self, masses: Masses, distortion: float, prior: Prior, tolerance: float
    ) -> float:
        """Try every staircase on the knots."""
        losses, cells = self.loss_inputs.own_rows(prior.points), [x.shape[1] for x in masses]
        return lower_bound.monotone_lower_bound(
            masses, prior.weights, losses, lambda costs: self._least_sum(costs, cells)
        )

    def _least_sum(self, costs: Floats, cells: Sequence[int] | None = None) -> float:
        totals = lower_bound.staircase_sums(self.sums(costs, cells or [len(costs)]))
        return float(totals[:, -1].min(axis=1).sum())
