"""Holding the formula of one step to what Python or NumPy made of it.

Three things must agree: the type, the numbers, and which arrays share memory.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .expression import Expression, lift
from .refusal import CannotTraceError
from .tape import Tape

_ARITHMETIC = {
    operator.add, operator.sub, operator.mul, operator.truediv, operator.pow, operator.neg,
    operator.pos, operator.abs, operator.invert,
}  # fmt: skip
_GROWING = {operator.mul, operator.pow, np.multiply, np.power, np.square, np.prod, np.cumprod}
_NUMBERS = {float: np.dtype(float), int: np.dtype(int), bool: np.dtype(bool)}
_DTYPES = set(_NUMBERS.values())

DIFFERS = "our formula for this step differs from its own result; write it with simpler steps"
BY_TYPE_OF_EXTREME = (
    "the result depends on whether max or min gave a whole number; write max(x, 0.0) for max(x, 0)"
)


def dtype_of(value: Any) -> np.dtype[Any]:
    """Return the type of a number or an array, or refuse it if we have no formulas for that."""
    dtype: Any = _NUMBERS.get(type(value))
    if dtype is None and (type(value) is np.ndarray or isinstance(value, np.generic)):
        dtype = value.dtype
    if dtype not in _DTYPES:
        name = type(value).__name__ if dtype is None else dtype
        raise CannotTraceError(f"it computes with numbers of type {name}; keep to doubles")
    return dtype


def counts_truth_values(function: Any, result: Any) -> bool:
    """Tell whether a step took True as 1, as Python's arithmetic does and NumPy's may not."""
    return function in _ARITHMETIC and type(result) in (int, float)


def same(tape: Tape, one: Any, other: Any) -> bool:
    """Tell whether two formulas, or nested lists of them, have the same slots."""
    if type(one) in (list, tuple):
        return all(same(tape, *pair) for pair in zip(one, other, strict=True))
    return np.array_equal(lift(tape, one).slots, lift(tape, other).slots)


def checked(
    tape: Tape, function: Any, result: Any, formula: Any, size: Callable[[], float]
) -> Expression:
    """Return the formula of a result, or refuse it. `size()` is that of the step's arguments."""
    x, dtype = lift(tape, formula), dtype_of(result)
    if x.shape != np.shape(result) or not np.can_cast(x.dtype, dtype):
        raise CannotTraceError(DIFFERS)
    own, found = np.asarray(result, dtype=float), tape.example.values(np.asarray(x.slots))
    errors = np.abs(found - own) - 1e-7 * np.abs(own)
    # Where either is not finite the difference is not, and only the finished graph is compared.
    if (errors > 0).any() and ((errors > 1e-11 * size() ** 2) & (errors < np.inf)).any():
        raise CannotTraceError(DIFFERS)
    wraps = dtype.kind == "i" and function in _GROWING and type(result) is not int
    if wraps and x.constant is None and not tape.always(np.asarray((abs(x) < 2.0**62).slots)):
        raise CannotTraceError("whole numbers may overflow here; use 1.0 * x")
    return x


def laid_out(tape: Tape, result: Any, x: Expression, arguments: list[tuple[Any, Any]]) -> Any:
    """Return slots that share memory as the result does, or None if it is a plain array's view.

    `arguments` are the step's arrays, each with its slots or None.
    """
    if type(result) is not np.ndarray:
        return np.asarray(x.slots)[()]
    for array, slots in arguments:
        if np.may_share_memory(result, array):
            if slots is None:
                return None
            if not np.may_share_memory(x.slots, slots):
                raise CannotTraceError("it makes a view that we cannot; add .copy()")
            return x.slots
    slots = np.empty_like(result, dtype=np.intp)
    slots[...] = x.slots
    return slots


def take_constants(tape: Tape, slots: Any, values: Any) -> None:
    """Give the entries that do not depend on θ their present values, to the last digit."""
    fixed = tape.builder.constants(slots)
    known: Any = tape.builder.values(slots[fixed])
    if not np.array_equal(known, values[fixed], equal_nan=True):
        slots[fixed] = tape.builder.constant(values[fixed])
