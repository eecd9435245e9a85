"""Many plain numbers at once, through the compiled reader of pandas."""

import csv
from io import BytesIO
from typing import Any

import numpy as np
from numpy.typing import NDArray


def read_plain(packed: list[str], decimal: str, count: int) -> NDArray[np.float64] | None:
    """Return the nearest float to each of `count` cells, or None unless all are plain and finite.

    The caller then reads them one by one, so that an error is the same on either path.
    """
    import pandas as pd

    # Before 3.1, pandas rounds correctly only on request.
    old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    options: dict[str, Any] = {"float_precision": "round_trip"} if old else {}
    text = "\0".join(packed)
    # pandas might take True and False, a space within a number, or the other decimal mark.
    if not text.isascii() or text[:1].isalpha() or " " in text or (decimal == "," and "." in text):
        return None
    codes = np.frombuffer(text.encode(), np.uint8)
    lines = codes + (codes == 0).view(np.uint8) * ord("\n")  # one tall column is read fastest
    options |= {"sep": "\t", "quoting": csv.QUOTE_NONE, "decimal": decimal, "header": None}
    try:
        frame = pd.read_csv(
            BytesIO(lines.data), dtype=float, na_filter=False, low_memory=False, **options
        )
    except ValueError:
        return None
    values = frame.to_numpy().ravel()
    return values if len(values) == count and np.isfinite(values).all() else None
