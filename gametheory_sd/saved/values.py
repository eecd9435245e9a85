"""Strategies and parameters as JSON, and back. Decoding builds plain data, and runs nothing."""

import datetime as dt
import json
import math
import re
import sys
import uuid
import zoneinfo
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any

import numpy as np

from ..core.domain import Interval
from ..core.mixture import Mixture
from ..errors import InputError, InputTypeError
from ..problem.steps import Cuts, Steps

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


def encode_scalar(value: Any, encode: Callable[[Any], Any]) -> dict[str, Any] | None:
    """Return `{tag: parts}`, from which `DECODERS[tag]` builds an equal value; or None."""
    tag, *parts = _of_pandas(value) or _of_python(value) or (None,)
    return None if tag is None else {tag: encode(tuple(parts))}


def _of_python(value: Any) -> tuple[Any, ...] | None:
    match value:
        case dt.datetime():
            return "datetime", value.isoformat(), _zone(value), value.fold
        case dt.date():
            return "date", value.isoformat()
        case dt.time():
            return "time", value.isoformat(), _zone(value)
        case dt.timedelta():
            return "timedelta", value.days, value.seconds, value.microseconds
        case np.datetime64() | np.timedelta64():
            return type(value).__name__, int(value.astype(np.int64)), *np.datetime_data(value.dtype)
        case Decimal():
            return "decimal", str(value)
        case complex() | np.complexfloating():
            return "complex", value.real, value.imag
        case bytes():
            return "bytes", value.hex()
        case uuid.UUID():
            return "uuid", str(value)
        case PurePosixPath() | PureWindowsPath():
            return "path", str(value), isinstance(value, PureWindowsPath)
        case Interval():
            return "limits", *value.arguments.values()
    return None


def _of_pandas(value: Any) -> tuple[Any, ...] | None:
    if (pd := sys.modules.get("pandas")) is None:
        return None
    if value is pd.NaT or value is pd.NA:
        return "missing", "NaT" if value is pd.NaT else "NA"
    if isinstance(value, pd.Timestamp):
        return "timestamp", value.asm8, _zone(value), value.utcoffset()
    if isinstance(value, pd.Timedelta):
        return "duration", value.asm8
    if isinstance(value, pd.Period):
        return "period", value.ordinal, value.freqstr
    if isinstance(value, pd.Interval):
        return "interval", value.left, value.right, value.closed
    return None


def _zone(value: dt.datetime | dt.time) -> str | None:
    """Return the name of a time zone, where it has one. Else the offset stands for it."""
    name = getattr(value.tzinfo, "key", None) or getattr(value.tzinfo, "zone", None)
    return name if isinstance(name, str) else None


def _named_zone(name: str | None) -> dt.tzinfo | None:
    try:
        return None if name is None else zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, OSError):  # the offset gives the same instant
        return None


def _datetime(text: str, name: str | None, fold: int) -> dt.datetime:
    value, zone = dt.datetime.fromisoformat(text).replace(fold=int(fold)), _named_zone(name)
    zoned = value.replace(tzinfo=zone)
    return zoned if zone and zoned.utcoffset() == value.utcoffset() else value


def _time(text: str, name: str | None) -> dt.time:
    value = dt.time.fromisoformat(text)
    return value.replace(tzinfo=_named_zone(name) or value.tzinfo)


def _timestamp(instant: np.datetime64, name: str | None, offset: dt.timedelta | None) -> Any:
    value = _pandas().Timestamp(instant)
    if offset is None:
        return value
    return value.tz_localize("UTC").tz_convert(_named_zone(name) or dt.timezone(offset))


def _pandas() -> Any:
    import pandas as pd

    return pd


DECODERS: dict[str, Callable[..., Any]] = {
    "date": dt.date.fromisoformat,
    "datetime": _datetime,
    "time": _time,
    "timedelta": dt.timedelta,
    "datetime64": lambda count, unit, step: np.int64(count).astype(f"M8[{int(step)}{unit}]"),
    "timedelta64": lambda count, unit, step: np.int64(count).astype(f"m8[{int(step)}{unit}]"),
    "timestamp": _timestamp,
    "duration": lambda span: _pandas().Timedelta(span),
    "period": lambda ordinal, step: _pandas().Period(ordinal=int(ordinal), freq=step),
    "interval": lambda left, right, closed: _pandas().Interval(left, right, closed),
    "missing": lambda name: {"NaT": _pandas().NaT, "NA": _pandas().NA}[name],
    "decimal": Decimal,
    "complex": complex,
    "bytes": bytes.fromhex,
    "uuid": uuid.UUID,
    "path": lambda text, windows: (PureWindowsPath if windows else PurePosixPath)(text),
    "limits": Interval,
}
