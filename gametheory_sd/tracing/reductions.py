"""NumPy's and SciPy's functions along an axis: sums, extremes, running totals and products."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import special

from .arrays import full
from .elementwise import where
from .expression import TRANSLATIONS, Expression, X, lift
from .refusal import CannotTraceError
from .tape import Tape


def _reduction(along_last: Callable[[X], X]) -> Callable[..., X]:
    """Make a function of `axis` and `keepdims` from one that reduces the last axis."""

    def reduced(
        tape: Tape, x: X, axis: Any = None, *, dtype: Any = None, keepdims: bool = False
    ) -> X:
        x = lift(tape, x if dtype is None else lift(tape, x).astype(dtype))
        if dtype is not None and x.dtype == bool:
            raise CannotTraceError("it reduces with dtype=bool; use np.any or np.all")
        axes = normalize_axis_tuple(range(x.ndim) if axis is None else axis, x.ndim)
        rest = [size for at, size in enumerate(x.shape) if at not in axes]
        slots = np.moveaxis(np.asarray(x.slots), axes, range(-len(axes), 0))
        result = along_last(x.like(slots.reshape(*rest, math.prod(slots.shape[len(rest) :]))))
        return result.like((np.expand_dims(result.slots, axes) if keepdims else result.slots)[()])

    return reduced


def _total(x: Expression) -> Expression:
    return Expression(x.tape, x.tape.builder.sum(x.slots), np.result_type(x.dtype, int))


def _pairwise(ufunc: np.ufunc, x: X) -> X:
    while (half := x.shape[-1] // 2) > 0:
        pairs = ufunc(x[..., :half], x[..., half : 2 * half])
        x = np.concatenate([pairs, x[..., 2 * half :]], axis=-1)
    return x[..., 0].copy()


def _running(ufunc: np.ufunc, tape: Tape, x: X, axis: int | None = None) -> X:
    """Accumulate in a few steps, each of which doubles the lag."""
    x = lift(tape, x) * 1 if lift(tape, x).dtype == bool else lift(tape, x).copy()
    x = x.ravel() if axis is None else x
    rows, lag = np.moveaxis(x, axis or 0, 0), 1
    while lag < len(rows):
        rows[lag:] = ufunc(rows[:-lag], rows[lag:])
        lag *= 2
    return x


def _diff(tape: Tape, x: X, *, axis: int = -1, prepend: X = None, append: X = None) -> X:
    def rows(given: X) -> X:
        given = lift(tape, given)
        return np.moveaxis(given, axis, 0) if given.ndim else full(tape, rows(x)[:1].shape, given)

    y = np.concatenate([rows(part) for part in (prepend, x, append) if part is not None])
    return np.moveaxis(y[1:] != y[:-1] if y.dtype == bool else y[1:] - y[:-1], 0, axis)


def _variance(x: X) -> X:
    return np.mean(np.square(x - np.mean(x, axis=-1, keepdims=True)), axis=-1)


def _average(tape: Tape, a: X, axis: int | None = None, weights: X = None) -> X:
    a = lift(tape, a)
    if weights is None:
        return np.mean(a, axis)
    weights = lift(tape, weights)
    if weights.shape != a.shape:
        a, axis = np.moveaxis(a, axis or 0, -1), -1
    return np.sum(a * weights, axis) / np.sum(weights, axis)


def _trapezoid(tape: Tape, y: X, x: X = None, dx: float = 1.0, axis: int = -1) -> X:
    y = lift(tape, y)
    y = np.moveaxis(y, axis, -1)
    if x is not None:
        x = lift(tape, x)
        dx = np.diff(x if x.ndim == 1 else np.moveaxis(x, axis, -1))
    return np.sum(dx * (y[..., 1:] + y[..., :-1]) / 2, axis=-1)


def _norm(tape: Tape, x: X, ord: Any = None, axis: Any = None, keepdims: bool = False) -> X:
    x, options = lift(tape, x), {"axis": axis, "keepdims": keepdims}
    if ord is not None and not (ord in (1, 2, np.inf) and (x.ndim == 1 or isinstance(axis, int))):
        raise CannotTraceError("`norm` is traced for vectors, with ord 1, 2 or inf")
    if ord in (None, 2):
        return np.sqrt(np.sum(np.square(x), **options))
    return (np.sum if ord == 1 else np.max)(abs(x), **options)


_logsumexp = _reduction(partial(_pairwise, np.logaddexp))


def _softmax(tape: Tape, x: X, axis: Any = None) -> X:
    return np.exp(lift(tape, x) - _logsumexp(tape, x, axis, keepdims=True))


def _matmul(tape: Tape, x: X, y: X) -> X:
    x, y = lift(tape, x), lift(tape, y)
    if x.dtype == bool and y.dtype == bool:
        raise CannotTraceError("it multiplies two matrices of truth values; use 1.0 * x")
    if x.constant is not None and y.constant is None and x.ndim <= 2 and y.ndim <= 2:
        return _matmul(tape, y.T, x.T).T.copy()
    matrix = y.constant
    if matrix is not None and y.ndim <= 2 and np.isfinite(matrix).all():
        slots = tape.builder.dot(x.slots, matrix.reshape(len(matrix), -1))
        slots = slots.reshape(x.shape[:-1] + y.shape[1:])[()]
        return Expression(tape, slots, np.result_type(x.dtype, y.dtype))
    if y.ndim == 1:
        return np.sum(x * y, axis=-1)
    return np.sum(x[..., None] * (y if x.ndim == 1 else y[..., None, :, :]), axis=-2)


def _dot(tape: Tape, x: X, y: X) -> X:
    x, y = lift(tape, x), lift(tape, y)
    if y.ndim > 2:
        raise CannotTraceError("`dot` is traced for vectors and matrices; use np.einsum")
    return x @ y if x.ndim and y.ndim else x * y


def _einsum(tape: Tape, subscripts: str, *operands: X, optimize: Any = False) -> X:
    given, arrow, kept = subscripts.replace(" ", "").partition("->")
    names = given.split(",")
    if not arrow or "." in subscripts or len(names) < 2 or any(len({*n}) < len(n) for n in names):
        raise CannotTraceError(
            "`einsum` is traced for products with explicit axes, as in 'ij,j->i'"
        )
    order = [*kept, *sorted({*given} - {*kept, ","})]
    factors = []
    for name, x in zip(names, operands, strict=True):
        x = lift(tape, x).transpose([name.index(axis) for axis in order if axis in name])
        factors.append(x[tuple(slice(None) if axis in name else None for axis in order)])
    product = reduce(np.multiply, factors)
    if product.dtype == bool:
        raise CannotTraceError("it multiplies two matrices of truth values; use 1.0 * x")
    return np.sum(product, tuple(range(len(kept), len(order)))) if order[len(kept) :] else product


def _convolve(tape: Tape, x: X, y: X) -> X:
    x, y = lift(tape, x), lift(tape, y)
    rows = full(tape, (len(x) + len(y) - 1, len(x)), 0.0)
    rows[np.add.outer(range(len(x)), range(len(y))), np.arange(len(x))[:, None]] = np.outer(x, y)
    return rows.sum(axis=1)


def _kron(tape: Tape, x: X, y: X) -> X:
    x, y = lift(tape, x), lift(tape, y)
    left, right = np.kron(x.slots, np.ones_like(y.slots)), np.kron(np.ones_like(x.slots), y.slots)
    return x.like(left) * y.like(right)


TRANSLATIONS |= {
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
    np.trace: lambda tape, x: np.sum(np.diagonal(lift(tape, x)), axis=-1),
    np.linalg.norm: _norm,
    special.logsumexp: _logsumexp,
    special.softmax: _softmax,
    np.cumsum: partial(_running, np.add),
    np.cumprod: partial(_running, np.multiply),
    np.diff: _diff,
    np.matmul: _matmul,
    np.dot: _dot,
    np.outer: lambda tape, x, y: lift(tape, x).ravel()[:, None] * lift(tape, y).ravel(),
    np.einsum: _einsum,
    np.convolve: _convolve,
    np.inner: lambda tape, x, y: _dot(tape, x, lift(tape, y).T),
    np.kron: _kron,
}
