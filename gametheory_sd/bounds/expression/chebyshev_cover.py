"""Branch and bound on a line by interpolation, which for a wide graph costs less than Taylor's."""

from collections.abc import Iterator

import numpy as np

from ...numerics.arrays import Flags, Floats, Indices
from ..branch import Cover
from .attempt import Attempt
from .cases import Cells, Signs, Switches
from .discs import has_discs
from .interpolation import WIDE, Interpolants
from .lattice import highest

_FIRST_CELLS, _MOST_CELLS, _MOST_HALVINGS = 8, 64, 4
_MOST_KINKS, _ZOOM, _ZOOMS = 16, 32, 3  # a kink on the edge of two cells counts twice
_MOST_ENTRIES = 1 << 23  # of all nodes, on a batch of cells other than the first


class ChebyshevCover(Cover[Cells]):
    """Its upper bound holds outside the cells that it leaves, such as those by a pole.

    Attributes
    ----------
    unsettled
        Batches of those cells, each as the fields of `Cells` and then a loose bound on each.
    """

    def __init__(self, attempt: Attempt, switches: Switches) -> None:
        self._attempt, self._switches, (self._axis,) = attempt, switches, attempt.axes
        self._entries = sum(node.size for node in attempt.graph.nodes)
        self._room = _MOST_ENTRIES // self._entries  # for so many cells
        self._halvings = 0
        self.unsettled: list[tuple[Floats, ...]] = []

    @staticmethod
    def suits(attempt: Attempt) -> bool:
        """Tell whether it can be tried, and is worth trying."""
        nodes = attempt.graph.nodes
        wide = max(node.size for node in nodes) >= WIDE
        return wide and len(attempt.axes) == 1 and not attempt.left_out and has_discs(nodes)

    def whole(self) -> Cells:
        """Return even cells, and a sliver about each kink if there are few."""
        box = np.array([[self._attempt.lows[self._axis], self._attempt.highs[self._axis]]])
        even = _divided(box, _FIRST_CELLS)
        slivers = self._kinked(even)
        for _ in range(_ZOOMS):
            slivers = self._kinked(_divided(slivers, _ZOOM))
        knots = np.union1d(even, slivers)
        return self._cells(np.column_stack([knots[:-1], knots[1:]]))

    def halves(self, cells: Cells, chosen: Indices) -> Iterator[Cells]:
        self._halvings += 1
        ends = np.column_stack([cells.lows[chosen, self._axis], cells.highs[chosen, self._axis]])
        yield self._cells(_divided(ends, 2))

    def bounds(self, cells: Cells, closed: float) -> tuple[Floats, Flags]:
        attempt, share = self._attempt, self._attempt.tolerance / 8
        fit = Interpolants(attempt.graph, cells, self._switches, self._axis, share)
        work = (60 * len(fit.terms) + 4 * fit.terms.size) * self._entries
        attempt.budget.spend(200 * len(attempt.graph.nodes), work)

        upper_bounds = fit.upper_bounds
        if len(rows := np.flatnonzero(fit.errors < 6 * share)):
            tops, row, place = highest(fit.terms[rows], fit.errors[rows], attempt.attained, share)
            upper_bounds[rows] = np.minimum(upper_bounds[rows], tops)
            if tops[row] > attempt.attained + 4 * share:
                attempt.meet((fit.middles + fit.radii * place)[rows[row], None])

        high = upper_bounds > attempt.goal
        cut = high & fit.coarse & self._may_cut(len(upper_bounds))
        if (left := high & ~cut).any():
            self.unsettled.append((*cells.take(left), upper_bounds[left]))
        return np.where(left, -np.inf, upper_bounds), cut

    def _may_cut(self, cells: int) -> bool:
        few = 2 * cells <= min(_MOST_CELLS, self._room) and self._halvings < _MOST_HALVINGS
        return few and not self._attempt.budget.exhausted

    def _kinked(self, ends: Floats) -> Floats:
        """Return the intervals that may hold a kink; or none, if there are too many to follow."""
        if not len(ends) or not self._switches.count:
            return ends[:0]
        kinks = Signs(self._attempt.graph, self._cells(ends), self._switches).undecided
        found = ends[kinks.any(axis=1)]
        return (
            found if kinks.sum() <= _MOST_KINKS and _ZOOM * len(found) <= self._room else ends[:0]
        )

    def _cells(self, ends: Floats) -> Cells:
        """Return the cells for intervals (n, 2) of the axis."""
        corners = np.tile(self._attempt.lows, (2, len(ends), 1))
        corners[..., self._axis] = ends.T
        return Cells.boxes(corners[0], corners[1], self._switches)


def _divided(ends: Floats, count: int) -> Floats:
    """Cut each of some intervals (n, 2) evenly. The ends stay exact, and no width is formed."""
    lows, highs, shares = ends[:, :1], ends[:, 1:], np.arange(count + 1) / count
    knots = np.sort((lows * (1 - shares) + highs * shares).clip(lows, highs))
    return np.column_stack([knots[:, :-1].ravel(), knots[:, 1:].ravel()])
