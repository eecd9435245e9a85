"""Many plain numbers at once, through the compiled reader of pandas."""

from io import BytesIO
from typing import Any

import numpy as np
from numpy.typing import NDArray


def _translation(decimal: str) -> bytes:
    """Put each cell on a line, and spoil one that has more than digits, signs and an exponent."""
    kept = {ord(char): ord(char) for char in "0123456789+-eE"} | {0: 10, ord(decimal): ord(".")}
    return bytes(kept.get(byte, ord("x")) for byte in range(256))


_TRANSLATIONS = {decimal: _translation(decimal) for decimal in ".,"}


def read_plain(packed: list[str], decimal: str, count: int) -> NDArray[np.float64] | None:
    """Return the nearest float to each of `count` cells, or None unless all are plain and finite.

    The caller then reads them one by one, so that an error is the same on either path.
    """
    import pandas as pd

    # Before 3.1, pandas rounds correctly only on request.
    old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    options: dict[str, Any] = {"float_precision": "round_trip"} if old else {}
    lines = "\0".join(packed).encode(errors="replace").translate(_TRANSLATIONS[decimal])
    try:
        frame = pd.read_csv(
            BytesIO(lines), header=None, dtype=float, na_filter=False, low_memory=False, **options
        )
    except ValueError:
        return None
    values = frame.to_numpy().ravel()
    return values if len(values) == count and np.isfinite(values).all() else None
