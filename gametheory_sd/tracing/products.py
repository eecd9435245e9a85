"""NumPy's products of vectors and matrices."""

from functools import reduce
from typing import Any

import numpy as np

from .arrays import full
from .expression import TRANSLATIONS, Expression, X, lift
from .refusal import CannotTraceError
from .tape import Tape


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


_PRODUCTS: dict[Any, Any] = {
    np.matmul: _matmul,
    np.dot: _dot,
    np.outer: lambda tape, x, y: lift(tape, x).ravel()[:, None] * lift(tape, y).ravel(),
    np.einsum: _einsum,
    np.convolve: _convolve,
    np.inner: lambda tape, x, y: _dot(tape, x, lift(tape, y).T),
    np.kron: _kron,
}
TRANSLATIONS |= _PRODUCTS
