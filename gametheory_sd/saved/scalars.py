"""Dates, spans and the other single values that may be labels, each as a tag and its parts."""

import datetime as dt
import sys
import uuid
import zoneinfo
from collections.abc import Callable
from decimal import Decimal
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any

import numpy as np

from ..core.domain import Interval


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
