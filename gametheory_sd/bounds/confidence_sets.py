"""The least expected length of any confidence set, and the least coverage of a given one.

Let φ(x, η) be the chance that η is in the set. Its coverage at η is E_η φ(X, η). Its mean length
under a prior with marginal density m is ∫ E_m φ(X, η) dη (Pratt, 1961).

Interpolation. Between two knots of η, every test's mean is within δ of the line through its means
at the knots. The parameters of the data's family deviate by at most e from their own line,
which costs e times a slope. Along that line a mean bends by at most c, which costs c/8.
`count_errors` and `location_scale_errors` bound both by derivatives in total variation.

The lower bound. At the share t of a piece, a set rejects with chance at most α + δ under the
mixture (1 − t) f₀ + t f₁. So for λ₀ : λ₁ = 1 − t : t, weak duality puts E_m φ above

    D(λ) = ∫ min(m, λ₀ f₀ + λ₁ f₁) − (λ₀ + λ₁)(α + δ).

Take any multipliers k₀ and k₁, and let V₀ = D(k₀, 0) and V₁ = D(0, k₁). D is concave, so on the
line between them it is at least (1 − s) V₀ + s V₁, where s = t k₀/(t k₀ + (1 − t) k₁). Over the
piece, s averages at least k₀/(2 max k), and 1 − s at least k₁/(2 max k). The integrals are bounded
by sums of masses under the densities, as in `data.lower_bound`.

Between jumps. In a cell where the densities' ratios are constant, the integral of the less of two
mixtures is the less of their integrals. `uniform_masses`, `exponential_masses` and `pareto_masses`
take a row of parameters for each distribution, and return masses of such cells, none above the true
one; or None. The edges are doubles, so a difference of two is off by a relative u, however large
the location is. A mass that may underflow is dropped.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..numerics import clock
from ..numerics.arrays import Floats, Indices
from ..numerics.rounding import TINY, UNIT, gamma

_ROUNDING = 1 + 1e-9  # covers the round-off in an error bound, which is a sum of terms of one sign
_MOST_LEVELS, _MOST_CELLS = 60, 1 << 23


def count_errors(
    information: Callable[[Floats], Floats], speed: Callable[[Floats], Any], rates: Floats,
    deviations: Floats, most_rate: float,
) -> Floats:  # fmt: skip
    """Return δ for a count whose probabilities are log-concave in its rate.

    `rates` are at the knots, and `deviations` on the pieces. With Fisher's `information` I, the
    slope is at most √I/2 by Cauchy-Schwarz. The bend is at most I, as f″/f is the score's square
    plus its negative derivative, and each has mean size I. Near the ends other bounds serve: the
    `speed` n, and 2n². For a binomial of n tries, or a Poisson count with n = 1, those come from
    differences of the distributions of fewer tries. Both functions are convex in the rate, and so
    are greatest at an end of its range.
    """
    low = np.maximum(np.minimum(rates[:-1], rates[1:]) - deviations, 0)
    high = np.minimum(np.maximum(rates[:-1], rates[1:]) + deviations, most_rate)
    with np.errstate(all="ignore"):
        most, n = (np.maximum(f(low), f(high)) for f in (information, speed))
        bends, slopes = np.fmin(most, 2 * n * n), np.fmin(np.sqrt(most) / 2, n)
        errors = (np.diff(rates) ** 2 * bends / 8 + deviations * slopes) * _ROUNDING
    return np.where(np.isnan(errors), np.inf, errors)


def location_scale_errors(z: Floats, heights: Floats, places: Floats, deviations: Floats) -> Floats:
    """Return δ for a location and a scale, from `places` (2, knots) and `deviations` (2, pieces).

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
    a, b = np.abs(np.diff(places))
    scales = np.minimum(places[1, :-1], places[1, 1:]) - deviations[1]
    bends = (a * np.sqrt(turns.sum()) + b * np.sqrt(turns @ z**2)) ** 2
    bends += 4 * b * (a * varied + b * weighted) + 2 * b**2
    moves = deviations[0] * varied + deviations[1] * (weighted + 1)
    with np.errstate(all="ignore"):
        errors = (left_out + UNIT + bends / scales**2 / 16 + moves / scales / 2) * _ROUNDING
    return np.where(scales > 0, errors, np.inf)


def uniform_masses(rows: Floats) -> Floats:
    """Cut at the ends. A sum a + σ is no double, so the density is cut off at the double below.

    Then a mass, a width over σ, is off by γ(2).
    """
    starts, scales = rows.T[:, :, None]
    stops = np.nextafter(starts + scales, -np.inf)
    return _rounded_down(np.diff(np.union1d(starts, stops).clip(starts, stops), axis=1) / scales)


def exponential_masses(rows: Floats) -> Floats | None:
    """Cut at the starts, if there is one scale. A mass is exp(−t) (1 − exp(−w)).

    Here t and w are widths over σ, off by γ(2). The first factor is dropped unless t < 461, so t's
    error moves it by under 923 u; the second's relative error is at most w's. That is 1.03e-13 in
    all, and leaves 8,000 u of the allowance to exp, expm1 and the products.
    """
    starts, scales = rows.T[:, :, None]
    if np.ptp(scales):
        return None
    edges = np.union1d(starts, np.inf)
    heights = np.exp(-(edges[:-1] - starts).clip(0) / scales) * (edges[:-1] >= starts)
    return _rounded_down(heights * -np.expm1(-np.diff(edges) / scales))


def pareto_masses(rows: Floats) -> Floats | None:
    """Do the same on a scale of logarithms, if there is one shape and no shift.

    A width is then a log1p, and t is off by under 22 u. So the allowance is taken twice.
    """
    shapes, shifts, starts = rows.T[:, :, None]
    if np.ptp(shapes) or shifts.any():
        return None
    edges = np.union1d(starts, np.inf)
    before = shapes * np.log1p((edges[:-1] - starts).clip(0) / starts)
    within = shapes * np.log1p(np.diff(edges) / edges[:-1])
    masses = np.exp(-before) * (edges[:-1] >= starts) * -np.expm1(-within)
    return _rounded_down(_rounded_down(masses))


def _rounded_down(masses: Floats) -> Floats:
    return np.where(masses > 1e-200, masses, 0) * (1 - 1e-12)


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


def ends_at(knots: Floats, ends: Floats, pieces: Indices, etas: Floats) -> Floats:
    """Return about a belt's ends (η, ends), at values of η that lie in these pieces."""
    shares = (etas - knots[pieces]) / (knots[pieces + 1] - knots[pieces])
    start, stop = np.moveaxis(ends[pieces], 2, 0)
    return start + shares[:, None] * (stop - start)


def standardised_ends(
    knots: Floats, ends: Floats, cells: Floats, places: Floats, deviations: Floats
) -> Floats:
    """Bound (end − μ)/σ on cells of η: from above for a belt's lower ends, and below for the upper.

    Each of the `cells` (2, n) lies in one piece. At their edges μ and σ are about `places`
    (2, 2, n), and throughout they are within `deviations` (2, n) of the lines through those. So the
    ratio is at most a line over one of two positive lines, and such a ratio is greatest at an edge.
    Where σ may be too near zero, the result is NaN.

    Round-off. Let S be an end's greatest size on its piece, d the deviation of μ, and M the sum
    S + |μ| + d. In `ends_at`, five roundings act on at most 2 S and one on S. Taking off μ and
    adding the allowance are three more, on at most M. The denominator's rounding and the
    quotient's are as if the numerator had two more. So γ(16) M covers all, however far that is
    above the numerator or σ, and γ(24) M its own rounding too. Underflow takes at most half of
    `TINY` from each of the numerator's two products, and from the quotient.
    """
    pieces = np.searchsorted(knots, cells[0], "right") - 1
    signs, sizes = np.resize([1, -1], ends.shape[1]), np.abs(ends[pieces]).max(axis=2)
    (locations, scales), (moved, stretched) = places[..., None], deviations[..., None]
    ratios = []
    for etas, location, scale in zip(cells, locations, scales, strict=True):
        tops = signs * (ends_at(knots, ends, pieces, etas) - location)
        tops += moved + gamma(24) * (sizes + np.abs(location) + moved) + TINY
        ratios += [tops / (scale + x) + TINY for x in (-stretched, stretched)]
    return np.where(stretched < scales.min(axis=0) / 2, signs * np.max(ratios, axis=0), np.nan)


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
