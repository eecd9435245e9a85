"""Θ as an array of points, whether it is finite or continuous, and a prior on some of them."""

import reprlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.domain import Domain
from ..core.mixture import Mixture, key, unchecked
from ..core.player import Response
from ..core.values import private
from ..errors import InputError
from ..numerics.arrays import Floats


class Prior(NamedTuple):
    """Points of Θ, and their weights."""

    points: Floats
    weights: Floats

    @staticmethod
    def even(points: Floats) -> "Prior":
        """Return equal weights on these points."""
        return Prior(points, np.full(len(points), 1 / len(points)))

    def times(self, factor: float) -> "Prior":
        """Return the same points with their weights multiplied."""
        return Prior(self.points, self.weights * factor)

    def sorted(self) -> "Prior":
        """Return the points in rising order."""
        order = np.lexsort(self.points.T[::-1])
        return Prior(self.points[order], self.weights[order])

    def support(self) -> "Prior":
        """Return the points that have weight."""
        return Prior(self.points[self.weights > 0], self.weights[self.weights > 0])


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
        """Up to five points of the grid, among them its first and last."""
        rows = np.linspace(0, len(self.grid) - 1, 5).astype(int)[[0, 2, 1, 3, 4]]
        return self.grid[rows] if len(self.grid) > 5 else self.grid

    @property
    def continuum(self) -> Domain:
        """Θ, where it is known to be continuous."""
        assert isinstance(self.theta, Domain)
        return self.theta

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
        """Return nature's strategies as points. One outside Θ is an error."""
        if isinstance(self.theta, Domain):
            return np.array([self.theta.point(theta) for theta in thetas])
        if thetas is self.theta:
            return self.grid
        for theta in (x for x in thetas if key(x) not in self._indices):
            raise InputError(f"theta = {theta!r} is not among {reprlib.repr(self.theta)}")
        return self.grid[[self._indices[key(theta)] for theta in thetas]]

    def place(self, theta: Any) -> Floats | None:
        """Return θ as a point, if it is in Θ."""
        try:
            return self.points([theta])[0]
        except (InputError, TypeError):
            return None

    def prior(self, points: Floats, weights: Floats) -> Mixture:
        """Return weights on points as nature's mixture."""
        if isinstance(self.theta, Domain):
            points, weights = Prior(points, weights).sorted()
            return unchecked(tuple(map(self.theta.label, points)), weights)
        spread = np.bincount(points[:, 0].astype(int), weights, len(self.theta))
        return unchecked(self.theta, spread.astype(float))

    def ranked(self, points: Floats, risks: Floats, rules: Mixture, most: Any = None) -> Response:
        """Return as nature's answer the worst of some points, from their risks (points, rules)."""
        order = np.argsort(-risks @ rules.weights, kind="stable")[:most]
        best, *others = (Response(self.label(points[i]), risks[i], None) for i in order)
        return replace(best, others=others, basis="a search")

    @cached_property
    def _indices(self) -> dict[Any, int]:
        assert not isinstance(self.theta, Domain)
        return {key(theta): index for index, theta in enumerate(self.theta)}
