"""The shapes that a rejection region may have: an order on the cells, and their symmetries.

With no order, the most powerful region is the answer to a knapsack problem, and is full of holes.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...numerics import clock
from ...numerics.arrays import Flags, Floats, Indices
from ..exchange.evidence import WEAK
from ..exchange.symmetry import symmetries

ANY = "tests of any shape"
_CHEAP = 0.02  # power that the random test may lose, if it is cut down to a monotone one
_SAME = 1e-3  # chances that count as equal


class Guide(NamedTuple):
    """What the shape is read from. Each array has an entry for each cell.

    Attributes
    ----------
    chances, power, light
        The best random test; the power that it has in each cell; and cells that hardly affect it.
    p_values, significant
        The p-values over the level, and the cells that they alone would have a test reject in.
    error
        Gives a test's type II error.
    """

    chances: Floats
    power: Floats
    light: Flags
    p_values: Floats
    significant: Flags
    error: Callable[[Floats], float]


class Order:
    """A test that rejects in a cell of `weak` must reject in the cell of `strong` beside it."""

    def __init__(self, size: int, weak: Any = (), strong: Any = ()) -> None:
        self.weak, self.strong = np.asarray(weak, np.intp), np.asarray(strong, np.intp)
        self._graph = sparse.csr_matrix((np.ones(len(weak)), (weak, strong)), (size, size))

    def above(self, cells: Flags) -> Flags:
        """Mark these cells and all stronger ones."""
        return np.isfinite(_distances(self._graph, cells))

    def below(self, cells: Flags) -> Flags:
        """Mark these cells and all weaker ones."""
        return np.isfinite(_distances(self._graph.T, cells))

    def depths(self, rejects: Flags) -> Floats:
        """Return each cell's steps to the other side of the region's edge; 0 if there is none."""
        inside, outside = (_distances(self._graph + self._graph.T, x) for x in (rejects, ~rejects))
        return np.nan_to_num(inside + outside, posinf=0)

    def without_islands(self, chances: Floats, light: Flags) -> Floats:
        """Remove each stray piece of either region that has only `light` cells."""
        for other in (0, 1):
            own = sparse.diags(1.0 * (chances != other))
            linked = own @ (self._graph + self._graph.T) @ own
            chances = np.where(np.isfinite(_distances(linked > 0, ~light)), chances, other)
        return chances

    def movable(self, rejects: Flags) -> Flags:
        """Mark the cells in which the decision can be changed alone."""
        free = np.ones(len(rejects), dtype=bool)
        free[self.weak[~rejects[self.strong]]] = free[self.strong[rejects[self.weak]]] = False
        return free

    def merged(self, groups: Indices) -> "Order":
        """Return the order on groups of cells."""
        pairs = np.unique(groups[np.array([self.weak, self.strong])], axis=1)
        return Order(groups.max() + 1, *pairs[:, pairs[0] != pairs[1]])


class Grid:
    """Cells with a whole number for each datum: the rank of its value among the `points`."""

    def __init__(self, points: Floats) -> None:
        self._ranks = np.array([np.unique(x, return_inverse=True)[1] for x in points.T])
        self._tops, self.size = self._ranks.max(axis=1, keepdims=True), len(points)
        self._powers = np.cumprod(np.append(1.0, self._tops[:-1] + 3))
        self._keys = self._powers @ self._ranks
        self._sorted = np.argsort(self._keys)

    def order(self, guide: Guide) -> tuple[Order, str]:
        """Give the test one shape on all lines along each step. Say that in words."""
        if not (steps := list(self._steps())):
            return Order(self.size), ANY
        neighbours = Order(self.size, *np.hstack([pair for _, pair, _ in steps]))
        chances = neighbours.without_islands((guide.chances / _SAME).round() * _SAME, guide.light)
        changes = np.sign(np.diff(chances[self._sorted]))
        if len(self._ranks) == 1 and np.count_nonzero(np.diff(changes[changes != 0])) > 1:
            return Order(self.size), ANY  # the outcomes seem to be listed in no order
        chances = np.where(guide.light, guide.p_values < WEAK, chances)
        guide, pairs, words = guide._replace(chances=chances), [], []
        for name, pair, places in steps:
            course, own = _course(pair, places, guide)
            pairs.append(own)
            words.append(f"{course} {name}")
        return Order(self.size, *np.hstack(pairs)), "tests whose rejection " + ", and ".join(words)

    def orbits(self, chances: Floats, masses: Floats) -> Indices:
        """Number the sets of cells that a symmetry of the best random test maps to each other."""
        axes, orbits = range(len(self._ranks)), np.arange(self.size)
        images = []
        for flip, i, j in symmetries(len(axes)):
            if clock.late():
                break
            ranks = np.where(np.isin(axes, flip)[:, None], self._tops - self._ranks, self._ranks)
            ranks[[i, j]] = ranks[[j, i]]
            if (image := self._find(ranks)).min() >= 0:
                apart = masses @ np.abs(chances - chances[image]) / _SAME
                if max(apart, 10 * np.abs(masses - masses[image]).sum()) < masses.sum():
                    images.append(image)
        while images and ((least := orbits[images].min(axis=0)) < orbits).any():
            orbits = np.minimum(orbits, least)
        return np.unique(orbits, return_inverse=True)[1]

    def _steps(self) -> Iterator[tuple[str, Indices, Indices]]:
        """Yield each step's name, the pairs of cells that it joins, and the rank that it raises.

        If counts have a fixed sum, a step moves one of them.
        """
        unit, tied = np.eye(len(self._ranks), dtype=np.intp), []
        for i, step in enumerate(unit):
            if (pairs := self._pairs(step)).size:
                yield f"with x{i + 1 if len(unit) > 1 else ''}", pairs, self._ranks[i]
            else:
                tied.append(i)
        for i, j in itertools.combinations(tied, 2):
            if (pairs := self._pairs(unit[j] - unit[i])).size:
                yield f"as a count moves from x{i + 1} to x{j + 1}", pairs, self._ranks[j]

    def _pairs(self, step: Indices) -> Indices:
        ends = self._find(self._ranks + step[:, None])
        return np.array([np.arange(self.size), ends])[:, ends >= 0]

    def _find(self, ranks: Indices) -> Indices:
        """Return the cells that have these ranks, and −1 where none has."""
        places = np.searchsorted(self._keys, self._powers @ ranks, sorter=self._sorted)
        cells = self._sorted[places.clip(0, self.size - 1)]
        return np.where((self._ranks[:, cells] == ranks).all(axis=0), cells, -1)


def monotone_order(layout: Indices) -> Order:
    """Return the order of `monotone=`, from the `layout` of its loss."""
    size, pairs = int(layout.max()) + 1, []
    onward = np.pad(layout, [(0, 0), (0, 0), (0, 1)], constant_values=-1)
    for column in reversed(range(layout.shape[2])):  # the first outcome from here on in its row
        onward[..., column] = np.where(
            layout[..., column] < 0, onward[..., column + 1], layout[..., column]
        )
    pairs.append([layout.ravel(), onward[..., 1:].ravel()])
    waiting = layout
    for rows in range(1, layout.shape[1]):  # past any gaps, to the next outcome in its column
        if (waiting := waiting[:, :-1]).max() < 0:
            break
        pairs.append([waiting.ravel(), onward[:, rows:, :-1].ravel()])
        waiting = np.where(layout[:, rows:] < 0, waiting, -1)
    both = np.hstack(pairs)
    return Order(size, *both[:, both.min(axis=0) >= 0])


def _course(pair: Indices, places: Indices, guide: Guide) -> tuple[str, Indices]:
    """Choose how rejection goes along the lines of one step, and put the weak cell of a pair first.

    It has one direction if the significant cells lie that way, or if the random test loses little
    by it. Or else each line has one turn, as in a two-sided test or one of equivalence.
    """
    ways, least = {"rises": pair, "falls": pair[::-1]}, guide.error(guide.chances)

    def loss(way: str) -> float:
        return guide.error(_along(guide.chances, *ways[way])[0]) - least

    def misfits(way: str) -> float:
        return float(np.count_nonzero(np.diff(1 * guide.significant[ways[way]], axis=0) < 0))

    for measure, most in (misfits, np.inf), (loss, _CHEAP):
        (cost, way), (other, _) = sorted((measure(way), way) for way in ways)
        if cost < min(most, other / 10):
            return way, ways[way]
    lines, valley, ridge = (
        _along(guide.chances, *pair)[1],
        "falls and then rises",
        "rises and then falls",
    )
    for way, weights, sign in (valley, guide.p_values, 1), (ridge, guide.power, -1):
        totals, sums = (np.bincount(lines, (weights + 1e-300) * x)[lines] for x in (1, places))
        onward = sign * (places + 0.5 - sums / totals)[pair[0]]
        ways[way] = np.hstack([pair[:, onward > _SAME], pair[::-1, onward < -_SAME]])
    small = 1.0 * (guide.p_values < 1)  # in a two-sided test, such cells reach the ends of lines
    whole, kept = (1 - guide.error(x) for x in (small, _along(small, *ways[valley])[0]))
    way = valley if kept > 0.9 * whole + 1e-9 or loss(valley) <= 4 * loss(ridge) else ridge
    return way, ways[way]


def _along(chances: Floats, weak: Indices, strong: Indices) -> tuple[Floats, Indices]:
    """Follow a line from each cell to its end. Return the least chance on the way, and that end."""
    onward = np.arange(len(chances))
    onward[weak] = strong
    for _ in range(len(chances).bit_length()):
        chances, onward = np.minimum(chances, chances[onward]), onward[onward]
    return chances, onward


def _distances(graph: Any, cells: Flags) -> Floats:
    from scipy.sparse.csgraph import dijkstra

    if not cells.any():
        return np.full(len(cells), np.inf)
    return dijkstra(graph, indices=np.flatnonzero(cells), unweighted=True, min_only=True)
