"""How a confidence set is applied to data, and shown: a table of intervals, and its belt."""

from typing import Any

import numpy as np

from ..core import checks
from ..core.mixture import Mixture
from ..errors import InputError
from ..numerics.arrays import Floats, midpoint
from ..problem.data import formulas
from ..problem.sets.experiment import Sets
from .printing import shown
from .rule_words import ticks
from .rules import Rows, RuleView
from .view import Plane

_MOST_ROWS = 13
_SIDE = 400  # points of a picture
_HALVINGS = 12  # to find the datum at which a set becomes empty
_DRAWS = (np.arange(16) + 0.5) / 16

Intervals = list[tuple[float, float]]


class SetView(RuleView):
    """If `nonempty`, a set that would be empty is one point: about the likeliest θ."""

    def __init__(self, sets: Sets, nonempty: bool) -> None:
        self._sets, self._nonempty, self._counts = sets, nonempty, sets.data.counts[0]

    def one(self, rules: Mixture) -> Any:
        """Return the one set of a checked mixture."""
        return self._sets.merge(rules).support().strategies[0]

    def reported(self, rule: Any) -> Any:
        """Interpolate a set that is given only on a grid."""
        return self.one(self._sets.only(rule))

    def is_random(self, rule: Any) -> bool:
        """Tell whether a set needs a draw."""
        return self._counts and bool(
            np.any(rule.chances % 1)
            or np.any(np.diff(rule.chances) * np.diff(rule.etas) * (np.diff(rule.counts) == 0))
        )

    def check_data(self, data: Any) -> None:
        """A count must be possible."""
        (values,), sets = self._sets.data.coordinates(data), self._sets
        ends = sets.data.support_ends(sets.picks)[0] if self._counts else np.empty(0)
        if len(ends) > 1 and np.any(values > ends[-1]):
            raise InputError(f"the data {data!r} is impossible: no count is above {ends[-1]:g}")

    def sets(self, rules: Mixture, data: Any, draw: Any) -> Any:
        """Return the set for a datum, or a list of those for several."""
        self.check_data(data)
        rule, (values,) = self.one(rules), self._sets.data.coordinates(data)
        if draw is None and self.is_random(rule):
            raise InputError(
                "with counts the shortest set needs a uniform draw: pass u=np.random.default_rng()."
                "random(), or take gt.best_pure_rule(game) for a plain interval"
            )
        draws = checks.floats("u", 0.5 if draw is None else draw)
        if (
            not np.all((draws >= 0) & (draws <= 1))
            or values.ndim > 1
            or draws.shape not in ((), values.shape)
        ):
            raise InputError(
                "give one datum or a list, and for u a number from 0 to 1, or one for each"
            )
        found = [self._set(rule, float(x), float(u)) for x, u in np.broadcast(values, draws)]
        return found if values.ndim else found[0]

    def frame(self, rules: Mixture) -> Any:
        """Return a row for each interval: after each count and some draws, or on a grid of data."""
        import pandas as pd

        rule = self.one(rules)
        draws = (0.05, 0.25, 0.5, 0.75, 0.95) if self.is_random(rule) else (0.5,)
        data = self._data(1e-6, 201).astype(int if self._counts else float)
        rows = [
            (x, u, low, high) for x in data.tolist() for u in draws
            for low, high in self._set(rule, x, u) or [(np.nan, np.nan)]
        ]  # fmt: skip
        frame = pd.DataFrame(rows, columns=["x", "u", "low", "high"])
        return frame if draws[1:] else frame.drop(columns="u")

    def label(self, rule: Any, spans: Any) -> str:
        """Put the rows on one line."""
        return "; ".join(
            ": ".join(row) for row in self.rows(self._sets.only(self._sets.checked(rule)), spans)
        )

    def rows(self, rules: Mixture, spans: Any) -> Rows:
        """Return the sets for typical data; with a draw, for its middle value."""
        rule, (low, high) = self.one(rules), self._sets.data.spans(self._sets.coarse_grid, 0.005)[0]
        data = ticks(np.array([low, high]), _MOST_ROWS, self._counts)
        draw, digits = (
            ", u = 0.5" * self.is_random(rule),
            4 + max(int(np.log10(np.abs(self._sets.ends).max() / self._sets.width)), 0),
        )
        return [
            (f"x = {x:.15g}{draw}", _words(self._set(rule, x, 0.5), digits)) for x in data.tolist()
        ]

    def remarks(self, rule: Any) -> Rows:
        """Say whether a set needs a draw, and when and how often it is empty."""
        sets, data = self._sets, self._data(1e-9, 2 * _SIDE)
        rows = [
            (
                "needs a draw",
                "call decide(x, u), with u uniform; gt.best_pure_rule(game) needs none",
            )
        ] * self.is_random(rule)
        empty = np.array([self._empty(rule, x) for x in data.tolist()])
        for _ in range(0 if self._counts else _HALVINGS):
            at = np.flatnonzero(np.diff(empty))
            middles = midpoint(data[at], data[at + 1])
            data = np.insert(data, at + 1, middles)
            empty = np.insert(empty, at + 1, [self._empty(rule, x) for x in middles.tolist()])
        edges = data[:-1] if self._counts else midpoint(data[:-1], data[1:])
        chances = sets.data.masses(sets.coarse_grid, (edges,))[0] @ empty
        if chances.max() < 1e-6:
            rarely = "only for data whose chance is under 1e-6 at every theta"
            return [*rows, ("empty", "never" if self._nonempty else rarely)]
        turns = np.flatnonzero(np.diff(np.pad(1 * (empty > 0), 1))).reshape(-1, 2) - [0, 1]
        places = [
            _stretch(data[i], data[j], i == 0, j == len(data) - 1, self._counts)
            for i, j in turns[:4]
        ]
        when = "for some draws, " * self.is_random(rule) + "if " + " or ".join(places)
        where = shown(sets.coarse_grid[chances.argmax(), 0], 4)
        often = f"a chance of up to {chances.max():.2g}, at theta = {where}"
        if self._nonempty:
            return [*rows, ("empty", f"never; it is a single point {when} ({often})")]
        return [*rows, ("empty", f"{when} ({often}); nonempty=True forbids that")]

    def plane(self, rules: Mixture, spans: Any) -> Plane:
        """Return the belt: the chance that each θ is in the set, after each datum."""
        rule, x, etas = (
            self.one(rules),
            self._data(1e-3, _SIDE),
            np.linspace(*self._sets.ends, _SIDE),
        )
        draws, inside = _DRAWS if self.is_random(rule) else [0.5], np.zeros((len(x), _SIDE))
        for row, datum in zip(inside, x.tolist(), strict=True):
            for low, high in (own for u in draws for own in self._sets.intervals(rule, datum, u)):
                row[(low <= etas) & (etas <= high)] += 1 / len(draws)
        return Plane(
            x, etas, np.stack([1 - inside, inside], axis=-1), ("", "θ in the set"), ("x", "θ")
        )

    def _data(self, tail: float, count: int) -> Floats:
        low, high = self._sets.data.spans(self._sets.coarse_grid, tail)[0]
        if self._counts:
            return np.arange(low, high + 1)
        lattice = self._sets.lengths.lattice[0]
        first, last = np.interp([low, high], lattice, np.arange(len(lattice)))
        return np.interp(np.linspace(first, last, count), np.arange(len(lattice)), lattice)

    def _empty(self, rule: Any, datum: float) -> float:
        if self._counts:
            return 1 - float(rule.chances[rule.counts == datum].max(initial=0))
        return 1.0 * (not self._sets.intervals(rule, datum, 0.5))

    def _set(self, rule: Any, datum: float, draw: float) -> Intervals:
        if (found := self._sets.intervals(rule, datum, draw)) or not self._nonempty:
            return found
        points, data = self._sets.spaced(0.05, 256)[:, None], self._sets.data
        logs = formulas.log_densities(data.form.families[0], data.function.rows(points), datum)
        medians = data.quantiles(points, np.array([0.5]))[0][:, 0]  # for ties, as at a density of 0
        distances = np.abs(medians - np.clip(datum, medians.min(), medians.max()))
        return [(float(points[np.lexsort((distances, -logs))[0], 0]),) * 2]


def _words(intervals: Intervals, digits: int) -> str:
    words = [f"{shown(low, digits)} to {shown(high, digits)}" for low, high in intervals]
    return ", ".join(words[:3] + ["..."] * (len(words) > 3)) or "empty"


def _stretch(low: float, high: float, first: bool, last: bool, whole: bool) -> str:
    start, stop = (f"{x:.15g}" if whole else f"{x:.3g}" for x in (low, high))
    if start == stop and whole:
        return f"x = {start}"
    return f"x <= {stop}" if first else f"x >= {start}" if last else f"{start} <= x <= {stop}"
