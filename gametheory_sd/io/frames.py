"""Tables of named rows and variables, such as the covariates of sites."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputTypeError
from .body import read_numbers
from .formats import as_cells
from .headings import without_remarks
from .labels import split_labels
from .margins import find_margins
from .matrix import Matrix
from .numbers import is_missing
from .rows import distinct, tidy
from .source import FilePath, naming, note
from .tables import headed, open_table

if TYPE_CHECKING:
    import pandas as pd


def read_table(
    path: FilePath,
    *,
    header: bool | None = None,
    labels: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    names: str | None = None,
    columns: Sequence[str] | None = None,
    margins: bool | None = None,
    variable: str | None = None,
) -> "pd.DataFrame":
    """Read a table with named rows and columns, such as the covariates of sites.

    Parameters
    ----------
    names
        The heading, or the number from 1, of the column that names the rows.
    columns
        The columns to return, in this order. By default, all.
    header, labels, decimal, encoding, sheet, margins, variable
        As for `read_game`. Only rows can be margins.

    Returns
    -------
    pandas.DataFrame
        Its labels are text, or count from 0 where the file has none. A column of numbers is
        float, with NaN for a missing value. In any other column, words stay as they are.
    """
    if isinstance(columns, str):
        raise InputTypeError("columns must be a list of headings")
    options: dict[str, Any] = {"encoding": encoding, "sheet": sheet, "variable": variable}
    options |= {"header": header, "labels": labels, "decimal": decimal, "margins": margins}
    frame = read_frame(path, names, columns or (), only=columns is not None, **options)
    return with_distinct_labels(frame)


def with_distinct_labels(frame: "pd.DataFrame") -> "pd.DataFrame":
    """Number the later rows of a label that is repeated."""
    if not len(repeated := frame.index[frame.index.duplicated()]):
        return frame
    note(f"The name {repeated[0]!r} is repeated; its later rows are numbered, from (2).")
    return frame.set_axis(distinct(frame.index)).rename_axis(frame.index.name)


def read_frame(
    path: FilePath,
    names: str | None,
    wanted: Collection[str],
    only: bool = False,
    header: bool | None = None,
    labels: bool | None = None,
    decimal: str | None = None,
    margins: bool | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """Read a table whose labels may repeat. The `wanted` columns are kept; `only` those, if so."""
    import pandas as pd

    with naming(path):
        source = open_table(path, header, labels, decimal, **options)
        if isinstance(source, Matrix) and names is None and not only:
            return pd.DataFrame(source.values.astype(float), source.rules, source.theta)
        cells = as_cells(source)
        if header is None and names is not None and not str(names).isdigit():
            header = True
        table = without_remarks(headed(cells, header, labels), [*wanted, str(names)])
        if labels is None:
            first = table.body.columns[0]
            chosen = only and names is None and first in map(table.find, wanted)
            labels = False if chosen else cells.labels
        table = split_labels(table, labels, names, wanted)
        order = [table.find(name) for name in wanted] if only else table.body.columns
        table = table.keep(sorted(set(order)) or table.body.columns)
        numbers = read_numbers(table, decimal, cells.delimiter)
        numbers = numbers.keep(*find_margins(numbers.values, table.row_names, [], margins))

    table, values = numbers.table, numbers.values
    frame = pd.DataFrame(values)
    for j in np.flatnonzero(np.isnan(values).any(axis=0)):
        texts = table.body.down(table.body.columns[j])
        words = np.isnan(values[:, j]) & [not is_missing(cell) for cell in texts]
        if words.any():
            frame[j] = np.where(words, list(map(tidy, texts)), values[:, j].astype(object))
    if table.column_names:
        frame.columns = distinct(table.column_names)
    if table.row_names:
        frame.index = pd.Index(map(tidy, table.row_names), name=table.corner or None)
    return frame.iloc[:, [table.body.columns.index(j) for j in order]] if only else frame
