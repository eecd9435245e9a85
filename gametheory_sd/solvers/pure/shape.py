"""The shapes that a rejection region may have: an order on the cells, and their symmetries.

With no order, the most powerful region is the answer to a knapsack problem, and is full of holes.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ...numerics import clock
from ...numerics.arrays import Flags, Floats, Indices

ANY = "tests of any shape"
_CHEAP = 0.02  # power that the random test may lose, if it is cut down to a monotone one
_SAME = 1e-3  # chances that count as equal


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

    def depths(self, chances: Floats) -> Floats:
        """Return the chances, plus the steps into the rejection region, less those out of it."""
        both = self._graph + self._graph.T
        inside, outside = (_distances(both, x) for x in (chances < 1, chances > 0))
        return chances + np.nan_to_num(inside, posinf=0) - np.nan_to_num(outside, posinf=0)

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

    def order(
        self, chances: Floats, error: Callable[[Floats], float], light: Flags
    ) -> tuple[Order, str]:
        """Read an order off the best random test, and say it in words.

        A step has one direction everywhere if that adds little to the test's `error`; `light`
        cells, which hardly affect its power, have no say. Otherwise it leads from the test's
        acceptance region towards its rejection region, as on either side of a two-sided test.
        """
        if not (steps := list(self._steps())):
            return Order(self.size), ANY
        neighbours = Order(self.size, *np.hstack([pair for _, pair in steps]))
        chances = neighbours.without_islands((chances / _SAME).round() * _SAME, light)
        changes = np.sign(np.diff(chances[self._sorted]))
        if len(self._ranks) == 1 and np.count_nonzero(np.diff(changes[changes != 0])) > 1:
            return Order(self.size), ANY  # the outcomes seem to be listed in no order
        depths, own, pairs, words = neighbours.depths(chances), np.where(light, 1, chances), [], []
        for name, pair in steps:
            rising, falling = (error(_cut_down(own, *x)) - error(own) for x in (pair, pair[::-1]))
            if min(rising, falling) < min(_CHEAP, max(rising, falling) / 10):
                pairs.append(pair if rising < falling else pair[::-1])
                words.append(f"{'rises' if rising < falling else 'falls'} {name}")
            else:
                pairs += [x[:, depths[x[0]] < depths[x[1]]] for x in (pair, pair[::-1])]
        said = "tests whose rejection " + " and ".join(words)
        if len(words) < len(steps):
            said = "tests shaped like the best random test"
        return Order(self.size, *np.hstack(pairs)), said

    def orbits(self, chances: Floats, masses: Floats) -> Indices:
        """Number the sets of cells that a symmetry of the best random test maps to each other."""
        axes, orbits = range(len(self._ranks)), np.arange(self.size)
        images = []
        for flip in dict.fromkeys([(), tuple(axes), *((axis,) for axis in axes)]):
            if clock.late():
                break
            for i, j in [(0, 0), *itertools.combinations(axes, 2)]:
                ranks = np.where(
                    np.isin(axes, flip)[:, None], self._tops - self._ranks, self._ranks
                )
                ranks[[i, j]] = ranks[[j, i]]
                if (image := self._find(ranks)).min() >= 0:
                    apart = masses @ np.abs(chances - chances[image]) / _SAME
                    if max(apart, 10 * np.abs(masses - masses[image]).sum()) < masses.sum():
                        images.append(image)
        while images and ((least := orbits[images].min(axis=0)) < orbits).any():
            orbits = np.minimum(orbits, least)
        return np.unique(orbits, return_inverse=True)[1]

    def _steps(self) -> Iterator[tuple[str, Indices]]:
        """Yield the pairs of cells a step apart. If counts have a fixed sum, a step moves one."""
        unit, tied = np.eye(len(self._ranks), dtype=np.intp), []
        for i, step in enumerate(unit):
            if (pairs := self._pairs(step)).size:
                yield f"with x{i + 1 if len(unit) > 1 else ''}", pairs
            else:
                tied.append(i)
        for i, j in itertools.combinations(tied, 2):
            if (pairs := self._pairs(unit[j] - unit[i])).size:
                yield f"as a count moves from x{i + 1} to x{j + 1}", pairs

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


def _cut_down(chances: Floats, weak: Indices, strong: Indices) -> Floats:
    """Return the least of the chances from each cell on, along one direction."""
    onward = np.arange(len(chances))
    onward[weak] = strong
    for _ in range(len(chances).bit_length()):
        chances, onward = np.minimum(chances, chances[onward]), onward[onward]
    return chances


def _distances(graph: Any, cells: Flags) -> Floats:
    from scipy.sparse.csgraph import dijkstra

    if not cells.any():
        return np.full(len(cells), np.inf)
    return dijkstra(graph, indices=np.flatnonzero(cells), unweighted=True, min_only=True)
