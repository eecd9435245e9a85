"""The types of our arrays, and a midpoint."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


def midpoint(first: Floats, second: Floats) -> Floats:
    """Return the point halfway. It is symmetric in its arguments, and lies between them."""
    return (first + second) / 2
