"""Taylor coefficients of a primitive, from its derivative, in ball arithmetic.

If y = f(x) then y′ = slope(x, y) x′, and comparing coefficients gives each one of y from earlier
ones. Every step is an identity at each point of an interval, so starting from the interval encloses
f⁽ʲ⁾/j! all over it. Where a derivative may not exist, its ball is not finite.

Powers and Φ, on which most proofs spend their time, have closed forms that cost a tenth as much.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import Floats
from ...numerics.rounding import gamma
from .intervals import SAFE, UNDERFLOW, Enclosure
from .primitives import ELEMENTARY, PRIMITIVES

# Covers a sum of up to 16 products, and a factor that is off by a few roundings.
_ROUNDING = gamma(24)

_POWER = ELEMENTARY + gamma(32)  # the relative error of a power times a binomial coefficient
_FAR = 40.0  # from here on, every coefficient is far under `UNDERFLOW`
_RECURRENCE = 4e-13  # the relative error of φ up to there, and of a dozen steps of the recurrence
_LEAST_ROUNDING = UNDERFLOW * math.factorial(13)  # the recurrence divides it by no more than that
_CRAMER = 1.0865  # |Heₙ(x)| ≤ this × √(n!) exp(x²/4)
_PEAK = 1 / math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class Ball:
    """The numbers within `radius` of `middle`."""

    middle: Any
    radius: Any

    @cached_property
    def magnitude(self) -> Any:
        """The absolute value of the middle."""
        return np.abs(self.middle)

    @cached_property
    def size(self) -> Any:
        """The largest absolute value."""
        return self.magnitude + self.radius

    @cached_property
    def slack(self) -> Any:
        """The radius, with room for the round-off of a product."""
        return self.radius + _ROUNDING * self.size + UNDERFLOW

    def scaled(self, factor: float) -> "Ball":
        """Multiply by a number."""
        middle = self.middle * factor
        radius = self.radius * (abs(factor) * (1 + _ROUNDING))
        return Ball(middle, _ROUNDING * np.abs(middle) + radius + UNDERFLOW)

    def enclosure(self) -> Enclosure:
        """Return the same numbers as intervals."""
        return Enclosure.of(self.middle - self.slack, self.middle + self.slack)


class Expanded(NamedTuple):
    """A function's first Taylor coefficients at a centre, and its values on an interval.

    From the centre to any point of the interval, the next coefficient is at most `rest` in size.
    """

    terms: list[Ball]
    rest: Any
    values: Enclosure


_ZERO, _ONE = Ball(0.0, 0.0), Ball(1.0, 0.0)


def _inner(pairs: Sequence[tuple[Ball, Ball]], factor: float = 1.0) -> Ball:
    """Return `factor` × Σ a b."""
    if len(pairs) == 1 and pairs[0][0] is _ONE:
        return pairs[0][1] if factor == 1 else pairs[0][1].scaled(factor)
    middle = sum(a.middle * b.middle for a, b in pairs)
    radius = sum(a.slack * b.magnitude + a.size * b.radius for a, b in pairs)
    return Ball(middle * factor, radius * (abs(factor) * (1 + 4 * _ROUNDING)) + UNDERFLOW)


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
        primitive, degree = PRIMITIVES[name], self.degree and math.inf
        if name == "power" and degree:
            degree = self.degree * np.max(parameters[0]) if np.any(parameters[0]) else 0
        rates = Series(lambda i: self[i + 1].scaled(i + 1) if i else self[1], self.degree - 1)

        @cache
        def slope() -> Series:
            assert primitive.slope is not None
            return primitive.slope(self, y, *parameters)

        first = primitive.enclose(self.first, *parameters)
        y = Series(lambda j: _inner(rates._pairs(slope(), j - 1), 1 / j), degree, first)
        return y

    def square(self) -> "Series":
        """Return x², with a constant term that is not negative."""
        return Series(lambda j: _inner(self._pairs(self, j)), 2 * self.degree, self.first.square())

    def _pairs(self, other: "Series", j: int) -> list[tuple[Ball, Ball]]:
        """Return the factors in the coefficient j of a product."""
        places = range(int(max(0, j - other.degree)), int(min(j, self.degree)) + 1)
        return [(self[i], other[j - i]) for i in places] or [(_ZERO, _ZERO)]

    def __neg__(self) -> "Series":
        first = self._first and -self._first
        return Series(lambda j: Ball(-self[j].middle, self[j].radius), self.degree, first)

    def __add__(self, given: "Series | float") -> "Series":
        other = given if isinstance(given, Series) else Series.constant(given)

        def term(j: int) -> Ball:
            if j > min(self.degree, other.degree):
                return self[j] if j <= self.degree else other[j]
            a, b = self[j], other[j]
            return Ball(a.middle + b.middle, (a.slack + b.slack) * (1 + _ROUNDING))

        return Series(term, max(self.degree, other.degree))

    def __mul__(self, other: "Series | float") -> "Series":
        if not isinstance(other, Series):
            return Series(lambda j: self[j].scaled(other), self.degree)
        return Series(lambda j: _inner(self._pairs(other, j)), self.degree + other.degree)

    __radd__ = __add__

    def __sub__(self, other: "Series | float") -> "Series":
        return self + -other

    def __rsub__(self, other: float) -> "Series":
        return -self + other

    def __truediv__(self, other: "Series") -> "Series":
        return self * other.reciprocal()

    def __rtruediv__(self, other: float) -> "Series":
        return self.reciprocal() if other == 1 else self.reciprocal() * other

    def reciprocal(self) -> "Series":
        """Return y = 1/x, from the coefficients of x y = 1."""

        def term(j: int) -> Ball:
            rest = _inner([(self[i], y[j - i]) for i in range(1, int(min(j, self.degree)) + 1)])
            return _inner([(y[0], rest)], -1)

        y = Series(term, self.degree and math.inf, Series.constant(1).first / self.first)
        return y


def expanded(
    function: Callable[[Series], Series], centre: Any, x: Enclosure, order: int
) -> Expanded:
    """Expand any function. One series serves twice: its first rows are at the centre."""
    lo, hi = np.minimum(x.lo, centre), np.maximum(x.hi, centre)
    series = function(Series.variable(Enclosure(np.vstack([centre, lo]), np.vstack([centre, hi]))))
    count, order = len(centre), int(min(order, series.degree))
    if np.all((x.lo <= centre) & (centre <= x.hi)):
        values = Enclosure(series.first.lo[count:], series.first.hi[count:])
    else:
        values = function(Series.variable(x)).first

    def coefficient(j: int, rows: slice) -> Ball:
        parts = series[j].middle, series[j].radius
        return Ball(*(x[rows] if np.ndim(x) == 2 and len(x) > 1 else x for x in parts))

    terms = [coefficient(j, slice(count)) for j in range(order + 1)]
    return Expanded(terms, coefficient(order + 1, slice(count, None)).size, values)


def power_expanded(n: Floats, centre: Floats, x: Enclosure, order: int) -> Expanded:
    """Expand xⁿ, for whole n and to an order of at most twelve. Coefficient j is C(n, j) xⁿ⁻ʲ."""
    terms, ways = [], np.ones(len(n))
    for j in range(int(min(order, n.max())) + 1):
        term = ways * centre ** np.maximum(n - j, 0)
        terms.append(Ball(term, _POWER * np.abs(term) + ways * UNDERFLOW))
        ways = ways * np.maximum(n - j, 0) / (j + 1)
    furthest = np.maximum(x.size, np.abs(centre))
    rest = ways * (furthest ** np.maximum(n - len(terms), 0) + UNDERFLOW) * SAFE
    return Expanded(terms, rest, PRIMITIVES["power"].enclose(x, n))


def normal_expanded(centre: Floats, x: Enclosure, order: int) -> Expanded:
    """Expand Φ, to an order of at most twelve.

    Its derivative of order n + 1 is (−1)ⁿ Heₙ φ, where Heₙ₊₁ = x Heₙ − n Heₙ₋₁.
    Round-off in Heₙ is relative to the same recurrence with all signs positive, which gives the
    mean of (|x| + Z)ⁿ for a standard normal Z. That is at most (|x| + √n)ⁿ.
    """
    ndtr, at = PRIMITIVES["ndtr"], centre.clip(-_FAR, _FAR)
    level = ndtr.function(centre)
    terms = [Ball(level, 1.125 * ndtr.accuracy * level + UNDERFLOW)]
    before, term = 0.0, np.exp(at * at / -2) * _PEAK
    rounding, growth = _RECURRENCE * term + _LEAST_ROUNDING, np.abs(at) + math.sqrt(order)
    for n in range(order):  # `term` is (−1)ⁿ Heₙ φ/(n + 1)!
        terms.append(Ball(term, rounding))
        before, term = term, at * term * (-1 / (n + 2)) - before * (n / (n + 1) / (n + 2))
        rounding = rounding * growth * (1 / (n + 2))
    hull = np.minimum(x.lo, centre), np.maximum(x.hi, centre)
    return Expanded(terms, _remainder(*hull, order), ndtr.enclose(x))


def _remainder(lo: Floats, hi: Floats, n: int) -> Floats:
    """Bound |Heₙ φ|/(n + 1)! on some intervals.

    The zeros of Heₙ are in pairs ±z within 2√(n + 1). Past that |Heₙ(x)| ≤ |x|ⁿ, and |x|ⁿ φ falls.
    """
    near = np.maximum(lo, -hi).clip(0, _FAR)
    root = np.exp(near * near / -4)
    cramer = _CRAMER * math.sqrt(math.factorial(n))
    sizes = np.where(near > 2 * math.sqrt(n + 1), math.prod([near] * n) * root, cramer)
    return sizes * root * (SAFE * _PEAK / math.factorial(n + 1)) + UNDERFLOW
