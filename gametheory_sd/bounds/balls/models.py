"""Taylor models with balls for coefficients.

Let t run over [−1, 1]ᵈ as θ runs over a cell's box. At each θ *of the cell*, the value is that of
the polynomial at t, for some choice of coefficients from the balls. What is left out, be it a term
of high degree or the remainder of a series, widens the constant.
"""

from collections.abc import Sequence
from typing import Any

from flint import arb

from ..expression.cases import Switches
from .cells import Cell, EmptyCellError, Entries, OnCell
from .functions import Ball, derivatives, value
from .spans import ZERO, Span

Terms = dict[int, Ball]
"""A monomial is a number with a digit for each exponent, and their sum for its leading digit."""

_BASE = 32  # above twice any order, so that a product of monomials is the sum of their numbers
_DEGREE = _BASE**16
_SIGNED = arb(0, 1)


def monomial(place: int) -> int:
    """Return the monomial that is one coordinate of t."""
    return _DEGREE + _BASE**place


def exponents(key: int, axes: int) -> tuple[int, ...]:
    """Return the exponents of a monomial."""
    return tuple(key // _BASE**place % _BASE for place in range(axes))


class Model:
    """A span, and a polynomial of degree at most `order` if the span is finite."""

    __slots__ = ("order", "span", "terms")

    def __init__(self, span: Span, terms: Terms | None, order: int) -> None:
        self.span, self.order = span, order
        if not span.finite:
            self.terms: Terms = {}
        elif terms and terms[0].rad() < span.hi - span.lo:
            self.terms = terms
        else:
            self.terms = {0: span.ball}

    def polynomial_range(self) -> Span:
        """Return the values of the polynomial on the whole box."""
        spread = sum((abs(term) for key, term in self.terms.items() if key), ZERO)
        return Span((self.terms[0] - spread).lower(), (self.terms[0] + spread).upper())

    def range(self) -> Span:
        """Return the part of the span that the polynomial allows."""
        if len(self.terms) < 2:
            return self.span
        values = self.polynomial_range()
        lo, hi = max(self.span.lo, values.lo), min(self.span.hi, values.hi)
        if lo > hi:
            raise EmptyCellError
        return Span(lo, hi)

    def __neg__(self) -> "Model":
        return Model(-self.span, {key: -term for key, term in self.terms.items()}, self.order)

    def __add__(self, other: "Model") -> "Model":
        terms = dict(self.terms) if other.terms else {}
        for key, term in other.terms.items() if terms else ():
            terms[key] = terms[key] + term if key in terms else term
        return Model(self.span + other.span, terms, self.order)

    def __mul__(self, other: "Model") -> "Model":
        terms = self.terms and other.terms and _product(self.terms, other.terms, self.order)
        return Model(self.span * other.span, terms, self.order)

    def __truediv__(self, other: "Model") -> "Model":
        divisor, terms = other.range(), None
        if self.terms and other.terms and (divisor.lo > ZERO or divisor.hi < ZERO):
            centre = other._centre(divisor)
            series = [(-1) ** k / centre ** (k + 1) for k in range(self.order + 1)]
            last = _SIGNED / min(abs(divisor.lo), abs(divisor.hi)) ** (self.order + 2)
            if len(other.terms) == 1:
                inverse = {0: (Span(arb(1), arb(1)) / divisor).ball}
            else:
                inverse = other._composed(series, last, centre, divisor)
            terms = _product(self.terms, inverse, self.order)
        return Model(self.span / divisor, terms, self.order)

    def map(self, name: str, parameters: list[Ball]) -> "Model":
        """Apply a primitive."""
        span, terms = self.range(), None
        image = span.map(name, parameters)
        if len(self.terms) > 1 and image.finite and image.lo < image.hi:
            centre = self._centre(span)
            far = derivatives(name, span.ball, parameters, self.order + 1)
            if far and (near := derivatives(name, centre, parameters, self.order)):
                series = [value(name, centre, parameters), *near]
                terms = self._composed(series, far[-1], centre, span)
        return Model(image, terms, self.order)

    def _centre(self, span: Span) -> Ball:
        return min(max(self.terms[0].mid(), span.lo), span.hi)

    def _composed(self, series: Sequence[Ball], last: Ball, centre: Ball, span: Span) -> Terms:
        """Sum a series about a point of the span. `last` holds its next coefficient all over it."""
        offset = self.terms | {0: self.terms[0] - centre}
        terms = {0: series[-1]}
        for coefficient in reversed(series[:-1]):
            terms = {0: coefficient} if terms[0].is_zero() and len(terms) == 1 else (
                _plus(_product(terms, offset, self.order), coefficient)
            )  # fmt: skip
        distance = max((span.hi - centre).upper(), (centre - span.lo).upper())
        return _plus(terms, last * distance ** len(series) * _SIGNED)


def _plus(terms: Terms, constant: Ball) -> Terms:
    terms[0] += constant
    return terms


def _product(first: Terms, second: Terms, order: int) -> Terms:
    if len(second) == 1:
        return {key: term * second[0] for key, term in first.items()}
    terms: Terms = {}
    dropped, limit = ZERO, (order + 1) * _DEGREE
    for left, a in first.items():
        for right, b in second.items():
            if (key := left + right) >= limit:
                dropped += abs(a * b)
            else:
                terms[key] = terms[key] + a * b if key in terms else a * b
    return _plus(terms, dropped * _SIGNED)


class Models(OnCell):
    """Values are lists of models of some `order`, in the coordinates `axes`."""

    def __init__(
        self, cell: Cell, switches: Switches, deadline: float, axes: list[int], order: int
    ) -> None:
        super().__init__(cell, switches, deadline)
        self._axes, self._order = axes, order

    def lift(self, span: Span) -> Model:
        return Model(span, None, self._order)

    def within(self, x: Any, span: Span) -> Model:
        return Model(span, x.terms, self._order)

    def range(self, x: Any) -> Span:
        return x.range()

    def theta(self, axis: int) -> Entries:
        [x] = super().theta(axis)
        if axis not in self._axes:
            return [x]
        lo, hi = x.span.lo, x.span.hi
        terms = {0: (lo + hi) / 2, monomial(self._axes.index(axis)): (hi - lo) / 2}
        return [Model(x.span, terms, self._order)]
