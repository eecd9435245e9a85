"""Finding the peaks of a simulated risk on a continuous Θ. It proves nothing.

The tables start on a coarse grid. From each of its local maxima, a compass search adds points for
as long as they differ by more than their noise. As the draws grow, smaller differences show, and
the points close in on each peak. Every search starts again from the grid, since the rule moves the
peaks, and so most of the points that it asks for have their draws already.

Between points, a concave risk rises on one side by no more than it falls on the other. So the
falls that remain around a peak are added to its bound: in full where they stand out from the noise,
and otherwise as for a parabola.

Some hundreds of trial points, with few draws each, look for a peak that is narrower than the grid.
Those that look highest get more. They enter no bound, unless one stands above the points around it,
and so joins them.
"""

import itertools
import time
from typing import Any

import numpy as np

from ..core.domain import Domain
from ..core.player import Effort
from ..numerics.arrays import Floats, Indices
from ..numerics.frames import space_filling
from ..numerics.peaks import neighbours
from .simulation import Estimates, Simulator

_TRIALS = 256
_CLEAR = 2.0  # standard errors, past which a difference is taken to be real
_STRIKING = 4.0  # the same for a trial point, which is one of many
_STEEP = 8.0  # standard errors at a peak: a smaller fall is not worth more points
_GENTLE = 1 / 8  # of such a fall is added to the bound: the most that a parabola rises
_FINEST = 1 / 400  # of the losses' size: peaks are pursued so far, whatever the tolerance
_LEAST_STEP = 2.0**-24  # a fall over less than this share of Θ is a jump
_MOST_FOR_DIAGONALS = 3  # dimensions


def arguments(domain: Domain, points: Floats) -> list[Any]:
    """Return points as the user's function takes them: floats, or arrays."""
    given = domain.argument(points)
    return given.tolist() if given.ndim == 1 else list(given)


class ContinuousEstimates(Estimates):
    """Tables of the risks on a list of θ that grows where the risk may peak."""

    labels: list[Any]

    def __init__(self, simulator: Simulator, domain: Domain, effort: Effort) -> None:
        self._domain = domain
        grids = [x.grid(coarse=True)[:: 2 if x.rank == 1 else 1] for x in domain.members]
        self._points = np.unique(np.vstack(grids), axis=0)
        widths = np.ptp(self._points, axis=0)
        self._widths = np.where(widths > 0, widths, 1)
        self._places = {self._key(point): at for at, point in enumerate(self._points)}
        self._around = [self._place(grid)[neighbours(grid / self._widths)] for grid in grids]
        self._first_step = {0: 0, 1: 1 / 32, 2: 1 / 8, 3: 1 / 4}.get(domain.rank, 1 / 2)
        self._directions = _directions(domain.rank)
        self._probes: dict[tuple[int, bytes], Indices] = {}
        self._joined: dict[int, int] = {}  # the place in the tables of each such trial point
        self._trial_points = _trial_points(domain)
        super().__init__(simulator, arguments(domain, self._points), effort, searched=True)
        self.labels = [domain.label(point) for point in self._points]
        self._trials = Estimates(simulator, arguments(domain, self._trial_points), effort, True)

    @property
    def total(self) -> int:
        return super().total + self._trials.total

    def search(self, rule: Floats, tolerance: float) -> None:
        """Add points around this rule's peaks, until it seems to rise by at most `tolerance`."""
        trials, self._trials.effort = self._trials, self.effort
        self._least = self._even_share(len(self._points) + len(self._trial_points))
        self.top_up(self._least)
        trials.top_up(self._least)
        while not self._late() and (suspects := self._suspects(rule)):
            trials.refine(suspects)
        self.extremes = np.maximum(self.extremes, trials.extremes)
        self._tabulate([])
        if not all(self.draws):  # time has run out
            return
        tolerance = min(tolerance, float((rule @ self.sizes).max()) * _FINEST)
        self.rises = 0.0  # as the tables are about to grow
        starts = [*self._grid_maxima(rule), *self._joined.values()]
        peaks = [self._climb(rule, start, tolerance) for start in starts]
        while not self._late() and (trial := self._striking(rule)) is not None:
            self._joined[trial] = int(self._place(self._trial_points[[trial]])[0])
            peaks.append(self._climb(rule, self._joined[trial], tolerance))
        self.rises = rises = np.zeros(len(self._points))
        for at, rise in peaks:
            rises[at] = max(rises[at], rise)

    def _searched_where(self) -> str:
        return f", and a search for peaks at {len(self._points) + len(self._trial_points):,} points"

    def _grid_maxima(self, rule: Floats) -> list[int]:
        """Return the grid's local maxima, but for those on level ground."""
        heights, errors, found = rule @ self.means, rule @ self.errors, set()
        for around in self._around:
            centres = around[:, [1 if self._domain.dimension == 1 else 0]]
            falls = heights[centres] - heights[around]
            clear = falls > _CLEAR * np.hypot(errors[centres], errors[around])
            found |= set(centres[(falls >= 0).all(axis=1) & clear.any(axis=1), 0].tolist())
        return sorted(found)

    def _suspects(self, rule: Floats) -> list[int]:
        """Return the trial points that may be above all the others, and need more draws to tell."""
        top = (rule @ (self.means - self.errors)).max()
        excess, errors = rule @ self._trials.means - top, rule @ self._trials.errors
        unclear = (errors / 2 < excess) & (excess < 2 * _STRIKING * errors)
        few = np.array(self._trials.draws) < max(self.draws) / 4
        return np.flatnonzero(unclear & few).tolist()

    def _striking(self, rule: Floats) -> int | None:
        """Return the highest trial point that stands above the nearest points of the tables."""
        from scipy.spatial import KDTree

        count = min(4 * max(self._domain.rank, 1), len(self._points))
        tree = KDTree(self._points / self._widths)
        near = tree.query(self._trial_points / self._widths, range(1, count + 1))[1]
        heights, errors = rule @ self._trials.means, rule @ self._trials.errors
        noise = np.hypot(errors[:, None], (rule @ self.errors)[near])
        above = (heights[:, None] - (rule @ self.means)[near] > _STRIKING * noise).all(axis=1)
        above[list(self._joined)] = False
        return int(np.where(above, heights, -np.inf).argmax()) if above.any() else None

    def _climb(self, rule: Floats, at: int, tolerance: float) -> tuple[int, float]:
        """Go uphill from a point. Return where that ends, and how much the risk may rise there.

        Each line through the point has a step to either side. We move to an end that is clearly
        above the point, or above it and clearly above the other end. Failing that, a steep fall
        halves both steps of its line; but not one that was level twice running, as beside a jump.
        """
        steps = np.full(self._directions.shape[:2], self._first_step)
        level = np.zeros(steps.shape)
        while True:
            probes = self._probes_of(at, steps)
            heights, errors = rule @ self.means, rule @ self.errors
            changes = np.where(steps > _LEAST_STEP, heights[probes] - heights[at], 0)
            noise = np.hypot(errors[at], errors[probes])
            tilted = changes - changes[::-1] > _CLEAR * np.hypot(*errors[probes])
            gains = np.where(tilted, changes, changes - _CLEAR * noise)
            falls = (-changes - np.maximum(_CLEAR * noise, _STEEP * errors[at])).clip(0)
            slopes = np.maximum(gains, falls).max(axis=0)
            room = tolerance + (heights.max() - heights[at]) / 8  # a low peak needs less care
            if slopes.sum() <= room or self._late():
                return at, float(slopes.sum() + _GENTLE * np.abs(changes).max(axis=0).sum())
            sloping = slopes > room / len(slopes)
            if (gains := gains * sloping).max() > 0:
                at, level = int(probes.flat[gains.argmax()]), np.zeros(steps.shape)
            else:
                level = np.where(falls > 0, 0, level + sloping)
                steps = np.where(sloping & (level < 2), steps / 2, steps)

    def _probes_of(self, at: int, steps: Floats) -> Indices:
        """Return the places in the tables of the points so many steps away."""
        if (key := (at, steps.tobytes())) not in self._probes:
            (unit, place), rank = self._domain.frames(self._points[[at]]), self._domain.rank
            ends = unit + steps[..., None] * self._directions
            leaving = (self._directions[0, rank:] * np.isin(unit, (0, 1))).any(axis=1)
            ends[:, rank + np.flatnonzero(leaving)] = unit  # a diagonal must lie along an edge
            draws = self._columns[at].count // 16  # so that the bound widens little meanwhile
            points = place(ends.reshape(1, steps.size, rank).clip(0, 1))[0]
            self._probes[key] = self._place(points, draws).reshape(steps.shape)
        return self._probes[key]

    def _place(self, points: Floats, draws: int = 0) -> Indices:
        """Return the places of points in the tables, after adding the new ones, with some draws."""
        keys = [self._key(point) for point in points]
        new = {key: x for key, x in zip(keys, points, strict=True) if key not in self._places}
        if new:
            fresh = np.array(list(new.values()))
            labels = self.labels + [self._domain.label(point) for point in fresh]
            places = self._extend(arguments(self._domain, fresh))
            self._points, self.labels = np.vstack([self._points, fresh]), labels
            self._places.update(zip(new, places, strict=True))
            self.refine(places, hurry=False)
            self.top_up(max(self._least, draws), places)
        return np.array([self._places[key] for key in keys], dtype=np.intp)

    def _key(self, point: Floats) -> tuple[float, ...]:
        """Return what is the same for points that differ by round-off."""
        return tuple(np.rint((point - self._points[0]) / self._widths * 2.0**36).tolist())

    def _late(self) -> bool:
        return time.monotonic() >= self.effort.deadline


def _directions(rank: int) -> Floats:
    """Return both ways (2, lines, rank) along the axes; and along diagonals, to follow a ridge."""
    lines = list(axes := np.eye(rank))
    for first, second in itertools.combinations(axes, 2) if rank <= _MOST_FOR_DIAGONALS else ():
        lines += [first + second, first - second]
    return np.multiply.outer([1, -1], np.reshape(lines, (len(lines), rank)))


def _trial_points(domain: Domain) -> Floats:
    """Return points from all over Θ; on a line, also ever nearer to zero and to the ends."""
    points = domain.place(space_filling(_TRIALS, max(domain.rank, 1))[:, : domain.rank])
    if domain.dimension == 1:
        offsets = np.outer([-1, 1], (domain.highs - domain.lows) * 0.5 ** np.arange(9, 21))
        near = np.add.outer([0, domain.lows[0], domain.highs[0]], offsets)
        points = np.vstack([points, domain.inside(near.reshape(-1, 1))])
    return np.unique(points, axis=0)
