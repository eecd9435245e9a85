"""Which format a file has. Its content tells, and else its name."""

import os
import re

from ..errors import InputError, InputTypeError
from .contents import Cells, Matrix, collect_values
from .delimited import read_delimited, read_markdown
from .nfg import read_nfg
from .source import FilePath, Options, Text
from .variables import is_r, read_dta, read_mat, read_npy, read_r
from .workbook import read_xlsx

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
    r = suffix in (".rds", ".rda", ".rdata") or is_r(content)
    for pattern, what in () if matlab or r else _BINARY.items():
        if re.match(pattern, content[:200], re.S) or (what is _PICKLE and suffix in _PICKLES):
            raise InputError(f"this is {what}")
    if variable is not None and not matlab and not r:
        raise InputError("a variable was named, but the file is not from MATLAB or R")
    if content.startswith(b"PK\x03\x04") or suffix == ".xlsx":
        return read_xlsx(content, sheet, options.hidden)
    if sheet is not None:
        raise InputError("a sheet was named, but the file is not an Excel workbook")
    if matlab:
        return read_mat(content, variable)
    if r:
        return read_r(content, variable, encoding)
    if content.startswith(b"\x93NUMPY") or suffix == ".npy":
        return Matrix(read_npy(content))
    if content.startswith(b"<stata_dta>") or suffix == ".dta":
        return read_dta(content, encoding)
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
