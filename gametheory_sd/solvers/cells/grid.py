"""Where on a grid over Θ a rule's risk peaks."""

from functools import cached_property

import numpy as np

from ...numerics.arrays import Floats, Indices
from ...numerics.peaks import neighbours
from ...problem.cells.experiment import DataProblem
from ...problem.steps import Edges, Steps

_MOST_PEAKS = 24
_MOST_KEPT = 1 << 18  # probabilities


class Grid:
    """`points` from all over Θ, and the `unit` in which to measure each of their coordinates."""

    def __init__(self, problem: DataProblem) -> None:
        self._problem, domain = problem, problem.domain
        self.points = problem.grid[::2] if domain and domain.rank == 1 else problem.grid
        widths = np.ptp(self.points, axis=0)
        self.unit = np.where(widths > 0, widths, 1)
        self._last: tuple[Edges, list[Floats]] = (), []

    def peaks(self, rule: Steps) -> tuple[Floats, Floats]:
        """Return the local maxima that are not low, highest first, and the risks there."""
        heights = self._risks(rule)
        tops = np.flatnonzero(heights >= heights[self._around].max(axis=1))
        tops = tops[np.argsort(-heights[tops], kind="stable")[:_MOST_PEAKS]]
        tops = tops[heights[tops] >= heights[tops[0]] - 0.9 * np.ptp(heights)]
        return self.points[tops], heights[tops]

    def _risks(self, rule: Steps) -> Floats:
        """Rules that follow one another often have the same few cells."""
        problem, points = self._problem, self.points
        if problem.loss.width(rule.table) * len(points) > _MOST_KEPT:
            return problem.risks(rule, points)
        if self._last[0] is not rule.edges:
            self._last = rule.edges, problem.data.masses(points, rule.edges)
        return problem.loss.risks(self._last[1], points, rule.table)

    @cached_property
    def _around(self) -> Indices:
        alone = np.arange(len(self.points))[:, None]
        return neighbours(self.points / self.unit) if self._problem.domain else alone
