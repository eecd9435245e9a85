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

from . import arrays  # noqa: F401  (it fills in the translations)
from .carrier import has_tracer, kind_of, mapped, narrow_of, numbers, value_of
from .expression import TRANSLATIONS, lift
from .refusal import BY_TYPE, RANDOM, CannotTraceError
from .step import step
from .tape import active
from .tracer import Tracer, apply, ask_type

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
    rows = (
        apply(np.array, x) if isinstance(x, list | tuple) and has_tracer(x) else x for x in given
    )
    return ufunc(*rows, **options)


def _extreme(ufunc: np.ufunc, builtin: Any, *given: Any, **options: Any) -> Any:
    """Take a maximum or minimum of single numbers, without forking at each comparison."""
    items = list(given[0] if len(given) == 1 else given)
    if options or not any(type(item) is Tracer for item in items):
        return builtin(items, **options)
    kinds = {type(x) for pick in (value_of, narrow_of) for x in mapped(pick, items)}
    if not kinds <= {float, int, np.float64, np.int64} and kinds not in ({bool}, {np.bool_}):
        return builtin(items)
    widest = np.result_type(*kinds).type
    widest = widest if kinds - {float, int, bool} else type(widest().item())
    result = step(_Extreme((builtin, widest)), lambda *items: reduce(ufunc, items), *items)
    if type(result) is not Tracer:
        return builtin(numbers(items))
    if len(kinds) > 1:
        result._narrow = 1 if kinds & {int, np.int64} else float(result._value)
    return result


class _Extreme(tuple[Any, Any]):
    def __call__(self, *items: Any) -> Any:
        return self[1](self[0](items))


def _math(formula: Callable[..., Any], function: Any, *given: Any) -> Any:
    def translation(*given: Any) -> Any:
        result = formula(*(lift(x).astype(float).reshape(())[()] for x in given))
        if function in (math.floor, math.ceil):
            result.dtype = np.dtype(int)
        return result

    return step(function, translation, *given)


def _fsum(function: Any, items: Any) -> Any:
    return step(function, lambda x: np.sum(lift(x).astype(float)), list(items))


def _log(x: Any, base: Any = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _blank(maker: Any, *given: Any, **options: Any) -> Any:
    """Return a new array of doubles as a tracer, since the code may go on to fill it in."""
    if maker in (np.empty, np.empty_like):  # an entry that is never written is undefined
        like = maker is np.empty_like
        array = _blank(np.zeros_like if like else np.zeros, *given, **options)
        if type(array) is Tracer and numbers(array).dtype == float:
            array[...] = np.nan
        return array
    if has_tracer((*given, *options.values())):
        return apply(maker, *given, **options)
    array, tape = maker(*given, **options), active()
    if tape is None or not tape.recording or kind_of(array) != (np.ndarray, float):
        return array
    slots = np.empty_like(array, dtype=np.intp)
    slots[...] = tape.builder.constant(array)
    return Tracer(tape, array, slots)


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
