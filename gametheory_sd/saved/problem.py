"""A traced problem as JSON, and back: a constructor of `Game`, and its arguments as data.

A file chooses among the constructors and keywords that are listed here. Its functions are graphs,
which are interpreted step by step from a fixed table, so nothing in it is ever executed.
"""

import math
import reprlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..bounds.expression.graph import Graph, Node
from ..core.domain import Domain, Interval
from ..core.game import BaseGame, Recipe, reported
from ..core.mixture import Mixture
from ..core.shapes import SHAPES
from ..core.types import Side
from ..errors import InputError, InputTypeError
from .limits import BoundedFormula, check_graphs, check_mixtures, check_table, require
from .values import decode_value, encode_value, whole

# What each keyword may hold. A file must not declare `lipschitz` or `curvature`: a proof would
# take its word for them.
_LABELS = (int, tuple)
_LISTS = ("rules", "outcomes", "actions")
_COMMON: dict[str, Any] = {"theta": Domain, "risk_error": (int, float), "moments": tuple}
KEYWORDS: dict[str, dict[str, Any]] = {
    "from_risk": _COMMON | {"risk": Graph, "rules": _LABELS, "risk_range": (tuple, type(None))},
    "from_experiment": _COMMON
    | {"likelihood": (Graph, tuple), "loss": (Graph, str), "target": Graph, "monotone": int}
    | {"outcomes": _LABELS, "actions": (*_LABELS, Interval, type(None))},
    "from_test": {"likelihood": (Graph, tuple), "outcomes": _LABELS, "level": float}
    | {"null": (Domain, tuple), "alternative": (Domain, tuple, Mixture)}
    | {"monotone": int, "moments": tuple},
}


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
    known = (keyword for keyword in KEYWORDS[name] if keyword in arguments)
    problem = Recipe(name, {keyword: _decode(arguments[keyword]) for keyword in known})
    for keyword, value in problem.parameters.items():
        if keyword in _LISTS:
            value = problem.parameters[keyword] = whole(value)
        if not isinstance(value, KEYWORDS[name][keyword]):
            raise InputError(f"the argument {keyword} of {name} has the wrong type")
        if keyword in _LISTS and isinstance(value, _LABELS):
            require("values", value if isinstance(value, int) else len(value))
    require("restrictions on the prior", len(problem.parameters.get("moments", ())))
    check_graphs(graphs := _graphs(problem))
    check_table(problem.parameters)
    given = problem.parameters
    acting = given.get("loss") if isinstance(given.get("actions"), Interval) else None  # loss(θ, a)
    if isinstance(acting, Graph) and acting.size != 1:
        raise InputError("with an interval of actions, the loss is one number")
    if any(
        graph.dimension != size + (graph is acting) for size in _sizes(problem) for graph in graphs
    ):
        raise InputError("a formula has another number of coordinates than theta")
    return problem


def rebuild(
    problem: Recipe, constructors: Any, rule: Mixture, prior: Mixture, deadline: float = math.inf
) -> tuple[BaseGame, Mixture, Mixture]:
    """Build a decoded problem with the class `Game`, and check a rule and a prior against it."""

    def argument(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(argument, value))
        return BoundedFormula(value, deadline) if isinstance(value, Graph) else value

    check_mixtures(_graphs(problem), rule, prior, tables="risk" not in problem.parameters)
    arguments = {keyword: argument(value) for keyword, value in problem.parameters.items()}
    arguments.pop("risk_range", None)  # a bound would be cut to it, on the word of the file
    game = getattr(constructors, problem.name)(**arguments, vectorized=True)
    for theta in prior.strategies if "theta" in problem.parameters else ():
        problem.parameters["theta"].point(theta)
    rule = reported(game, game.mixture(Side.STATISTICIAN, rule))
    return game, rule, game.mixture(Side.NATURE, prior)


def _sizes(problem: Recipe) -> set[int]:
    """Return the numbers of coordinates in Θ or, for a test, in the two hypotheses."""
    sizes = set()
    for name in ("null", "alternative") if problem.name == "from_test" else ("theta",):
        theta = problem.parameters[name]
        if isinstance(theta, Domain):
            sizes.add(theta.dimension)
            continue
        points = theta.strategies if isinstance(theta, Mixture) else theta
        require("points in a hypothesis", len(points))
        require("values at the prior's atoms", len(points) * sum(x.size for x in _graphs(problem)))
        sizes |= {_array(point).size for point in points}
    return sizes


def _graphs(problem: Recipe) -> list[Graph]:
    def within(value: Any) -> Iterator[Graph]:
        if isinstance(value, Graph):
            yield value
        for item in value if isinstance(value, tuple) else ():
            yield from within(item)

    return list(within(tuple(problem.parameters.values())))


def _encode(value: Any) -> Any:
    match value:
        case Graph():
            nodes = [
                [node.primitive, list(node.arguments), node.size, _encode(node.data)]
                for node in value.nodes
            ]
            return {"graph": {"dimension": value.dimension, "nodes": nodes}}
        case Domain():
            if SHAPES.get(type(value).__name__) is not type(value):
                raise InputTypeError(f"cannot save a theta of the class {type(value).__name__}")
            arguments = {name: _numbers(x) for name, x in value.arguments.items()}
            return {"domain": {"shape": type(value).__name__, "arguments": arguments}}
        case range() if value == range(len(value)):
            return len(value)
        case tuple():
            return [_encode(x) if isinstance(x, Graph | tuple) else encode_value(x) for x in value]
        case np.ndarray():
            return _numbers(value.tolist())
    return encode_value(value)


def _numbers(value: Any) -> Any:
    """Encode a number, or nested lists of them, without the tags that tell lists from tuples."""
    return list(map(_numbers, value)) if isinstance(value, list) else encode_value(value)


def _decode(value: Any) -> Any:
    match value:
        case {"graph": {"dimension": dimension, "nodes": list(nodes)}}:
            require("nodes", len(nodes))
            return Graph(whole(dimension), tuple(map(_node, nodes)))
        case {"domain": {"shape": str(shape), "arguments": dict(arguments)}}:
            return _domain(shape, {name: decode_value(x) for name, x in arguments.items()})
        case list():
            return tuple(map(_decode, value))
    return decode_value(value)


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


def _domain(shape: str, arguments: dict[str, Any]) -> Domain:
    if shape not in SHAPES:
        raise _unknown("kind of theta", shape)
    arrays = {name: _array(value) for name, value in arguments.items()}
    require("numbers that define theta", sum(array.size for array in arrays.values()))
    for name, array in arrays.items():
        if name == "k":
            require("coordinates", array.item())
        elif name != "b" and array.ndim:
            require("coordinates", array.shape[-1])
    return SHAPES[shape](**arguments)


def _unknown(kind: str, name: Any) -> InputError:
    return InputError(
        f"this installation reads no {kind} {reprlib.repr(name)}; "
        "if a newer one wrote the file, upgrade gametheory_sd"
    )
