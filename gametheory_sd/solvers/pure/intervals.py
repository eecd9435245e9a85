"""The search for one plain interval after each count, with ends that move with the count.

Then each η accepts a run of counts, and the run moves one way as η rises. Against a prior, a
dynamic programme finds the best runs on a grid of η. With the ends in that order, a linear
programme moves them as far as the coverage allows. Nothing here is a proof.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...errors import InputError
from ...numerics import clock
from ...numerics.arrays import Floats
from ...numerics.crossings import crossings
from ...numerics.highs import linear_programme
from ...problem.data import formulas
from ...problem.sets.counts import CountSets
from ...problem.space import Prior

_TIE_BREAK = 1e-3  # the weight of the mean length over Θ, which settles counts that matter little
_NEXT_TO_NOTHING = 5e-3  # of the length: what symmetry may cost
_FAR = 1e-4  # of α: a tail that no run reaches into
_MOST_STATES = 4e7
_FIRST_STEP, _CLOSE = 20.0, 5e-4  # of the ascent on the prior
_ROUNDS, _MANY = 20, 300  # with so many counts, half the rounds do as well
_BITS = 40


class Table(NamedTuple):
    """The `ends` (2, counts) on a `Line`, and their worst expected `length` on its rows."""

    length: float
    ends: Floats


def best_intervals(sets: CountSets, prior: Prior | None, any_shape: bool) -> tuple[Floats, str]:
    """Return ends (counts, 2), reversed where a set is empty; and which were searched, in words.

    The search starts from equal tails, so it never does worse, however soon the deadline is.
    """
    line = Line(sets, prior)
    symmetric = line.symmetric and not any_shape
    best = line.polished(line.equal_tails((1 - line.wanted) / 2), symmetric)
    weights = np.full(len(line.rows), 1 / len(line.rows))
    rounds = 1 if prior else _ROUNDS // (1 + (line.size > _MANY))
    best, weights = _ascend(line, symmetric, best, weights, rounds, _CLOSE)
    if symmetric:
        free = _ascend(line, False, best, weights, 1 + rounds // 4, _NEXT_TO_NOTHING)[0]
        if free.length * (1 + _NEXT_TO_NOTHING) < best.length:
            best, symmetric = free, False
    ends = np.sort(line.sign * best.ends.T) + 0.0
    ends[ends[:, 0] == ends[:, 1]] = np.inf, -np.inf
    way = "rise" if line.sign > 0 else "fall"
    return ends, "symmetric " * symmetric + f"intervals whose ends {way} with the count"


def _ascend(
    line: "Line", symmetric: bool, best: Table, weights: Floats, rounds: int, close: float
) -> tuple[Table, Floats]:
    """Return the best answer to the priors of a mirror ascent, and the least favorable of those.

    No table is much shorter than an answer's mean length, so the search ends when `close` to that.
    """
    if clock.late():
        return best, weights
    runs, step, least, last, worst = Runs(line, symmetric), _FIRST_STEP, 0.0, 0.0, weights
    for _ in clock.paced(range(rounds)):
        if clock.late() or best.length <= least * (1 + close):
            break
        ends, lengths = runs.best(weights @ line.rows + _TIE_BREAK * line.even)
        best = min(best, line.polished(ends, symmetric), key=lambda table: table.length)
        risks = line.rows @ lengths + 1e-300
        if (mean := float(weights @ risks)) > least:
            least, worst = mean, weights
        step, last = step * (0.7 if mean < last else 1), mean
        weights = weights * (risks / risks.max()) ** step + 1e-300
        weights /= weights.sum()
    return best, worst


class Line:
    """The problem on a line t = ±θ, along which the count rises. Counts go by their places.

    Attributes
    ----------
    rows
        The distributions of the count under which the expected length is to be small.
    """

    def __init__(self, sets: CountSets, prior: Prior | None) -> None:
        self.sets, self.size = sets, len(sets.support)
        thetas = sets.spaced(0.2, 200)
        shapes = sets.data.function.rows(thetas[:, None])
        rates, others = shapes[:, -3], np.delete(shapes, -3, axis=1)
        rising, own = 1 if rates[0] <= rates[-1] else -1, sets.family.counts
        assert own is not None
        self.sign = rising * own.direction
        if np.ptp(others, axis=0).any() or others[0, -2] or min(rising * np.diff(rates)) < 0:
            raise InputError(
                "a plain interval needs a count whose rate only rises or only falls with theta, "
                "and of which nothing else varies; gt.solve(game) gives a set for any other"
            )
        self._shapes = others[0, :-2]
        self.low, self.high = sorted(self.sign * end for end in sets.ends)
        masses = sets.masses(thetas, sets.support)
        self.wanted = sets.coverage + 1e-8 + 2 * (1 - masses.sum(axis=1).min())
        self.even = np.gradient(thetas) @ masses / sets.width
        self.rows = masses
        if prior:
            self.rows = prior.weights[None] @ sets.masses(prior.points[:, 0], sets.support)
        mirrored = self.rates(self.low + self.high - self.sign * thetas)
        self.symmetric = bool(
            self.size == sets.tries + 1
            and np.abs(rates + mirrored - 1).max() < 1e-12
            and (not prior or np.abs(self.rows - self.rows[:, ::-1]).max() < 1e-12)
        )

    def rates(self, t: Floats) -> Floats:
        """Return the rate at each place of an array."""
        thetas = (self.sign * t).clip(*self.sets.ends).reshape(-1, 1)
        return self.sets.data.function.rows(thetas)[:, -3].reshape(t.shape)

    def below(self, places: Any, rates: Floats) -> Floats:
        """Return the chance of a count before each place."""
        name, counts = self.sets.data.form.families[0], self.sets.support[0] + places - 1
        return formulas.count_tail(name, "cdf", counts, *self._shapes, rates)

    def farthest(self, holds: Any, start: Floats, end: float) -> Floats:
        """Return how far towards `end` a condition on the rate holds, if it does at `start`."""
        ends = np.full(len(start), end)
        found = crossings(lambda t: holds(self.rates(t)), start, ends, _BITS)[0]
        at_start, at_end = holds(self.rates(np.column_stack([start, ends]))).T
        return np.where(at_start, np.where(at_end, end, found), start)

    def equal_tails(self, tail: float) -> Floats:
        """Return the ends of Clopper and Pearson, or of Garwood."""
        x = np.arange(self.size)[:, None]
        lows, highs = np.full(self.size, self.low), np.full(self.size, self.high)
        return np.array([
            self.farthest(lambda rates: self.below(x, rates) >= 1 - tail, lows, self.high),
            self.farthest(lambda rates: self.below(x + 1, rates) <= tail, highs, self.low),
        ])  # fmt: skip

    def polished(self, ends: Floats, symmetric: bool) -> Table:
        """Return the best ends that come in the same order as these, which must cover.

        Between two neighbouring ends one run is accepted. Its chance has one peak in the rate, so
        it is enough on one interval, within which both must stay.
        """
        never = 1 * (ends[0] == self.high) - (ends[1] == self.low)  # accepted; so they stay
        order = np.lexsort((np.tile(never, 2), ends.ravel()))
        t, upper = ends.ravel()[order], order >= self.size
        runs = np.array([upper, ~upper]).cumsum(axis=1)[:, :-1, None]  # first counts, and beyond

        def covers(rates: Floats) -> Any:
            return np.diff(self.below(runs, rates), axis=0)[0] >= self.wanted

        least = np.maximum.accumulate(np.append(self.farthest(covers, t[:-1], self.low), t[-1]))
        most = np.append(t[0], self.farthest(covers, t[1:], self.high))
        most = np.minimum.accumulate(most[::-1])[::-1]
        width, signs, counts = self.high - self.low, 2.0 * upper - 1, order % self.size
        risks = sparse.csr_array(np.where(self.rows > 1e-9, self.rows, 0))[:, counts] * signs
        rises = sparse.eye_array(len(t) - 1, len(t)) - sparse.eye_array(len(t) - 1, len(t), k=1)
        found = linear_programme(
            np.append(_TIE_BREAK * self.even[counts] * signs, 1) * self.size,
            sparse.block_array([[risks, -np.ones((len(self.rows), 1))], [rises, None]]),
            np.zeros(len(self.rows) + len(t) - 1),
            bounds=[*(np.column_stack([least, most]) - self.low) / width, (0, None)],
        )
        if found.success:
            shares = found.x[:-1]
            shares = (shares + 1 - shares[::-1]) / 2 if symmetric else shares
            t = np.maximum.accumulate((self.low + width * shares).clip(least, most))
        # The programme's tolerance leaves slack in the ends of very unlikely counts.
        following = np.minimum.accumulate(np.where(upper, t, np.inf)[::-1])[::-1]
        t = np.where(upper, t, np.minimum(most, following))
        t = np.where(upper, np.maximum(least, np.maximum.accumulate(np.where(upper, t[0], t))), t)
        ends = t[np.argsort(order)].reshape(2, -1)
        return Table(float((self.rows @ (ends[1] - ends[0])).max()), ends)


class Runs:
    """The runs of counts that cover, at each knot of a grid; if `symmetric`, of its first half."""

    def __init__(self, line: Line, symmetric: bool) -> None:
        self.line, self.symmetric = line, symmetric
        alpha = 1 - line.wanted
        far, near = line.equal_tails(_FAR * alpha), line.equal_tails(alpha)
        for step in np.geomspace(min(0.5 / line.size**0.5, 0.01), 1, 20):
            knots = np.sort(line.sign * line.sets.spaced(step, 1500))
            knots = knots[: len(knots) // 2] if symmetric else knots
            firsts = np.searchsorted(far[1], knots), np.searchsorted(near[1], knots, "right") + 1
            beyonds = np.searchsorted(near[0], knots), np.searchsorted(far[0], knots, "right") + 1
            if (firsts[1] - firsts[0]) @ (beyonds[1] - beyonds[0]) <= _MOST_STATES:
                break
        mirrored = line.high - (knots[::-1] - line.low)
        self.knots = np.append(knots, mirrored) if symmetric else knots
        self.weights = np.convolve(np.diff(self.knots), [0.5, 0.5])
        self.states = []
        for rate, a, stop, b, end in zip(line.rates(knots), *firsts, *beyonds, strict=True):
            first, beyond = np.arange(a, min(stop, line.size)), np.arange(b, end)
            below = line.below(np.append(first, beyond), rate)
            short = below[len(first) :] - below[: len(first), None] < line.wanted
            short[0, -1] = False
            self.states.append((first, beyond, short))

    def best(self, marginal: Floats) -> tuple[Floats, Floats]:
        """Return ends that cover and are short under this marginal; and about their lengths.

        Between two knots, the counts of both their runs are accepted.
        """
        line, totals = self.line, []
        sums = np.append(0, (marginal + marginal[::-1] if self.symmetric else marginal).cumsum())
        least, a, b = np.zeros((1, 1)), 0, 0
        for (first, beyond, short), weight in zip(self.states, self.weights, strict=False):
            total = least.take(first - a, 0, mode="clip").take(beyond - b, 1, mode="clip")
            total += weight * (sums[beyond] - sums[first, None])
            total[short] = np.inf
            least = np.minimum.accumulate(np.minimum.accumulate(total), axis=1)
            totals.append((total - least[-1, -1]).astype(np.float32))
            a, b = first[0], beyond[0]
        if self.symmetric:  # the run must not go back, to become its mirror image
            totals[-1][first[:, None] + beyond > line.size] = np.inf
        path, a, b = [], line.size, line.size
        for (first, beyond, _), total in zip(self.states[::-1], totals[::-1], strict=True):
            allowed = total[: a - first[0] + 1, : b - beyond[0] + 1]
            i, j = divmod(allowed.argmin(), allowed.shape[1])
            path.append((a := first[i], b := beyond[j]))
        runs = np.array(path[::-1])
        runs = np.vstack([runs, line.size - runs[::-1, ::-1]]) if self.symmetric else runs
        leaves, enters = (np.searchsorted(x, np.arange(line.size), "right") for x in runs.T)
        padded = np.pad(self.knots, 1, "edge")
        middles = (padded[1:] + padded[:-1]) / 2
        return np.array([padded[enters], padded[leaves + 1]]), middles[leaves] - middles[enters]
