"""Data with finitely many outcomes, for a game with an interval of actions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...bounds.expression.builder import Builder
from ...errors import At
from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...numerics.rounding import gamma
from ..functions import Traced
from ..source import check_probabilities
from ..space import Space
from ..steps import Edges
from .data import Data, Under
from .outcomes import Outcomes

_BLOCK = 1 << 21  # probabilities between two checkpoints


class Fixed(Under):
    """Masses that need no refining."""

    def __init__(self, masses: list[Floats]) -> None:
        self._masses = masses

    def masses(self, tolerance: float) -> list[Floats]:
        """Return them."""
        return self._masses


class Listed(Data):
    """Finitely many outcomes, numbered from zero. A row stands for itself scaled to sum to one."""

    counts = (True,)
    function: Traced

    def __init__(self, chances: Traced, outcomes: Sequence[Any], space: Space) -> None:
        self.function, self.outcomes, self._space = chances, Outcomes(outcomes), space
        self.words = f"{len(outcomes):,} outcomes"
        self.distortion = gamma(3 * chances.roundings)  # of a row, and of its sum
        self._indices = np.arange(len(outcomes), dtype=float)

    def masses(self, points: Floats, edges: Edges) -> list[Floats]:
        """Add up the outcomes in each cell."""
        if len(points) > (step := 1 + _BLOCK // len(self._indices)):
            starts = clock.paced(range(0, len(points), step))
            return [np.vstack([self.masses(points[at : at + step], edges)[0] for at in starts])]
        rows = self._scaled(self.function.rows(points), points)
        if np.array_equal(edges[0], self._indices[:-1]):
            return [rows]
        ends = np.searchsorted(self._indices, [-np.inf, *edges[0], np.inf], side="right")
        masses = np.zeros((len(rows), len(ends) - 1))
        masses[:, np.diff(ends) > 0] = np.add.reduceat(rows, np.unique(ends)[:-1], axis=1)
        return [masses]

    def quantiles(self, points: Floats, levels: Floats) -> list[Floats]:
        """Return no quantiles, since the cells are the outcomes from the start."""
        return [np.full((len(points), len(levels)), np.nan)]

    def lattice(self, points: Floats) -> Edges:
        """Give each outcome a cell."""
        return (self._indices[:-1],)

    def cumulative(self, builder: Builder, edges: Edges, point: Floats | None) -> list[Indices]:
        """Return the running sums over the total."""
        sums = builder.dot(self.function.slots(builder, point), self._below(edges))
        return [np.append(builder.apply("divide", sums[:-1], sums[-1:]), builder.constant(1.0))]

    def under(self, points: Floats, weights: Floats) -> Under:
        """Return the likelihood's own numbers, rounded down."""
        rows = self._scaled(self.function.own_rows(points), points)
        return Fixed([rows * (1 - gamma(rows.shape[1] + 4) - self.distortion)])

    def coordinates(self, data: Any) -> list[Floats]:
        """Return the outcomes' numbers."""
        return [np.asarray(self.outcomes.find(data), dtype=float)]

    def observations(self, coordinates: Floats) -> list[Any]:
        """Return the outcomes' labels."""
        return [self.outcomes.labels[int(index)] for index in coordinates[:, 0]]

    def spans(self, points: Floats, tail: float) -> Floats:
        """Return the range of the outcomes' numbers."""
        return self._indices[None, [0, -1]]

    def _below(self, edges: Edges) -> Floats:
        return 1.0 * (self._indices[:, None] <= np.append(edges[0], np.inf))

    def _scaled(self, rows: Floats, points: Floats) -> Floats:
        check_probabilities(rows, lambda row: At(self._space.label(points[row])))
        return rows / rows.sum(axis=1, keepdims=True)
