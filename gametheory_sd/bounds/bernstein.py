"""Polynomials on the unit box in Bernstein form, and a proved upper bound on them.

An array c of shape (n₀ + 1, n₁ + 1, …) stands for Σ c[i, j, …] P(i | n₀, p₀) P(j | n₁, p₁) ⋯, with
P the binomial probabilities. That is a mean of the coefficients, so it is at most the largest.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..numerics import clock
from ..numerics.arrays import Flags, Floats, Indices
from ..numerics.rounding import NEGLIGIBLE, gamma
from .branch import Cover

_BATCH = 1 << 17  # coefficients that are halved at a time
_BAND_ROWS = 64
_MOST_DENSE = 4000  # tries, with which it is quicker to compute every probability
_FLUSHED = 1e-25  # entries of the halving matrix below this are zero
_MOST_DEPTH = 50  # halvings of one axis
_MOST_HALVED = 1 << 17  # coefficients along an axis; their halving matrix takes 5 GB


def binomial(n: int, chances: Floats) -> Floats:
    """Return the probabilities of 0, …, n successes, a row for each chance of success.

    They are products of the ratios between neighbours, taken outward from the mode and scaled to
    sum to one, so nothing overflows. A ratio takes five roundings and its product a sixth, whence
    the relative error of γ(`roundings(n)`). Those under a tenth of `NEGLIGIBLE` become zero.
    """
    if n <= _MOST_DENSE:
        return _band(n, chances, 0, n)
    # The mode's probability is at least 1/(n + 1), so one under e⁻²⁰⁰ would become zero.
    result = np.zeros((len(chances), n + 1))
    for row, p in zip(clock.paced(result), chances[:, None], strict=True):
        low, high = _likely(n, p, 20)
        row[low : high + 1] = _band(n, p, low, high)[0]
    return result


def _likely(n: int, chances: Floats, z: float) -> tuple[int, int]:
    """Return the counts beyond which a tail is under exp(−z²/2), by Bernstein's inequality."""
    radii = z * np.sqrt(n * chances * (1 - chances)) + z * z / 3 + 0.5
    return max(int((n * chances - radii).min()), 0), min(int((n * chances + radii).max()) + 1, n)


def _band(n: int, chances: Floats, low: int, high: int) -> Floats:
    """Return the `binomial` probabilities from `low` to `high`, outside which they are zero."""
    p, k = chances[:, None], np.arange(low, high)
    above, below = p * (n - k), (1 - p) * (k + 1)
    larger = np.maximum(above, below)
    result = np.ones((len(chances), len(k) + 1))
    np.cumprod(above / larger, axis=1, out=result[:, 1:])
    result[:, :-1] *= np.cumprod((below / larger)[:, ::-1], axis=1)[:, ::-1]
    result[result < NEGLIGIBLE / 10] = 0
    return result / result.sum(axis=1, keepdims=True)


def roundings(n: int) -> int:
    """Count the roundings in an entry of `binomial`: 6n in it, 7n in the sum, and a division."""
    return 13 * n + 1


def spread(low: float, high: float, count: int) -> Floats:
    """Return chances from `low` to `high` that are evenly spaced in a count's standard errors."""
    inner = np.sin(np.linspace(math.asin(low**0.5), math.asin(high**0.5), count)[1:-1]) ** 2
    return np.hstack([low, inner, high]).clip(low, high)


def on_lattice(coefficients: Floats, axes: list[Floats]) -> Floats:
    """Return about a polynomial's value at every combination of the rising points on each axis."""
    for points in axes:
        n, blocks = len(coefficients) - 1, []
        step = _BAND_ROWS // 2 if n > 500 else len(points)
        for at in clock.paced(range(0, len(points), step)):
            low, high = _likely(n, points[at : at + step], 8.5)
            basis = _band(n, points[at : at + step], low, high)
            blocks.append(np.tensordot(coefficients[low : high + 1], basis, axes=(0, 1)))
        coefficients = np.concatenate(blocks, axis=-1)
    return coefficients


class Patches(NamedTuple):
    """The coefficients and low corners of cells that were halved `depth` times, axis by axis."""

    coefficients: Floats
    lows: Floats
    depth: int

    @property
    def widths(self) -> Floats:
        axes = self.lows.shape[1]
        return 0.5 ** ((self.depth + np.arange(axes)[::-1]) // axes)


class Subdivision(Cover[Patches]):
    """A cell's largest coefficient bounds it.

    The upper bound is within `tolerance` of the greater of `attained` and the maximum. Past the
    deadline, the tolerance grows at each step.

    Halving an axis of degree n (de Casteljau) replaces the coefficients by means of them. With
    weights that are off by γ(n) or flushed, and sums that are off by γ(n + 1), it adds an error of
    under γ(2n + 4) × their size, and does not magnify the error that they have.
    """

    def __init__(self, coefficients: Floats, attained: float, tolerance: float) -> None:
        self._coefficients, self._tolerance = coefficients, tolerance
        size = 1.01 * float(np.abs(coefficients).max()) + 1e-290
        self._rounding = gamma(2 * max(coefficients.shape) + 4) * size
        self._corners: Any = (slice(None), *np.ix_(*[[0, -1]] * coefficients.ndim))
        halved = max(coefficients.shape) <= _MOST_HALVED
        self._most_depth = _MOST_DEPTH * coefficients.ndim if halved else 0
        self.attained = attained

    def whole(self) -> Patches:
        return Patches(self._coefficients[None], np.zeros((1, self._coefficients.ndim)), 0)

    def bounds(self, cells: Patches, closed: float) -> tuple[Floats, Flags]:
        values, error = cells.coefficients[self._corners], self._rounding * cells.depth
        if values.max() > self.attained:
            cell, *corner = np.nonzero(values > self.attained)
            points = cells.lows[cell] + np.column_stack(corner) * cells.widths
            self.meet(values[cell, *corner], points)
        if clock.late():
            growth = 64 if clock.late(clock.GRACE) else 2
            self._tolerance = growth * self._tolerance + self._rounding
        tops = cells.coefficients.max(axis=tuple(range(1, values.ndim)))
        cut = tops > self.attained + max(self._tolerance - error, error)
        bounds = np.nextafter(tops + error, np.inf) if error else tops
        return bounds, cut & (cells.depth < self._most_depth)

    def meet(self, values: Floats, points: Floats) -> None:
        """Take note of corners at which the polynomial is above what was attained."""
        self.attained = float(values.max())

    def halves(self, cells: Patches, chosen: Indices) -> Iterator[Patches]:
        axes, step = self._coefficients.ndim, max(1, _BATCH // self._coefficients.size)
        axis = cells.depth % axes
        for at in range(0, len(chosen), step):
            batch = chosen[at : at + step]
            lows = cells.lows[batch]
            lows = np.vstack([lows, lows + np.eye(axes)[axis] * cells.widths / 2])
            yield Patches(_halves(cells.coefficients[batch], axis + 1), lows, cells.depth + 1)


def _halves(cells: Floats, axis: int) -> Floats:
    """Return the cells' left halves along an axis, and then their right halves."""
    size, result = cells.shape[axis], np.empty((2, *cells.shape))

    def by_rows(x: Floats) -> Floats:
        rest = math.prod(cells.shape[axis + 1 :])
        return x.reshape(-1, size).T if rest == 1 else x.reshape(-1, size, rest)

    rows, left, right = by_rows(cells), by_rows(result[0]), by_rows(result[1])
    for first, start, band, mirrored in clock.paced(_halving(size)):
        end, stop = first + len(band), start + band.shape[1]
        np.matmul(band, rows[..., start:stop, :], out=left[..., first:end, :])
        opposite = rows[..., size - stop : size - start, :]
        np.matmul(mirrored, opposite, out=right[..., size - end : size - first, :])
    return result.reshape(-1, *cells.shape[1:])


@lru_cache(maxsize=2)
def _halving(size: int) -> list[tuple[int, int, Floats, Floats]]:
    """Return the matrix whose row i is P(· | i, 1/2), in blocks without its zeros.

    Each is its first row, its first column, the block, and the block turned half a circle.
    """
    bands: list[tuple[int, int, Floats, Floats]] = []
    row, start = np.ones(1), 0
    for first in clock.paced(range(0, size, _BAND_ROWS)):
        skipped, height = int(np.flatnonzero(row)[0]), min(_BAND_ROWS, size - first)
        row, start = np.pad(np.trim_zeros(row), (0, height)), start + skipped
        block = np.empty((height, len(row)))
        for line in block:
            line[:] = row
            row[1:] = (line[1:] + line[:-1]) / 2
            row[0] /= 2
            row[row < _FLUSHED] = 0
        used = np.flatnonzero(block.any(axis=0))
        band = block[:, used[0] : used[-1] + 1]
        bands.append((first, start + int(used[0]), band.copy(), band[::-1, ::-1].copy()))
    return bands
