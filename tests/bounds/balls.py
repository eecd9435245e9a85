"""The primitives and graphs in ball arithmetic, as the truth for our own enclosures."""

import mpmath as mp
import numpy as np
from flint import arb, ctx

from gametheory_sd.bounds.expression.primitives import PRIMITIVES

ctx.prec = 200


def ndtr(x):
    return (-x / arb(2).sqrt()).erfc() / 2


def ndtri(x):
    return -arb(2).sqrt() * (2 * x).erfcinv()


def gammainc(x, a, upper=False):
    """By mpmath, at both ends of the ball, since flint's own is slow for a large shape."""
    if not x.is_finite() or not x >= 0:
        return arb("nan")
    first = _gamma_tail(x.lower(), a, upper)
    return first if x.is_exact() else first.union(_gamma_tail(x.upper(), a, upper))


def _gamma_tail(x, a, upper):
    if x > 1e9 * (a + 1):  # mpmath may never end there; Chernoff's bound is far under this
        tail = arb(0, 1) * arb(2) ** -100_000
        return tail if upper else 1 - tail
    with mp.workprec(ctx.prec + 40):
        x, a = (mp.ldexp(*map(int, ball.man_exp())) for ball in (x, a))
        far = x > a + 10 * mp.sqrt(a) + 10
        tail = mp.gammainc(a, *((x, mp.inf) if far else (0, x)), regularized=True)
        tail = arb(int(tail.man)) * arb(2) ** int(tail.exp) * (1 + arb(0, 1) * arb(2) ** -ctx.prec)
    return tail if far == upper else 1 - tail


def betainc(x, a, b):
    if x > a / (a + b):
        return 1 - (1 - x).beta_lower(b, a, regularized=True)
    return x.beta_lower(a, b, regularized=True)


def stdtr(x, df):
    tail = betainc(df / (df + x * x), df / 2, arb(0.5)) / 2
    return tail if x < 0 else 1 - tail


EXACT = {
    "power": lambda x, n: x ** int(n.unique_fmpz()),
    "real_power": lambda x, a: x**a,
    "entr": lambda x: arb(0) if x == 0 else -x * x.log(),
    "expit": lambda x: 1 / (1 + (-x).exp()),
    "log_expit": lambda x: -(-x).exp().log1p(),
    "ndtr": ndtr,
    "log_ndtr": lambda x: ndtr(x).log() if x < 0 else (-ndtr(-x)).log1p(),
    "ndtri": ndtri,
    "gammaln": arb.lgamma,
    "zeta": lambda x, s: s.zeta(x),
    "gammainc": gammainc,
    "gammaincc": lambda x, a: gammainc(x, a, upper=True),
    "betainc": betainc,
    "stdtr": stdtr,
}
EXACT |= {name: getattr(arb, name.replace("arc", "a")) for name in PRIMITIVES if name not in EXACT}


def exactly(name, *numbers):
    """Return a primitive's value, with the precision raised until it is known to 80 bits."""
    for bits in (200, 1500):
        with ctx.workprec(bits):
            value = EXACT[name](*(arb(float(number)) for number in numbers))
        if value.rel_accuracy_bits() > 80 or abs(value) < 1e-320:
            break
    return value


def outside(value, lo, hi):
    """Tell whether a ball or a double is surely not in an interval. NaN ends allow anything."""
    if isinstance(value, arb):
        return bool(value < float(lo) or value > float(hi))
    return not np.isnan(lo) and not lo <= value <= hi
