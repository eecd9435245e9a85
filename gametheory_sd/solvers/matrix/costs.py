"""Rough seconds for each method's work, to decide when to change method.

They come from sizes and not from a clock, so that a game is always solved the same way. Only their
ratios matter, and only to speed.
"""

from typing import Any


def first_order(matrix: Any) -> float:
    """One iteration: two products in single precision, and twenty passes over vectors."""
    rows, columns = matrix.shape
    products = 1.5e-9 * matrix.nnz if hasattr(matrix, "nnz") else 1.2e-10 * rows * columns
    return 2.5e-5 + products + 1e-8 * (rows + columns)


def simplex(rows: int, columns: int, support: int) -> float:
    """One warm-started solve of a sub-table, with the search for replies to it."""
    return 4e-4 + rows * columns * (1.5e-7 + 6e-9 * support)


def interior(rows: int, columns: int) -> float:
    """A whole interior-point solve, from a rough solution."""
    small, entries = min(rows, columns), rows * columns
    return 9 * (3e-4 + 1e-8 * entries + 2e-11 * small * (entries + small * small))
