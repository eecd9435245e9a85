"""Seeing that a graph is a polynomial on a box, and finding its Bernstein coefficients.

Along each axis let t run from 0 to 1. An entry of degree n is kept as Σ cₖ tᵏ (1 − t)ⁿ⁻ᵏ, so that a
product is a convolution, and a binomial probability is one term with nothing to cancel. Each
coefficient has a radius, and the value is within Σ radiusₖ tᵏ (1 − t)ⁿ⁻ᵏ of the polynomial's. The
radii cover our round-off, and that of each step when it is carried out in doubles.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...numerics.rounding import gamma
from .attempt import Budget
from .cases import AT, BELOW, Switches
from .graph import Node
from .interpreter import Arithmetic
from .intervals import UNDERFLOW
from .primitives import ELEMENTARY

_MOST_DEGREE = 800  # over all axes; past it, binomial coefficients near the largest double
_MOST_COEFFICIENTS = 1 << 23
_MOST_HELD = 1 << 25  # coefficients of all the nodes, since those that pieces share are kept
_MOST_COEFFICIENTS = 1 << 25  # in a product


class NotPolynomialError(Exception):
    """The graph is not a polynomial, or is too large a one."""


class Polynomial(NamedTuple):
    """Coefficients and radii (entries, n₀ + 1, …), which are zero past each entry's `degrees`."""

    coefficients: Floats
    radii: Floats
    degrees: Indices

    def take(self, entries: Any) -> "Polynomial":
        """Return some entries, with no more padding than they need."""
        degrees = self.degrees[entries]
        box = (slice(None), *map(slice, _shape(degrees)))
        return Polynomial(self.coefficients[box][entries], self.radii[box][entries], degrees)

    def upper_bounds(self) -> Floats:
        """Return the Bernstein coefficients of a polynomial that is nowhere below one entry."""
        coefficients = self.coefficients[0]
        rounding = gamma(2 * coefficients.ndim + 4)
        above = coefficients + (self.radii[0] * (1 + rounding) + rounding * np.abs(coefficients))
        return above / _binomials(self.degrees)[0]


class Polynomials(Arithmetic[Polynomial]):
    """Polynomials in some axes of a box, for one set of signs that decides every `select`.

    Set `signs` before each run. The values that no `select` went into are kept for the next.
    """

    def __init__(
        self, lows: Floats, highs: Floats, axes: list[int], switches: Switches, budget: Budget
    ) -> None:
        self._lows, self._highs, self._axes = lows, highs, axes
        self._switches, self._budget = switches, budget
        self.signs = np.empty(0, dtype=np.int8)
        self._shared: dict[int, Polynomial] = {}
        self._sizes: dict[int, int] = {}
        self._held = 0

    def visit(self, nodes: Sequence[Node], index: int, arguments: list[Polynomial]) -> Polynomial:
        if index in self._shared:
            return self._shared[index]
        node, value = nodes[index], super().visit(nodes, index, arguments)
        self._budget.spend(30, 4 * value.radii.size)
        self._held += value.radii.size - self._sizes.get(index, 0)
        self._sizes[index] = value.radii.size
        if self._held > _MOST_HELD:
            raise NotPolynomialError
        if node.primitive != "select" and all(place in self._shared for place in node.arguments):
            self._shared[index] = value
        return value

    def theta(self, axis: int) -> Polynomial:
        if axis not in self._axes:
            return self.constant(self._lows[axis, None])
        degrees = np.equal([self._axes], axis).astype(np.intp)
        ends = np.reshape([self._lows[axis], self._highs[axis]], (1, *_shape(degrees)))
        return Polynomial(ends, np.zeros(ends.shape), degrees)

    def constant(self, values: Floats) -> Polynomial:
        values = values.reshape(-1, *[1] * len(self._axes))
        degrees = np.zeros((len(values), len(self._axes)), dtype=np.intp)
        return Polynomial(values, np.zeros(values.shape), degrees)

    def take(self, parts: list[Polynomial], indices: Indices) -> Polynomial:
        if len(parts) == 1:
            return parts[0].take(indices)
        degrees = np.concatenate([part.degrees for part in parts])
        arrays, start = np.zeros((2, len(degrees), *_shape(degrees))), 0
        for part in parts:
            box = (slice(start, start + len(part.degrees)), *map(slice, part.radii.shape[1:]))
            arrays[0][box], arrays[1][box] = part.coefficients, part.radii
            start += len(part.degrees)
        return Polynomial(arrays[0], arrays[1], degrees).take(indices)

    def dot(self, x: Polynomial, matrix: Floats) -> Polynomial:
        terms, width = matrix.shape
        degrees = x.degrees.reshape(-1, terms, len(self._axes)).max(axis=1)
        x, rounding = self._elevated(x, degrees.repeat(terms, axis=0)), gamma(2 * terms + 4)
        degrees = degrees.repeat(width, axis=0)
        shape, rows = (len(degrees), *_shape(degrees)), (len(x.degrees) // terms, terms, -1)
        radii = x.radii + rounding * (np.abs(x.coefficients) + x.radii)
        return _rounded(
            (matrix.T @ x.coefficients.reshape(rows)).reshape(shape),
            (np.abs(matrix.T) @ radii.reshape(rows)).reshape(shape) * (1 + rounding),
            degrees,
        )

    def negative(self, x: Polynomial) -> Polynomial:
        return x._replace(coefficients=-x.coefficients)

    def add(self, x: Polynomial, y: Polynomial) -> Polynomial:
        degrees = np.maximum(x.degrees, y.degrees)
        x, y = self._elevated(x, degrees), self._elevated(y, degrees)
        total = x.coefficients + y.coefficients
        return _rounded(total, x.radii + y.radii + gamma(2) * np.abs(total), degrees)

    def multiply(self, x: Polynomial, y: Polynomial) -> Polynomial:
        """Convolve. Each term of the sparser factor shifts a copy of the other."""
        degrees = x.degrees + y.degrees
        shape = (len(degrees), *_shape(degrees))
        used = [np.argwhere(((z.coefficients != 0) | (z.radii != 0)).any(axis=0)) for z in (x, y)]
        if len(used[1]) < len(used[0]):
            x, y = y, x
        places = min(used, key=len).tolist()
        self._budget.spend(12 * len(places), 6 * len(places) * len(degrees) * y.radii[0].size)
        if self._budget.exhausted or math.prod(shape) > _MOST_COEFFICIENTS:
            raise NotPolynomialError
        rounding, most = gamma(len(places) + 4), np.abs(y.coefficients) + y.radii
        slack = y.radii + rounding * most
        coefficients, radii = np.zeros(shape), np.zeros(shape)
        for place in clock.paced(places):
            term = (slice(None), *(slice(k, k + 1) for k in place))
            sizes = zip(place, most.shape[1:], strict=True)
            target = (slice(None), *(slice(k, k + size) for k, size in sizes))
            kept = (slice(None), *map(slice, radii[target].shape[1:]))  # the rest is padding
            coefficients[target] += x.coefficients[term] * y.coefficients[kept]
            radii[target] += np.abs(x.coefficients[term]) * slack[kept] + x.radii[term] * most[kept]
        return _rounded(coefficients, radii * (1 + 2 * rounding), degrees)

    def divide(self, x: Polynomial, y: Polynomial) -> Polynomial:
        if y.degrees.any() or not np.all(y.radii < 1e-3 * np.abs(y.coefficients)):
            raise NotPolynomialError
        inverse = 1 / y.coefficients
        radii = np.abs(inverse) * (1.01 * y.radii / np.abs(y.coefficients) + gamma(2))
        return self.multiply(x, _rounded(inverse, radii, y.degrees))

    def select(
        self, index: int, x: Polynomial, below: Polynomial, at: Polynomial, above: Polynomial
    ) -> Polynomial:
        signs = self.signs[self._switches.read[index]]
        which = np.select([signs & BELOW > 0, signs & AT > 0], [0, 1], 2)
        return self._chosen([below, at, above], which)

    def function(self, name: str, x: Polynomial, *parameters: Floats) -> Polynomial:
        if name != "power":
            raise NotPolynomialError
        exponents = parameters[0].astype(np.intp)
        degrees = x.degrees * exponents[:, None]
        one, result = self.constant(np.ones(1)), self.constant(np.ones(len(degrees)))
        _shape(degrees)  # refuses a power that is too high
        while exponents.any():  # by squaring; an entry that is done becomes one, of degree zero
            result = self.multiply(result, self._chosen([one, x], exponents % 2))
            exponents = exponents // 2
            x = self._chosen([one, x], np.sign(exponents))
            x = self.multiply(x, x)
        radii = result.radii + ELEMENTARY * (np.abs(result.coefficients) + result.radii)
        return _rounded(result.coefficients, radii, degrees)

    def levelled(self, x: Polynomial) -> Polynomial:
        """Return the same entries, all with the same degrees."""
        return self._elevated(x, np.broadcast_to(x.degrees.max(axis=0), x.degrees.shape))

    def _chosen(self, options: list[Polynomial], which: Indices) -> Polynomial:
        """Take each entry from one of the options, with broadcasting."""
        sizes = np.array([len(option.degrees) for option in options])
        entries = np.arange(max(*sizes, len(which)))
        return self.take(options, (sizes.cumsum() - sizes)[which] + entries % sizes[which])

    def _elevated(self, x: Polynomial, degrees: Indices) -> Polynomial:
        """Raise the degrees, by multiplying with powers of t + (1 − t)."""
        for axis in np.eye(degrees.shape[1], dtype=np.intp):
            if (rise := (degrees - x.degrees) * axis).any():
                ones = _binomials(rise)
                x = self.multiply(x, Polynomial(ones, gamma(1) * ones, rise))
        return x


def _shape(degrees: Indices) -> tuple[int, ...]:
    shape = tuple((degrees.max(axis=0) + 1).tolist())
    if sum(shape) > _MOST_DEGREE or len(degrees) * math.prod(shape) > _MOST_COEFFICIENTS:
        raise NotPolynomialError
    return shape


def _rounded(coefficients: Floats, radii: Floats, degrees: Indices) -> Polynomial:
    """Allow for underflow, and for the round-off in the radii themselves."""
    return Polynomial(
        coefficients, radii * (1 + gamma(8)) + UNDERFLOW * _binomials(degrees), degrees
    )


def _binomials(degrees: Indices) -> Floats:
    """Return the coefficients of the constant one, at each entry's degrees."""
    distinct = degrees[:1] if (degrees == degrees[0]).all() else degrees
    result = np.ones(len(distinct))
    for size, column in zip(_shape(degrees), distinct.T, strict=True):
        rows = _pascal(1 << size.bit_length())[column, :size]
        result = result[..., None] * rows.reshape(len(rows), *[1] * (result.ndim - 1), size)
    return result


@lru_cache
def _pascal(size: int) -> Floats:
    """Return Pascal's triangle, with each entry rounded once."""
    triangle, row = np.zeros((size, size)), [1]
    for n in range(size):
        triangle[n, : n + 1] = row
        row = [a + b for a, b in zip([0, *row], [*row, 0], strict=True)]
    return triangle
