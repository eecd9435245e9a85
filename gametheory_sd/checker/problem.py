"""The problem that a file states, with its rule and its prior.

    minimise  R₀(rule)  subject to  Rⱼ(rule) ≤ limitⱼ,  j = 1, 2, …

Each R is a `Part`: the mean of a loss over the data, and then its worst case over a set of θ, or
its mean under given weights. For a test, R₀ is the type II error and R₁ the size.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from flint import arb, fmpq

from . import NotConfirmedError, NotCoveredError
from .formulas import Cell, Formula, formula, fraction, total, variable
from .intervals import Interval, UndefinedError
from .regions import Ball, Polytope, Vector


class Theta(NamedTuple):
    """θ as formulas. Those of one point are numbers, and it has a `label`."""

    coordinates: Sequence[Formula]
    label: Hashable = None

    @staticmethod
    def at(point: Vector) -> "Theta":
        """Return the point with these coordinates."""
        return Theta(list(map(formula, point)), tuple(point))

    def __str__(self) -> str:
        numbers = ", ".join(f"{float(x.data[0]):.12g}" for x in self.coordinates)
        return f"theta = {numbers or ascii(self.label)[:60]}"


class Table(NamedTuple):
    """A function on a finite Θ: a row of `size` numbers for each label."""

    rows: dict[Hashable, list[fmpq]]
    size: int

    def __call__(self, theta: Theta) -> list[Formula]:
        if theta.label not in self.rows:
            raise NotCoveredError("a table of values lacks a row that is needed")
        return list(map(formula, self.rows[theta.label]))

    def at(self, theta: Theta, cell: type[Cell] = Cell) -> list[arb]:
        """Return its values at a point."""
        return [arb(x.value) for x in self(theta)]


@dataclass
class Graph:
    """A function of θ, and perhaps then of an action. `expand` makes its `size` formulas."""

    expand: Callable[[Sequence[Formula]], list[Formula]]
    dimension: int
    size: int

    def __call__(self, theta: Theta, *action: Formula) -> list[Formula]:
        return self.expand(self._fitting([*theta.coordinates, *action]))

    def at(self, theta: Theta, cell: type[Cell] = Cell) -> list[arb]:
        """Return its values at a point."""
        given = enumerate(self._fitting(theta.coordinates))
        values = cell({i: Interval.around(arb(x.value)) for i, x in given})
        try:
            return [values(x).ball for x in self.general]
        except UndefinedError:
            raise NotConfirmedError(f"a formula has no finite value at {theta}") from None

    @cached_property
    def general(self) -> list[Formula]:
        """Its formulas, with a variable for each coordinate."""
        return self.expand(list(map(variable, range(self.dimension))))

    def _fitting(self, given: Sequence[Formula]) -> Sequence[Formula]:
        if len(given) != self.dimension:
            raise NotCoveredError("a formula has another number of coordinates than theta")
        return given


Function = Graph | Table


class Space(NamedTuple):
    """A union of `shapes`; or some `points` by label, which may have `weights` that sum to one."""

    shapes: list[Ball | Polytope]
    points: dict[Hashable, Theta]
    weights: dict[Hashable, fmpq] | None = None

    def find(self, theta: Theta) -> Theta | None:
        """Return the point of this set that a point stands for, or None."""
        for shape in self.shapes:
            given = [x.value for x in theta.coordinates]
            if len(given) == shape.size and (found := shape.nearest(given)) is not None:
                return Theta.at(found)
        return self.points.get(theta.label)


Entry = list[tuple[Any, fmpq]]
"""Actions with their chances. An action is a place in a list, or a tuple of numbers."""


class Loss(NamedTuple):
    """A `kind` of loss, and the function of θ that it needs.

    | kind | function |
    |---|---|
    | listed | the loss of each action |
    | squared, absolute | what is estimated |
    | formula | the loss, with the action as one more coordinate |
    """

    kind: str
    function: Function

    def at(self, theta: Theta) -> Callable[[Any], Formula]:
        """Return the loss as a function of the action, whose numbers may be formulas."""
        if self.kind == "formula":
            return lambda action: self.function(theta, *map(formula, action))[0]
        values = self.function(theta)
        if self.kind == "listed":
            return values.__getitem__
        error = abs if self.kind == "absolute" else lambda x: x**2
        return lambda action: total((1, error(t - a)) for t, a in zip(values, action, strict=True))


class Part(NamedTuple):
    """The objective, or a constraint that `sign` × a risk is at most `limit`."""

    name: str
    loss: Loss
    space: Space
    sign: int = 1
    limit: fmpq = fmpq(0)


class Moment(NamedTuple):
    """The restriction that `sign` × (E g(θ) − `limit`) is not negative, for any prior."""

    function: Function
    sign: int
    limit: float

    @property
    def readings(self) -> tuple[fmpq, fmpq]:
        """The limit as a double, and as a decimal: 0.3 and 0.7 sum to one only as decimals."""
        digits, _, exponent = repr(self.limit).partition("e")
        places = len(digits.partition(".")[2]) - int(exponent or 0)
        return fraction(self.limit), int(digits.replace(".", "")) / fmpq(10) ** places


class Rule(NamedTuple):
    """An entry for each outcome; or for each cell that is above one edge and up to the next."""

    edges: list[list[fmpq]]
    entries: list[Entry]


@dataclass
class Problem:
    """All that a check needs.

    Attributes
    ----------
    likelihood, families
        The chance of each outcome; or, if there are families, their parameters laid end to end.
    scaled
        Whether those chances stand for themselves over their sum.
    parts
        The objective, and then the constraints.
    actions
        The ends of an interval of them, which are None if infinite.
    monotone
        For each datum, 1 if the second action's chance must rise with it, −1 if fall, and else 0.
    places
        The data of each listed outcome, in which that order is meant.
    rules, prior
        With their weights. An atom is the name of a constraint or None, and a θ.
    """

    likelihood: Function
    parts: list[Part]
    families: Sequence[str] = ()
    scaled: bool = False
    is_test: bool = False
    actions: tuple[Any, Any] = (None, None)
    moments: list[Moment] = field(default_factory=list)
    monotone: Sequence[int] = ()
    places: Sequence[Sequence[Any]] = ()
    rules: list[tuple[Rule, fmpq]] = field(default_factory=list)
    prior: list[tuple[str | None, Theta, fmpq]] = field(default_factory=list)


def constant(*values: int) -> Graph:
    """Return a function that is the same at every θ."""
    return _Constant(lambda _: list(map(formula, values)), 0, len(values))


class _Constant(Graph):
    def _fitting(self, given: Sequence[Formula]) -> Sequence[Formula]:
        return ()


def monotone_layout(places: Sequence[Sequence[Any]], ways: Sequence[int]) -> list[list[list[int]]]:
    """Lay outcomes in tables, along whose rows and columns the chance must rise. −1 marks none.

    There is a table for each value of the data that are free.
    """
    tables = dict[Any, dict[tuple[Any, Any], int]]()
    for outcome, place in enumerate(places):
        free = tuple(x for x, way in zip(place, ways, strict=True) if not way)
        *_, row, column = 0, *(x * way for x, way in zip(place, ways, strict=True) if way)
        if tables.setdefault(free, {}).setdefault((row, column), outcome) != outcome:
            raise NotCoveredError("two outcomes have the same label")
    found = []
    for table in tables.values():
        rows, columns = (sorted(set(axis)) for axis in zip(*table, strict=True))
        found.append([[table.get((row, column), -1) for column in columns] for row in rows])
    return found
