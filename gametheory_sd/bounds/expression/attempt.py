"""What an attempt at a proof may spend, and the highest value that it has met."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.arrays import Floats
from .cases import Switches
from .graph import Graph
from .interpreter import Doubles


@dataclass
class Budget:
    """Work that is left. It is counted, not timed, so that a result does not vary with the load.

    A unit is about a nanosecond. `deadline` is on the clock of `time.monotonic`.
    """

    left: float
    deadline: float = math.inf

    def spend(self, calls: int, entries: int) -> None:
        """Count calls of NumPy, and the entries that they went through."""
        self.left -= 1000 * calls + entries

    @property
    def exhausted(self) -> bool:
        """Whether it is time to stop."""
        return self.left <= 0 or time.monotonic() > self.deadline


@dataclass
class Attempt:
    """The goal of bounding a graph with one value, on a box, to within `tolerance`.

    Attributes
    ----------
    attained, point
        The highest value met, and its place if it is above the `attained` that was given.
    spans
        For cells' low and high corners, how large each side counts when one is chosen to be cut.
        By default, its share of the box's.
    trouble
        A place near which no finite bound was found.
    left_out
        Faces that need no bound, each as an axis and the value of that coordinate.
    totals
        How many of the last coordinates stand for totals that hardly vary. They are not cut.
    height, order
        The function and its axes, if the graph is only a part of that function.
    """

    graph: Graph
    lows: Floats
    highs: Floats
    attained: float
    tolerance: float
    budget: Budget
    spans: Callable[[Floats, Floats], Floats] | None = None
    point: Floats | None = None
    trouble: Floats | None = None
    left_out: tuple[tuple[int, float], ...] = ()
    totals: int = 0
    height: Callable[[Floats], Floats] | None = None
    order: list[int] | None = None

    @cached_property
    def switches(self) -> Switches:
        """Those of the graph."""
        return Switches(self.graph)

    @property
    def axes(self) -> list[int]:
        """The coordinates with which the value can vary, but for the `totals`."""
        axes = (axis for axis in self.graph.axes if axis < len(self.lows) - self.totals)
        return self.order or [axis for axis in axes if self.lows[axis] < self.highs[axis]]

    @property
    def goal(self) -> float:
        """A bound that is low enough."""
        return self.attained + self.tolerance

    def meet(self, points: Floats) -> None:
        """Evaluate some points. A value that is not finite ends the attempt."""
        points = points.clip(self.lows, self.highs)
        for axis, edge in self.left_out:
            points = points[points[:, axis] != edge]
        if not len(points):
            return
        values = self.height(points) if self.height else Doubles(points).run(self.graph)[:, 0]
        self.budget.spend(8 * len(self.graph.nodes), 0)
        if not np.isfinite(values).all():
            self.trouble, self.budget.left = points[np.isfinite(values).argmin()], 0
        elif values.max() > self.attained:
            self.attained, self.point = float(values.max()), points[values.argmax()]
