"""Large matrix-vector products, through SciPy's BLAS.

NumPy and SciPy each ship a BLAS with threads of its own, which spin for a while after a call.
Work that alternates between the two makes them fight for the cores, and we need SciPy's for
Cholesky factors; so the large products use it too.
"""

from typing import Any

import numpy as np
from scipy.linalg.blas import dgemv, sgemv

from .arrays import Floats


def product(matrix: Any, vector: Floats) -> Floats:
    """Return `matrix @ vector`, for a sparse or a contiguous matrix, in the matrix's precision."""
    if not isinstance(matrix, np.ndarray):
        return matrix @ vector
    gemv = sgemv if matrix.itemsize == 4 else dgemv
    if matrix.flags.f_contiguous:
        return gemv(1.0, matrix, vector)
    return gemv(1.0, matrix.T, vector, trans=1)
