"""What a rule may decide in a cell, and what that costs; and the plainest case, squared loss."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...bounds.data import lower_bound, risk
from ...bounds.expression.builder import Builder
from ...core import checks
from ...core.domain import Interval
from ...core.player import Effort
from ...errors import InputError
from ...numerics.arrays import Floats, Indices
from ..data.data import Data
from ..estimates import furthest
from ..functions import Traced
from ..rules import SUM_TOLERANCE
from ..steps import Steps, expected

Masses = Sequence[Floats]


class Prior(NamedTuple):
    """Points of Θ, and their weights."""

    points: Floats
    weights: Floats


class Bayes(NamedTuple):
    """The best table on some cells, and a function that gives any table's cost in each cell.

    `free` is the best table of all, if only some are allowed.
    """

    table: Floats
    costs: Callable[[Floats], Floats]
    free: Floats | None = None


class Loss(ABC):
    """A loss. `loss_inputs` gives the numbers at each θ on which it depends.

    Attributes
    ----------
    coarseness
        About what share of the cost of doing as a neighbouring cell does is lost by not cutting.
    toll
        About how many times the mean regret it is safe to charge for what a lower bound leaves out.
    cost
        About how many times more work a cell's best action takes than with a list of actions.
    """

    loss_inputs: Traced
    words: str
    coarseness, toll, cost = 1 / 24, 5.0, 1

    def prepare(self, effort: Effort) -> None:
        """Trace the user's code, if that is allowed."""
        self.loss_inputs.prepare(effort)

    @abstractmethod
    def checked(self, table: Floats, cells: tuple[int, ...]) -> Floats:
        """Return a table in the form that the proofs take, or raise `InputError`."""

    @abstractmethod
    def entries(self, decisions: list[Any]) -> Floats:
        """Return what a user's rule decided in some cells, as rows of a table."""

    @abstractmethod
    def risks(self, masses: Masses, points: Floats, table: Floats) -> Floats:
        """Return about a table's risk at each point."""

    @abstractmethod
    def bayes(self, masses: Masses, prior: Prior, tolerance: float) -> Bayes:
        """Return a table whose Bayes risk is within about `tolerance` of the least."""

    @abstractmethod
    def slots(self, builder: Builder, data: Data, rule: Steps, point: Floats | None) -> Indices:
        """Return a rule's risk and the most that it is off by, in the builder's θ or at a point."""

    @abstractmethod
    def lower_bound(
        self, masses: Masses, distortion: float, prior: Prior, tolerance: float
    ) -> float:
        """Return a number that no rule's Bayes risk is below, from masses under the data."""

    @abstractmethod
    def span(self, loss_inputs: Floats, table: Floats | None) -> tuple[float, float]:
        """Return limits on a table's loss, or any table's, at these inputs. No user's code runs."""

    def mean(self, tables: Sequence[Floats], weights: Floats) -> Floats:
        """Return one table that is as good as a mixture."""
        return np.tensordot(weights / weights.sum(), tables, 1)

    def confirm(self, points: Floats, table: Floats) -> None:
        """Raise `NoProofError` if what was traced is not the user's function at these points."""
        self.loss_inputs.confirm(points)

    def width(self, table: Floats) -> int:
        """Return how many numbers `risks` holds for each point."""
        return max(sum(table.shape), table[0].size)

    def least(self, points: Floats) -> Floats:
        """Return about the least loss at each point."""
        return np.zeros(len(points))


class Squared(Loss):
    """Squared loss. An entry is an estimate of the target, which stays in `allowed` if given."""

    words = "squared loss"

    def __init__(self, target: Traced, size: int, allowed: Interval | None) -> None:
        self.loss_inputs, self.size = target, size
        self.ends = (-1e100, 1e100) if allowed is None else (allowed.lows[0], allowed.highs[0])

    def checked(self, table: Floats, cells: tuple[int, ...]) -> Floats:
        """Return estimates that are allowed."""
        table = table[..., None] if table.shape == cells else table
        check_shape(table, (*cells, self.size))
        check_range(table, *self.ends)
        return table

    def entries(self, decisions: list[Any]) -> Floats:
        """Take estimates."""
        return numbers(decisions, self.size)

    def risks(self, masses: Masses, points: Floats, table: Floats) -> Floats:
        """Return the mean squared error."""
        targets = self.loss_inputs.rows(points)
        centre = targets.mean(axis=0)
        errors, offsets = table - centre, targets - centre
        squares = np.einsum("...m,...m->...", errors, errors)[..., None]
        means = expected(masses, np.concatenate([squares, errors], axis=-1))
        return means[:, 0] + (offsets * (offsets - 2 * means[:, 1:])).sum(axis=1)

    def bayes(self, masses: Masses, prior: Prior, tolerance: float) -> Bayes:
        """Take the posterior mean; in a cell of probability zero, the prior mean."""
        targets, weights = self.loss_inputs.rows(prior.points), prior.weights
        sums = totals(masses, weights[:, None] * np.insert(targets, 0, 1.0, axis=1))
        best = np.broadcast_to(weights @ targets, sums[..., 1:].shape).copy()
        np.divide(sums[..., 1:], sums[..., :1], out=best, where=sums[..., :1] > 1e-290)
        return Bayes(
            best.clip(*self.ends), lambda a: sums[..., 0] * np.square(a - best).sum(axis=-1)
        )

    def slots(self, builder: Builder, data: Data, rule: Steps, point: Floats | None) -> Indices:
        """Return the risk."""
        cumulative = data.cumulative(builder, rule.edges, point)
        target = self.loss_inputs.slots(builder, point)
        return risk.squared_risk(builder, cumulative, rule.table, target, data.distortion)

    def lower_bound(
        self, masses: Masses, distortion: float, prior: Prior, tolerance: float
    ) -> float:
        """Take the least over all estimates."""
        targets = self.loss_inputs.own_rows(prior.points)
        return lower_bound.squared_lower_bound(masses, prior.weights, targets, distortion)

    def span(self, loss_inputs: Floats, table: Floats | None) -> tuple[float, float]:
        """Set the furthest estimate against the furthest target."""
        return 0.0, np.inf if table is None else furthest(table.reshape(-1, self.size), loss_inputs)

    def mean(self, tables: Sequence[Floats], weights: Floats) -> Floats:
        """Return the mean estimate."""
        return super().mean(tables, weights).clip(*self.ends)


def totals(masses: Masses, columns: Floats) -> Floats:
    """Return, for each cell, the sum over the atoms of its probability times their row."""
    rest = columns
    for axis in reversed(masses[1:]):
        rest = (axis[:, :, None] * rest[:, None]).reshape(len(columns), -1)
    return (masses[0].T @ rest).reshape(*(axis.shape[1] for axis in masses), -1)


def grained(chances: Floats) -> Floats:
    """Return rows of probabilities as multiples of `GRAIN` that add up to one."""
    sums = chances.sum(axis=-1, keepdims=True)
    if not (chances.min() >= 0 and np.abs(sums - 1).max() <= SUM_TOLERANCE):
        raise InputError("a rule must give the actions probabilities that sum to one")
    running = np.minimum(np.rint((chances / sums).cumsum(axis=-1) / risk.GRAIN) * risk.GRAIN, 1)
    running[..., -1] = 1
    return np.diff(running, prepend=0)


def numbers(decisions: list[Any], size: int) -> Floats:
    """Return a rule's answers as rows of so many numbers."""
    rows = checks.floats("what the rule returns", decisions).reshape(len(decisions), -1)
    if rows.shape[1] != size:
        raise InputError(f"the rule must return {size} number(s), and it returned {decisions[0]!r}")
    return rows


def check_shape(table: Floats, shape: tuple[int, ...]) -> None:
    """Raise `InputError` unless a table has this shape."""
    if table.shape != shape:
        raise InputError(f"with these edges, a rule's table has shape {shape}, not {table.shape}")


def check_range(actions: Floats, low: float, high: float) -> None:
    """Raise `InputError` unless all actions are finite, and between these ends."""
    good = (low <= actions) & (actions <= high) & (np.abs(actions) <= 1e100)
    if not good.all():
        raise InputError(
            f"the rule takes the action {actions[~good][0]:g}, which is not in [{low:g}, {high:g}]"
        )
