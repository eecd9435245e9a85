"""A graph that is a polynomial on a cell, with its coefficients as exact fractions."""

import math
from dataclasses import dataclass
from typing import Any

from flint import arb, fmpq_mpoly_ctx

from ...numerics.arrays import Floats
from ..expression.cases import Switches
from .cells import Cell, Entries, OnCell
from .functions import Ball
from .spans import ZERO, Span

_MOST_DEGREE = 600  # along an axis
_MOST_TERMS = 1 << 17
_MOST_WORDS = 1 << 25  # of 64 bits, in all the polynomials of one run


class TooLargeError(Exception):
    """The polynomials would take too much room."""


@dataclass(slots=True)
class Polynomial:
    """A value that is within `error` of `exact` on the cell. That is None for no polynomial.

    The coefficients are dyadic, with at most about `bits` on each side of the point. Only the
    inverse of a constant is rounded, which keeps them so.
    """

    span: Span
    exact: Any = None
    error: Ball = ZERO
    bits: int = 0

    def __neg__(self) -> "Polynomial":
        exact = None if self.exact is None else -self.exact
        return Polynomial(-self.span, exact, self.error, self.bits)


class Polynomials(OnCell):
    """Values are lists of polynomials in the coordinates `axes` of θ."""

    def __init__(self, cell: Cell, switches: Switches, deadline: float, axes: list[int]) -> None:
        super().__init__(cell, switches, deadline)
        self._axes, self._ring = axes, fmpq_mpoly_ctx.get(("theta", len(axes)))
        self._words = 0

    def lift(self, span: Span) -> Polynomial:
        if span.finite and span.lo == span.hi:
            return self._constant(span, span.lo)
        return Polynomial(span)

    def within(self, x: Any, span: Span) -> Polynomial:
        return Polynomial(span, x.exact, x.error, x.bits)

    def theta(self, axis: int) -> Entries:
        [x] = super().theta(axis)
        if axis in self._axes:
            x.exact = self._ring.gen(self._axes.index(axis))
        return [x]

    def negative(self, x: Entries) -> Entries:
        for entry in x:
            self._reserve(len(entry.exact or ()), entry.bits)
        return super().negative(x)

    def add(self, x: Entries, y: Entries) -> Entries:
        return self._each(self._sum, x, y)

    def multiply(self, x: Entries, y: Entries) -> Entries:
        return self._each(self._product, x, y)

    def divide(self, x: Entries, y: Entries) -> Entries:
        return self.multiply(x, self._each(self._inverse, y))

    def combine(self, terms: Entries, factors: Floats) -> Polynomial:
        total, before = self.lift(Span(ZERO, ZERO)), self._words
        for term, factor in zip(terms, self.constant(factors), strict=True):
            self.tick()
            self._words, bits = before, total.bits  # the last partial sum is let go
            total = self._sum(total, term := self._product(term, factor))
            total.bits = max(bits, term.bits + len(terms).bit_length())
        return total

    def apply(self, name: str, x: Any, parameters: list[Ball]) -> Polynomial:
        span = x.span.map(name, parameters)
        if name != "power" or x.exact is None or parameters[0] > _MOST_DEGREE:
            return Polynomial(span)
        result, before = self.lift(Span(arb(1), arb(1))), self._words
        for digit in f"{int(parameters[0].unique_fmpz()):b}":
            self._words = before
            result = self._product(result, result)
            result = self._product(result, x) if digit == "1" else result
        return self.within(result, span)

    def _constant(self, span: Span, ball: Ball) -> Polynomial:
        mantissa, exponent = ball.mid().man_exp()
        self._reserve(1, bits := int(max(-exponent, exponent + mantissa.bit_length())))
        return Polynomial(span, self._ring.constant(ball.mid().fmpq()), ball.rad(), bits)

    def _inverse(self, x: Polynomial) -> Polynomial:
        span = Span(arb(1), arb(1)) / x.span
        if x.exact is None or not x.exact.is_constant() or not span.finite:
            return Polynomial(span)
        return self._constant(span, span.ball)

    def _sum(self, x: Polynomial, y: Polynomial) -> Polynomial:
        span, bits = x.span + y.span, max(x.bits, y.bits) + 1
        if x.exact is None or y.exact is None:
            return Polynomial(span)
        self._reserve(len(x.exact) + len(y.exact), bits)
        return Polynomial(span, x.exact + y.exact, x.error + y.error, bits)

    def _product(self, x: Polynomial, y: Polynomial) -> Polynomial:
        span = x.span * y.span
        if x.exact is None or y.exact is None:
            return Polynomial(span)
        sizes = [int(a + b) + 1 for a, b in zip(x.exact.degrees(), y.exact.degrees(), strict=True)]
        if max(sizes) > _MOST_DEGREE or math.prod(sizes) > _MOST_TERMS:
            raise TooLargeError
        bits = x.bits + y.bits + (min(len(x.exact), len(y.exact)) - 1).bit_length()
        self._reserve(min(len(x.exact) * len(y.exact), abs(math.prod(sizes))), bits)
        error = x.span.size * y.error + y.span.size * x.error + x.error * y.error
        return Polynomial(span, x.exact * y.exact, error, bits)

    def _reserve(self, terms: int, bits: int) -> None:
        self._words += terms * (4 + bits // 32)
        if self._words > _MOST_WORDS or bits > 1 << 16:
            raise TooLargeError
