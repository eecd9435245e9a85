"""Data with finitely many outcomes, whose probabilities the user gives in a row."""

from typing import Any

import numpy as np

from ...bounds.data.listed import Masses, product
from ...bounds.expression.builder import Builder
from ...errors import At
from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...numerics.rounding import gamma
from ..functions import Tabled, Traced
from ..source import check_probabilities
from ..space import Space
from ..steps import Edges, Steps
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
    """The outcomes are numbered from zero, and each has a cell of its own.

    If `scaled`, a row stands for itself scaled to sum to one, as the size of a test needs.
    Otherwise it is taken as it is.
    """

    counts = (True,)
    function: Traced
    outcomes: Outcomes
    roundings: int

    def __init__(self, chances: Traced, outcomes: Outcomes, space: Space, scaled: bool) -> None:
        self.function, self.outcomes, self._space, self.scaled = chances, outcomes, space, scaled
        self.words = f"{outcomes.size:,} outcomes"
        self.distortion = gamma(3 * chances.roundings)  # of a row, and of its sum
        self.roundings = chances.roundings + (chances.roundings + outcomes.size + 2) * scaled
        self._edges = (np.arange(outcomes.size - 1.0),)

    def masses(self, points: Floats, edges: Edges) -> list[Floats]:
        """Return the probabilities; with no edges, that of all outcomes together."""
        if len(edges[0]) < self.outcomes.size - 1:
            return [np.ones((len(points), 1))]
        step = 1 + _BLOCK // sum(self.shape(edges))
        if len(points) <= step:
            return self._factors(points)
        starts = clock.paced(range(0, len(points), step))
        blocks = [self._factors(points[at : at + step]) for at in starts]
        return list(map(np.vstack, zip(*blocks, strict=True)))

    def own_masses(self, points: Floats) -> Masses:
        """Return the probabilities as the user's code gives them, and not by its graph."""
        return [self._checked(self.function.own_rows(points), points)]

    def quantiles(self, points: Floats, levels: Floats) -> list[Floats]:
        """Return no quantiles, since the cells are the outcomes from the start."""
        return [np.full((len(points), len(levels)), np.nan)]

    def lattice(self, points: Floats) -> Edges:
        """Give each outcome a cell."""
        return self._edges

    def canonical(self, rule: Steps) -> Steps:
        """Give each outcome a row."""
        whole = np.array_equal(rule.edges[0], self._edges[0])
        return Steps(self._edges, rule.table if whole else rule.on(self._edges))

    def probabilities(self, builder: Builder, point: Floats | None) -> Indices:
        """Return the slots of the outcomes' probabilities."""
        chances = self.function.slots(builder, point)
        return builder.apply("divide", chances, builder.sum(chances)) if self.scaled else chances

    def cumulative(self, builder: Builder, edges: Edges, point: Floats | None) -> list[Indices]:
        """Return the running sums."""
        below = np.arange(self.outcomes.size)[:, None] <= edges[0]
        sums = builder.dot(self.probabilities(builder, point), 1.0 * below)
        return [np.append(sums, builder.constant(1.0))]

    def under(self, points: Floats, weights: Floats) -> Under:
        """Return the probabilities, rounded down."""
        return Fixed([product(self.own_masses(points)) * (1 - gamma(self.roundings + 4))])

    def rows(self, points: Floats, own: bool) -> Floats:
        """Return the probabilities of all outcomes."""
        return product(self.own_masses(points) if own else self.masses(points, self._edges))

    def from_rows(self, rows: Floats, space: Space, roundings: int) -> Data:
        """Return these outcomes with a table of their probabilities."""
        return Listed(Tabled("likelihood", rows, roundings), self.outcomes, space, scaled=False)

    def coordinates(self, data: Any) -> list[Floats]:
        """Return the outcomes' numbers."""
        return [np.asarray(self.outcomes.find(data), dtype=float)]

    def observations(self, coordinates: Floats) -> list[Any]:
        """Return the outcomes' labels."""
        return [self.outcomes.labels[int(index)] for index in coordinates[:, 0]]

    def spans(self, points: Floats, tail: float) -> Floats:
        """Return the range of the outcomes' numbers."""
        return np.array([[0.0, self.outcomes.size - 1]])

    def _factors(self, points: Floats) -> list[Floats]:
        return [self._checked(self.function.rows(points), points)]

    def _checked(self, rows: Floats, points: Floats) -> Floats:
        check_probabilities(rows, lambda row: At(self._space.label(points[row])))
        return rows / rows.sum(axis=1, keepdims=True) if self.scaled else rows
