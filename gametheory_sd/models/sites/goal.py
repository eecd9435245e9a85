"""What a proof aims for: the worst effects known, plus a tolerance, by a deadline."""

import time

from ...core.rounding import gamma
from ...core.types import Floats
from .regret import Regret
from .search import refine


class Goal:
    """The state that the stages of a proof share, in units that put `regret.scale` below one.

    Attributes
    ----------
    effects, value
        The worst effects known, and their regret. They steer the proof; no bound rests on them.
    round_off
        To be added to a bound. `envelope_bound` adds up fewer than 32 kinds of term, each below 32,
        in chains of at most three operations a site, plus a few dozen that include Φ itself.
    """

    def __init__(self, regret: Regret, effects: Floats, tolerance: float, deadline: float) -> None:
        self.regret, self._deadline = regret, deadline
        self.round_off = 1024 * gamma(3 * len(regret.limits) + 64)
        self.tolerance = max(tolerance - self.round_off, 8 * self.round_off)
        self.effects, self.value = effects, float(regret(effects))

    @property
    def target(self) -> float:
        """A box whose bound is at most this needs no more work."""
        return self.value + self.tolerance

    @property
    def overdue(self) -> bool:
        """Whether the deadline has passed."""
        return time.monotonic() > self._deadline

    def climb(self, starts: Floats) -> None:
        """Search from each row of `starts`, and keep the result if it is the worst so far."""
        effects = refine(self.regret, starts, self.tolerance / 100)[0]
        if (value := float(self.regret(effects))) > self.value:
            self.effects, self.value = effects, value
