"""A proved upper bound on a graph over a box."""

import contextlib
import math

from .attempt import Attempt
from .bernstein_cover import bernstein_upper_bound
from .cases import Switches
from .localization import parts
from .polynomial import NotPolynomialError
from .taylor_cover import TaylorCover

MOST_AXES = 10
"""The lattice on which a cell is bounded has at least 2ᵈ knots."""


def upper_bound(attempt: Attempt) -> tuple[float, str]:
    """Return a bound, and the name of its method. It is above `attempt.goal` if that was missed."""
    switches, bound = Switches(attempt.graph), math.inf
    with contextlib.suppress(NotPolynomialError):
        bound = bernstein_upper_bound(attempt, switches)
    if bound > attempt.goal and (other := _by_taylor_models(attempt, switches)) <= bound:
        return other, "Taylor models"
    return bound, "Bernstein coefficients"


def _by_taylor_models(attempt: Attempt, switches: Switches) -> float:
    bound = -math.inf
    for part, crude in parts(attempt):
        if attempt.budget.exhausted and crude < math.inf:
            bound = max(bound, crude)
            continue
        part.attained = attempt.attained
        cover = TaylorCover(part, switches if part is attempt else Switches(part.graph))
        bound = max(bound, min(cover.upper_bound(), crude))
        if part.attained > attempt.attained and part.point is not None:
            attempt.attained, attempt.point = part.attained, part.point[: len(attempt.lows)]
        if part.trouble is not None and attempt.trouble is None:
            attempt.trouble = part.trouble[: len(attempt.lows)]
    return bound
