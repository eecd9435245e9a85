"""Polynomials in variables that run over [−1, 1], each with a bound on what it leaves out."""

import itertools
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ...numerics.arrays import Flags, Floats
from ...numerics.rounding import gamma
from .intervals import UNDERFLOW

_KNOTS = {1: 513, 2: 17, 3: 9, 4: 5, 5: 3, 6: 3}  # along each axis, by the number of axes

Terms = dict[tuple[int, ...], Floats]
"""Coefficients by monomial, which lists its variables in order: (0, 0, 1) is x² y."""

SAFE = 1 + 1e-12  # covers the round-off in a bound that is made of positive terms
ZERO = np.zeros((1, 1))


@dataclass(frozen=True)
class Expansion:
    """Values within `error` of a polynomial. Arrays broadcast to (cells, entries)."""

    terms: Terms
    error: Floats

    @cached_property
    def norms(self) -> dict[int, Floats]:
        """For each degree, the sum of the sizes of its coefficients."""
        norms: dict[int, Floats] = {}
        for monomial, coefficient in self.terms.items():
            add_to(norms, len(monomial), np.abs(coefficient))
        return norms

    @cached_property
    def variation(self) -> Floats:
        """How far the polynomial can be from its constant term."""
        return sum((norm for degree, norm in self.norms.items() if degree), ZERO)

    @cached_property
    def size(self) -> Floats:
        """How far the polynomial can be from zero."""
        return self.norms[0] + self.variation if 0 in self.norms else self.variation

    def times(self, other: "Expansion", order: int) -> "Expansion":
        """Multiply, and move the terms above `order` into the error."""
        terms: Terms = {}
        for first, a in self.terms.items():
            for second, b in other.terms.items():
                if len(first) + len(second) <= order:
                    add_to(terms, tuple(sorted(first + second)), a * b)
        rounding = gamma(min(len(self.terms), len(other.terms)) + 4)
        most = other.size + other.error
        error = self.size * (other.error + rounding * most) + self.error * most
        for degree, norm in self.norms.items():
            if beyond := [size for rest, size in other.norms.items() if degree + rest > order]:
                error = error + norm * sum(beyond[1:], beyond[0])
        return Expansion(terms, error * SAFE + UNDERFLOW)


def add_to(totals: dict[Any, Floats], key: Any, term: Floats) -> None:
    """Add a term to one of some totals, which may be its first."""
    totals[key] = totals[key] + term if key in totals else term


class Lattice:
    """Bounds an expansion with one entry, on some cells. Its variables must be among `axes`.

    Between knots a step h apart, a polynomial is at most its highest corner plus K h²/8 for each
    axis along which its second derivative is at least −K. `Smoothness.rise` has the argument.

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
            rounding = gamma(len(bends) + 16) * expansion.size
            upper_bounds = terms @ powers + (rise / 8 + rounding + expansion.error) * SAFE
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
