"""Branch and bound with Taylor models."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...numerics.arrays import Flags, Floats, Indices, midpoint
from ...numerics.rounding import gamma
from ..branch import Cover
from .attempt import Attempt
from .cases import Cells, Switches
from .taylor import SAFE, Expansion, Taylor

# By the number of axes. A high order pays where a polynomial has few terms.
_ORDERS = {0: 1, 1: 6, 2: 5, 3: 4, 4: 3, 5: 3}
_KNOTS = {1: 257, 2: 17, 3: 9, 4: 5, 5: 3, 6: 3}
_FREE_ENTRIES = 1 << 12  # a batch with so few costs little more than one cell does
_MOST_ENTRIES = 1 << 15
_NARROWEST = 2.0**-64  # of the box's width


@dataclass
class _Batch:
    """Cells with a bound on each: at first their parents', and then their own."""

    cells: Cells
    ceilings: Floats
    undecided: Flags


class TaylorCover(Cover[_Batch]):
    """A cell's bound is the least of its parent's, its interval's and its Taylor model's."""

    def __init__(self, attempt: Attempt, switches: Switches) -> None:
        self._attempt, self._switches, self._axes = attempt, switches, attempt.axes
        self._order = _ORDERS.get(len(self._axes), 2)
        width = max(node.size for node in attempt.graph.nodes)
        self._fewest = min(_FREE_ENTRIES // width, 64)
        self._most = max(min(_MOST_ENTRIES // width, 1024), 2)

    def whole(self) -> _Batch:
        box = Cells.boxes(self._attempt.lows[None], self._attempt.highs[None], self._switches)
        return self._halved(box, np.array([np.inf]))

    def bounds(self, cells: _Batch, closed: float) -> tuple[Floats, Flags]:
        attempt, batch = self._attempt, cells
        if attempt.budget.exhausted or batch.ceilings.max() <= max(attempt.goal, closed):
            return batch.ceilings, np.zeros(len(batch.ceilings), dtype=bool)
        taylor = Taylor(batch.cells, self._switches, self._order, attempt.budget)
        model = taylor.run(attempt.graph)
        tops, peaks = _highest(model.expansion, self._axes, taylor.middles.shape)
        own = np.where(
            np.isnan(model.range.size[:, 0]), np.inf, np.fmin(tops, model.range.hi[:, 0])
        )
        batch.ceilings = np.where(taylor.intervals.empty, -np.inf, np.minimum(batch.ceilings, own))

        high = batch.ceilings > attempt.goal
        attempt.meet(
            np.vstack([(taylor.middles + taylor.radii * peaks)[high], taylor.middles[high]])
        )
        # Where many switches are undecided, halving the box settles them at less cost.
        undecided = taylor.intervals.undecided
        batch.undecided = undecided & (undecided.sum(axis=1) <= 2 + len(self._axes))[:, None]
        batch.cells = batch.cells._replace(signs=taylor.intervals.signs)
        cut = batch.ceilings > max(attempt.goal, closed)
        cut &= (self._widths(batch.cells) > 0).any(axis=1) | batch.undecided.any(axis=1)
        if (stuck := ~cut & (batch.ceilings == np.inf)).any() and attempt.trouble is None:
            attempt.trouble = taylor.middles[stuck.argmax()]
        return batch.ceilings, cut

    def halves(self, cells: _Batch, chosen: Indices) -> Iterator[_Batch]:
        parts, parents = cells.cells.take(chosen).by_sign(cells.undecided[chosen])
        ceilings = cells.ceilings[chosen][parents]
        order = np.argsort(ceilings, kind="stable")  # the last batch is taken first
        for rows in np.array_split(order, -(-2 * len(order) // self._most)):
            yield self._halved(parts.take(rows), ceilings[rows])

    def _halved(self, cells: Cells, ceilings: Floats) -> _Batch:
        """Halve each box across its widest side, and again while the batch is small."""
        while (widths := self._widths(cells)).any():
            rows = np.flatnonzero(widths.any(axis=1))
            axes, added = widths[rows].argmax(axis=1), len(ceilings) + np.arange(len(rows))
            cuts = midpoint(cells.lows[rows, axes], cells.highs[rows, axes])
            parents = np.concatenate([np.arange(len(ceilings)), rows])
            cells, ceilings = cells.take(parents), ceilings[parents]
            cells.highs[rows, axes] = cells.lows[added, axes] = cuts
            if 2 * len(ceilings) > self._fewest:
                break
        return _Batch(cells, ceilings, np.zeros(cells.signs.shape, dtype=bool))

    def _widths(self, cells: Cells) -> Floats:
        """Return each side as a share of the whole box's, or zero if it is not to be halved."""
        axes, widths = self._axes, np.zeros(cells.lows.shape)
        lows, highs = cells.lows[:, axes], cells.highs[:, axes]
        shares = (highs - lows) / (self._attempt.highs - self._attempt.lows)[axes]
        cuts = midpoint(lows, highs)
        widths[:, axes] = shares * ((lows < cuts) & (cuts < highs) & (shares > _NARROWEST))
        return widths


def _highest(
    expansion: Expansion, axes: list[int], shape: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """Bound an expansion with one entry on each cell, and say where its polynomial is high.

    On a lattice of step h, a polynomial is at most its highest knot plus K h²/8 for each axis along
    which its second derivative is at least −K; `Smoothness.rise` has the argument.
    """
    terms = np.column_stack([np.broadcast_to(c, (shape[0], 1)) for c in expansion.terms.values()])
    knots, powers, bends, squares = _lattice(tuple(expansion.terms), tuple(axes), shape[1])
    with np.errstate(all="ignore"):
        values = terms @ powers
        rise = np.where(squares, np.maximum(-terms, 0), np.abs(terms)) @ bends
        slip = gamma(len(bends) + 16) * expansion.size[:, 0]
        tops = values.max(axis=1) + (rise + slip + expansion.error[:, 0]) * SAFE
    return np.where(np.isfinite(tops), tops, np.inf), knots[values.argmax(axis=1)]


@lru_cache(maxsize=32)
def _lattice(
    monomials: tuple[tuple[int, ...], ...], axes: tuple[int, ...], dimension: int
) -> tuple[Floats, Floats, Floats, Flags]:
    """Return the knots, each monomial's values there, its K h²/8, and whether it is a square."""
    count = _KNOTS.get(len(axes), 2)
    sides = [np.linspace(-1, 1, count) if axis in axes else [0.0] for axis in range(dimension)]
    knots = np.array(list(itertools.product(*sides)))
    exponents = np.array([[term.count(axis) for axis in range(dimension)] for term in monomials])
    bends = (exponents * (exponents - 1)).sum(axis=1) * (2 / (count - 1)) ** 2 / 8
    squares = (exponents.sum(axis=1) == 2) & (exponents.max(axis=1) == 2)
    return knots, (knots ** exponents[:, None]).prod(axis=2), bends, squares
