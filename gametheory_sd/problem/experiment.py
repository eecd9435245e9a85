"""Θ, data and a loss: the risk R(rule, θ), and all that the two players ask about it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from ..bounds.expression.graph import Graph
from ..core.mixture import Mixture, unchecked
from ..core.player import Effort, Response
from ..numerics.arrays import Floats
from .losses.choices import Critical
from .losses.loss import Loss
from .space import Prior, Space


class Penalty(Protocol):
    """A function of θ that is added to the risk: the Lagrangian term of known moments."""

    def __call__(self, points: Floats) -> Floats:
        """Return about its values."""

    def upper_bounds(self, points: Floats) -> Floats:
        """Return at least its values."""

    def graph(self) -> Graph:
        """Return at least its values, as a formula."""


class Room(NamedTuple):
    """The share of its tolerance that each bound gives up, so that a finer check confirms it."""

    lower: float = 0.7
    upper: float = 0.175


ROOM = Room()


class Precision(NamedTuple):
    """What the default ε may be: at most `epsilon`, and `resolution` of the value, but `finest`.

    `ordinary` is the size of an ordinary risk.
    """

    epsilon: float
    resolution: float
    finest: float
    ordinary: float


class Approximate(NamedTuple):
    """A rule whose Bayes risk is about `excess` above the least."""

    rule: Any
    excess: float = 0.0


class Experiment(Space, ABC):
    """A rule acts on cells of the data (`cells`), or on data that can only be drawn (`sampled`).

    Attributes
    ----------
    stochastic
        Whether the risks are estimated from draws.
    exact
        Whether the outcomes are listed and the Bayes action has a closed form. A risk or a Bayes
        risk is then a finite sum, known but for round-off.
    strategies
        The rules, if they are a list.
    learnt
        Cells that coarser ones were found to need. Every later Bayes rule has them.
    """

    loss: Loss
    stochastic = exact = False
    strategies: Sequence[Any] | None = None
    learnt: list[Any]

    @property
    @abstractmethod
    def coarse_grid(self) -> Floats:
        """A few points from all over Θ."""

    @property
    @abstractmethod
    def precision(self) -> Precision:
        """What the default ε follows from."""

    @property
    @abstractmethod
    def without_data(self) -> Any:
        """A good rule among those that ignore the data."""

    @property
    def scale(self) -> float:
        """About the size of the risks."""
        return self.precision.ordinary

    def prepare(self, effort: Effort) -> None:
        """Trace the user's code, if that is allowed."""

    @abstractmethod
    def checked(self, given: Any) -> Any:
        """Return a rule from outside as one of our own, or raise `InputError`."""

    def only(self, rule: Any) -> Mixture:
        """Return the statistician's mixture that always uses this rule."""
        return unchecked((rule,), np.ones(1))

    def merge(self, rules: Mixture) -> Mixture:
        """Return one rule that is as good as a mixture at every θ, if there is one."""
        return rules

    def blend(self, first: Mixture, second: Mixture, share: float) -> Mixture:
        """Return the rule that follows the second with this chance, and else the first."""
        weights = np.append((1 - share) * first.weights, share * second.weights)
        return self.merge(unchecked((*first.strategies, *second.strategies), weights))

    @abstractmethod
    def risks(self, rule: Any, points: Floats) -> Floats:
        """Return about a rule's risk at these points."""

    def risk_table(self, rules: Sequence[Any], points: Floats) -> Floats:
        """Return about the risks (points, rules) of the statistician's strategies."""
        return np.column_stack([self.risks(rule, points) for rule in rules])

    def margins(self, rules: Sequence[Any], points: Floats, risks: Floats) -> Floats | None:
        """Bound how far such a table is from the truth, if that can be proved."""
        return None

    @abstractmethod
    def span(self, rules: Sequence[Any] = ()) -> tuple[float, float]:
        """Return limits on these rules' loss, or any rule's, that call none of the user's code."""

    @abstractmethod
    def least_loss(self, points: Floats) -> float:
        """Return what no rule's risk at these points is below."""

    @abstractmethod
    def peaks(
        self, rules: Mixture, starts: Floats, effort: Effort, penalty: Penalty | None = None
    ) -> tuple[Floats, Floats]:
        """Search quickly for the peaks of the risk. Return them, highest first, and their heights.

        Some may be expected near `starts`.
        """

    @abstractmethod
    def worst_case(
        self, rules: Mixture, effort: Effort, penalty: Penalty | None = None,
        peaks: Floats | None = None, limit: float | None = None,
    ) -> Response:  # fmt: skip
        """Return the θ of highest risk and other peaks; with `effort.prove`, and a bound.

        `peaks` are where the risk is thought to be highest. With a `limit`, all that matters is
        whether the risk is within it.
        """

    @abstractmethod
    def mean_risk(self, rules: Mixture, prior: Prior, effort: Effort) -> Response:
        """Return the rules' mean risk under a prior; with `effort.prove`, and a bound."""

    @abstractmethod
    def bayes_rule(
        self, prior: Prior, effort: Effort, start: Approximate | None = None
    ) -> Response:
        """Return the Bayes rule; with `effort.prove`, and a lower bound for every rule."""

    # The rest is for problems with constraints.

    def negated(self) -> Self:
        """Return the experiment of minus the loss."""
        raise NotImplementedError

    def constant(self, entry: Floats) -> Any:
        """Return the rule that makes this decision whatever the data."""
        raise NotImplementedError

    def chances(self, rules: Mixture) -> tuple[float, float]:
        """Return proved limits, over all data, on the chance of the second of two actions."""
        raise NotImplementedError

    def pooled(self, parts: Sequence[tuple["Experiment", Floats]], own: bool) -> "Experiment":
        """Return the finite experiment on some points of each of several, which share their data.

        With `own`, its numbers are those that the user's code returns.
        """
        raise NotImplementedError

    def most_powerful(
        self, weights: Floats, level: float, effort: Effort, start: Any = None
    ) -> tuple[Any, Critical]:
        """Return the Neyman-Pearson test of a finite experiment, perhaps from a rule near it.

        The rows of `weights` are the alternative and the null.
        """
        raise NotImplementedError


def points_of(space: Space, response: Response) -> Floats:
    """Return the points in nature's response."""
    return space.points([answer.strategy for answer in (response, *response.others)])
