"""A proved upper bound on a graph over all of Θ: chart by chart, and outwards if Θ has no end."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..core.domain import Domain
from ..numerics.arrays import Floats
from ..numerics.frames import space_filling
from .charts import Chart, charts
from .expression.attempt import Attempt, Budget
from .expression.graph import Graph
from .expression.upper_bound import upper_bound
from .regions import radii, shell, tail_upper_bound


@dataclass
class GlobalBound:
    """The goal of bounding a graph with one value, on Θ, to within `tolerance`.

    Attributes
    ----------
    attained, point, trouble
        As in `Attempt`. The places are points of Θ.
    method
        The name of the method that bounded the core.
    radius, near
        On an unbounded Θ, how far out the goal was met (None if not even on the core), and the
        bound that holds that far.
    """

    graph: Graph
    domain: Domain
    attained: float
    tolerance: float
    budget: Budget
    point: Floats | None = field(default=None, init=False)
    trouble: Floats | None = field(default=None, init=False)
    method: str = field(default="", init=False)
    radius: float | None = field(default=None, init=False)
    near: float = field(default=math.inf, init=False)

    def upper_bound(self) -> float:
        """Return a bound over all of Θ. It is above the goal, perhaps ∞, if that was missed."""
        waiting = [(chart, chart.composed(self.graph)) for chart in charts(self.domain)]
        bound = -math.inf if waiting else math.inf
        for radius in radii(self.domain):
            for chart, graph in waiting:
                for box in shell(chart, self.radius, radius):
                    bound = max(bound, self._on_box(chart, graph, *box))
            if self.domain.bounded:
                return bound
            goal = self.attained + self.tolerance
            if not bound <= goal + self.tolerance / 4:
                break
            self.radius, self.near = radius, max(bound, self.attained)
            tails = [tail_upper_bound(*pair, radius, goal, self.budget) for pair in waiting]
            bound = max([bound, *(tail for tail in tails if tail <= goal)])
            waiting = [pair for pair, tail in zip(waiting, tails, strict=True) if not tail <= goal]
            if not waiting:
                return bound
        return math.inf

    def _on_box(self, chart: Chart, graph: Graph, lows: Floats, highs: Floats) -> float:
        attempt = Attempt(graph, lows, highs, self.attained, self.tolerance, self.budget)
        attempt.left_out = tuple((face.axis, face.edge) for face in self.domain.left_out)
        if chart.graph is not None:
            places = lows + (highs - lows) * space_filling(32, len(lows))
            unit = np.ptp(chart.thetas(places), axis=0)
            attempt.spans = partial(chart.spans, unit=np.maximum(unit, 1e-300))
        bound, method = upper_bound(attempt)
        self.attained, self.method = attempt.attained, self.method or method
        if attempt.point is not None:
            self.point = self._theta(chart, attempt.point)
        if attempt.trouble is not None and self.trouble is None:
            self.trouble = self._theta(chart, attempt.trouble)
        return bound

    def _theta(self, chart: Chart, place: Floats) -> Floats:
        return self.domain.inside(chart.thetas(np.array([place])))[0]
