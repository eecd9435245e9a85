"""The upper bound of a graph that is a polynomial piece by piece.

Each set of signs that decides every `select` gives one polynomial. It is bounded on the patches in
which some θ may give those signs, and the greatest of these bounds holds on the whole box. The
coefficients are exact fractions.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb, fmpq_mpoly_ctx

from ...numerics.arrays import Floats
from ..expression.cases import Switches
from ..expression.graph import OPERATORS
from .bernstein import Patch, Subdivision, coefficients, upward
from .cells import Cell, EmptyCellError, Entries, OnCell
from .claim import Claim
from .functions import BITS, Ball, precision
from .spans import ZERO, Span

_MOST_DEGREE = 600  # along an axis
_MOST_TERMS = 1 << 17
_MOST_WORDS = 1 << 25  # of 64 bits, in all the polynomials of one run

_ALLOWED = {"theta", "constant", "take", "dot", "power", *OPERATORS}
_MOST_CASES = 200
_MOST_PATCHES = 200_000
_MOST_STRAYS = 400  # patches on a piece's edge, along which Taylor models do better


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


def piecewise_upper_bound(claim: Claim) -> float:
    """Return a bound, which is infinite if the graph is not of this kind."""
    if not claim.axes or any(node.primitive not in _ALLOWED for node in claim.graph.nodes):
        return math.inf
    bound = -math.inf
    try:
        for cell in list(_pieces(claim)):
            with contextlib.suppress(EmptyCellError):
                [x] = Polynomials(cell, claim.switches, claim.deadline, claim.axes).run(claim.graph)
                bound = max(bound, _Piece(claim, cell).upper_bound(x))
            if bound > claim.goal:
                return math.inf
    except TooLargeError:
        return math.inf
    return bound


def _pieces(claim: Claim) -> Iterator[Cell]:
    waiting = [Cell(claim.lows, claim.highs, {})]
    for _ in range(_MOST_CASES):
        spans = OnCell(cell := waiting.pop(), claim.switches, claim.deadline)
        with contextlib.suppress(EmptyCellError):
            spans.run(claim.graph, until=max(claim.switches.read, default=0))
            if len(spans.undecided) > 8:
                break
            if spans.undecided:
                waiting += cell.by_sign(spans.undecided)
            else:
                yield cell
        if not waiting:
            return
    raise TooLargeError


class _Piece:
    """One polynomial, which counts only where the switches have the signs of a cell."""

    def __init__(self, claim: Claim, cell: Cell) -> None:
        self._claim, self._cell, self._strays = claim, cell, 0

    def upper_bound(self, x: Polynomial) -> float:
        if x.exact is None or not x.span.finite or (balls := self._coefficients(x)) is None:
            return math.inf
        self._cover = Subdivision(balls, self._claim.current_goal, self._above, _MOST_PATCHES)
        return self._cover.upper_bound()

    def _coefficients(self, x: Polynomial) -> Any:
        """Return them with the error added. Powers of θ cancel, so they may take many bits."""
        claim = self._claim
        sides = [(float(claim.lows[axis]), float(claim.highs[axis])) for axis in claim.axes]
        for bits in (2 * BITS, 8 * BITS, 24 * BITS):
            with precision(bits):
                balls = coefficients(x.exact.to_dict(), sides)
            largest = max(map(arb.abs_lower, balls.flat))
            if max(map(arb.rad, balls.flat)) <= largest * 2.0**-90:
                return balls + x.error if x.error.is_finite() else None
        return None

    def _above(self, patch: Patch, corner: Floats, height: float) -> bool:
        claim = self._claim
        if self._cell.signs and self._empty(patch):
            return True
        claim.meet(claim.place(claim.lows, claim.highs, corner))
        self._strays += height > claim.goal
        if self._strays > _MOST_STRAYS:
            self._cover.most = 0
        return False

    def _empty(self, patch: Patch) -> bool:
        claim, lows, highs = self._claim, self._claim.lows.copy(), self._claim.highs.copy()
        for axis, first, last in zip(claim.axes, patch.lows, patch.highs, strict=True):
            start, width = arb(lows[axis]), arb(highs[axis]) - lows[axis]
            lows[axis], highs[axis] = -upward(-start - width * first), upward(start + width * last)
        box = (np.clip(corner, claim.lows, claim.highs) for corner in (lows, highs))
        spans = OnCell(Cell(next(box), next(box), self._cell.signs), claim.switches, claim.deadline)
        try:
            spans.run(claim.graph, until=max(claim.switches.made))
        except EmptyCellError:
            return True
        return False
