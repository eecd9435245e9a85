"""The restricted game in one form, whatever the problem:

    minimise c·y over rules z and numbers y, subject to  Rᵢ(z) ≤ Fᵢ·y + bᵢ  for each row i.

A row is a value of θ, or a fixed prior. y₀ is the worst risk, so Fᵢ₀ is one in the objective's
rows. A constraint's rows have their limit as b. Each known moment is a further column of F, whose y
is its multiplier. The dual weights w ≥ 0, with wF = c, are the least-favorable prior.

So that both sides always have an interior, a moment's multiplier is bounded, and a constraint may
be broken at a high price. The bounds on y are further rows, in which R is zero.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import Floats
from ...problem.moments import Moments

_MOST = 1e7  # a moment's multiplier, over the size of the risks


class Block(NamedTuple):
    """Points of one experiment, each a row; or with `mixing`, priors on them, each a row."""

    experiment: Any
    points: Floats
    mixing: Floats | None = None
    limit: float | None = None

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.points if self.mixing is None else self.mixing)

    def mixed(self, values: Floats) -> Floats:
        """Return the rows' means of values at the points."""
        return values if self.mixing is None else np.tensordot(self.mixing, values, 1)

    def spread(self, weights: Floats) -> Floats:
        """Return weights on the rows as weights on the points."""
        return weights if self.mixing is None else self.mixing.T @ weights


class Rows:
    """The objective's block, any constraints' blocks, and then the bounds on y.

    Attributes
    ----------
    columns, limits, costs
        F, b and c.
    sizes
        How large each row's entries of F are. A θ far out needs only a tiny weight.
    """

    def __init__(
        self, blocks: Sequence[Block], moments: Moments | None = None, scale: float = 1.0
    ) -> None:
        self.blocks, self._moments = blocks, moments
        self._ends = np.cumsum([0, *(block.size for block in blocks)])
        self.count = count = int(self._ends[-1])
        width, bounds = 0, []  # a bound is a column, its sign there, and a limit
        if moments:
            self._kept = ~np.roll(moments.equalities, 1)
            for width, free in enumerate(moments.equalities[self._kept], 1):
                bounds += [(width, 1, free * _MOST * scale), (width, -1, _MOST * scale)]
        bounds += [(width + number, 1, 0.0) for number in range(1, len(blocks))]
        self.columns = np.zeros((count + len(bounds), width + len(blocks)))
        self.limits, self.costs = np.zeros(len(self.columns)), np.eye(1, width + len(blocks))[0]
        self.columns[: blocks[0].size, 0] = 1
        if moments:
            slacks = moments.slacks(blocks[0].points)[:, self._kept]
            self.columns[: blocks[0].size, 1 : 1 + width] = -blocks[0].mixed(slacks)
        for number, block in enumerate(blocks[1:], 1):
            own = slice(*self._ends[number : number + 2])
            self.columns[own, width + number], self.limits[own] = 1, block.limit
            self.costs[width + number] = 4 * scale / (block.limit or 1)
        for row, (column, sign, limit) in enumerate(bounds, count):
            self.columns[row, column], self.limits[row] = sign, limit
        self.sizes = np.abs(self.columns).max(axis=1)

    def stacked(self, values: Sequence[Floats]) -> Floats:
        """Return one array for all rows, from values at the points of each block."""
        parts = [block.mixed(x) for block, x in zip(self.blocks, values, strict=True)]
        return self.padded(parts[0] if len(parts) == 1 else np.concatenate(parts))

    def padded(self, values: Floats) -> Floats:
        """Add zeros for the bounds on y."""
        more = len(self.limits) - self.count
        return np.concatenate([values, np.zeros((more, *values.shape[1:]))]) if more else values

    def split(self, weights: Floats) -> list[Floats]:
        """Return the entries of each block's rows."""
        return np.split(weights, self._ends[1:])[:-1]

    def opening(self, price: float, scale: float) -> Floats:
        """Return weights to begin with. `price` is the total for each constraint."""
        weights = 1 / self.sizes
        for number, own in enumerate(self.split(weights)):
            own *= (price if number else 1) / own.sum()
        bounds = weights[self.count :]
        bounds *= scale / len(weights) / (scale + self.limits[self.count :])
        bounds[len(bounds) + 1 - len(self.blocks) :] = self.costs[
            len(self.costs) + 1 - len(self.blocks) :
        ]
        return weights

    def multipliers(self, y: Floats) -> Floats:
        """Return those of the moments' slacks."""
        assert self._moments is not None
        values = np.zeros(len(self._kept))
        values[self._kept] = y[1 : 1 + self._kept.sum()]
        return (values - np.roll(values * self._moments.equalities, 1)).clip(0)

    def objective(self, risks: Floats, y: Floats, weights: Floats) -> float:
        """Return c·y, plus what it would cost to meet the rows that these risks break."""
        excess = (risks - self.limits - self.columns @ y) / self.sizes
        total = float(self.costs @ y + excess[: self._ends[1]].max())
        for start, end in zip(self._ends[1:-1], self._ends[2:], strict=True):
            total += max(float(excess[start:end].max()), 0) * float(weights[start:end].sum())
        return total
