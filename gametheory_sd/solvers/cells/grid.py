"""Where on a grid over Θ a rule's risk peaks."""

from functools import cached_property

import numpy as np

from ...experiment.data.problem import DataProblem
from ...experiment.data.steps import Steps
from ...numerics.arrays import Floats, Indices
from ...numerics.peaks import neighbours

_MOST_PEAKS = 24


class Grid:
    """`points` from all over Θ, and the `unit` in which to measure each of their coordinates."""

    def __init__(self, problem: DataProblem) -> None:
        self._problem, domain = problem, problem.domain
        self.points = problem.grid[::2] if domain and domain.rank == 1 else problem.grid
        widths = np.ptp(self.points, axis=0)
        self.unit = np.where(widths > 0, widths, 1)

    def peaks(self, rule: Steps) -> tuple[Floats, Floats]:
        """Return the local maxima that are not low, highest first, and the risks there."""
        heights = self._problem.risks(rule, self.points)
        tops = np.flatnonzero(heights >= heights[self._around].max(axis=1))
        tops = tops[np.argsort(-heights[tops], kind="stable")[:_MOST_PEAKS]]
        tops = tops[heights[tops] >= heights[tops[0]] - 0.9 * np.ptp(heights)]
        return self.points[tops], heights[tops]

    @cached_property
    def _around(self) -> Indices:
        alone = np.arange(len(self.points))[:, None]
        return neighbours(self.points / self.unit) if self._problem.domain else alone
