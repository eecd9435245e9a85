"""MATLAB and R files, which hold named variables."""

import bz2
import gzip
import lzma
import subprocess
import sys
import zlib
from collections.abc import Iterator
from io import BytesIO
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .binary import as_table, dated
from .matrix import Matrix
from .rows import Cells, collect_values
from .source import MAX_BYTES, MAX_CELLS, check_bytes, check_shape, note, reading_as

_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_R_MARKS = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0")


def read_mat(content: bytes, variable: str | None) -> Matrix:
    """Return the named matrix of a MATLAB file, or its only one."""
    if content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(
            "this is a MATLAB file of version 7.3, which is HDF5; save it with save(..., '-v7')"
        )
    if content.startswith(b"# Created by Octave"):
        raise InputError("this is Octave's text format; save it with save('-v7', ...)")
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
    return Matrix(as_table(arrays[variable]), account={"Variable": variable})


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
        raise InputError(
            "this is an R file, which needs the package rdata: pip install 'gametheory_sd[r]'"
        ) from None
    import pandas as pd

    def dates(unit: str) -> Any:
        return lambda x, _: np.array(dated(pd.Series(pd.to_datetime(x, unit=unit))), object)

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": dates("D"), "POSIXct": dates("s")}
    with reading_as("an R file (.rds, .rda)"):
        content = _unpacked(content, MAX_BYTES + 1)
        check_bytes(len(content))
        parsed = rdata.parser.parse_data(content)
        found = rdata.conversion.convert(parsed, classes, default_encoding=encoding or "utf-8")
        if not (tables := dict(_r_tables("", found))):
            raise InputError("this R file holds no matrix and no data frame")
        variable = _choose(tables, variable)
        table, facts = tables[variable], {"Variable": variable}
        if isinstance(table, np.ndarray):
            values = np.where(np.ma.getmaskarray(table), np.nan, as_table(np.ma.getdata(table)))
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
    for mark, unpack in _UNPACKERS.items():
        if content.startswith(mark):
            with unpack(BytesIO(content)) as file:
                return file.read(most)
    return content


def _choose(arrays: dict[str, Any], variable: str | None) -> str:
    """Return the array's name: `variable`, or else that of the only one with rows and columns."""
    listed = ", ".join(
        f"{name!r} ({' × '.join(map(str, array.shape))})" for name, array in [*arrays.items()][:20]
    )
    if variable is not None:
        if variable not in arrays:
            raise InputError(f"there is no matrix {variable!r}; the file has {listed}")
        return variable
    tables = [name for name, array in arrays.items() if min(array.shape) > 1] or list(arrays)
    if len(tables) > 1:
        raise InputError(f"the file has {listed}; choose one with --variable (variable= in Python)")
    if len(arrays) > 1:
        note(f"The variable {tables[0]!r} was read. For another, pass --variable (variable=).")
    return tables[0]
