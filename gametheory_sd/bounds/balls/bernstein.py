"""A polynomial's upper bound on a box, from its Bernstein coefficients.

They are found in balls, and rounded up to whole multiples of a power of two. From there on the
arithmetic is in Python's integers, and a half is rounded up, so each stays an upper bound.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat, arb_poly, ctx

from ...numerics.arrays import Flags, Floats, Indices
from ..branch import Cover
from .functions import Ball

_BITS = 100  # of the largest coefficient
_NARROWEST = 2.0**-50  # so that the corners of a patch are exact doubles


class Patch(NamedTuple):
    """A part of the unit box, and the coefficients there."""

    lows: Floats
    highs: Floats
    counts: Any


def coefficients(terms: Mapping[tuple[int, ...], Any], sides: list[tuple[float, float]]) -> Any:
    """Return the Bernstein coefficients on a box, from those of the monomials."""
    tensor = np.full(np.max([[0] * len(sides), *terms], axis=0).astype(int) + 1, arb(0))
    for powers, term in terms.items():
        tensor[tuple(map(int, powers))] = arb(term)
    for lo, hi in sides:  # each turn moves an axis from first to last
        size, *rest = tensor.shape
        table = arb_mat(size, tensor.size // size, tensor.ravel().tolist()).transpose()
        entries = (table * _basis(size - 1, lo, hi, ctx.prec)).entries()
        tensor = np.fromiter(entries, object).reshape(*rest, size)
    return tensor


@lru_cache(maxsize=4)
def _basis(degree: int, lo: float, hi: float, bits: int) -> Any:
    """Row j has the coefficients of θʲ = (lo (1 − t) + hi t)ʲ ((1 − t) + t)ⁿ⁻ʲ."""
    binomials = [arb(math.comb(degree, k)) for k in range(degree + 1)]
    rows = (arb_poly([lo, hi]) ** j * arb_poly([1, 1]) ** (degree - j) for j in range(degree + 1))
    return arb_mat([[row[k] / ways for k, ways in enumerate(binomials)] for row in rows])


def upward(x: Ball) -> float:
    """Return the least double that is surely not below a ball."""
    if x.is_nan():
        return math.inf
    nearest = float(x.upper())
    return nearest if arb(nearest) >= x.upper() else math.nextafter(nearest, math.inf)


class Subdivision(Cover[Patch]):
    """Cuts patches until each is below the goal, or `most` have been looked at.

    Parameters
    ----------
    balls
        The coefficients, which must be finite.
    goal
        Gives a bound that is low enough. It may rise.
    above
        Is told of a patch, and of its corner that is above the goal, with the height there. It
        returns True if the patch does not count, and may set `most` to zero to give up.
    """

    def __init__(
        self,
        balls: Any,
        goal: Callable[[], float],
        above: Callable[[Patch, Floats, float], bool],
        most: int,
    ) -> None:
        mantissa, exponent = max(map(arb.abs_upper, balls.flat)).man_exp()
        self._unit = arb(2) ** (exponent + mantissa.bit_length() - _BITS)
        counts = (int((ball / self._unit).upper().ceil().unique_fmpz()) for ball in balls.flat)
        self._counts = np.fromiter(counts, object).reshape(balls.shape)
        self._goal, self._above, self.most = goal, above, most
        self._axis = 0

    def whole(self) -> Patch:
        return Patch(np.zeros(self._counts.ndim), np.ones(self._counts.ndim), self._counts)

    def bounds(self, cells: Patch, closed: float) -> tuple[Floats, Flags]:
        bound, widths = upward(self._unit * cells.counts.max()), cells.highs - cells.lows
        self.most -= 1
        cut = self.most > 0 and bound > max(self._goal(), closed)
        if cut:
            corners = cells.counts[np.ix_(*[[0, -1]] * len(widths))]
            height, needs = upward(self._unit * corners.max()), widths
            if height <= self._goal():
                needs = np.array([_concavity(cells.counts, axis) for axis in range(len(widths))])
            else:
                far = np.unravel_index(corners.argmax(), corners.shape)
                if self._above(cells, np.where(far, cells.highs, cells.lows), height):
                    bound = -math.inf
            self._axis = int(needs.argmax())
            cut = bound > self._goal() and widths[self._axis] > _NARROWEST
        return np.array([bound]), np.array([cut])

    def halves(self, cells: Patch, chosen: Indices) -> Iterator[Patch]:
        """Cut by de Casteljau's algorithm. The higher half is taken first."""
        axis, rows = self._axis, np.moveaxis(cells.counts, self._axis, 0)
        left, right = np.empty_like(rows), np.empty_like(rows)
        for k in range(len(rows)):  # `rows` holds 2ᵏ times the coefficients
            left[k], right[-1 - k] = -(-rows[0] >> k), -(-rows[-1] >> k)
            rows = rows[:-1] + rows[1:]
        lows, highs = cells.lows.copy(), cells.highs.copy()
        lows[axis] = highs[axis] = (lows[axis] + highs[axis]) / 2
        first = Patch(cells.lows, highs, np.moveaxis(left, 0, axis))
        second = Patch(lows, cells.highs, np.moveaxis(right, 0, axis))
        yield from sorted([first, second], key=lambda patch: patch.counts.max())


def _concavity(counts: Any, axis: int) -> float:
    """Say about how far the coefficients may stand above the polynomial, for want of a cut."""
    return float(-np.diff(counts, 2, axis).min(initial=0)) * counts.shape[axis]
