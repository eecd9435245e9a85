"""Keeping the linear programme small: most cells are too rare to matter, or leave no doubt."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...bounds.data.listed import Masses, expected, product, totals
from ...numerics import clock
from ...numerics.arrays import Flags, Floats, Indices
from ...problem.losses.choices import cheapest
from .programme import Solved, solve_programme
from .rows import Rows

_CLEAR = 0.4  # an action is clearly best if it costs under this share of any other
_WORTH_GUESSING = 20_000  # likelihoods in a programme
_GUESSES = 5
_RUINOUS = 1e3  # an action that always costs this many times another's worst is left out


class Table:
    """The programme for listed actions. Its likelihoods stay in factors until a cell is needed.

    `masses` and `losses` (points, actions) have those of each block's points.
    """

    def __init__(self, rows: Rows, masses: Sequence[Masses], losses: Sequence[Floats]) -> None:
        self.rows, self._masses, self._losses = rows, masses, losses
        self._regrets = [own - own.min(axis=1, keepdims=True) for own in losses]

    def risks(self, table: Floats) -> Floats:
        """Return each row's risk."""
        pairs = zip(self._masses, self._losses, strict=True)
        return self.rows.stacked([(expected(x, table) * own).sum(axis=1) for x, own in pairs])

    def costs(self, weights: Floats) -> Floats:
        """Return the regret (cells, actions) of each action, under weights on the rows."""
        return self._totals(weights, self._regrets)

    def joint(self, cells: Indices | None = None) -> Floats:
        """Return what each action adds, in each cell, to each row's risk (rows, cells, actions)."""
        pairs = zip(self._likelihoods(cells), self._losses, strict=True)
        return self.rows.stacked([x[:, :, None] * own[:, None] for x, own in pairs])

    def solve(self, tilt: Floats, guess: Floats | None, tolerance: float) -> Solved:
        """Solve to about `tolerance`, with Σ `tilt` × table in the objective.

        Where the costs in `guess` leave no doubt, a large programme follows them, until its own
        weights say otherwise. Rare cells take the action that those weights favour.
        """
        rows, regrets = self.rows, np.vstack(self._regrets)
        worst = self._regrets[0].max(axis=0).min()
        useful = regrets.min(axis=0) <= (_RUINOUS * worst or np.inf)
        useful |= len(rows.blocks) > 1
        prices = rows.opening() * rows.sizes
        for block, own in zip(rows.blocks, rows.split(prices), strict=True):
            own *= block.size
        effects = self._totals(prices, [x[:, useful].max(axis=1)[:, None] for x in self._regrets])[
            :, 0
        ]
        rare = lightest(effects, tolerance / 8)
        even = self.costs(prices) + tilt
        table = cheapest(np.where(useful, even if guess is None else guess, np.inf))
        live = ~rare
        if live.sum() * rows.count > _WORTH_GUESSING:
            live &= ~(_clear(even, table) & (guess is None or _clear(guess, table)))
        for guesses_left in clock.paced(reversed(range(_GUESSES + 1))):
            table[live], cells = 0, np.flatnonzero(live)
            likelihood, losses, least = self._programme(cells, useful)
            offsets, own = self.risks(table) + least, tilt[cells][:, useful]
            found = solve_programme(rows, likelihood, losses, offsets, own, tolerance / 10)
            table[np.ix_(cells, useful)] = found.table
            costs = self.costs(found.weights) + tilt
            excess = np.where(live | rare, 0, (table * costs).sum(axis=1) - costs.min(axis=1))
            if excess.sum() <= tolerance / 8:
                break
            live |= ~rare & (~_clear(costs, table) | (guesses_left < 2))
        table[rare] = cheapest(costs[rare]) if rare.any() else table[rare]
        return found._replace(table=table)

    def _programme(self, cells: Indices, useful: Flags) -> tuple[Floats, Floats, Floats]:
        """Return the likelihoods and regrets of some cells, and the least that they add to risks.

        Those of a row that mixes points with different losses do not come apart into factors.
        """
        rows, pairs = self.rows, list(zip(self.rows.blocks, self._losses, strict=True))
        if any(x.mixing is not None and np.ptp(own, axis=0).any() for x, own in pairs):
            joint = self.joint(cells)[..., useful].swapaxes(1, 2)
            least = joint.min(axis=1)
            return np.ones(least.shape), joint - least[:, None], least.sum(axis=1)
        likelihood = rows.stacked(self._likelihoods(cells))
        losses = rows.padded(np.vstack([own[: x.size] for x, own in pairs]))
        least = losses.min(axis=1)
        return likelihood, (losses - least[:, None])[:, useful], likelihood.sum(axis=1) * least

    def _totals(self, weights: Floats, columns: Sequence[Floats]) -> Floats:
        parts = zip(self.rows.blocks, self._masses, self.rows.split(weights), columns, strict=True)
        each = (totals(masses, x.spread(w)[:, None] * own) for x, masses, w, own in parts)
        return sum(x.reshape(-1, x.shape[-1]) for x in each)  # type: ignore[return-value]

    def _likelihoods(self, cells: Indices | None) -> list[Floats]:
        if cells is None:
            return list(map(product, self._masses))
        blocks = []
        for masses in self._masses:
            places = np.unravel_index(cells, [axis.shape[1] for axis in masses])
            first, *others = (axis.take(at, 1) for axis, at in zip(masses, places, strict=True))
            for other in others:
                first *= other
            blocks.append(first)
        return blocks


def _clear(costs: Floats, table: Floats) -> Any:
    """Mark the cells in which the table takes one action, and it is clearly the best."""
    others = np.where(table == 1, np.inf, costs).T.copy().min(axis=0)  # short rows are slow
    return np.einsum("ca,ca->c", table, costs) < _CLEAR * others


def lightest(sizes: Floats, budget: float) -> Any:
    """Mark the smallest sizes, as many as add up to about `budget`."""
    ordered = np.sort(sizes[sizes > budget / 16 / (len(sizes) + 1)])
    count = np.searchsorted(ordered.cumsum(), budget, side="right")
    return sizes < (ordered[count] if count < len(ordered) else np.inf)
