"""Branch and bound: an upper bound on a function over a set, from upper bounds on its cells."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Generic, TypeVar

import numpy as np

from ..numerics import clock
from ..numerics.arrays import Flags, Floats, Indices

Cells = TypeVar("Cells")


class Cover(ABC, Generic[Cells]):
    """A way to bound a function on cells, and to cut them. `Cells` is a batch of them."""

    @abstractmethod
    def whole(self) -> Cells:
        """Return cells that cover the set."""

    @abstractmethod
    def bounds(self, cells: Cells, closed: float) -> tuple[Floats, Flags]:
        """Return an upper bound on each cell, round-off allowed for, and whether to cut that cell.

        The upper bound of a cell that is cut is not used. The result will be at least `closed`.
        """

    @abstractmethod
    def halves(self, cells: Cells, chosen: Indices) -> Iterable[Cells]:
        """Return batches of cells that cover the chosen ones."""

    def upper_bound(self) -> float:
        """Return a bound on the function over the whole set.

        The closed and the waiting cells cover the set at every step, and a cell leaves only by
        being cut or by having its bound counted. So the choice of what to cut, which is where
        tolerances and deadlines come in, affects how tight the result is and never its truth.
        """
        closed, waiting = -np.inf, [self.whole()]
        while waiting:
            clock.checkpoint()
            cells = waiting.pop()
            bounds, cut = self.bounds(cells, closed)
            highest = float(bounds[~cut].max(initial=-np.inf))
            closed = np.inf if np.isnan(highest) else max(closed, highest)
            if cut.any():
                waiting += self.halves(cells, np.flatnonzero(cut))
        return closed
