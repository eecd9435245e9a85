"""Taylor coefficients in closed form, for the two primitives that most proofs spend their time on.

They cost a tenth of what a `Series` does.
"""

import math

import numpy as np

from ...numerics.arrays import Floats
from ...numerics.rounding import gamma
from .expansion import SAFE
from .intervals import UNDERFLOW, Enclosure
from .primitives import ELEMENTARY, PRIMITIVES
from .series import Ball, Expanded

_POWER = ELEMENTARY + gamma(32)  # the relative error of a power times a binomial coefficient
_FAR = 40.0  # from here on, every coefficient is far under `UNDERFLOW`
_ROUNDING = 4e-13  # the relative error of φ up to there, and of a dozen steps of the recurrence
_LEAST_ROUNDING = UNDERFLOW * math.factorial(13)  # the recurrence divides it by no more than that
_CRAMER = 1.0865  # |Heₙ(x)| ≤ this × √(n!) exp(x²/4)
_PEAK = 1 / math.sqrt(2 * math.pi)


def power_expanded(n: Floats, centre: Floats, x: Enclosure, order: int) -> Expanded:
    """Expand xⁿ, for whole n and to an order of at most twelve. Coefficient j is C(n, j) xⁿ⁻ʲ."""
    terms, ways = [], np.ones(len(n))
    for j in range(int(min(order, n.max())) + 1):
        term = ways * centre ** np.maximum(n - j, 0)
        terms.append(Ball(term, _POWER * np.abs(term) + ways * UNDERFLOW))
        ways = ways * np.maximum(n - j, 0) / (j + 1)
    furthest = np.maximum(x.size, np.abs(centre))
    rest = ways * (furthest ** np.maximum(n - len(terms), 0) + UNDERFLOW) * SAFE
    return Expanded(terms, rest, PRIMITIVES["power"].enclose(x, n))


def normal_expanded(centre: Floats, x: Enclosure, order: int) -> Expanded:
    """Expand Φ, to an order of at most twelve.

    Its derivative of order n + 1 is (−1)ⁿ Heₙ φ, where Heₙ₊₁ = x Heₙ − n Heₙ₋₁.
    Round-off in Heₙ is relative to the same recurrence with all signs positive, which gives the
    mean of (|x| + Z)ⁿ for a standard normal Z. That is at most (|x| + √n)ⁿ.
    """
    ndtr, at = PRIMITIVES["ndtr"], centre.clip(-_FAR, _FAR)
    level = ndtr.function(centre)
    terms = [Ball(level, 1.125 * ndtr.accuracy * level + UNDERFLOW)]
    before, term = 0.0, np.exp(at * at / -2) * _PEAK
    rounding, growth = _ROUNDING * term + _LEAST_ROUNDING, np.abs(at) + math.sqrt(order)
    for n in range(order):  # `term` is (−1)ⁿ Heₙ φ/(n + 1)!
        terms.append(Ball(term, rounding))
        before, term = term, at * term * (-1 / (n + 2)) - before * (n / (n + 1) / (n + 2))
        rounding = rounding * growth * (1 / (n + 2))
    hull = np.minimum(x.lo, centre), np.maximum(x.hi, centre)
    return Expanded(terms, _remainder(*hull, order), ndtr.enclose(x))


def _remainder(lo: Floats, hi: Floats, n: int) -> Floats:
    """Bound |Heₙ φ|/(n + 1)! on some intervals.

    The zeros of Heₙ are in pairs ±z within 2√(n + 1). Past that |Heₙ(x)| ≤ |x|ⁿ, and |x|ⁿ φ falls.
    """
    near = np.maximum(lo, -hi).clip(0, _FAR)
    root = np.exp(near * near / -4)
    cramer = _CRAMER * math.sqrt(math.factorial(n))
    sizes = np.where(near > 2 * math.sqrt(n + 1), math.prod([near] * n) * root, cramer)
    return sizes * root * (SAFE * _PEAK / math.factorial(n + 1)) + UNDERFLOW
