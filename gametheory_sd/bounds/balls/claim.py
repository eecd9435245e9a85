"""The claim that a graph has an upper bound on a box, and the points that refute it."""

import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.arrays import Floats
from ..expression.cases import Switches
from ..expression.graph import Graph
from .bernstein import upward
from .cells import at_point


class UnboundedError(Exception):
    """No finite bound was found near a point, which is the argument."""


@dataclass
class Claim:
    """That a graph with one value is at most `goal` on a box.

    If a point refutes it, the goal rises to `tolerance` above the value there.
    """

    graph: Graph
    lows: Floats
    highs: Floats
    goal: float
    tolerance: float
    deadline: float

    @cached_property
    def switches(self) -> Switches:
        """Those of the graph."""
        return Switches(self.graph)

    @cached_property
    def axes(self) -> list[int]:
        """The coordinates with which the value can vary."""
        return [axis for axis in self.graph.axes if self.lows[axis] < self.highs[axis]]

    def current_goal(self) -> float:
        """Return the goal, or raise `TimeoutError` if it is past the deadline."""
        if time.monotonic() > self.deadline:
            raise TimeoutError
        return self.goal

    def meet(self, point: Floats) -> None:
        """Try the claim at a point."""
        point = point.clip(self.lows, self.highs)
        [value] = at_point(self.graph, self.switches, point, self.deadline)
        if not value.finite:
            raise UnboundedError(point)
        if value.lo > self.goal:
            self.goal = upward(value.hi + self.tolerance)

    def place(self, lows: Floats, highs: Floats, shares: Floats) -> Floats:
        """Return about the point of a box that lies at these shares of the `axes`."""
        t = np.zeros(len(lows))
        t[self.axes] = shares
        return lows * (1 - t) + highs * t
