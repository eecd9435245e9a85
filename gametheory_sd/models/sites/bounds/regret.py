"""The regret of one random choice of sites, as a function of the effects τ.

The effects are Lipschitz: ``|τ[i] − τ[j]| ≤ limits[i, j]`` for every pair of sites.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ....numerics.arrays import Floats, Indices
from ....numerics.rounding import gamma

_BLOCK = 1 << 16  # limits at a time, so that temporaries stay in the cache


def normal_density(x: Floats) -> Floats:
    """Return the standard normal density."""
    return np.exp(-0.5 * np.minimum(np.abs(x), 40.0) ** 2) / np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class Regret:
    """``Σ_j weights[j] (τ_j⁺ − a_j τ_j)``, where ``a_j`` is the probability that site j is treated.

    Write t for the effects at the sources, the sites where the experiment may run. Then
    ``a = follow @ Φ(t / sigma)``. The regret of −τ equals that of τ.

    Attributes
    ----------
    limits : (sites, sites)
        The most by which two sites' effects may differ.
    weights : (sites,)
        They sum to one, and are zero outside the policy sites.
    sources : (sources,)
        Positions among the sites.
    sigma : (sources,)
        The standard error of each source's estimate.
    follow : (sites, sources)
        The probability that a site follows the sign of a source's estimate. Rows sum to one.
    """

    limits: Floats
    weights: Floats
    sources: Indices
    sigma: Floats
    follow: Floats

    @cached_property
    def source_limits(self) -> Floats:
        """The limits between sources and sites: (sources, sites)."""
        return self.limits[self.sources]

    @cached_property
    def between(self) -> Floats:
        """The limits among the sources: (sources, sources)."""
        return self.source_limits[:, self.sources]

    @cached_property
    def influence(self) -> Floats:
        """The share of the policy weight that follows each source."""
        return self.weights @ self.follow

    @cached_property
    def importance(self) -> Floats:
        """The mean of each site's weight and its influence."""
        return (self.weights + np.bincount(self.sources, self.influence, len(self.weights))) / 2

    @cached_property
    def scale(self) -> float:
        """The order of magnitude of the effects that matter."""
        return float(self.limits.max() + self.sigma.max())

    @cached_property
    def reduced(self) -> tuple["Regret", Indices, float]:
        """The problem that proofs take: with the sites that it keeps, and its unit.

        It leaves out the sites with no weight that are not sources, which only drops limits. Its
        unit is a power of two, so that dividing is exact, and puts its `scale` in [½, 1).
        """
        kept = np.union1d(np.flatnonzero(self.weights), self.sources)
        limits = self.limits if len(kept) == len(self.limits) else self.limits[np.ix_(kept, kept)]
        unit = 2.0 ** math.frexp(limits.max() + self.sigma.max())[1]
        sources, weights = np.searchsorted(kept, self.sources), self.weights[kept]
        smaller = Regret(limits / unit, weights, sources, self.sigma / unit, self.follow[kept])
        return smaller, kept, unit

    @cached_property
    def round_off(self) -> float:
        """For a `reduced` problem, a bound on the error in `envelope_bound`.

        That adds up fewer than 32 kinds of term, each below 32, in chains of at most three
        operations a site, plus a few dozen that include Φ itself.
        """
        return 1024 * gamma(3 * len(self.limits) + 64)

    @cached_property
    def groups(self) -> tuple[Floats, Floats, Floats]:
        """Write Σ_j w_j a_j τ_j as Σ_g share_g a_g m_g: a = mixes @ Φ(t / σ), m = loadings @ τ.

        Return the shares, the mixes and the loadings. If all sites follow the sources alike there
        is one group; otherwise there is one for each source that is followed.
        """
        if (self.follow == self.follow[0]).all():
            return np.ones(1), self.follow[:1], self.weights[None]
        used = self.influence > 0
        shares, loadings = self.influence[used], self.follow.T[used] * self.weights
        return shares, np.eye(len(used))[used], loadings / shares[:, None]

    def radii(self, depth: float) -> Floats:
        """Bound each |τ_i|, unless all effects have one sign and exceed `depth` times every σ."""
        return (_depth(depth) * self.sigma.max() + self.limits.max(axis=1)) * (1 + gamma(4))

    def tail(self, depth: float) -> float:
        """Bound the regret of the effects that `radii` leaves out.

        Let σ and D be the largest standard error and limit, and the least effect x σ with x ≥ 1.
        Then the regret is at most (x σ + D) Φ(−x), which falls with x since Φ(−x) < φ(x) / x.
        """
        x = _depth(depth)
        return float((x * self.sigma.max() + self.limits.max()) * ndtr(-x) * (1 + gamma(256)))

    def treated(self, t: Floats) -> Floats:
        """Return each site's probability of treatment: (..., sources) → (..., sites)."""
        return ndtr(t / self.sigma) @ self.follow.T

    def __call__(self, effects: Floats) -> Floats:
        """Return the regret: (..., sites) → (...)."""
        treated = self.treated(effects[..., self.sources])
        return (effects * ((effects > 0) - treated)) @ self.weights

    def gradient(self, effects: Floats) -> Floats:
        """Return the gradient at one vector of effects."""
        t = effects[self.sources]
        gradient = self.weights * ((effects > 0) - self.treated(t))
        loadings = (effects * self.weights) @ self.follow
        gradient[self.sources] -= loadings * normal_density(t / self.sigma) / self.sigma
        return gradient

    def extremes(self, t: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each site's least and greatest effect given t, and the regret the least adds."""
        low, high = lower_envelope(t, self.source_limits), upper_envelope(t, self.source_limits)
        treated = self.treated(t)
        return low, high, -treated * low - (1 - treated) * high

    def relaxed(self, t: Floats) -> Floats:
        """Return the most regret given t, if only the limits that involve a source applied."""
        _, high, gain = self.extremes(t)
        return ((1 - self.treated(t)) * high + np.maximum(gain, 0)) @ self.weights

    def with_opposite_signs(self, t: Floats) -> Floats:
        """Let each site take the extreme that costs more, and settle the conflicts in both ways."""
        low, high, gain = self.extremes(t)
        unconstrained = np.where(gain > 0, low, high)
        return np.array(
            [upper_envelope(unconstrained, self.limits), lower_envelope(unconstrained, self.limits)]
        )


def _depth(depth: float) -> float:
    return min(max(1.0, depth), 9.0)


def upper_envelope(anchors: Floats, limits: Floats) -> Floats:
    """Return the largest effects that the values at some anchor sites allow.

    The shapes are (..., anchors) and (anchors, sites) → (..., sites).
    """
    if anchors.ndim == 1:
        return (anchors[:, None] + limits).min(axis=0)
    envelope = anchors[..., 0, None] + limits[0]
    for anchor in range(1, len(limits)):
        np.minimum(envelope, anchors[..., anchor, None] + limits[anchor], out=envelope)
    return envelope


def lower_envelope(anchors: Floats, limits: Floats) -> Floats:
    """Return the smallest effects that the values at some anchor sites allow."""
    return -upper_envelope(-anchors, limits)


def make_feasible(effects: Floats, limits: Floats) -> Floats:
    """Lower `effects` until every limit holds exactly, with no allowance for round-off.

    Effects and limits are rounded down to multiples of a power of two that is coarse enough for
    their sums to be exact. The loop is then the Bellman–Ford algorithm on integers.
    """
    _, exponent = np.frexp(np.abs(effects).max())
    grain = np.ldexp(1.0, exponent - 50)
    counts, moved = np.floor(effects / grain), np.arange(len(effects))
    while len(moved):
        before = counts.copy()
        for rows in np.array_split(moved, 1 + len(moved) * len(limits) // _BLOCK):
            with np.errstate(over="ignore"):  # A limit too large to count in grains does not bind.
                steps = np.floor(limits[rows] / grain)
            np.minimum(counts, upper_envelope(counts[rows], steps), out=counts)
        moved = np.flatnonzero(counts < before)
    return counts * grain


def chord_errors(x: Floats) -> tuple[Floats, Floats]:
    """Bound how far Φ falls below, and rises above, its chord between neighbours in each row.

    At a share t of the way along a cell of width h, each is at most 4 t (1 − t) times the result,
    which is h²/8 times the largest Φ'' or −Φ'' on the cell. Φ''(z) = −z φ(z) is positive below zero
    with its peak at −1, and is odd; 0.4 is more than φ(0), which covers the round-off.
    """
    left, right = x[:, :-1], x[:, 1:]
    z = np.minimum(np.maximum(1.0, [-right, left]), [-left, right])
    z = np.minimum(np.maximum(z, 0), 36)
    below, above = 0.05 * np.minimum(right - left, 1e140) ** 2 * z * np.exp(-0.5 * z * z)
    return below, above


def peak(start: Floats, end: Floats, bulge: Floats) -> Floats:
    """Return the maximum over t of the chord from `start` to `end` plus 4 t (1 − t) `bulge` ≥ 0."""
    excess = np.maximum(4 * bulge - np.abs(end - start), 0)
    return np.maximum(start, end) + excess * (excess / 16 / (bulge + 1e-300))
