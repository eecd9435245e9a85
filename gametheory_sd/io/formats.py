"""Which format a file has, and the readers of those whose cells have types."""

import bz2
import gzip
import lzma
import os
import re
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Iterator
from io import BytesIO
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, InputTypeError
from .contents import Cells, Matrix, collect_values, listed
from .delimited import read_delimited, read_markdown
from .nfg import read_nfg
from .numbers import is_number
from .source import (
    MAX_BYTES,
    MAX_CELLS,
    FilePath,
    Options,
    Text,
    check_bytes,
    check_shape,
    decode,
    reading_as,
)

_AS_CSV = "save the table as CSV"
_PICKLE = f"a Python pickle, which could run code if it were read; {_AS_CSV}"
_PICKLES = (".pkl", ".pickle")
# A pattern for the start of the file, and what to say. None of these is read.
_BINARY = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as plain .xlsx or CSV",
    rb"PK\x03\x04.{26}mimetype": "an OpenDocument file; save it as .xlsx or CSV",
    rb"PK\x03\x04.{26}[\w.]+\.npy": "a NumPy archive (.npz); write one array with numpy.save",
    rb"PK\x03\x04.{26}[^\0]{1,99}\.(csv|txt|dta)": "a zip archive; unpack it first",
    rb"\x80[\x02-\x05]": _PICKLE,
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!": "compressed; unpack it first",
    rb"PAR1\x15": f"a Parquet file; {_AS_CSV}",
    rb"ARROW1\0|FEA1\0": f"a Feather or Arrow file; {_AS_CSV}",
    rb"\x89HDF": f"an HDF5 file; {_AS_CSV}",
    rb"\$FL[23]@": f"an SPSS file; {_AS_CSV} or .dta",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": f"a SAS file; {_AS_CSV} or .dta",
    rb"SQLite format 3": f"an SQLite database; {_AS_CSV}",
    rb"%PDF-": f"a PDF document; {_AS_CSV}",
    rb"\x89PNG|\xff\xd8\xff": f"a picture; {_AS_CSV}",
}
_TEXT = {
    r"EFG \d [RD] ": "a Gambit game in extensive form (.efg); export it from Gambit as .nfg",
    r"<NUMBER OF (ZONES|NODES|LINKS)>": "a TNTP network; save its links as CSV, with the columns "
    "from, to and detection",
    r"(<\?xml.*)?<graphml": "a GraphML network, which the command `network` reads",
    r"(<\?xml.*)?<gexf|graph\s*\[|\*[Vv]ertices \d|(strict )?(di)?graph\s[^\n,;]*\{": "a network "
    "in GEXF, GML, Pajek or DOT format; write it as GraphML with networkx",
    r"<\?xml|<!DOCTYPE|<!doctype|<html|<table": f"XML or HTML; {_AS_CSV}",
    r'\{\s*"format":\s*"gametheory_sd': "a saved solution, which the command `verify` reads",
    r'\{\s*"[^"]*"\s*:|\[\s*(\{|\[\s*[-\d"])': f"JSON; {_AS_CSV}",
    r"%%MatrixMarket": "a Matrix Market file; read it with scipy.io.mmread, and use numpy.save",
}
_LINES = {  # for any line near the start
    r"[ \t]*(\\begin\{(\w*tab|array|\w?matrix)|[^&\n]*&.*\d.{0,9}\\\\\s*$)": "a LaTeX table",
    r"[ \t]*(set|param)\b[^;]{0,200}:=": "an AMPL or MathProg data file",
}
_TAG = re.compile(rb"<(/?)\w+:")  # with a namespace's prefix
_FORMULA = re.compile(rb"<c\b([^>]*)>\s*<f\b(?:[^>]*/>|[^>]*>[^<]*</f>)\s*(?:<v>([^<]*))?")
_STALE = re.compile(rb'fullCalcOnLoad="(1|true)"')
_HIDDEN = re.compile(rb'<(row|col)(?=[^>]*\s(?:hidden=.[1t]|(?:ht|width)="0(?:\.0*)?"))(\s[^>]*)>')
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_R_MARKS = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0")
_UNICODE_RELEASE = re.compile(rb"<stata_dta><header><release>(11[89]|12\d)")


def read_format(path: FilePath, content: bytes, options: Options) -> Matrix | Cells:
    """Return a ready matrix, or else cells."""
    if options.decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {options.decimal!r}")
    if isinstance(options.columns, str):
        raise InputTypeError("columns must be a list of headings")
    source = _read(os.path.splitext(path)[1].lower(), content, options)
    if isinstance(source, Matrix) and not source.payoffs and (options.header or options.labels):
        raise InputError("an array of numbers has no header and no labels")
    return source


def _read(suffix: str, content: bytes, options: Options) -> Matrix | Cells:
    encoding, sheet, variable = options.encoding, options.sheet, options.variable
    octave = suffix == ".mat" and re.match(rb"(?s)# Created by Octave|.{0,200}\0", content)
    matlab = octave or content.startswith((b"MATLAB 5.0", b"MATLAB 7.3"))
    r = suffix in (".rds", ".rda", ".rdata") or _is_r(content)
    for pattern, what in () if matlab or r else _BINARY.items():
        if re.match(pattern, content[:200], re.S) or (what is _PICKLE and suffix in _PICKLES):
            raise InputError(f"this is {what}")
    if variable is not None and not matlab and not r:
        raise InputError("a variable was named, but the file is not from MATLAB or R")
    if content.startswith(b"PK\x03\x04") or suffix == ".xlsx":
        return _read_xlsx(content, sheet, options.hidden)
    if sheet is not None:
        raise InputError("a sheet was named, but the file is not an Excel workbook")
    if matlab:
        return _read_mat(content, variable)
    if r:
        return _read_r(content, variable, encoding)
    if content.startswith(b"\x93NUMPY") or suffix == ".npy":
        return Matrix(_read_npy(content))
    if content.startswith(b"<stata_dta>") or suffix == ".dta":
        return _read_dta(content, encoding)
    return _read_text(Text(content, encoding), suffix)


def as_cells(source: Matrix | Cells) -> Cells:
    """Return a matrix as cells too, for a reader that picks among columns."""
    if isinstance(source, Cells):
        return source
    rows = collect_values(source.values.astype(float).tolist())
    return Cells(rows, header=False, labels=False, facts=source.account)


def _read_text(text: Text, suffix: str) -> Matrix | Cells:
    start, facts = text.head[:5000].lstrip(), {"Encoding": text.encoding}
    for what in (what for pattern, what in _TEXT.items() if re.match(pattern, start, re.S)):
        raise InputError(f"this is {what}")
    if text.head.startswith("NFG 1 ") or suffix == ".nfg":
        return Matrix(*read_nfg(iter(text).read()), payoffs=True, account=facts)
    if rows := read_markdown(text):
        # The line under the header is left out, so it shows as a gap after the first row.
        headed = len(rows) > 1 and rows[1].number > rows[0].number + 1
        return Cells(rows, "|", headed or None, facts=facts)
    for what in (what for line, what in _LINES.items() if re.search(f"(?m)^{line}", start)):
        raise InputError(f"this is {what}; {_AS_CSV}")
    padded = re.search(r'[,;\t]"? -   "?([,;\t\r\n]|$)', text.head)
    return Cells(*read_delimited(text), padded=bool(padded), facts=facts)


def _read_xlsx(content: bytes, sheet: str | None, hidden: bool | None) -> Cells:
    """Return the named sheet, or the only one that holds numbers."""
    import openpyxl

    def xml(page: Any) -> bytes:
        return _TAG.sub(rb"<\1", archive.read(page._worksheet_path))

    def filled(page: Any) -> bool:
        numbers = (is_number(str(value).strip()) for row in _records(page) for value in row)
        return any(numbers) or any(b't="s' not in cell for cell, _ in _FORMULA.findall(xml(page)))

    with reading_as("an Excel workbook (.xlsx)"):
        archive = zipfile.ZipFile(BytesIO(content))
        check_bytes(sum(part.file_size for part in archive.infolist()))
        book = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True)
        names = ", ".join(repr(page.title) for page in book.worksheets)
        pages = [page for page in book.worksheets if page.title == sheet]
        if sheet is None:
            visible = [page for page in book.worksheets if page.sheet_state == "visible"]
            pages = list(filter(filled, visible)) or visible[:1]
        if len(pages) != 1:
            problem = f"there is no sheet {sheet!r}" if sheet else "several sheets hold numbers"
            raise InputError(f"{problem}. Choose among {names} with --sheet (sheet= in Python)")
        books = (archive.read(name) for name in archive.namelist() if "workbook" in name)
        _check_calculated(text := xml(pages[0]), any(map(_STALE.search, books)))
        lines: dict[bytes, set[int]] = {b"row": set(), b"col": set()}
        for tag, attributes in () if hidden else _HIDDEN.findall(text):
            ends = [int(x) for x in re.findall(rb"\s(?:r|min|max)=.(\d{1,7})", attributes)] or [0]
            lines[tag].update(range(min(ends), max(ends) + 1))
        (rows, columns), records = lines.values(), _records(pages[0])
        facts = {"Sheet": pages[0].title, "Hidden cells": "left out" * (hidden is False)}
        if hidden is False:
            blank = ((i in rows, enumerate(cells, 1)) for i, cells in enumerate(records, 1))
            records = ([None if gone or j in columns else x for j, x in row] for gone, row in blank)
        unseen = (rows, sorted(j - 1 for j in columns)) if hidden is None else ((), ())
        top = (cell for row in islice(pages[0].iter_rows(), 20) for cell in row if cell.value)
        percent = {cell.column - 1 for cell in top if "%" in cell.number_format}
        return Cells(collect_values(records), hidden=unseen, percent=percent, facts=facts)


def _check_calculated(xml: bytes, stale: bool) -> None:
    """Refuse formulas with no value. Some programs write 0 for each, and ask for a calculation."""
    results = [(cell, value) for cell, value in _FORMULA.findall(xml) if b't="s' not in cell]
    zeros = stale and all(value in (b"0", b"0.0") for _, value in results)
    for cell in (cell for cell, value in results if zeros or not value):
        name = b"".join(re.findall(rb'\br="(\w+)"', cell)).decode()
        advice = "open the file in a spreadsheet program, and save it"
        raise InputError(f"cell {name} holds a formula that was never calculated; {advice}")


def _records(page: Any) -> Iterator[list[object]]:
    page.reset_dimensions()  # some programs declare a wrong size
    for cells in map(list, page.iter_rows(values_only=True)):
        while cells and cells[-1] is None:  # a cell may have a style and nothing else
            cells.pop()
        yield cells


def _read_dta(content: bytes, encoding: str | None) -> Cells:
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


def _read_npy(content: bytes) -> NDArray[np.float64]:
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


def _read_mat(content: bytes, variable: str | None) -> Matrix:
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


def _is_r(content: bytes) -> bool:
    """Whether a file, which may be compressed, begins as R's do."""
    try:
        return _unpacked(content, 5).startswith(_R_MARKS)
    except (OSError, EOFError, lzma.LZMAError, zlib.error):
        return False


def _read_r(content: bytes, variable: str | None, encoding: str | None) -> Matrix | Cells:
    """Return the named matrix or data frame of an R file, or its only one."""
    try:
        import rdata
    except ImportError:
        advice = 'run pip install ".[r]" in a clone of gametheory_sd'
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
