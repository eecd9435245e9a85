"""NumPy's and SciPy's functions of whole arrays, written with moves of slots and with ufuncs."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import special

from .elementwise import where
from .expression import TRANSLATIONS, Expression, X, lift, moved
from .refusal import CannotTraceError
from .tape import current

# These move the entries of their first argument, or fill in zeros, which slot 0 stands for.
_MOVING = (
    np.reshape, np.ravel, np.transpose, np.squeeze, np.expand_dims, np.swapaxes, np.moveaxis,
    np.broadcast_to, np.tile, np.repeat, np.take, np.flip, np.roll, np.delete, np.copy, np.diagonal,
    np.diag, np.tril, np.triu, np.take_along_axis, np.split,
)  # fmt: skip
_MOVING_EACH = (np.atleast_1d, np.atleast_2d, np.broadcast_arrays, np.meshgrid)
_JOINING = (np.stack, np.concatenate, np.hstack, np.vstack, np.column_stack)

_TRUTH_VALUES = "it multiplies two matrices of truth values; use 1.0 * x"


def _moved(function: Callable[..., Any], x: X, *given: Any, **options: Any) -> X:
    x = lift(x)
    slots = moved(function, x.slots, *given, **options)
    return list(map(x.like, slots)) if isinstance(slots, list) else x.like(slots)


def _moved_each(function: Callable[..., Any], *given: X, **options: Any) -> X:
    parts = [lift(part) for part in given]
    slots = function(*(part.slots for part in parts), **options)
    if isinstance(slots, np.ndarray):
        return parts[0].like(slots)
    return tuple(map(Expression.like, parts, slots))


def _joined(function: Callable[..., Any], parts: X, axis: Any = ...) -> Expression:
    parts = [lift(part) for part in parts]
    slots = function([part.slots for part in parts], **({} if axis is ... else {"axis": axis}))
    return Expression(slots, np.result_type(*(part.dtype for part in parts)))


def _array(x: X, dtype: Any = None, *, copy: bool | None = True, ndmin: int = 0) -> X:
    x = lift(x)
    x = x if dtype is None or dtype == x.dtype else lift(x.astype(dtype))
    return x.like(np.array(x.slots, copy=copy, ndmin=ndmin))


def _full(shape: Any, fill_value: X, dtype: Any = None) -> X:
    x = _array(fill_value, dtype)
    return x.like(np.full(shape, x.slots))


def _like(x: X, fill_value: X, dtype: Any = None) -> X:
    x, dtype = lift(x), np.dtype(dtype or lift(x).dtype)
    if dtype.kind != "f" and lift(fill_value).constant is None:
        raise CannotTraceError(f"it stores into an array of {dtype}; make it of floats")
    return _full(x.shape, fill_value, dtype)


def _stacked(join: Callable[..., Any], parts: Any) -> Expression:
    parts = parts if isinstance(parts, tuple) else (parts,)
    arrays = [np.atleast_1d(lift(part)) for part in parts]
    if join is np.column_stack and any(x.ndim > 2 for x in arrays):
        raise CannotTraceError("`np.c_` is traced in up to two dimensions")
    return _joined(join, arrays)


def _reduction(along_last: Callable[[X], X]) -> Callable[..., X]:
    """Make a function of `axis` and `keepdims` from one that reduces the last axis."""

    def reduced(x: X, axis: Any = None, *, dtype: Any = None, keepdims: bool = False) -> X:
        x = lift(x if dtype is None else lift(x).astype(dtype))
        if dtype is not None and x.dtype == bool:
            raise CannotTraceError("it reduces with dtype=bool; use np.any or np.all")
        axes = normalize_axis_tuple(range(x.ndim) if axis is None else axis, x.ndim)
        rest = [size for at, size in enumerate(x.shape) if at not in axes]
        slots = np.moveaxis(np.asarray(x.slots), axes, range(-len(axes), 0))
        result = along_last(x.like(slots.reshape(*rest, math.prod(slots.shape[len(rest) :]))))
        return result.like((np.expand_dims(result.slots, axes) if keepdims else result.slots)[()])

    return reduced


def _total(x: Expression) -> Expression:
    return Expression(current().builder.sum(x.slots), np.result_type(x.dtype, int))


def _pairwise(ufunc: np.ufunc, x: X) -> X:
    while (half := x.shape[-1] // 2) > 0:
        pairs = ufunc(x[..., :half], x[..., half : 2 * half])
        x = np.concatenate([pairs, x[..., 2 * half :]], axis=-1)
    return x[..., 0].copy()


def _running(ufunc: np.ufunc, x: X, axis: int | None = None) -> X:
    """Accumulate in a few steps, each of which doubles the lag."""
    x = lift(x)
    x = x * 1 if x.dtype == bool else x.copy()
    x = x.ravel() if axis is None else x
    rows, lag = np.moveaxis(x, axis or 0, 0), 1
    while lag < len(rows):
        rows[lag:] = ufunc(rows[:-lag], rows[lag:])
        lag *= 2
    return x


def _diff(x: X, *, axis: int = -1, prepend: X = None, append: X = None) -> X:
    def rows(given: X) -> X:
        given = lift(given)
        return np.moveaxis(given, axis, 0) if given.ndim else _full(rows(x)[:1].shape, given)

    y = np.concatenate([rows(part) for part in (prepend, x, append) if part is not None])
    return np.moveaxis(y[1:] != y[:-1] if y.dtype == bool else y[1:] - y[:-1], 0, axis)


def _variance(x: X) -> X:
    return np.mean(np.square(x - np.mean(x, axis=-1, keepdims=True)), axis=-1)


def _average(a: X, axis: int | None = None, weights: X = None) -> X:
    a = lift(a)
    if weights is None:
        return np.mean(a, axis)
    weights = lift(weights)
    if weights.shape != a.shape:
        a, axis = np.moveaxis(a, axis or 0, -1), -1
    return np.sum(a * weights, axis) / np.sum(weights, axis)


def _trapezoid(y: X, x: X = None, dx: float = 1.0, axis: int = -1) -> X:
    y = lift(y)
    y = np.moveaxis(y, axis, -1)
    if x is not None:
        x = lift(x)
        dx = np.diff(x if x.ndim == 1 else np.moveaxis(x, axis, -1))
    return np.sum(dx * (y[..., 1:] + y[..., :-1]) / 2, axis=-1)


def _norm(x: X, ord: Any = None, axis: Any = None, keepdims: bool = False) -> X:
    x, options = lift(x), {"axis": axis, "keepdims": keepdims}
    if ord is not None and not (ord in (1, 2, np.inf) and (x.ndim == 1 or isinstance(axis, int))):
        raise CannotTraceError("`norm` is traced for vectors, with ord 1, 2 or inf")
    if ord in (None, 2):
        return np.sqrt(np.sum(np.square(x), **options))
    return (np.sum if ord == 1 else np.max)(abs(x), **options)


_logsumexp = _reduction(partial(_pairwise, np.logaddexp))


def _softmax(x: X, axis: Any = None) -> X:
    return np.exp(lift(x) - _logsumexp(x, axis, keepdims=True))


def _matmul(x: X, y: X) -> X:
    x, y = lift(x), lift(y)
    if x.dtype == bool and y.dtype == bool:
        raise CannotTraceError(_TRUTH_VALUES)
    if x.constant is not None and y.constant is None and x.ndim <= 2 and y.ndim <= 2:
        return _matmul(y.T, x.T).T.copy()
    matrix = y.constant
    if matrix is not None and y.ndim <= 2 and np.isfinite(matrix).all():
        slots = current().builder.dot(x.slots, matrix.reshape(len(matrix), -1))
        slots = slots.reshape(x.shape[:-1] + y.shape[1:])[()]
        return Expression(slots, np.result_type(x.dtype, y.dtype))
    if y.ndim == 1:
        return np.sum(x * y, axis=-1)
    return np.sum(x[..., None] * (y if x.ndim == 1 else y[..., None, :, :]), axis=-2)


def _dot(x: X, y: X) -> X:
    x, y = lift(x), lift(y)
    if y.ndim > 2:
        raise CannotTraceError("`dot` is traced for vectors and matrices; use np.einsum")
    return x @ y if x.ndim and y.ndim else x * y


def _einsum(subscripts: str, *operands: X, optimize: Any = False) -> X:
    given, arrow, kept = subscripts.replace(" ", "").partition("->")
    names = given.split(",")
    if not arrow or "." in subscripts or len(names) < 2 or any(len({*n}) < len(n) for n in names):
        raise CannotTraceError(
            "`einsum` is traced for products with explicit axes, as in 'ij,j->i'"
        )
    order = [*kept, *sorted({*given} - {*kept, ","})]
    factors = []
    for name, x in zip(names, operands, strict=True):
        x = lift(x).transpose([name.index(axis) for axis in order if axis in name])
        factors.append(x[tuple(slice(None) if axis in name else None for axis in order)])
    product = reduce(np.multiply, factors)
    if product.dtype == bool:
        raise CannotTraceError(_TRUTH_VALUES)
    return np.sum(product, tuple(range(len(kept), len(order)))) if order[len(kept) :] else product


def _convolve(x: X, y: X) -> X:
    x, y = lift(x), lift(y)
    rows = _full((len(x) + len(y) - 1, len(x)), 0.0)
    rows[np.add.outer(range(len(x)), range(len(y))), np.arange(len(x))[:, None]] = np.outer(x, y)
    return rows.sum(axis=1)


def _kron(x: X, y: X) -> X:
    x, y = lift(x), lift(y)
    left, right = np.kron(x.slots, np.ones_like(y.slots)), np.kron(np.ones_like(x.slots), y.slots)
    return x.like(left) * y.like(right)


def _clip(x: X, a_min: X = None, a_max: X = None, *, min: X = None, max: X = None) -> X:
    x, low, high = lift(x).copy(), a_min if min is None else min, a_max if max is None else max
    x = x if low is None else np.maximum(x, low)
    return x if high is None else np.minimum(x, high)


def _interp(x: X, xp: X, fp: X) -> X:
    knots = lift(xp).plain("the knots of `interp` must not depend on theta").astype(float)
    if not np.all(np.diff(knots) > 0):
        raise CannotTraceError("the knots of `interp` must rise")
    past = np.clip(lift(x)[..., None], knots[:-1], knots[1:]) - knots[:-1]
    heights = lift(fp).astype(float)
    return heights[0] + (past / np.diff(knots)) @ np.diff(heights)


def _select(condlist: X, choicelist: X, default: X = 0) -> X:
    pairs = reversed(list(zip(condlist, choicelist, strict=True)))
    return reduce(lambda rest, pair: where(pair[0], pair[1], rest), pairs, default)


def _isclose(a: X, b: X, rtol: float = 1e-5, atol: float = 1e-8) -> X:
    return abs(lift(a) - b) <= atol + rtol * abs(lift(b))


def _polyval(p: X, x: X) -> X:
    return reduce(lambda y, c: y * x + c, p, _full(lift(x).shape, 0.0))


def _linspace(start: X, stop: X, num: int = 50) -> X:
    return start + np.multiply.outer(np.linspace(0, 1, num), lift(stop) - start)


TRANSLATIONS |= {function: partial(_moved, function) for function in _MOVING}
TRANSLATIONS |= {function: partial(_moved_each, function) for function in _MOVING_EACH}
TRANSLATIONS |= {function: partial(_joined, function) for function in _JOINING}
TRANSLATIONS |= {
    np.array: _array,
    np.asarray: partial(_array, copy=None),
    np.asanyarray: partial(_array, copy=None),
    np.full: _full,
    np.full_like: _like,
    np.zeros_like: lambda x, dtype=None: _like(x, False, dtype),
    np.ones_like: lambda x, dtype=None: _like(x, True, dtype),
    np.shape: lambda x: lift(x).shape,
    np.ndim: lambda x: lift(x).ndim,
    np.size: lambda x, axis=None: np.size(lift(x).slots, axis),
    np.r_.__getitem__: partial(_stacked, np.concatenate),
    np.c_.__getitem__: partial(_stacked, np.column_stack),
    np.append: lambda x, y, axis=None: _joined(np.concatenate, [x, y], axis),
    np.where: where,
    np.select: _select,
    np.clip: _clip,
    np.isclose: _isclose,
    np.allclose: lambda *given, **options: np.all(_isclose(*given, **options)),
    np.interp: _interp,
    np.polyval: _polyval,
    np.linspace: _linspace,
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
    np.average: _average,
    np.trapezoid: _trapezoid,
    np.trace: lambda x: np.sum(np.diagonal(lift(x)), axis=-1),
    np.linalg.norm: _norm,
    special.logsumexp: _logsumexp,
    special.softmax: _softmax,
    np.cumsum: partial(_running, np.add),
    np.cumprod: partial(_running, np.multiply),
    np.diff: _diff,
    np.matmul: _matmul,
    np.dot: _dot,
    np.outer: lambda x, y: lift(x).ravel()[:, None] * lift(y).ravel(),
    np.einsum: _einsum,
    np.convolve: _convolve,
    np.inner: lambda x, y: _dot(x, lift(y).T),
    np.kron: _kron,
}
