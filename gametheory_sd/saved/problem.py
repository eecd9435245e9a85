"""A traced problem as JSON, and back: a constructor of `Game`, and its arguments as data.

A file chooses among the constructors and keywords that are listed here. Its functions are lists of
values, or graphs that are interpreted step by step from a fixed table. Nothing is ever executed.
"""

import math
import reprlib
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..bounds.expression.graph import OPERATORS, Graph, Node
from ..bounds.expression.interpreter import Formula
from ..bounds.expression.primitives import ELEMENTARY, PRIMITIVES
from ..core.domain import Domain, Interval
from ..core.game import BaseGame, Recipe, reported
from ..core.mixture import Mixture
from ..core.shapes import SHAPES, Union
from ..core.types import Side
from ..errors import InputError, InputTypeError
from ..numerics.arrays import Floats
from ..problem.constraint import Constraint
from ..problem.data.samples import stated_sample
from ..problem.values import Values
from .values import decode_rows, decode_value, encode_value, whole

# What each keyword may hold. A file must not declare `lipschitz` or `curvature`: a proof would
# take its word for them.
_LABELS = (int, tuple)
_FUNCTION = (Graph, Values)
_LISTS = ("rules", "outcomes", "actions")
_COMMON: dict[str, Any] = {"theta": (Domain, tuple), "risk_error": (int, float), "moments": tuple}
KEYWORDS: dict[str, dict[str, Any]] = {
    "from_risk": _COMMON | {"risk": _FUNCTION, "rules": _LABELS, "risk_range": (tuple, type(None))},
    "from_experiment": _COMMON
    | {"likelihood": (*_FUNCTION, tuple), "loss": (*_FUNCTION, str), "target": _FUNCTION}
    | {"outcomes": _LABELS, "actions": (*_LABELS, Interval, type(None))}
    | {"theta": (Domain, tuple, Mixture), "monotone": (int, tuple), "subject_to": tuple}
    | {"sample": tuple},
    "from_test": {"likelihood": (*_FUNCTION, tuple), "outcomes": _LABELS, "level": float}
    | {"null": (Domain, tuple), "alternative": (Domain, tuple, Mixture)}
    | {"monotone": (int, tuple), "moments": tuple, "subject_to": tuple}
    | {"sample": tuple},
    "from_confidence_set": {"likelihood": tuple, "theta": Interval, "coverage": float}
    | {"prior": (Mixture, type(None)), "nonempty": bool, "sample": tuple},
}
# A few numbers can describe a huge computation. docs/reference/file-formats.md states these limits.
LIMITS = {
    "coordinates": 16,
    "numbers that define theta": 1_000,
    "coordinates with many studies": 400,
    "numbers that define theta with many studies": 3_000_000,
    "nodes": 20_000,
    "levels of nesting": 5_000,
    "values": 10_000,
    "entries": 125_000,
    "operations": 2_500_000,
    "pairs of an outcome and an action": 250_000,
    "pairs of an outcome and a coordinate of the target": 20_000,
    "rules that are tables": 10,
    "restrictions on the prior": 16,
    "constraints": 16,
    "points in a hypothesis": 5_000,
    "listed values": 2_000_000,
    "atoms in the prior": 2_000,
    "values at the prior's atoms": 2_000_000,
    "entries for all the rule's cells": 50_000_000,
}
STUDIES = ("studies",)
"""In place of the families: many normals, with their standard errors or covariance, and means."""
_BATCH = 1 << 21  # entries that a formula holds at a time


def encode_problem(problem: Recipe) -> dict[str, Any]:
    """Return the member `game` of a file."""
    arguments = {name: _encode(value) for name, value in sorted(problem.parameters.items())}
    return {"constructor": problem.name, "arguments": arguments}


def decode_problem(members: dict[str, Any]) -> Recipe:
    """Return the problem that a file states, if it is well formed and within the limits."""
    name, arguments = members["constructor"], members["arguments"]
    if not isinstance(name, str) or name not in KEYWORDS:
        raise _unknown("constructor", name)
    for keyword in arguments.keys() - KEYWORDS[name].keys():
        raise _unknown(f"argument of {name}", keyword)
    data = arguments.get("likelihood")  # studies cost little, or else they are refused
    kind = " with many studies" * (isinstance(data, list) and data[:1] == [list(STUDIES)])
    given = {key: _decode(arguments[key], kind) for key in KEYWORDS[name] if key in arguments}
    if kind and given.keys() != {"likelihood", "loss", "theta", "actions"}:
        raise InputError("a problem of many studies has a loss, a theta and actions, and no more")
    for keyword, value in given.items():
        if keyword in _LISTS:
            value = given[keyword] = whole(value)
        if not isinstance(value, KEYWORDS[name][keyword]):
            raise InputError(f"the argument {keyword} of {name} has the wrong type")
        if keyword in _LISTS and isinstance(value, _LABELS):
            _require("values", value if isinstance(value, int) else len(value))
    _require("restrictions on the prior", len(given.get("moments", ())))
    functions = _functions(given.values())
    _check_graphs([x for x in functions if isinstance(x, Graph)], kind)
    _require("listed values", sum(x.rows.size for x in functions if isinstance(x, Values)))
    for points in (x for x in map(_points, _sets(given)) if x is not None):
        _require("points in a hypothesis", len(points))
        _require("values at the prior's atoms", len(points) * sum(x.size for x in functions))
    for function, sets, acts in _uses(given):
        _check_use(function, sets, acts)
    _check_table(given)
    return Recipe(name, given)


def rebuild(
    problem: Recipe, constructors: Any, rule: Mixture, prior: Mixture, deadline: float = math.inf
) -> tuple[BaseGame, Mixture, Mixture]:
    """Build a decoded problem with the class `Game`, and check a rule and a prior against it."""

    def argument(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(argument, value))
        return _BoundedFormula(value, deadline) if isinstance(value, Graph) else value

    _check_mixtures(problem.parameters, rule, prior)
    arguments = {keyword: argument(value) for keyword, value in problem.parameters.items()}
    arguments.pop("risk_range", None)  # a bound would be cut to it, on the word of the file
    if "subject_to" in arguments:
        arguments["subject_to"] = _constraints(arguments)
    if "coverage" not in arguments:  # a confidence set takes only a distribution, one θ at a time
        arguments["vectorized"] = True
    sample = stated_sample(arguments.pop("sample")) if "sample" in arguments else None
    game = getattr(constructors, problem.name)(**arguments)
    if sample:
        game.take_sample(sample)
    rule = reported(game, game.mixture(Side.STATISTICIAN, rule))
    return game, rule, game.mixture(Side.NATURE, prior)


def _sets(given: Mapping[str, Any]) -> list[Any]:
    """Return all the sets of θ, and the priors. The objective's is the first."""
    own = [given["alternative"], given["null"]] if "null" in given else [given["theta"]]
    others = given.get("prior"), *(x.theta for x in _constraints(given))
    return [*own, *(x for x in others if x is not None)]


def _points(theta: Any) -> Sequence[Any] | None:
    return None if isinstance(theta, Domain) else getattr(theta, "strategies", theta)


def _uses(given: Mapping[str, Any]) -> Iterator[tuple[Any, list[Any], bool]]:
    """Yield each function, the sets on which it is needed, and whether it takes an action too."""
    sets, acts = _sets(given), isinstance(given.get("actions"), Interval)
    yield from ((x, sets, False) for x in _functions([given.get("likelihood")]))
    yield from ((x, sets[:1], False) for x in _functions(map(given.get, ("risk", "moments"))))
    for loss, theta in _losses(given):
        named = isinstance(loss, str)
        for function in _functions([given.get("target") if named else loss]):
            yield function, [theta], acts and not named


def _losses(given: Mapping[str, Any]) -> list[tuple[Any, Any]]:
    """Return the loss of the objective and of each constraint, with its set of θ."""
    usual = given.get("null", given.get("theta"))
    others = ((x.loss, usual if x.theta is None else x.theta) for x in _constraints(given))
    return [(given.get("loss"), usual), *others]


def _check_use(function: Graph | Values, sets: list[Any], acts: bool) -> None:
    if acts and (isinstance(function, Values) or function.size != 1):
        raise InputError("with an interval of actions, the loss is one number, from a formula")
    for theta in sets:
        if isinstance(function, Graph):
            if _dimensions(theta) - {function.dimension - acts}:
                raise InputError("a formula has another number of coordinates than theta")
        elif (points := _points(theta)) is None:
            raise InputError("on a continuous theta, a function cannot be a list of values")
        else:
            list(map(function, points))


def _dimensions(theta: Any) -> set[int]:
    points = _points(theta)
    return {theta.dimension} if points is None else {_array(point).size for point in points}


def _constraints(given: Mapping[str, Any]) -> list[Constraint]:
    """Return the constraints, each of which a file holds as (loss, low, high, theta)."""
    _require("constraints", len(rows := given.get("subject_to", ())))
    for row in rows:
        kinds = (*_FUNCTION, Formula, str)
        if not (isinstance(row, tuple) and len(row) == 4 and isinstance(row[0], kinds)):
            raise InputError("a constraint is its loss, its two limits and its theta")
    # As a tuple, some points could be taken for the label of one.
    return [Constraint(f, lo, hi, list(x) if isinstance(x, tuple) else x) for f, lo, hi, x in rows]


def _functions(values: Iterable[Any]) -> list[Graph | Values]:
    """Return the functions among some arguments, with those within tuples."""
    nested = (_functions(value) if isinstance(value, tuple) else [value] for value in values)
    return [item for items in nested for item in items if isinstance(item, _FUNCTION)]


def _encode(value: Any) -> Any:
    match value:
        case Graph():
            nodes = [
                [node.primitive, list(node.arguments), node.size, _encode(node.data)]
                for node in value.nodes
            ]
            return {"graph": {"dimension": value.dimension, "nodes": nodes}}
        case Values():
            _require("listed values", (own := value.distinct()).rows.size)
            return {"values": {"points": _encode(tuple(own.points)), "rows": own.rows.tolist()}}
        case Union():
            sets = list(map(_encode, value.members))
            return {"domain": {"shape": "Union", "arguments": {"sets": sets}}}
        case Domain():
            if SHAPES.get(type(value).__name__) is not type(value):
                raise InputTypeError(f"cannot save a theta of the class {type(value).__name__}")
            arguments = {name: _numbers(x) for name, x in value.arguments.items()}
            return {"domain": {"shape": type(value).__name__, "arguments": arguments}}
        case range() if value == range(len(value)):
            return len(value)
        case tuple():
            return [
                _encode(x) if isinstance(x, Graph | Values | Domain | tuple) else encode_value(x)
                for x in value
            ]
        case np.ndarray():
            return _numbers(value.tolist())
    return encode_value(value)


def _numbers(value: Any) -> Any:
    """Encode a number, or nested lists of them, without the tags that tell lists from tuples."""
    return list(map(_numbers, value)) if isinstance(value, list) else encode_value(value)


def _decode(value: Any, kind: str = "") -> Any:
    match value:
        case {"graph": {"dimension": dimension, "nodes": list(nodes)}}:
            _require("nodes", len(nodes))
            return Graph(whole(dimension), tuple(map(_node, nodes)))
        case {"values": {"points": list(points), "rows": list(rows)}}:
            return _values(_decode(points), rows)
        case {"domain": {"shape": "Union", "arguments": {"sets": list(sets)}}}:
            return _union(sets)
        case {"domain": {"shape": str(shape), "arguments": dict(arguments)}}:
            return _domain(shape, {name: decode_value(x) for name, x in arguments.items()}, kind)
        case list():
            return tuple(map(_decode, value))
    return decode_value(value)


def _values(points: tuple[Any, ...], rows: list[Any]) -> Values:
    values = Values(points, decode_rows(rows, LIMITS["listed values"]))
    _require("values", values.size)
    if len(rows) != len(points) or values.distinct() is not values:
        raise InputError("a list of values needs one row for each point, and no point twice")
    return values


def _node(members: Any) -> Node:
    match members:
        case [str(primitive), list(arguments), size, None | list() as items]:
            data = None if items is None else _array(decode_value(items))
            if data is not None and primitive not in ("theta", "take"):
                data = data.astype(float)
            return Node(primitive, tuple(map(whole, arguments)), whole(size), data)
    raise InputError(f"{reprlib.repr(members)} is not a node of a graph")


def _array(items: Any) -> Any:
    """Return nested tuples of numbers as an array. One long text among them must not size it."""
    array = np.array(items, dtype=object)
    if not all(type(item) in (int, float) for item in array.flat):
        raise InputError(f"{reprlib.repr(items)} is not an array of numbers")
    counts = all(type(whole(item)) is int and abs(item) < 2**53 for item in array.flat)
    return array.astype(int if counts and not np.signbit(array.astype(float)).any() else float)


def _domain(shape: str, arguments: dict[str, Any], kind: str = "") -> Domain:
    if shape not in SHAPES:
        raise _unknown("kind of theta", shape)
    arrays = {name: _array(value) for name, value in arguments.items()}
    _require("numbers that define theta" + kind, sum(array.size for array in arrays.values()))
    for name, array in arrays.items():
        if name == "k":
            _require("coordinates" + kind, array.item())
        elif name != "b" and array.ndim:
            _require("coordinates" + kind, array.shape[-1])
    return SHAPES[shape](**arguments)


def _union(sets: list[Any]) -> Union:
    """Its members share the limit on numbers, and none is a union itself."""
    members, numbers = [], 0
    for given in sets:
        match given:
            case {"domain": {"shape": str(shape), "arguments": dict(arguments)}}:
                members.append(_domain(shape, {k: decode_value(x) for k, x in arguments.items()}))
            case _:
                raise InputError(f"{reprlib.repr(given)} is not a set of a union")
        numbers += sum(map(np.size, members[-1].arguments.values()))
        _require("numbers that define theta", numbers)
    return Union(*members)


def _unknown(kind: str, name: Any) -> InputError:
    problem = f"this installation reads no {kind} {reprlib.repr(name)}"
    return InputError(f"{problem}; if a newer one wrote the file, upgrade gametheory_sd")


def _require(what: str, count: int) -> None:
    """Refuse a count that is past its limit."""
    if count > LIMITS[what]:
        problem = f"the problem is too large for a file: it has {count:,} {what}"
        raise InputError(f"{problem}, and the limit is {LIMITS[what]:,}")


def _check_graphs(graphs: Sequence[Graph], kind: str) -> None:
    """Refuse the graphs of one problem, if they are too large."""
    _require("nodes", sum(len(graph.nodes) for graph in graphs))
    entries = operations = 0
    for graph in graphs:
        _require("coordinates" + kind, graph.dimension)
        _require("values", graph.size)
        depths: list[int] = []
        for node in graph.nodes:
            depths.append(1 + max((depths[place] for place in node.arguments), default=0))
            read = sum(graph.nodes[place].size for place in node.arguments)
            if node.primitive == "take":  # it lays its arguments end to end
                _require("entries", read)
            entries, operations = entries + node.size, operations + _operations(node, read)
        _require("levels of nesting", max(depths))
    _require("entries", entries)
    _require("operations", operations)


def _check_table(arguments: Mapping[str, Any]) -> None:
    """Refuse an experiment whose rules are tables that are too large."""
    likelihood, loss, target = map(arguments.get, ("likelihood", "loss", "target"))
    if not isinstance(likelihood, _FUNCTION):
        return
    if isinstance(loss, _FUNCTION):
        _require("pairs of an outcome and an action", likelihood.size * loss.size)
    elif loss is not None:
        width = target.size if target else max(_dimensions(arguments["theta"]), default=0)
        _require("pairs of an outcome and a coordinate of the target", likelihood.size * width)


def _check_mixtures(arguments: Mapping[str, Any], rule: Mixture, prior: Mixture) -> None:
    """Refuse a rule or a prior whose risks would take too much room."""
    functions = _functions(arguments.values())
    graphs = [x for x in functions if isinstance(x, Graph)]
    if len(prior) > sum(len(_points(theta) or ()) for theta in _sets(arguments)):
        _require("atoms in the prior", len(prior))  # a finite Θ has its own limit
    if "risk" not in arguments:
        _require("rules that are tables", len(rule))
    stepped = [x[-1] for x in rule.strategies if isinstance(x, tuple) and len(x) > 1]
    if cells := sum(table.size for table in stepped if isinstance(table, np.ndarray)):
        entries = sum(node.size for graph in graphs for node in graph.nodes)
        _require("entries for all the rule's cells", cells * max(entries, len(prior)))
    _require("values at the prior's atoms", len(prior) * sum(x.size for x in functions))


def _operations(node: Node, read: int) -> int:
    """Count a node's work at one θ, in units of about ten nanoseconds."""
    if node.primitive in PRIMITIVES:
        return node.size * (2 if PRIMITIVES[node.primitive].accuracy == ELEMENTARY else 20)
    if node.primitive in OPERATORS:
        return node.size
    return node.size + read * (node.data.shape[1] if node.primitive == "dot" else 1) // 8


@dataclass(frozen=True)
class _BoundedFormula(Formula):
    """A formula that takes θ in batches of bounded memory, and refuses to go on past a deadline."""

    deadline: float = math.inf

    def __call__(self, thetas: Any) -> Floats:
        """Return a row of values for each θ."""
        step = max(1, _BATCH // sum(node.size for node in self.graph.nodes))
        rows = np.empty((len(thetas), self.graph.size))
        for start in range(0, len(thetas), step):
            if time.monotonic() > self.deadline:
                raise TimeoutError("the time limit has passed")
            rows[start : start + step] = super().__call__(thetas[start : start + step])
        return rows
