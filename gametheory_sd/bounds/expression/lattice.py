"""Bounding a polynomial from its values on a lattice in [−1, 1]ᵈ.

Between knots a step h apart, a polynomial is at most its highest corner plus K h²/8 for each axis
along which its second derivative is at least −K. `Smoothness.rise` has the argument.
"""

import itertools
from functools import lru_cache

import numpy as np

from ...numerics.arrays import Flags, Floats
from ...numerics.rounding import gamma
from .expansion import SAFE, Expansion

_KNOTS = {1: 513, 2: 17, 3: 9, 4: 5, 5: 3, 6: 3}  # along each axis, by the number of axes


class Lattice:
    """An expansion with one entry, on some cells. Its variables must be among `axes`.

    Attributes
    ----------
    knots : (knots, d) array
    upper_bounds : (cells, knots) array
        Each small box of the lattice is bounded by the highest of these at its corners.
    """

    def __init__(self, expansion: Expansion, axes: list[int], cells: int, dimension: int) -> None:
        terms = np.column_stack([np.broadcast_to(c, (cells, 1)) for c in expansion.terms.values()])
        self._step = 2 / (_KNOTS.get(len(axes), 2) - 1)
        self.knots, powers, bends, squares = _tables(tuple(expansion.terms), tuple(axes), dimension)
        with np.errstate(all="ignore"):
            rise = np.where(squares, np.maximum(-terms, 0), np.abs(terms)) @ bends * self._step**2
            slip = gamma(len(bends) + 16) * expansion.size
            upper_bounds = terms @ powers + (rise / 8 + slip + expansion.error) * SAFE
        self.upper_bounds = np.where(np.isfinite(upper_bounds), upper_bounds, np.inf)

    def above(self, level: float, rows: Flags) -> tuple[Floats, Floats]:
        """For some cells, return the corners of a box outside which `level` is a bound."""
        high, first, last = self.upper_bounds[rows] > level, [], []
        for places in self.knots.T:
            order = np.argsort(places, kind="stable")
            ordered = high[:, order]
            first.append(places[order][ordered.argmax(axis=1)])
            last.append(places[order][::-1][ordered[:, ::-1].argmax(axis=1)])
        return np.transpose(first) - self._step, np.transpose(last) + self._step


@lru_cache(maxsize=32)
def _tables(
    monomials: tuple[tuple[int, ...], ...], axes: tuple[int, ...], dimension: int
) -> tuple[Floats, Floats, Floats, Flags]:
    """Return the knots, each monomial's values there, its K, and whether it is a square."""
    side = np.linspace(-1, 1, _KNOTS.get(len(axes), 2))
    knots = np.array(
        list(itertools.product(*(side if k in axes else [0.0] for k in range(dimension))))
    )
    exponents = np.array([[term.count(axis) for axis in range(dimension)] for term in monomials])
    bends = (exponents * (exponents - 1.0)).sum(axis=1, keepdims=True)
    squares = (exponents.sum(axis=1) == 2) & (exponents.max(axis=1) == 2)
    return knots, (knots ** exponents[:, None]).prod(axis=2), bends, squares
