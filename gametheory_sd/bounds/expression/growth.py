"""Enclosures that hold all the way to infinity, by keeping track of how fast values grow or decay.

Plain intervals see θ Φ(−θ) on [16, ∞) as ∞ × 0. Here θ is 16 u for some u ≥ 1, and a value is
c + uᵏ e with c and e in intervals. Then Φ(−θ) has k = −16, and the product has k = −15.

These enclosures hold the exact formula. Far enough out, doubles overflow.
"""

from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import Flags, Floats, Indices
from ...numerics.rounding import gamma
from .interpreter import Arithmetic, gathered
from .intervals import Enclosure, short
from .primitives import PRIMITIVES

_NONE = -(2.0**16)  # the order of a term that is zero
_STEEPEST = 64  # order that is claimed of an exponential

_LIMITS = {
    "exp": (0, np.inf), "expm1": (-1, np.inf), "expit": (0, 1), "ndtr": (0, 1), "tanh": (-1, 1),
    "erf": (-1, 1), "erfc": (2, 0),
}  # fmt: skip
"""Monotone functions, with their limits at −∞ and ∞. If |x| ≥ 1, f(x) is within 2 exp(−|x|) of a
finite limit on the side of x."""


class Asymptote(NamedTuple):
    """Values in `level` + u^`order` × `factor`, for every u ≥ 1. Arrays are (cells, entries).

    The level is zero if the order is positive, and the order is never zero.
    """

    level: Enclosure
    order: Floats
    factor: Enclosure

    @property
    def range(self) -> Enclosure:
        """What the values can be, whatever u is."""
        lo, hi = self.factor.lo, self.factor.hi
        grown = Enclosure(np.where(lo < 0, -np.inf, lo), np.where(hi > 0, np.inf, hi))
        return self.level + _where(self.order > 0, grown, _shrunk(self.factor))

    @property
    def leading(self) -> tuple[Floats, Enclosure]:
        """The values as one term, with no level."""
        alone = _zero(self.level)
        return np.where(alone, self.order, 0), _where(alone, self.factor, self.range)


class Growth(Arithmetic[Asymptote]):
    """Asymptotes on cells where θ = `offsets` + u × `slopes`, both intervals (cells, d)."""

    def __init__(self, offsets: Enclosure, slopes: Enclosure) -> None:
        self._offsets, self._slopes = offsets, slopes

    def theta(self, axis: int) -> Asymptote:
        offset, slope = (
            Enclosure(x.lo[:, [axis]], x.hi[:, [axis]]) for x in (self._offsets, self._slopes)
        )
        return _joined(offset, (1, slope))

    def constant(self, values: Floats) -> Asymptote:
        return _joined(Enclosure.of(values[None], values[None]))

    def take(self, parts: list[Asymptote], indices: Indices) -> Asymptote:
        columns = zip(*map(_arrays, parts), strict=True)
        return _from_arrays([gathered(arrays, indices) for arrays in columns])

    def dot(self, x: Asymptote, matrix: Floats) -> Asymptote:
        """Bring the terms of each sum to its highest order."""
        rows = _from_arrays([array.reshape(-1, len(matrix)) for array in _arrays(x)])
        sums = []
        for column in matrix.T:
            order = rows.order[:, column != 0].max(axis=1, keepdims=True, initial=_NONE)
            factors = _where(rows.order == order, rows.factor, _shrunk(rows.factor))
            total = _joined(_weighted(rows.level, column), (order, _weighted(factors, column)))
            sums.append(_arrays(total))
        arrays = (np.hstack(parts) for parts in zip(*sums, strict=True))
        return _from_arrays([array.reshape(len(x.order), -1) for array in arrays])

    def negative(self, x: Asymptote) -> Asymptote:
        return Asymptote(-x.level, x.order, -x.factor)

    def add(self, x: Asymptote, y: Asymptote) -> Asymptote:
        return _joined(x.level + y.level, (x.order, x.factor), (y.order, y.factor))

    def multiply(self, x: Asymptote, y: Asymptote) -> Asymptote:
        undefined = np.isnan((x.leading[1] * y.leading[1]).lo)  # 0 × ∞
        return _joined(
            _times(x.level, y.level).unless(undefined),
            (x.order, _times(x.factor, y.level)),
            (y.order, _times(x.level, y.factor)),
            (x.order + y.order, _times(x.factor, y.factor)),
        )

    def divide(self, x: Asymptote, y: Asymptote) -> Asymptote:
        """Use 1/(c + w) = 1/c − w/(c (c + w)), if there is a level c that is not zero."""
        order, factor = y.leading
        inverse = _reciprocal(y.level)
        near = _joined(inverse, (y.order, -_times(y.factor, inverse * _reciprocal(factor))))
        alone = _joined(_point(0), (-order, _reciprocal(factor)))
        return self.multiply(x, _either(y.level.holds_zero, alone, near))

    def select(
        self, index: int, x: Asymptote, below: Asymptote, at: Asymptote, above: Asymptote
    ) -> Asymptote:
        """Put an option that may be chosen in the place of each that is not, and join the three."""
        signs = x.leading[1]
        first = _either(signs.lo < 0, below, _either(signs.hi > 0, above, at))
        options = first, _either(signs.holds_zero, at, first), _either(signs.hi > 0, above, first)
        order = np.max([option.order for option in options], axis=0)
        factors = [_where(z.order == order, z.factor, _shrunk(z.factor)) for z in options]
        level = _hull([option.level for option in options]).unless(np.isnan(signs.lo))
        return _joined(level, (order, _hull(factors)))

    def function(self, name: str, x: Asymptote, *parameters: Floats) -> Asymptote:
        """Use a function's own rule of growth where it has one, and else its range."""
        enclose, (order, factor) = PRIMITIVES[name].enclose, x.leading
        if name in ("power", "real_power", "sqrt"):
            power = parameters[0] if parameters else np.array(0.5)
            if short(power).all():
                return _joined(_point(0), (order * power, enclose(factor, *parameters)))
        plain = _joined(enclose(x.range, *parameters))
        if name in ("log", "log1p"):  # log(uᵏ e) = log e + k log u, and 0 ≤ log u ≤ √u
            level = PRIMITIVES["log"].enclose(factor + _shrunk(_point(name == "log1p")))
            slow = _joined(level, (0.5, _shrunk(_point(order))))
            ruled = (order > 0) | ((order < 0) & (name == "log"))
            return _either(ruled & (factor.lo > 0), slow, plain)
        if name in ("gammainc", "gammaincc"):  # Markov: the upper tail is at most 2ᵃ exp(−x/2)
            half = factor.lo * 0.499
            gap = PRIMITIVES["exp"].enclose(_point(0.7 * parameters[0]) - _point(half)).hi
            tail = _joined(_point(0), (-order * _whole(half), Enclosure(0 * gap, gap)))
            far = tail if name == "gammaincc" else self.subtract(self.constant(np.ones(1)), tail)
            return _either((order > 0) & (half >= 1) & (gap < 1), far, plain)
        least = np.maximum(factor.lo, -factor.hi)
        if name == "stdtr":
            rate, gap = _student_tail(least, parameters[0])
            tail = _joined(_point(0), (-order * rate, Enclosure(0 * gap, gap)))
            far = _either(factor.lo > 0, self.subtract(self.constant(np.ones(1)), tail), tail)
            return _either((order > 0) & (least >= 1) & (rate > 0), far, plain)
        if name not in _LIMITS:
            return plain
        # If |x| ≥ uᵏ a, then |x| ≥ a + a k log u, and so exp(−|x|) ≤ exp(−a) u^(−a k).
        steep = order * _whole(least)
        limit, other = (np.where(factor.lo > 0, *_LIMITS[name][::step]) for step in (-1, 1))
        gap = 2 * PRIMITIVES["exp"].enclose(_point(-least)).hi
        rest = Enclosure(np.where(other < limit, -gap, 0), np.where(other < limit, 0, gap))
        rising = Enclosure(PRIMITIVES["exp"].enclose(_point(least)).lo, np.full(gap.shape, np.inf))
        far = _either(
            np.isinf(limit),
            _joined(_point(_LIMITS[name][0]), (steep, rising)),
            _joined(_point(limit), (-steep, rest)),
        )
        return _either((order > 0) & (least >= 1), far, plain)


class Approach(Growth):
    """Boxes less one face, at which `axis` is `edge`. `side` is +1 if the boxes lie above it.

    There a likelihood may fall to zero as a loss grows without limit, which intervals see as 0 × ∞.
    Off the face, θ is the edge plus h/u for some u ≥ 1. Near enough to it, doubles underflow.
    """

    def __init__(self, lows: Floats, highs: Floats, axis: int, edge: float, side: int) -> None:
        offsets, slopes = Enclosure(lows.copy(), highs.copy()), np.zeros(lows.shape)
        offsets.lo[:, axis] = offsets.hi[:, axis] = 0
        slopes[:, axis] = side * (1 - gamma(4)) / (highs - lows)[:, axis]  # under 1/h in size
        super().__init__(offsets, Enclosure(slopes, slopes))
        self._axis, self._edge = axis, np.array([edge])

    def theta(self, axis: int) -> Asymptote:
        if axis != self._axis:
            return super().theta(axis)
        distance = self.divide(self.constant(np.ones(1)), super().theta(axis))
        return self.add(self.constant(self._edge), distance)


def _joined(level: Enclosure, *terms: tuple[Any, Enclosure]) -> Asymptote:
    """Add terms uᵏ e to a level. Seen at a higher order than its own, e may shrink towards zero."""
    orders = [np.where(_zero(factor), _NONE, order) for order, factor in terms]
    top, total = np.array([[_NONE]]), _point(0)
    for order in orders:
        top = np.maximum(top, order)
    for order, (_, factor) in zip(orders, terms, strict=True):
        total = total + _where(order == top, factor, _shrunk(factor))
    # Orders of few digits add and multiply without round-off.
    undefined = np.isnan(level.lo + total.lo) | ~(np.abs(top) < 2**17) | (top * 64 % 1 != 0)
    level, total = (
        _where(top > 0, _point(0), _where(top == 0, level + total, level)).unless(undefined),
        _where(top > 0, total + _shrunk(level), _where(top == 0, _point(0), total)),
    )
    result = Asymptote(level, np.where(top == 0, _NONE, top), total.unless(undefined))
    return _from_arrays(np.broadcast_arrays(*_arrays(result)))


def _student_tail(start: Floats, df: Floats) -> tuple[Floats, Floats]:
    """Return m and g such that, for every w ≥ 1, the t tail beyond w × `start` is at most g/wᵐ.

    With r = start²/(df + start²) and s ≥ start, the mean of 1 and w² is above their geometric mean:
    df + w² s² ≥ (df + s²) w^(2r). So the density at w s is at most w^(−r (df + 1)) of that at s.
    """
    rate = (df + 1) / (1 + df / start**2) * (1 - 1e-12) - 1
    return _whole(8 * rate) / 8, PRIMITIVES["stdtr"].enclose(_point(-start), df).hi


def _whole(rates: Floats) -> Floats:
    return np.floor(np.minimum(rates, _STEEPEST))


def _weighted(x: Enclosure, weights: Floats) -> Enclosure:
    """Sum along the rows. A sum of zeros is exactly zero."""
    used = weights != 0
    part, weights = Enclosure(x.lo[:, used], x.hi[:, used]), weights[used]
    total = _where(_zero(part).all(axis=1, keepdims=True), _point(0), part @ weights[:, None])
    return total.unless(~np.isfinite(x.size[:, ~used].max(axis=1, initial=0)[:, None]))


def _times(x: Enclosure, y: Enclosure) -> Enclosure:
    """Multiply parts of two values. A part that is absent gives nothing, even times ∞."""
    return _where(_zero(x) | _zero(y), _point(0), x * y)


def _reciprocal(x: Enclosure) -> Enclosure:
    return _point(1) / x


def _shrunk(x: Enclosure) -> Enclosure:
    return Enclosure(np.minimum(x.lo, 0), np.maximum(x.hi, 0))


def _hull(parts: list[Enclosure]) -> Enclosure:
    return Enclosure(np.min([x.lo for x in parts], axis=0), np.max([x.hi for x in parts], axis=0))


def _zero(x: Enclosure) -> Flags:
    return (x.lo == 0) & (x.hi == 0)


def _point(values: Any) -> Enclosure:
    return Enclosure(*[np.atleast_2d(values).astype(float)] * 2)


def _where(chosen: Any, first: Enclosure, second: Enclosure) -> Enclosure:
    return Enclosure(np.where(chosen, first.lo, second.lo), np.where(chosen, first.hi, second.hi))


def _either(chosen: Any, first: Asymptote, second: Asymptote) -> Asymptote:
    pairs = zip(_arrays(first), _arrays(second), strict=True)
    return _from_arrays([np.where(chosen, *pair) for pair in pairs])


def _arrays(x: Asymptote) -> list[Floats]:
    return [x.level.lo, x.level.hi, x.order, x.factor.lo, x.factor.hi]


def _from_arrays(arrays: Any) -> Asymptote:
    return Asymptote(Enclosure(*arrays[:2]), arrays[2], Enclosure(*arrays[3:]))
