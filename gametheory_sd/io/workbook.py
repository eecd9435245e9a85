"""Excel workbooks."""

import re
import zipfile
from collections.abc import Iterator
from io import BytesIO
from typing import Any

from ..errors import InputError
from .numbers import is_number
from .rows import Row, collect_values
from .source import check_bytes, reading_as

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_STALE = re.compile(rb'fullCalcOnLoad="(1|true)"')


def read_xlsx(content: bytes, sheet: str | None) -> list[Row]:
    """Return the rows of the named sheet, or of the only one that holds numbers."""
    import openpyxl

    with reading_as("an Excel workbook (.xlsx)"):
        archive = zipfile.ZipFile(BytesIO(content))
        check_bytes(sum(part.file_size for part in archive.infolist()))
        book = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True)
        parts = [name for name in archive.namelist() if name.endswith(".xml")]
        formulas = None
        if any(_FORMULA.search(archive.read(name)) for name in parts if "sheet" in name):
            formulas = openpyxl.load_workbook(BytesIO(content), read_only=True)
        page = _choose(book, formulas, sheet)
        if formulas is not None:
            stale = any(_STALE.search(archive.read(name)) for name in parts if "workbook" in name)
            _check_calculated(page, formulas[page.title], stale)
        return collect_values(_records(page))


def _choose(book: Any, formulas: Any, sheet: str | None) -> Any:
    sheets = {page.title: page for page in book.worksheets}
    names = ", ".join(map(repr, sheets))
    if sheet is not None:
        if sheet not in sheets:
            raise InputError(f"there is no sheet {sheet!r}; the sheets are {names}")
        return sheets[sheet]
    visible = [page for page in sheets.values() if page.sheet_state == "visible"]
    filled = [
        page
        for page in visible
        if any(is_number(str(value).strip()) for row in _records(page) for value in row)
        or (formulas and any(cell.value is None for cell in _results(page, formulas[page.title])))
    ]
    if len(filled) > 1:
        raise InputError(
            f"the workbook has the sheets {names}; choose one with --sheet (sheet= in Python)"
        )
    return (filled or visible)[0]


def _results(page: Any, formulas: Any) -> Iterator[Any]:
    """Yield the cells that hold what a formula gave, unless that was text."""
    for sheet in (page, formulas):
        sheet.reset_dimensions()
    for saved, written in zip(page.iter_rows(), formulas.iter_rows(), strict=True):
        for cell, source in zip(saved, written, strict=True):
            if source.data_type == "f" and cell.data_type not in ("s", "str"):
                yield cell


def _check_calculated(page: Any, formulas: Any, stale: bool) -> None:
    """Refuse formulas with no value. Some programs write 0 for each, and ask for a calculation."""
    results = list(_results(page, formulas))
    blank = [cell for cell in results if cell.value is None]
    if blank or (stale and results and all(cell.value == 0 for cell in results)):
        raise InputError(
            f"cell {(blank or results)[0].coordinate} holds a formula that was never calculated; "
            "open the file in a spreadsheet program, and save it"
        )


def _records(page: Any) -> Iterator[list[object]]:
    page.reset_dimensions()  # some programs declare a wrong size
    for row in page.iter_rows(values_only=True):
        cells = list(row)
        while cells and cells[-1] is None:  # a cell may have a style and nothing else
            cells.pop()
        yield cells
