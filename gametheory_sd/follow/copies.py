"""A copy of the user's function that sees stand-ins among its globals.

Nothing of the user's or of a library's is patched. The helpers, lists, dictionaries and objects
that the function can reach are copied too, so calling the copy leaves logs and counts alone.
"""

import builtins
import copy
import operator
import random
import sys
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterator
from functools import partial
from types import (
    BuiltinMethodType,
    CellType,
    CodeType,
    FunctionType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

from .arrays import COLUMNS, ROW
from .libraries import REPLACED, library_function
from .refusal import BY_TYPE, RANDOM, is_library
from .stats import distribution, is_constructor
from .tape import Tape

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_PRYING = {id(each) for each in (type, id, dir, operator.is_, operator.is_not)}  # under any name
_MAPPINGS = (dict, defaultdict, OrderedDict, Counter)
_ATOMS = (int, float, str, bytes, type(None), np.ndarray, np.generic, type)
_LONGEST = 10_000  # a longer container is data, and its items are not looked into


class Copies:
    """Makes the stand-in for each object, once."""

    def __init__(self, tape: Tape) -> None:
        self._tape = tape
        self._made: dict[int, tuple[Any, Any]] = {}
        self._namespaces: dict[int, dict[str, Any]] = {}
        self._states: list[tuple[Callable[[], Any], list[Any]]] = []

    def entry(self, function: Any) -> Any:
        """Return the copy of the function to follow, which may be a callable object."""
        method = type(function).__call__
        if isinstance(method, FunctionType):
            return MethodType(self._function(method), self.of(function))
        return self._function(function) if isinstance(function, FunctionType) else self.of(function)

    def owns(self, namespace: dict[str, Any]) -> bool:
        """Tell whether some globals are those of a copied function."""
        return any(namespace is own for own in self._namespaces.values())

    def changed(self) -> bool:
        """Tell whether a copy or its original has been written to, so that the two differ."""
        return any(list(map(id, read())) != list(map(id, items)) for read, items in self._states)

    def of(self, given: Any) -> Any:
        """Return the stand-in for an object, which may be the object itself."""
        if id(given) in _PRYING:
            return _Refused(self._tape, BY_TYPE)
        if isinstance(given, _ATOMS) and not (isinstance(given, type) and is_constructor(given)):
            return given
        if id(given) not in self._made:
            self._note(given, self._stand_in(given))
        return self._made[id(given)][1]

    def _note(self, given: Any, result: Any) -> Any:
        self._made[id(given)] = given, result  # holding the original keeps its id its own
        return result

    def _watch(self, read: Callable[[Any], Any], *pair: Any) -> None:
        self._states += [(partial(read, each), list(read(each))) for each in pair]

    def _stand_in(self, given: Any) -> Any:
        kind, owner = type(given), None
        if isinstance(given, MethodType | BuiltinMethodType):
            owner = given.__self__
        if isinstance(given, _GENERATORS) or isinstance(owner, _GENERATORS):
            return _Refused(self._tape, RANDOM)
        if isinstance(given, ModuleType):
            return _Module(given, self)
        if kind in (list, deque, tuple, *_MAPPINGS):
            return self._container(given)
        if isinstance(given, tuple) and kind.__base__ is tuple and "_fields" in vars(kind):
            return tuple.__new__(kind, map(self.of, given))
        if given is np.r_ or given is np.c_:
            return ROW if given is np.r_ else COLUMNS
        if kind is partial:
            return partial(self.of(given.func), *self.of(given.args), **self.of(given.keywords))
        if owner is not None and not isinstance(owner, ModuleType):
            if isinstance(given, MethodType) and _is_users(given.__func__):
                return MethodType(self.of(given.__func__), self.of(owner))
            return given if self.of(owner) is owner else getattr(self.of(owner), given.__name__)
        if _is_users(given):
            return self._function(given)
        if kind is SimpleNamespace or _is_plain_class(kind):
            return self._instance(given)
        if (family := distribution(given, self._tape)) is not None:
            return family
        hashable = callable(given) and kind.__hash__ is not None
        return library_function(given, self._tape) if hashable else given

    def _container(self, given: Any) -> Any:
        short = len(given) <= _LONGEST
        if type(given) is tuple:
            return tuple(map(self.of, given)) if short else given
        result = self._note(given, copy.copy(given))
        mapping = type(given) in _MAPPINGS
        for key, item in list(given.items() if mapping else enumerate(given)) if short else ():
            result[key] = self.of(item)
        self._watch(type(given).values if mapping else iter, given, result)
        return result

    def _instance(self, given: Any) -> Any:
        """Copy an object's attributes, and give it copies of its methods as further ones."""
        kind: Any = type(given)
        result = self._note(given, kind.__new__(kind))
        members = {name: x for base in kind.__mro__[::-1] for name, x in vars(base).items()}
        for name, member in members.items():
            if _is_users(member) and not name.startswith("__"):
                vars(result)[name] = MethodType(self.of(member), result)
            elif isinstance(member, staticmethod | classmethod):
                vars(result)[name] = self.of(getattr(kind, name))
        vars(result).update({name: self.of(item) for name, item in vars(given).items()})
        self._watch(dict.values, vars(given), vars(result))
        return result

    def _function(self, given: FunctionType) -> FunctionType:
        namespace, originals = self._namespace(given.__globals__), given.__closure__ or ()
        fresh = [cell for cell in originals if id(cell) not in self._made]
        cells = {id(cell): self._note(cell, CellType()) for cell in fresh}
        closure = tuple(self._made[id(cell)][1] for cell in originals)
        result = self._note(given, FunctionType(given.__code__, namespace, closure=closure))
        result.__defaults__ = self.of(given.__defaults__)
        result.__kwdefaults__ = self.of(given.__kwdefaults__)
        result.__dict__ = self.of(vars(given))
        for cell in fresh:
            for content in _contents(cell):
                cells[id(cell)].cell_contents = self.of(content)
            self._watch(_contents, cell, cells[id(cell)])
        names = [name for name in _names(given.__code__) if name not in namespace]
        for name in names:
            if name in given.__globals__:
                namespace[name] = self.of(given.__globals__[name])
        self._watch(lambda each: map(each.get, names), given.__globals__, namespace)
        return result

    def _namespace(self, original: dict[str, Any]) -> dict[str, Any]:
        if id(original) not in self._namespaces:
            ours = {name: self.of(getattr(builtins, name)) for name in REPLACED}
            ours["__import__"] = lambda *given, **named: self.of(__import__(*given, **named))
            namespace = {name: original.get(name) for name in ("__name__", "__package__")}
            self._namespaces[id(original)] = namespace | {"__builtins__": vars(builtins) | ours}
        return self._namespaces[id(original)]


class _Module:
    """A module whose members are replaced by their stand-ins."""

    def __init__(self, module: ModuleType, copies: Copies) -> None:
        vars(self).update(_module=module, _copies=copies)

    def __getattr__(self, name: str) -> Any:
        return self._copies.of(getattr(self._module, name))

    def __setattr__(self, name: str, value: Any) -> None:
        self._copies._tape.refuse("it changes a module; pass values as arguments")


class _Refused:
    """Something that is not to be used, such as a source of random numbers."""

    def __init__(self, tape: Tape, reason: str) -> None:
        self._tape, self._reason = tape, reason

    def __call__(self, *given: Any, **named: Any) -> Any:
        self._tape.refuse(self._reason)

    def __getattr__(self, name: str) -> Any:
        return self()


def _is_users(function: Any) -> bool:
    return isinstance(function, FunctionType) and not is_library(function.__code__.co_filename)


def _is_plain_class(kind: type) -> bool:
    """Tell whether a class is the user's own, and its objects are no more than their attributes."""

    def plain(base: type) -> bool:
        filename = getattr(sys.modules.get(base.__module__), "__file__", None)
        if is_library(filename) if filename else base.__module__ != "__main__":
            return False
        return not {"__slots__", "__new__", "__del__"} & vars(base).keys()

    return kind is not object and all(map(plain, kind.__mro__[:-1]))


def _contents(cell: CellType) -> list[Any]:
    try:
        return [cell.cell_contents]
    except ValueError:  # not yet assigned
        return []


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
