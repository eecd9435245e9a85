"""A proved upper bound on a graph over a box."""

import contextlib
import math

import numpy as np

from .attempt import Attempt
from .bernstein_cover import bernstein_upper_bound
from .cases import Cells, Switches
from .chebyshev_cover import ChebyshevCover
from .polynomial import NotPolynomialError
from .taylor_cover import TaylorCover

MOST_AXES = 10
"""The lattice on which a cell is bounded has at least 2ᵈ knots."""


def upper_bound(attempt: Attempt) -> tuple[float, str]:
    """Return a bound, and the name of its method. It is above `attempt.goal` if that was missed."""
    switches, bound = Switches(attempt.graph), math.inf
    with contextlib.suppress(NotPolynomialError):
        bound = bernstein_upper_bound(attempt, switches)
    if bound > attempt.goal and (other := _smooth(attempt, switches))[0] <= bound:
        return other
    return bound, "Bernstein coefficients"


def _smooth(attempt: Attempt, switches: Switches) -> tuple[float, str]:
    """Interpolate where that is quicker, and leave the rest to Taylor models."""
    taylor = TaylorCover(attempt, switches)
    if not ChebyshevCover.suits(attempt):
        return taylor.upper_bound(), "Taylor models"
    cover = ChebyshevCover(attempt, switches)
    settled = cover.upper_bound()
    if not cover.unsettled:
        return settled, "interpolation"
    *cells, upper_bounds = map(np.concatenate, zip(*cover.unsettled, strict=True))
    if settled == -math.inf:  # then Taylor models may do with fewer cells
        return min(float(upper_bounds.max()), taylor.upper_bound()), "Taylor models"
    return max(settled, taylor.improved(Cells(*cells), upper_bounds)), "Taylor models"
