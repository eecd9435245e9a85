"""Validation of arguments, with errors that name the cause."""

import math
import reprlib
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from itertools import islice
from numbers import Integral, Rational, Real
from typing import Any

import numpy as np

from ..errors import InputError, InputTypeError
from ..numerics.arrays import Floats
from . import sizes
from .types import Side
from .values import key, private

_LISTED = "labels on a list"

LARGEST_RISK = 1e300
"""Beyond this size, differences and sums of risks could overflow."""


def number(name: str, value: Any) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputTypeError(f"{name} must be a number, not {reprlib.repr(value)}")
    if (
        isinstance(value, Rational)
        and abs(int(value.numerator) // int(value.denominator)) > sys.float_info.max
    ):
        raise InputError(f"{name} is too large: a number may be up to about 1e308")
    if not math.isfinite(value):
        raise InputError(f"{name} must be finite, not {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    if number(name, value) <= 0:
        raise InputError(f"{name} must be positive, not {value}")
    return float(value)


def nonnegative(name: str, value: Any) -> float:
    """Return `value` as a finite float of zero or more."""
    if number(name, value) < 0:
        raise InputError(f"{name} must not be negative, and is {value}")
    return float(value)


def probability(name: str, value: Any) -> float:
    """Return `value` as a float strictly between zero and one."""
    if not 0 < number(name, value) < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, not {value}")
    return float(value)


def one_sided(confidence: Any) -> float:
    """Return the confidence that each bound needs, for both to hold with `confidence`."""
    if probability("confidence", confidence) > 1 - 1e-10:
        raise InputError(f"confidence must be at most 1 - 1e-10, not {confidence!r}")
    return (1 + float(confidence)) / 2


def count(name: str, value: Any, least: int = 1) -> int:
    """Return `value` as a whole number of at least `least`."""
    if not number(name, value).is_integer():
        raise InputError(f"{name} must be a whole number, not {value}")
    if value < least:
        raise InputError(f"{name} must be at least {least}, not {value}")
    return int(value)


def generator(seed: Any) -> np.random.Generator:
    """Return NumPy's generator for a seed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        kind = InputTypeError if isinstance(error, TypeError) else InputError
        raise kind("seed must be a whole number from 0 up, or a NumPy generator") from None


def side(value: Any) -> Side:
    """Return the player that `value` names."""
    if value not in list(Side):
        raise InputError(f"side must be 'statistician' or 'nature', not {value!r}")
    return Side(value)


def optional_flag(name: str, value: Any) -> bool | None:
    """Return `value`, which must be True, False or None."""
    if value is not None and not isinstance(value, bool | np.bool_):
        raise InputTypeError(f"{name} must be True, False or None, not {reprlib.repr(value)}")
    return None if value is None else bool(value)


def function(name: str, value: Any) -> None:
    """Require `value` to be callable."""
    if not callable(value):
        raise InputTypeError(f"{name} must be a function, not {reprlib.repr(value)}")


def listable(name: str, value: Any) -> None:
    """Refuse what iterates as something other than the values that it seems to hold."""
    if _is_mixture(value):
        raise InputTypeError(
            f"{name} must be a list, and cannot be a Mixture, as its weights have no meaning here; "
            "pass its .strategies or, for the one value that is this Mixture, put it in a list"
        )
    if isinstance(value, Mapping):
        raise InputTypeError(
            f"{name} must be a list, not a {type(value).__name__}; "
            "say which you mean, its .keys() or its .values()"
        )
    if hasattr(value, "columns"):
        raise InputTypeError(
            f"{name} must be a list, not a {type(value).__name__}; "
            "say which you mean: one column, its .index, or its rows with .to_numpy()"
        )


def no_weights(name: str, value: Any) -> None:
    """Where both points and weights make sense, refuse a Series that could be either."""
    if not hasattr(value, "iloc") or value.ndim > 1 or value.dtype.kind != "f":
        return
    labelled = list(value.index) != list(range(len(value)))
    if labelled and value.min() >= 0 and abs(value.sum() - 1) < 1e-5:
        raise InputError(
            f"this Series could be {name}, or weights on its index; "
            "pass series.tolist() for the first, or series.to_dict() for the second"
        )


def in_order(name: str, given: Any, other: str, others: Any) -> None:
    """Where entries are matched by position, refuse labels that would match them otherwise."""
    if len(given) == len(others):
        first, second = list(map(key, given)), list(map(key, others))
        if first != second and set(first) == set(second):
            raise InputError(f"{name} are in another order than {other}")


def labels(name: str, value: Any) -> Sequence[Any]:
    """Turn a count or a collection of labels into a non-empty sequence of our own."""
    if isinstance(value, Integral):
        return range(sizes.require(_LISTED, count(name, value), name))
    listable(name, value)
    if isinstance(value, str | bytes | set | frozenset) or not isinstance(value, Iterable):
        raise InputTypeError(f"{name} must be a count or a list, not {reprlib.repr(value)}")
    if isinstance(value, range):  # `len` fails on a very long one
        sizes.require(_LISTED, (value.stop - value.start) // value.step, name)
    elif isinstance(value, Sized) and getattr(value, "shape", None) != ():
        sizes.require(_LISTED, len(value), name)
    if isinstance(value, np.ndarray) and value.ndim > 1:
        value = map(tuple, value.tolist())
    elif isinstance(value, np.ndarray) and value.dtype.kind in "mM":
        value = [item if isinstance(item.item(), int) else item.item() for item in value]
    elif hasattr(value, "tolist"):
        value = value.tolist()
    elif isinstance(value, Iterator):  # it may yield one buffer again and again
        value = tuple(map(private, islice(value, sizes.LIMITS[_LISTED] + 1)))
        sizes.require(_LISTED, len(value), f"{name}, and perhaps more")
    result = value if isinstance(value, range) else private(tuple(value))
    if not result:
        raise InputError(f"{name} is empty")
    return result


def distinct(name: str, values: Sequence[Any]) -> Sequence[Any]:
    """Return `values`, which must all differ, since a solution names strategies by label."""
    if not isinstance(values, range):
        keys = list(map(key, values))
        for repeated, times in Counter(keys).most_common(1):
            if times > 1:
                value = values[keys.index(repeated)]
                raise InputError(f"the label {value!r} appears {times} times in {name}")
    return values


def floats(name: str, value: Any) -> Floats:
    """Return `value` as an array of doubles, without copying one that already is."""
    if _is_mixture(value):
        raise InputTypeError(f"{name} must hold numbers, and cannot be a Mixture")
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked (missing) entries")
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} is ragged: its rows differ in length") from None
    if array.dtype.kind not in "biufO":
        kind = "text" if array.dtype.kind in "SU" else f"{array.dtype} values"
        raise InputTypeError(f"{name} must hold real numbers, not {kind}")
    try:
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers, none missing: {error}") from None


def interval(name: str, value: Any) -> tuple[float, float]:
    """Return `value` as an ordered pair of finite floats."""
    listable(name, value)
    try:
        low, high = value
    except (TypeError, ValueError):
        raise InputTypeError(f"{name} must be a pair (low, high), not {value!r}") from None
    if number(name, low) > number(name, high):
        raise InputError(f"{name} is reversed: {low} is above {high}")
    return float(low), float(high)


def _is_mixture(value: Any) -> bool:
    return hasattr(value, "strategies") and hasattr(value, "weights")


def flaw(value: float) -> str:
    """Say what is wrong with a risk that is not below `LARGEST_RISK` in size."""
    if math.isnan(value):
        return "NaN"
    return "infinite" if math.isinf(value) else f"{value:g}, too large to compute with"
