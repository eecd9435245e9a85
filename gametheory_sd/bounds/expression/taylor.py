"""Taylor models: on each cell, a polynomial of low degree and a bound on what it leaves out.

The variables run over [−1, 1] on the cell's box. Terms that cancel do so in the polynomial, so the
error shrinks as a high power of the cell's width even where a risk is a flat sum of steep parts.
Each model also has a plain interval. Where the function is not smooth, the interval takes over.

The allowances for round-off cover our own sums and products, and the rounding of the step itself
when it is carried out in doubles.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...numerics.arrays import Floats, Indices
from ...numerics.rounding import UNIT, gamma
from .attempt import Budget
from .cases import Cells, Intervals, Switches
from .graph import Node
from .interpreter import Arithmetic, gathered
from .intervals import SAFE, UNDERFLOW, Enclosure
from .primitives import ELEMENTARY, PRIMITIVES
from .series import Expanded, Series, expanded, normal_expanded, power_expanded

Terms = dict[tuple[int, ...], Floats]
"""Coefficients by monomial, which lists its variables in order: (0, 0, 1) is x² y."""

ZERO = np.zeros((1, 1))

_CLOSED_FORMS: dict[str, Any] = {"ndtr": normal_expanded, "power": power_expanded}


@dataclass(frozen=True)
class Expansion:
    """Values within `error` of a polynomial on [−1, 1]ᵈ. Arrays broadcast to (cells, entries)."""

    terms: Terms
    error: Floats

    @cached_property
    def norms(self) -> dict[int, Floats]:
        """For each degree, the sum of the sizes of its coefficients."""
        norms: dict[int, Floats] = {}
        for monomial, coefficient in self.terms.items():
            _add_to(norms, len(monomial), np.abs(coefficient))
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
                    _add_to(terms, tuple(sorted(first + second)), a * b)
        rounding = gamma(min(len(self.terms), len(other.terms)) + 4)
        most = other.size + other.error
        error = self.size * (other.error + rounding * most) + self.error * most
        for degree, norm in self.norms.items():
            if beyond := [size for rest, size in other.norms.items() if degree + rest > order]:
                error = error + norm * sum(beyond[1:], beyond[0])
        return Expansion(terms, error * SAFE + UNDERFLOW)


def _add_to(totals: dict[Any, Floats], key: Any, term: Floats) -> None:
    """Add a term to one of some totals, which may be its first."""
    totals[key] = totals[key] + term if key in totals else term


@dataclass(frozen=True)
class Model:
    """An expansion and an interval that both hold the values."""

    expansion: Expansion
    range: Enclosure


class Taylor(Arithmetic[Model]):
    """Taylor models of one order on some cells. The last `totals` coordinates stay intervals.

    Attributes
    ----------
    intervals
        The arithmetic of the plain intervals, which also keeps the signs of the switches.
    middles, radii : (cells, d) arrays
        The variables x stand for θ = middle + radius × x.
    """

    def __init__(
        self, cells: Cells, switches: Switches, order: int, budget: Budget, totals: int = 0
    ) -> None:
        self._variables = cells.lows.shape[1] - totals
        self.intervals, self._order, self._budget = Intervals(cells, switches), order, budget
        self.middles, self.radii = Enclosure(cells.lows, cells.highs).centred()

    def visit(self, nodes: Sequence[Node], index: int, arguments: list[Model]) -> Model:
        if arguments and all(len(x.expansion.terms) == 1 for x in arguments):
            self._budget.spend(50, 30 * nodes[index].size)
            return _flat(self.intervals.visit(nodes, index, [x.range for x in arguments]))
        x = super().visit(nodes, index, arguments)
        calls = _calls(nodes[index].primitive, len(x.expansion.terms), self._order)
        self._budget.spend(calls, calls * x.range.lo.size // 2)
        narrowed = self.intervals.narrowed(index, x.range)
        return x if narrowed is x.range else replace(x, range=narrowed)

    def theta(self, axis: int) -> Model:
        cells = self.intervals.cells
        if axis >= self._variables or np.array_equal(cells.lows[:, axis], cells.highs[:, axis]):
            return _flat(self.intervals.theta(axis))
        terms: Terms = {(): self.middles[:, axis, None], (axis,): self.radii[:, axis, None]}
        return Model(Expansion(terms, ZERO), self.intervals.theta(axis))

    def constant(self, values: Floats) -> Model:
        return _flat(self.intervals.constant(values))

    def take(self, parts: list[Model], indices: Indices) -> Model:
        def gather(arrays: list[Floats]) -> Floats:
            return gathered(list(map(_widened, arrays, parts)), indices)

        terms = {
            monomial: gather([part.expansion.terms.get(monomial, ZERO) for part in parts])
            for monomial in sorted({key for part in parts for key in part.expansion.terms})
        }
        terms = {key: term for key, term in terms.items() if not key or term.any()}
        expansion = Expansion(terms, gather([part.expansion.error for part in parts]))
        return Model(expansion, self.intervals.take([part.range for part in parts], indices))

    def dot(self, x: Model, matrix: Floats) -> Model:
        def times(array: Floats, factor: Floats) -> Floats:
            return (_widened(array, x).reshape(-1, len(matrix)) @ factor).reshape(len(array), -1)

        a, rounding = x.expansion, gamma(2 * len(matrix) + 4)
        error = times(a.error + rounding * (a.size + a.error), np.abs(matrix))
        error = error * (SAFE + rounding) + UNDERFLOW
        terms = {monomial: times(term, matrix) for monomial, term in a.terms.items()}
        return _best(Expansion(terms, error), self.intervals.dot(x.range, matrix))

    def negative(self, x: Model) -> Model:
        terms = {monomial: -term for monomial, term in x.expansion.terms.items()}
        return Model(Expansion(terms, x.expansion.error), -x.range)

    def add(self, x: Model, y: Model) -> Model:
        terms = dict(x.expansion.terms)
        for monomial, term in y.expansion.terms.items():
            _add_to(terms, monomial, term)
        size = Expansion(terms, ZERO).size
        error = (x.expansion.error + y.expansion.error + gamma(2) * size) * SAFE + UNDERFLOW
        return _best(Expansion(terms, error), x.range + y.range)

    def multiply(self, x: Model, y: Model) -> Model:
        return _best(x.expansion.times(y.expansion, self._order), x.range * y.range)

    def divide(self, x: Model, y: Model) -> Model:
        if len(y.expansion.terms) == 1:
            inverse = _flat(Series.constant(1).first / y.range)
        else:
            inverse = self._compose(y, partial(expanded, Series.reciprocal), UNIT)
        values = self.intervals.divide(x.range, y.range)
        return _best(x.expansion.times(inverse.expansion, self._order), values)

    def select(self, index: int, x: Model, below: Model, at: Model, above: Model) -> Model:
        """Where several options may be chosen, take the mean of their polynomials.

        The value is one option's, so it is within that option's error, plus the distance between
        its polynomial and the mean. Where two pieces meet with one slope, that distance is small.
        """
        options = below, at, above
        values = self.intervals.select(index, x.range, *(option.range for option in options))
        branches = self.intervals.branches(index, x.range, options)
        count: Any = sum(chosen for _, chosen in branches)
        used = [(options[place].expansion, chosen) for place, chosen in branches if chosen.any()]
        terms: Terms = {(): ZERO}
        forks, shares = count.max() > 1, 1 / np.maximum(count, 1)
        for option, chosen in used:
            for monomial, term in option.terms.items():
                _add_to(terms, monomial, np.where(chosen, term * shares if forks else term, 0))
        error = np.where(count > 0, 0.0, np.inf)
        for option, chosen in used:
            own = option.error
            if forks:
                apart = sum(np.abs(option.terms.get(key, 0) - c) for key, c in terms.items())
                own = np.where(count > 1, (own + apart) * SAFE + UNDERFLOW, own)
            error = np.maximum(error, np.where(chosen, own, 0))
        return _best(Expansion(terms, error), values)

    def function(self, name: str, x: Model, *parameters: Floats) -> Model:
        primitive = PRIMITIVES[name]
        if primitive.slope is None:
            return _flat(primitive.enclose(x.range, *parameters))
        if name == "power" and np.array_equal(parameters[0], [2]):
            square = x.expansion.times(x.expansion, self._order)
            values = primitive.enclose(x.range, *parameters)
            return _best(Expansion(square.terms, square.error + ELEMENTARY * values.size), values)
        expand: Any = partial(expanded, lambda t: t.map(name, *parameters))
        if name in _CLOSED_FORMS:
            expand = partial(_CLOSED_FORMS[name], *parameters)
        return self._compose(x, expand, primitive.accuracy, primitive.absolute)

    def _compose(
        self, x: Model, expand: Callable[..., Expanded], accuracy: float, absolute: float = 0.0
    ) -> Model:
        """Expand f(x) about the constant term c of x, by Taylor's theorem.

        With w = x − c, f(x) = Σⱼ f⁽ʲ⁾(c) wʲ/j! + f⁽ᵏ⁺¹⁾(ξ) wᵏ⁺¹/(k + 1)!, for a ξ between c and x.
        In doubles f errs by at most `accuracy` times its size, plus `absolute`.
        """
        own = x.expansion
        centre, lo, hi = np.broadcast_arrays(own.terms[()], x.range.lo, x.range.hi)
        (first, *later), rest, values = expand(centre, Enclosure(lo, hi), self._order)
        order, distance = len(later), np.maximum(hi - centre, centre - lo) * SAFE
        error = rest * (math.prod([distance] * (order + 1)) + UNDERFLOW)
        error = error + (accuracy * values.size + absolute)
        terms: Terms = {(): first.middle}
        power = w = Expansion({key: c for key, c in own.terms.items() if key}, own.error)
        error, rounding = error + first.radius, gamma(order + 2)
        for j, a in enumerate(later, 1):
            power = power.times(w, self._order) if j > 1 else w
            for monomial, term in power.terms.items():
                _add_to(terms, monomial, a.middle * term)
            most = power.size + power.error
            error = error + np.abs(a.middle) * (power.error + rounding * most) + a.radius * most
        return _best(Expansion(terms, error * SAFE + 2 * UNDERFLOW), values)


def _calls(primitive: str, terms: int, order: int) -> int:
    """Count, roughly, the calls of NumPy that a step took."""
    if primitive in PRIMITIVES or primitive == "divide":
        return 200 + order * (70 + 3 * terms)
    calls = {"multiply": 130 + 10 * terms, "constant": 10, "theta": 10}
    return calls.get(primitive, 70 + 4 * terms)


def _best(expansion: Expansion, values: Enclosure) -> Model:
    """Drop an expansion where an interval is the better, and narrow the interval by the rest."""
    good = (2 * expansion.error <= values.width) & (expansion.error < np.inf)
    if not good.any():
        return _flat(values)
    if not good.all():
        middle, radius = values.centred()
        terms = {key: np.where(good, c, 0 if key else middle) for key, c in expansion.terms.items()}
        expansion = Expansion(terms, np.where(good, expansion.error, radius))
    centre = expansion.terms[()]
    radius = (expansion.variation + expansion.error) * SAFE + np.abs(centre) * (2 * UNIT)
    finite, lo, hi = good & (radius < np.inf), centre - radius, centre + radius
    if not finite.all():
        lo, hi = np.where(finite, lo, -np.inf), np.where(finite, hi, np.inf)
    return Model(expansion, Enclosure(np.maximum(lo, values.lo), np.minimum(hi, values.hi)))


def _flat(values: Enclosure) -> Model:
    middle, radius = values.centred()
    return Model(Expansion({(): middle}, radius), values)


def _widened(array: Floats, model: Model) -> Floats:
    """Give an array a column for each of a model's entries."""
    entries = model.range.lo.shape[1]
    return array if array.shape[1] == entries else array.repeat(entries, axis=1)
