"""Intervals with exact ends, and the functions that a formula may use.

    For x in [lo, hi], f(x) lies between the values of f at lo, at hi, and where it turns between.

Each of those is a ball from flint, and is rounded outward. A ball alone could not say that 1 − p is
never negative, nor that log p runs down to −∞. So an end may be infinite, and 1/0 is +∞. Unless it
raises `UndefinedError`, an interval holds 0 for 0 × ∞, and every number for ∞ − ∞.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

from flint import arb, arb_series, ctx

ZERO, ONE, INFINITY, EITHER_WAY = arb(0), arb(1), arb("inf"), arb(0, 1)


class UndefinedError(Exception):
    """A formula may have no value somewhere in the cell."""


class Interval:
    """The numbers from `lo` to `hi`."""

    __slots__ = ("hi", "lo")

    def __init__(self, lo: arb, hi: arb) -> None:
        if not lo <= hi:  # or one is NaN
            raise UndefinedError
        self.lo, self.hi = lo, hi

    @staticmethod
    def around(*balls: arb) -> "Interval":
        """Return the least interval that holds some balls."""
        if any(map(arb.is_nan, balls)):
            raise UndefinedError
        return Interval(min(map(arb.lower, balls)), max(map(arb.upper, balls)))

    @property
    def range(self) -> Self:
        """Itself. Every kind of enclosure has a range."""
        return self

    @property
    def signs(self) -> set[int]:
        """Those that the value may have."""
        possible = self.lo < ZERO, self.lo <= ZERO <= self.hi, self.hi > ZERO
        return {sign for sign in (-1, 0, 1) if possible[sign + 1]}

    @property
    def finite(self) -> bool:
        """Whether both ends are."""
        return self.lo.is_finite() and self.hi.is_finite()

    @property
    def zero(self) -> bool:
        """Whether it holds zero alone."""
        return self.lo.is_zero() and self.hi.is_zero()

    @property
    def ball(self) -> arb:
        """A ball that holds it."""
        if not self.finite:
            raise UndefinedError
        return self.lo.union(self.hi)

    @property
    def width(self) -> arb:
        """At least the distance between its ends."""
        return (self.hi - self.lo).upper() if self.finite else INFINITY

    def within(self, other: "Interval") -> "Interval":
        """Return the part that is in another interval, which holds the value too."""
        return Interval(max(self.lo, other.lo), min(self.hi, other.hi))

    def __add__(self, other: "Interval") -> "Interval":
        return Interval((self.lo + other.lo).lower(), (self.hi + other.hi).upper())

    def __mul__(self, other: "Interval") -> "Interval":
        a, b, c, d = self.lo, self.hi, other.lo, other.hi
        if a > ZERO and c > ZERO:
            return Interval((a * c).lower(), (b * d).upper())
        if (self.zero and not other.finite) or (other.zero and not self.finite):
            raise UndefinedError
        pairs = (a, c), (a, d), (b, c), (b, d)
        return Interval.around(*[ZERO if x.is_zero() or y.is_zero() else x * y for x, y in pairs])

    def times(self, factor: arb, divisor: arb = ONE) -> "Interval":
        """Multiply by a number whose sign is known, over a positive one. So 3/3 is exactly 1."""
        lo, hi = (self.lo, self.hi) if factor > ZERO else (self.hi, self.lo)
        return Interval((lo * factor / divisor).lower(), (hi * factor / divisor).upper())

    def apply(self, name: str, parameters: Sequence[arb]) -> "Interval":
        """Return the values of one of the `FUNCTIONS`."""
        function, lo, hi = FUNCTIONS[name], self.lo, self.hi
        if name == "inverse":
            if lo < ZERO <= hi:
                raise UndefinedError
            return Interval.around(*(INFINITY if x.is_zero() else 1 / x for x in (lo, hi)))
        if lo < function.domain[0] or hi > function.domain[1]:
            raise UndefinedError
        if lo == hi:
            found = Interval.around(function.at(lo, parameters))
        else:
            places = [lo, hi, *(x for x in function.turns(lo, hi) if not (x < lo or x > hi))]
            found = Interval.around(*(function.at(x, parameters) for x in places))
        return found.within(function.image)


NOUGHT, LINE = Interval(ZERO, ZERO), Interval(-INFINITY, INFINITY)
POSITIVE, _UNIT = Interval(ZERO, INFINITY), Interval(ZERO, ONE)


class Function(NamedTuple):
    """A function of x and of constant parameters.

    Attributes
    ----------
    value, slope
        Its value on a ball; and its derivative on the power series x + t, unless it only jumps.
    image, domain, limits
        What holds its values; where it is defined; and its limits at the two ends of that.
    turns
        Lists balls among which are its extremes between two numbers.
    decay
        Let d(x) be the distance of its value from its limit, on either side of zero. Wherever
        |x| ≥ |s|, −x d′(x)/d(x) is at least `decay(|s|)`. So d(w s) ≤ d(s)/w^decay, for w ≥ 1.
    """

    value: Callable[..., arb]
    slope: Callable[..., Any] | None
    image: Interval = LINE
    domain: tuple[float, float] = (-math.inf, math.inf)
    limits: tuple[Any, Any] | None = None
    turns: Callable[[arb, arb], list[arb]] = lambda lo, hi: []
    decay: Callable[..., arb] | None = None

    def at(self, x: arb, parameters: Sequence[arb]) -> arb:
        """Return its value or its limit. If cancellation has cost many bits, use more."""
        if self.limits and x in self.domain:
            return arb(self.limits[x == self.domain[1]])
        result = self.value(x, *parameters)
        if result.rel_accuracy_bits() < 70 and x.is_exact():
            with ctx.workprec(12 * ctx.prec):
                return self.value(x, *parameters)
        return result

    def coefficients(self, x: arb, parameters: Sequence[arb], count: int) -> list[arb] | None:
        """Enclose f⁽ᵏ⁾/k! all over a ball, for k from 1 to `count`; None if f may not be smooth."""
        if self.slope is None:
            return None
        try:
            series = self.slope(arb_series([x, 1], prec=count), *parameters)
        except (ValueError, ZeroDivisionError):
            return None
        terms = [term / k for k, term in enumerate(series.coeffs()[:count], 1)]
        if series.prec < count or not all(map(arb.is_finite, terms)):
            return None
        return terms + [ZERO] * (count - len(terms))


def _whole_power(x: Any, n: arb) -> Any:
    """For a series. It is smooth at zero if n is whole."""
    return x ** int(n.unique_fmpz()) if n.is_integer() and n >= 0 else (n * x.log()).exp()


def _power(x: arb, n: arb) -> arb:
    return x**n if x.is_finite() else x if int(n.unique_fmpz()) % 2 else INFINITY


def _crests(phase: float) -> Callable[[arb, arb], list[arb]]:
    """The first crest and trough from `lo` on are among four. With no `lo`, the limit has both."""
    return lambda lo, hi: [
        ((lo / arb.pi() - phase).floor() + phase + k) * arb.pi() for k in range(4) if lo.is_finite()
    ]


def _expit(x: Any) -> Any:
    return 1 / (1 + (-x).exp())


def _normal(x: Any) -> Any:
    return (x * x / -2).exp() / (2 * arb.pi()).sqrt()


def _normal_quantile(x: arb) -> arb:
    return -arb(2).sqrt() * (2 * x).erfcinv()


def _quantile_slope(x: Any) -> Any:
    """Solve y′ = 1/φ(y). Each round of Picard's iteration makes one more coefficient right."""
    start = _normal_quantile(x[0])
    y = arb_series([start], prec=1)
    for _ in range(x.prec - 1):
        y = (1 / _normal(y)).integral() + start
    return 1 / _normal(y)


def _trigamma(x: Any) -> Any:
    terms = [(-1) ** k * (k + 1) * arb(k + 2).zeta(x[0]) for k in range(x.prec)]
    return arb_series(terms if x[0] > 0 else [arb("nan")], prec=x.prec)


def _gamma_cdf(x: arb, a: arb) -> arb:
    """Sum the series of positive terms, as flint's own loses its digits for a large shape."""
    if x > 2 * a + 200:  # by Chernoff's bound, the upper tail is under 2ᵃ exp(−x/2)
        return 1 - (a * arb(2).log() - x / 2).exp() * EITHER_WAY
    term = total = ONE
    k, small = a, arb(2) ** -ctx.prec
    while not (x < k and term * k < total * small * (k - x)):
        k += 1
        term *= x / k
        total += term
    total += term * x / (k - x) * EITHER_WAY  # the terms that are left fall by x/k or faster
    return total * (a * x.log() - x - (a + 1).lgamma()).exp()


def _gamma_density(x: Any, a: arb) -> Any:
    if a < 20:
        return _whole_power(x, a - 1) * (-x - a.lgamma()).exp()
    return ((a - 1) * x.log() - x - a.lgamma()).exp()


def _beta_cdf(x: arb, a: arb, b: arb) -> arb:
    if x > a / (a + b):
        return 1 - (1 - x).beta_lower(b, a, regularized=True)
    return x.beta_lower(a, b, regularized=True)


def _beta_density(x: Any, a: arb, b: arb) -> Any:
    scale = (a + b).lgamma() - a.lgamma() - b.lgamma()
    if min(a, b) < 20:
        return _whole_power(x, a - 1) * _whole_power(1 - x, b - 1) * scale.exp()
    return ((a - 1) * x.log() + (b - 1) * (1 - x).log() + scale).exp()


def _t_cdf(x: arb, df: arb) -> arb:
    if abs(x) < 1:
        return (1 + x.sgn() * _beta_cdf(x * x / (df + x * x), arb(0.5), df / 2)) / 2
    tail = _beta_cdf(df / (df + x * x), df / 2, arb(0.5)) / 2
    return tail if x < 0 else 1 - tail


def _t_density(x: Any, df: arb) -> Any:
    scale = ((df + 1) / 2).lgamma() - (df / 2).lgamma() - (df * arb.pi()).log() / 2
    return (scale - (df + 1) / 2 * (1 + x * x / df).log()).exp()


_INF, _SWING = math.inf, Interval(-ONE, ONE)
_ALL, _HALF, _UNSETTLED = (-_INF, _INF), (0, _INF), (EITHER_WAY, EITHER_WAY)

# A tail d with density f has d(x) ≤ x f(x)/(g − 1), if −x f′/f is at least g from x on. That gives
# the decay of the gamma and of t. For the normal, Mills' ratio is under 1/x.
# fmt: off
FUNCTIONS = {
    "inverse": Function(lambda x: 1 / x, lambda x: -1 / x / x),
    "power": Function(_power, lambda x, n: n * _whole_power(x, n - 1), turns=lambda *_: [ZERO]),
    "real_power": Function(  # with a positive exponent
        lambda x, a: x**a, lambda x, a: a * ((a - 1) * x.log()).exp(), POSITIVE, _HALF, _HALF
    ),
    "floor": Function(arb.floor, None, limits=_ALL),
    "exp": Function(arb.exp, arb_series.exp, POSITIVE, limits=_HALF, decay=lambda s: s),
    "log": Function(arb.log, lambda x: 1 / x, LINE, _HALF, _ALL),
    "entr": Function(
        lambda x: -x * x.log(), lambda x: -1 - x.log(), LINE, _HALF, (0, -_INF),
        lambda *_: [(-ONE).exp()],
    ),
    "sin": Function(arb.sin, arb_series.cos, _SWING, _ALL, _UNSETTLED, _crests(0.5)),
    "cos": Function(arb.cos, lambda x: -x.sin(), _SWING, _ALL, _UNSETTLED, _crests(0)),
    "arcsin": Function(arb.asin, lambda x: (1 - x * x).rsqrt(), LINE, (-1, 1)),
    "arctan": Function(arb.atan, lambda x: 1 / (1 + x * x)),
    "arcsinh": Function(arb.asinh, lambda x: (1 + x * x).rsqrt(), limits=_ALL),
    "expit": Function(
        _expit, lambda x: _expit(x) * _expit(-x), _UNIT, limits=(0, 1), decay=lambda s: s / 2
    ),
    "ndtr": Function(
        lambda x: (-x / arb(2).sqrt()).erfc() / 2, _normal, _UNIT, limits=(0, 1),
        decay=lambda s: s * s,
    ),
    "ndtri": Function(_normal_quantile, _quantile_slope, LINE, (0, 1), _ALL),
    "gammaln": Function(
        arb.lgamma, lambda x: _trigamma(x).integral() + x[0].digamma(), LINE, _HALF, (_INF, _INF),
        lambda *_: [arb("1.461632144968362341262659542325721328 +/- 1e-35")],
    ),
    "digamma": Function(arb.digamma, _trigamma, LINE, _HALF, _ALL),
    "gammainc": Function(
        _gamma_cdf, _gamma_density, _UNIT, _HALF, (0, 1), decay=lambda s, a: s - a
    ),
    "betainc": Function(_beta_cdf, _beta_density, _UNIT, (0, 1), (0, 1)),
    "stdtr": Function(
        _t_cdf, _t_density, _UNIT, limits=(0, 1),
        decay=lambda s, df: (df + 1) * s * s / (df + s * s) - 1,
    ),
}
# fmt: on
