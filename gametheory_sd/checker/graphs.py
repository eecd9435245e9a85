"""The numbers and the functions in a file's JSON. Nothing in it is executed.

A graph is a list of nodes [primitive, arguments, size, data]. Each is a vector that is made from
earlier ones, by a step from the table below. Most steps act entry by entry, and there an argument
with one entry stands for all.
"""

import itertools
import json
import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

from flint import fmpq

from . import NotCoveredError
from .formulas import UNITY, Formula, formula, fraction, total
from .problem import Function, Graph, Table, Theta

_MOST_ENTRIES, _MOST_TERMS, _MOST_COORDINATES = 250_000, 25_000_000, 17
_ROOT_TWO, _RIGHT_ANGLE = formula(2) ** 0.5, 2 * UNITY.apply("arctan")


def _plain(name: str) -> Callable[..., Formula]:
    def applied(x: Formula, *parameters: fmpq) -> Formula:
        require(all(0 < value <= 10**9 for value in parameters), f"a shape of {name} is positive")
        return x.apply(name, *parameters)

    return applied


def _real_power(x: Formula, exponent: fmpq) -> Formula:
    require(abs(exponent) <= 10**9, "an exponent is at most 1e9")
    return x**exponent


_SAME = "floor exp log entr sin cos arcsin arctan arcsinh expit ndtr ndtri gammaln digamma"

# The number of arguments, the number of constant parameters after them, and the step
STEPS: dict[str, tuple[int, int, Callable[..., Formula]]] = {
    **{name: (1, 0, _plain(name)) for name in _SAME.split()},
    "gammainc": (1, 1, _plain("gammainc")),
    "gammaincc": (1, 1, lambda x, a: 1 - _plain("gammainc")(x, a)),
    "betainc": (1, 2, _plain("betainc")),
    "stdtr": (1, 1, _plain("stdtr")),
    "negative": (1, 0, Formula.__neg__),
    "add": (2, 0, Formula.__add__),
    "subtract": (2, 0, Formula.__sub__),
    "multiply": (2, 0, Formula.__mul__),
    "divide": (2, 0, Formula.__truediv__),
    "select": (4, 0, Formula.select),
    "power": (1, 1, _real_power),
    "real_power": (1, 1, _real_power),
    "sqrt": (1, 0, lambda x: x**0.5),
    "expm1": (1, 0, lambda x: x.apply("exp") - 1),
    "log1p": (1, 0, lambda x: (1 + x).apply("log")),
    "tan": (1, 0, lambda x: x.apply("sin") / x.apply("cos")),
    "arccos": (1, 0, lambda x: _RIGHT_ANGLE - x.apply("arcsin")),
    "sinh": (1, 0, lambda x: (x.apply("exp") - (-x).apply("exp")) / 2),
    "cosh": (1, 0, lambda x: (x.apply("exp") + (-x).apply("exp")) / 2),
    "tanh": (1, 0, lambda x: 2 * (2 * x).apply("expit") - 1),
    "arctanh": (1, 0, lambda x: ((1 + x).apply("log") - (1 - x).apply("log")) / 2),
    "log_expit": (1, 0, lambda x: x.apply("expit").apply("log")),
    "log_ndtr": (1, 0, lambda x: x.apply("ndtr").apply("log")),
    "erf": (1, 0, lambda x: 2 * (x * _ROOT_TWO).apply("ndtr") - 1),
    "erfc": (1, 0, lambda x: 2 * (-x * _ROOT_TWO).apply("ndtr")),
}


def require(condition: Any, what: str) -> None:
    """Refuse a file in which something does not hold."""
    if not condition:
        raise NotCoveredError(f"the file is damaged or too large: in a sound one, {what}")


def double(value: Any) -> float:
    """Return a number, which may be infinite or NaN."""
    if isinstance(value, dict) and value.get("float") in ("inf", "-inf", "nan"):
        return float(value["float"])
    require(type(value) in (int, float), "there is a number wherever one is needed")
    return float(value)


def number(value: Any) -> fmpq:
    """Return a finite number."""
    require(math.isfinite(value := double(value)), "only a limit or a bound may be infinite")
    return fraction(value)


def whole(value: Any, end: float = _MOST_ENTRIES) -> int:
    """Return a count or an index, which is under `end`."""
    require(0 <= double(value) < end and value % 1 == 0, "each count and index is in its range")
    return int(value)


def array(value: Any) -> tuple[list[int], list[fmpq]]:
    """Return the shape of an array, and its entries row after row."""
    shape, items = [whole(x, 10**8) for x in value["array"]["shape"]], value["array"]["items"]
    require(math.prod(shape) == len(items), "an array has as many entries as its shape says")
    return shape, list(map(number, items))


def point(value: Any) -> Theta:
    """Return a θ or another label. One that is a number, or a list of them, has coordinates."""
    given = value if type(value) is list else [value]
    if type(value) is dict:
        given = value.get("list") or value.get("array", {}).get("items")
    if given and all(type(x) is float or (type(x) is int and abs(x) <= 2**53) for x in given):
        return Theta.at(list(map(number, given)))
    return Theta((), json.dumps(value, sort_keys=True))


def function(value: Any) -> Function:
    """Return a function of θ."""
    if "values" not in value:
        return _graph(
            whole(value["graph"]["dimension"], _MOST_COORDINATES + 1), value["graph"]["nodes"]
        )
    return table([point(x).label for x in value["values"]["points"]], value["values"]["rows"])


def table(labels: Sequence[Hashable], rows: Sequence[Sequence[Any]]) -> Table:
    """Return a function with a row of values for each label."""
    found = {label: list(map(number, row)) for label, row in zip(labels, rows, strict=True)}
    require(len(found) == len(rows), "no label comes twice")
    require(len(sizes := set(map(len, rows))) == 1 and 0 not in sizes, "rows have one length")
    return Table(found, *sizes)


def _graph(dimension: int, nodes: list[Any]) -> Graph:
    """Check the sizes first, since a few numbers could describe a huge computation."""
    steps, sizes, work = list[tuple[Any, list[int]]](), list[int](), 0
    for name, arguments, size, data in nodes:
        places = [whole(place, len(sizes)) for place in arguments]
        read = [sizes[place] for place in places]
        step, own = _step(name, read, data, dimension)
        require(own == whole(size) > 0, "each node has the size that it states")
        work += _MOST_TERMS // _MOST_ENTRIES * own + sum(read) * (
            len(data[0]) if name == "dot" else 1
        )
        require(work <= _MOST_TERMS * 2, "a formula has at most some 250,000 entries")
        steps.append((step, places))
        sizes.append(own)

    def expand(theta: Sequence[Formula]) -> list[Formula]:
        made = list[list[Formula]]()
        for step, places in steps:
            made.append(step(theta, *(made[place] for place in places)))
        return made[-1]

    return Graph(expand, dimension, sizes[-1])


def _step(name: str, sizes: list[int], data: Any, dimension: int) -> tuple[Any, int]:
    """Return a function of θ and of the node's arguments, and the size of what it gives."""
    if name in ("theta", "constant"):
        require(not sizes, f"a node {name} has no arguments")
        if name == "constant":
            values = [formula(double(x)) for x in data]
            return lambda _: values, len(values)
        [axis] = (whole(x, dimension) for x in data)
        return lambda theta: [theta[axis]], 1
    if name == "take":
        return partial(_take, [whole(x, sum(sizes)) for x in data]), len(data)
    if name == "dot":
        columns = [list(map(number, column)) for column in zip(*data, strict=True)]
        require(len(sizes) == 1 and not sizes[0] % len(data), "a matrix fits its argument")
        return partial(_dot, columns), sizes[0] // len(data) * len(columns)
    if name not in STEPS:
        raise NotCoveredError(f"the function {ascii(name)[:40]} is not covered")
    count, parameters, step = STEPS[name]
    fits = len(sizes) == count + parameters and set(sizes) <= {1, max(sizes)} and data is None
    require(fits, f"the arguments of {name} fit it")
    return partial(_each, step, count, max(sizes)), max(sizes)


def _take(indices: list[int], _: Any, *parts: list[Formula]) -> list[Formula]:
    joined = list(itertools.chain(*parts))
    return [joined[index] for index in indices]


def _dot(columns: list[list[fmpq]], _: Any, x: list[Formula]) -> list[Formula]:
    rows = (x[at : at + len(columns[0])] for at in range(0, len(x), len(columns[0])))
    return [total(zip(column, row, strict=True)) for row in rows for column in columns]


def _each(step: Any, count: int, size: int, _: Any, *given: list[Formula]) -> list[Formula]:
    parameters: list[Any] = [[x.value for x in own] for own in given[count:]]
    require(all(x is not None for own in parameters for x in own), "a parameter is constant")
    spread = [x * size if len(x) < size else x for x in (*given[:count], *parameters)]
    return list(map(step, *spread))
