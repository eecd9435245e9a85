"""Averages of risks that floating-point round-off cannot make too small.

The model is the standard one (Higham, *Accuracy and Stability of Numerical Algorithms*, 2002,
chapter 3): each operation has relative error at most u = 2⁻⁵³, so a sum or dot product of n terms,
taken in any order, errs by at most γ(n) times the sum of its terms' sizes.
"""

import math

import numpy as np

from .arrays import Floats

UNIT = 2.0**-53
TINY = 5e-324
NEGLIGIBLE = 1e-70
"""A likelihood may be off by this much, so that a model can flush the tiny ones to zero."""

_BLOCK = 1 << 17  # entries handled at a time, so that temporaries stay in the cache


def gamma(terms: float) -> float:
    """Bound the relative error left by a chain of `terms` operations."""
    return terms * UNIT / (1 - terms * UNIT) if terms * UNIT < 1 else math.inf


def add_up(first: float, second: float) -> float:
    """Return the least double that is not below the exact sum."""
    total = first + second
    large, small = (first, second) if abs(first) >= abs(second) else (second, first)
    # With |large| ≥ |small|, total − large is exact (Dekker), so this sees a sum rounded down.
    return math.nextafter(total, math.inf) if total - large < small else total


def average(weights: Floats, risks: Floats, sign: int = 1) -> tuple[Floats, Floats]:
    """Average the rows of `sign * risks`, and bound each exact average from above.

    Parameters
    ----------
    weights : (k,) array
        Non-negative. They stand for the distribution `weights / sum(weights)`, taken exactly.
    risks : (k, n) array

    Returns
    -------
    values, upper bounds : (n,) arrays

    Notes
    -----
    Let c be the row of largest weight. The exact average is c + D, where D = Σ w (r − c) / Σ w.
    Working with r − c keeps a large common offset out of the error. With m = Σ w |r − c| / Σ w:

    - computing D from k rows errs by at most γ(2k + 2) m, and underflow adds at most k `TINY`;
    - a risk read from a decimal or a fraction is off by up to u |r|, which moves the average by
      at most u (|c| + m);
    - the last sum, c + D, is rounded up: exactly if |c| ≥ |D|, and else it errs by at most 2 u m.

    γ(2k + 16) m covers all the terms in m, and the rounding of the allowance itself.
    """
    support = np.flatnonzero(weights)
    centre = risks[weights.argmax()]
    shift, size = np.zeros((2, risks.shape[1]))
    varies = False
    step = max(1, _BLOCK // risks.shape[1])
    for start in range(0, len(support), step):
        rows = support[start : start + step]
        block = risks[rows]
        block -= centre
        shift += weights[rows] @ block
        size += weights[rows] @ np.abs(block, out=block)
        varies = varies or bool(block.any())
    total = weights.sum()
    centre, shift = sign * centre, shift * (sign / total)
    allowance = gamma(2 * len(support) + 16) / total * size + gamma(1.001) * np.abs(centre)
    most = shift + (allowance + varies * len(support) * TINY)
    upper_bounds = centre + most
    np.nextafter(upper_bounds, np.inf, out=upper_bounds, where=upper_bounds - centre < most)
    return centre + shift, upper_bounds
