"""What a rule may decide in a cell, and what that costs."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ...bounds.data.listed import Masses
from ...bounds.expression.builder import Builder
from ...bounds.expression.graph import Graph
from ...core import checks
from ...core.player import Effort
from ...errors import InputError
from ...numerics.arrays import Floats, Indices
from ..data.data import Data
from ..functions import Tabled, Traced
from ..space import Prior
from ..steps import Steps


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
    cell_error
        About what share of the cost of doing as a neighbouring cell does is lost by not cutting.
    safety
        About how many times the mean regret it is safe to charge for what a lower bound leaves out.
    cost
        About how many times more work a cell's best action takes than with a list of actions.
    labels
        Those of the actions, if they are listed.
    closed_form
        Whether a Bayes action has one. Then `enclosed` and `listed_lower_bound` are offered.
    power
        p, if the loss is |action − `loss_inputs`|ᵖ or minus that; else zero.
    dyadic
        Whether it is a model's own, each piece of which is zero, a coordinate of θ or a difference
        of two. Every number in its polynomials is then a small multiple of 1/4, and so is exact.
    """

    loss_inputs: Traced
    words: str
    cell_error, safety, cost = 1 / 24, 5.0, 1
    labels: Sequence[Any] | None = None
    closed_form, power, dyadic = True, 0, False

    def prepare(self, effort: Effort) -> None:
        """Trace the user's code, if that is allowed."""
        self.loss_inputs.prepare(effort)

    def pooled(self, parts: Sequence[tuple["Loss", Floats]], own: bool) -> "Loss":
        """Return the loss on a finite Θ, made of some points of each of several like this one."""
        loss = copy.copy(self)
        rows = (
            part.loss_inputs.own_rows(x) if own else part.loss_inputs.rows(x) for part, x in parts
        )
        loss.loss_inputs = Tabled("loss", np.vstack(list(rows)))
        return loss

    def negated(self) -> Self:
        """Return minus the loss, for a limit from below."""
        raise NotImplementedError

    @abstractmethod
    def checked(self, table: Floats, cells: tuple[int, ...]) -> Floats:
        """Return a table in the form that the proofs take, or raise `InputError`."""

    def restricted(self, table: Floats) -> Floats:
        """Do the same for what a rule's cells must meet together. Each outcome has its own row."""
        return table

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

    @abstractmethod
    def decided(self, entries: Floats) -> Any:
        """Return entries of a table as `decide` gives them."""

    @abstractmethod
    def columns(self, table: Floats) -> tuple[list[Any], Floats]:
        """Return names for the columns of a table that is shown, and a row for each cell."""

    def enclosed(
        self, masses: Masses, roundings: int, loss_inputs: Floats, table: Floats
    ) -> tuple[Floats, Floats]:
        """Return a table's risks on listed outcomes, and the most that each is off by."""
        raise NotImplementedError

    def listed_lower_bound(self, masses: Masses, roundings: int, prior: Prior) -> float:
        """Return a number that no rule's Bayes risk on listed outcomes is below."""
        raise NotImplementedError

    def mean(self, tables: Sequence[Floats], weights: Floats) -> Floats:
        """Return one table that is as good as a mixture, since the risk is convex in the table.

        It is summed about the heaviest, so that a common offset costs only one rounding.
        """
        centre = low = high = tables[int(weights.argmax())]
        total = np.zeros(centre.shape)
        for table, weight in zip(tables, weights, strict=True):
            total += weight * (table - centre)
            low, high = np.minimum(low, table), np.maximum(high, table)
        return (centre + total / weights.sum()).clip(low, high)

    def mean_decisions(self, table: Floats) -> Floats:
        """Return, in each cell, the chances of the actions or the mean of each number decided."""
        return table

    def roughness(self, points: Floats) -> int:
        """Return 1 if the loss seems to have a kink in the action, 2 if a jump, and else 0."""
        return 0

    def graphs(self) -> dict[str, Graph | None]:
        """Return what was last traced of the user's code, by the constructor's keyword."""
        return {self.loss_inputs.name: self.loss_inputs.graph}

    def confirm(self, points: Floats, table: Floats) -> None:
        """Raise `NoProofError` if what was traced is not the user's function at these points."""
        self.loss_inputs.confirm(points)

    def width(self, table: Floats) -> int:
        """Return how many numbers `risks` holds for each point."""
        return max(sum(table.shape), table[0].size)

    def least(self, points: Floats) -> Floats:
        """Return about the least loss at each point."""
        return np.zeros(len(points))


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
