"""All that a user's functions can read, noted so that a later change to any of it is seen.

No code of the user's is run. Each object is noted with the objects that it refers to, and an array
with a checksum. The parts are held, so no identity is reused: an object with the same parts as
before has not changed.
"""

import array
import gc
import operator
import sys
import zlib
from collections.abc import Iterable
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .ownership import is_users, names, package_of

_ATOMS = {int, float, complex, bool, str, bytes, type(None), np.float64, np.int64, CodeType}
_PURE = {
    __name__.partition(".")[0], "_abc", "_operator", "_thread", "abc", "array", "bisect",
    "builtins", "cmath", "collections", "copy", "dataclasses", "decimal", "enum", "fractions",
    "functools", "itertools", "math", "numbers", "numpy", "operator", "reprlib", "scipy",
    "statistics", "types", "typing", "weakref",
}  # fmt: skip
_READERS = {
    "eval", "exec", "fromfile", "genfromtxt", "globals", "input", "load", "loadmat", "loadtxt",
    "memmap", "open",
}  # fmt: skip
_MOST = 50_000  # objects


class Snapshot:
    """The globals, closures, attributes and items that some functions can reach, as they are now.

    It is not `complete` if they may also read what is not noted: a file, or a library's state.
    """

    def __init__(self, functions: Iterable[Any]) -> None:
        self.complete = True
        self._notes: dict[int, tuple[Any, list[Any], Any]] = {}
        waiting = list(functions)
        while waiting and len(self._notes) < _MOST:
            if id(given := waiting.pop()) in self._notes or type(given) is Snapshot:
                continue
            parts = _parts(given)
            self._notes[id(given)] = given, parts, _checksum(given)
            foreign = _is_foreign(given)
            self.complete &= not (foreign or _reads(given))
            if not (foreign and type(given) is ModuleType):
                waiting += [part for part in parts if type(part) not in _ATOMS]
        self.complete &= not waiting

    def changed(self) -> bool:
        """Tell whether anything that was noted is now otherwise."""
        for given, parts, checksum in self._notes.values():
            now = _parts(given)
            same = len(now) == len(parts) and all(map(operator.is_, now, parts))
            if not same or _checksum(given) != checksum:
                return True
        return False


def _parts(given: Any) -> list[Any]:
    kind = type(given)
    if kind is FunctionType:
        parts = [given.__closure__, given.__defaults__, given.__kwdefaults__, vars(given) or None]
        if is_users(given) or _is_foreign(given):
            used, namespace = names(given.__code__), given.__globals__
            parts += [given.__code__, *map(namespace.get, used)]
            imported = (sys.modules.get(name) for name in used if name not in namespace)
            parts += [x for x in imported if type(x) is ModuleType and is_users(x)]
        return parts
    if issubclass(kind, ModuleType):
        members = vars(given).items() if package_of(given) not in _PURE else ()
        return [member for name, member in members if not name.startswith("__")]
    if issubclass(kind, type):
        return [*vars(given).values(), *given.__bases__] if is_users(given) else []
    if issubclass(kind, np.ndarray) and given.dtype == object:
        return list(given.flat)
    keys = list(dict.keys(given)) if issubclass(kind, dict) else []
    return keys + gc.get_referents(given)


def _checksum(given: Any) -> Any:
    if issubclass(type(given), np.ndarray) and type(given) is not np.memmap:
        with suppress(TypeError, ValueError):  # it holds objects
            data = np.asarray(given).ravel("K").view(np.uint8)
            return given.shape, given.dtype, zlib.crc32(data.data)
    return zlib.crc32(given) if type(given) in (bytearray, array.array) else None


def _is_foreign(given: Any) -> bool:
    """Tell whether this is a module, a function or a class of a library that we do not know."""
    if not issubclass(type(given), FunctionType | ModuleType | type):
        return False
    if issubclass(type(given), type) and package_of(given) == "pandas":  # a table is all noted
        return False
    scope = given.__globals__ if type(given) is FunctionType else {}  # a wrapper borrows its name
    home = sys.modules.get(scope.get("__name__", ""))
    return package_of(home or given) not in _PURE and not is_users(given)


def _reads(given: Any) -> bool:
    if type(given) is FunctionType and is_users(given):
        return not _READERS.isdisjoint(names(given.__code__))
    return type(given) is np.memmap or _is_foreign(type(given))
