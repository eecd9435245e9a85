"""An experiment with its loss, as the players and the solvers see it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..core.domain import Domain
from ..core.mixture import Mixture, key, unchecked
from ..core.player import Effort
from ..core.values import private
from ..numerics.arrays import Floats
from .rules import Rules, Sample

_BLOCK = 1 << 18  # likelihoods that are held at a time while risks are computed


class Space:
    """Θ, whose values are *points*, the rows of an array (k, d). In a finite Θ they are indices.

    Attributes
    ----------
    theta
        A `Domain`, or the labels of a finite Θ.
    grid
        Points spread over Θ; all of them if it is finite.
    """

    theta: Domain | Sequence[Any]
    grid: Floats

    def __init__(self, theta: Domain | Sequence[Any]) -> None:
        self.theta = theta
        self.grid = (
            theta.grid() if isinstance(theta, Domain) else np.arange(len(theta) + 0.0)[:, None]
        )

    @property
    def domain(self) -> Domain | None:
        """Θ, if it is continuous."""
        return self.theta if isinstance(self.theta, Domain) else None

    @property
    def picks(self) -> Floats:
        """Five points of the grid, among them its first and last."""
        return self.grid[np.linspace(0, len(self.grid) - 1, 5).astype(int)[[0, 2, 1, 3, 4]]]

    @cached_property
    def seed_points(self) -> Floats:
        """Points near which the risk may have peaks that are too narrow for a grid."""
        return self.grid[:0]

    def label(self, point: Floats) -> Any:
        """Return a point as it appears in a prior."""
        if isinstance(self.theta, Domain):
            return self.theta.label(point)
        return self.theta[int(point[0])]

    def argument(self, point: Floats) -> Any:
        """Return a point as a user's function takes it."""
        label = self.label(point)
        return np.array(label) if self.domain and isinstance(label, tuple) else private(label)

    def points(self, thetas: Sequence[Any]) -> Floats:
        """Return nature's strategies as points. One outside a continuous Θ is an error."""
        if isinstance(self.theta, Domain):
            return np.array([self.theta.point(theta) for theta in thetas])
        if thetas is self.theta:
            return self.grid
        return self.grid[[self._indices[key(theta)] for theta in thetas]]

    def prior(self, points: Floats, weights: Floats) -> Mixture:
        """Return weights on points as nature's mixture."""
        if isinstance(self.theta, Domain):
            order = np.lexsort(points.T[::-1])
            return unchecked(tuple(map(self.theta.label, points[order])), weights[order])
        spread = np.bincount(points[:, 0].astype(int), weights, len(self.theta))
        return unchecked(self.theta, spread.astype(float))

    @cached_property
    def _indices(self) -> dict[Any, int]:
        assert not isinstance(self.theta, Domain)
        return {key(theta): index for index, theta in enumerate(self.theta)}


class Problem(Space, ABC):
    """A likelihood with finitely many outcomes, a loss, and `rules`, the statistician's choices.

    Attributes
    ----------
    roundings
        A traced likelihood is within a relative γ(`roundings`) of the true one.
    """

    rules: Rules
    roundings = 0

    def prepare(self, effort: Effort) -> None:
        """Get ready for a search or a proof."""

    @abstractmethod
    def sample(self, points: Floats) -> Sample:
        """Return the likelihood and the loss inputs at these points."""

    def opening(self) -> Floats | None:
        """Return a rule that is likely to be near minimax, for a solver to begin with."""
        return None

    def quick_sample(self, points: Floats) -> Sample:
        """Return the same, for a search. No lower bound rests on it."""
        return self.sample(points)

    def risks(self, rule: Floats, points: Floats) -> Floats:
        """Return a rule's risk at these points, rounded up."""
        step = max(1, _BLOCK // self.rules.shape[0])
        if len(points) <= step:
            return self.rules.risks(rule, self.quick_sample(points))
        blocks = (self.quick_sample(points[at : at + step]) for at in range(0, len(points), step))
        return np.concatenate([self.rules.risks(rule, block) for block in blocks])


def single(rule: Floats) -> Mixture:
    """Return the mixture that always uses `rule`."""
    rule.flags.writeable = False
    return unchecked((rule,), np.ones(1))
