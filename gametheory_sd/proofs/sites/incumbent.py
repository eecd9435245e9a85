"""What a proof aims for, what it has shown so far, and when it may stop."""

import math
import time
from collections.abc import Callable

from ...numerics.arrays import Floats
from ...numerics.rounding import gamma
from .regret import Regret

Search = Callable[[Regret, Floats, float], Floats]
"""Climbs from rows of effects, to a tolerance, and returns local maxima with the best first."""


class Incumbent:
    """The state that the stages of a proof share, in units that put `regret.scale` below one.

    Attributes
    ----------
    effects, value
        The worst effects known, and their regret. They steer the proof; no bound rests on them.
    bound
        The least bound on the regret of all effects that has been shown.
    aim
        The gap between `bound` and `value` that the stages work towards.
    round_off
        To be added to a bound. `envelope_bound` adds up fewer than 32 kinds of term, each below 32,
        in chains of at most three operations a site, plus a few dozen that include Φ itself.
    """

    def __init__(
        self,
        regret: Regret,
        search: Search,
        effects: Floats,
        aim: float,
        tolerance: float,
        deadline: float,
    ) -> None:
        self.regret, self._search, self._deadline = regret, search, deadline
        self.round_off = 1024 * gamma(3 * len(regret.limits) + 64)
        self.aim, self._tolerance = self._attainable(aim), self._attainable(tolerance)
        self.effects, self.value, self.bound = effects, float(regret(effects)), math.inf

    @property
    def target(self) -> float:
        """A box whose bound is at most this needs no more work."""
        return self.value + self.aim

    @property
    def finished(self) -> bool:
        """Whether the bound is within the tolerance, or the deadline has passed."""
        return self.bound <= self.value + self._tolerance or time.monotonic() > self._deadline

    def record(self, bound: float) -> None:
        """Take note of a bound on the regret of all effects."""
        self.bound = min(self.bound, bound)

    def sharpen(self) -> None:
        """Aim a hundred times closer."""
        self.aim = self._attainable(self.aim / 100)
        self.climb(self.effects[None])

    def climb(self, starts: Floats) -> None:
        """Search from each row of `starts`, and keep the result if it is the worst so far."""
        effects = self._search(self.regret, starts, self.aim / 100)[0]
        if (value := float(self.regret(effects))) > self.value:
            self.effects, self.value = effects, value

    def _attainable(self, gap: float) -> float:
        return max(gap - self.round_off, 8 * self.round_off)
