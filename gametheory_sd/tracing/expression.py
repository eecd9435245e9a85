"""An array of functions of θ, on which our translations of NumPy's functions work.

It holds an array of slots on the current tape, so NumPy's own indexing and broadcasting rearrange
it. A user's code never sees one: it gets a `Tracer`.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .refusal import CannotTraceError
from .tape import current

X = Any
"""An `Expression`, or plain numbers."""

TRANSLATIONS: dict[Any, Callable[..., Any]] = {}
"""What to call, in place of a function of NumPy or SciPy."""

METHODS = {
    "all", "any", "clip", "cumprod", "cumsum", "diagonal", "dot", "max", "mean", "min", "prod",
    "ravel", "repeat", "squeeze", "std", "sum", "swapaxes", "take", "var",
}  # fmt: skip
"""The methods of an array that are NumPy's functions of the same name."""

MOVES = {"reshape", "transpose", "flatten", "copy"}
"""The methods of an array that only rearrange it."""

_PLAIN = (int, float, np.generic, list, tuple, range)


class Expression(NDArrayOperatorsMixin):
    """`slots` is a NumPy scalar for a number, and else an array. `dtype` is that of the values."""

    __slots__ = ("dtype", "slots")

    def __init__(self, slots: Any, dtype: Any = float) -> None:
        self.slots, self.dtype = slots, np.dtype(dtype)

    def like(self, slots: Any) -> "Expression":
        """Return other slots, of the same type."""
        return Expression(slots, self.dtype)

    @property
    def constant(self) -> Any:
        """A copy of the numbers, or None if any depends on θ."""
        values = current().builder.values(self.slots)
        return None if values is None else values.astype(self.dtype)

    def plain(self, reason: str) -> Any:
        """Return a copy of the numbers, or refuse. Truth values are decided as an `if` is."""
        values = self.constant
        if values is None and self.dtype == bool:
            choices = [current().decide(slot) for slot in np.ravel(self.slots)[:, None]]
            values = np.array(choices, dtype=bool).reshape(self.shape)[()]
        if values is None:
            raise CannotTraceError(reason)
        return values

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return TRANSLATIONS[np.ufunc](ufunc, method, *inputs, **options)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return TRANSLATIONS[function](*arguments, **options)

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim", "size"):
            return getattr(self.slots, name)
        if name in ("T", "real"):
            return self.like(getattr(self.slots, name))
        if name in MOVES:
            method = getattr(self.slots, name)
            return lambda *given, **options: self.like(moved(method, *given, **options))
        if name in METHODS:
            return partial(TRANSLATIONS[getattr(np, name)], self)
        raise AttributeError(name)

    def astype(self, dtype: Any) -> Any:
        """Return a copy as doubles, or as whole numbers if it holds truth values."""
        dtype = np.dtype(dtype)
        if dtype in (float, self.dtype) or (dtype, self.dtype) == (int, bool):
            return Expression(self.slots.copy(), dtype)
        return self.plain(f"it converts to {dtype}; keep to doubles").astype(dtype)

    def tolist(self) -> Any:
        """Return nested lists of numbers."""
        return [row.tolist() for row in self] if self.ndim else self.like(self.slots[()])

    def __len__(self) -> int:
        return len(self.slots)

    def __iter__(self) -> Iterator["Expression"]:
        return map(self.like, self.slots)

    def __getitem__(self, index: Any) -> "Expression":
        return self.like(self.slots[index])

    def __setitem__(self, index: Any, given: Any) -> None:
        """Write entries, unless NumPy would truncate them. The index may be a whole mask."""
        value = lift(given)
        if not np.can_cast(value.dtype, self.dtype):
            raise CannotTraceError(f"it stores into an array of {self.dtype}; make it of floats")
        if isinstance(index, Expression):
            index, value = ..., np.where(index, value, self)  # type: ignore[assignment]
        self.slots[index] = value.slots

    def __bool__(self) -> bool:
        return bool(self.plain("an argument that is a flag must not depend on theta"))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.array(self.plain("only the first argument may depend on theta"), dtype=dtype)


def lift(given: Any) -> Expression:
    """Return a number, an array or nested lists as one `Expression`."""
    if isinstance(given, Expression):
        return given
    if has_expression(given):
        parts = [lift(part) for part in given]
        dtype = np.result_type(*(part.dtype for part in parts))
        return Expression(np.array([part.slots for part in parts]), dtype)
    if type(given) is not np.ndarray and not isinstance(given, _PLAIN):
        raise CannotTraceError(f"it mixes theta with a {type(given).__name__}; use plain arrays")
    values = np.asarray(given)
    if values.dtype == object and all(isinstance(value, int | float) for value in values.flat):
        values = values.astype(float)  # whole numbers beyond 64 bits
    if values.dtype.kind not in "biu" and values.dtype != float:
        kind = values.dtype
        raise CannotTraceError(f"it mixes theta with numbers of type {kind}; keep to doubles")
    return Expression(current().builder.constant(values)[()], values.dtype)


def has_expression(given: Any) -> bool:
    """Tell whether a value is an `Expression`, or nested lists with one."""
    if isinstance(given, list | tuple):
        return any(has_expression(part) for part in given if not isinstance(part, float | int))
    return isinstance(given, Expression)


def moved(function: Callable[..., Any], *given: Any, **options: Any) -> Any:
    """Rearrange slots, but not by their order in memory, which need not be that of the numbers."""
    if any(isinstance(x, str) and x.upper() in ("K", "A") for x in (*given, *options.values())):
        raise CannotTraceError("it depends on an array's order in memory; use order='C' or 'F'")
    return function(*given, **options)
