"""A table of sites, read in the light of the sites and columns that a problem names."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from . import words
from .frames import read_frame, with_distinct_labels
from .labels import LABEL_FLAGS
from .source import FilePath, naming, note

if TYPE_CHECKING:
    import pandas as pd

_NAMES = "--names COLUMN"


def read_sites(
    path: FilePath,
    named: Collection[str],
    wanted: Collection[str],
    names: str | None,
    **reading: Any,
) -> "pd.DataFrame":
    """Read a table in which the `named` sites and the `wanted` columns are to be found."""
    table = read_frame(path, names, wanted, **reading)
    if names is None and named and not set(named) & set(map(str, table.index)):
        holders = [name for name in table.columns if set(named) <= set(table[name])]
        if len(holders) == 1 and isinstance(holders[0], str):
            note(
                f"The sites' names were found in column {holders[0]!r}. To be sure, pass {_NAMES}."
            )
            table = read_frame(path, holders[0], wanted, **reading)
    with naming(path):
        if table.index.dtype.kind == "i" and reading.get("labels") is None:
            _check_codes(table, named, wanted)
        table = table.rename(index=str, columns=str)
        repeated = list(table.index[table.index.duplicated()])
        for name in named:
            if name in repeated:
                raise InputError(f"the name {name!r} is repeated, so it does not tell which site")
    return with_distinct_labels(table)


def without_gaps(
    table: "pd.DataFrame", columns: list[str], used: Collection[str]
) -> "pd.DataFrame":
    """Leave out the sites that are not `used`, and lack a number in one of the `columns`."""
    cells = table[[name for name in columns if name in table.columns]]
    gaps = cells.map(lambda cell: isinstance(cell, str) or cell - cell != 0).any(axis=1)
    if gaps.all() or not gaps.any() or gaps[gaps.index.isin(used)].any():
        return table
    listed = ", ".join(map(repr, table.index[gaps][:5])) + ", ..." * int(gaps.sum() > 5)
    note(f"Unused sites with a gap were left out, also of any standardisation: {listed}.")
    return table[~gaps]


def note_codes(columns: list[str]) -> None:
    """Speak of covariates that are named like identifiers."""
    for name in filter(words.CODES.occur, columns):
        note(f"Column {name!r} is used as a covariate. If it is a code, choose with --columns.")


def _check_codes(table: "pd.DataFrame", named: Collection[str], wanted: Collection[str]) -> None:
    """Stop if sites that would be taken by row number may be meant by the first column's codes."""
    heading, first = table.columns[0], table.iloc[:, 0]
    if not isinstance(heading, str) or heading in wanted or table.shape[1] < 2:
        return
    if first.dtype.kind != "f" or not first.is_unique or (first % 1 != 0).any():
        return
    if named and set(named) <= {f"{code:.0f}" for code in first}:
        raise InputError(
            f"column {heading!r} is ambiguous: its whole numbers may be the sites' codes, or a "
            f"covariate of sites that are counted from 0. Pass {LABEL_FLAGS}"
        )
    note(f"The sites are counted from 0, and {heading!r} is a covariate. If not, pass --labels.")
