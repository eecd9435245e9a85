"""Advice for the pair bound: where the knots lie, functions for a region, and the next sign.

The functions are tuned by L-BFGS on a smoothed bound, in single precision.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ....numerics import clock
from ....numerics.arrays import Floats, Indices
from ....numerics.workers import Workers
from .pairs import Pairs
from .regret import Regret
from .tree import Incumbent, Step, Tree, depth_for, grow

_EVALUATIONS = 25  # at one temperature
_MEMORY = 6  # steps that L-BFGS remembers
_SINGLE = np.float32
_ROUGH_KNOTS, _KNOTS = 10, 18
_ROUGH_SCHEDULE = np.geomspace(0.1, 0.008, 16)  # temperatures, as shares of the regret
_FIRST_SCHEDULE = np.geomspace(0.02, 0.004, 20)
_LATER_SCHEDULE = np.geomspace(0.01, 0.004, 3)
_COLDEST = 5e-4
_ODD, _EVEN = 3.5, 1.2  # components of g for each site


class State(NamedTuple):
    """The functions as a flat array; the temperatures to come; and the memory of L-BFGS."""

    numbers: Any
    schedule: Floats
    memory: tuple[tuple[Any, Any], ...] = ()


def cover_by_pairs(best: Incumbent, workers: Workers) -> Iterator[tuple[float, float]]:
    """Tune on a few knots, to see where more are needed; then branch on signs."""
    rough = SoftBound(best.regret, best.value, _even_knots(best.regret, best.value))
    tree, state = Tree(rough.pairs), rough.opening()
    for number in range(len(_ROUGH_SCHEDULE)):
        (step,) = rough.steps(best.target, best.value, [(rough.pairs.whole(), state)])
        tree.settle(number, step.advice, step.verdict)
        best.record(tree.bound, tree)
        yield step.work, tree.bound
        state = step.start
    fine, state = rough.refined(state)
    for work, bound in grow(fine.pairs, fine.steps, state, best, workers):
        yield work, min(bound, tree.bound)


class SoftBound:
    """The pair bound with soft maxima, and with each piece of a line seen at two points."""

    def __init__(self, regret: Regret, value: float, knots: Floats) -> None:
        sites, centre = len(regret.limits), (regret.limits @ regret.importance).argmax()
        widths = int(_ODD * sites), int(_EVEN * sites) + 1
        spacing = np.ceil(np.diff(knots, axis=0) / knots[-1] * 1e4).clip(min=1).ravel()
        settings = np.array([depth_for(regret, value), centre, value, *widths, *spacing])
        self.pairs = pairs = Pairs(regret, settings)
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
        self._work = 2e-4 + 1e-8 * pairs.base.size + 7e-11 * pairs.knots.size * self._in_g

    def opening(self) -> State:
        """Return a small random g, since zero is a saddle."""
        g = 0.03 * np.random.default_rng(0).normal(size=self._in_g)
        return State(np.pad(g, (0, self._size - self._in_g)).astype(_SINGLE), _ROUGH_SCHEDULE)

    def steps(self, goal: float, value: float, regions: list[tuple[Indices, State]]) -> list[Step]:
        """Tune at one temperature in each region. After the last, fix the least certain sign."""
        pairs, steps = self.pairs, []
        for signs, start in regions:
            # The tuning misses the peaks within a line's pieces, so it may stop too soon.
            enough = 0 if signs.all() else goal / pairs.unit - 3e-3
            (state, count, mass), site = self.tune(start, signs, enough), pairs.centre
            if not len(state.schedule) and signs.all():  # only a colder tuning can help
                state = state._replace(schedule=np.maximum(0.8 * start.schedule, _COLDEST))
            elif not len(state.schedule):
                site = int(np.where(signs == 0, self._uncertainty(mass, signs), -np.inf).argmax())
                state = State(state.numbers, _LATER_SCHEDULE)
            advice = pairs.advice(state.numbers, site)
            steps.append(Step(advice, pairs.judge(signs, advice), (count + 3) * self._work, state))
        return steps

    def tune(self, state: State, signs: Indices, goal: float) -> tuple[State, int, Any]:
        """Take some steps of L-BFGS at the next temperature, unless the bound falls below `goal`.

        Return the new state, the number of evaluations, and the soft maxima's last weights.
        """
        (numbers, schedule, memory), mask, count = state, self._mask(signs), 1
        temperature = float(schedule[0])
        hard, soft, mass = self._evaluate(numbers, mask, temperature)
        gradient, scales, step = self._gradient(numbers, mass), self._scales(mass), None
        while count < _EVALUATIONS and hard > goal and not clock.late():
            if step is None:
                step = _direction(gradient, scales, memory, temperature / 4)
            trial, count = self._evaluate(numbers + step, mask, temperature), count + 1
            if trial[1] <= soft + 1e-7:
                (hard, soft, mass), numbers, before = trial, numbers + step, gradient
                gradient = self._gradient(numbers, mass)
                if step @ (change := gradient - before) > 1e-12:
                    memory = (*memory[1 - _MEMORY :], (step, change))
                step = None
            else:
                step = 0.3 * step
        return State(numbers, schedule[1:], memory), count, mass

    def refined(self, state: State) -> tuple["SoftBound", State]:
        """Return a bound whose knots crowd where the maxima lie, and these functions on them."""
        old = self.pairs
        mass = self._evaluate(state.numbers, self._mask(old.whole()), _ROUGH_SCHEDULE[-1])[2]
        at_knots = self._by_partner(mass[0] + mass[1]).sum(axis=2)
        shares, widths = at_knots / at_knots.sum(axis=0), np.diff(old.knots, axis=0)
        crowded = (shares[1:] + shares[:-1]) ** 0.7 * widths**0.3
        graded = widths / (old.knots[1:] + 0.3 * old.knots[_ROUGH_KNOTS // 2])  # for the tails
        need = 0.7 * crowded / crowded.sum(axis=0) + 0.3 * graded / graded.sum(axis=0)
        sums = np.concatenate([0 * need[:1], need]).cumsum(axis=0)
        levels = np.linspace(0, sums[-1], _KNOTS)
        knots = np.transpose(list(map(np.interp, levels.T, sums.T, old.knots.T)))
        fine = SoftBound(old.regret, old.unit, knots)
        weights = [
            [np.interp(new, known, one) for one in np.eye(len(known))]
            for new, known in zip(fine.pairs.knots.T, old.knots.T, strict=True)
        ]
        parts = [np.einsum("sab,asc->bsc", weights, part) for part in old.functions(state.numbers)]
        return fine, State(np.concatenate(parts, axis=None, dtype=_SINGLE), _FIRST_SCHEDULE)

    def _scales(self, mass: Any) -> Any:
        """Return about the inverse of the soft bound's curvature in each number."""
        pairs, both = self.pairs, mass[0] + mass[1]
        pi, scales = pairs.pi.astype(_SINGLE), np.empty(self._size, _SINGLE)
        met = self._by_partner(both).sum(axis=2, keepdims=True) + 0.02 * pi[:, None]
        odd, even, shifts = pairs.functions(scales)
        odd[:], even[:], shifts[:] = 8 / met, 8 / met, 1 / (met * pi)
        return scales

    def _by_partner(self, mass: Any) -> Any:
        """Add up a mass on pairs of knots, for each knot, site and partner."""
        pairs = self.pairs
        sums = np.zeros((*pairs.knots.shape, pairs.sites), _SINGLE)
        sums[:, pairs.first, pairs.second] = mass.sum(axis=1)
        sums[:, pairs.second, pairs.first] += mass.sum(axis=0)
        return sums

    def _mask(self, signs: Indices) -> Any:
        pairs, possible = self.pairs, self.pairs.possible(signs)
        corners = (pairs.allowed & possible[:, None, None]).reshape(-1, len(pairs.shares))
        pieces = np.where(pairs.cases == 0, possible[0], (pairs.cases == 1) & possible[1])
        return np.where(np.concatenate([corners, pieces, pieces]), _SINGLE(0), _SINGLE(-1e9))

    def _evaluate(self, numbers: Any, mask: Any, temperature: float) -> tuple[float, float, Any]:
        """Return the bound, the soft bound, and its derivative in each entry of the table."""
        table = self.pairs.table(self.pairs.functions(numbers), self._base)
        values = np.concatenate([table.ravel(), self._lines @ table.ravel()]).reshape(mask.shape)
        values += mask
        values -= (maxima := values.max(axis=0))
        values *= 1 / temperature
        mass = np.exp(np.maximum(values, -30, out=values), out=values)
        mass *= self._shares / (totals := mass.sum(axis=0))
        corners, pieces = np.split(mass.ravel(), [table.size])
        hard = float(self.pairs.shares @ maxima)
        soft = hard + temperature * float(self.pairs.shares @ np.log(totals))
        return hard, soft, (corners + self._lines.T @ pieces).reshape(table.shape)

    def _gradient(self, numbers: Any, mass: Any) -> Any:
        pairs, gradient, both = self.pairs, np.zeros_like(numbers), mass[0] + mass[1]
        functions, slopes = pairs.functions(numbers), pairs.functions(gradient)
        for part, slope, weights in zip(functions, slopes, (mass[0] - mass[1], both), strict=False):
            matrix = (weights * self._twice).take(self._entries)
            slope[:] = (matrix @ part.reshape(len(matrix), -1)).reshape(slope.shape)
        sums = self._by_partner(both)
        slopes.shifts[:] = sums - sums.sum(axis=2, keepdims=True) * pairs.pi.astype(_SINGLE)
        return gradient

    def _uncertainty(self, mass: Any, signs: Indices) -> Floats:
        """Return how far each site's products with the sites of fixed sign cancel."""
        pairs = self.pairs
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


def _even_knots(regret: Regret, value: float) -> Floats:
    """Space the knots evenly where the worst effects are likely, and widely past that."""
    steps, radii = np.linspace(0, 1, _ROUGH_KNOTS)[:, None], regret.radii(depth_for(regret, value))
    likely = regret.influence @ regret.sigma + 0.65 * regret.limits @ regret.importance
    core = np.minimum(likely, radii)
    return core * steps + (radii - core) * steps**10
