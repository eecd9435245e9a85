"""NumPy's functions that make, join and rearrange arrays. They only move slots."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .expression import TRANSLATIONS, Expression, X, lift, moved
from .refusal import CannotTraceError
from .tape import Tape

# These move the entries of their first argument, or fill in zeros, which slot 0 stands for.
_MOVING = (
    np.reshape, np.ravel, np.transpose, np.squeeze, np.expand_dims, np.swapaxes, np.moveaxis,
    np.broadcast_to, np.tile, np.repeat, np.take, np.flip, np.roll, np.delete, np.copy, np.diagonal,
    np.diag, np.tril, np.triu, np.take_along_axis, np.split,
)  # fmt: skip
_MOVING_EACH = (np.atleast_1d, np.atleast_2d, np.broadcast_arrays, np.meshgrid)
_JOINING = (np.stack, np.concatenate, np.hstack, np.vstack, np.column_stack)


def _moved(function: Callable[..., Any], tape: Tape, x: X, *given: Any, **options: Any) -> X:
    x = lift(tape, x)
    slots = moved(function, x.slots, *given, **options)
    return list(map(x.like, slots)) if isinstance(slots, list) else x.like(slots)


def _moved_each(function: Callable[..., Any], tape: Tape, *given: X, **options: Any) -> X:
    parts = [lift(tape, part) for part in given]
    slots = function(*(part.slots for part in parts), **options)
    if isinstance(slots, np.ndarray):
        return parts[0].like(slots)
    return tuple(map(Expression.like, parts, slots))


def _joined(function: Callable[..., Any], tape: Tape, parts: X, axis: Any = ...) -> Expression:
    parts = [lift(tape, part) for part in parts]
    slots = function([part.slots for part in parts], **({} if axis is ... else {"axis": axis}))
    return Expression(tape, slots, np.result_type(*(part.dtype for part in parts)))


def array(tape: Tape, x: X, dtype: Any = None, *, copy: bool | None = True, ndmin: int = 0) -> X:
    """Stand in for `np.array`."""
    x = lift(tape, x)
    x = x if dtype is None or dtype == x.dtype else lift(tape, x.astype(dtype))
    return x.like(np.array(x.slots, copy=copy, ndmin=ndmin))


def full(tape: Tape, shape: Any, fill_value: X, dtype: Any = None) -> X:
    """Stand in for `np.full`."""
    x = array(tape, fill_value, dtype)
    return x.like(np.full(shape, x.slots))


def _like(tape: Tape, x: X, fill_value: X, dtype: Any = None) -> X:
    x, dtype = lift(tape, x), np.dtype(dtype or lift(tape, x).dtype)
    if dtype.kind != "f" and lift(tape, fill_value).constant is None:
        raise CannotTraceError(f"it stores into an array of {dtype}; make it of floats")
    return full(tape, x.shape, fill_value, dtype)


def _stacked(join: Callable[..., Any], tape: Tape, parts: Any) -> Expression:
    parts = parts if isinstance(parts, tuple) else (parts,)
    arrays = [np.atleast_1d(lift(tape, part)) for part in parts]
    if join is np.column_stack and any(x.ndim > 2 for x in arrays):
        raise CannotTraceError("`np.c_` is traced in up to two dimensions")
    return _joined(join, tape, arrays)


TRANSLATIONS |= {function: partial(_moved, function) for function in _MOVING}
TRANSLATIONS |= {function: partial(_moved_each, function) for function in _MOVING_EACH}
TRANSLATIONS |= {function: partial(_joined, function) for function in _JOINING}
TRANSLATIONS |= {
    np.array: array,
    np.asarray: partial(array, copy=None),
    np.asanyarray: partial(array, copy=None),
    np.full: full,
    np.full_like: _like,
    np.zeros_like: lambda tape, x, dtype=None: _like(tape, x, False, dtype),
    np.ones_like: lambda tape, x, dtype=None: _like(tape, x, True, dtype),
    np.shape: lambda tape, x: lift(tape, x).shape,
    np.ndim: lambda tape, x: lift(tape, x).ndim,
    np.size: lambda tape, x, axis=None: np.size(lift(tape, x).slots, axis),
    np.r_.__getitem__: partial(_stacked, np.concatenate),
    np.c_.__getitem__: partial(_stacked, np.column_stack),
    np.append: lambda tape, x, y, axis=None: _joined(np.concatenate, tape, [x, y], axis),
}
