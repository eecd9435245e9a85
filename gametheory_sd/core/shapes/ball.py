"""The Euclidean ball."""

from typing import Any

import numpy as np

from ...errors import InputError
from ...numerics.arrays import Flags, Floats
from ...numerics.frames import Frames
from ...numerics.rounding import UNIT, add_up, gamma
from .. import checks, sizes
from ..domain import Domain
from ..values import read_only


class Ball(Domain):
    """The parameter space ‖θ − center‖ ≤ radius, in the Euclidean norm.

    Your functions get θ as an array of shape (d,) or, if they are vectorized, (n, d).

    Parameters
    ----------
    center
        A number for each of the d coordinates.
    radius
        A number that is not negative.

    Examples
    --------
    >>> game = gt.Game.from_risk(lambda t: [3 * t[0] + 4 * t[1]], gt.Ball([0, 0], 1))
    >>> round(gt.solve(game).value, 3)
    5.0
    """

    _keywords = ("center", "radius")

    def __init__(self, center: Any, radius: float) -> None:
        self.center = checks.floats("center", center).copy()
        self.radius = checks.nonnegative("radius", radius)
        if self.center.ndim != 1 or not self.center.size:
            raise InputError(
                f"center must list a number for each coordinate, as [0, 0] does, not {center!r}"
            )
        sizes.require("coordinates of theta", len(self.center))
        if not np.abs(self.center).max() + self.radius < checks.LARGEST_RISK:
            raise InputError(f"center and radius must be finite, not {center!r} and {radius!r}")
        self.lows = -np.array([add_up(-x, self.radius) for x in self.center.tolist()]) + 0.0
        self.highs = np.array([add_up(x, self.radius) for x in self.center.tolist()])
        self.rank = len(self.center) if self.radius else 0
        read_only(self.center, self.lows, self.highs)

    def inside(self, points: Floats) -> Floats:
        """Pull points towards the center, until they are in whatever the round-off."""
        if not self.rank:
            return np.zeros(points.shape) + self.center
        offsets, margin = points - self.center, 0.0
        directions = offsets / np.maximum(_lengths(offsets), self.radius)
        while not (held := self._holds(points)).all():
            points = np.where(held, points, self.center + directions * (self.radius * (1 - margin)))
            margin = min(max(4 * margin, (2 * self.rank + 16) * UNIT), 1)
        return points

    def place(self, unit: Floats) -> Floats:
        """Shrink the cube along each ray from its middle."""
        if not self.rank:
            return np.tile(self.center, (len(unit), 1))
        offsets = 2 * unit - 1
        shares = np.abs(offsets).max(axis=-1, keepdims=True) / np.maximum(_lengths(offsets), UNIT)
        return self.inside(self.center + self.radius * offsets * shares)

    def frames(self, points: Floats) -> Frames:
        """Near the center use the axes; further out, the radius and turns about the center."""
        if not self.rank:
            return Frames(points[:, :0], lambda unit: np.tile(self.center, (*unit.shape[:2], 1)))
        offsets, first = (points - self.center) / self.radius, np.eye(1, self.rank)
        lengths = _lengths(offsets)
        outer, signs = lengths > 0.5, np.where(offsets[:, :1] < 0, -1.0, 1.0)
        mirrors = offsets / np.maximum(lengths, 0.5) + signs * first  # swap its ray and an axis
        mirrors *= np.sqrt(2) / _lengths(mirrors)

        def place(unit: Floats) -> Floats:
            plain = 2 * unit - 1
            rays = np.where(first, -signs[:, None], plain)
            rays -= mirrors[:, None] * (rays @ mirrors[..., None])
            moved = np.where(outer[:, None], plain[..., :1] * rays / _lengths(rays), plain)
            return self.inside(self.center + self.radius * moved)

        radial = np.where(lengths > 1 - 1e-12, 1, lengths) * first
        return Frames((np.where(outer, radial, offsets) + 1) / 2, place)

    def _holds(self, points: Floats) -> Flags:
        """Mark points that are surely in. Along one axis, an exact difference needs no margin."""
        offsets = points - self.center
        exact = (offsets + self.center == points) & (points - offsets == self.center)
        along = (np.count_nonzero(offsets, axis=-1) <= 1) & exact.all(axis=-1)
        margins = np.where(along, 0, gamma(2 * self.rank + 8))[..., None]
        return _lengths(offsets) <= self.radius * (1 - margins)

    def _slack(self, point: Floats) -> float:
        return super()._slack(np.abs(self.center) + self.radius)


def _lengths(vectors: Floats) -> Floats:
    return np.hypot.reduce(np.abs(vectors), axis=-1, keepdims=True)
