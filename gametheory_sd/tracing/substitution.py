"""Putting proxies where a user's function will find them, for as long as it is traced.

`math.exp` and `stats.norm` would turn a tracer into a number. So wherever the function can reach
one of these, in its globals, its closure, a container or an object, it finds a proxy that equals
it. No object is copied and no library is patched. Afterwards the originals are put back, and a
tracer that was kept, as in a log, gives way to its number.

No proof rests on this search being complete: a function that it misses abandons the tape.
"""

import builtins
import pickle
import random
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from itertools import islice
from types import (
    BuiltinMethodType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

from ..numerics.ownership import codes, is_users, names, package_of
from . import libraries, stats
from .carrier import released
from .libraries import BUILTINS, Proxy
from .tape import Tape, active
from .tracer import Tracer

_ATOMS = {int, float, bool, str, bytes, type(None), np.ndarray, np.float64, np.int64}
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_LIBRARIES = ("math", "numpy", "scipy", "builtins", "operator", "random")
_LAST = 4096  # items of a container are looked at; a longer one is data or a log
_MOST = 50_000  # objects are looked at
_LOCK = threading.RLock()  # two functions may share their globals


class _Search:
    """Replaces objects, in place, wherever they can be reached from a user's function."""

    def __init__(self, replacement: Callable[[Any], Any], entry: Any) -> None:
        self._replacement, self._entry = replacement, entry
        self.seen: dict[int, tuple[Any, Any]] = {}  # by id: an object, and what takes its place
        self.functions: list[FunctionType] = []

    def of(self, given: Any) -> Any:
        """Return what takes an object's place: itself, unless it is replaced or is a tuple."""
        if type(given) in _ATOMS or len(self.seen) > _MOST:
            return given
        if id(given) not in self.seen:
            self.seen[id(given)] = given, given
            with suppress(RecursionError):
                result = self._replacement(given)
                self.seen[id(given)] = given, self._enter(given) if result is given else result
        return self.seen[id(given)][1]

    def _enter(self, given: Any) -> Any:
        kind = type(given)
        if kind is FunctionType:
            self._function(given)
        elif kind is MethodType:
            self.of(given.__self__), self.of(given.__func__)
        elif kind is partial:
            old = given.func, given.args, given.keywords
            if (new := self.of(old)) is not old:
                given.__setstate__((*new, vars(given)))
        elif kind in (staticmethod, classmethod):
            return given if (new := self.of(given.__func__)) is given.__func__ else kind(new)
        elif kind in (property, cached_property):
            self.of(getattr(given, "fget", None) or getattr(given, "func", None))
        elif issubclass(kind, tuple):
            items = list(map(self.of, given)) if len(given) <= _LAST else given
            same = hasattr(given, "__dict__") or list(map(id, items)) == list(map(id, given))
            self.of(kind)
            return given if same else tuple.__new__(kind, items)
        elif issubclass(kind, dict):
            self._items(given.__setitem__, list(islice(reversed(dict.items(given)), _LAST)))
        elif issubclass(kind, list | deque):
            self._items(given.__setitem__, list(enumerate(given))[-_LAST:])
        elif issubclass(kind, type):
            for base in filter(is_users, given.__mro__):
                self._items(partial(type.__setattr__, base), list(vars(base).items()))
        elif kind is ModuleType and is_users(given):
            public = [pair for pair in vars(given).items() if not pair[0].startswith("__")]
            self._items(vars(given).__setitem__, public)
        if not issubclass(kind, type | Proxy | Tracer):
            self._attributes(given)
        return given

    def _attributes(self, given: Any) -> None:
        kind = type(given)
        if kind is not SimpleNamespace and not is_users(kind):
            if callable(given):  # a library's decorator
                self.of(getattr(given, "__dict__", {}).get("__wrapped__"))
            return
        self.of(kind), self.of(getattr(given, "__dict__", None))
        for base in filter(is_users, kind.__mro__):
            for name, member in list(vars(base).items()):
                if type(member) is MemberDescriptorType and hasattr(given, name):
                    self._items(member.__set__, [(given, member.__get__(given))])

    def _function(self, given: FunctionType) -> None:
        if not (is_users(given) or (given is self._entry and package_of(given) not in _LIBRARIES)):
            return
        self.functions.append(given)
        namespace = given.__globals__
        used = [(name, namespace[name]) for name in names(given.__code__) if name in namespace]
        self._items(namespace.__setitem__, used)
        self._items(partial(setattr, given), [("__defaults__", given.__defaults__)])
        self.of(given.__kwdefaults__), self.of(vars(given))
        for cell in given.__closure__ or ():
            with suppress(ValueError):  # it is not yet assigned
                self._items(partial(setattr, cell), [("cell_contents", cell.cell_contents)])

    def _items(self, assign: Callable[[Any, Any], Any], items: list[tuple[Any, Any]]) -> None:
        for place, item in items:
            if type(item) not in _ATOMS and (new := self.of(item)) is not item:
                with suppress(Exception):  # it is read-only
                    assign(place, new)


class _Module(Proxy):
    """A library whose members are replaced by their proxies."""

    __slots__ = ("_of",)

    def __init__(self, module: ModuleType, of: Callable[[Any], Any]) -> None:
        self._real, self._of = module, of

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._real, name)
        return found if active() is None else self._of(found)


class Substitution:
    """The proxies of one trace.

    Attributes
    ----------
    codes
        The code of the functions that see proxies for the `BUILTINS`.
    """

    def __init__(self, function: Any, tape: Tape) -> None:
        self._function, self._tape = function, tape
        self._search = _Search(self._proxy, function)
        self._added: list[tuple[dict[str, Any], str]] = []
        self._generators: list[tuple[Any, Any]] = []
        self.codes: set[CodeType] = set()

    @contextmanager
    def in_place(self) -> Iterator[Any]:
        """Yield the function to call, which is the user's own unless that is a library's."""
        with _LOCK:
            importer, builtins.__import__ = builtins.__import__, partial(self._import, __import__)
            try:
                yield self._of(self._function)
            finally:
                builtins.__import__ = importer
                self._tape.caller = None
                self._restore()

    def has_drawn(self) -> bool:
        """Tell whether a generator of random numbers that the function can reach has moved on."""
        return any(_state(generator) != state for generator, state in self._generators)

    def _of(self, given: Any) -> Any:
        result, functions = self._search.of(given), self._search.functions
        while functions:
            function = functions.pop()
            self.codes.update(codes(function.__code__))
            for name in names(function.__code__):
                if name in BUILTINS and name not in function.__globals__:
                    self._added.append((function.__globals__, name))
                    function.__globals__[name] = libraries.proxy(getattr(builtins, name))
        return result

    def _proxy(self, given: Any) -> Any:
        kind = type(given)
        if issubclass(kind, Proxy | Tracer):
            return given
        if issubclass(kind, ModuleType) and package_of(given) in _LIBRARIES:
            return _Module(given, self._of)
        if issubclass(kind, _GENERATORS):
            self._generators.append((given, _state(given)))
        if kind in (MethodType, BuiltinMethodType) or kind.__name__.startswith("cython_function"):
            owner = getattr(given, "__self__", None)
            if not isinstance(owner, ModuleType) and (other := self._search.of(owner)) is not owner:
                return getattr(other, given.__name__) if isinstance(other, Proxy) else given
        return stats.proxy(libraries.proxy(given))

    def _import(self, importer: Any, name: str, *given: Any, **named: Any) -> Any:
        """Serve an `import` inside a function."""
        module = importer(name, *given, **named)
        users = active() is self._tape and sys._getframe(1).f_code in self.codes
        return self._of(module) if users else module

    def _restore(self) -> None:
        for namespace, name in self._added:
            namespace.pop(name, None)
        search = _Search(lambda x: libraries.real(released(x, self._tape)), self._function)
        pairs = list(self._search.seen.values())
        search.seen |= {id(new): (new, old) for old, new in pairs if new is not old}
        for old, _ in pairs:
            if not issubclass(type(old), Proxy):
                search.of(old)


def _state(generator: Any) -> Any:
    return object() if type(generator) is random.SystemRandom else pickle.dumps(generator)
