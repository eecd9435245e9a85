"""A proved ceiling on a graph over a box."""

import contextlib
import math

from .attempt import Attempt
from .bernstein_cover import bernstein_ceiling
from .cases import Switches
from .polynomial import NotPolynomialError
from .taylor_cover import TaylorCover

MOST_AXES = 10
"""The lattice on which a cell is bounded has at least 2ᵈ knots."""


def ceiling(attempt: Attempt) -> tuple[float, str]:
    """Return a bound, and the name of its method. It is above `attempt.goal` if that was missed."""
    switches, bound = Switches(attempt.graph), math.inf
    with contextlib.suppress(NotPolynomialError):
        bound = bernstein_ceiling(attempt, switches)
    if bound > attempt.goal and (other := TaylorCover(attempt, switches).ceiling()) <= bound:
        return other, "Taylor models"
    return bound, "Bernstein coefficients"
