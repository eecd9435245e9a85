"""Polynomials on the unit box in Bernstein form, and a proved ceiling on them.

An array c of shape (n₀ + 1, n₁ + 1, …) stands for Σ c[i, j, …] P(i | n₀, p₀) P(j | n₁, p₁) ⋯, with
P the binomial probabilities. That is a mean of the coefficients, so it is at most the largest.
"""

import time
from functools import lru_cache

import numpy as np

from ..core.rounding import add_up, gamma
from ..core.types import Floats
from .rules import NEGLIGIBLE

_BAND_ROWS = 128
_FLUSHED = 1e-25  # entries of the halving matrix below this are zero
_MOST_DEPTH = 60  # halvings of one axis


def binomial(n: int, chances: Floats) -> Floats:
    """Return the probabilities of 0, …, n successes, a row for each chance of success.

    They are products of the ratios between neighbours, taken outward from the mode and scaled to
    sum to one, so nothing overflows. A ratio takes five roundings and its product a sixth, whence
    the relative error of γ(`roundings(n)`). Those under a tenth of `NEGLIGIBLE` become zero.
    """
    p, k = chances[:, None], np.arange(n)
    above, below = p * (n - k), (1 - p) * (k + 1)
    larger = np.maximum(above, below)
    result = np.ones((len(chances), n + 1))
    np.cumprod(above / larger, axis=1, out=result[:, 1:])
    result[:, :-1] *= np.cumprod((below / larger)[:, ::-1], axis=1)[:, ::-1]
    result[result < NEGLIGIBLE / 10] = 0
    return result / result.sum(axis=1, keepdims=True)


def roundings(n: int) -> int:
    """Count the roundings behind an entry of `binomial`: 6n in it, 7n in the sum, and a division."""
    return 13 * n + 1


def on_lattice(coefficients: Floats, axes: list[Floats]) -> Floats:
    """Evaluate a polynomial at every combination of the points on each axis."""
    for points in axes:
        basis = binomial(len(coefficients) - 1, points)
        coefficients = np.tensordot(coefficients, basis, axes=(0, 1))
    return coefficients


def ceiling(
    coefficients: Floats, attained: float, tolerance: float, deadline: float
) -> tuple[float, float, Floats | None]:
    """Bound a polynomial on the unit box, by halving cells until each one's bound is low enough.

    Returns
    -------
    bound
        Within `tolerance` of the greater of `attained` and the maximum, time allowing.
    attained, point
        The highest value met, and its place if it is above the `attained` that was given.

    Notes
    -----
    The closed and the waiting cells always cover the box, and a cell's largest coefficient bounds
    it. Halving an axis of degree n (de Casteljau) replaces the coefficients by means of them. With
    weights that are off by γ(n) or flushed, and sums that are off by γ(n + 1), it adds an error of
    under γ(2n + 4) × their size, and does not magnify the error that they have.
    """
    size = 1.01 * float(np.abs(coefficients).max()) + 1e-290
    slip = gamma(2 * max(coefficients.shape) + 4) * size
    corners = np.ix_(*[[0, -1]] * coefficients.ndim)
    waiting = [(coefficients, np.zeros(coefficients.ndim), np.zeros(coefficients.ndim, dtype=int))]
    bound, point = -np.inf, None
    while waiting:
        cell, low, depths = waiting.pop()
        values, error = cell[corners], slip * depths.sum()
        if values.max() > attained:
            attained = float(values.max())
            point = low + np.unravel_index(values.argmax(), values.shape) * 0.5**depths
        top = float(cell.max())
        late = time.monotonic() > deadline
        if top <= attained + max(tolerance - error, error) or depths.min() >= _MOST_DEPTH or late:
            bound = max(bound, add_up(top, error))
            continue
        axis = int(depths.argmin())
        deeper = depths + (np.arange(cell.ndim) == axis)
        middle = low + (deeper - depths) * 0.5**deeper
        left, right = _left_half(cell, axis), np.flip(_left_half(np.flip(cell, axis), axis), axis)
        waiting += [(left, low, deeper), (right, middle, deeper)]
    return bound, attained, point


def _left_half(cell: Floats, axis: int) -> Floats:
    rows = np.ascontiguousarray(cell.swapaxes(0, axis))
    flat = rows.reshape(len(rows), -1)
    parts = [band @ flat[start : start + band.shape[1]] for start, band in _halving(len(rows))]
    return np.vstack(parts).reshape(rows.shape).swapaxes(0, axis)


@lru_cache(maxsize=2)
def _halving(size: int) -> list[tuple[int, Floats]]:
    """Return the matrix whose row i is P(· | i, 1/2), as blocks of rows with their first column."""
    bands, row = [], np.eye(1, size)[0]
    for first in range(0, size, _BAND_ROWS):
        block = np.empty((min(_BAND_ROWS, size - first), size))
        for line in block:
            line[:] = row
            row[1:] = (line[1:] + line[:-1]) / 2
            row[0] /= 2
            row[row < _FLUSHED] = 0
        used = np.flatnonzero(block.any(axis=0))
        bands.append((int(used[0]), block[:, used[0] : used[-1] + 1].copy()))
    return bands
