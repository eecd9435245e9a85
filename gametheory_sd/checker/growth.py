"""Enclosures that hold all the way to infinity, or all the way to an edge of Θ.

    For every u ≥ 1 and k ≤ m,  uᵏ lies between 0 and uᵐ.

Intervals see θ Φ(−θ) on [16, ∞) as ∞ × 0. Here θ is 16 u, and each value is c + uᵏ f, so that the
powers of u can cancel. Beside an edge, where p log p is as hard, θ is the edge plus h/u.
"""

from collections.abc import Sequence
from typing import NamedTuple

from flint import arb, fmpq

from .intervals import FUNCTIONS, INFINITY, NOUGHT, ZERO, Interval, UndefinedError

_STEEPEST = 64  # order that is claimed of an exponential


class Growth(NamedTuple):
    """For each u ≥ 1, the value is c + uᵏ f for some c in `level` and f in `factor`."""

    level: Interval
    order: fmpq = fmpq(0)
    factor: Interval = NOUGHT

    @property
    def range(self) -> Interval:
        """The values for all u."""
        if self.order <= 0:
            return self.level + _shrunk(self.factor)
        lo, hi = self.factor.lo, self.factor.hi
        return self.level + Interval(-INFINITY if lo < 0 else lo, INFINITY if hi > 0 else hi)

    @property
    def leading(self) -> tuple[fmpq, Interval]:
        """An order and a factor that give the value with no level."""
        if self.level.zero or self.order > 0:
            return self.order, self.factor + _shrunk(self.level)
        return fmpq(0), self.range

    @property
    def signs(self) -> set[int]:
        """Those that the value may have."""
        return self.leading[1].signs

    def within(self, other: Interval) -> "Growth":
        """Narrow a value that has only a level."""
        return Growth(self.level.within(other)) if self.factor.zero else self

    def times(self, *ratio: arb) -> "Growth":
        """Multiply by a number, as an `Interval` is."""
        return Growth(self.level.times(*ratio), self.order, self.factor.times(*ratio))

    def __add__(self, other: "Growth") -> "Growth":  # type: ignore[override]
        return _sum(self.level + other.level, self[1:], other[1:])

    def __mul__(self, other: "Growth") -> "Growth":  # type: ignore[override]
        if self.factor.zero and other.factor.zero:
            return Growth(self.level * other.level)
        (c, k, f), (d, m, g) = self, other
        return _sum(_times(c, d), (k, _times(f, d)), (m, _times(c, g)), (k + m, _times(f, g)))

    def apply(self, name: str, parameters: Sequence[arb]) -> "Growth":
        """Use the function's rule of growth, or else the mean value theorem, or else its range."""
        function, (order, factor) = FUNCTIONS[name], self.leading
        if order and name in ("inverse", "power", "real_power"):
            exponent = parameters[0].mid().fmpq() if parameters else -1
            if all(map(arb.is_exact, parameters)):
                return Growth(NOUGHT, order * exponent, factor.apply(name, parameters))
        if order and name == "log" and factor.lo > 0:  # 0 ≤ log u ≤ 3 u^(1/8)
            slow = Interval.around(ZERO, 3 * arb(order))
            return Growth(factor.apply(name, ()), fmpq(1, 8), slow)
        if order > 0 and function.decay and 0 not in factor.signs:
            nearest, far = (factor.lo, INFINITY) if factor.lo > 0 else (factor.hi, -INFINITY)
            start = Interval(nearest, nearest).apply(name, parameters)
            limit = Interval(far, far).apply(name, parameters)
            rate = function.decay(abs(nearest), *parameters).lower()
            # In eighths, rounded down. With ZERO first, a rate that is NaN counts for nothing.
            steep = order * (8 * min(max(ZERO, rate), arb(_STEEPEST))).floor().lower().fmpq() / 8
            if not limit.finite:  # exp(s w) ≥ exp(s) wˢ
                return _sum(NOUGHT, (steep, Interval(start.lo, INFINITY)))
            return _sum(limit, (-steep, _shrunk(start + limit.times(arb(-1)))))
        image = self.range.apply(name, parameters)
        settles = self.order < 0 and image.finite and self.range.finite
        if settles and (slopes := function.coefficients(self.range.ball, parameters, 1)):
            factor = self.factor * Interval.around(*slopes)
            return Growth(self.level.apply(name, parameters), self.order, factor)
        return Growth(image)


def _sum(level: Interval, *terms: tuple[fmpq, Interval]) -> Growth:
    """Add terms uᵏ f to a level. Seen at a higher order than its own, f may shrink towards zero."""
    level = sum((factor for order, factor in terms if not order), level)
    terms = tuple((order, factor) for order, factor in terms if order and not factor.zero)
    top = max((order for order, _ in terms), default=fmpq(0))
    if top.height_bits() > 256:
        raise UndefinedError
    return Growth(level, top, sum((f if k == top else _shrunk(f) for k, f in terms), NOUGHT))


def _times(x: Interval, y: Interval) -> Interval:
    """Multiply parts of two values. A part that is absent gives nothing."""
    return NOUGHT if x.zero or y.zero else x * y


def _shrunk(x: Interval) -> Interval:
    return Interval(min(x.lo, ZERO), max(x.hi, ZERO))
