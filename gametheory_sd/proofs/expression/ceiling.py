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
    bound, parts = -math.inf, None
    if ChebyshevCover.suits(attempt):
        cover = ChebyshevCover(attempt, switches)
        bound = cover.ceiling()
        if not cover.unsettled:
            return bound, "interpolation"
        if bound > -math.inf:
            parts = Cells(*map(np.concatenate, zip(*cover.unsettled, strict=True)))
    return max(bound, TaylorCover(attempt, switches, parts).ceiling()), "Taylor models"
