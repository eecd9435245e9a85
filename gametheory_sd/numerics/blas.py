"""Large products and factors, through SciPy's BLAS.

NumPy and SciPy each ship a BLAS with threads of its own, which spin for a while after a call.
Work that alternates between the two makes them fight for the cores, and we need SciPy's for
Cholesky factors; so the large products use it too. A call holds up Ctrl-C, so the largest go in
parts.
"""

from typing import Any

import numpy as np
from scipy.linalg.blas import dgemm, dgemv, dsyrk, dtrsm, sgemv
from scipy.linalg.lapack import dpotrf

from . import clock
from .arrays import Floats

_WORK = 1 << 34  # operations in a call: about half a second on one core


def product(matrix: Any, vector: Floats) -> Floats:
    """Return `matrix @ vector`, for a sparse or a contiguous matrix, in the matrix's precision."""
    if not isinstance(matrix, np.ndarray):
        return matrix @ vector
    gemv = sgemv if matrix.itemsize == 4 else dgemv
    if matrix.flags.f_contiguous:
        return gemv(1.0, matrix, vector)
    return gemv(1.0, matrix.T, vector, trans=1)


def add_gram(lower: Floats, rows: Floats) -> Floats:
    """Add `rows @ rows.T` to the lower triangle of an array in Fortran order, in place."""
    step = max(_WORK // lower.size, 64)
    for at in clock.paced(range(0, rows.shape[1], step)):
        lower = dsyrk(1.0, rows[:, at : at + step].T, 1.0, lower, trans=1, lower=1, overwrite_c=1)
    return lower


def cholesky(lower: Floats) -> tuple[Floats, bool]:
    """Factorise the lower triangle of such an array in place, and tell whether that failed."""
    if len(lower) ** 3 <= 3 * _WORK:
        factor, failed = dpotrf(lower, lower=1, clean=0, overwrite_a=1)
        return factor, bool(failed)
    step = max(_WORK // lower.size, 64)
    for at in clock.paced(range(0, len(lower), step)):
        panel = lower[at:, at : at + step]
        if at:  # whole columns need no copy, which would cost more than the rows that go unused
            panel -= dgemm(1.0, lower[:, :at], lower[at : at + step, :at], trans_b=1)[at:]
        panel[:step], failed = dpotrf(panel[:step], lower=1)
        if failed:
            return lower, True
        if len(panel) > step:
            panel[step:] = dtrsm(1.0, panel[:step], panel[step:], side=1, lower=1, trans_a=1)
    return lower, False
