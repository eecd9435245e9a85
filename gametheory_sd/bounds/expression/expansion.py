"""A polynomial in variables that run over [−1, 1], with a bound on what it leaves out."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...numerics.arrays import Floats
from ...numerics.rounding import gamma
from .intervals import UNDERFLOW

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
    def reach(self) -> Floats:
        """How far the polynomial can be from its constant term."""
        return sum((norm for degree, norm in self.norms.items() if degree), ZERO)

    @cached_property
    def size(self) -> Floats:
        """How far the polynomial can be from zero."""
        return self.norms[0] + self.reach if 0 in self.norms else self.reach

    def times(self, other: "Expansion", order: int) -> "Expansion":
        """Multiply, and move the terms above `order` into the error."""
        terms: Terms = {}
        for first, a in self.terms.items():
            for second, b in other.terms.items():
                if len(first) + len(second) <= order:
                    add_to(terms, tuple(sorted(first + second)), a * b)
        slip = gamma(min(len(self.terms), len(other.terms)) + 4)
        most = other.size + other.error
        error = self.size * (other.error + slip * most) + self.error * most
        for degree, norm in self.norms.items():
            if beyond := [size for rest, size in other.norms.items() if degree + rest > order]:
                error = error + norm * sum(beyond[1:], beyond[0])
        return Expansion(terms, error * SAFE + UNDERFLOW)


def add_to(totals: dict[Any, Floats], key: Any, term: Floats) -> None:
    """Add a term to one of some totals, which may be its first."""
    totals[key] = totals[key] + term if key in totals else term
