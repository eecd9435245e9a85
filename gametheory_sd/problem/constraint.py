"""A limit on a rule's mean loss, as a user states it."""

import math
from dataclasses import dataclass
from typing import Any

from ..core import checks
from ..core.values import private
from ..errors import InputError


@dataclass(frozen=True)
class Constraint:
    """A limit on the rule, for `subject_to=`: low ≤ E loss ≤ high, at every θ of `theta`.

    See docs/how-to/constraints.md.

    Parameters
    ----------
    loss
        In any form that the game's loss may have: `loss(θ)` or an array for listed actions, and
        `loss(θ, a)`, "squared" or "absolute" for estimates. A test's actions are accept and reject.
    low, high
        Either may be left out. Some rule must meet them with slack, since the proof needs that.
    theta
        A set of θ; by default the game's own, or a test's null. A `Mixture` limits the mean under
        that prior.

    Examples
    --------
    With no data, treat (action 1) with a probability of at most 0.3, although treating is better.

    >>> cap = gt.Constraint([[0, 1]], high=0.3)
    >>> game = gt.Game.from_experiment([[1]], [[1, 0]], 1, subject_to=[cap])
    >>> solution = gt.solve(game)
    >>> round(solution.value, 3), round(game.binding(solution)[0].price, 3)
    (0.7, 1.0)
    """

    loss: Any
    low: float | None = None
    high: float | None = None
    theta: Any = None

    def __post_init__(self) -> None:
        for name, free in (("low", -math.inf), ("high", math.inf)):
            given = getattr(self, name)
            own = None if given is None or (isinstance(given, float) and given == free) else given
            object.__setattr__(self, name, None if own is None else checks.number(name, own))
        for name in ("loss", "theta"):
            if not callable(given := getattr(self, name)):
                object.__setattr__(self, name, private(given))
        low, high = self.low, self.high
        if low is None and high is None:
            raise InputError("a constraint needs a limit: give low=, high= or both")
        if low is None or high is None or low < high:
            return
        if low > high:
            raise InputError(
                f"no rule meets this constraint: low={low:g} is above high={high:g}, "
                f"by {low - high:.3g}"
            )
        tolerance = 1e-3 * (abs(low) or 1)
        raise InputError(
            f"an exact equality leaves no slack, so it cannot be proved in floating point; give a "
            f"tolerance, such as low={low - tolerance:g}, high={high + tolerance:g}"
        )
