"""A polynomial's Bernstein bound on the part of a box that lies in a polytope, A θ ≤ b.

This is Lagrangian relaxation. On the polytope each *slack* s = b − A θ is at least zero. So for any
multipliers m(θ) that are not negative on a cell, f + Σ m s is at least f on the cell's part of the
polytope, and its largest coefficient is a bound. The slacks may be rounded up. A cell on which one
is negative throughout does not count.

No bound rests on the choice of m. We take polynomials of a low degree q, with coefficients that are
not negative, and fit them so that f + Σ m s is as level as can be. Where f is highest along a side
of the polytope, the excess on a cell of width h is then of order h^(q + 2).
"""

import contextlib
import math
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from ..core.shapes import Polytope
from ..numerics.arrays import Flags, Floats
from ..numerics.rounding import gamma
from .bernstein import Patches
from .expression.attempt import Attempt
from .expression.intervals import UNDERFLOW, Enclosure
from .expression.polynomial import Piece

_DEGREES = {1: 1, 2: 3, 3: 2, 4: 1}  # q, by the number of axes; with more it is zero
_NEAR = 0.01  # of a slack's range on a cell: a side that is further off gets no multiplier


class PolytopePiece(Piece):
    """A piece that counts only inside a polytope. The attempt's axes must be all that vary."""

    def __init__(
        self, attempt: Attempt, coefficients: Floats, signs: Floats, polytope: Polytope
    ) -> None:
        linear = np.broadcast_to(coefficients, np.maximum(coefficients.shape, 2))  # as a slack is
        super().__init__(attempt, linear, signs)
        self._polytope, self._everywhere = polytope, False

    def bounds(self, cells: Patches, closed: float) -> tuple[Floats, Flags]:
        slacks, coefficients = self._slacks(cells), cells.coefficients.copy()
        coefficients[(slacks.max(axis=2) < 0).any(axis=1)] = -np.inf
        tops = coefficients.reshape(len(slacks), -1).max(axis=1)
        least = slacks.min(axis=2)
        near = least < _NEAR * np.ptp(slacks, axis=2)
        for cell in np.flatnonzero((tops > self._attempt.goal) & (least < 0).any(axis=1)):
            own = slacks[cell, near[cell]]
            other = relaxed(coefficients[cell], own, _multipliers(coefficients[cell], own))
            self._attempt.budget.spend(100, 12 * other.size)
            if other.max() < tops[cell]:
                coefficients[cell] = other
        return super().bounds(cells._replace(coefficients=coefficients), closed)

    def _slacks(self, cells: Patches) -> Floats:
        """Return upper bounds (cells, inequalities, corners) on the slacks."""
        count, axes = cells.lows.shape
        corners = cells.lows[:, None] + np.argwhere(np.ones([2] * axes)) * cells.widths
        limits = self._polytope.b[None]
        with np.errstate(all="ignore"):
            used = self._thetas(corners.reshape(-1, axes)) @ self._polytope.A.T
            slacks = (Enclosure(limits, limits) - used).hi
        return slacks.reshape(count, 2**axes, -1).swapaxes(1, 2)


@np.errstate(over="ignore", invalid="ignore")
def relaxed(coefficients: Floats, slacks: Floats, multipliers: Floats) -> Floats:
    """Return at least the coefficients of f + Σ m s on a cell.

    Along each axis a slack is s₀ (1 − t) + s₁ t, and a multiplier is Σ mₖ tᵏ (1 − t)^(q − k), so
    their product is a convolution. The weights that raise its degree sum to at most one, and so
    magnify no error. Each axis takes at most q + 3 roundings.
    """
    products, raising = _products(coefficients.shape, slacks), _raising(coefficients.shape)
    penalty = (products @ multipliers).reshape([len(matrix) for matrix in raising])
    for matrix in raising:  # each turn moves an axis from first to last
        penalty = (penalty.reshape(len(matrix), -1).T @ matrix).reshape(*penalty.shape[1:], -1)
    size = (np.abs(products) @ multipliers).max() + np.abs(coefficients).max()
    rounding = gamma(len(multipliers) + 6 * len(raising) + 8) * size + UNDERFLOW
    return coefficients + penalty + rounding


def _multipliers(coefficients: Floats, slacks: Floats) -> Floats:
    """Fit them by non-negative least squares, on a lattice of the coefficients."""
    from scipy.optimize import nnls  # slow to import, and most programs never need it

    lattice, weights = _lattice(coefficients.shape)
    design, values = weights @ _products(coefficients.shape, slacks), coefficients[lattice].ravel()
    scales, spread = np.abs(design).max(axis=0) + UNDERFLOW, np.ptp(values) + UNDERFLOW
    with contextlib.suppress(RuntimeError, ValueError):  # it did not converge, or is singular
        found = nnls(design / scales, (values.mean() - values) / spread)[0]
        return found.clip(0) * spread / scales
    return np.zeros(len(scales))


def _products(shape: tuple[int, ...], slacks: Floats) -> Floats:
    """Return the terms of each slack times each term of a multiplier, as columns."""
    shifts = _shifts(shape)
    return (slacks @ shifts).reshape(len(shifts), -1)


@lru_cache(maxsize=8)
def _shifts(shape: tuple[int, ...]) -> Floats:
    """Mark which corner of a slack and which term of a multiplier meet in each term of both."""
    sizes = [len(matrix) for matrix in _raising(shape)]
    axes = [np.stack([np.eye(n, n - 1), np.eye(n, n - 1, -1)], axis=1) for n in sizes]
    return reduce(np.kron, axes)


@lru_cache(maxsize=8)
def _raising(shape: tuple[int, ...]) -> list[Floats]:
    """For each axis, return the Bernstein coefficients of each tᵏ (1 − t)^(q + 1 − k), as rows."""
    matrices = []
    for n in (size - 1 for size in shape):
        m = min(_DEGREES.get(len(shape), 0) + 1, n)
        rows = [
            [math.perm(i, k) * math.perm(n - i, m - k) / math.perm(n, m) for i in range(n + 1)]
            for k in range(m + 1)
        ]
        matrices.append(np.array(rows))
    return matrices


@lru_cache(maxsize=8)
def _lattice(shape: tuple[int, ...]) -> tuple[Any, Floats]:
    """Return the places of some coefficients, and what each term adds there, less its mean."""
    raising = _raising(shape)
    places = [np.linspace(0, x.shape[1] - 1, len(x) + 1).round().astype(int) for x in raising]
    weights = reduce(np.kron, [x[:, at].T for x, at in zip(raising, places, strict=True)])
    return np.ix_(*places), weights - weights.mean(axis=0)
