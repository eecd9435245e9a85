"""Tuning the functions of the pair bound, in single precision."""

from typing import Any, NamedTuple

import numpy as np

from ....numerics import clock
from ....numerics.arrays import Floats, Indices
from ..bounds.pairs import Pairs

_EVALUATIONS = 25  # at one temperature
_MEMORY = 6
_SINGLE = np.float32


class State(NamedTuple):
    """The functions as a flat array, and the latest steps with their changes in the gradient."""

    numbers: Any
    memory: tuple[tuple[Any, Any], ...] = ()


class SoftBound:
    """The pair bound with soft maxima, and with each piece of a line seen at two points.

    Attributes
    ----------
    work
        That of one gradient.
    """

    def __init__(self, pairs: Pairs) -> None:
        self._pairs = pairs
        self._base, self._shares = pairs.base.astype(_SINGLE), pairs.shares.astype(_SINGLE)
        self._lines = pairs.lines[: 2 * pairs.cases.size].astype(_SINGLE)
        self._lines.eliminate_zeros()
        self._in_g = pairs.knots.size * sum(pairs.widths[:2])
        self._size = pairs.knots.size * sum(pairs.widths)
        # For each entry of g gᵀ, its place in a table. A site meets itself only at one effect.
        self._entries = np.zeros((pairs.knots.size,) * 2, dtype=np.intp)
        places = np.arange(pairs.places.size).reshape(pairs.places.shape)
        rows, columns = np.divmod(pairs.places, pairs.knots.size)
        self._entries[rows, columns] = self._entries[columns, rows] = places
        self._twice = 1 + (pairs.first == pairs.second).astype(_SINGLE)
        self.work = 2e-4 + 1e-8 * pairs.base.size + 7e-11 * pairs.knots.size * self._in_g

    def opening(self) -> State:
        """Return a small random g, since zero is a saddle."""
        g = 0.03 * np.random.default_rng(0).normal(size=self._in_g)
        return State(np.pad(g, (0, self._size - self._in_g)).astype(_SINGLE))

    def tune(
        self, state: State, signs: Indices, heat: float, goal: float
    ) -> tuple[State, int, Floats]:
        """Take some steps of L-BFGS at one temperature, unless the bound falls below `goal`.

        Return the new state, the number of evaluations, and how unsure each site's sign is.
        """
        (numbers, memory), mask, count = state, self._mask(signs), 1
        hard, soft, mass = self._evaluate(numbers, mask, heat)
        gradient, scales, step = self._gradient(numbers, mass), self._scales(mass), None
        while count < _EVALUATIONS and hard > goal and not clock.late():
            step = _direction(gradient, scales, memory, heat / 4) if step is None else 0.3 * step
            trial, count = self._evaluate(numbers + step, mask, heat), count + 1
            if trial[1] <= soft + 1e-7:
                (hard, soft, mass), numbers, before = trial, numbers + step, gradient
                gradient = self._gradient(numbers, mass)
                if step @ (change := gradient - before) > 1e-12:
                    memory = (*memory[1 - _MEMORY :], (step, change))
                step = None
        return State(numbers, memory), count, self._doubts(mass, signs)

    def shares(self, state: State, heat: float) -> Floats:
        """Return the share of each site's soft maxima that lies at each knot."""
        mass = self._evaluate(state.numbers, self._mask(self._pairs.whole()), heat)[2]
        sums = self._by_partner(mass[0] + mass[1]).sum(axis=2)
        return sums / sums.sum(axis=0)

    def _scales(self, mass: Any) -> Any:
        """Return about the inverse of the soft bound's curvature in each number."""
        pairs, both = self._pairs, mass[0] + mass[1]
        pi, scales = pairs.pi.astype(_SINGLE), np.empty(self._size, _SINGLE)
        met = self._by_partner(both).sum(axis=2, keepdims=True) + 0.02 * pi[:, None]
        odd, even, shifts = pairs.functions(scales)
        odd[:], even[:], shifts[:] = 8 / met, 8 / met, 1 / (met * pi)
        return scales

    def _by_partner(self, mass: Any) -> Any:
        """Add up a mass on pairs of knots, for each knot, site and partner."""
        pairs = self._pairs
        sums = np.zeros((*pairs.knots.shape, pairs.sites), _SINGLE)
        sums[:, pairs.first, pairs.second] = mass.sum(axis=1)
        sums[:, pairs.second, pairs.first] += mass.sum(axis=0)
        return sums

    def _mask(self, signs: Indices) -> Any:
        pairs, possible = self._pairs, self._pairs.possible(signs)
        corners = (pairs.allowed & possible[:, None, None]).reshape(-1, len(pairs.shares))
        pieces = np.where(pairs.cases == 0, possible[0], (pairs.cases == 1) & possible[1])
        return np.where(np.concatenate([corners, pieces, pieces]), _SINGLE(0), _SINGLE(-1e9))

    def _evaluate(self, numbers: Any, mask: Any, heat: float) -> tuple[float, float, Any]:
        """Return the bound, the soft bound, and its derivative in each entry of the table."""
        table = self._pairs.table(self._pairs.functions(numbers), self._base)
        values = np.concatenate([table.ravel(), self._lines @ table.ravel()]).reshape(mask.shape)
        values += mask
        values -= (maxima := values.max(axis=0))
        values *= 1 / heat
        mass = np.exp(np.maximum(values, -30, out=values), out=values)
        mass *= self._shares / (totals := mass.sum(axis=0))
        corners, pieces = np.split(mass.ravel(), [table.size])
        hard = float(self._pairs.shares @ maxima)
        soft = hard + heat * float(self._pairs.shares @ np.log(totals))
        return hard, soft, (corners + self._lines.T @ pieces).reshape(table.shape)

    def _gradient(self, numbers: Any, mass: Any) -> Any:
        pairs, gradient, both = self._pairs, np.zeros_like(numbers), mass[0] + mass[1]
        functions, slopes = pairs.functions(numbers), pairs.functions(gradient)
        for part, slope, weights in zip(functions, slopes, (mass[0] - mass[1], both), strict=False):
            matrix = (weights * self._twice).take(self._entries)
            slope[:] = (matrix @ part.reshape(len(matrix), -1)).reshape(slope.shape)
        sums = self._by_partner(both)
        slopes.shifts[:] = sums - sums.sum(axis=2, keepdims=True) * pairs.pi.astype(_SINGLE)
        return gradient

    def _doubts(self, mass: Any, signs: Indices) -> Floats:
        """Return how far each site's products with the sites of fixed sign cancel."""
        pairs = self._pairs
        products = pairs.knots[:, None, pairs.first] * pairs.knots[:, pairs.second]
        agree, differ = (mass * products).sum(axis=(1, 2))
        tables = np.zeros((2, pairs.sites, pairs.sites))
        tables[:, pairs.first, pairs.second] = agree + differ, agree - differ
        sizes, signed = tables + tables.swapaxes(1, 2)
        return sizes @ np.abs(signs) - np.abs(signed @ signs)


def _direction(gradient: Any, scales: Any, memory: Any, first: float) -> Any:
    """Return the step of L-BFGS, by its two loops."""
    step, factors = -gradient, []
    products = [move @ change for move, change in memory]
    for (move, change), product in zip(memory[::-1], products[::-1], strict=True):
        factors.append(move @ step / product)
        step -= factors[-1] * change
    step *= scales * (products[-1] / (memory[-1][1] ** 2 @ scales) if memory else first)
    for (move, change), product, factor in zip(memory, products, factors[::-1], strict=True):
        step += (factor - change @ step / product) * move
    return step
