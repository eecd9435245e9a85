"""Strategies and parameters as JSON, and back. Decoding builds plain data, and runs nothing."""

import json
import math
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from ..core.mixture import Mixture
from ..errors import InputError, InputTypeError
from ..problem.steps import Cuts, Steps
from .scalars import DECODERS, encode_scalar

_ARRAY_TYPES = {"bool": bool, "int": int, "float": float, "object": object}
_PLAIN = frozenset({int, str})


def encode_value(value: Any) -> Any:
    """Turn a strategy or a parameter into JSON. What JSON lacks becomes `{kind: content}`."""
    if type(value) is tuple:  # first, as a large network has a hundred thousand
        return [item if type(item) in _PLAIN else encode_value(item) for item in value]
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = float(value) if value.dtype.kind == "f" else value.item()
    match value:
        case float() if not math.isfinite(value):
            return {"float": repr(value)}
        case None | bool() | int() | float() | str():
            return value
        case Cuts():
            return {"cuts": encode_value(tuple(value))}
        case tuple() | range():
            return encode_value(tuple(value))
        case list():
            return {"list": encode_value(tuple(value))}
        case frozenset() | set():
            return {"set": sorted(map(encode_value, value), key=json.dumps)}
        case Mapping():
            return {"dict": encode_value(tuple(value.items()))}
        case Fraction():
            return {"fraction": str(value)}
        case np.ndarray() if value.dtype.kind in "biufUO":
            kind = {"b": "bool", "i": "int", "u": "int", "f": "float"}.get(
                value.dtype.kind, "object"
            )
            items = value.ravel().tolist()
            if value.dtype != np.float64 or not np.isfinite(value).all():
                items = encode_value(tuple(items))
            return {"array": {"type": kind, "shape": value.shape, "items": items}}
        case Mixture():
            return {"mixture": encode_mixture(value)}
    if (tagged := encode_scalar(value, encode_value)) is not None:
        return tagged
    raise InputTypeError(
        f"cannot save a {type(value).__name__}: a file holds data and no code. Name your "
        "strategies with text, numbers, dates, arrays, or tuples, lists, sets and dicts of these."
    )


def encode_mixture(mixture: Mixture) -> dict[str, Any]:
    """Encode a rule or a prior."""
    members = {
        "strategies": encode_value(tuple(mixture.strategies)),
        "weights": mixture.weights.tolist(),
    }
    if mixture.queries is not None:
        members["queries"] = [np.asarray(query).tolist() for query in mixture.queries]
    return members


def encode_members(members: Mapping[str, Any]) -> dict[str, Any]:
    """Encode each member of a mapping."""
    return {name: encode_value(value) for name, value in members.items()}


def decode_value(value: Any) -> Any:
    """Return the strategy or parameter that some JSON stands for."""
    match value:
        case None | bool() | int() | float() | str():
            return value
        case list():
            return tuple(map(decode_value, value))
        case {"float": "inf" | "-inf" | "nan" as text}:
            return float(text)
        case {"list": list(items)}:
            return list(decode_value(items))
        case {"cuts": [edges, table]}:
            return Cuts(decode_value(edges), decode_value(table))
        case {"set": list(items)}:
            return frozenset(decode_value(items))
        case {"dict": list(pairs)}:
            return dict(decode_value(pairs))
        case {"fraction": str(text)} if re.fullmatch(r"-?\d+(/[1-9]\d*)?", text):
            return Fraction(text)
        case {"array": {"type": str(kind), "shape": list(shape), "items": list(items)}}:
            array: Any = np.fromiter(decode_value(items), _ARRAY_TYPES[kind])
            return array.reshape(list(map(whole, shape)))
        case {"mixture": dict(members)}:
            return decode_mixture(members)
        case dict() if len(value) == 1 and (tag := next(iter(value))) in DECODERS:
            return DECODERS[tag](*decode_value(value[tag]))
    raise InputError(f"{str(value)[:60]} is not a value of this format")


def whole(value: Any) -> Any:
    """Return a count that another program wrote as 2.0 as 2, and any other value as it is."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def decode_members(members: dict[str, Any]) -> dict[str, Any]:
    """Decode each member of a JSON object."""
    return {name: decode_value(value) for name, value in members.items()}


def decode_mixture(members: dict[str, Any]) -> Mixture:
    """Return a rule or a prior."""
    queries = members.get("queries")
    if queries is not None:
        queries = tuple(np.fromiter(query, float) for query in queries)
    strategies, weights = members["strategies"], members["weights"]
    if not isinstance(strategies, list) or not isinstance(weights, list):
        raise InputError("the strategies and weights of a mixture must be lists")
    return Mixture(list(map(_strategy, decode_value(strategies))), weights, queries)


def _strategy(value: Any) -> Any:
    """In a file, a bare pair (edges, table) cuts the solver's own coordinates."""
    if type(value) is not tuple or len(value) != 2 or type(value[0]) is not tuple:
        return value
    arrays = all(isinstance(part, np.ndarray) for part in (*value[0], value[1]))
    return Steps(*value) if arrays and value[0] else value
