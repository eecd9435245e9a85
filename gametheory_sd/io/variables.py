"""Stata, R, MATLAB and NumPy files, whose variables have types."""

import bz2
import gzip
import lzma
import re
import subprocess
import sys
import zlib
from collections.abc import Iterator
from io import BytesIO
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .contents import Cells, Matrix, collect_values
from .layout import listed
from .source import MAX_BYTES, MAX_CELLS, check_bytes, check_shape, decode, reading_as

_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_R_MARKS = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0")
_UNICODE_RELEASE = re.compile(rb"<stata_dta><header><release>(11[89]|12\d)")


def read_dta(content: bytes, encoding: str | None) -> Cells:
    """Return the names of the variables, and then the observations."""
    import pandas as pd

    with reading_as("a Stata data set (.dta)"), pd.io.stata.StataReader(BytesIO(content)) as reader:
        frame = reader.read(convert_categoricals=False)
        check_shape(*frame.shape)
        # pandas refuses to apply labels that repeat, and has no public list of whose they are.
        sets = [reader.value_labels().get(name, {}) for name in reader._lbllist]
        coded = [[name, *_dated(values)] for name, values in frame.items()]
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


def _dated(values: Any) -> list[Any]:
    """Return the values of a pandas Series, with any dates as text."""
    return (values.astype(str) if values.dtype.kind == "M" else values).tolist()


def read_npy(content: bytes) -> NDArray[np.float64]:
    """Return a two-dimensional array of real numbers. Nothing is unpickled."""
    with reading_as("a NumPy array of numbers (.npy)"):
        return _as_table(np.load(BytesIO(content), allow_pickle=False))


def _as_table(array: NDArray[Any]) -> NDArray[np.float64]:
    """Return an array as floats, if it has rows and columns of real numbers."""
    if array.ndim != 2 or array.dtype.kind not in "biuf" or not array.size:
        problem = f"the array has shape {array.shape} and type {array.dtype}"
        raise InputError(f"{problem}, but a table needs rows and columns of real numbers")
    check_shape(*array.shape)
    with np.errstate(all="ignore"):
        return array.astype(float, copy=False)


def read_mat(content: bytes, variable: str | None) -> Matrix:
    """Return the named matrix of a MATLAB file, or its only one."""
    if content.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        kind = "Octave's text format" if content[:1] == b"#" else "a MATLAB file of version 7.3"
        raise InputError(f"this is {kind}; save it with the option '-v7'")
    program = [sys.executable, "-P", str(Path(__file__).with_name("matlab_process.py"))]
    with reading_as("a MATLAB file (.mat)"):
        run = subprocess.run([*program, str(MAX_CELLS)], input=content, capture_output=True)
        if run.returncode:
            said = run.stderr.decode(errors="replace").strip().splitlines()
            raise ValueError(said[-1] if said else "SciPy's reader crashed on it")
        arrays = {name[1:]: array for name, array in np.load(BytesIO(run.stdout)).items()}
    if not arrays:
        raise InputError("this MATLAB file has no numeric matrix; write a table with writetable")
    variable = _choose(arrays, variable)
    return Matrix(_as_table(arrays[variable]), account={"Variable": variable})


def is_r(content: bytes) -> bool:
    """Whether a file, which may be compressed, begins as R's do."""
    try:
        return _unpacked(content, 5).startswith(_R_MARKS)
    except (OSError, EOFError, lzma.LZMAError, zlib.error):
        return False


def read_r(content: bytes, variable: str | None, encoding: str | None) -> Matrix | Cells:
    """Return the named matrix or data frame of an R file, or its only one."""
    try:
        import rdata
    except ImportError:
        advice = "pip install 'gametheory_sd[r]'"
        raise InputError(f"this is an R file, which needs the package rdata: {advice}") from None
    import pandas as pd

    def dates(unit: str) -> Any:
        return lambda x, _: np.array(_dated(pd.Series(pd.to_datetime(x, unit=unit))), object)

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": dates("D"), "POSIXct": dates("s")}
    with reading_as("an R file (.rds, .rda)"):
        check_bytes(len(content := _unpacked(content, MAX_BYTES + 1)))
        parsed = rdata.parser.parse_data(content)
        found = rdata.conversion.convert(parsed, classes, default_encoding=encoding or "utf-8")
        if not (tables := dict(_r_tables("", found))):
            raise InputError("this R file holds no matrix and no data frame")
        variable = _choose(tables, variable)
        table, facts = tables[variable], {"Variable": variable}
        if isinstance(table, np.ndarray):
            values = np.where(np.ma.getmaskarray(table), np.nan, _as_table(np.ma.getdata(table)))
            return Matrix(values, account=facts)
        if table.ndim != 2:
            raise InputError(f"the array has shape {table.shape}, but a table has rows and columns")
        check_shape(*table.shape)
        frame = table if isinstance(table, pd.DataFrame) else table.to_pandas()
        header, labels = (isinstance(axis[0], str) for axis in (frame.columns, frame.index))
        cells = frame.astype(object).where(frame.notna(), "NA")
        top = [[""] * labels + list(frame.columns)] * header
        rows = collect_values(chain(top, cells.itertuples(labels, None)))
        return Cells(rows, None, header, labels or None, facts=facts)


def _r_tables(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the matrices and data frames in an object, with a list's items as `name$item`."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _r_tables(f"{name}${key}" if name else str(key), item)
    elif getattr(value, "ndim", 0) > 1:
        yield name, value


def _unpacked(content: bytes, most: int) -> bytes:
    unpack = next((opener for mark, opener in _UNPACKERS.items() if content.startswith(mark)), None)
    return unpack(BytesIO(content)).read(most) if unpack else content


def _choose(arrays: dict[str, Any], variable: str | None) -> str:
    """Return the array's name: `variable`, or else that of the only one with rows and columns."""
    held = [f"{name!r} ({' × '.join(map(str, array.shape))})" for name, array in arrays.items()]
    tables = [name for name, array in arrays.items() if min(array.shape) > 1] or list(arrays)
    if variable not in arrays and (variable is not None or len(tables) > 1):
        problem = f"there is no matrix {variable!r}; " * bool(variable) + "the file has"
        raise InputError(f"{problem} {listed(held, 20)}. Choose with --variable (variable=)")
    return tables[0] if variable is None else variable
