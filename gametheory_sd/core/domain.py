"""Continuous parameter spaces."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..numerics.arrays import Floats
from . import checks


class Domain:
    """What `Interval` and `Box` share: a point is an array of shape (d,) between two corners."""

    lows: Floats
    highs: Floats

    @property
    def dimension(self) -> int:
        """The number of coordinates."""
        return len(self.lows)

    def label(self, point: Floats) -> Any:
        """Return a point as it appears in a prior: a float, or a tuple of floats."""
        return tuple(point.tolist())

    def argument(self, points: Floats) -> Floats:
        """Return an (n, d) array of points in the shape that a user's function takes."""
        return points

    def point(self, theta: Any) -> Floats:
        """Return θ as an array of shape (d,), or raise `InputError` if it is outside."""
        point = np.atleast_1d(checks.floats("theta", theta))
        if point.shape != self.lows.shape or not np.all(
            (self.lows <= point) & (point <= self.highs)
        ):
            raise InputError(f"theta = {theta!r} is outside {self}")
        return point

    def _set_limits(self, lows: Floats, highs: Floats) -> None:
        for low, high in zip(lows.tolist(), highs.tolist(), strict=True):
            if not math.isfinite(high - low):
                raise InputError(
                    f"the limits of theta must be finite, not ({low}, {high}). "
                    "Truncate the range, or map it onto a bounded one."
                )
            if low > high:
                raise InputError(f"the limits of theta are reversed: {low} is above {high}")
        object.__setattr__(self, "lows", lows.copy())
        object.__setattr__(self, "highs", highs.copy())


@dataclass(frozen=True)
class Interval(Domain):
    """Θ = [lo, hi]. A risk function gets θ as a float, or as an array (n,) if vectorized."""

    lo: float
    hi: float

    def __post_init__(self) -> None:
        limits = checks.floats("the pair of limits", [self.lo, self.hi])
        if limits.shape != (2,):
            raise InputError("an Interval takes two numbers; use Box for several coordinates")
        self._set_limits(limits[:1], limits[1:])

    def label(self, point: Floats) -> float:
        """Return a point as a float."""
        return float(point[0])

    def argument(self, points: Floats) -> Floats:
        """Drop the axis of coordinates."""
        return points[:, 0]


class Box(Domain):
    """Θ = Π [lows[i], highs[i]]. A risk function gets an array (d,), or (n, d) if vectorized."""

    def __init__(self, lows: Any, highs: Any) -> None:
        first, second = checks.floats("lows", lows), checks.floats("highs", highs)
        if first.ndim != 1 or first.shape != second.shape or not first.size:
            raise InputError(
                "lows and highs must be non-empty lists of one length, "
                f"not of shapes {first.shape} and {second.shape}"
            )
        self._set_limits(first, second)

    def __repr__(self) -> str:
        return f"Box({self.lows.tolist()}, {self.highs.tolist()})"
