"""What NumPy does around a ufunc: the result's type, `out=`, `where=`, `outer` and `reduce`."""

from typing import Any

import numpy as np

from .elementwise import UFUNCS, where
from .expression import TRANSLATIONS, Expression, lift
from .refusal import CannotTraceError
from .tape import Tape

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
    inputs = [lift(tape, each) for each in given]
    if (ufunc, method) in _REDUCTIONS:
        return TRANSLATIONS[_REDUCTIONS[ufunc, method]](tape, *inputs, **{"axis": 0} | options)
    if method == "outer":
        inputs[0] = inputs[0][(..., *[None] * inputs[1].ndim)]
    (out, *more), mask = options.pop("out", (None,)), options.pop("where", True)
    if method not in ("__call__", "outer") or options or more or (out is None and mask is not True):
        raise CannotTraceError(f"this use of `{ufunc.__name__}` is not traced; call it plainly")
    result = _result(tape, ufunc, inputs)
    if out is None or not isinstance(out.slots, np.ndarray):
        return result  # x += y makes a new number
    out[...] = result if mask is True else where(mask, result, out)
    return out


def _result(tape: Tape, ufunc: Any, inputs: list[Expression]) -> Any:
    if all(tape.builder.is_constant(x.slots) for x in inputs):
        return lift(tape, ufunc(*(x.constant for x in inputs)))
    if ufunc is np.matmul:
        return TRANSLATIONS[ufunc](tape, *inputs)
    if all(x.dtype == bool for x in inputs):
        ufunc = _ON_TRUTH_VALUES.get(ufunc, ufunc)
    if ufunc not in UFUNCS:
        raise CannotTraceError(f"`{ufunc.__name__}` is not traced; docs/proofs.md lists what is")
    dtype = ufunc.resolve_dtypes((*(x.dtype for x in inputs), None))[-1]
    if dtype not in (float, int, bool) or (ufunc, dtype) == (np.reciprocal, int):
        raise CannotTraceError(f"it computes with numbers of type {dtype}; keep to doubles")
    result = UFUNCS[ufunc](*(Expression(tape, x.slots) for x in inputs))
    slots, shape = result.slots, np.broadcast(*(x.slots for x in inputs)).shape
    if slots.shape != shape:  # a product that was rewritten may have lost a repeated factor
        slots = np.broadcast_to(slots, shape).copy()
    return Expression(tape, slots[()], dtype)


TRANSLATIONS[np.ufunc] = call
