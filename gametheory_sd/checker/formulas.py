"""Formulas in some variables, and their values on a cell.

    If each step encloses its result whenever its arguments are enclosed, so does the whole formula.

A formula is one number. Its constants are exact fractions, and equal formulas are one object. A
`Cell` evaluates it with `Interval`, `Taylor` or `Growth` enclosures, which have the same methods.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

from flint import arb, fmpq

from .intervals import INFINITY, ZERO, Interval

Terms = Iterable[tuple[Any, "Formula"]]
"""Pairs of a fraction and a formula, to be multiplied and summed."""

_MADE: WeakValueDictionary[Any, "Formula"] = WeakValueDictionary()
_SERIALS = itertools.count()
_PLAIN, _NONE = ("sum", "select", "within"), fmpq(0)
_MOST_BITS = 512  # of constants that are multiplied exactly


class Formula:
    """An operation on other formulas.

    | `operation` | `arguments` | `data` | value |
    |---|---|---|---|
    | number, not finite | | a fraction; a text | that number |
    | variable | | an index | that variable |
    | sum | x, y, … | c, a, b, … | c + a x + b y + … |
    | product | x, y | | x y |
    | select | x, below, at, above | | one of the last three, by the sign of x |
    | within | x | lo, hi | x, which is known to lie between those |
    | a name in `FUNCTIONS` | x | parameters | that function of x |
    | call | what it depends on | a function | what that gives for the cell |

    Attributes
    ----------
    variables
        Those that it depends on.
    branches
        Whether it holds a select.
    in_select
        Whether a select uses it. Only then does a cell narrow it by the signs that it assumes.
    degree
        At least its degree, if it is a polynomial piece by piece; else infinity.
    """

    def __init__(self, operation: str, arguments: tuple["Formula", ...], data: Any) -> None:
        self.operation, self.arguments, self.data = operation, arguments, data
        self.serial, self.in_select = next(_SERIALS), False
        own = data if operation == "variable" else ()
        self.variables: frozenset[int] = frozenset(own).union(*(x.variables for x in arguments))
        self.branches: bool = operation == "select" or any(x.branches for x in arguments)
        degrees = [x.degree for x in arguments]
        self.degree: float = max(degrees, default=len(own))
        if operation == "product":
            self.degree = sum(degrees)
        elif operation == "power":
            self.degree *= int(data[0])
        elif operation == "call" or (degrees and self.degree and operation not in _PLAIN):
            self.degree = math.inf

    @staticmethod
    def of(operation: str, arguments: Sequence["Formula"] = (), *data: Any) -> "Formula":
        """Return the one object that stands for this."""
        exact = tuple((x.p, x.q) if isinstance(x, fmpq) else x for x in data)  # quicker to hash
        if (found := _MADE.get(key := (operation, tuple(arguments), exact))) is None:
            found = _MADE[key] = Formula(operation, key[1], data)
        return found

    @property
    def value(self) -> fmpq | None:
        """The fraction, if it is a number."""
        return self.data[0] if self.operation == "number" else None

    @cached_property
    def switch(self) -> tuple["Formula", int]:
        """A formula s and a sign, such that this is that sign times a positive multiple of s.

        So θ − 1 and 1 − θ have one switch, and cannot be taken to be positive at once.
        """
        terms = expanded([(1, self)])
        lead = terms[0][0] if terms else fmpq(1)
        return total((weight / lead, x) for weight, x in terms), 1 if lead > 0 else -1

    def __add__(self, other: Any) -> "Formula":
        return total([(1, self), (1, formula(other))])

    def __sub__(self, other: Any) -> "Formula":
        return total([(1, self), (-1, formula(other))])

    def __rsub__(self, other: Any) -> "Formula":
        return formula(other) - self

    def __neg__(self) -> "Formula":
        return total([(-1, self)])

    def __mul__(self, other: Any) -> "Formula":
        for x, y in (self, other := formula(other)), (other, self):
            if x.value is not None and (y.value is None or x.value.height_bits() < _MOST_BITS):
                return total([(x.value, y)])
        return Formula.of("product", (self, other))

    def __truediv__(self, other: Any) -> "Formula":
        other = formula(other)
        return self * (1 / other.value if other.value else other.apply("inverse"))

    def __pow__(self, exponent: Any) -> "Formula":
        """A whole exponent takes any base, and another only those that are not negative."""
        if (exponent := fraction(exponent)) < 0:
            return UNITY / self**-exponent
        if exponent in (0, 1):
            return self if exponent else UNITY
        return self.apply("power" if exponent.q == 1 else "real_power", exponent)

    __radd__, __rmul__ = __add__, __mul__

    def apply(self, name: str, *parameters: Any) -> "Formula":
        """Return one of the `FUNCTIONS` of this."""
        return Formula.of(name, (self,), *map(fraction, parameters))

    def select(self, below: Any, at: Any, above: Any) -> "Formula":
        """Return what is one of three formulas, by the sign of this one."""
        options = [formula(x) for x in (below, at, above)]
        if self.value is not None:
            return options[1 + (self.value > 0) - (self.value < 0)]
        for x in (self, *options):
            x.in_select = True
        return Formula.of("select", (self, *options))

    def __abs__(self) -> "Formula":
        return self.select(-self, self, self)


def fraction(number: Any) -> fmpq:
    """Return a whole number, a double or a fraction, exactly."""
    return fmpq(*number.as_integer_ratio()) if isinstance(number, float) else fmpq(number)


def formula(given: Any) -> Formula:
    """Return a number as a formula."""
    if isinstance(given, Formula):
        return given
    if isinstance(given, float) and not math.isfinite(given):
        return Formula.of("not finite", (), str(given))
    return Formula.of("number", (), fraction(given))


def variable(index: int) -> Formula:
    """Return a variable."""
    return Formula.of("variable", (), index)


UNITY, UNDEFINED = formula(1), formula(math.nan)  # the first must be the oldest of all formulas


def total(terms: Terms) -> Formula:
    """Return a sum. A term whose weight is zero is left out, even if it is undefined."""
    constant, weights = fmpq(0), dict[Formula, fmpq]()
    for weight, x in terms:
        if x.operation == "number":
            constant += weight * x.data[0]
        else:
            weights[x] = weights.get(x, _NONE) + weight
    if not (weights := {x: weight for x, weight in weights.items() if weight}):
        return formula(constant)
    if not constant and list(weights.values()) == [1]:
        return next(iter(weights))
    return Formula.of("sum", list(weights), constant, *weights.values())


def expanded(terms: Terms) -> list[tuple[fmpq, Formula]]:
    """Return the same sum with no sums within it, and with its newest term first."""
    weights, waiting, found = dict[Formula, fmpq](), list[tuple[int, Formula]](), []

    def add(weight: Any, x: Formula) -> None:
        weight, x = (weight, x) if x.value is None else (weight * x.value, UNITY)
        if x not in weights:
            heapq.heappush(waiting, (-x.serial, x))
        weights[x] = weights.get(x, _NONE) + weight

    for term in terms:
        add(*term)
    while waiting:  # a formula is newer than its arguments, so each comes up once
        weight = weights[x := heapq.heappop(waiting)[1]]
        if x.operation == "sum":
            for factor, part in zip(x.data, (UNITY, *x.arguments), strict=True):
                add(weight * factor, part)
        elif x.operation == "within":
            add(weight, x.arguments[0])
        elif weight:
            found.append((weight, x))
    return found


def factored(terms: Terms) -> Formula:
    """Return a sum with its common factors taken out, as for the chances of independent counts."""
    terms = expanded(terms)
    products = [(weight, x.arguments) for weight, x in terms if x.operation == "product"]
    side = min(1, 0, key=lambda side: len({pair[side] for _, pair in products}))
    groups = dict[Formula, list[tuple[fmpq, Formula]]]()
    for weight, pair in products:
        groups.setdefault(pair[side], []).append((weight, pair[1 - side]))
    if len(groups) == len(products):
        return total(terms)
    others = [term for term in terms if term[1].operation != "product"]
    return total([*others, *((1, shared * factored(own)) for shared, own in groups.items())])


class EmptyError(Exception):
    """No point of the box gives the switches the signs that are assumed."""


class Cell:
    """The points of a box at which some switches have some signs. Call it to enclose a formula.

    An enclosure need hold only at those points. `EmptyError` says that there are none, and
    `UndefinedError` says nothing of them.

    Attributes
    ----------
    variables, lift
        The enclosure of each variable, and what makes one of the same kind from an `Interval`.
    assumed
        The signs that each switch may have.
    undecided
        Each switch that was seen to lead to several options, with the signs that lead to each.
    tolerance
        An error that is small enough, where a smaller one takes more work; zero if none is known.
    """

    tolerance = 0.0

    def __init__(
        self, variables: Mapping[int, Any], lift: Callable[[Interval], Any] = lambda x: x
    ) -> None:
        self.variables, self.lift = variables, lift
        self.assumed: dict[Formula, set[int]] = {}
        self.undecided: dict[Formula, list[set[int]]] = {}
        self._known: dict[Formula, Any] = {}
        self._parent: Cell | None = None

    def assuming(self, switch: Formula, signs: set[int]) -> "Cell":
        """Return the part of this cell in which a switch has one of these signs."""
        cell = Cell(self.variables, self.lift)
        cell.assumed, cell.tolerance = self.assumed | {switch: signs}, self.tolerance
        cell._known = {  # what holds here holds on a part, but some of it can now be narrowed
            x: value
            for x, value in self._known.items()
            if not (x.branches or (x.in_select and x.switch[0] is switch))
        }
        return cell

    def extended(self, index: int, value: Any) -> "Cell":
        """Return this cell with one more variable. What does not depend on that is found here."""
        cell = Cell({index: value}, self.lift)
        cell._parent = self
        return cell

    def __call__(self, x: Formula) -> Any:
        if self._parent and x.variables.isdisjoint(self.variables):
            return self._parent(x)
        if (value := self._known.get(x)) is None:
            value = self._step(x)
            signs = x.in_select and self.assumed and self.assumed.get(x.switch[0])
            if signs and (value := _signed(x, value, signs)) is None:
                raise EmptyError
            self._known[x] = value
        return value

    def _step(self, x: Formula) -> Any:
        match x.operation:
            case "number" | "not finite":
                return self.lift(Interval.around(arb(x.data[0])))
            case "variable":
                return self.variables[x.data[0]]
            case "sum":
                first, *rest = [
                    self(y) if w == 1 else self(y).times(arb(w.p), arb(w.q))
                    for y, w in zip(x.arguments, x.data[1:], strict=True)
                ]
                if x.data[0]:
                    rest.append(self.lift(Interval.around(arb(x.data[0]))))
                return sum(rest, first)
            case "product":
                return self(x.arguments[0]) * self(x.arguments[1])
            case "select":
                return self._selected(*x.arguments)
            case "within":
                return self(x.arguments[0]).within(Interval.around(*map(arb, x.data)))
            case "call":
                return x.data[0](self)
        return self(x.arguments[0]).apply(x.operation, list(map(arb, x.data)))

    def _selected(self, x: Formula, *options: Formula) -> Any:
        (switch, side), chosen = x.switch, dict[Formula, set[int]]()
        for sign in sorted(self(switch).signs & self.assumed.get(switch, {-1, 0, 1})):
            chosen.setdefault(options[1 + sign * side], set()).add(sign)
        if len(chosen) == 1:
            return self(*chosen)
        self.undecided.setdefault(switch, list(chosen.values()))
        values = [
            _signed(y, self(y), signs) if y.switch[0] is switch else self(y)
            for y, signs in chosen.items()
        ]
        if not (ranges := [y.range for y in values if y is not None]):  # not one can be taken
            raise EmptyError
        return self.lift(Interval(min(y.lo for y in ranges), max(y.hi for y in ranges)))


def _signed(x: Formula, value: Any, signs: set[int]) -> Any:
    """Narrow an enclosure to where its switch has one of these signs. None if that is nowhere."""
    signs = {sign * x.switch[1] for sign in signs}
    if signs.isdisjoint(value.signs):
        return None
    return value.within(
        Interval(-INFINITY if -1 in signs else ZERO, INFINITY if 1 in signs else ZERO)
    )
