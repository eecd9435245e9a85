"""An upper bound on the risk of a monotone rule, where the loss is low in a window of actions.

Such is the loss of an interval estimate. The rule has a step for each of its many actions, and its
risk a jump for each, so one formula for it would be too long. But between two jumps only a few
terms matter. List the rule's steps in the order of the data, and let Gₛ be the chance of the steps
before s. For any i ≤ j, if the loss is at most B before step i, W from there up to j, and A after
that, then

    risk ≤ W + (B − W)⁺ Gᵢ + (A − W)⁺ (1 − Gⱼ).

The actions are monotone, so those of a run of steps lie between its first and its last, and B, W
and A come from intervals. Each G comes from a Taylor model.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...numerics import clock
from ...numerics.arrays import Flags, Floats, Indices, midpoint
from ...numerics.rounding import gamma
from ..branch import Cover
from ..expression.attempt import Budget
from ..expression.cases import Cells, Switches, enclose
from ..expression.graph import Graph
from ..expression.intervals import UNDERFLOW
from ..expression.taylor import Taylor

_ENTRIES = 1 << 14  # in a batch
_MOST_WORK = 1 << 24  # entries in all the cells that are cut


class Stairs(NamedTuple):
    """Step s takes `actions[s]` in cell `cells[s]`, and uses that cell up to `shares[s]`."""

    edges: Floats
    cells: Indices
    shares: Floats
    actions: Floats


class WindowCover(Cover[Floats]):
    """Cells are rows: the two ends of a piece of Θ, and then i and j.

    Parameters
    ----------
    pieces
        Cells that cover Θ. The choice of i and j affects only how tight the bound is.
    stairs
        The rule. Its actions must be monotone.
    loss
        A graph in θ and the action.
    chances, distortion
        The distribution function: in θ and the datum, or in θ at each edge. The true data may be
        `distortion` away in total variation.
    goal
        Is shown the places where the bounds are highest, and returns a bound that is low enough.
    """

    def __init__(
        self, pieces: Floats, stairs: Stairs, loss: Graph, chances: Graph, distortion: float,
        goal: Callable[[Floats], float],
    ) -> None:  # fmt: skip
        self._pieces, self._stairs, self._loss, self._goal = pieces, stairs, loss, goal
        self._chances, self._distortion, self._work = chances, distortion, 0

    def whole(self) -> Floats:
        return self._pieces

    def bounds(self, cells: Floats, closed: float) -> tuple[Floats, Flags]:
        batches = np.array_split(cells, 1 + len(cells) * self._chances.size // _ENTRIES)
        bounds = np.concatenate([self._batch(batch) for batch in batches if len(batch)])
        lows, highs = cells[:, :2].T
        top = np.argsort(-bounds)[:4]
        places = lows[top, None] + (highs - lows)[top, None] * [2.0**-12, 1 - 2.0**-12]
        middles = midpoint(lows, highs)
        cut = bounds > max(self._goal(places.ravel()), closed)
        cut &= (lows < middles) & (middles < highs)
        self._work += (int(cut.sum()) + 256) * (self._chances.size + 8)
        return bounds, cut & (self._work < _MOST_WORK and not clock.late())

    def halves(self, cells: Floats, chosen: Indices) -> Iterator[Floats]:
        lower, upper = cells[chosen], cells[chosen]
        lower[:, 1] = upper[:, 0] = midpoint(lower[:, 0], lower[:, 1])
        yield np.vstack([lower, upper])

    def _batch(self, cells: Floats) -> Floats:
        thetas, (i, j) = cells[:, :2], cells[:, 2:].T.astype(np.intp)
        count = np.full(len(i), len(self._stairs.actions))
        before, within, after = (
            self._most(thetas, *run) for run in ((0 * i, i), (i, j), (j, count))
        )
        within = np.where(i < j, within, np.maximum(before, after))
        with np.errstate(all="ignore"):
            below, above = np.maximum(before - within, 0), np.maximum(after - within, 0)
            first, last = self._reached(thetas, i), self._reached(thetas, j)
            level = within + below * first[0] + above * (1 - last[0])
            error = below * first[2] + above * last[2] + (below + above) * self._distortion
            sizes = np.abs(within) + (below + above) * (1 + np.abs([first, last]).sum(axis=(0, 1)))
            bounds = level + np.abs(below * first[1] - above * last[1]) + error
            bounds += gamma(24) * sizes + UNDERFLOW
        return np.where(np.isnan(bounds), np.inf, bounds)

    def _most(self, thetas: Floats, start: Indices, stop: Indices) -> Floats:
        """Bound the loss of the steps from `start` up to `stop`. Of none, that is −∞."""
        actions = np.sort(self._stairs.actions.take([start, stop - 1], mode="clip"), axis=0)
        lows, highs = (np.column_stack(pair) for pair in zip(thetas.T, actions, strict=True))
        return np.where(start < stop, enclose(self._loss, lows, highs).hi[:, 0], -np.inf)

    def _reached(self, thetas: Floats, steps: Indices) -> Floats:
        """Return the level, slope and error (3, n) of the chance of the steps before these."""
        cells = self._stairs.cells[np.maximum(steps - 1, 0)]
        shares = np.where(steps > 0, self._stairs.shares[steps - 1], 0)
        result = shares * self._below(thetas, cells)
        if (part := (shares < 1) & (steps > 0)).any():
            result[:, part] += (1 - shares[part]) * self._below(thetas[part], cells[part] - 1)
        return result

    def _below(self, thetas: Floats, cells: Indices) -> Floats:
        """Do the same for the chance of the cells up to and including these."""
        graph, edges, columns = self._chances, self._stairs.edges, 0 * cells
        lows, highs = thetas[:, :1], thetas[:, 1:]
        if graph.dimension == 2:
            data = np.append(edges, 0).take(cells, mode="clip")
            lows, highs = np.column_stack([lows, data]), np.column_stack([highs, data])
        else:
            columns = cells.clip(0, graph.size - 1)
        switches = Switches(graph)
        model = Taylor(Cells.boxes(lows, highs, switches), switches, 1, Budget(math.inf)).run(graph)
        terms, shape = model.expansion.terms, (len(cells), graph.size)
        parts = terms[()], terms.get((0,), 0), model.expansion.error + 0 * model.range.size
        lines = np.array([np.broadcast_to(x, shape)[np.arange(len(cells)), columns] for x in parts])
        lines[:, cells < 0], lines[:, cells == len(edges)] = 0, [[1], [0], [0]]
        return lines
