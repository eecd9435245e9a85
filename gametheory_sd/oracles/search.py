"""Global searches for the θ where a random rule's risk is highest. They prove nothing.

Both searches evaluate in batches, which an executor can share out, and both return rows of the
cache, best first. A thorough search is what a "searched" bound rests on. It tries values of θ that
no earlier search has seen, since a solver learns to hide a rule's peaks between those.
"""

import numpy as np

from ..core.domain import Domain
from ..core.player import Effort
from ..numerics import clock
from ..numerics.arrays import Floats, Indices, midpoint
from ..numerics.frames import space_filling
from ..numerics.peaks import evolve, unsettled
from .cache import RiskCache

_FEW, _MANY = 4, 256  # peaks in one answer
_MOST_GRID_POINTS = 8192
_NEAREST = 2.0**-120  # of the grid's step; a jump at zero would be chased into the subnormals
_MOST_COORDINATES = 1 << 21  # in the points from which a search starts
_FRESH, _LEAST_FRESH = 512, 64  # new points in a thorough search; fewer, if time is short
# The least distance tried from zero or an end: of one, or of a narrower Θ. Nearer, a formula such
# as (1 − cos θ)/θ² is noise, which the search would chase.
_FINEST = 1e-3
_MOST_PROBED, _MOST_HALVINGS = 64, 24  # of peaks that may be the foot of a spike
_MOST_EVOLVED = 8  # dimensions


class Search:
    """Searches each convex member of a cache's domain as closely as if it were alone."""

    def __init__(self, cache: RiskCache) -> None:
        kind = _LineSearch if cache.domain.dimension == 1 else _SpaceSearch
        self._cache, self._parts = cache, [kind(cache, x) for x in cache.domain.members]

    @property
    def complete(self) -> bool:
        """Whether there was time for all the points that the last search meant to start from."""
        return all(part.complete for part in self._parts)

    def start_from(self, rows: Indices) -> None:
        """Climb from these rows too. On a line, every point in the cache is a start."""
        self._parts[0].starts = rows

    def peaks(self, weights: Floats, tolerance: float, thorough: bool, effort: Effort) -> Indices:
        """Return local maxima of a random rule's risk."""
        found = [part.peaks(weights, tolerance, thorough, effort) for part in self._parts]
        if len(found) == 1:
            return found[0]
        return self._cache.ranked(np.unique(np.concatenate(found)), weights)


class _MemberSearch:
    """What the two searches share. They lay their points in `member`."""

    def __init__(self, cache: RiskCache, member: Domain) -> None:
        self._cache, self._member, self._rng = cache, member, np.random.default_rng(0)
        self.starts, self.complete = np.empty(0, dtype=np.intp), True

    def _afresh(self, effort: Effort) -> Indices:
        """Evaluate new points: all over Θ, and ever nearer to zero and to its ends."""
        cache, domain = self._cache, self._member
        spare = cache.room((clock.after(0) + effort.deadline) / 2)
        count = max(min(_FRESH, spare, _MOST_COORDINATES // domain.dimension), _LEAST_FRESH)
        unit = space_filling(count + count // 7, domain.rank)
        unit = np.delete(unit, np.s_[7::8], axis=0)[:count]  # which are corners
        points = domain.place((unit + self._rng.random(domain.rank)) % 1)
        widths = (domain.highs - domain.lows).clip(max=domain.horizon)
        ratios = _FINEST / widths.clip(1)
        offsets = self._rng.choice([-1, 1], points.shape) * widths
        offsets = (offsets * ratios ** self._rng.permutation(unit[:, :1]))[: count // 4]
        near = [domain.inside(domain.inside(np.zeros(domain.dimension)) + offsets)]
        if domain.dimension == 1 and domain.bounded:
            near += [domain.inside(np.where(offsets > 0, domain.lows, domain.highs) + offsets)]
        points = np.vstack([points, *near])
        for axis, edge, margin in domain.left_out:  # nearer to it, the user's code may be noise
            points = points[np.abs(points[:, axis] - edge) >= abs(margin)]
        return cache.rows(points, effort)


class _LineSearch(_MemberSearch):
    """On an interval: a grid, then bisection beside its highest peaks.

    Its points are midpoints of midpoints, so later searches and the proof find them in the cache.
    """

    _depth = 0

    def peaks(self, weights: Floats, tolerance: float, thorough: bool, effort: Effort) -> Indices:
        """Return local maxima, each refined until its neighbours are within `tolerance`.

        A solver's tolerance is a twentieth of its gap, so all that are nearly as high are of use.
        """
        cache = self._cache
        self._lay_grid(9 if thorough else 6, effort)
        if thorough and self.complete and self._member.rank:
            self._afresh(effort)
            self._probe(weights, effort)
        values = cache.risks @ weights
        while True:
            order = self._in_order()
            padded = np.pad(values[order], 1, mode="reflect")
            left, height, right = padded[:-2], padded[1:-1], padded[2:]
            tops = np.flatnonzero((height >= left) & (height >= right))
            tops = tops[np.argsort(-height[tops], kind="stable")]
            high = np.count_nonzero(height[tops] > height[tops[0]] - 15 * tolerance)
            wanted = min(max(high, _FEW), _MANY)
            at = tops[: max(wanted, 64 * thorough)]
            # Between its neighbours, a peak is unlikely to rise by more than it drops to them.
            drop = height[at] - np.minimum(left[at], right[at])
            rough = at[(drop > tolerance) & (height[at] + drop >= height[at[0]])]
            spaces = np.diff(cache.points[order, 0], prepend=-np.inf, append=np.inf)
            rough = rough[
                np.maximum(spaces[rough], spaces[rough + 1])
                > _NEAREST * spaces[1:-1].max(initial=0)
            ]
            known = len(cache)
            if len(rough) and not clock.late():
                beside = np.concatenate([rough - 1, rough + 1]).clip(0, len(order) - 1)
                centres = cache.points[order[np.tile(rough, 2)]]
                cache.rows(midpoint(centres, cache.points[order[beside]]), effort)
            if len(cache) == known:
                return order[at[:wanted]]
            values = np.concatenate([values, cache.risks[known:] @ weights])

    def _in_order(self) -> Indices:
        """Return the rows of the member's points, from left to right."""
        places, member = self._cache.points[:, 0], self._member
        rows = np.flatnonzero((member.lows[0] <= places) & (places <= member.highs[0]))
        return rows[np.argsort(places[rows], kind="stable")]

    def _probe(self, weights: Floats, effort: Effort) -> None:
        """Bisect beside each local maximum, however low, for as long as it looks like a spike.

        Halfway to its neighbours, a peak that the points resolve has lost at most half its height.
        """
        cache = self._cache
        order = self._in_order()
        rows = np.lib.stride_tricks.sliding_window_view(np.pad(order, 1, mode="reflect"), 3)
        values = (cache.risks @ weights)[rows]
        tops = np.flatnonzero(values[:, 1] - values[:, ::2].max(axis=1) > 1e-12 * abs(values[:, 1]))
        rows = rows[tops[np.argsort(-values[tops, 1], kind="stable")[:_MOST_PROBED]]]
        for _ in range(_MOST_HALVINGS):
            if not len(rows) or clock.late():
                return
            middles = midpoint(cache.points[rows[:, :-1]], cache.points[rows[:, 1:]])
            five = np.insert(
                rows, [1, 2], cache.rows(middles.reshape(-1, 1), effort).reshape(-1, 2), 1
            )
            values = cache.risks[five] @ weights
            drop = values[:, 2] - values[:, ::4].min(axis=1)
            change = values[:, 1::2].max(axis=1) - values[:, 2]
            best = values[:, 1:4].argmax(axis=1)[:, None] + np.arange(3)
            rows = np.take_along_axis(five, best, axis=1)[np.abs(change) > 0.6 * drop]

    def _lay_grid(self, depth: int, effort: Effort) -> None:
        self.complete = True
        if depth <= self._depth:
            return
        domain = self._member
        count = 2 if domain.bounded else 257
        grid = domain.place(np.linspace(np.zeros(domain.rank), np.ones(domain.rank), count))
        for _ in range(depth if domain.bounded else depth - 6):
            grid = np.insert(grid, range(1, len(grid)), midpoint(grid[:-1], grid[1:]), axis=0)
        stride = 1 << ((len(grid) - 1) // self._cache.affordable(grid, effort)).bit_length()
        self._resolve(self._cache.rows(grid[::stride], effort), effort)
        if stride == 1:
            self._depth = depth
        elif effort.deadline < np.inf:  # the time that is left goes to the points between
            self.complete = False
            between = grid[stride // 2 :: stride]
            self._cache.rows(between[: self._cache.room(effort.deadline + clock.GRACE)], effort)

    def _resolve(self, rows: Indices, effort: Effort) -> None:
        """Halve the cells in which some rule's risk is far from a line, up to two points a rule.

        Or a solver would learn to hide its mixture's peaks between the points of the grid.
        """
        cache = self._cache
        most = min(2 * cache.risks.shape[1], _MOST_GRID_POINTS, cache.capacity // 4)
        while len(rows) < most and not clock.late():
            bends = np.abs(np.diff(cache.risks[rows], 2, axis=0)).max(axis=1)
            rough = np.convolve(bends > (cache.high - cache.low) / 2, [1, 1])
            cells = np.flatnonzero(rough)[: most - len(rows)]
            if not len(cells):
                return
            middles = midpoint(cache.points[rows[cells]], cache.points[rows[cells + 1]])
            rows = np.insert(rows, cells + 1, cache.rows(middles, effort))


class _SpaceSearch(_MemberSearch):
    """In any Θ: space-filling points and earlier answers as starts, then climbs."""

    _spread = 0

    def peaks(self, weights: Floats, tolerance: float, thorough: bool, effort: Effort) -> Indices:
        """Return the ends of climbs from good starts that lie apart."""
        cache, domain, member = self._cache, self._cache.domain, self._member
        wanted = (256 if thorough else 32) * max(member.rank, 1) * (1 if member.bounded else 4)
        wanted = min(wanted, cache.capacity // 2, _MOST_COORDINATES // domain.dimension)
        if self._spread < wanted:
            unit = space_filling(wanted, member.rank)
            if len(cache) and effort.deadline < np.inf:  # placing points takes time too
                unit = unit[: max(cache.room(effort.deadline + clock.GRACE), self._spread, 3)]
            design = member.place(unit)
            design = design[: max(self._spread, cache.affordable(design, effort))]
            self.starts = np.union1d(self.starts, cache.rows(design, effort))
            self._spread = len(design)
        self.complete = self._spread >= wanted
        if thorough and self.complete and member.rank:
            self.starts = np.union1d(self.starts, self._afresh(effort))
        starts = self._apart(weights, 16 if thorough else 4)

        def height(points: Floats) -> Floats:
            if len(cache) + len(points) > cache.capacity // 2:  # a climb seldom comes back
                means: list[Floats] = []
                cache.function.evaluate(
                    domain.argument(points), effort.workers, lambda _, x: means.append(x @ weights)
                )
                return np.concatenate(means)
            return cache.mean_risks(points, weights, effort)

        tops = domain.climb(height, cache.points[starts], tolerance / 10)
        ends = cache.rows(tops[0], effort)
        if thorough and domain.rank and not clock.late(clock.GRACE):
            rough = domain.rank <= _MOST_EVOLVED and unsettled(
                height, domain.frames(tops[0]), tolerance
            )
            if np.any(rough):
                found = evolve(height, tops[0][rough], domain.frames, tolerance / 10, self._rng)
                ends = np.append(ends, cache.rows(found, effort))
            best = int(np.argmax(cache.risks @ weights))
            ends = np.append(ends, self._compass(best, weights, tolerance, effort))
        ends = cache.ranked(np.unique(ends), weights)[:_FEW]
        self.starts = np.union1d(self.starts, ends)
        return ends

    def _apart(self, weights: Floats, count: int) -> Indices:
        """Pick the best starts, passing over those near a better one."""
        rows = self._cache.ranked(self.starts, weights)
        points = self._cache.points[rows]
        points = points if self._cache.domain.bounded else np.arcsinh(points)
        widths = np.ptp(points, axis=0).clip(max=np.inf if self._cache.domain.bounded else 5)
        picked: list[int] = []
        while len(rows) and len(picked) < count:
            picked.append(rows[0])
            far = (np.abs(points - points[0]) > 0.1 * widths).any(axis=1)
            rows, points = rows[far], points[far]
        return np.array(picked)

    def _compass(self, row: int, weights: Floats, tolerance: float, effort: Effort) -> int:
        """Step along the axes, which finishes a climb to a peak that has no gradient."""
        cache, dimension = self._cache, self._cache.domain.rank
        moves, step = np.vstack([np.eye(dimension), -np.eye(dimension)]), 0.25
        for _ in range(100 + 20 * dimension):
            unit, place = cache.domain.frames(cache.points[[row]])
            rows = cache.rows(place((unit + step * moves).clip(0, 1)[None])[0], effort)
            gains = (cache.risks[rows] - cache.risks[row]) @ weights
            if gains.max() > 0:
                row = int(rows[gains.argmax()])
            if gains.max() <= tolerance / 100:
                step /= 4
            if np.abs(gains).max() <= tolerance or clock.late():
                break
        return row
