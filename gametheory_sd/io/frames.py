"""Tables of named rows and variables, such as the covariates of sites."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from .ambiguity import find_margins
from .body import Numbers, read_numbers
from .contents import Cells, Matrix, counted, distinct
from .formats import as_cells, read_format
from .layout import find_table, split_header, split_labels, without_remarks
from .numbers import is_missing
from .source import FilePath, Options, naming, note, question, read_bytes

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
    hidden: bool | None = None,
) -> "pd.DataFrame":
    """Read a table with named rows and columns, such as the covariates of sites.

    Parameters
    ----------
    path, header, labels, decimal, encoding, sheet, margins, variable, hidden
        As in `read_game`.
    names
        The heading, or the number from 1, of the column that names the rows.
    columns
        The columns to return, in order.

    Returns
    -------
    pandas.DataFrame
        The labels are text, or count from 0 where the file has none. A column of numbers is float,
        with NaN for a missing value; in any other, words stay as they are. `attrs["account"]` says
        what was read and what was left out.

    Examples
    --------
    >>> np.savetxt("sites.csv", ["site,age,urban", "North,41,0.3", "South,35,0.8"], fmt="%s")
    >>> gt.read_table("sites.csv")["urban"].to_dict()
    {'North': 0.3, 'South': 0.8}
    """
    options = Options(locals())
    import pandas as pd

    with naming(path):
        source = read_format(path, read_bytes(path), options)
        if isinstance(source, Matrix) and names is None and columns is None:
            return pd.DataFrame(source.values.astype(float), source.rules, source.theta)
        numbers = _variables(as_cells(source), columns or (), options)
        order = [numbers.columns.index(numbers.find(name)) for name in columns or ()]
        frame = _frame(numbers).iloc[:, order or slice(None)]
        frame.attrs["account"] = _account(numbers, "Rows", {"Columns": list(frame.columns)})
    return frame


def read_sites(
    path: FilePath, named: Collection[str], roles: dict[str, Any], all_used: bool, **given: Any
) -> tuple["pd.DataFrame", list[str], dict[str, str]]:
    """Return a table of sites, the columns of its first role, and an account of what was read.

    `roles` lists the columns of each. The first may have "all", or None for those with no other.
    Unless `all_used`, a site that is not `named` may lack a covariate, and is then left out.
    """
    (role, chosen), options = next(iter(roles.items())), Options(given)
    wanted = [name for names in roles.values() if isinstance(names, list) for name in names]
    with naming(path):
        cells = as_cells(read_format(path, read_bytes(path), options))
        numbers = _variables(cells, wanted, options)
        lost = named and not options.names and set(named).isdisjoint(numbers.row_names)
        free = (j for j, name in numbers.headings.items() if lost and name not in wanted)
        if holders := [j for j in free if set(named) <= set(numbers.down(j))]:
            column = numbers.values[:, numbers.columns.index(j := holders[0])]
            if np.isnan(column).all():
                numbers = _variables(cells, wanted, Options(options, names=j + 1))
            elif numbers.label is options.labels is None and j == numbers.columns[0]:
                problem = "may hold the sites' codes, or a covariate of sites counted from 0"
                raise question(f"{numbers.title(j)} {problem}", "labels")
        for name in (name for name in named if numbers.row_names.count(name) > 1):
            raise InputError(f"the name {name!r} is repeated, so it does not tell which site")
        frame = _frame(numbers).rename(index=str, columns=str)
        if not isinstance(chosen, list):
            chosen = [name for name in frame.columns if chosen or name not in wanted]
        gaps = ~np.isfinite(numbers.values) & frame.columns.isin(chosen) & (role == "Covariates")
        whole = ~gaps.any(axis=1) | frame.index.isin(named) | all_used
        for i, j in np.argwhere(gaps & whole[:, None]):  # the model names a site's empty cell
            if numbers.rows[i].cell(numbers.columns[j]) or not any(numbers.row_names[i : i + 1]):
                raise numbers.bad_cell(i, j)
        if not whole.all():
            note("Unused sites with a gap were left out, also of any standardisation.")
        used = frame.columns.isin([*chosen, *wanted])
        numbers = numbers.part(*(np.flatnonzero(kept).tolist() for kept in (whole, used)))
        return frame[whole], chosen, _account(numbers, "Sites", roles | {role: chosen})


def _variables(cells: Cells, wanted: Collection[str], options: Options) -> Numbers:
    """Read a table whose labels may repeat. The `wanted` columns hold values."""
    table = split_header(find_table(cells), options)
    places = [j for j, name in table.headings.items() if name in wanted]
    places = [table.find(name) for name in options.columns or ()] or places
    table = split_labels(without_remarks(table, places, options.names), options, places)
    numbers = read_numbers(table.keep(set(places)) if options.columns else table, options.decimal)
    with np.errstate(all="ignore"):
        kept, _ = find_margins(numbers.values, (numbers.row_names, []), options.margins, None)
    return numbers.part(*kept)


def _frame(numbers: Numbers) -> "pd.DataFrame":
    """Return the numbers, and any words among them, under distinct labels."""
    import pandas as pd

    frame = pd.DataFrame(values := numbers.values)
    for j in np.flatnonzero(np.isnan(values).any(axis=0)):
        texts = numbers.down(numbers.columns[j])
        if (words := np.isnan(values[:, j]) & [not is_missing(cell) for cell in texts]).any():
            frame[j] = np.where(words, texts, values[:, j].astype(object))
    if numbers.header:
        frame.columns = distinct(numbers.headings.values())
    if numbers.label is not None:
        for name in (names := pd.Index(numbers.row_names))[names.duplicated()][:1]:
            note(f"The name {name!r} is repeated; its later rows are numbered, from (2).")
        corner = numbers.header and numbers.header.cell(numbers.label)
        frame.index = pd.Index(distinct(names), name=corner or None)
    return frame


def _account(table: Numbers, rows: str, roles: dict[str, Any]) -> dict[str, str]:
    facts = {rows: counted(table.row_names or range(len(table.rows)), table.title(table.label))}
    return table.account(facts | {role: ", ".join(map(str, x)) for role, x in roles.items()})
