"""The linear programme for a test on some cells and some values of θ.

It minimises the largest of c (size − level) over the null's points, and of (type II error − goal)
over the alternative's. If that is negative, the test keeps to both the level and the goal.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...numerics.arrays import Flags, Floats
from ...problem.losses.loss import Masses, totals
from ...problem.steps import expected
from ..exchange.programme import solve_programme

_WORTH_GUESSING = 100_000  # probabilities in a programme
_DOUBTFUL = 1.5  # a cell whose two costs are within this ratio is not guessed
_GUESSES = 6


class Programme:
    """`masses` are those of each hypothesis's points. `mixing` makes the alternative's rows."""

    def __init__(
        self, masses: Sequence[Masses], mixing: Floats, level: float, goal: float, price: float
    ) -> None:
        self._masses, self._mixing, self._price = masses, mixing, price
        self._level, self._goal, self.size = level, goal, len(masses[0][0])

    def excesses(self, chances: Floats) -> Floats:
        """Return each row's value for a test with these chances of rejecting."""
        sizes, powers = (expected(masses, chances[..., None])[:, 0] for masses in self._masses)
        errors = 1 - self._mixing @ powers
        return np.append(self._price * (sizes - self._level), errors - self._goal)

    def solve(self, guess: Floats, tolerance: float) -> tuple[Iterator[Floats], Floats]:
        """Return tests that do about as well as any, plainest first, and the rows' weights.

        `guess` holds costs (cells..., 2) of rejecting and of accepting. Where they leave no doubt,
        a large programme follows them, until its own weights say otherwise.
        """
        rows = self.size + len(self._mixing)
        rare = _lightest(self._costs(np.ones(rows)).sum(axis=-1), tolerance / 4)
        live, chances = ~rare, 1.0 * (guess[..., 0] < guess[..., 1])
        if rows * live.sum() > _WORTH_GUESSING:
            live &= guess.max(axis=-1) <= _DOUBTFUL * guess.min(axis=-1)
        for _ in range(_GUESSES):
            weights = self._solve_within(chances, live, tolerance / 2)
            costs = self._costs(weights)
            gains = costs[..., 1] - costs[..., 0]
            chances[rare] = gains[rare] > 0
            regrets = np.where(live, 0, gains.clip(0) - chances * gains)
            if regrets.sum() <= tolerance:
                break
            live |= ~_lightest(regrets, tolerance / 4) & (regrets > 0)
        return self._plainer(chances, costs, tolerance), weights

    def _solve_within(self, chances: Floats, live: Flags, tolerance: float) -> Floats:
        """Set the chances of the live cells, and return the weights."""
        chances[live], cells = 0, np.nonzero(live)
        null, alternative = (
            np.prod([axis[:, at] for axis, at in zip(masses, cells, strict=True)], axis=0)
            for masses in self._masses
        )
        likelihood, offsets = np.vstack([null, self._mixing @ alternative]), self.excesses(chances)
        offsets[self.size :] -= likelihood[self.size :].sum(axis=1)
        losses = np.repeat([[0, self._price], [1, 0]], [self.size, len(self._mixing)], axis=0)
        tilt = np.zeros((len(cells[0]), 2))
        table, weights = solve_programme(likelihood, losses, offsets, tilt, tolerance)
        chances[live] = table[:, 1]
        return weights

    def _costs(self, weights: Floats) -> Floats:
        columns = self._price * weights[: self.size], weights[self.size :] @ self._mixing
        pairs = zip(self._masses, columns, strict=True)
        return np.concatenate([totals(masses, x[:, None]) for masses, x in pairs], axis=-1)

    def _plainer(self, chances: Floats, costs: Floats, tolerance: float) -> Iterator[Floats]:
        """The solution is interior. Where the weights have a clear choice, try taking that."""
        limit = self.excesses(chances).max() + tolerance
        choice = costs[..., 0] < costs[..., 1]
        for ratio, dust in ((1.0001, 1e-3), (1.01, 1e-5), (2, 1e-7), (np.inf, 1e-9)):
            clear = costs.max(axis=-1) / ratio > costs.min(axis=-1)
            swept = np.where(np.minimum(chances, 1 - chances) < dust, chances.round(), chances)
            if self.excesses(plain := np.where(clear, choice, swept)).max() <= limit:
                yield plain
        yield chances


def _lightest(sizes: Floats, budget: float) -> Flags:
    """Mark the smallest sizes, as many as add up to `budget`."""
    ordered = np.sort(sizes, axis=None)
    count = np.searchsorted(ordered.cumsum(), budget, side="right")
    return sizes < (ordered[count] if count < len(ordered) else np.inf)
