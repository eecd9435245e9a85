"""Proxies for the functions that do not hand a tracer back to it: `math`, `max`, `np.array`.

Each equals the function that it stands for, and on plain numbers it is that function.
"""

import builtins
import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import special

from . import arrays, elementwise, reductions  # noqa: F401  (they translate)
from .carrier import numbers, tracers_in
from .expression import TRANSLATIONS, lift
from .refusal import BY_TYPE, RANDOM, CannotTraceError
from .step import step
from .tape import Tape, active
from .tracer import Tracer, apply, ask_type, blank, extreme

BUILTINS = ("max", "min", "print", "isinstance", "hasattr", "getattr")
"""The built-in names that have proxies."""


class Proxy:
    """Is `real` in all that a subclass does not change."""

    __slots__ = ("_real",)

    def __init__(self, real: Any) -> None:
        self._real = real

    def real(self) -> Any:
        """Return what this stands for."""
        return self._real

    def __getattr__(self, name: str) -> Any:
        return getattr(self.real(), name)

    def __eq__(self, other: object) -> bool:
        return bool(self.real() == real(other))

    def __hash__(self) -> int:
        return hash(self.real())

    def __repr__(self) -> str:
        return repr(self.real())

    def __reduce_ex__(self, protocol: Any) -> Any:
        return operator.getitem, ((self.real(),), 0)


class Function(Proxy):
    """Calls `ours(real, ...)`."""

    __slots__ = ("_ours",)

    def __init__(self, real: Any, ours: Callable[..., Any]) -> None:
        self._real, self._ours = real, ours

    def __call__(self, *given: Any, **options: Any) -> Any:
        """Stand in for a call."""
        return self._ours(self._real, *given, **options)


class _Stacker(Proxy):
    __slots__ = ()

    def __getitem__(self, parts: Any) -> Any:
        return apply(self._real.__getitem__, parts)


def real(given: Any) -> Any:
    """Return what a proxy stands for, and anything else as it is."""
    return given.real() if issubclass(type(given), Proxy) else given


def abandon(reason: str) -> None:
    """Stop the record of the function that this thread is tracing, if any."""
    if (tape := active()) is not None:
        tape.abandon(CannotTraceError(reason))


def proxy(given: Any) -> Any:
    """Return the proxy for a function of Python, NumPy or SciPy; itself, if it needs none."""
    if given is np.r_ or given is np.c_:
        return _Stacker(given)
    if id(given) in _OURS:
        return Function(given, _OURS[id(given)])
    return Function(given, _ufunc) if isinstance(given, np.ufunc) else given


def _ufunc(ufunc: np.ufunc, *given: Any, **options: Any) -> Any:
    """NumPy itself does not look for tracers inside lists."""
    listed = (isinstance(x, list | tuple) and next(tracers_in(x), None) is not None for x in given)
    return ufunc(*(apply(np.array, x) if y else x for x, y in zip(given, listed)), **options)  # noqa: B905


def _extreme(ufunc: np.ufunc, builtin: Any, *given: Any, **options: Any) -> Any:
    items = list(given[0] if len(given) == 1 else given)
    if options or not any(type(item) is Tracer for item in items):
        return builtin(items, **options)
    return extreme(builtin, lambda _, *items: reduce(ufunc, items), items)


def _math(formula: Callable[..., Any], function: Any, *given: Any) -> Any:
    def translation(tape: Tape, *given: Any) -> Any:
        result = formula(*(lift(tape, x).astype(float).reshape(())[()] for x in given))
        if function in (math.floor, math.ceil):
            result.dtype = np.dtype(int)
        return result

    return step(function, translation, *given)


def _fsum(function: Any, items: Any) -> Any:
    return step(function, lambda tape, x: np.sum(lift(tape, x).astype(float)), list(items))


def _log(x: Any, base: Any = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _blank(maker: Any, *given: Any, **options: Any) -> Any:
    if maker in (np.empty, np.empty_like):  # an entry that is never written is undefined
        like = maker is np.empty_like
        array = _blank(np.zeros_like if like else np.zeros, *given, **options)
        if type(array) is Tracer and numbers(array).dtype == float:
            array[...] = np.nan
        return array
    if next(tracers_in((*given, *options.values())), None) is not None:
        return apply(maker, *given, **options)
    return blank(maker(*given, **options))


def _print(function: Any, *given: Any, **options: Any) -> None:
    if active() is None:
        function(*given, **options)


def _question(function: Any, subject: Any, *rest: Any) -> Any:
    """Answer about the type that a value has when θ is a number."""
    rest = tuple(tuple(map(real, x)) if type(x) is tuple else real(x) for x in rest)
    if type(subject) is Tracer:
        return ask_type(lambda x: function(x, *rest), subject)
    return function(real(subject), *rest)


def _getattr(function: Any, subject: Any, name: str, *default: Any) -> Any:
    if name.startswith("_") and (name.startswith("__") or type(subject) is Tracer):
        abandon(BY_TYPE)
    if default and not _question(hasattr, subject, name):
        return default[0]
    return function(subject, name)


def _prying(function: Any, *given: Any) -> Any:
    abandon(BY_TYPE)
    return function(*map(real, numbers(given)))


def _generator(function: Any, seed: Any = None) -> Any:
    if seed is None:  # with a seed, its draws are the same in every call
        abandon(RANDOM)
    return function(seed)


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
_MAKERS: tuple[Any, ...] = (
    np.zeros, np.ones, np.empty, np.full, np.zeros_like, np.ones_like, np.empty_like, np.full_like,
)  # fmt: skip
_OURS: dict[int, Any] = {
    id(function): ours
    for function, ours in {
        **dict.fromkeys(TRANSLATIONS.keys() - {np.ufunc}, apply),
        **dict.fromkeys(_MAKERS, _blank),
        **{function: partial(_math, formula) for function, formula in _MATH.items()},
        **dict.fromkeys((isinstance, hasattr, np.isscalar, np.iterable), _question),
        **dict.fromkeys((type, id, dir, operator.is_, operator.is_not), _prying),
        math.fsum: _fsum,
        builtins.max: partial(_extreme, np.maximum),
        builtins.min: partial(_extreme, np.minimum),
        builtins.print: _print,
        builtins.getattr: _getattr,
        np.random.default_rng: _generator,
    }.items()
}
