"""Excel workbooks. openpyxl streams the values; formulas and hidden lines are seen in the XML."""

import re
import zipfile
from collections.abc import Iterator
from io import BytesIO
from itertools import islice
from typing import Any

from ..errors import InputError
from .contents import Cells, collect_values
from .numbers import is_number
from .source import check_bytes, reading_as

_TAG = re.compile(rb"<(/?)\w+:")  # with a namespace's prefix
_FORMULA = re.compile(rb"<c\b([^>]*)>\s*<f\b(?:[^>]*/>|[^>]*>[^<]*</f>)\s*(?:<v>([^<]*))?")
_STALE = re.compile(rb'fullCalcOnLoad="(1|true)"')
_HIDDEN = re.compile(rb'<(row|col)(?=[^>]*\s(?:hidden=.[1t]|(?:ht|width)="0(?:\.0*)?"))(\s[^>]*)>')


def read_xlsx(content: bytes, sheet: str | None, hidden: bool | None) -> Cells:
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
