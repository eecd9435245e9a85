"""Stata data sets and NumPy arrays."""

import re
from io import BytesIO
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .rows import Cells, collect_values
from .source import check_shape, decode, reading_as

_UNICODE_RELEASE = re.compile(rb"<stata_dta><header><release>(11[89]|12\d)")


def read_dta(content: bytes, encoding: str | None) -> Cells:
    """Return the names of the variables, and then the observations."""
    import pandas as pd

    with reading_as("a Stata data set (.dta)"), pd.io.stata.StataReader(BytesIO(content)) as reader:
        frame = reader.read(convert_categoricals=False)
        check_shape(*frame.shape)
        # pandas refuses to apply labels that repeat, and has no public list of whose they are.
        sets = [reader.value_labels().get(name, {}) for name in reader._lbllist]
        coded = [[name, *dated(values)] for name, values in frame.items()]
    # Value labels are names where they cover a variable, and else remarks on its numbers.
    shown = [
        [labels.get(x, x) for x in column] if all(x in labels for x in column[1:]) else column
        for column, labels in zip(coded, sets, strict=True)
    ]
    facts = {}  # an old file does not state its encoding, and pandas took Latin-1
    texts = {x for column in shown for x in column if isinstance(x, str) and not x.isascii()}
    if texts and not _UNICODE_RELEASE.match(content):
        facts["Encoding"] = encoding or "latin-1 (if the names look wrong, pass --encoding)"
        meant = {x: decode(x.encode("latin-1", "replace"), encoding or "latin-1") for x in texts}
        shown = [[meant.get(cell, cell) for cell in column] for column in shown]
    rows = collect_values(zip(*shown, strict=True))
    if any(sets):
        both = zip(rows, collect_values(zip(*coded, strict=True)), strict=False)
        rows = [row._replace(stored=raw.stored, coded=raw.packed) for row, raw in both]
    alike = sets[0] and all(labels == sets[0] for labels in sets)  # a scale, and not names
    return Cells(rows, header=True, labels=False if alike else None, facts=facts)


def dated(values: Any) -> list[Any]:
    """Return the values of a pandas Series, with any dates as text."""
    return (values.astype(str) if values.dtype.kind == "M" else values).tolist()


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
