"""Polynomials that follow a graph on cells of a line, from its values at Chebyshev nodes.

Lay a cell on s in [−1, 1], and let a value's model g (see `discs`) be within M of a constant on
the disc |s| ≤ ρ. By Cauchy's estimate, |g⁽ⁿ⁾|/n! ≤ M ρ/(ρ − 1)ⁿ⁺¹ on the cell. So the polynomial
that meets g at n Chebyshev nodes is within 2¹⁻ⁿ times that of g. M may be crude, as each further
node divides this *rest* by 2 (ρ − 1). Any other polynomial of that degree differs from this one by
at most Lebesgue's constant Λ times what it does at the nodes.

So let a polynomial miss the doubles at the nodes by at most m. It misses g there by m + slip, and
all over the cell it is within Λ (m + slip) + rest + slip of the exact values and of the doubles.

Our nodes are doubles, so they are off by some η ≤ 1e-5. By Markov's inequality, that raises Λ and
the factor 2¹⁻ⁿ by at most 1/(1 − Λ n² η). For n ≤ 24, Λ ≤ 1 + 2 log(n)/π < 3.03 at the true nodes.
"""

from functools import partial

import numpy as np

from ...numerics.arrays import Floats
from ...numerics.rounding import gamma
from .cases import Cells, Signs, Switches
from .discs import Disc, Discs
from .expansion import SAFE
from .graph import Graph
from .interpreter import Doubles
from .intervals import UNDERFLOW, Enclosure
from .lattice import horner

WIDE = 8
"""The entries in a node, from which on Taylor models cost more."""

_RHO, _MOST_NODES, _SHIFT = 4.0, 24, 1e-5
_LEBESGUE = 1.02 * 3.03
_RESTS = 1.02 * 2 * _RHO / (_RHO - 1) / (2 * _RHO - 2) ** np.arange(_MOST_NODES + 1)  # for M = 1
_ENTRIES = 1 << 15  # in a batch of points, so that it stays in the cache


class Interpolants:
    """A graph with one value, on cells that vary along `axis` alone. Rests aim for `accuracy`.

    Attributes
    ----------
    middles, radii : (cells, d) arrays
        The variable s stands for θ = middle + radius × s.
    terms, errors : (cells, nodes) and (cells,) arrays
        The values are within `errors`, which may not be finite, of what `horner` makes of `terms`.
    upper_bounds : (cells,) array
        Crude bounds, or infinity. They hold by a kink too.
    coarse : (cells,) array
        The cells on which the rest is too large, and would shrink with the cell.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, graph: Graph, cells: Cells, switches: Switches, axis: int, accuracy: float
    ) -> None:
        self.middles, self.radii = Enclosure(cells.lows, cells.highs).centred()
        self._differences = _differences(graph)
        self._reaches: dict[int, Floats] = {}
        self._seen = {at: np.empty((2, len(cells.lows), n)) for at, n in self._differences.items()}
        discs = partial(Discs, switches, Signs(graph, cells, switches).signs, self.middles)

        sizes = discs(_RHO * self.radii).run(graph, amend=self._measure).reach[:, 0]
        fine = sizes * _RESTS[-1] <= accuracy
        count = max(int(np.argmax(sizes[fine].max(initial=0) * _RESTS <= accuracy)), 2)
        nodes = np.cos((np.arange(count) + 0.5) * (np.pi / count))
        thetas = self.middles + self.radii * nodes[:, None, None]
        thetas = thetas.clip(cells.lows, cells.highs).swapaxes(0, 1)
        places = (thetas[..., axis] - self.middles[:, axis, None]) / self.radii[:, axis, None]
        placed = np.abs(places - nodes).max(axis=1) <= _SHIFT / 2
        self._rests = np.where(placed, _RESTS[count], np.inf)
        self.coarse = ~fine & (sizes < 1e100) & placed

        values = self._sampled(graph, thetas)
        narrow = discs(self.radii).run(graph, amend=self._tighten)
        tops = np.nextafter(narrow.middle + narrow.reach, np.inf)[:, 0]
        self.upper_bounds = np.where(np.isfinite(tops), tops, np.inf)

        self.terms = np.linalg.solve(np.vander(nodes, increasing=True), values.T).T
        rounding = gamma(6 * count + 8) * np.abs(np.hstack([self.terms, values])).sum(axis=1)
        misses = np.abs(horner(self.terms, places) - values).max(axis=1)
        self.errors = _error(misses, narrow.slip[:, 0] + rounding + UNDERFLOW, sizes * self._rests)

    def _sampled(self, graph: Graph, thetas: Floats) -> Floats:
        """Return the values in doubles at points (cells, nodes, d)."""
        cells, count, dimension = thetas.shape
        step = max(_ENTRIES // max(node.size for node in graph.nodes) // count, 1)
        values = np.empty((cells * count, 1))
        for start in range(0, cells, step):
            rows = slice(start, start + step)
            doubles = Doubles(thetas[rows].reshape(-1, dimension))
            found = doubles.run(graph, amend=partial(self._see, rows, count))
            values[start * count : rows.stop * count] = found
        return values.reshape(cells, count)

    def _measure(self, index: int, x: Disc) -> Disc:
        """Keep the M of each difference."""
        if index in self._differences:
            self._reaches[index] = x.reach
        return x

    def _see(self, rows: slice, count: int, index: int, x: Floats) -> Floats:
        """Keep the least and the greatest value of each difference, at these cells' nodes."""
        if index in self._differences:
            by_cell = x.reshape(-1, min(count, len(x)), x.shape[1])  # one row may stand for all
            self._seen[index][:, rows] = np.array([by_cell.min(axis=1), by_cell.max(axis=1)])
        return x

    def _tighten(self, index: int, x: Disc) -> Disc:
        """Narrow a difference's disc, which need hold only on the cell itself.

        The middle of the values that were seen is a constant, and so a polynomial like any other.
        """
        if index not in self._differences:
            return x
        middle, miss = Enclosure(*self._seen.pop(index)).centred()
        radius = _error(miss, x.slip, self._reaches.pop(index) * self._rests[:, None])
        better = radius < x.radius
        middle, radius = np.where(better, middle, x.middle), np.where(better, radius, x.radius)
        return Disc(middle, radius, np.broadcast_to(x.slip, radius.shape))


def _error(miss: Floats, slip: Floats, rest: Floats) -> Floats:
    """Bound a polynomial's distance from the values on a cell, from that at the nodes."""
    return (_LEBESGUE * (miss + slip) + rest + slip) * SAFE


def _differences(graph: Graph) -> dict[int, int]:
    """Return the size, by place, of each difference of wide nodes.

    Discs cannot see that two values nearly cancel, as the losses of close actions do.
    """
    wide = [node.size >= WIDE and node.primitive != "constant" for node in graph.nodes]
    return {
        index: node.size
        for index, node in enumerate(graph.nodes)
        if node.primitive == "subtract" and all(wide[at] for at in node.arguments)
    }
