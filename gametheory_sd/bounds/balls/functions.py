"""Each primitive in python-flint: its value on a ball, and its derivative as a power series."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from flint import arb, arb_series, ctx

Ball = Any  # an `arb`
BITS = 128


@contextmanager
def precision(bits: int = BITS) -> Iterator[None]:
    """Set flint's precision and length of series, and put back those of the user."""
    before = ctx.prec, ctx.cap
    ctx.prec, ctx.cap = bits, 16
    try:
        yield
    finally:
        ctx.prec, ctx.cap = before


def value(name: str, x: Ball, parameters: list[Ball]) -> Ball:
    """Return a primitive's value. At a point, try more bits if cancellation has cost many."""
    result = FUNCTIONS[name][0](x, *parameters)
    if result.rel_accuracy_bits() < 70 and x.is_exact():
        with precision(12 * BITS):
            return FUNCTIONS[name][0](x, *parameters)
    return result


def derivatives(name: str, x: Ball, parameters: list[Ball], count: int) -> list[Ball] | None:
    """Enclose f⁽ᵏ⁾/k! all over a ball, for k from 1 to `count`; or None if f may not be smooth."""
    try:
        series = FUNCTIONS[name][1](arb_series([x, 1], prec=count), *parameters)
    except (ValueError, ZeroDivisionError):
        return None
    terms = [term / k for k, term in enumerate(series.coeffs()[:count], 1)]
    if series.prec < count or not all(term.is_finite() for term in terms):
        return None
    return terms + [arb(0)] * (count - len(terms))


def _whole(n: Ball) -> int:
    return int(n.unique_fmpz())


def _ndtr(x: Any) -> Any:
    return (-x / arb(2).sqrt()).erfc() / 2


def _normal(x: Any) -> Any:
    return (x * x / -2).exp() / (2 * arb.pi()).sqrt()


def _erf_slope(x: Any) -> Any:
    return (-x * x).exp() * (2 / arb.pi().sqrt())


def _expit(x: Any) -> Any:
    return 1 / (1 + (-x).exp())


def _log_ndtr(x: Ball) -> Ball:
    return _ndtr(x).log() if x < 0 else (-_ndtr(-x)).log1p()


def _ndtri(x: Ball) -> Ball:
    return -arb(2).sqrt() * (2 * x).erfcinv()


def _ndtri_slope(x: Any) -> Any:
    """Solve y′ = 1/φ(y). Each round of Picard's iteration makes one more coefficient right."""
    start = _ndtri(x[0])
    y = arb_series([start], prec=1)
    for _ in range(x.prec - 1):
        y = (1 / _normal(y)).integral() + start
    return 1 / _normal(y)


def _zeta(x: Any, s: Ball) -> Any:
    n = _whole(s)
    terms = [(-1) ** k * math.comb(n + k - 1, k) * (s + k).zeta(x[0]) for k in range(x.prec)]
    return arb_series(terms, prec=x.prec)


def _gammainc(x: Ball, a: Ball, upper: bool) -> Ball:
    """Sum the series of positive terms, where flint's own is slow or loses its digits."""
    if x > 2 * a + 1600:  # by Chernoff's bound, the upper tail is under exp(−x/2) 2ᵃ
        tail = (a * arb(2).log() - x / 2).exp() * arb(0.5, 0.5)
        return tail if upper else 1 - tail
    if not x > 0:
        return arb(upper) if x == 0 else arb("nan")
    term = total = arb(1)
    k, small = a, arb(2) ** -ctx.prec
    while not (2 * x < k and term < total * small):  # from here on the terms at least halve
        k += 1
        term *= x / k
        total += term
    lower = (total + term * arb(0, 1)) * (a * x.log() - x - (a + 1).lgamma()).exp()
    return 1 - lower if upper else lower


def _gamma_density(x: Any, a: Ball) -> Any:
    return ((a - 1) * x.log() - x - a.lgamma()).exp()


def _betainc(x: Ball, a: Ball, b: Ball) -> Ball:
    if x > a / (a + b):
        return 1 - (1 - x).beta_lower(b, a, regularized=True)
    return x.beta_lower(a, b, regularized=True)


def _beta_density(x: Any, a: Ball, b: Ball) -> Any:
    scale = (a + b).lgamma() - a.lgamma() - b.lgamma()
    return ((a - 1) * x.log() + (b - 1) * (1 - x).log() + scale).exp()


def _stdtr(x: Ball, df: Ball) -> Ball:
    if abs(x) < 1:
        return (1 + x.sgn() * _betainc(x * x / (df + x * x), arb(0.5), df / 2)) / 2
    tail = _betainc(df / (df + x * x), df / 2, arb(0.5)) / 2
    return tail if x < 0 else 1 - tail


def _t_density(x: Any, df: Ball) -> Any:
    scale = ((df + 1) / 2).lgamma() - (df / 2).lgamma() - (df * arb.pi()).log() / 2
    return (scale - (df + 1) / 2 * (1 + x * x / df).log()).exp()


FUNCTIONS: dict[str, tuple[Callable[..., Ball], Callable[..., Any]]] = {
    "power": (lambda x, n: x ** _whole(n), lambda x, n: n * x ** max(_whole(n) - 1, 0)),
    "real_power": (lambda x, a: x**a, lambda x, a: a * ((a - 1) * x.log()).exp()),
    "sqrt": (arb.sqrt, lambda x: x.rsqrt() / 2),
    "floor": (arb.floor, lambda x: x * arb("nan")),
    "exp": (arb.exp, lambda x: x.exp()),
    "expm1": (arb.expm1, lambda x: x.exp()),
    "log": (arb.log, lambda x: 1 / x),
    "log1p": (arb.log1p, lambda x: 1 / (1 + x)),
    "entr": (lambda x: -x * x.log(), lambda x: -1 - x.log()),
    "sin": (arb.sin, lambda x: x.cos()),
    "cos": (arb.cos, lambda x: -x.sin()),
    "tan": (arb.tan, lambda x: 1 + x.tan() ** 2),
    "arcsin": (arb.asin, lambda x: (1 - x * x).rsqrt()),
    "arccos": (arb.acos, lambda x: -(1 - x * x).rsqrt()),
    "arctan": (arb.atan, lambda x: 1 / (1 + x * x)),
    "sinh": (arb.sinh, lambda x: (x.exp() + (-x).exp()) / 2),
    "cosh": (arb.cosh, lambda x: (x.exp() - (-x).exp()) / 2),
    "tanh": (arb.tanh, lambda x: 4 * _expit(2 * x) * _expit(-2 * x)),
    "arcsinh": (arb.asinh, lambda x: (1 + x * x).rsqrt()),
    "arctanh": (arb.atanh, lambda x: 1 / (1 - x * x)),
    "expit": (_expit, lambda x: _expit(x) * _expit(-x)),
    "log_expit": (lambda x: -(-x).exp().log1p(), lambda x: _expit(-x)),
    "erf": (arb.erf, _erf_slope),
    "erfc": (arb.erfc, lambda x: -_erf_slope(x)),
    "ndtr": (_ndtr, _normal),
    "log_ndtr": (_log_ndtr, lambda x: _normal(x) / _ndtr(x)),
    "ndtri": (_ndtri, _ndtri_slope),
    "gammaln": (arb.lgamma, lambda x: _zeta(x, arb(2)).integral() + x[0].digamma()),
    "digamma": (arb.digamma, lambda x: _zeta(x, arb(2))),
    "zeta": (lambda x, s: s.zeta(x), lambda x, s: -s * _zeta(x, s + 1)),
    "gammainc": (lambda x, a: _gammainc(x, a, False), _gamma_density),
    "gammaincc": (lambda x, a: _gammainc(x, a, True), lambda x, a: -_gamma_density(x, a)),
    "betainc": (_betainc, _beta_density),
    "stdtr": (_stdtr, _t_density),
}
"""A line for each of `PRIMITIVES`. The derivative is given the series of x + t, for a ball x."""
