"""The search for a function's peaks on Θ: its local maxima on a grid, and a climb from each."""

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.peaks import Height, neighbours
from .domain import Domain


class GridSearch:
    """Without a `domain`, the grid is all of Θ.

    Attributes
    ----------
    step, cell
        The grid's mean spacing: in the coordinates of the domain's frames, and along each axis.
    """

    def __init__(self, grid: Floats, domain: Domain | None) -> None:
        self.grid, self._domain, widths = grid, domain, np.ptp(grid, axis=0)
        self.rank = 0 if domain is None else domain.rank
        self.step = len(grid) ** (-1 / max(self.rank or np.sum(widths > 0), 1))
        self.cell = np.where(widths > 0, widths, 1) * self.step
        self._neighbours = neighbours(grid / self.cell)

    def peaks(
        self, height: Height, heights: Floats, tolerance: float, most: int | None = None,
        starts: Floats | None = None,
    ) -> tuple[Floats, Floats]:  # fmt: skip
        """Return peaks, highest first, and their heights. `heights` are those on the grid.

        The climbs begin at its `most` highest local maxima, and at the `starts`.
        """
        tops = np.flatnonzero(heights >= heights[self._neighbours].max(axis=1))
        tops = tops[np.argsort(-heights[tops], kind="stable")[:most]]
        tops = tops[heights[tops] >= heights[tops[0]] - 0.9 * np.ptp(heights)]
        if self._domain is None or not self.rank:
            return self.grid[tops], heights[tops]
        points, radius = self.grid[tops], self.step
        if starts is not None:  # those may be far from any peak
            points, radius = np.vstack([points, starts]), 0.1
        return ranked(*self._domain.climb(height, points, tolerance, trust_radius=radius))


def ranked(points: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """Put the highest first."""
    order = np.argsort(-heights, kind="stable")
    return points[order], heights[order]
