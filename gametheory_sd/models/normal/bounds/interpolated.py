"""A rule given as a table, so that any rule, from any source, can be verified."""

import math

import numpy as np
from scipy.special import ndtr

from ....errors import InputError
from ....numerics.arrays import Floats
from ....numerics.rounding import gamma
from .rules import Rule, in_blocks

_LARGEST = 1e50  # of an entry or a slope; the sums below then cannot overflow


class Interpolated(Rule):
    """Straight between the points of a table, and level beyond its ends.

    Parameters
    ----------
    table : (2, n) array
        Observations in rising order, and the estimate after each.
    limit
        The largest |θ| at which the risk is wanted.
    """

    def __init__(self, table: Floats, limit: float) -> None:
        if table.ndim != 2 or len(table) != 2 or not table.size:
            raise InputError(f"a rule's table must be two rows, not of shape {table.shape}")
        if not np.all(np.abs(table) <= _LARGEST):
            raise InputError(f"a rule's table must hold finite numbers, up to {_LARGEST:g} sigma")
        self._x, self._y = x, y = table
        if np.any(np.diff(x) <= np.abs(np.diff(y)) / _LARGEST):
            raise InputError("the observations in a rule's table must be in rising order")
        self._slopes = np.pad(np.diff(y) / np.diff(x), 1)
        self.odd = np.array_equal(table, -table[:, ::-1])
        # P(|Z| > 8)^(1/4) < 2e-4, and a broken line is greatest in size at a corner or an end.
        end = limit + 8
        nearby = np.abs(self(np.append(x.clip(-end, end), [-end, end]))).max()
        self.size = 1.001 * float(limit + nearby + 2e-4 * np.abs(y).max())

    def __call__(self, x: Floats) -> Floats:
        """Interpolate."""
        return np.interp(x, self._x, self._y)

    def risks(self, thetas: Floats) -> tuple[Floats, Floats]:
        """Integrate each piece in closed form.

        Notes
        -----
        Where e = α + βz, the integral of e² φ is (α² + β²) Φ(z) − (2αβ + β²z) φ(z). Pieces right
        of θ use Φ(z) − 1, so that their terms are small too. Let A be the sum of the sizes of α's
        terms, and z the point of the piece nearest to zero. At either end, each term above is at
        most s = (A + |β|)² (2 + z²)² exp(−z²/2), even once multiplied by the 1 + z² by which it
        magnifies an error in its argument. So a piece errs by less than γ(100) s.

        That is much for a piece as steep as a jump. But such a piece is narrow, and any piece lies
        between zero and 0.4 times its width times the largest e².
        """
        edges = np.concatenate([[-np.inf], self._x, [np.inf]])
        anchors, heights = np.append(self._x[0], self._x), np.append(self._y[0], self._y)
        beta, widths, highest = self._slopes, np.diff(edges), np.abs(self._y).max() + 1e-100

        def sums(thetas: Floats) -> Floats:
            theta = thetas[:, None]
            rise = beta * (theta - anchors)
            alpha = heights + rise - theta
            z = (edges - theta).clip(-40, 40)
            tails, density = ndtr(-np.abs(z)), np.exp(z * z / -2) / math.sqrt(math.tau)
            mass = np.diff(np.where(z > 0, -tails, tails)) + np.diff(z > 0)
            pieces = (alpha**2 + beta**2) * mass - 2 * alpha * beta * np.diff(density)
            pieces -= beta**2 * np.diff(z * density)
            nearest = np.square(np.clip(0, z[:, :-1], z[:, 1:]))
            sizes = (np.abs(heights) + np.abs(rise) + np.abs(theta) + np.abs(beta)) * (2 + nearest)
            errors = gamma(100) * sizes**2 * np.exp(np.maximum(nearest / -2, -700))
            most = 0.4 * widths * (highest + np.abs(theta)) ** 2
            pieces = pieces.clip(0, most)
            errors = np.minimum(errors, most) + gamma(len(edges)) * pieces
            return np.array([pieces.sum(axis=1), errors.sum(axis=1)])

        values, errors = in_blocks(sums, thetas, len(edges))
        return values, errors + 1e-300
