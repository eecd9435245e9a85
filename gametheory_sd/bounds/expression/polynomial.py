"""An upper bound on a graph that is a polynomial piece by piece, from Bernstein coefficients.

Each set of signs of the switches gives one polynomial. It is bounded on the cells in which some θ
may give those signs, and the greatest of these bounds holds on the whole box.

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
from ...numerics.arrays import Flags, Floats, Indices
from ...numerics.rounding import gamma
from ..bernstein import Patches, Subdivision
from .attempt import Attempt, Budget
from .cases import AT, BELOW, Cells, Intervals, Switches, cases
from .graph import OPERATORS, Node
from .interpreter import Arithmetic
from .intervals import UNDERFLOW, Enclosure
from .primitives import ELEMENTARY

_MOST_DEGREE = 800  # over all axes; past it, binomial coefficients near the largest double
_MOST_HELD = 1 << 25  # coefficients of all the nodes, since those that pieces share are kept
_MOST_COEFFICIENTS = 1 << 25  # in one node

_MOST_PIECES = 100
_ALLOWED = {"theta", "constant", "take", "dot", "power", *OPERATORS}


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


def bernstein_upper_bound(attempt: Attempt) -> float:
    """Return a bound on the graph, or raise `NotPolynomialError`."""
    pieces = [(x.upper_bounds(), signs) for x, signs in polynomial_pieces(attempt)]
    if not all(np.isfinite(coefficients).all() for coefficients, _ in pieces):
        raise NotPolynomialError
    return max(Piece(attempt, *piece).upper_bound() for piece in pieces)


def polynomial_pieces(attempt: Attempt) -> list[tuple[Polynomial, Floats]]:
    """Return a graph's distinct pieces, each with the sets of signs that give it, as rows.

    The entries of a piece all have the same degrees.
    """
    graph = attempt.graph
    if not attempt.axes or any(node.primitive not in _ALLOWED for node in graph.nodes):
        raise NotPolynomialError
    polynomials = Polynomials(
        attempt.lows, attempt.highs, attempt.axes, attempt.switches, attempt.budget
    )
    pieces: dict[Any, tuple[Polynomial, list[Floats]]] = {}
    for polynomials.signs in _cases(attempt):
        piece = polynomials.levelled(polynomials.run(graph))
        if not np.isfinite(piece.coefficients + piece.radii).all():
            raise NotPolynomialError
        name = piece.radii.shape, piece.coefficients.tobytes(), piece.radii.tobytes()
        pieces.setdefault(name, (piece, []))[1].append(polynomials.signs)
    return [(piece, np.array(signs)) for piece, signs in pieces.values()]


def _cases(attempt: Attempt) -> Floats:
    """Return sets of signs that cover the box. Under each, the graph is finite and never forks."""
    for values, signs, undecided in cases(attempt.graph, attempt.lows, attempt.highs):
        attempt.budget.spend(60 * len(attempt.graph.nodes), 0)
        if len(signs) > _MOST_PIECES or undecided.sum(axis=1).max() > 8:
            break
        if not undecided.any() and np.isfinite(values.size[:, 0]).all():
            return signs
    raise NotPolynomialError


class Piece(Subdivision):
    """One polynomial, which counts only where the switches have one of its sets of signs."""

    def __init__(self, attempt: Attempt, coefficients: Floats, signs: Floats) -> None:
        super().__init__(coefficients, attempt.attained, attempt.tolerance)
        self._attempt, self._switches, self._signs = attempt, attempt.switches, signs
        self._everywhere = not self._switches.count  # whether it counts on the whole box

    def bounds(self, cells: Patches, closed: float) -> tuple[Floats, Flags]:
        bounds, cut = super().bounds(cells, closed)
        # A cell with no corner too high is likely to close anyway, which costs less than asking.
        corners = cells.coefficients[self._corners].reshape(len(cut), -1)
        asked = cut & (corners.max(axis=1) > self.attained + self._attempt.tolerance / 4)
        if self._switches.count and asked.any():
            empty = np.flatnonzero(asked)[self._empty(cells.lows[asked], cells.widths)]
            bounds[empty], cut[empty] = -np.inf, False
        if self._everywhere:  # no cut takes a bound below a corner, with its round-off
            cut &= bounds > corners.max(axis=1) + self._attempt.tolerance / 8
        self._attempt.budget.spend(60, 12 * cells.coefficients.size)
        return bounds, cut & (not self._attempt.budget.exhausted)

    def meet(self, values: Floats, points: Floats) -> None:
        """Try the highest corners on the graph itself, as they may belong to another piece."""
        highest = np.argsort(-values)[:16]
        highest = highest[values[highest] > self._attempt.attained + self._attempt.tolerance / 4]
        self._attempt.meet(self._thetas(points[highest]).lo)
        self.attained = self._attempt.attained

    def _empty(self, lows: Floats, widths: Floats) -> Flags:
        signs, lows = np.tile(self._signs, (len(lows), 1)), lows.repeat(len(self._signs), axis=0)
        cells = Cells(self._thetas(lows).lo, self._thetas(lows + widths).hi, signs)
        intervals = Intervals(cells, self._switches)
        intervals.run(self._attempt.graph, until=max(self._switches.made))
        self._attempt.budget.spend(40 * max(self._switches.made), 0)
        return np.all(intervals.empty.reshape(-1, len(self._signs)), axis=1)

    def _thetas(self, shares: Floats) -> Enclosure:
        """Enclose the θ that points of the unit box stand for."""
        lows, highs = self._attempt.lows[None], self._attempt.highs[None]
        t = np.zeros((len(shares), lows.size))
        t[:, self._attempt.axes] = shares
        low, high = Enclosure(lows, lows), Enclosure(highs, highs)
        with np.errstate(all="ignore"):
            thetas = low + (high - low) * Enclosure(t, t)
        return Enclosure(thetas.lo.clip(lows, highs), thetas.hi.clip(lows, highs))
