"""Branch and bound over the effects at the sources, and at a few more sites if need be.

`envelope_bound` ignores the limits between two sites that are not sources. Where that matters, no
splitting brings it down to the true regret. We then promote a *pivot* to a source that nobody
follows, which leaves the regret as it is and enforces all the pivot's limits, and start again.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...numerics.arrays import Floats
from ...numerics.rounding import gamma
from .envelope_bound import envelope_bound
from .incumbent import Incumbent
from .lipschitz import lower_envelope, upper_envelope
from .regret import Regret

_BATCH_ENTRIES = 100_000
_PIVOTS_TRIED = 200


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


def cover_by_envelopes(best: Incumbent, work: float) -> Cover:
    """Return the best cover that `work`, in boxes × sources × sites, can buy.

    Its first columns are those of the incumbent's sources; any others belong to pivots.
    """
    regret, covers = best.regret, []
    while True:
        cover, peak, work = _branch(best, regret, work)
        if regret.relaxed(peak) > best.value + best.aim / 2 and not best.finished:
            best.climb(regret.with_opposite_signs(peak))
        covers.append(cover.above(best.target))
        if cover.bound <= best.target or work <= 0 or best.finished:
            return min(covers, key=lambda cover: cover.bound)
        regret = _with_pivot(regret, peak)


def _branch(best: Incumbent, regret: Regret, work: float) -> tuple[Cover, Floats, float]:
    """Split the worst boxes until that cannot help. Also return the peak, and the work left.

    The peak is the t with the largest `Regret.relaxed` that was met. No bound can go below that.
    """
    corner = np.full((1, len(regret.sources)), regret.limits.max() + 9 * regret.sigma.max())
    cover = _bounded(regret, -corner, corner, best.round_off)
    best.record(cover.bound)
    peak, height = corner[0], 0.0
    batch = max(1, _BATCH_ENTRIES // regret.reach.size)
    while work > 0 and not best.finished:
        enough = max(best.target, height + max(best.aim / 4, (height - best.target) / 3))
        chosen = np.flatnonzero(cover.bounds > enough)
        if not len(chosen):
            break
        if len(chosen) > batch:
            chosen = chosen[np.argpartition(-cover.bounds[chosen], batch)[:batch]]
        low, high = cover.low[chosen], cover.high[chosen]
        middles = upper_envelope((low + high) / 2, regret.between)
        if (heights := regret.relaxed(middles)).max() > height:
            peak, height = middles[heights.argmax()], heights.max()
        halves = _bounded(regret, *_halves(regret, low, high), best.round_off)
        low, high, bounds = (
            np.concatenate([np.delete(old, chosen, axis=0), new])
            for old, new in zip(cover[:3], halves[:3], strict=True)
        )
        cover = Cover(low, high, bounds, cover.elsewhere).above(best.target)
        best.record(cover.bound)
        work -= 2 * len(chosen) * regret.reach.size + low.size / 8 + 10_000
    return cover, peak, work


def _bounded(regret: Regret, low: Floats, high: Floats, round_off: float) -> Cover:
    """Shrink boxes to the limits, drop those that are empty or mirror others, bound the rest."""
    padding = 32 * gamma(2)
    low = np.maximum(low, lower_envelope(low, regret.between) - padding)
    high = np.minimum(high, upper_envelope(high, regret.between) + padding)
    mirrored = ndtr(low / regret.sigma) @ regret.influence > 0.5 + round_off
    kept = (low <= high).all(axis=1) & ~mirrored
    return Cover(low[kept], high[kept], envelope_bound(regret, low[kept], high[kept]))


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


def _with_pivot(regret: Regret, peak: Floats) -> Regret:
    """Promote the site that lowers the peak the most, whatever its own effect is."""
    low, high, gain = regret.extremes(peak)
    sites = np.argsort(np.abs(gain))
    sites = sites[~np.isin(sites, regret.sources)][:_PIVOTS_TRIED]
    if not len(sites):
        return regret
    treated, slack = regret.treated(peak), regret.limits[sites]
    heights = []
    for level in np.linspace(low[sites, None], high[sites, None], 17):
        up = (1 - treated) * np.minimum(high, level + slack)
        down = -treated * np.maximum(low, level - slack)
        heights.append(np.maximum(up, down) @ regret.weights)
    return replace(
        regret,
        sources=np.append(regret.sources, sites[np.max(heights, axis=0).argmin()]),
        sigma=np.append(regret.sigma, regret.sigma.max()),
        follow=np.pad(regret.follow, ((0, 0), (0, 1))),
    )
