"""The least expected length of any confidence set, and the least coverage of a given one.

Let φ(x, η) be the chance that η is in the set. Its coverage at η is E_η φ(X, η). Its mean length
under a prior with marginal density m is ∫ E_m φ(X, η) dη (Pratt, 1961).

Interpolation. Between two knots of η, every test's mean is within δ of the line through its means
at the knots. The parameters of the data's family stray by at most e from their own line, which
costs e times a slope. Along that line a mean bends by at most c, which costs c/8. `count_errors`
and `location_scale_errors` bound both by the family's derivatives in total variation.

The lower bound. At the share t of a piece, a set rejects with chance at most α + δ under the
mixture (1 − t) f₀ + t f₁. So for λ₀ : λ₁ = 1 − t : t, weak duality puts E_m φ above

    D(λ) = ∫ min(m, λ₀ f₀ + λ₁ f₁) − (λ₀ + λ₁)(α + δ).

Take any multipliers k₀ and k₁, and let V₀ = D(k₀, 0) and V₁ = D(0, k₁). D is concave, so on the
line between them it is at least (1 − s) V₀ + s V₁, where s = t k₀/(t k₀ + (1 − t) k₁). Over the
piece, s averages at least k₀/(2 max k), and 1 − s at least k₁/(2 max k). The integrals are bounded
by sums of masses under the densities, as in `data.lower_bound`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..numerics import clock
from ..numerics.arrays import Floats
from ..numerics.rounding import UNIT, gamma

_ROUNDING = 1 + 1e-9  # covers the round-off in an error bound, which is a sum of terms of one sign
_MOST_LEVELS, _MOST_CELLS = 60, 1 << 23


def count_errors(tries: float, rates: Floats, strays: Floats) -> Floats:
    """Return δ for a binomial of so many tries, or for a Poisson count if they are infinite.

    `rates` are at the knots, and `strays` on the pieces. With Fisher's information I, the slope is
    at most √I/2 by Cauchy-Schwarz. The bend is at most I, as f″/f is the score's square plus its
    negative derivative, and each has mean size I. Differences of the distributions of fewer tries
    give the other bounds, n and 2n², which serve near the ends.
    """
    low = np.maximum(np.minimum(rates[:-1], rates[1:]) - strays, 0)
    high = np.maximum(rates[:-1], rates[1:]) + strays
    n = 1.0 if tries == np.inf else tries
    variance = low if tries == np.inf else np.minimum(low * (1 - low), high * (1 - high))
    information = n / np.maximum(variance, 1e-100)
    bends, slopes = np.minimum(information, 2 * n * n), np.minimum(np.sqrt(information) / 2, n)
    return (np.diff(rates) ** 2 * bends / 8 + strays * slopes) * _ROUNDING


def location_scale_errors(z: Floats, heights: Floats, places: Floats, strays: Floats) -> Floats:
    """Return δ for a location and a scale, whose `places` (2, knots) have `strays` (2, pieces).

    `heights` at `z` are a piecewise-linear minorant g of the standard density, with zero at both
    ends. Putting it in the density's place moves a mean by at most the mass that it leaves out. If
    the location and the scale move by a and b, its nth derivative along that line is the nth in z
    of ±(a + b z)ⁿ g, over σⁿ. Its integral is zero, so a test feels half its absolute integral.
    """
    widths, rises, sizes = np.diff(z), np.abs(np.diff(heights)), np.abs(z)
    slopes = np.pad(np.diff(heights) / widths, 1)
    turns = np.abs(np.diff(slopes)) + gamma(8) * (np.abs(slopes[1:]) + np.abs(slopes[:-1]))
    varied, weighted = rises.sum(), rises @ np.maximum(sizes[1:], sizes[:-1])
    left_out = 1 - (heights[1:] + heights[:-1]) @ widths / 2 * (1 - gamma(len(z) + 8))
    (a, b), scales = np.abs(np.diff(places)), np.minimum(places[1, :-1], places[1, 1:]) - strays[1]
    bends = (a * np.sqrt(turns.sum()) + b * np.sqrt(turns @ z**2)) ** 2
    bends += 4 * b * (a * varied + b * weighted) + 2 * b**2
    moves = strays[0] * varied + strays[1] * (weighted + 1)
    with np.errstate(all="ignore"):
        errors = (left_out + UNIT + bends / scales**2 / 16 + moves / scales / 2) * _ROUNDING
    return np.where(scales > 0, errors, np.inf)


def dual_values(marginal: Floats, masses: Floats, multipliers: Floats, misses: Floats) -> Floats:
    """Return V at each knot, from masses under m and under its density, and from α + δ."""
    kept = np.minimum(marginal, multipliers[:, None] * masses).sum(axis=1)
    return kept * (1 - gamma(masses.shape[1] + 8)) - multipliers * misses * (1 + gamma(8))


def least_length(knots: Floats, values: Floats, multipliers: Floats) -> float:
    """Return the lower bound from the knots' `dual_values`. No chance is under zero."""
    other = np.where(values[1:] > values[:-1], multipliers[:-1], multipliers[1:])
    share = other / np.maximum(np.maximum(multipliers[:-1], multipliers[1:]), 1e-300) / 2
    lowest, rises = np.minimum(values[:-1], values[1:]), np.abs(np.diff(values))
    means = lowest + share * rises - gamma(8) * (np.abs(lowest) + rises)
    return float(np.diff(knots) @ means.clip(0) * (1 - gamma(len(knots) + 8)))


def least_of_a_product(first: Floats, mixed: Floats, last: Floats) -> Floats:
    """Return the least of a quadratic on a piece, from its Bernstein coefficients."""
    left, right = first - mixed, last - mixed
    dips = mixed + left * right / np.maximum(left + right, 1e-300)
    return np.where(np.minimum(left, right) > 0, dips, np.minimum(first, last))


class Coverage(NamedTuple):
    """A number that the coverage is nowhere below, and about the least that was met, at `theta`."""

    bound: float
    least: float
    theta: float


def least_coverage(
    knots: Floats, on_cells: Callable[[Floats, Floats], Floats], goal: Callable[[float], float]
) -> Coverage:
    """Branch and bound, until each cell's bound is at the `goal` for the least coverage met.

    `on_cells(lows, highs)` gives rows of a lower bound, about the least, and where that is.
    """
    lows, highs, bound, least, theta = knots[:-1], knots[1:], np.inf, np.inf, knots[0]
    for levels_left in clock.paced(reversed(range(_MOST_LEVELS))):
        bounds, values, places = on_cells(lows, highs)
        if values.min() < least:
            least, theta = float(values.min()), float(places[values.argmin()])
        bounds, wanted = np.nan_to_num(bounds, nan=0, neginf=0), goal(least)
        split = (bounds < wanted) & (np.nextafter(lows, np.inf) < highs)
        pieces = np.ceil(1.2 * (values - bounds) / np.maximum(values - wanted, 1e-300))
        pieces = pieces[split].clip(2, 64).astype(int)
        if least <= wanted or not levels_left or pieces.sum() > _MOST_CELLS or clock.late(1.0):
            split[:] = False
        bound = min(bound, float(bounds[~split].min(initial=np.inf)))
        if not split.any():
            break
        owners = np.flatnonzero(split).repeat(pieces)
        steps = np.arange(len(owners)) - (pieces.cumsum() - pieces).repeat(pieces)
        starts = lows[owners] + (highs - lows)[owners] * (steps / pieces.repeat(pieces))
        ends = np.where(np.append(steps[1:], 0) == 0, highs[owners], np.append(starts[1:], 0))
        lows, highs = starts[starts < ends], ends[starts < ends]
    return Coverage(max(bound, 0.0), least, theta)
