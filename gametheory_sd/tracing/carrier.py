"""A number together with its formula, and how to get either out of a function's arguments."""

import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..bounds.expression.builder import Builder
from .expression import Expression
from .refusal import CannotTraceError, TooLargeError, Unwind, failure
from .tape import Tape, active

ATOMS = {float, int, bool, np.float64}
_NUMBERS = {float: np.dtype(float), int: np.dtype(int), bool: np.dtype(bool)}
_DTYPES = set(_NUMBERS.values())
value_of, narrow_of = operator.attrgetter("_value"), operator.attrgetter("_narrow")


class Carrier:
    """A number or an array, and the slots of its formula.

    `max(θ, 0)` is a float at some θ and a whole number at others, and NumPy treats the two
    differently. So where the type varies, `_value` has the widest, and `_narrow` is some value of
    the narrowest. A step must then have the same formula for both. Else `_narrow` is `_value`.
    """

    __slots__ = ("_narrow", "_run", "_slots", "_tape", "_value")

    def __init__(self, tape: Tape, value: Any, slots: Any, narrow: Any = None) -> None:
        self._tape, self._run, self._value, self._slots = tape, tape.run, value, slots
        self._narrow = value if narrow is None or kind_of(narrow) == kind_of(value) else narrow


class Recording:
    """Abandons the tape at an error of ours, so that none reaches the user's code."""

    def __init__(self, tape: Tape) -> None:
        self._tape = tape

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: Any, error: BaseException | None, __: Any) -> bool:
        if isinstance(error, Exception):
            self._tape.abandon(failure(error))
        if isinstance(error, TooLargeError) and self._tape.looping:
            raise Unwind
        return isinstance(error, Exception)


def plain(given: Any, reason: str) -> Any:
    """Return a value as plain numbers. If they depend on θ, abandon the tape for this reason.

    Truth values are decided one by one, as an `if` is.
    """
    if not isinstance(given, Carrier):
        return given
    value = given._value
    if (tape := tape_of([given])) is not None:
        with Recording(tape):
            decided = expression(given).plain(reason)
            if type(value) is not np.ndarray:
                return type(value)(decided)
            if not np.array_equal(decided, value, equal_nan=True):
                value[...] = decided
            if not tape.builder.is_constant(given._slots):
                given._slots[...] = tape.builder.constant(decided)
            tape.escaped.append(value)
    return value


def expression(given: Any) -> Any:
    """Return a value with an `Expression` for each tracer, for formulas of our own."""

    def own(x: Carrier) -> Any:
        return x._value if tape_of([x]) is None else Expression(slots_of(x), dtype_of(x._value))

    return mapped(own, given)


def numbers(given: Any) -> Any:
    """Return a value with the numbers of each tracer."""
    return mapped(value_of, given)


def released(given: Any, tape: Tape) -> Any:
    """Return the numbers of a tracer that was kept from this tape, and anything else as it is."""
    return given._value if isinstance(given, Carrier) and given._tape is tape else given


def tracers_in(given: Any) -> Iterator[Carrier]:
    """Yield the tracers in nested lists."""
    for x in given:
        if isinstance(x, Carrier):
            yield x
        elif type(x) not in ATOMS and isinstance(x, list | tuple):
            yield from tracers_in(x)


def has_tracer(given: Any) -> bool:
    """Tell whether nested lists hold a tracer."""
    return next(tracers_in(given), None) is not None


def mapped(function: Callable[[Carrier], Any], given: Any) -> Any:
    """Return a value with a function applied to each tracer in it."""
    if isinstance(given, Carrier):
        return function(given)
    if isinstance(given, list | tuple) and has_tracer(given):
        parts = [mapped(function, x) for x in given]
        return parts if isinstance(given, list) else tuple(parts)
    return given


def called(
    function: Any, pick: Callable[[Carrier], Any], given: Any, options: dict[str, Any]
) -> Any:
    """Call a function with `pick` applied to each tracer among its arguments."""
    named = {name: mapped(pick, x) for name, x in options.items()}
    return function(*[mapped(pick, x) for x in given], **named)


def tape_of(tracers: list[Carrier]) -> Tape | None:
    """Return the tape on which to record a step of these tracers, if there is one."""
    tape = active()
    for x in tracers:
        if x._tape is not tape and x._tape.recording:
            reason = "the work is handed to another thread; pass executor= to solve instead"
            x._tape.abandon(CannotTraceError(reason))
            return None
        kept = x._tape is not tape or (
            x._run != x._tape.run and not x._tape.builder.is_constant(x._slots)
        )
        if kept and tape is not None:
            reason = "a value is kept from an earlier call; compute it from theta each time"
            tape.abandon(CannotTraceError(reason))
    return tape if tracers and tape is not None and tape.recording else None


def carrying(source: Carrier, value: Any, slots: Any, narrow: Any) -> Any:
    """Return a new tracer; or a number that does not depend on θ. An array may yet be filled in."""
    tape = source._tape
    fixed = type(value) is not np.ndarray and tape.builder.is_constant(slots)
    if fixed and kind_of(narrow) == kind_of(value):
        return value
    return type(source)(tape, value, slots, narrow)


def slots_of(x: Carrier) -> Any:
    """Return a tracer's slots, which follow what other code has written to its array."""
    if x._tape.escaped and has_escaped(x):
        take_constants(x._tape.builder, x._slots, x._value)
    return x._slots


def has_escaped(x: Carrier) -> bool:
    """Tell whether code that we do not see may write to a tracer's array."""
    array = type(x._value) is np.ndarray
    return array and any(np.may_share_memory(x._value, other) for other in x._tape.escaped)


def kind_of(value: Any) -> Any:
    """Return the type of a number, or of an array and its entries."""
    return (np.ndarray, value.dtype) if type(value) is np.ndarray else type(value)


def dtype_of(value: Any) -> np.dtype[Any]:
    """Return the type of a number or an array, or refuse it if we have no formulas for that."""
    dtype: Any = _NUMBERS.get(type(value))
    if dtype is None and (type(value) is np.ndarray or isinstance(value, np.generic)):
        dtype = value.dtype
    if dtype not in _DTYPES:
        name = type(value).__name__ if dtype is None else dtype
        raise CannotTraceError(f"it computes with numbers of type {name}; keep to doubles")
    return dtype


def take_constants(builder: Builder, slots: Any, values: Any) -> None:
    """Give the entries that do not depend on θ their present values, to the last digit."""
    fixed = builder.constants(slots)
    known: Any = builder.values(slots[fixed])
    if not np.array_equal(known, values[fixed], equal_nan=True):
        slots[fixed] = builder.constant(values[fixed])
