"""Telling the user's code from a library's and from ours, and the names that it uses."""

import os
import sys
import sysconfig
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_LIBRARIES = (
    _PACKAGE,
    "<frozen ",
    *(sysconfig.get_path(name) + os.sep for name in ("stdlib", "purelib", "platlib")),
)
_IMMUTABLE = 1 << 8  # the flag of a class that is written in C


def is_ours(filename: str) -> bool:
    """Tell whether a file belongs to this package."""
    return filename.startswith(_PACKAGE)


@lru_cache(maxsize=1024)
def is_library(filename: str) -> bool:
    """Tell whether a file belongs to Python, to an installed package or to us."""
    return filename.startswith(_LIBRARIES) or "-packages" + os.sep in filename


def is_users(given: FunctionType | ModuleType | type) -> bool:
    """Tell whether a function, a module or a class is the user's own."""
    if isinstance(given, FunctionType):
        return not is_library(given.__code__.co_filename)
    if package_of(given) == "__main__":  # a profiler may have taken that module's place
        return True
    module = given if isinstance(given, ModuleType) else sys.modules.get(given.__module__)
    if filename := getattr(module, "__dict__", {}).get("__file__"):
        return not is_library(filename)
    if isinstance(given, ModuleType):
        return package_of(given) not in sys.stdlib_module_names
    return not given.__flags__ & _IMMUTABLE


def package_of(given: Any) -> str:
    """Return the name of the package that holds a module, a class or a function."""
    name = given.__name__ if isinstance(given, ModuleType) else getattr(given, "__module__", "")
    return str(name).partition(".")[0]


def codes(code: CodeType) -> Iterator[CodeType]:
    """Yield a function's code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes(constant)


@lru_cache(maxsize=1024)
def names(code: CodeType) -> tuple[str, ...]:
    """Return the globals, attributes and modules that a function may look up."""
    return tuple(dict.fromkeys(name for each in codes(code) for name in each.co_names))
