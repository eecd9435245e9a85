"""Intervals with exact ends, which flint rounds outward.

A ball cannot say that 1 − p is never negative, nor that log p runs down to −∞. Two ends can.
"""

import math
from typing import Any, Self

import numpy as np
from flint import arb

from ..expression.primitives import PRIMITIVES
from .functions import Ball, value

ZERO, INFINITY, _NAN = arb(0), arb("inf"), arb("nan")
_TURN = 2.0**-48  # the table places a turning point to within this share of its size


class Span:
    """The numbers from `lo` to `hi`, which may be infinite. Both are NaN if one is undefined."""

    __slots__ = ("hi", "lo")

    def __init__(self, lo: Ball, hi: Ball) -> None:
        self.lo, self.hi = lo, hi

    @staticmethod
    def around(balls: list[Ball]) -> "Span":
        """Return the least span that holds some balls, or exact infinities."""
        if any(ball.is_nan() for ball in balls):
            return UNDEFINED
        return Span(min(map(arb.lower, balls)), max(map(arb.upper, balls)))

    @property
    def span(self) -> Self:
        """Itself. Every kind of value in this package has a span."""
        return self

    @property
    def defined(self) -> bool:
        """Whether there is surely a value."""
        return not self.lo.is_nan()

    @property
    def finite(self) -> bool:
        """Whether the value is surely a real number."""
        return self.lo.is_finite() and self.hi.is_finite()

    @property
    def ball(self) -> Ball:
        """A ball that holds a finite span."""
        return self.lo.union(self.hi)

    @property
    def size(self) -> Ball:
        """The largest absolute value."""
        return max(self.hi, -self.lo).upper()

    def __neg__(self) -> "Span":
        return Span((-self.hi).lower(), (-self.lo).upper())

    def __add__(self, other: "Span") -> "Span":
        lo, hi = self.lo + other.lo, self.hi + other.hi
        if not (lo.is_finite() and hi.is_finite()) and (
            (self.lo + other.hi).is_nan() or (self.hi + other.lo).is_nan()  # ∞ − ∞
        ):
            return UNDEFINED
        return Span(lo.lower(), hi.upper())

    def __mul__(self, other: "Span") -> "Span":
        a, b, c, d = self.lo, self.hi, other.lo, other.hi
        if a > ZERO and c > ZERO:
            return Span((a * c).lower(), (b * d).upper())
        if (not other.finite and a <= ZERO <= b) or (not self.finite and c <= ZERO <= d):  # 0 × ∞
            return UNDEFINED
        return Span.around([a * c, a * d, b * c, b * d])

    def __truediv__(self, other: "Span") -> "Span":
        """Divide. A divisor may fall to zero from above, where 1/0 is +∞, but not from below."""
        a, b, c, d = self.lo, self.hi, other.lo, other.hi
        if c > ZERO or d < ZERO:
            return Span.around([a / c, a / d, b / c, b / d])
        if c == ZERO:
            return self * Span((1 / d).lower() if d > ZERO else INFINITY, INFINITY)
        return UNDEFINED

    def map(self, name: str, parameters: list[Ball]) -> "Span":
        """Apply a primitive, whose extremes are at the ends or at the turns in its table entry."""
        primitive, lo, hi = PRIMITIVES[name], self.lo, self.hi
        if not (lo >= primitive.domain[0] and hi <= primitive.domain[1]):
            return UNDEFINED
        places = [lo] if lo == hi else [lo, hi]
        for turn in primitive.turns(np.array(float(lo)), np.array(float(hi))) if lo < hi else ():
            if (near := arb(float(turn), _TURN * abs(float(turn)))) < lo or near > hi:
                continue
            places.append(near)
        result = Span.around([_at(name, x, parameters) for x in places])
        least, most = map(arb, primitive.image)
        return Span(max(result.lo, least), min(result.hi, most)) if result.defined else UNDEFINED


UNDEFINED = Span(_NAN, _NAN)


def _at(name: str, x: Ball, parameters: list[Ball]) -> Ball:
    """Return a primitive's value or, at an end of its domain, its limit.

    The limits are the table's: 0, ±1, 2 and ±∞, which need no accuracy, and ±π/2.
    """
    if x.is_finite() and (result := value(name, x, parameters)).is_finite():
        return result
    primitive = PRIMITIVES[name]
    if not any(x == end for end in primitive.domain):
        return _NAN
    limit: Any = float(primitive.function(*(np.float64(given) for given in (x, *parameters))))
    return arb(limit) if math.isinf(limit) or limit.is_integer() else arb(limit, 1e-15)
