"""A user's strategies and labels: when two are equal, and how to keep one from changing."""

import copy
import pickle
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import fields, is_dataclass
from types import MappingProxyType, SimpleNamespace
from typing import Any

import numpy as np

from ..numerics import clock
from ..numerics.copying import preserve_distributions

_PLAIN = {float, int, str, range, type(None)}


def key(strategy: Any) -> Hashable:
    """Return a hashable value that is equal for equal strategies, arrays and lists included."""
    if type(strategy) in _PLAIN or _hashable(strategy):
        return strategy
    if isinstance(strategy, np.ndarray):
        kind = strategy.dtype.kind
        if strategy.size > 64 and (kind == "f" or (kind in "biu" and abs(strategy).max() < 2**53)):
            return strategy.shape, np.add(strategy, 0.0, dtype=float).tobytes()  # −0.0 is 0.0
        return key(strategy.tolist())
    if isinstance(strategy, list | tuple | bytearray):
        return tuple(map(key, strategy))
    if isinstance(strategy, Mapping):
        return frozenset((name, key(value)) for name, value in strategy.items())
    if isinstance(strategy, set):
        return frozenset(strategy)
    if hasattr(strategy, "iloc"):
        return key([*map(list, strategy.axes), strategy.to_numpy()])
    if is_dataclass(strategy):
        compared = (field.name for field in fields(strategy) if field.compare)
        return key([type(strategy), *(getattr(strategy, name) for name in compared)])
    return key(vars(strategy)) if isinstance(strategy, SimpleNamespace) else pickle.dumps(strategy)


def private(value: Any) -> Any:
    """Return an equal value that shares nothing changeable with `value`.

    What is hashable stays as it is: it cannot change, or else it is equal only to itself.
    """
    if type(value) in _PLAIN:
        return value
    if type(value) is np.ndarray and value.dtype.kind != "O":
        return value.copy()
    if type(value) in (list, set) and _hashable(tuple(value)):
        return value.copy()
    if _hashable(value):
        return value
    if type(value) in (list, tuple):
        return type(value)(map(private, value))
    if type(value) in (dict, MappingProxyType):
        return {name: private(item) for name, item in value.items()}
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(private, value))
    preserve_distributions()
    if is_dataclass(value):
        result = copy.copy(value)
        for field in fields(value):
            object.__setattr__(result, field.name, private(getattr(value, field.name, None)))
        return result
    if isinstance(value, SimpleNamespace) or type(value) in (OrderedDict, defaultdict):
        result = copy.copy(value)
        members = vars(result) if isinstance(value, SimpleNamespace) else result
        members.update(private(dict(members)))
        return result
    if type(value) is np.ndarray:
        return np.fromiter(map(private, value.flat), object).reshape(value.shape)
    try:
        return copy.deepcopy(value)
    except TypeError:  # it holds a lock or a file, so it is no plain data
        return value


def isolated(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a user's function, which may change its arguments, or refill what it last returned."""
    clock.checkpoint()
    return private(function(*map(private, arguments)))


def read_only(*arrays: Any) -> None:
    """Lock arrays of ours that a user can reach."""
    for array in arrays:
        array.flags.writeable = False


def _hashable(value: Any) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True
