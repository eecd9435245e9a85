"""The stand-in for a number or an array that depends on θ.

It holds an array of slots, so views and writes in place behave as NumPy's do. Whatever would turn
it into a plain number, on which the code could branch unseen, is refused.
"""

import operator
import sys
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .tape import Tape

X = Any
"""A `Traced`, or plain numbers."""

TRANSLATIONS: dict[Any, Callable[..., Any]] = {}
"""What to call, in place of a function of NumPy or SciPy, when an argument is `Traced`."""

_PLAIN = (int, float, np.generic, list, tuple, range)
_NUMBER = (
    "it turns theta into a plain number; leave out float(), use NumPy's functions, and store it "
    "only in an array from np.zeros"
)
_ARRAY = (
    "it turns theta into a plain array; put lists in np.array, and inside a class or a property "
    "use scipy.special for scipy.stats"
)
_WHOLE = "it makes a whole number of theta; use np.where or np.floor"
_METHODS = {
    "all", "any", "clip", "cumprod", "cumsum", "diagonal", "dot", "max", "mean", "min", "prod",
    "ravel", "repeat", "squeeze", "std", "sum", "swapaxes", "take", "var",
}  # fmt: skip


class Traced(NDArrayOperatorsMixin):
    """`slots` is a NumPy scalar for a number, which is immutable, and else an array."""

    __slots__ = ("_run", "_slots", "dtype", "tape")  # so that `x.shape = ...` is not ignored
    __array_priority__ = __pandas_priority__ = 10_000

    def __init__(self, tape: Tape, slots: Any, dtype: Any = float) -> None:
        self.tape, self._slots, self.dtype, self._run = tape, slots, np.dtype(dtype), tape.run

    @property
    def slots(self) -> Any:
        """The entries' places on the tape."""
        self.tape.admit(self._run)
        return self._slots

    def like(self, slots: Any) -> "Traced":
        """Return other slots, of the same type."""
        return Traced(self.tape, slots, self.dtype)

    @property
    def constant(self) -> Any:
        """A copy of the numbers, or None if any depends on θ."""
        values = self.tape.builder.values(self.slots)
        return None if values is None else values.astype(self.dtype)

    def plain(self, reason: str) -> Any:
        """Return the numbers, or refuse. As they are a copy, neither may be changed from now on.

        Truth values are decided one by one, as an `if` is.
        """
        values = self.constant
        if values is None and self.dtype == bool:
            choices = [self.tape.decide(slot) for slot in np.ravel(self.slots)[:, None]]
            values = np.array(choices, dtype=bool).reshape(self.shape)[()]
        if values is None:
            self.tape.refuse(reason)
        for array in (values, self._slots, self._slots.base):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False
        return values

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        watcher = sys.gettrace()
        sys.settrace(None)  # none of the user's code runs here, and watching doubles the time
        try:
            return TRANSLATIONS[np.ufunc](self.tape, ufunc, method, *inputs, **options)
        finally:
            sys.settrace(watcher)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return translated(self.tape, function, arguments, options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in ("shape", "ndim", "size"):
            return getattr(self.slots, name)
        if name in ("T", "real"):
            return self.like(getattr(self.slots, name))
        if name in ("reshape", "transpose", "flatten", "copy"):
            method = getattr(self.slots, name)
            return lambda *given, **options: self.like(moved(self.tape, method, *given, **options))
        if name in _METHODS:
            return lambda *given, **options: translated(
                self.tape, getattr(np, name), (self, *given), options
            )
        return getattr(self.plain(f"`.{name}` is not followed; see docs/proofs.md"), name)

    def astype(self, dtype: Any) -> Any:
        """Return a copy as doubles, or as whole numbers if it holds truth values."""
        dtype = np.dtype(dtype)
        if dtype in (float, self.dtype) or (dtype, self.dtype) == (int, bool):
            return Traced(self.tape, self.slots.copy(), dtype)
        return self.plain(f"it converts to {dtype}; keep to doubles").astype(dtype)

    def tolist(self) -> Any:
        """Return nested lists of numbers."""
        return [row.tolist() for row in self] if self.ndim else self.like(self.slots[()])

    def __copy__(self, _: Any = None) -> "Traced":
        return self.like(self.slots.copy())

    __deepcopy__ = __copy__

    def __len__(self) -> int:
        return len(self.slots)

    def __iter__(self) -> Iterator["Traced"]:
        return map(self.like, self.slots)

    def __getitem__(self, index: Any) -> "Traced":
        return self.like(self.slots[_plain_index(index)])

    def __setitem__(self, index: Any, given: Any) -> None:
        tape = self.tape
        if "whole" in tape.doubts and not any(
            np.may_share_memory(self.slots, x) for x in tape.blanks
        ):
            tape.refuse("the array may hold whole numbers; write max(x, 0.0), or use np.zeros")
        self.store(index, given)

    def store(self, index: Any, given: Any) -> None:
        """Write entries, as NumPy does where it would refuse to truncate them."""
        value = lift(self.tape, given)
        if not np.can_cast(value.dtype, self.dtype):
            self.tape.refuse(f"it stores into an array of {self.dtype}; make the array of floats")
        if isinstance(index, Traced) and (index.dtype, index.shape) == (bool, self.shape):  # noqa: SIM102
            if not value.ndim:
                index, value = ..., np.where(index, value, self)  # type: ignore[assignment]
        self.slots[_plain_index(index)] = value.slots

    def __bool__(self) -> bool:
        if self.size != 1 or self.constant is not None:
            return bool(self.slots * 0 if self.constant is None else self.constant)
        return self.tape.decide(np.asarray(self.slots))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.array(self.plain(_ARRAY), dtype=dtype, copy=copy)

    def __float__(self) -> float:
        return float(self.plain(_NUMBER))

    def __index__(self) -> int:
        if self.dtype == bool:  # NumPy 2.0 would take a mask for the index 0 or 1
            raise TypeError("a truth value is no index")
        return operator.index(self.slots if self.ndim else self.plain(_WHOLE))  # no array is one

    def __int__(self) -> int:
        return int(self.plain(_WHOLE))

    def __round__(self, digits: int | None = None) -> Any:
        return round(self.plain(_WHOLE).item(), digits)

    def __hash__(self) -> int:
        return hash(self.plain("it uses theta as a key, as a cache does; leave the cache out"))

    def __repr__(self) -> str:
        return format(self)

    def __format__(self, spec: str) -> str:
        if self.tape.caller is None:  # the run is over, and someone kept this
            return "<a function of theta>"
        return format(self.plain("it turns theta into text; leave that out, or use print"), spec)

    def __reduce__(self) -> NoReturn:
        self.tape.refuse("it sends theta elsewhere; pass executor= to solve instead")


def lift(tape: Tape, given: Any) -> Traced:
    """Return a number, an array or nested lists as one `Traced`."""
    if isinstance(given, Traced):
        if given.tape is not tape:
            tape.admit(-1)
        return given
    if find_tape(given) is not None:
        parts = [lift(tape, part) for part in given]
        dtype = np.result_type(*(part.dtype for part in parts))
        return Traced(tape, np.array([part.slots for part in parts]), dtype)
    if type(given) is not np.ndarray and not isinstance(given, _PLAIN):
        tape.refuse(f"it mixes theta with a {type(given).__name__}; use plain arrays")
    values = np.asarray(given)
    if values.dtype == object and all(isinstance(value, int | float) for value in values.flat):
        values = values.astype(float)  # whole numbers beyond 64 bits
    if values.dtype.kind not in "biu" and values.dtype != float:
        tape.refuse(f"it mixes theta with numbers of type {values.dtype}; keep to doubles")
    return Traced(tape, tape.builder.constant(values)[()], values.dtype)


def find_tape(given: Any) -> Tape | None:
    """Return the tape of the first `Traced` in a value or in nested lists, if there is one."""
    if isinstance(given, Traced):
        return given.tape
    if isinstance(given, list | tuple):
        for part in given:
            if not isinstance(part, float | int) and (tape := find_tape(part)) is not None:
                return tape
    return None


def moved(tape: Tape, function: Callable[..., Any], *given: Any, **options: Any) -> Any:
    """Rearrange slots, but not by their order in memory, which need not be that of the numbers."""
    if any(isinstance(x, str) and x.upper() in ("K", "A") for x in (*given, *options.values())):
        tape.refuse("it depends on an array's order in memory; use order='C' or 'F'")
    result, source = function(*given, **options), getattr(function, "__self__", None)
    source = source if isinstance(source, np.ndarray) else given[0] if given else None
    if function.__name__ in ("ravel", "reshape") and np.squeeze(np.asarray(source)).ndim > 1:
        # The numbers' order in memory also decides whether this is a view, so allow no more writes.
        for array in (result, source, getattr(source, "base", None)):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False
    return result


def _plain_index(index: Any) -> Any:
    if isinstance(index, tuple):
        return tuple(map(_plain_index, index))
    return index.plain(_WHOLE) if isinstance(index, Traced) else index


def translated(tape: Tape, function: Any, arguments: Any, options: dict[str, Any]) -> Any:
    """Call our version of a library's function, or the function itself if θ plays no part."""
    if function in TRANSLATIONS:
        return TRANSLATIONS[function](tape, *arguments, **options)
    name = getattr(function, "__name__", "this function")

    def plain(given: Any) -> Any:
        if isinstance(given, Traced):
            return given.plain(f"`{name}` is not followed; docs/proofs.md lists what is")
        return type(given)(map(plain, given)) if find_tape(given) else given

    return function(*map(plain, arguments), **{key: plain(x) for key, x in options.items()})
