"""The one reader of tables, whatever their format."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..games.constructors import Game
from .binary import read_dta, read_npy, read_xlsx
from .body import find_decimal, floats, read_numbers, refuse_total, without_remarks
from .delimited import read_delimited
from .headings import Headed, split_headings
from .layout import find_table
from .nfg import read_nfg
from .numbers import is_missing
from .rows import distinct, tidy
from .source import FilePath, decode, naming, read_bytes

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Matrix:
    """The numbers of a game as a file gives them; `payoffs` if its format says they are."""

    values: NDArray[Any]
    rules: list[str] | None = None
    theta: list[str] | None = None
    payoffs: bool = False

    def game(self, maximize: bool) -> Game:
        risk = -self.values if maximize or self.payoffs else self.values
        return Game.from_matrix(risk, rules=self.rules, theta=self.theta)


def read_game(
    path: FilePath,
    *,
    maximize: bool = False,
    header: bool | None = None,
    labels: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    exact: bool = False,
) -> Game:
    """Read a risk table: a row for each rule, and a column for each θ.

    Parameters
    ----------
    path
        A CSV, TSV, Excel (.xlsx), Stata (.dta), NumPy (.npy) or Gambit (.nfg) file.
    maximize
        The table holds the row player's payoffs, as an .nfg file always does. The game's risk,
        and so its value, is then minus the payoff.
    header, labels
        Whether the first row names the columns, and the first column the rows. None finds out.
    decimal
        The decimal mark, "." or ",". None finds out.
    encoding
        The encoding of a text file that is not Unicode, such as "cp1251".
    sheet
        The name of the sheet, in a workbook that has several.
    exact
        Keep decimals such as 0.1 as fractions, for `verify` with ``exact=True``. An .nfg file
        and a table that holds a fraction are always read so.

    Raises
    ------
    InputError
        If the file is damaged, too large or ambiguous. The message gives the row and column,
        or the argument that settles the doubt.
    """
    matrix = read_matrix(
        path,
        header=header,
        labels=labels,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        exact=exact,
    )
    return matrix.game(maximize)


def read_matrix(path: FilePath, *, exact: bool = False, **options: Any) -> Matrix:
    """Read the numbers and labels of a game. The options are those of `read_game`."""
    with naming(path):
        source = _read(path, **options)
        if isinstance(source, Matrix):
            if source.values.dtype != object and not np.isfinite(source.values).all():
                i, j = np.argwhere(~np.isfinite(source.values))[0]
                raise InputError(
                    f"row {i + 1}, column {j + 1}: {source.values[i, j]} is not a finite number"
                )
            return source
        table, decimal = without_remarks(source[0]), source[1]
        return Matrix(
            read_numbers(table, decimal, exact),
            table.row_names and distinct(table.row_names),
            table.column_names and distinct(table.column_names),
        )


def read_table(
    path: FilePath,
    *,
    header: bool | None = None,
    labels: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> "pd.DataFrame":
    """Read a table with named rows and columns, such as the covariates of sites.

    The arguments are those of `read_game`.

    Returns
    -------
    pandas.DataFrame
        Its labels are text, or count from 0 where the file has none. A column of numbers is
        float, with NaN for a missing value. In any other column, words stay as they are.
    """
    import pandas as pd

    with naming(path):
        source = _read(
            path, header=header, labels=labels, decimal=decimal, encoding=encoding, sheet=sheet
        )
        if isinstance(source, Matrix):
            return pd.DataFrame(source.values.astype(float), source.rules, source.theta)
        table, mark = source
        cells = np.array([table.body.across(row) for row in table.body.rows], object)
        values = np.array([floats(list(row), mark) for row in cells])
        refuse_total(values, table.row_names, "row")

    frame = pd.DataFrame(values)
    for j in np.flatnonzero(np.isnan(values).any(axis=0)):
        words = np.isnan(values[:, j]) & [not is_missing(cell) for cell in cells[:, j]]
        if words.any():
            frame[j] = np.where(
                words, [tidy(cell) for cell in cells[:, j]], values[:, j].astype(object)
            )
    if table.column_names:
        frame.columns = distinct(table.column_names)
    if table.row_names:
        frame.index = pd.Index(map(tidy, table.row_names), name=table.corner or None)
    return frame


def _read(
    path: FilePath,
    header: bool | None = None,
    labels: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Matrix | tuple[Headed, str]:
    """Return a ready matrix, or cells and their decimal mark. The content tells the format."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}")
    content = read_bytes(path)
    suffix = os.path.splitext(path)[1].lower()
    delimiter = None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted Excel file; save it as plain .xlsx or CSV")
    if content.startswith(b"PK\x03\x04") or suffix == ".xlsx":
        rows = read_xlsx(content, sheet)
    elif sheet is not None:
        raise InputError("a sheet was named, but the file is not an Excel workbook")
    elif content.startswith(b"\x93NUMPY") or suffix == ".npy":
        if header or labels:
            raise InputError("a NumPy array has no header and no labels")
        return Matrix(read_npy(content))
    elif content.startswith(b"<stata_dta>") or suffix == ".dta":
        rows, header = read_dta(content), True
    else:
        text = decode(content, encoding)
        del content
        if text.startswith("NFG 1 ") or suffix == ".nfg":
            return Matrix(*read_nfg(text), payoffs=True)
        rows, delimiter = read_delimited(text)
    table = split_headings(find_table(rows), header, labels)
    return table, decimal or find_decimal(table.body, delimiter)
