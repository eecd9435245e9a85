"""Many plain numbers at once, through the compiled reader of pandas."""

import csv
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

_PIECE = 30_000  # characters; pieces this small stay in the cache, and need no fresh memory


class _Column:
    """Packed rows as a file with a cell on each line, which is what pandas reads fastest."""

    def __init__(self, packed: Iterable[str], decimal: str) -> None:
        self._rows, self._decimal = iter(packed), decimal

    def __iter__(self) -> Iterator[bytes]:
        return iter(self.read, b"")

    def read(self, _: int = -1) -> bytes:
        rows, size = [], 0
        for row in self._rows:
            rows.append(row)
            if (size := size + len(row)) > _PIECE:
                break
        text = "\0".join([*rows, ""])
        # pandas might take True and False, a space within a number, or the other decimal mark.
        other_mark = self._decimal == "," and "." in text
        if not text.isascii() or text[:1].isalpha() or " " in text or other_mark:
            return b"no number\n"
        codes = np.frombuffer(text.encode(), np.uint8)
        return (codes + (codes == 0).view(np.uint8) * ord("\n")).tobytes()


def read_plain(packed: Iterable[str], decimal: str, count: int) -> NDArray[np.float64] | None:
    """Return the nearest float to each of `count` cells, or None unless all are plain and finite.

    The caller then reads them one by one, so that an error is the same on either path.
    """
    import pandas as pd

    options: dict[str, Any] = {"sep": "\t", "quoting": csv.QUOTE_NONE, "decimal": decimal}
    options |= {"header": None, "dtype": float, "na_filter": False, "low_memory": False}
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):  # it rounds rightly only if asked
        options["float_precision"] = "round_trip"
    try:
        values = pd.read_csv(_Column(packed, decimal), **options).to_numpy().ravel()
    except ValueError:
        return None
    return values if len(values) == count and np.isfinite(values).all() else None
