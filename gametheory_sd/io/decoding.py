"""The inverse of `core.storage.encode`. It builds plain data, and runs nothing from a file."""

import re
from fractions import Fraction
from typing import Any

import numpy as np

from ..core.mixture import Mixture
from ..errors import InputError

_ARRAY_TYPES = {"bool": bool, "int": int, "float": float, "object": object}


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
        case {"set": list(items)}:
            return frozenset(decode_value(items))
        case {"dict": list(pairs)}:
            return dict(decode_value(pairs))
        case {"fraction": str(text)} if re.fullmatch(r"-?\d+(/[1-9]\d*)?", text):
            return Fraction(text)
        case {"array": {"type": str(kind), "shape": list(shape), "items": list(items)}}:
            return np.fromiter(decode_value(items), _ARRAY_TYPES[kind]).reshape(shape)
        case {"mixture": dict(members)}:
            return decode_mixture(members)
    raise InputError(f"{str(value)[:60]} is not a value of this format")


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
    return Mixture(decode_value(strategies), weights, queries)
