"""A proved upper bound on a graph over a box: by Bernstein coefficients, or else Taylor models."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...numerics.arrays import Flags, Floats, Indices, midpoint
from ...numerics.rounding import gamma
from ..branch import Cover
from .attempt import Attempt
from .cases import Cells, enclose
from .growth import Approach
from .intervals import SAFE, UNDERFLOW
from .localization import parts
from .polynomial import NotPolynomialError, bernstein_upper_bound
from .taylor import Expansion, Taylor

MOST_AXES = 10
"""The lattice on which a cell is bounded has at least 2ᵈ knots."""

# By the number of axes. A high order pays where a polynomial has few terms.
_ORDERS = {0: 1, 1: 6, 2: 5, 3: 4, 4: 3, 5: 3}
_WIDE, _WIDE_ORDER = 1024, 10  # with so many entries in a node, fewer cells pay for more terms
_FREE_ENTRIES = 1 << 11  # a batch with so few costs little more than one cell does
_MOST_ENTRIES = 1 << 15
_WIDEST_SPLIT = 0.1  # share of the box's width, in a cell that is split by sign
_MOST_HALVINGS = 3  # at once
_NARROWEST = 2.0**-64  # of the box's width


_KNOTS = {1: 513, 2: 17, 3: 9, 4: 5, 5: 3, 6: 3}  # along each axis, by the number of axes


def upper_bound(attempt: Attempt) -> tuple[float, str]:
    """Return a bound, and the name of its method. It is above `attempt.goal` if that was missed."""
    bound = math.inf
    with contextlib.suppress(NotPolynomialError):
        bound = bernstein_upper_bound(attempt)
    if bound > attempt.goal and (other := _by_taylor_models(attempt)) <= bound:
        return other, "Taylor models"
    return bound, "Bernstein coefficients"


def _by_taylor_models(attempt: Attempt) -> float:
    bound = -math.inf
    for part, crude in parts(attempt):
        if attempt.budget.exhausted and crude < math.inf:
            bound = max(bound, crude)
            continue
        part.attained = attempt.attained
        bound = max(bound, min(TaylorCover(part).upper_bound(), crude))
        if part.attained > attempt.attained and part.point is not None:
            attempt.attained, attempt.point = part.attained, part.point[: len(attempt.lows)]
        if part.trouble is not None and attempt.trouble is None:
            attempt.trouble = part.trouble[: len(attempt.lows)]
    return bound


class Lattice:
    """Bounds an expansion with one entry, on some cells. Its variables must be among `axes`.

    Between knots a step h apart, a polynomial is at most its highest corner plus K h²/8 for each
    axis along which its second derivative is at least −K. `Smoothness.rise` has the argument.

    Attributes
    ----------
    knots : (knots, d) array
    upper_bounds : (cells, knots) array
        Each small box of the lattice is bounded by the highest of these at its corners.
    """

    def __init__(self, expansion: Expansion, axes: list[int], cells: int, dimension: int) -> None:
        terms = np.column_stack([np.broadcast_to(c, (cells, 1)) for c in expansion.terms.values()])
        self._step = 2 / (_KNOTS.get(len(axes), 2) - 1)
        self.knots, powers, bends, squares = _tables(tuple(expansion.terms), tuple(axes), dimension)
        with np.errstate(all="ignore"):
            rise = np.where(squares, np.maximum(-terms, 0), np.abs(terms)) @ bends * self._step**2
            rounding = gamma(len(bends) + 16) * expansion.size
            upper_bounds = terms @ powers + (rise / 8 + rounding + expansion.error) * SAFE
        self.upper_bounds = np.where(np.isfinite(upper_bounds), upper_bounds, np.inf)

    def above(self, level: float, rows: Flags) -> tuple[Floats, Floats]:
        """For some cells, return the corners of a box outside which `level` is a bound."""
        high, first, last = self.upper_bounds[rows] > level, [], []
        for places in self.knots.T:
            order = np.argsort(places, kind="stable")
            ordered = high[:, order]
            first.append(places[order][ordered.argmax(axis=1)])
            last.append(places[order][::-1][ordered[:, ::-1].argmax(axis=1)])
        return np.transpose(first) - self._step, np.transpose(last) + self._step


@lru_cache(maxsize=32)
def _tables(
    monomials: tuple[tuple[int, ...], ...], axes: tuple[int, ...], dimension: int
) -> tuple[Floats, Floats, Floats, Flags]:
    """Return the knots, each monomial's values there, its K, and whether it is a square."""
    side = np.linspace(-1, 1, _KNOTS.get(len(axes), 2))
    knots = np.array(
        list(itertools.product(*(side if k in axes else [0.0] for k in range(dimension))))
    )
    exponents = np.array([[term.count(axis) for axis in range(dimension)] for term in monomials])
    bends = (exponents * (exponents - 1.0)).sum(axis=1, keepdims=True)
    squares = (exponents.sum(axis=1) == 2) & (exponents.max(axis=1) == 2)
    return knots, (knots ** exponents[:, None]).prod(axis=2), bends, squares


@dataclass
class _Batch:
    """Cells with a bound on each: at first their parents', and then their own."""

    cells: Cells
    upper_bounds: Floats
    undecided: Flags


class TaylorCover(Cover[_Batch]):
    """A cell's bound is the least of its parent's, its interval's and its Taylor model's."""

    def __init__(self, attempt: Attempt) -> None:
        self._attempt, self._switches, self._axes = attempt, attempt.switches, attempt.axes
        self._trimmed = -np.inf  # a bound on the parts that were cut off
        self._begun = False
        width = max(node.size for node in attempt.graph.nodes)
        wide = len(self._axes) == 1 and width >= max(_WIDE, 16 * attempt.switches.count)
        self._order = _WIDE_ORDER if wide else _ORDERS.get(len(self._axes), 2)
        self._fewest = min(_FREE_ENTRIES // width, 64)
        self._most = max(min(_MOST_ENTRIES // width, 1024), 2)

    def whole(self) -> _Batch:
        box = Cells.boxes(self._attempt.lows[None], self._attempt.highs[None], self._switches)
        return self._halved(box, np.array([np.inf]), 2 * self._fewest)

    def upper_bound(self) -> float:
        return max(super().upper_bound(), self._trimmed)

    def bounds(self, cells: _Batch, closed: float) -> tuple[Floats, Flags]:
        attempt, batch = self._attempt, cells
        spent = attempt.budget.exhausted and self._begun  # the first cells give some bound at least
        if spent or batch.upper_bounds.max() <= max(attempt.goal, closed):
            return batch.upper_bounds, np.zeros(len(batch.upper_bounds), dtype=bool)
        self._begun = True
        taylor = Taylor(batch.cells, self._switches, self._order, attempt.budget, attempt.totals)
        model, (lows, highs, _) = taylor.run(attempt.graph), batch.cells
        lattice = Lattice(model.expansion, self._axes, *lows.shape)
        attempt.budget.spend(200, 10 * lattice.upper_bounds.size)
        own = np.minimum(lattice.upper_bounds.max(axis=1), model.range.hi[:, 0])
        own = at_edges(attempt, batch.cells, np.where(taylor.intervals.empty, 0, own))
        own = np.minimum(batch.upper_bounds, np.where(np.isnan(own), np.inf, own))
        batch.upper_bounds = np.where(taylor.intervals.empty, -np.inf, own)
        batch.cells = Cells(lows, highs, taylor.intervals.signs)

        peaks = taylor.middles + taylor.radii * lattice.knots[lattice.upper_bounds.argmax(axis=1)]
        places = np.array([peaks, taylor.middles, np.clip(0, lows, highs)])
        attempt.meet(places[:, batch.upper_bounds > attempt.goal].reshape(-1, lows.shape[1]))

        # Where many switches are undecided, or the box is wide, halving it costs less.
        undecided = taylor.intervals.undecided
        batch.undecided = undecided & (undecided.sum(axis=1) <= 2 + len(self._axes))[:, None]
        batch.undecided[self._widths(batch.cells).max(axis=1) > _WIDEST_SPLIT] = False
        cut = batch.upper_bounds > max(attempt.goal, closed)
        cut &= self._widths(batch.cells).any(axis=1) | batch.undecided.any(axis=1)
        if (stuck := ~cut & (batch.upper_bounds == np.inf)).any() and attempt.trouble is None:
            attempt.trouble = taylor.middles[stuck.argmax()]
        self._trim(batch.cells, cut, taylor, lattice)
        return batch.upper_bounds, cut

    def _trim(self, cells: Cells, rows: Flags, taylor: Taylor, lattice: Lattice) -> None:
        """Cut off the margins of some cells, where their models are already low enough."""
        level = self._attempt.attained + self._attempt.tolerance / 8
        axes = np.flatnonzero(rows)[:, None], self._axes
        first, last = (corner[:, self._axes] for corner in lattice.above(level, rows))
        if (first > -1).any() or (last < 1).any():
            middles, radii = taylor.middles[axes], taylor.radii[axes]
            rounding = gamma(8) * (np.abs(middles) + radii) + UNDERFLOW
            cells.lows[axes] = np.maximum(cells.lows[axes], middles + radii * first - rounding)
            cells.highs[axes] = np.minimum(cells.highs[axes], middles + radii * last + rounding)
            self._trimmed = level

    def halves(self, cells: _Batch, chosen: Indices) -> Iterator[_Batch]:
        parts, parents = cells.cells.take(chosen).by_sign(cells.undecided[chosen])
        upper_bounds = cells.upper_bounds[chosen][parents]
        if len(self._axes) == 1:
            parts, upper_bounds = self._hastened(parts, upper_bounds)
        return self._batches(parts, upper_bounds)

    def _batches(self, cells: Cells, upper_bounds: Floats) -> Iterator[_Batch]:
        """Halve the cells, in batches that are not too large."""
        order = np.argsort(upper_bounds, kind="stable")  # the last batch is taken first
        for rows in np.array_split(order, -(-2 * len(order) // self._most)):
            yield self._halved(cells.take(rows), upper_bounds[rows], self._fewest)

    def _hastened(self, cells: Cells, upper_bounds: Floats) -> tuple[Cells, Floats]:
        """Halve the cells again if they are all so far from closing that once cannot do."""
        attempt, gain = self._attempt, 2.0 ** (self._order + 1)  # of a halving, if all is smooth
        excess = upper_bounds.min() - attempt.attained
        for halvings in range(1, _MOST_HALVINGS):
            if not 8 * gain**halvings * attempt.tolerance < excess < np.inf:
                break
            batch = self._halved(cells, upper_bounds, 0)
            cells, upper_bounds = batch.cells, batch.upper_bounds
        return cells, upper_bounds

    def _halved(self, cells: Cells, upper_bounds: Floats, fewest: int) -> _Batch:
        """Halve each box across its widest side, and again while the batch is small."""
        while (widths := self._widths(cells)).any():
            rows = np.flatnonzero(widths.any(axis=1))
            axes, added = widths[rows].argmax(axis=1), len(upper_bounds) + np.arange(len(rows))
            cuts = midpoint(cells.lows[rows, axes], cells.highs[rows, axes])
            parents = np.concatenate([np.arange(len(upper_bounds)), rows])
            cells, upper_bounds = cells.take(parents), upper_bounds[parents]
            cells.highs[rows, axes] = cells.lows[added, axes] = cuts
            if 2 * len(upper_bounds) > fewest:
                break
        return _Batch(cells, upper_bounds, np.zeros(cells.signs.shape, dtype=bool))

    def _widths(self, cells: Cells) -> Floats:
        """Return each side as a share of the whole box's, or zero if it is not to be halved."""
        axes, widths = self._axes, np.zeros(cells.lows.shape)
        lows, highs = cells.lows[:, axes], cells.highs[:, axes]
        shares = (highs - lows) / (self._attempt.highs - self._attempt.lows)[axes]
        cuts = midpoint(lows, highs)
        wide = (lows < cuts) & (cuts < highs) & (shares > _NARROWEST)
        if (spans := self._attempt.spans) is not None:
            shares = np.maximum(spans(cells.lows, cells.highs)[:, axes], 1e-6 * shares)
        widths[:, axes] = shares * wide
        return widths


def at_edges(attempt: Attempt, cells: Cells, upper_bounds: Floats) -> Floats:
    """Return `upper_bounds`, with bounds in place of those that are missing on cells at a face.

    The face itself is bounded in intervals, unless it is left out of Θ.
    """
    graph, upper_bounds = attempt.graph, upper_bounds.copy()
    for axis, side in itertools.product(attempt.axes, (1, -1)):
        edge = (attempt.lows if side > 0 else attempt.highs)[axis]
        near, far = (ends[:, axis] for ends in (cells.lows, cells.highs)[::side])
        rows = np.flatnonzero(~(upper_bounds < np.inf) & (near == edge) & (far != edge))
        if not len(rows):
            continue
        lows, highs = cells.lows[rows], cells.highs[rows]
        with np.errstate(all="ignore"):
            off = Approach(lows, highs, axis, edge, side).run(graph).range
        upper_bounds[rows] = off.hi[:, 0]
        if (axis, edge) not in attempt.left_out:
            lows[:, axis] = highs[:, axis] = edge
            upper_bounds[rows] = np.maximum(off.hi, enclose(graph, lows, highs).hi)[:, 0]
        entries = len(rows) * graph.entries
        attempt.budget.spend(300 * len(graph.nodes), 300 * entries)
    return upper_bounds
