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
from functools import cache, partial
from importlib import import_module
from pathlib import PurePath, PurePosixPath, PureWindowsPath
from typing import Any

import numpy as np

from ..core.domain import Interval
from ..core.mixture import Mixture
from ..errors import InputError, InputTypeError
from ..problem.steps import Cuts, Steps

_ARRAY_TYPES = {"bool": bool, "int": int, "float": float, "object": object}
_ARRAY_KINDS = {"b": "bool", "i": "int", "u": "int", "f": "float"}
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
            kind = _ARRAY_KINDS.get(value.dtype.kind, "object")
            items = value.ravel().tolist()
            if value.dtype != np.float64 or not np.isfinite(value).all():
                items = encode_value(tuple(items))
            return {"array": {"type": kind, "shape": value.shape, "items": items}}
        case Mixture():
            return {"mixture": encode_mixture(value)}
    for tag, (kind, parts, _) in _scalars(sys.modules.get("pandas")).items():
        if isinstance(value, kind):
            return {tag: encode_value(tuple(parts(value)))}
    raise InputTypeError(
        f"cannot save a {type(value).__name__}: a file holds data and no code. Name your "
        "strategies with text, numbers, dates, arrays, or tuples, lists, sets and dicts of these."
    )


def encode_mixture(mixture: Mixture) -> dict[str, Any]:
    """Encode a rule or a prior."""
    strategies = encode_value(tuple(mixture.strategies))
    members = {"strategies": strategies, "weights": mixture.weights.tolist()}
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
        case dict() if len(value) == 1:
            ((tag, parts),) = value.items()
            scalars = _scalars(None if tag in _scalars(None) else import_module("pandas"))
            if tag in scalars:
                return scalars[tag][2](*decode_value(parts))
    raise InputError(f"{str(value)[:60]} is not a value of this format")


def decode_rows(rows: Any, most: int) -> Any:
    """Return rows of finite numbers, all of one length, as an array of at most so many doubles."""
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise InputError("a table of numbers must be a list of rows")
    if len(set(map(len, rows))) != 1 or not rows[0]:
        raise InputError("the rows of a table of numbers must have one length, other than zero")
    if (count := len(rows) * len(rows[0])) > most:
        raise InputError(f"a table has {count:,} numbers, and the limit for a file is {most:,}")
    plain = all(set(map(type, row)) <= {int, float} for row in rows)
    if not plain or not np.isfinite(array := np.array(rows, dtype=float)).all():
        raise InputError("a table of numbers may hold only finite numbers")
    return array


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


@cache
def _scalars(pd: Any) -> dict[str, tuple[Any, Callable[[Any], Any], Callable[..., Any]]]:
    """Return for each tag its class, the parts of a value, and what builds the value from them.

    The classes of pandas, if that is given, come first, since some derive from Python's.
    """
    python: dict[str, Any] = {
        "datetime": (dt.datetime, lambda x: [x.isoformat(), _zone(x), x.fold], _datetime),
        "date": (dt.date, lambda x: [x.isoformat()], dt.date.fromisoformat),
        "time": (dt.time, lambda x: [x.isoformat(), _zone(x)], _time),
        "timedelta": (dt.timedelta, lambda x: [x.days, x.seconds, x.microseconds], dt.timedelta),
        "datetime64": (np.datetime64, _ticks, partial(_of_ticks, "M8")),
        "timedelta64": (np.timedelta64, _ticks, partial(_of_ticks, "m8")),
        "decimal": (Decimal, lambda x: [str(x)], Decimal),
        "complex": (complex | np.complexfloating, lambda x: [x.real, x.imag], complex),
        "bytes": (bytes, lambda x: [x.hex()], bytes.fromhex),
        "uuid": (uuid.UUID, lambda x: [str(x)], uuid.UUID),
        "path": (PurePath, lambda x: [str(x), isinstance(x, PureWindowsPath)], _path),
        "limits": (Interval, lambda x: x.arguments.values(), Interval),
    }
    if pd is None:
        return python

    def timestamp(instant: np.datetime64, name: str | None, offset: dt.timedelta | None) -> Any:
        zone = None if offset is None else _named_zone(name) or dt.timezone(offset)
        return pd.Timestamp(instant).tz_localize("UTC").tz_convert(zone)

    def period(ordinal: float, step: str) -> Any:
        return pd.Period(ordinal=int(ordinal), freq=step)

    gaps = {"NaT": pd.NaT, "NA": pd.NA}
    return {
        "missing": ((type(pd.NaT), type(pd.NA)), lambda x: [str(x).strip("<>")], gaps.__getitem__),
        "timestamp": (pd.Timestamp, lambda x: [x.asm8, _zone(x), x.utcoffset()], timestamp),
        "duration": (pd.Timedelta, lambda x: [x.asm8], pd.Timedelta),
        "period": (pd.Period, lambda x: [x.ordinal, x.freqstr], period),
        "interval": (pd.Interval, lambda x: [x.left, x.right, x.closed], pd.Interval),
        **python,
    }


def _ticks(value: Any) -> list[Any]:
    return [int(value.astype(np.int64)), *np.datetime_data(value.dtype)]


def _of_ticks(kind: str, count: int, unit: str, step: int) -> Any:
    return np.int64(count).astype(f"{kind}[{int(step)}{unit}]")


def _path(text: str, windows: bool) -> PurePath:
    return (PureWindowsPath if windows else PurePosixPath)(text)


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
