"""Bounds at a face of the box, where a likelihood falls to zero as a loss grows without limit.

Spans see such a product as 0 × ∞. Off the face, θ is at a distance h from it, with 0 < h ≤ width,
and each value is kept as c + hᵏ f, so that the powers of h can cancel.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from flint import arb

from ..expression.cases import AT
from .bernstein import upward
from .cells import Cell, Entries, OnCell
from .claim import Claim
from .functions import Ball, derivatives
from .spans import INFINITY, UNDEFINED, ZERO, Span

_NOUGHT, _ONE = Span(ZERO, ZERO), Span(arb(1), arb(1))
_SLOW = 8  # for h ≤ 1, h^(1/8) log h lies between −8 and 0


def _is_zero(span: Span) -> bool:
    return bool(span.lo == ZERO == span.hi)


@dataclass(frozen=True)
class Near:
    """At each θ off the face, the value is c + hᵏ f for some c in `constant` and f in `factor`."""

    width: Ball
    constant: Span
    power: Fraction = Fraction(0)
    factor: Span = _NOUGHT

    @property
    def span(self) -> Span:
        """The values for all h."""
        if self.power >= 0:
            return self.constant + self.factor * self._h(self.power)
        if not self.factor.finite:
            return UNDEFINED
        least = self.factor / Span.around([self._h(-self.power).hi])  # in size, at h = width
        lo, hi = least.lo if least.lo >= 0 else -INFINITY, least.hi if least.hi <= 0 else INFINITY
        return self.constant + Span(lo, hi)

    def _h(self, power: Fraction) -> Span:
        """Return the values of a power of h, for an exponent that is not negative."""
        top = self.width ** (arb(power.numerator) / power.denominator)
        return Span(ZERO, top.upper()) if power else _ONE

    def _term(self, power: Fraction, factor: Span) -> "Near":
        return Near(self.width, _NOUGHT, power, factor)

    def _single(self) -> "Near":
        """Return the same value, with its constant taken into the factor."""
        return replace(self, constant=_NOUGHT) + self._term(Fraction(0), self.constant)

    def __neg__(self) -> "Near":
        return replace(self, constant=-self.constant, factor=-self.factor)

    def __add__(self, other: "Near") -> "Near":
        terms = [x for x in (self, other) if not _is_zero(x.factor)]
        power = min((x.power for x in terms), default=Fraction(0))
        factor = sum((x.factor * self._h(x.power - power) for x in terms), _NOUGHT)
        return Near(self.width, self.constant + other.constant, power, factor)

    def __mul__(self, other: "Near") -> "Near":
        first = Near(
            self.width, self.constant * other.constant, self.power, self.factor * other.constant
        )
        second = self._term(other.power, self.constant * other.factor)
        return first + second + self._term(self.power + other.power, self.factor * other.factor)

    def __truediv__(self, other: "Near") -> "Near":
        if _is_zero(other.factor):
            constant, factor = self.constant / other.constant, self.factor / other.constant
            return replace(self, constant=constant, factor=factor)
        divisor = other._single()
        return self * self._term(-divisor.power, _ONE / divisor.factor)

    def map(self, name: str, parameters: list[Ball]) -> "Near":
        """Apply a primitive: a power or a logarithm to hᵏ f, else by the mean value theorem."""
        x, span = self._single(), self.span
        if x.power and (name == "power" or x.factor.lo > ZERO):
            if name in ("power", "real_power", "sqrt"):
                exponent = Fraction(float(parameters[0])) if parameters else Fraction(1, 2)
                return self._term(x.power * exponent, x.factor.map(name, parameters))
            if name == "log" and self.width <= 1:
                slow = Span.around([ZERO, -_SLOW * arb(x.power.numerator) / x.power.denominator])
                return Near(self.width, x.factor.map(name, []), Fraction(-1, _SLOW), slow)
        image = span.map(name, parameters)
        smooth = self.power > 0 and image.finite and span.finite
        if smooth and (slope := derivatives(name, span.ball, parameters, 1)):
            factor = self.factor * Span.around(slope)
            return replace(self, constant=self.constant.map(name, parameters), factor=factor)
        return Near(self.width, image)


class _OffFace(OnCell):
    """A box less one face, at which `axis` is `edge`. `side` is +1 if the box lies above it."""

    def __init__(self, claim: Claim, cell: Cell, axis: int, edge: float, side: int) -> None:
        super().__init__(cell, claim.switches, claim.deadline)
        self._axis, width = axis, (arb(cell.highs[axis]) - cell.lows[axis]).upper()
        self._theta = Near(width, Span.around([arb(edge)]), Fraction(1), Span.around([arb(side)]))

    def lift(self, span: Span) -> Near:
        return Near(self._theta.width, span)

    def theta(self, axis: int) -> Entries:
        return [self._theta] if axis == self._axis else super().theta(axis)

    def signs(self, x: Any) -> int:
        never_zero = _is_zero(x.constant) and (x.factor.lo > ZERO or x.factor.hi < ZERO)
        return super().signs(x) & ~(AT * never_zero)


def at_edges(claim: Claim, cell: Cell) -> float:
    """Return a bound on a cell's whole box, if it touches a face of the claim's; else infinity."""
    return min(_bounds(claim, cell), default=math.inf)


def _bounds(claim: Claim, cell: Cell) -> Iterator[float]:
    for axis, side in itertools.product(claim.axes, (1, -1)):
        edge = (claim.lows if side > 0 else claim.highs)[axis]
        if edge == (cell.lows if side > 0 else cell.highs)[axis]:
            face = Cell(cell.lows.copy(), cell.highs.copy(), {})
            face.lows[axis] = face.highs[axis] = edge
            runs = (
                OnCell(face, claim.switches, claim.deadline),
                _OffFace(claim, cell._replace(signs={}), axis, edge, side),
            )
            yield max(upward(run.run(claim.graph)[0].span.hi) for run in runs)
