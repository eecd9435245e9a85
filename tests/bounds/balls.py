"""The primitives and graphs in ball arithmetic, as the truth for our own enclosures."""

import numpy as np
from flint import arb, ctx

from gametheory_sd.bounds.expression.primitives import PRIMITIVES

ctx.prec = 200


def ndtr(x):
    return (-x / arb(2).sqrt()).erfc() / 2


def ndtri(x):
    return -arb(2).sqrt() * (2 * x).erfcinv()


def gammainc(x, a):
    """By its series of positive terms, since the library's own is slow for a large shape."""
    if x > 2 * a + 1600:  # by Chernoff's bound, the upper tail is under exp(−x/2) 2ᵃ
        return arb(1, 5e-324)
    if not x > 0 or x.rel_accuracy_bits() < 50:
        return arb(0) if x == 0 else arb("nan")
    term = total = arb(1)
    k, small = a, arb(2) ** -ctx.prec
    while not (2 * x < k and term < total * small):  # from here on the terms at least halve
        k += 1
        term *= x / k
        total += term
    return (total + term * arb(0, 1)) * (a * x.log() - x - (a + 1).lgamma()).exp()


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
    "gammaincc": lambda x, a: 1 - gammainc(x, a),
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
