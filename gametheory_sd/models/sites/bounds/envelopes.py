"""Branch and bound over the effects at the sources, and at a few more sites if need be.

Given the effects t at the sources, site j's lies between the envelopes L_j = max_s (t_s − c_sj) and
U_j = min_s (t_s + c_sj). Its regret, max((1 − a_j) τ_j, −a_j τ_j), is therefore at most
max((1 − a_j) U_j, −a_j L_j). The second term at t is the first at −t. `envelope_bound` bounds this
on many boxes of t at once, with arrays indexed by box, then site, then source. Round-off is its
caller's to allow for: every term is a short sum of products of a probability and an effect in the
box or a limit.

That bound ignores the limits between two sites that are not sources. Where that matters, no
splitting brings it down to the true regret. We then promote a *pivot* to a source that nobody
follows, which leaves the regret as it is and enforces all the pivot's limits, and start again.

A box costs a thousandth of a linear programme, and its cost grows only in proportion to the sites.
So this is the quickest proof for a few sources, and the only one for thousands of sites. Since −τ
has the regret of τ, it leaves out boxes whose overall probability of treatment is above one half.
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
from .regret import Regret, lower_envelope, normal_density, upper_envelope
from .tree import Incumbent

_BATCH_ENTRIES = 100_000  # boxes × sources × sites in one step
_PIVOTS_TRIED = 200  # the sites whose two extremes cost most nearly the same
_OVERHEAD = 10_000  # the work of a step, however small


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
        best.record(boxes.bound, Pivots(pivots, 0))
        while work := boxes.split(best.target, best.aim):
            best.record(boxes.bound, Pivots(pivots, boxes.work))
            least = min(least, boxes.bound)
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
    return boxes.bound


class _Boxes:
    """Boxes of t as rows, a bound on the regret in each, and a bound everywhere else.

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
        self._boxes, self._elsewhere = _bounded(regret, -corner, corner), regret.tail(9)

    @property
    def bound(self) -> float:
        """A bound on the regret of all effects."""
        return float(self._boxes[2].max(initial=self._elsewhere))

    def split(self, target: float, aim: float) -> float:
        """Split a batch of the worst boxes, and return the work: zero if that cannot help."""
        regret, (low, high, bounds), height = self._regret, self._boxes, self.height
        enough = max(target, height + max(aim / 4, (height - target) / 3))
        if not len(chosen := np.flatnonzero(bounds > enough)):
            return 0
        if len(chosen) > (batch := max(1, _BATCH_ENTRIES // regret.source_limits.size)):
            chosen = chosen[np.argpartition(-bounds[chosen], batch)[:batch]]
        low, high = low[chosen], high[chosen]
        middles = upper_envelope((low + high) / 2, regret.between)
        if (heights := regret.relaxed(middles)).max() > height:
            self.peak, self.height = middles[heights.argmax()], heights.max()
        halves = _bounded(regret, *_halves(regret, low, high))
        low, high, bounds = (
            np.concatenate([np.delete(old, chosen, axis=0), new])
            for old, new in zip(self._boxes, halves, strict=True)
        )
        kept = bounds > target
        self._elsewhere = bounds[~kept].max(initial=self._elsewhere)
        self._boxes = low[kept], high[kept], bounds[kept]
        work = 2 * len(chosen) * regret.source_limits.size + low.size / 8 + _OVERHEAD
        self.work += work
        return work


def _bounded(regret: Regret, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
    """Shrink boxes to the limits, drop those that are empty or mirror others, bound the rest."""
    padding = 32 * gamma(2)
    low = np.maximum(low, lower_envelope(low, regret.between) - padding)
    high = np.minimum(high, upper_envelope(high, regret.between) + padding)
    mirrored = ndtr(low / regret.sigma) @ regret.influence > 0.5 + regret.round_off
    kept = (low <= high).all(axis=1) & ~mirrored
    low, high = low[kept], high[kept]
    return low, high, envelope_bound(regret, low, high) + regret.round_off


def _halves(regret: Regret, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Cut each box across its longest side, giving more weight to sources that more sites feel."""
    middle, sides = (low + high) / 2, np.arange(low.shape[1])
    direction = np.where(regret.extremes(middle)[2] > 0, -1, 1)[..., None]
    anchors = (direction * middle[:, None] + regret.source_limits.T).argmin(axis=2)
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


def envelope_bound(regret: Regret, low: Floats, high: Floats) -> Floats:
    """Bound the regret of all Lipschitz effects with low ≤ t ≤ high: (boxes, sources) → (boxes)."""
    return np.minimum(_interval_bound(regret, low, high), _affine_bound(regret, low, high))


def _interval_bound(regret: Regret, low: Floats, high: Floats) -> Floats:
    """Take each factor at its worst. This is the better bound on a large box."""
    up = (1 - regret.treated(low)) * upper_envelope(high, regret.source_limits)
    down = -regret.treated(high) * lower_envelope(low, regret.source_limits)
    return np.maximum(up, down) @ regret.weights


def _affine_bound(regret: Regret, low: Floats, high: Floats) -> Floats:
    """Put an affine function of δ = t − middle above the regret, and maximise it.

    max(up, down) is down + lead⁺ with lead = up − down, and on the range [−least, most] of the
    lead, lead⁺ lies below its chord. Away from kinks the error is of second order in the width.
    """
    up, up_slopes = _affine_gain(regret, low, high)
    down, mirrored_slopes = _affine_gain(regret, -high, -low)
    lead, lead_slopes = up - down, up_slopes + mirrored_slopes
    swing = np.einsum("bjs,bs->bj", np.abs(lead_slopes), (high - low) / 2)
    most, least = np.maximum(swing + lead, 0), np.maximum(swing - lead, 0)
    share = most / np.maximum(most + least, np.finfo(float).tiny)
    constant = (down + share * (lead + least)) @ regret.weights
    slopes = regret.weights @ (share[..., None] * lead_slopes - mirrored_slopes)
    return constant + _largest_rise(regret, slopes, low, high)


def _affine_gain(regret: Regret, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return the constant and the slopes of an affine function above (1 − a_j) U_j.

    With k the source that sets U_j at the middle, U_j ≤ height + δ_k. Also
    0 ≤ 1 − a_j = untreated − response·δ ± error, with response ≥ 0. In the product, the term in
    δ_k² is negative and is dropped, and the other terms of second order are taken at their worst.
    """
    middle, half = (low + high) / 2, (high - low) / 2
    heights = middle[:, None, :] + regret.source_limits.T
    anchor = heights.argmin(axis=2)
    height = np.take_along_axis(heights, anchor[..., None], axis=2)[..., 0]
    anchor_half = np.take_along_axis(half, anchor, axis=1)
    is_anchor = anchor[..., None] == np.arange(len(regret.sources))

    rise = np.maximum(ndtr(high / regret.sigma) - ndtr(low / regret.sigma), 0)
    slope = rise / np.maximum(high - low, 1e-9 * regret.sigma)  # any slope ≥ 0 gives a valid bound
    least, most = residual_range(low, high, regret.sigma, slope)
    untreated = 1 - (least + most) / 2 @ regret.follow.T
    error = (most - least) / 2 @ regret.follow.T
    response = regret.follow * slope[:, None, :]

    cross = np.einsum("bjs,bs->bj", response * ~is_anchor, half)
    constant = untreated * height + error * np.abs(height) + (error + cross) * anchor_half
    return constant, untreated[..., None] * is_anchor - height[..., None] * response


def _largest_rise(regret: Regret, slopes: Floats, low: Floats, high: Floats) -> Floats:
    """Bound slopes·δ on the box, using the one limit t_s − t_r ≤ c_sr that saves the most.

    Adding flow × (c_sr − t_s + t_r) ≥ 0 leaves the best corner in place while the flow is at most
    both slope_s and −slope_r, and lowers the value there by flow × (high_s − low_r − c_sr).
    """
    excess = high[:, :, None] - low[:, None, :] - regret.between
    flow = np.maximum(np.minimum(slopes[:, :, None], -slopes[:, None, :]), 0)
    saving = (flow * excess).max(axis=(1, 2))
    return (np.abs(slopes) * (high - low) / 2).sum(axis=1) - saving


def residual_range(
    low: Floats, high: Floats, sigma: Floats, slope: Floats
) -> tuple[Floats, Floats]:
    """Return the extremes of ``Φ(t / sigma) − slope (t − middle)`` over [low, high].

    They lie at the ends, or at the two points where the derivative vanishes. An error in those
    points changes the values only to second order.
    """
    ratio = np.clip(slope * sigma / normal_density(np.zeros(1)), 1e-300, 1.0)
    flat = sigma * np.sqrt(-2 * np.log(ratio))
    points = np.clip(np.stack(np.broadcast_arrays(low, high, flat, -flat)), low, high)
    residuals = ndtr(points / sigma) - slope * (points - (low + high) / 2)
    return residuals.min(axis=0), residuals.max(axis=0)
