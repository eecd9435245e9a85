"""The restricted game in one form, whatever the problem:

    minimise c·y over rules z and numbers y, subject to  Rᵢ(z) ≤ Fᵢ·y + bᵢ  for each row i.

A row is a value of θ, or a fixed prior. y₀ is the worst risk, so Fᵢ₀ is one in the objective's
rows. A constraint's rows have their limit as b. Each known moment is a further column of F, whose y
is its multiplier. The dual weights w ≥ 0, with wF = c, are the least-favorable prior.

So that both sides always have an interior, a moment's multiplier is bounded, and a constraint may
be broken at a high price. The bounds on y are further rows, in which R is zero.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import Floats
from ...problem.lagrangian import pooled
from ...problem.moments import Moments

_MOST = 1e7  # a moment's multiplier, over the size of the risks


class Block(NamedTuple):
    """Points of one experiment, each a row; or with `mixing`, priors on them, each a row.

    `price` is about the total weight of its rows, and `penalty` the most that this may be.
    """

    experiment: Any
    points: Floats
    mixing: Floats | None = None
    moments: Moments | None = None
    limit: float = 0.0
    price: float = 1.0
    penalty: float = 1.0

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
        F, b and c. Each block has a column, and then come those of any one block's moments.
    sizes
        How large each row's entries of F are. A θ far out needs only a tiny weight.
    """

    def __init__(self, blocks: Sequence[Block], scale: float = 1.0) -> None:
        self.blocks, sizes = blocks, [block.size for block in blocks]
        self._ends, self.count = np.cumsum(sizes), sum(sizes)
        owners = np.arange(len(blocks)).repeat(sizes)
        columns, self.costs = np.eye(len(blocks))[owners], np.array([x.penalty for x in blocks])
        bounds = [(number, 1, 0.0) for number in range(1, len(blocks))]  # column, sign, limit
        for number, block in enumerate(blocks):
            if block.moments:
                self._equalities = block.moments.equalities
                self._kept = ~np.roll(self._equalities, 1)
                more = np.zeros((self.count, self._kept.sum()))
                more[owners == number] = -block.mixed(
                    block.moments.slacks(block.points)[:, self._kept]
                )
                columns, self.costs = np.hstack([columns, more]), np.append(self.costs, 0 * more[0])
                for column, free in enumerate(self._equalities[self._kept], len(blocks)):
                    bounds += [(column, 1, free * _MOST * scale), (column, -1, _MOST * scale)]
        self.limits = np.append(np.array([x.limit for x in blocks])[owners], np.zeros(len(bounds)))
        self.columns = self.padded(columns)
        for row, (column, sign, limit) in enumerate(bounds, self.count):
            self.columns[row, column], self.limits[row] = sign, limit
        self.sizes = np.abs(self.columns).max(axis=1)

    @cached_property
    def pooled(self) -> tuple[Any, Floats]:
        """One experiment that has the points of all blocks, and its points for them."""
        return pooled([(block.experiment, block.points) for block in self.blocks])

    def stacked(self, values: Sequence[Floats]) -> Floats:
        """Return one array for all rows, from values at the points of each block."""
        parts = [block.mixed(x) for block, x in zip(self.blocks, values, strict=True)]
        return self.padded(parts[0] if len(parts) == 1 else np.concatenate(parts))

    def by_row(self, values: Floats) -> Floats:
        """Do the same from values at the `pooled` points."""
        return self.stacked(np.split(values, np.cumsum([len(x.points) for x in self.blocks])[:-1]))

    def by_point(self, weights: Floats) -> Floats:
        """Return weights on the rows as weights on those points."""
        return np.concatenate(list(map(Block.spread, self.blocks, self.split(weights))))

    def padded(self, values: Floats) -> Floats:
        """Add zeros for the bounds on y."""
        more = len(self.limits) - self.count
        return np.concatenate([values, np.zeros((more, *values.shape[1:]))]) if more else values

    def split(self, weights: Floats) -> list[Floats]:
        """Return the entries of each block's rows."""
        return [weights[end - x.size : end] for x, end in zip(self.blocks, self._ends, strict=True)]

    def opening(self, scale: float = 1.0) -> Floats:
        """Return weights to begin with."""
        weights = 1 / self.sizes
        for block, own in zip(self.blocks, self.split(weights), strict=True):
            own *= block.price / own.sum()
        bounds = weights[self.count :]
        bounds *= scale / len(weights) / (scale + self.limits[self.count :])
        bounds[: len(self.blocks) - 1] = self.costs[1 : len(self.blocks)]
        return weights

    def multipliers(self, y: Floats) -> Floats:
        """Return those of the moments' slacks."""
        values = np.zeros(len(self._kept))
        values[self._kept] = y[len(self.blocks) :]
        return (values - np.roll(values * self._equalities, 1)).clip(0)

    def objective(self, risks: Floats, y: Floats, weights: Floats | None = None) -> float:
        """Return c·y, plus what it would cost to meet the rows that these risks break."""
        first, *others = self.split((risks - self.limits - self.columns @ y) / self.sizes)
        total = float(self.costs @ y + first.max())
        for number, excess in enumerate(others, 1):
            price = 0 if weights is None else self.split(weights)[number].sum()
            total += max(float(excess.max()), 0) * max(price, self.blocks[number].price)
        return total
