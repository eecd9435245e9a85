"""What a proof aims for, and what it has shown so far."""

import math
from collections.abc import Callable
from typing import Any

from ....numerics.arrays import Floats
from .regret import Regret

Search = Callable[[Regret, Floats, float], Floats]
"""Climbs from rows of effects, to a tolerance, and returns local maxima with the best first."""


class Incumbent:
    """The state that the ways to prove share, for a `Regret.reduced`.

    They aim for `goal`. Once effects are known whose regret is within `margin` of that, they aim
    for half the `tolerance` above those.

    Attributes
    ----------
    effects, value
        The worst effects known, and their regret. They steer the proof; no bound rests on them.
    bound, evidence
        The least bound on the regret of all effects that has been shown, and what shows it.
    """

    def __init__(
        self,
        regret: Regret,
        search: Search,
        effects: Floats,
        goal: float,
        margin: float,
        tolerance: float,
    ) -> None:
        self.regret, self._search = regret, search
        self._goal, self._margin, self._tolerance = goal, margin, tolerance
        self.effects, self.value = effects, float(regret(effects))
        self.bound = math.inf
        self.evidence: Any = None

    @property
    def on_course(self) -> bool:
        """Whether the goal still stands."""
        return self.value < self._goal - self._margin

    @property
    def target(self) -> float:
        """A region whose bound is at most this needs no more work."""
        return self._goal if self.on_course else self.value + self._tolerance / 2

    @property
    def aim(self) -> float:
        """The gap that the proof works towards."""
        return self.target - self.value

    def record(self, bound: float, evidence: Any) -> None:
        """Take note of a bound on the regret of all effects."""
        if bound < self.bound:
            self.bound, self.evidence = bound, evidence

    def climb(self, starts: Floats) -> None:
        """Search from each row of `starts`, and keep the result if it is the worst so far."""
        effects = self._search(self.regret, starts, self.aim / 100)[0]
        if (value := float(self.regret(effects))) > self.value:
            self.effects, self.value = effects, value
