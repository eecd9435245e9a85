"""NumPy's functions on whole arrays: rearranging, reducing and multiplying."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import special

from .elementwise import where
from .tape import Tape
from .traced import TRANSLATIONS, Traced, lift

X = Any  # a `Traced`, or plain numbers

# These only move the entries of their first argument, or fill in zeros, which slot 0 stands for.
_MOVING = (
    np.reshape, np.ravel, np.transpose, np.squeeze, np.expand_dims, np.swapaxes, np.moveaxis,
    np.broadcast_to, np.atleast_1d, np.atleast_2d, np.tile, np.repeat, np.take, np.flip, np.roll,
    np.delete, np.copy, np.diagonal, np.diag, np.tril, np.triu, np.take_along_axis,
)  # fmt: skip
_JOINING = (np.stack, np.concatenate, np.hstack, np.vstack, np.column_stack)


def _moved(function: Callable[..., Any], tape: Tape, x: X, *given: Any, **options: Any) -> Traced:
    x = lift(tape, x)
    slots = function(x.slots, *given, **options)
    if not isinstance(slots, np.ndarray | np.generic):
        tape.refuse(f"give `{function.__name__}` one array at a time")
    return x.like(slots)


def _joined(function: Callable[..., Any], tape: Tape, parts: X, axis: Any = ...) -> Traced:
    parts = [lift(tape, part) for part in parts]
    slots = function([part.slots for part in parts], **({} if axis is ... else {"axis": axis}))
    return Traced(tape, slots, np.result_type(*(part.dtype for part in parts)))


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
    x = lift(tape, x)
    return full(tape, x.shape, fill_value, dtype or x.dtype)


def _reduction(along_last: Callable[[Traced], X]) -> Callable[..., X]:
    """Make a function of `axis` and `keepdims` from one that reduces the last axis."""

    def reduced(tape: Tape, x: X, axis: Any = None, *, keepdims: bool = False) -> X:
        x = lift(tape, x)
        axes = normalize_axis_tuple(range(x.ndim) if axis is None else axis, x.ndim)
        rest = [size for at, size in enumerate(x.shape) if at not in axes]
        slots = np.moveaxis(np.asarray(x.slots), axes, range(-len(axes), 0))
        result = along_last(x.like(slots.reshape(*rest, math.prod(slots.shape[len(rest) :]))))
        return result.like((np.expand_dims(result.slots, axes) if keepdims else result.slots)[()])

    return reduced


def _total(x: Traced) -> Traced:
    return Traced(x.tape, x.tape.builder.sum(x.slots), np.result_type(x.dtype, int))


def _pairwise(ufunc: np.ufunc, x: X) -> X:
    while (half := x.shape[-1] // 2) > 0:
        pairs = ufunc(x[..., :half], x[..., half : 2 * half])
        x = np.concatenate([pairs, x[..., 2 * half :]], axis=-1)
    return x[..., 0].copy()


def _running(ufunc: np.ufunc, tape: Tape, x: X, axis: int | None = None) -> X:
    """Accumulate in a few steps, each of which doubles the reach."""
    x = lift(tape, x) * 1 if lift(tape, x).dtype == bool else lift(tape, x).copy()
    x = x.ravel() if axis is None else x
    rows, reach = np.moveaxis(x, axis or 0, 0), 1
    while reach < len(rows):
        rows[reach:] = ufunc(rows[:-reach], rows[reach:])
        reach *= 2
    return x


def _matmul(tape: Tape, x: X, y: X) -> X:
    x, y = lift(tape, x), lift(tape, y)
    if x.dtype == bool and y.dtype == bool:
        tape.refuse("it multiplies two matrices of truth values; use 1.0 * x")
    if x.constant is not None and y.constant is None and x.ndim <= 2 and y.ndim <= 2:
        return _matmul(tape, y.T, x.T).T.copy()
    matrix = y.constant
    if matrix is not None and y.ndim <= 2 and np.isfinite(matrix).all():
        slots = tape.builder.dot(x.slots, matrix.reshape(len(matrix), -1))
        slots = slots.reshape(x.shape[:-1] + y.shape[1:])[()]
        return Traced(tape, slots, np.result_type(x.dtype, y.dtype))
    if y.ndim == 1:
        return np.sum(x * y, axis=-1)
    return np.sum(x[..., None] * (y if x.ndim == 1 else y[..., None, :, :]), axis=-2)


def _dot(tape: Tape, x: X, y: X) -> X:
    x, y = lift(tape, x), lift(tape, y)
    if y.ndim > 2:
        tape.refuse("`dot` is followed for vectors and matrices; use np.einsum")
    return x @ y if x.ndim and y.ndim else x * y


def _einsum(tape: Tape, subscripts: str, *operands: X, optimize: Any = False) -> X:
    given, arrow, kept = subscripts.replace(" ", "").partition("->")
    names = given.split(",")
    if not arrow or "." in subscripts or len(names) < 2 or any(len({*n}) < len(n) for n in names):
        tape.refuse("`einsum` is followed for products with explicit axes, as in 'ij,j->i'")
    order = [*kept, *sorted({*given} - {*kept, ","})]
    factors = []
    for name, x in zip(names, operands, strict=True):
        x = lift(tape, x).transpose([name.index(axis) for axis in order if axis in name])
        factors.append(x[tuple(slice(None) if axis in name else None for axis in order)])
    product = reduce(np.multiply, factors)
    if product.dtype == bool:
        tape.refuse("it multiplies two matrices of truth values; use 1.0 * x")
    return np.sum(product, tuple(range(len(kept), len(order)))) if order[len(kept) :] else product


def _convolve(tape: Tape, x: X, y: X) -> X:
    x, y = lift(tape, x), lift(tape, y)
    rows = full(tape, (len(x) + len(y) - 1, len(x)), 0.0)
    rows[np.add.outer(range(len(x)), range(len(y))), np.arange(len(x))[:, None]] = np.outer(x, y)
    return rows.sum(axis=1)


def _clip(tape: Tape, x: X, a_min: X = None, a_max: X = None, *, min: X = None, max: X = None) -> X:
    x = lift(tape, x).copy()
    for ufunc, limit in (
        (np.maximum, a_min),
        (np.maximum, min),
        (np.minimum, a_max),
        (np.minimum, max),
    ):
        x = x if limit is None else ufunc(x, limit)
    return x


def _diff(tape: Tape, x: X, *, axis: int = -1, prepend: X = None, append: X = None) -> X:
    def rows(given: X) -> X:
        given = lift(tape, given)
        return np.moveaxis(given, axis, 0) if given.ndim else full(tape, rows(x)[:1].shape, given)

    y = np.concatenate([rows(part) for part in (prepend, x, append) if part is not None])
    return np.moveaxis(y[1:] != y[:-1] if y.dtype == bool else y[1:] - y[:-1], 0, axis)


def _interp(tape: Tape, x: X, xp: X, fp: X) -> X:
    knots = lift(tape, xp).plain("the knots of `interp` must not depend on theta")
    if not np.all(np.diff(knots) > 0):
        tape.refuse("the knots of `interp` must rise")
    shares = (np.clip(lift(tape, x)[..., None], knots[:-1], knots[1:]) - knots[:-1]) / np.diff(
        knots
    )
    return lift(tape, fp)[0] + shares @ np.diff(lift(tape, fp))


def _select(tape: Tape, condlist: X, choicelist: X, default: X = 0) -> X:
    pairs = reversed(list(zip(condlist, choicelist, strict=True)))
    return reduce(lambda rest, pair: where(pair[0], pair[1], rest), pairs, default)


def _isclose(tape: Tape, a: X, b: X, rtol: float = 1e-5, atol: float = 1e-8) -> X:
    return abs(lift(tape, a) - b) <= atol + rtol * abs(lift(tape, b))


def _logsumexp(x: Traced) -> X:
    return _pairwise(np.logaddexp, x)


def _variance(x: X) -> X:
    return np.mean(np.square(x - np.mean(x, axis=-1, keepdims=True)), axis=-1)


_norm = _reduction(lambda x: np.sqrt(_total(np.square(x))))  # type: ignore[arg-type]

TRANSLATIONS |= {function: partial(_moved, function) for function in _MOVING}
TRANSLATIONS |= {function: partial(_joined, function) for function in _JOINING}
TRANSLATIONS |= {
    np.array: array,
    np.asarray: partial(array, copy=None),
    np.asanyarray: partial(array, copy=None),
    np.full: full,
    np.full_like: _like,
    np.zeros_like: lambda tape, x, dtype=None: _like(tape, x, False, dtype or lift(tape, x).dtype),
    np.ones_like: lambda tape, x, dtype=None: _like(tape, x, True, dtype or lift(tape, x).dtype),
    np.empty_like: lambda tape, x, dtype=None: _like(tape, x, np.nan, dtype),
    np.shape: lambda tape, x: lift(tape, x).shape,
    np.ndim: lambda tape, x: lift(tape, x).ndim,
    np.size: lambda tape, x, axis=None: np.size(lift(tape, x).slots, axis),
    np.append: lambda tape, x, y, axis=None: _joined(np.concatenate, tape, [x, y], axis),
    np.where: lambda tape, condition, true, false: where(condition, true, false),
    np.select: _select,
    np.clip: _clip,
    np.isclose: _isclose,
    np.allclose: lambda *given, **options: np.all(_isclose(*given, **options)),
    np.sum: _reduction(_total),
    np.mean: _reduction(lambda x: _total(x) / x.shape[-1]),
    np.var: _reduction(_variance),
    np.std: _reduction(lambda x: np.sqrt(_variance(x))),
    np.prod: _reduction(lambda x: _pairwise(np.multiply, x * 1 if x.dtype == bool else x)),
    np.max: _reduction(partial(_pairwise, np.maximum)),
    np.amax: _reduction(partial(_pairwise, np.maximum)),
    np.min: _reduction(partial(_pairwise, np.minimum)),
    np.amin: _reduction(partial(_pairwise, np.minimum)),
    np.all: _reduction(lambda x: _pairwise(np.logical_and, where(x, True, False))),
    np.any: _reduction(lambda x: _pairwise(np.logical_or, where(x, True, False))),
    np.linalg.norm: lambda tape, x, *, axis=None, keepdims=False: _norm(
        tape, x, axis, keepdims=keepdims
    ),
    special.logsumexp: _reduction(_logsumexp),
    special.softmax: lambda tape, x, axis=None: np.exp(
        x - _reduction(_logsumexp)(tape, x, axis, keepdims=True)
    ),
    np.cumsum: partial(_running, np.add),
    np.cumprod: partial(_running, np.multiply),
    np.diff: _diff,
    np.matmul: _matmul,
    np.dot: _dot,
    np.outer: lambda tape, x, y: lift(tape, x).ravel()[:, None] * lift(tape, y).ravel(),
    np.einsum: _einsum,
    np.convolve: _convolve,
    np.interp: _interp,
    np.polyval: lambda tape, p, x: reduce(lambda y, c: y * x + c, p, _like(tape, x, 0.0, float)),
}
