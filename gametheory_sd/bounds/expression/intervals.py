"""Interval arithmetic on arrays, rounded outward.

Infinite values are allowed: log 0 is −∞, and exp(−∞) is 0. Where a value may be undefined, as
0 × ∞ and √−1 are, both ends are NaN. Callers silence NumPy's warnings about these.

A result that is exact is not widened, and none is widened past zero, so that √(p (1 − p)) and
√(4 − θ²) are seen to be defined up to the very edge.
"""

import sys
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...numerics.arrays import Flags, Floats
from ...numerics.rounding import UNIT, gamma

UNDERFLOW = 1e-290
"""An absolute allowance that covers underflow, and keeps clear of the slow subnormal numbers."""

SAFE = 1 + 1e-12
"""A factor that covers the round-off in a bound that is made of positive terms."""

_LARGEST = sys.float_info.max


@dataclass(frozen=True, slots=True)
class Enclosure:
    """Intervals [lo, hi]. `lo` is never +∞ nor `hi` −∞, since either may be an overflow."""

    lo: Floats
    hi: Floats

    @classmethod
    def of(cls, lo: Floats, hi: Floats) -> Self:
        """Return the intervals between ends that may be infinite."""
        return cls(np.minimum(lo, _LARGEST), np.maximum(hi, -_LARGEST))

    @classmethod
    def around(cls, values: Floats, relative: float, exact: Any = False) -> Self:
        """Enclose numbers along the first axis, from `values` of the right sign that may be off."""
        capped = values.clip(-_LARGEST, _LARGEST)
        slack = np.abs(capped)
        slack *= relative
        slack += UNDERFLOW
        if np.any(exact):
            slack[exact & (capped == values)] = 0
        lo, hi = (capped - slack).min(axis=0), (capped + slack).max(axis=0)
        negative = np.signbit(values)
        np.maximum(lo, 0, out=lo, where=~negative.any(axis=0))
        np.minimum(hi, 0, out=hi, where=negative.all(axis=0))
        return cls(lo, hi)

    @property
    def size(self) -> Floats:
        """The largest absolute value."""
        return np.maximum(self.hi, -self.lo)

    @property
    def width(self) -> Floats:
        """About the length of each interval."""
        return self.hi - self.lo

    @property
    def holds_zero(self) -> Flags:
        """Whether zero is among the values."""
        return (self.lo <= 0) & (self.hi >= 0)

    def centred(self) -> tuple[Floats, Floats]:
        """Return the middles and the radii. A radius is not finite where an end is not."""
        middle = self.lo / 2 + self.hi / 2
        return middle, np.maximum(self.hi - middle, middle - self.lo) * (1 + 4 * UNIT)

    def excess(self, values: Floats) -> Floats:
        """Return how far some values lie outside. An undefined interval excludes none."""
        return np.fmax(np.fmax(values - self.hi, self.lo - values), 0)

    def unless(self, undefined: Flags) -> "Enclosure":
        """Mark some entries as undefined."""
        if not undefined.any():
            return self
        return Enclosure(np.where(undefined, np.nan, self.lo), np.where(undefined, np.nan, self.hi))

    def __neg__(self) -> "Enclosure":
        return Enclosure(-self.hi, -self.lo)

    def __add__(self, other: "Enclosure") -> "Enclosure":
        ends = _sum(self.lo, other.lo, -2 * UNIT), _sum(self.hi, other.hi, 2 * UNIT)
        undefined = np.isnan(self.lo + other.hi) | np.isnan(self.hi + other.lo)  # ∞ − ∞
        return Enclosure.of(*ends).unless(undefined)

    def __sub__(self, other: "Enclosure") -> "Enclosure":
        return self + -other

    def __mul__(self, other: "Enclosure") -> "Enclosure":
        first, second = _corners(self, other)
        if (self.lo >= 0).all() and (other.lo >= 0).all():  # then like ends give the ends
            second = second.swapaxes(0, 1)
        exact = (short(first) & short(second)) | (first == 0) | (second == 0)
        result = Enclosure.around(_flat(first * second), 2 * UNIT, _flat(exact))
        if np.isfinite(result.size).all():
            return result
        return result.unless(
            (self.holds_zero & np.isinf(other.size)) | (other.holds_zero & np.isinf(self.size))
        )

    def square(self) -> "Enclosure":
        """Return x², which is tighter than x × x."""
        ends = np.array([np.maximum(np.maximum(self.lo, -self.hi), 0), self.size])
        return Enclosure.around(ends * ends, 2 * UNIT, short(ends))

    def __truediv__(self, other: "Enclosure") -> "Enclosure":
        """Divide. A divisor may fall to zero from above, where 1/0 is +∞, but not from below."""
        first, second = _corners(self, Enclosure(other.lo + 0.0, other.hi + 0.0))
        quotients = first / second
        exact = short(quotients) & short(second) & (quotients * second == first)
        result = Enclosure.around(_flat(quotients), 2 * UNIT, _flat(exact | (first == 0)))
        return result.unless(other.holds_zero & ((other.lo < 0) | self.holds_zero))

    def __matmul__(self, matrix: Floats) -> "Enclosure":
        """Multiply by a matrix of finite numbers, with the terms added in any order."""
        if np.isfinite(self.size).all():
            return Enclosure(_least(self, matrix), -_least(-self, matrix))
        falls, rises = np.isinf(self.lo), np.isinf(self.hi)
        finite = Enclosure(np.where(falls, 0, self.lo), np.where(rises, 0, self.hi))
        down = falls @ (matrix > 0) | rises @ (matrix < 0)
        up = rises @ (matrix > 0) | falls @ (matrix < 0)
        lo = np.where(down, -np.inf, _least(finite, matrix))
        hi = np.where(up, np.inf, -_least(-finite, matrix))
        return Enclosure(lo, hi).unless((down & up) | (falls | rises) @ (matrix == 0))


def short(values: Floats) -> Flags:
    """Mark the numbers that fit in single precision. The product of two is an exact double."""
    return values.astype(np.float32) == values


def _sum(first: Floats, second: Floats, nudge: float) -> Floats:
    """Add, and move an inexact sum to the next double or beyond, in the direction of `nudge`."""
    total = first + second
    # Taking the larger term from the sum is exact (Dekker), so one of these sees any rounding.
    exact = (total - first == second) & (total - second == first)
    return total * (1 + np.copysign(~exact, total) * nudge)


def _corners(first: Enclosure, second: Enclosure) -> tuple[Floats, Floats]:
    """Return the ends of both, laid out so that each of one meets each of the other."""
    return np.array([first.lo, first.hi])[:, None], np.array([second.lo, second.hi])[None]


def _flat(corners: Any) -> Any:
    return corners.reshape(len(corners) * corners.shape[1], *corners.shape[2:])


def _least(x: Enclosure, matrix: Floats) -> Floats:
    """Bound x @ matrix from below.

    A sum of n terms t, in any order, is at least Σ (t − γ(n) |t|). That rises with each t, so it is
    least at the ends that we take. Our own two sums err by as much again.
    """
    positive, negative = np.maximum(matrix, 0), np.minimum(matrix, 0)
    total = x.lo @ positive + x.hi @ negative
    size = np.abs(x.lo) @ positive - np.abs(x.hi) @ negative
    least = total - (gamma(2 * len(matrix) + 6) * size + UNDERFLOW)
    least = np.where(np.isinf(size), np.nan, least)
    if not ((least < 0) & (total >= 0)).any():
        return least
    losses: Floats = (x.lo < 0) @ positive - (x.hi > 0) @ negative
    return np.where(losses == 0, np.maximum(least, 0), least)
