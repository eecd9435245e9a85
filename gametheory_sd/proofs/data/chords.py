"""Broken lines that lie under the values of a graph in one variable."""

import math

import numpy as np

from ...numerics.arrays import Floats, Indices, subdivided
from ...numerics.rounding import UNIT
from ..expression.attempt import Budget
from ..expression.cases import Cells, Switches
from ..expression.graph import Graph
from ..expression.intervals import FLOOR
from ..expression.taylor import Taylor

_ENTRIES = 1 << 14  # in a batch, so that it stays in the cache


class Chords:
    """Between the first and last knots, value i of the graph is at least the line through row i.

    Parameters
    ----------
    graph, knots
        The functions, and at least two places that rise.
    least
        A number that the functions are known not to be below. No chord is below it either.
    """

    def __init__(self, graph: Graph, knots: Floats, least: float = -math.inf) -> None:
        self._graph, self._switches, self._least = graph, Switches(graph), least
        self.knots = knots
        self._ends = self._lines(knots[:-1], knots[1:])

    @property
    def values(self) -> Floats:
        """An array (values, knots). Where two cells' lines meet, we take the lower end."""
        left, right = self._ends
        return np.minimum(np.vstack([left, right[-1:]]), np.vstack([left[:1], right])).T

    def split(self, pieces: Indices) -> bool:
        """Cut each cell into so many. Return whether any was cut."""
        old, knots = self.knots, subdivided(self.knots, pieces)
        parents = np.searchsorted(old, knots[:-1], side="right") - 1
        new = (old[parents] != knots[:-1]) | (old[parents + 1] != knots[1:])
        if new.any():
            self.knots, self._ends = knots, self._ends[:, parents]
            self._ends[:, new] = self._lines(knots[:-1][new], knots[1:][new])
        return bool(new.any())

    def _lines(self, lows: Floats, highs: Floats) -> Floats:
        step = max(_ENTRIES // self._graph.size, 16)
        batches = [slice(at, at + step) for at in range(0, len(lows), step)]
        return np.hstack([self._batch(lows[at, None], highs[at, None]) for at in batches])

    def _batch(self, lows: Floats, highs: Floats) -> Floats:
        """Return the two ends (2, cells, values) of a line under each function on each cell.

        A Taylor model puts the function within an error of c₀ + c₁ s + c₂ s², for s in [−1, 1]. So
        it is above c₀ + min(c₂, 0) − error + c₁ s. The cell's ends are at s = ∓1 but for round-off,
        which `drift` bounds. At a kink, a jump or a pole the plain interval gives a level line.
        """
        switches, shape = self._switches, (len(lows), self._graph.size)
        taylor = Taylor(Cells.boxes(lows, highs, switches), switches, 2, Budget(math.inf))
        model = taylor.run(self._graph)
        terms, error = model.expansion.terms, model.expansion.error
        level, slope, bend = (terms.get((0,) * degree, np.zeros(shape)) for degree in range(3))
        with np.errstate(all="ignore"):
            drift = 16 * UNIT * (1 + np.abs(taylor.middles) / taylor.radii)
            slip = 8 * UNIT * (model.expansion.size + error) + drift * np.abs(slope) + FLOOR
            middle = level + np.minimum(bend, 0) - (error + slip)
            ends = np.broadcast_to(np.array([middle - slope, middle + slope]), (2, *shape))
            flat = np.fmax(model.range.lo, self._least)
            good = (middle > flat) & (ends.min(axis=0) >= self._least) & np.isfinite(middle)
        return np.where(good & ~np.isnan(model.range.size), ends, flat)
