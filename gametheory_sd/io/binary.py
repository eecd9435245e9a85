"""Excel workbooks, Stata data sets and NumPy arrays."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import GameError, InputError
from .numbers import is_number
from .rows import Row, collect
from .source import check_bytes, check_shape


def read_xlsx(content: bytes, sheet: str | None) -> list[Row]:
    """Return the rows of the named sheet, or of the only one that holds numbers."""
    import openpyxl

    with _reading("an Excel workbook (.xlsx)"):
        check_bytes(sum(part.file_size for part in zipfile.ZipFile(BytesIO(content)).infolist()))
        book = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True)
        sheets = {page.title: page for page in book.worksheets}
        names = ", ".join(map(repr, sheets))
        if sheet is not None and sheet not in sheets:
            raise InputError(f"there is no sheet {sheet!r}; the sheets are {names}")
        visible = [page for page in sheets.values() if page.sheet_state == "visible"]
        filled = [sheets[sheet]] if sheet else list(filter(_has_numbers, visible))
        if len(filled) > 1:
            raise InputError(
                f"the workbook has the sheets {names}; choose one with --sheet (sheet= in Python)"
            )
        return collect(_records(filled[0]) if filled else _records(visible[0]))


def read_dta(content: bytes) -> list[Row]:
    """Return the names of the variables, and then the observations."""
    import pandas as pd

    with _reading("a Stata data set (.dta)"):
        # With value labels applied, a coded variable such as the site reads as Stata shows it.
        frame = pd.read_stata(BytesIO(content), convert_dates=False)
        check_shape(*frame.shape)
        observations = frame.itertuples(index=False, name=None)
        return collect(list(map(_text, row)) for row in chain([frame.columns], observations))


def read_npy(content: bytes) -> NDArray[np.float64]:
    """Return a two-dimensional array of real numbers. Nothing is unpickled."""
    with _reading("a NumPy array of numbers (.npy)"):
        array = np.load(BytesIO(content), allow_pickle=False)
    if array.ndim != 2 or array.dtype.kind not in "biuf" or not array.size:
        raise InputError(
            f"the array has shape {array.shape} and type {array.dtype}, "
            "but a table needs rows and columns of real numbers"
        )
    check_shape(*array.shape)
    with np.errstate(all="ignore"):
        return array.astype(float, copy=False)


def _has_numbers(page: Any) -> bool:
    return any(map(is_number, chain.from_iterable(_records(page))))


def _records(page: Any) -> Iterator[list[str]]:
    page.reset_dimensions()  # some programs declare a wrong size
    for number, row in enumerate(page.iter_rows(values_only=True), start=1):
        check_shape(number, len(row))
        yield list(map(_text, row))


def _text(value: object) -> str:
    if isinstance(value, float | np.floating):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into our error."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and the like
            yield
    except GameError:
        raise
    except Exception as error:
        raise InputError(f"the file is damaged, or is not {kind}: {error}") from error
