"""Taylor coefficients of a primitive, from its derivative, in ball arithmetic.

If y = f(x) then y′ = slope(x, y) x′, and comparing coefficients gives each one of y from earlier
ones. Every step is an identity at each point of an interval, so starting from the interval encloses
f⁽ʲ⁾/j! all over it. Where a derivative may not exist, its ball is not finite.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...numerics.rounding import UNIT, gamma
from .intervals import FLOOR, Enclosure
from .primitives import PRIMITIVES


class Ball(NamedTuple):
    """The numbers within `radius` of `middle`."""

    middle: Any
    radius: Any

    def scaled(self, factor: float) -> "Ball":
        """Multiply by a number, which may itself be off by a few roundings."""
        middle = self.middle * factor
        radius = self.radius * (abs(factor) * (1 + 16 * UNIT)) + np.abs(middle) * (8 * UNIT)
        return Ball(middle, radius + FLOOR)

    def enclosure(self) -> Enclosure:
        """Return the same numbers as intervals."""
        reach = self.radius * (1 + 4 * UNIT) + np.abs(self.middle) * (2 * UNIT)
        return Enclosure.of(self.middle - reach, self.middle + reach)


_ZERO, _ONE = Ball(0.0, 0.0), Ball(1.0, 0.0)


def _inner(pairs: Sequence[tuple[Ball, Ball]]) -> Ball:
    """Return Σ a b. A product moves by at most |a| r(b) + r(a) (|b| + r(b))."""
    if len(pairs) == 1 and pairs[0][0] is _ONE:
        return pairs[0][1]
    slip = gamma(len(pairs) + 1)
    middle, radius = 0.0, FLOOR
    for a, b in pairs:
        size = np.abs(b.middle) + b.radius
        middle = middle + a.middle * b.middle
        radius = radius + np.abs(a.middle) * (b.radius + slip * size) + a.radius * size
    return Ball(middle, radius * (1 + gamma(2 * len(pairs) + 8)))


class Series:
    """A power series whose coefficients are computed when asked for, and are zero past `degree`.

    `first`, if given, encloses the constant term more tightly than a ball can.
    """

    def __init__(
        self, term: Callable[[int], Ball], degree: float, first: Enclosure | None = None
    ) -> None:
        self._term, self.degree, self._first = term, degree, first
        self._terms = [] if first is None else [Ball(*first.centred())]

    @staticmethod
    def variable(x: Enclosure) -> "Series":
        """Return x + t, as a series in t."""
        return Series(lambda _: _ONE, 1, x)

    @staticmethod
    def constant(value: Any) -> "Series":
        """Return an exact constant."""
        value = np.atleast_2d(np.asarray(value, dtype=float))
        return Series(lambda _: _ZERO, 0, Enclosure(value, value))

    @property
    def first(self) -> Enclosure:
        """The constant term."""
        return self._first or self[0].enclosure()

    def __getitem__(self, index: int) -> Ball:
        if index > self.degree:
            return _ZERO
        while len(self._terms) <= index:
            self._terms.append(self._term(len(self._terms)))
        return self._terms[index]

    def map(self, name: str, *parameters: Any) -> "Series":
        """Apply a primitive."""
        primitive, slopes = PRIMITIVES[name], list[Series]()
        rate = Series(lambda i: self._rate(i + 1), self.degree - 1)

        def term(j: int) -> Ball:
            assert primitive.slope is not None
            if not slopes:
                slopes.append(rate * primitive.slope(self, result, *parameters))
            return slopes[0][j - 1] if j == 1 else slopes[0][j - 1].scaled(1 / j)

        degree = self.degree and math.inf
        if name == "power" and degree:
            degree = self.degree * np.max(parameters[0]) if np.any(parameters[0]) else 0
        result = Series(term, degree, primitive.enclose(self.first, *parameters))
        return result

    def _rate(self, j: int) -> Ball:
        return self[j] if j == 1 else self[j].scaled(j)

    def __neg__(self) -> "Series":
        first = self._first and -self._first
        return Series(lambda j: Ball(-self[j].middle, self[j].radius), self.degree, first)

    def __add__(self, given: "Series | float") -> "Series":
        other = given if isinstance(given, Series) else Series.constant(given)

        def term(j: int) -> Ball:
            if j > min(self.degree, other.degree):
                return self[j] if j <= self.degree else other[j]
            return _inner([(_ONE, self[j]), (_ONE, other[j])])

        return Series(term, max(self.degree, other.degree))

    def __mul__(self, other: "Series | float") -> "Series":
        if not isinstance(other, Series):
            return Series(lambda j: self[j].scaled(other), self.degree)

        def term(j: int) -> Ball:
            places = range(int(max(0, j - other.degree)), int(min(j, self.degree)) + 1)
            return _inner([(self[i], other[j - i]) for i in places])

        return Series(term, self.degree + other.degree)

    def __truediv__(self, other: "Series") -> "Series":
        return self * other.reciprocal()

    def reciprocal(self) -> "Series":
        """Return y = 1/x, from the coefficients of x y = 1."""

        def term(j: int) -> Ball:
            rest = _inner([(self[i], y[j - i]) for i in range(1, int(min(j, self.degree)) + 1)])
            return _inner([(Ball(-y[0].middle, y[0].radius), rest)])

        y = Series(term, self.degree and math.inf, Series.constant(1).first / self.first)
        return y

    def __radd__(self, other: float) -> "Series":
        return self + other

    def __sub__(self, other: "Series | float") -> "Series":
        return self + -other

    def __rsub__(self, other: float) -> "Series":
        return -self + other

    def __rtruediv__(self, other: float) -> "Series":
        return self.reciprocal() if other == 1 else self.reciprocal() * other
