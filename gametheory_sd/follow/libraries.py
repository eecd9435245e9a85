"""Stand-ins for the functions that do not hand a `Traced` back to it: `math`, `max`, `np.array`."""

import builtins
import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import special

from .arrays import full
from .refusal import BY_TYPE, RANDOM
from .tape import Tape
from .traced import TRANSLATIONS, find_tape, lift, translated


def _extreme(builtin: Callable[..., Any], ufunc: np.ufunc, *given: Any, **options: Any) -> Any:
    """Take a maximum or minimum of numbers without forking at each comparison."""
    items = list(given[0]) if len(given) == 1 else given
    if options or (tape := find_tape(items)) is None or any(np.ndim(item) for item in items):
        return builtin(items, **options)
    if any(isinstance(item, int | np.integer) for item in items):
        tape.doubts.add("whole")  # where that item wins, an array made of the result is of integers
    return reduce(ufunc, items)


def _log(x: Any, base: Any = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


BUILTINS: dict[Any, Any] = {
    builtins.max: partial(_extreme, max, np.maximum),
    builtins.min: partial(_extreme, min, np.minimum),
    builtins.print: lambda *given, **options: None,
    math.fsum: lambda items: _scalar(math.fsum, np.sum, list(items)),
}
"""Functions that are replaced whatever their arguments are."""

REPLACED = ("max", "min", "print", "isinstance", "hasattr", "getattr")
"""The built-in names that a copied function sees stand-ins for."""

_SAME_NAMES = (
    "exp", "expm1", "exp2", "log1p", "log2", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos",
    "atan", "sinh", "cosh", "tanh", "asinh", "atanh", "fabs", "floor", "ceil", "isnan", "isfinite",
)  # fmt: skip
_MATH: dict[Any, Callable[..., Any]] = {
    **{getattr(math, name): getattr(np, name) for name in _SAME_NAMES},
    math.log: _log,
    math.pow: np.float_power,
    math.hypot: lambda *sides: np.sqrt(sum(side * side for side in sides)),
    math.erf: special.erf,
    math.erfc: special.erfc,
    math.gamma: special.gamma,
    math.lgamma: special.gammaln,
}
_MAKERS = (
    np.zeros, np.ones, np.empty, np.full, np.zeros_like, np.ones_like, np.empty_like, np.full_like,
)  # fmt: skip


def _scalar(real: Callable[..., Any], ours: Callable[..., Any], *given: Any) -> Any:
    tape = find_tape(given)
    return (
        real(*given)
        if tape is None
        else ours(*(lift(tape, each) for each in given)).reshape(())[()]
    )


def library_function(real: Any, tape: Tape) -> Any:
    """Return the stand-in for a function of Python, NumPy or SciPy; itself, if it needs none."""
    if real in BUILTINS:
        return BUILTINS[real]
    if real in (isinstance, hasattr, getattr):
        return partial(_inspection, real, tape)
    if real is np.random.default_rng:  # with a seed, its draws are the same in every call
        return lambda seed=None: tape.refuse(RANDOM) if seed is None else real(seed)
    if real in _MATH:
        return partial(_scalar, real, _MATH[real])
    if real in _MAKERS:
        return partial(_blank, real, tape)
    if isinstance(real, np.ufunc) or real in TRANSLATIONS:
        return _Function(real)
    return real


def _inspection(real: Callable[..., Any], tape: Tape, subject: Any, *rest: Any) -> Any:
    """Answer a question about an object's type, unless it is a stand-in."""
    if type(subject).__module__.startswith(__package__) and (real, len(rest)) != (getattr, 1):
        tape.refuse(BY_TYPE)
    if real is getattr and rest[0].startswith("__"):
        tape.refuse(BY_TYPE)
    return real(subject, *rest)


def _blank(real: Callable[..., Any], tape: Tape, *given: Any, **options: Any) -> Any:
    """Make a new array of doubles a `Traced`, since the code may go on to fill it in."""
    if find_tape([given, *options.values()]):
        return translated(tape, real, given, options)
    array = real(*given, **options)
    if type(array) is not np.ndarray or array.dtype != float or not array.flags.c_contiguous:
        return array
    blank = full(tape, array.shape, np.nan if real in (np.empty, np.empty_like) else array)
    tape.blanks.append(blank.slots)
    return blank


class _Function:
    """A function of NumPy or SciPy that also finds θ inside lists."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __call__(self, *given: Any, **options: Any) -> Any:
        real, tape = self._real, find_tape([given, *options.values()])
        if tape is None:
            return real(*given, **options)
        if isinstance(real, np.ufunc):
            return real(*(lift(tape, x) if find_tape(x) else x for x in given), **options)
        return translated(tape, real, given, options)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)
