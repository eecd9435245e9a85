"""The types of our arrays, their sizes, and ways to cut an interval."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


def ordinary_size(table: Floats) -> float:
    """Return the least median size among the columns, zeros aside. No outlier moves it."""
    sizes = np.sort(
        np.abs(table[:: 1 + len(table) // 64, :: 1 + table.shape[1] // 100_000]), axis=0
    )
    zeros = np.count_nonzero(sizes == 0, axis=0)
    medians = sizes[(len(sizes) + zeros - 1) // 2, np.arange(sizes.shape[1])]
    return float(medians[medians > 0].min()) if medians.any() else 0.0


def midpoint(first: Floats, second: Floats) -> Floats:
    """Return the point halfway. It is symmetric in its arguments, and lies between them."""
    return (first + second) / 2


def subdivided(knots: Floats, pieces: Indices) -> Floats:
    """Cut the space after each knot but the last into so many pieces, where doubles allow."""
    cells = np.repeat(np.arange(len(pieces)), pieces)
    shares = (np.arange(len(cells)) - (pieces.cumsum() - pieces)[cells]) / pieces[cells]
    lows, highs = knots[cells], knots[cells + 1]
    return np.unique(np.append(np.minimum(lows + (highs - lows) * shares, highs), knots))


def piece_counts(errors: Floats, tolerance: float, most: int = 32) -> Indices:
    """Return the fewest pieces for each cell that bring the errors' sum down to `tolerance`.

    An error is taken to fall with the square of the pieces. Where that asks for more than `most`,
    go only part of the way, so that the errors are measured again before the last cut.
    """
    roots = np.cbrt(np.maximum(errors, 0))
    pieces = roots * np.sqrt(roots.sum() / tolerance)
    if pieces.max() > most:
        pieces = np.minimum(pieces * 2 / most, most / 2)
    return np.ceil(pieces).clip(1).astype(np.intp)
