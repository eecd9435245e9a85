"""The one reader of tables, whatever their format."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ..errors import InputError
from ..games.constructors import Game
from .body import read_numbers
from .formats import Cells, as_cells, read_format
from .headings import Headed, split_header, without_chances, without_remarks
from .labels import split_labels
from .layout import find_table
from .long import find_columns, pivot, refuse_long
from .margins import find_margins
from .matrix import Matrix
from .numbers import check_decimal, is_number
from .rows import distinct
from .source import FilePath, naming, read_bytes

Long = Sequence[str | int] | Literal[False] | None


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
    regret: bool = False,
    long: Long = None,
    margins: bool | None = None,
    variable: str | None = None,
) -> Game:
    """Read a risk table: a row for each rule, and a column for each θ.

    Parameters
    ----------
    path
        A CSV, TSV, Markdown, Excel, Stata, R, MATLAB, NumPy (.npy) or Gambit (.nfg) file.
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
    regret
        Take as the risk by how much each loss or payoff falls short of the best in its column.
    long
        For a table with a row for each rule and θ: the headings, or numbers from 1, of the
        columns of the rule, θ and the risk. False says that each row is a rule.
    margins
        Whether outer rows and columns named like Total, Maximum or Probability are left out. None
        goes by their numbers too.
    variable
        The name of the matrix or data frame, in a MATLAB or R file that has several.

    Raises
    ------
    InputError
        If the file is damaged, too large or ambiguous. The message gives the row and column,
        or the argument that settles the doubt.
    """
    options: dict[str, Any] = {"header": header, "labels": labels, "decimal": decimal}
    options |= {"long": long, "margins": margins}
    options |= {"encoding": encoding, "sheet": sheet, "variable": variable}
    matrix = read_matrix(path, exact=exact, regret=regret, **options)
    return game_of(matrix, maximize, regret, options)


def game_of(matrix: Matrix, maximize: bool, regret: bool, options: dict[str, Any]) -> Game:
    """Return a table's game, which remembers how it was read so that `verify` can do the same."""
    game = matrix.game(maximize, regret)
    game.reading = {name: value for name, value in options.items() if value is not None}
    if long := options.get("long"):
        game.reading["long"] = list(map(str, long))
    if regret:
        game.reading |= {"regret": True, "maximize": bool(maximize or matrix.payoffs)}
    return game


def read_matrix(
    path: FilePath,
    *,
    exact: bool = False,
    regret: bool = False,
    long: Long = None,
    margins: bool | None = None,
    header: bool | None = None,
    labels: bool | None = None,
    decimal: str | None = None,
    **options: Any,
) -> Matrix:
    """Read the numbers and labels of a game. The options are those of `read_game`.

    With `regret`, the numbers keep all their digits, so that they can be subtracted.
    """
    with naming(path):
        source = open_table(path, header, labels, decimal, **options)
        if isinstance(source, Matrix) and not long:
            if source.values.dtype != object and not np.isfinite(source.values).all():
                i, j = np.argwhere(~np.isfinite(source.values))[0]
                raise InputError(
                    f"row {i + 1}, column {j + 1}: {source.values[i, j]} is not a finite number"
                )
            return replace(source, values=source.exactly()) if exact and regret else source
        cells = as_cells(source)
        if long:
            table = headed(cells, header, labels, long=True)
            rule, theta, risk = find_columns(table, long)
            places, rules, states = pivot(table, rule, theta)
            numbers = read_numbers(table.keep([risk]), decimal, cells.delimiter)
            numbers.read_dashes(cells.padded)
        else:
            table = without_remarks(headed(cells, header, labels, check_long=long is None))
            table = split_labels(table, cells.labels if labels is None else labels)
            numbers = read_numbers(table, decimal, cells.delimiter)
            numbers.read_dashes(cells.padded)
            names = table.row_names, table.column_names
            numbers = numbers.keep(*find_margins(numbers.values, *names, margins))
        numbers.check()
        if exact or numbers.has_fractions():
            values = numbers.fractions()
        else:
            values = numbers.decimals() if regret else numbers.values
        if long:
            return Matrix(values[places, 0], rules, states)
        rows, columns = numbers.table.row_names, numbers.table.column_names
        return Matrix(values, rows and distinct(rows), columns and distinct(columns))


def open_table(
    path: FilePath, header: bool | None, labels: bool | None, decimal: str | None, **options: Any
) -> Matrix | Cells:
    """Return what a file holds, if the options suit it."""
    check_decimal(decimal)
    source = read_format(path, read_bytes(path), **options)
    if isinstance(source, Matrix) and not source.payoffs and (header or labels):
        raise InputError("an array of numbers has no header and no labels")
    return source


def headed(
    cells: Cells,
    header: bool | None,
    labels: bool | None,
    long: bool = False,
    check_long: bool = False,
) -> Headed:
    """Find the table among the cells, and part it from its header."""
    block = without_chances(find_table(cells.rows))
    if header is None or cells.delimiter is None:
        header = header if cells.header is None else cells.header
    named = not any(map(is_number, block.across(block.rows[0]))) if header is None else header
    if long:
        return split_header(block, named, labels)
    if check_long and len(block.rows) > 2:
        refuse_long(split_header(block, named, labels))
    return split_header(block, header, labels)
