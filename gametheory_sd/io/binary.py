"""Stata data sets and NumPy arrays."""

import re
from io import BytesIO
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .rows import Row, collect_values
from .source import check_shape, decode, note, reading_as

_UNICODE_RELEASE = re.compile(rb"<stata_dta><header><release>(11[89]|12\d)")


def read_dta(content: bytes, encoding: str | None) -> list[Row]:
    """Return the names of the variables, and then the observations."""
    import pandas as pd

    with reading_as("a Stata data set (.dta)"), pd.io.stata.StataReader(BytesIO(content)) as reader:
        frame = reader.read(convert_dates=False, convert_categoricals=False)
        check_shape(*frame.shape)
        # With value labels applied, a coded variable such as the site reads as Stata shows it.
        # pandas refuses to apply labels that repeat, and has no public list of whose they are.
        sets = reader.value_labels()
        columns = [
            [name, *(sets.get(labels, {}).get(value, value) for value in values.tolist())]
            for (name, values), labels in zip(frame.items(), reader._lbllist, strict=True)
        ]
    if not _UNICODE_RELEASE.match(content):
        columns = _recoded(columns, encoding)
    return collect_values(zip(*columns, strict=True))


def _recoded(columns: list[list[Any]], encoding: str | None) -> list[list[Any]]:
    """Decode the text of an old file, which does not state its encoding. pandas took Latin-1."""
    texts = {cell for cell in chain(*columns) if isinstance(cell, str) and not cell.isascii()}
    if encoding is None:
        if any(re.search("[\x80-\xff]{2}", text) for text in texts):
            note("The text was read as Latin-1. If it looks wrong, pass --encoding (encoding=).")
        return columns
    meant = {text: decode(text.encode("latin-1", "replace"), encoding) for text in texts}
    return [[meant.get(cell, cell) for cell in column] for column in columns]


def read_npy(content: bytes) -> NDArray[np.float64]:
    """Return a two-dimensional array of real numbers. Nothing is unpickled."""
    with reading_as("a NumPy array of numbers (.npy)"):
        return as_table(np.load(BytesIO(content), allow_pickle=False))


def as_table(array: NDArray[Any]) -> NDArray[np.float64]:
    """Return an array as floats, if it has rows and columns of real numbers."""
    if array.ndim != 2 or array.dtype.kind not in "biuf" or not array.size:
        raise InputError(
            f"the array has shape {array.shape} and type {array.dtype}, "
            "but a table needs rows and columns of real numbers"
        )
    check_shape(*array.shape)
    with np.errstate(all="ignore"):
        return array.astype(float, copy=False)
