"""Branch and bound over the effects at the sources, and at a few more sites if need be.

`envelope_bound` ignores the limits between two sites that are not sources. Where that matters, no
splitting brings it down to the true regret. We then promote a *pivot* to a source that nobody
follows, which leaves the regret as it is and enforces all the pivot's limits, and start again.

A box costs a thousandth of a linear program, and its cost grows only in proportion to the sites. So
this is the quickest proof for a few sources, and the only one for thousands of sites. Since −τ has
the regret of τ, it leaves out boxes whose overall probability of treatment is above one half.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ....numerics import clock
from ....numerics.arrays import Floats
from ....numerics.rounding import gamma
from .envelope_bound import envelope_bound
from .incumbent import Incumbent
from .lipschitz import lower_envelope, upper_envelope
from .regret import Regret

_BATCH_ENTRIES = 100_000
_PIVOTS_TRIED = 200
_OVERHEAD = 10_000  # the work of a step, however small


class Cover(NamedTuple):
    """Boxes of t as rows, a bound on the regret in each, and a bound everywhere else."""

    low: Floats
    high: Floats
    bounds: Floats
    elsewhere: float = 0.0

    @property
    def bound(self) -> float:
        """A bound on the regret of all effects."""
        return float(self.bounds.max(initial=self.elsewhere))

    def above(self, target: float) -> "Cover":
        """Set aside the boxes whose bound is at most `target`."""
        kept = self.bounds > target
        elsewhere = self.bounds[~kept].max(initial=self.elsewhere)
        return Cover(self.low[kept], self.high[kept], self.bounds[kept], elsewhere)


class Pivots(NamedTuple):
    """The evidence for a bound: the sites that were promoted, and the work that the boxes took."""

    sites: tuple[int, ...]
    work: float


def cover_by_envelopes(best: Incumbent) -> Iterator[tuple[float, float]]:
    """Lower the incumbent's bound. Yield each step's work, and the least bound reached this way."""
    regret, least = best.regret, math.inf
    pivots: tuple[int, ...] = ()
    while True:
        boxes = _Boxes(regret)
        best.record(boxes.cover.bound, Pivots(pivots, 0))
        while work := boxes.split(best.target, best.aim):
            best.record(boxes.cover.bound, Pivots(pivots, boxes.work))
            least = min(least, boxes.cover.bound)
            yield work, least
        if boxes.height > best.value + best.aim / 2:
            best.climb(regret.with_opposite_signs(boxes.peak))
        yield _OVERHEAD + 10 * regret.limits.size, least
        if (pivot := _pivot(regret, boxes.peak)) is None:
            return
        regret, pivots = _promoted(regret, pivot), (*pivots, pivot)


def recheck_envelopes(regret: Regret, pivots: Pivots, claim: float) -> float:
    """Split every box whose bound is above `claim`, and return the bound that this leaves.

    These are boxes that the proof split too. Round-off may break a tie between two sides the other
    way, so the check may take several times its work.
    """
    regret = _promoted(regret, *dict.fromkeys(range(len(regret.limits))[s] for s in pivots.sites))
    boxes, most = _Boxes(regret), 4 * pivots.work + 100 * _OVERHEAD
    while boxes.height <= claim and boxes.work < most and not clock.late():
        if not boxes.split(claim, 0):
            break
    return boxes.cover.bound


class _Boxes:
    """A cover of the effects at the sources.

    Attributes
    ----------
    peak, height
        The t with the largest `Regret.relaxed` that was met, and that. No bound can go below it.
    work
        So far, in boxes × sources × sites.
    """

    def __init__(self, regret: Regret) -> None:
        corner = regret.radii(9)[None, regret.sources]
        self._regret, self.peak, self.height, self.work = regret, corner[0], 0.0, 0.0
        self.cover = _bounded(regret, -corner, corner)._replace(elsewhere=regret.tail(9))

    def split(self, target: float, aim: float) -> float:
        """Split a batch of the worst boxes, and return the work: zero if that cannot help."""
        regret, cover, height = self._regret, self.cover, self.height
        enough = max(target, height + max(aim / 4, (height - target) / 3))
        if not len(chosen := np.flatnonzero(cover.bounds > enough)):
            return 0
        if len(chosen) > (batch := max(1, _BATCH_ENTRIES // regret.reach.size)):
            chosen = chosen[np.argpartition(-cover.bounds[chosen], batch)[:batch]]
        low, high = cover.low[chosen], cover.high[chosen]
        middles = upper_envelope((low + high) / 2, regret.between)
        if (heights := regret.relaxed(middles)).max() > height:
            self.peak, self.height = middles[heights.argmax()], heights.max()
        halves = _bounded(regret, *_halves(regret, low, high))
        low, high, bounds = (
            np.concatenate([np.delete(old, chosen, axis=0), new])
            for old, new in zip(cover[:3], halves[:3], strict=True)
        )
        self.cover = Cover(low, high, bounds, cover.elsewhere).above(target)
        work = 2 * len(chosen) * regret.reach.size + low.size / 8 + _OVERHEAD
        self.work += work
        return work


def _bounded(regret: Regret, low: Floats, high: Floats) -> Cover:
    """Shrink boxes to the limits, drop those that are empty or mirror others, bound the rest."""
    padding = 32 * gamma(2)
    low = np.maximum(low, lower_envelope(low, regret.between) - padding)
    high = np.minimum(high, upper_envelope(high, regret.between) + padding)
    mirrored = ndtr(low / regret.sigma) @ regret.influence > 0.5 + regret.round_off
    kept = (low <= high).all(axis=1) & ~mirrored
    low, high = low[kept], high[kept]
    return Cover(low, high, envelope_bound(regret, low, high) + regret.round_off)


def _halves(regret: Regret, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Cut each box across its longest side, giving more weight to sources that more sites feel."""
    middle, sides = (low + high) / 2, np.arange(low.shape[1])
    direction = np.where(regret.extremes(middle)[2] > 0, -1, 1)[..., None]
    anchors = (direction * middle[:, None] + regret.reach.T).argmin(axis=2)
    felt = regret.weights @ (anchors[..., None] == sides) + regret.influence
    longest = ((high - low) * np.sqrt(felt + 0.03)).argmax(axis=1)[:, None] == sides
    return (
        np.vstack([low, np.where(longest, middle, low)]),
        np.vstack([np.where(longest, middle, high), high]),
    )


def _pivot(regret: Regret, peak: Floats) -> int | None:
    """Return the site that lowers the peak the most, whatever its own effect is."""
    low, high, gain = regret.extremes(peak)
    sites = np.argsort(np.abs(gain))
    sites = sites[~np.isin(sites, regret.sources)][:_PIVOTS_TRIED]
    if not len(sites):
        return None
    treated, slack = regret.treated(peak), regret.limits[sites]
    heights = []
    for level in np.linspace(low[sites, None], high[sites, None], 17):
        up = (1 - treated) * np.minimum(high, level + slack)
        down = -treated * np.maximum(low, level - slack)
        heights.append(np.maximum(up, down) @ regret.weights)
    return int(sites[np.max(heights, axis=0).argmin()])


def _promoted(regret: Regret, *sites: int) -> Regret:
    return replace(
        regret,
        sources=np.array([*regret.sources, *sites]),
        sigma=np.append(regret.sigma, np.full(len(sites), regret.sigma.max())),
        follow=np.pad(regret.follow, ((0, 0), (0, len(sites)))),
    )
