"""Branch and bound on a line, by interpolation, which for a wide graph costs less than Taylor's.

Lay a cell on s in [−1, 1], and let a value's model g (see `discs`) be within M of a constant on
the disc |s| ≤ ρ. By Cauchy's estimate, |g⁽ⁿ⁾|/n! ≤ M ρ/(ρ − 1)ⁿ⁺¹ on the cell. So the polynomial
that meets g at n Chebyshev nodes is within 2¹⁻ⁿ times that of g. M may be crude, as each further
node divides this *rest* by 2 (ρ − 1). Any other polynomial of that degree differs from this one by
at most Lebesgue's constant Λ times what it does at the nodes.

Our nodes are doubles, so they are off by some η ≤ 1e-5. By Markov's inequality, that raises Λ and
the factor 2¹⁻ⁿ by at most 1/(1 − Λ n² η). For n ≤ 24, Λ ≤ 1 + 2 log(n)/π < 3.03 at the true nodes.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...numerics.arrays import Flags, Floats, Indices, midpoint
from ...numerics.rounding import gamma
from ..branch import Cover
from .attempt import Attempt
from .cases import Cells, Signs, Switches
from .discs import Disc, Discs, has_discs
from .expansion import SAFE
from .graph import Node
from .interpreter import Doubles
from .intervals import FLOOR, Enclosure
from .lattice import highest, horner

_WIDE = 8  # entries in a node, from which on Taylor models cost more
_RHO, _MOST_NODES, _SHIFT = 4.0, 24, 1e-5
_LEBESGUE = 3.03 * 1.02
_RESTS = (
    1.02 * 2 * _RHO / (_RHO - 1) / (2 * _RHO - 2) ** np.arange(_MOST_NODES + 1)
)  # by n, for M = 1
_FIRST_CELLS, _MOST_CELLS, _MOST_KINKS = 8, 64, 8
_ENTRIES = 1 << 15  # in a batch of points, so that it stays in the cache


class ChebyshevCover(Cover[Cells]):
    """Its ceiling holds outside the cells that it leaves `unsettled`, such as those by a pole."""

    def __init__(self, attempt: Attempt, switches: Switches) -> None:
        self._attempt, self._switches, (self._axis,) = attempt, switches, attempt.axes
        self._entries = sum(node.size for node in attempt.graph.nodes)
        self.unsettled: list[Cells] = []

    @staticmethod
    def suits(attempt: Attempt) -> bool:
        """Tell whether it can be tried, and is worth trying."""
        nodes = attempt.graph.nodes
        wide = max(node.size for node in nodes) >= _WIDE
        return wide and len(attempt.axes) == 1 and not attempt.left_out and has_discs(nodes)

    def whole(self) -> Cells:
        """Return even cells, and a sliver about each kink if there are few."""
        low, high = self._attempt.lows[self._axis], self._attempt.highs[self._axis]
        even = np.unique(np.linspace(low, high, _FIRST_CELLS + 1).clip(low, high))
        lows, highs = even[:-1], even[1:]
        for _ in range(4):
            kinked = Signs(self._attempt.graph, self._cells(lows, highs), self._switches).undecided
            lows, highs = lows[kinked.any(axis=1)], highs[kinked.any(axis=1)]
            if not 0 < kinked.sum() <= 2 * _MOST_KINKS:
                lows = highs = even
                break
            knots = np.linspace(lows, highs, 33, axis=1).clip(low, high)
            ends, (lows, highs) = (lows, highs), (knots[:, :-1].ravel(), knots[:, 1:].ravel())
        else:
            lows, highs = ends
        knots = np.unique(np.concatenate([even, lows, highs]))
        return self._cells(knots[:-1], knots[1:])

    def halves(self, cells: Cells, chosen: Indices) -> Iterator[Cells]:
        lows, highs = cells.lows[chosen, self._axis], cells.highs[chosen, self._axis]
        cuts = midpoint(lows, highs)
        yield self._cells(np.append(lows, cuts), np.append(cuts, highs))

    @np.errstate(all="ignore")
    def bounds(self, cells: Cells, closed: float) -> tuple[Floats, Flags]:
        attempt, graph, share = self._attempt, self._attempt.graph, self._attempt.tolerance / 8
        signs = Signs(graph, cells, self._switches).signs
        lows, highs = cells.lows[:, self._axis, None], cells.highs[:, self._axis, None]
        middles, radii = Enclosure(lows, highs).centred()
        centres, reaches = self._points(middles), radii * (np.arange(graph.dimension) == self._axis)
        wide = _Recorded(centres, _RHO * reaches, self._switches, signs)
        sizes = wide.run(graph).reach[:, 0]
        fit = sizes * _RESTS[-1] <= share
        count = max(int((sizes[fit].max(initial=0) * _RESTS <= share).argmax()), 2)

        nodes = np.cos((np.arange(count) + 0.5) * (np.pi / count))
        thetas = (middles + radii * nodes).clip(lows, highs)
        places, (values, seen) = (thetas - middles) / radii, self._sampled(thetas)
        rests = np.where(np.abs(places - nodes).max(axis=1) <= _SHIFT / 2, _RESTS[count], np.inf)
        known = {at: (seen[at], wide.reaches[at] * rests[:, None]) for at in seen}
        narrow = _Tightened(centres, reaches, self._switches, signs, known).run(graph)
        attempt.budget.spend(200 * len(graph.nodes), (60 + 4 * count) * len(lows) * self._entries)

        terms = np.linalg.solve(np.vander(nodes, increasing=True), values.T).T
        rounding = gamma(6 * count + 8) * np.abs(np.hstack([terms, values])).sum(axis=1) + FLOOR
        misses = np.abs(horner(terms, places) - values).max(axis=1) + narrow.slip[:, 0] + rounding
        errors = (sizes * rests + _LEBESGUE * misses + narrow.slip[:, 0] + rounding) * SAFE
        ceilings = np.nextafter(narrow.middle + narrow.reach, np.inf)[:, 0]
        if (good := (errors <= 6 * share) & np.isfinite(ceilings)).any():
            ceilings[good], cell, place = highest(
                terms[good], errors[good], attempt.attained, share
            )
            if ceilings[good][0] > attempt.attained + 4 * share:
                attempt.meet(self._points(middles[good][cell] + radii[good][cell] * place))

        left = ~(ceilings <= attempt.goal)
        cut = (
            left
            & ~fit
            & (sizes < 1e100)
            & (2 * len(lows) <= _MOST_CELLS and not attempt.budget.exhausted)
        )
        cut &= radii[:, 0] > np.ptp([attempt.lows[self._axis], attempt.highs[self._axis]]) / 200
        if (left & ~cut).any():
            self.unsettled.append(cells.take(left & ~cut))
        return np.where(left, -np.inf, ceilings), cut

    def _sampled(self, thetas: Floats) -> tuple[Floats, dict[int, Enclosure]]:
        """Return the values in doubles, and on each cell the range of each difference."""
        graph = self._attempt.graph
        step = max(_ENTRIES // max(node.size for node in graph.nodes) // thetas.shape[1], 1)
        runs = [
            _Ranged(self._points(part), part.shape)
            for part in np.split(thetas, range(step, len(thetas), step))
        ]
        values = np.concatenate([run.run(graph) for run in runs]).reshape(thetas.shape)
        return values, {
            at: Enclosure(*np.hstack([run.ranges[at] for run in runs])) for at in runs[0].ranges
        }

    def _cells(self, lows: Floats, highs: Floats) -> Cells:
        return Cells.boxes(self._points(lows), self._points(highs), self._switches)

    def _points(self, places: Floats) -> Floats:
        points = np.tile(self._attempt.lows, (places.size, 1))
        points[:, self._axis] = places.ravel()
        return points


def _is_difference(nodes: Sequence[Node], index: int) -> bool:
    """Discs cannot see that two values nearly cancel, as the losses of close actions do."""
    node = nodes[index]
    return node.primitive == "subtract" and all(
        nodes[at].size >= _WIDE and nodes[at].primitive != "constant" for at in node.arguments
    )


class _Recorded(Discs):
    """Keeps the reach of each difference."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.reaches: dict[int, Floats] = {}

    def visit(self, nodes: Sequence[Node], index: int, arguments: list[Disc]) -> Disc:
        x = super().visit(nodes, index, arguments)
        if _is_difference(nodes, index):
            self.reaches[index] = x.reach
        return x


class _Ranged(Doubles):
    """Keeps the least and the greatest value of each difference, at each cell's nodes."""

    def __init__(self, points: Floats, shape: tuple[int, ...]) -> None:
        super().__init__(points)
        self._shape, self.ranges = shape, dict[int, Floats]()

    def visit(self, nodes: Sequence[Node], index: int, arguments: list[Floats]) -> Floats:
        x = super().visit(nodes, index, arguments)
        if _is_difference(nodes, index) and len(x) > 1:
            cells = x.reshape(*self._shape, -1)
            self.ranges[index] = np.array([cells.min(axis=1), cells.max(axis=1)])
        return x


class _Tightened(Discs):
    """Discs that need hold only on the cell itself. There a difference is known from its nodes.

    Its model is within its rest of a polynomial, which at the nodes is within its slip of the
    values that were seen. A constant is a polynomial too, so Λ bounds their difference.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments[:-1])
        self._known: dict[int, tuple[Enclosure, Floats]] = arguments[-1]

    def visit(self, nodes: Sequence[Node], index: int, arguments: list[Disc]) -> Disc:
        x = super().visit(nodes, index, arguments)
        if index not in self._known:
            return x
        seen, rest = self._known[index]
        middle, radius = seen.centred()
        radius = (_LEBESGUE * (radius + x.slip) + rest + x.slip) * SAFE
        better = radius < x.radius
        return Disc(np.where(better, middle, x.middle), np.where(better, radius, x.radius), x.slip)
