"""Bounds on expressions in the normal distribution function Φ."""

import numpy as np
from scipy.special import ndtr

from ....numerics.arrays import Floats
from .regret import normal_density

_GRID = 4096


def secant_slope(low: Floats, high: Floats, sigma: Floats) -> Floats:
    """Return about the slope of Φ(t / sigma) on [low, high]. Any slope ≥ 0 gives valid bounds."""
    width = np.maximum(high - low, 1e-9 * sigma)
    return np.maximum(ndtr(high / sigma) - ndtr(low / sigma), 0) / width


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


def worst_regret(limit: Floats, sigma: Floats) -> Floats:
    """Bound the regret at one site that follows a source whose effect is within `limit` of its own.

    That regret is at most σ max (x + k) Φ(−x) over x, with k = limit / σ. The product is
    log-concave, so bisection on the sign of its derivative brackets the peak; on the bracket each
    factor is monotone. The peak is below 0.76, and above −40 for any k that a double holds.

    As a maximum of linear functions of k it is convex, so for very many k its chords serve.
    """
    k = limit / sigma
    if k.size > 50 * _GRID and k.max() > 0:
        grid = np.append(np.expm1(np.linspace(0, np.log1p(k.max()), _GRID))[:-1], k.max())
        return sigma * np.interp(k, grid, worst_regret(grid, np.ones(1)))
    left, width = np.full(k.shape, -40.0), 41.0
    for _ in range(36):
        width /= 2
        x = left + width
        left = np.where(ndtr(-x) > (x + k) * normal_density(x), x, left)
    return sigma * (left + 2 * width + k) * ndtr(width - left)
