"""Keeping the linear programme small: most cells are too rare to matter, or leave no doubt."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...bounds.data.listed import Masses, expected, totals
from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...problem.losses.choices import cheapest
from .programme import Solved, solve_programme
from .rows import Rows

_CLEAR = 0.4  # an action is clearly best if it costs under this share of any other
_WORTH_GUESSING = 20_000  # likelihoods in a programme
_GUESSES = 5
_RUINOUS = 1e3  # an action that always costs this many times another's worst is left out


class Table:
    """The programme for listed actions. Its likelihoods stay in factors until a cell is needed.

    `masses` has those of each block's points, and `losses` (rows, actions) those of each row.
    """

    def __init__(self, rows: Rows, masses: Sequence[Masses], losses: Floats) -> None:
        self.rows, self._masses, self._losses = rows, masses, losses
        self._regrets = losses - losses.min(axis=1, keepdims=True)

    def risks(self, table: Floats) -> Floats:
        """Return each row's risk."""
        chances = self.rows.stacked([expected(masses, table) for masses in self._masses])
        return (chances * self._losses).sum(axis=1)

    def costs(self, weights: Floats) -> Floats:
        """Return the regret (cells, actions) of each action, under weights on the rows."""
        return self._totals(weights[:, None] * self._regrets)

    def solve(self, tilt: Floats, guess: Floats | None, tolerance: float, price: float) -> Solved:
        """Solve to about `tolerance`, with Σ `tilt` × table in the objective.

        Where the costs in `guess` leave no doubt, a large programme follows them, until its own
        weights say otherwise. Rare cells take the action that those weights favour.
        """
        rows, regrets = self.rows, self._regrets
        worst = regrets[: rows.blocks[0].size].max(axis=0).min()
        useful = regrets[: rows.count].min(axis=0) <= (_RUINOUS * worst or np.inf)
        prices = rows.opening(price, 1.0) * rows.sizes
        for block, own in zip(rows.blocks, rows.split(prices), strict=True):
            own *= block.size
        effects = self._totals((prices * regrets[:, useful].max(axis=1))[:, None])[:, 0]
        rare = _lightest(effects, tolerance / 8)
        even = self.costs(prices) + tilt
        table = cheapest(np.where(useful, even if guess is None else guess, np.inf))
        live = ~rare
        if live.sum() * rows.count > _WORTH_GUESSING:
            live &= ~(_clear(even, table) & (guess is None or _clear(guess, table)))
        for guesses_left in clock.paced(reversed(range(_GUESSES + 1))):
            table[live], cells = 0, np.flatnonzero(live)
            likelihood = self._likelihood(cells)
            offsets = self.risks(table) + likelihood.sum(axis=1) * self._losses.min(axis=1)
            found = solve_programme(
                rows, likelihood, regrets[:, useful], offsets, tilt[cells][:, useful],
                tolerance / 10, price,
            )  # fmt: skip
            table[np.ix_(cells, useful)] = found.table
            costs = self.costs(found.weights) + tilt
            excess = np.where(live | rare, 0, (table * costs).sum(axis=1) - costs.min(axis=1))
            if excess.sum() <= tolerance / 8:
                break
            live |= ~rare & (~_clear(costs, table) | (guesses_left < 2))
        table[rare] = cheapest(costs[rare]) if rare.any() else table[rare]
        return found._replace(table=table)

    def _totals(self, columns: Floats) -> Floats:
        parts = zip(self.rows.blocks, self._masses, self.rows.split(columns), strict=True)
        each = (totals(masses, block.spread(own)) for block, masses, own in parts)
        return sum(x.reshape(-1, columns.shape[1]) for x in each)  # type: ignore[return-value]

    def _likelihood(self, cells: Indices) -> Floats:
        blocks = []
        for masses in self._masses:
            places = np.unravel_index(cells, [axis.shape[1] for axis in masses])
            first, *others = (axis.take(at, 1) for axis, at in zip(masses, places, strict=True))
            for other in others:
                first *= other
            blocks.append(first)
        return self.rows.stacked(blocks)


def _clear(costs: Floats, table: Floats) -> Any:
    """Mark the cells in which the table takes one action, and it is clearly the best."""
    others = np.where(table == 1, np.inf, costs).T.copy().min(axis=0)  # short rows are slow
    return np.einsum("ca,ca->c", table, costs) < _CLEAR * others


def _lightest(sizes: Floats, budget: float) -> Any:
    """Mark the smallest sizes, as many as add up to about `budget`."""
    ordered = np.sort(sizes[sizes > budget / 16 / (len(sizes) + 1)])
    count = np.searchsorted(ordered.cumsum(), budget, side="right")
    return sizes < (ordered[count] if count < len(ordered) else np.inf)
