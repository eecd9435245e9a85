"""Coordinates in which a search sees a set as the unit cube. No bound rests on them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import Floats

_NEAR = 4.0  # half of a half-line's coordinate goes to the first sinh(3) or so of its length


class Frames(NamedTuple):
    """Smooth coordinates about n points, in which the set's nearby edges are the cube's."""

    unit: Floats  # (n, r): each point in its own coordinates, between 0 and 1
    place: Callable[[Floats], Floats]  # takes coordinates (n, m, r) to points (n, m, d) of the set


class Ranges:
    """Lays [0, 1] on ranges: evenly, or ever more thinly towards an infinite end.

    Such a range stops at `horizon` from its point nearest to zero, or as many times that point.
    """

    def __init__(self, lows: Floats, highs: Floats, horizon: float) -> None:
        self._open = np.isinf(lows) | np.isinf(highs)
        self._bent = bool(self._open.any())
        if self._bent:
            self._anchors = np.clip(0.0, lows, highs)
            far = horizon * np.maximum(np.abs(self._anchors), 1)
            lows = np.where(np.isinf(lows), self._anchors - far, lows)
            highs = np.where(np.isinf(highs), self._anchors + far, highs)
        self.lows, self.highs = lows, highs
        self._first, self._last = self._squashed(lows), self._squashed(highs)

    def place(self, unit: Floats) -> Floats:
        """Return the values that coordinates stand for."""
        values = self._first * (1 - unit) + self._last * unit
        if self._bent:
            share = np.where(self._open, values, 0)
            far = self._anchors + np.sinh(_NEAR * share / (1 - np.abs(share)))
            values = np.where(self._open, far, values)
            values = np.where(unit <= 0, self.lows, np.where(unit >= 1, self.highs, values))
        return values.clip(self.lows, self.highs)

    def locate(self, values: Floats) -> Floats:
        """Return the coordinates of values."""
        widths = np.where(self._last > self._first, self._last - self._first, 1)
        return ((self._squashed(values) - self._first) / widths).clip(0, 1)

    def _squashed(self, values: Floats) -> Floats:
        if not self._bent:
            return values
        lengths = np.arcsinh(values - self._anchors)
        return np.where(self._open, lengths / (_NEAR + np.abs(lengths)), values)


def space_filling(count: int, dimension: int) -> Floats:
    """The start of a Kronecker sequence in the unit cube, with every eighth point on a corner."""
    ratio = 2.0
    for _ in range(30):  # the root of x^(d+1) = x + 1, which generalises the golden ratio
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    points = (0.5 + np.outer(np.arange(count), ratio ** -np.arange(1.0, dimension + 1))) % 1
    points[7::8] = points[7::8].round()
    return points
