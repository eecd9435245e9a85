"""A proved ceiling on a graph over a box."""

import contextlib
import math

import numpy as np

from .attempt import Attempt
from .bernstein_cover import bernstein_ceiling
from .cases import Cells, Switches
from .chebyshev_cover import ChebyshevCover
from .polynomial import NotPolynomialError
from .taylor_cover import TaylorCover

MOST_AXES = 10
"""The lattice on which a cell is bounded has at least 2ᵈ knots."""


def ceiling(attempt: Attempt) -> tuple[float, str]:
    """Return a bound, and the name of its method. It is above `attempt.goal` if that was missed."""
    switches, bound = Switches(attempt.graph), math.inf
    with contextlib.suppress(NotPolynomialError):
        bound = bernstein_ceiling(attempt, switches)
    if bound > attempt.goal and (other := _smooth(attempt, switches))[0] <= bound:
        return other
    return bound, "Bernstein coefficients"


def _smooth(attempt: Attempt, switches: Switches) -> tuple[float, str]:
    """Interpolate where that is quicker, and leave the rest to Taylor models."""
    taylor = TaylorCover(attempt, switches)
    if not ChebyshevCover.suits(attempt):
        return taylor.ceiling(), "Taylor models"
    cover = ChebyshevCover(attempt, switches)
    settled = cover.ceiling()
    if not cover.unsettled:
        return settled, "interpolation"
    *cells, ceilings = map(np.concatenate, zip(*cover.unsettled, strict=True))
    if settled == -math.inf:  # then Taylor models may do with fewer cells
        return min(float(ceilings.max()), taylor.ceiling()), "Taylor models"
    return max(settled, taylor.improved(Cells(*cells), ceilings)), "Taylor models"
