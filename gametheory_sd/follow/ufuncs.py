"""What NumPy does around a ufunc: the result's type, `out=`, `where=`, `outer` and `reduce`."""

from typing import Any

import numpy as np

from .elementwise import UFUNCS, where
from .tape import Tape
from .traced import TRANSLATIONS, Traced, lift, translated

_ON_TRUTH_VALUES = {
    np.add: np.logical_or,
    np.bitwise_or: np.logical_or,
    np.multiply: np.logical_and,
    np.bitwise_and: np.logical_and,
    np.bitwise_xor: np.logical_xor,
    np.invert: np.logical_not,
}
_REDUCTIONS: dict[tuple[Any, str], Any] = {
    (np.add, "reduce"): np.sum,
    (np.multiply, "reduce"): np.prod,
    (np.maximum, "reduce"): np.max,
    (np.minimum, "reduce"): np.min,
    (np.add, "accumulate"): np.cumsum,
}


def call(tape: Tape, ufunc: np.ufunc, method: str, *given: Any, **options: Any) -> Any:
    """Stand in for a ufunc, or one of its methods."""
    if method == "__call__" and not options and all(key := tuple(map(_number, given))):
        if ufunc is np.multiply and all(lift(tape, each).dtype == bool for each in given):
            tape.doubts.add("product")  # in Python it is a whole number, and in NumPy a truth value
        if (ufunc, key) not in tape.numbers:  # loops and further runs repeat most steps
            result = _result(tape, ufunc, [lift(tape, each) for each in given])
            tape.numbers[ufunc, key] = result.slots, result.dtype
        return Traced(tape, *tape.numbers[ufunc, key])
    inputs = [lift(tape, each) for each in given]
    if (ufunc, method) in _REDUCTIONS:
        return translated(tape, _REDUCTIONS[ufunc, method], inputs[:1], {"axis": 0} | options)
    if method == "outer":
        inputs[0] = inputs[0][(..., *[None] * inputs[1].ndim)]
    (out, *more), mask = options.pop("out", (None,)), options.pop("where", True)
    if method not in ("__call__", "outer") or options or more or (out is None and mask is not True):
        tape.refuse(f"this use of `{ufunc.__name__}` is not followed; call it plainly")
    result = _result(tape, ufunc, inputs)
    if out is None or (isinstance(out, Traced) and not isinstance(out.slots, np.ndarray)):
        return result  # x += y makes a new number
    if mask is not True:
        result = where(mask, result, out)
    if isinstance(out, Traced):
        out.store(..., result)
    else:
        out[...] = result.plain("it changes a plain array in place; write x = x + y, not x += y")
    return out


def _number(given: Any) -> Any:
    """Return what tells one single number from another, or None for anything else."""
    if isinstance(given, Traced):
        return None if given.slots.ndim else (id(given.tape), int(given.slots), given.dtype)
    return repr(given) if isinstance(given, float | int) else None


def _result(tape: Tape, ufunc: Any, inputs: list[Traced]) -> Any:
    if all(tape.builder.is_constant(x.slots) for x in inputs):
        return lift(tape, ufunc(*(x.constant for x in inputs)))
    if ufunc is np.matmul:
        return TRANSLATIONS[ufunc](tape, *inputs)
    if all(x.dtype == bool for x in inputs):
        if ufunc in (np.add, np.invert) and (
            "product" in tape.doubts or not all(x.ndim for x in inputs)
        ):
            tape.refuse("+ and ~ on truth values differ between Python and NumPy; use 1.0 * x")
        if ufunc in (np.subtract, np.negative):  # which only Python allows
            inputs = [x.astype(int) for x in inputs]
        ufunc = _ON_TRUTH_VALUES.get(ufunc, ufunc)
    if ufunc not in UFUNCS:
        tape.refuse(f"`{ufunc.__name__}` is not followed; docs/proofs.md lists what is")
    dtype = ufunc.resolve_dtypes((*(x.dtype for x in inputs), None))[-1]
    if dtype not in (float, int, bool) or (ufunc, dtype) == (np.reciprocal, int):
        tape.refuse(f"it computes with numbers of type {dtype}; keep to doubles")
    result = UFUNCS[ufunc](*(Traced(tape, x.slots) for x in inputs))
    slots, shape = result.slots, np.broadcast(*(x.slots for x in inputs)).shape
    if slots.shape != shape:  # a product that was rewritten may have lost a repeated factor
        slots = np.broadcast_to(slots, shape).copy()
    return Traced(tape, slots[()], dtype)


TRANSLATIONS[np.ufunc] = call
