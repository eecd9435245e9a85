"""The part of a file that is read, and an account of it for the user."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..errors import InputError
from .rows import Cells, Row
from .source import question


@dataclass(frozen=True)
class Table:
    """Some rows of a file, and the positions, in rising order, of the columns to read.

    The `header` names the columns, and the column `label` the rows. `span` has all the columns.
    """

    file: Cells
    rows: list[Row]
    columns: list[int]
    span: list[int]
    header: Row | None = None
    label: int | None = None

    @cached_property
    def headings(self) -> dict[int, str]:
        """The name of each column, by its position; empty without a header."""
        return dict(zip(self.columns, self.across(self.header), strict=True)) if self.header else {}

    @cached_property
    def row_names(self) -> list[str]:
        """The name of each row; empty without labels."""
        return [] if self.label is None else self.down(self.label)

    def across(self, row: Row) -> list[str]:
        """Return the cells of one row."""
        cells = row.cells()
        cells += [""] * (self.columns[-1] + 1 - len(cells))
        return [cells[column] for column in self.columns]

    def packed(self, row: Row) -> str:
        """Return the cells of one row, joined by NUL."""
        first, last = self.columns[0], self.columns[-1]
        if last - first >= len(self.columns) or row.width <= last:
            return "\0".join(self.across(row))
        end = row.start(last + 1) - 1 if row.width > last + 1 else None
        return row.packed[row.start(first) : end]

    def down(self, column: int) -> list[str]:
        """Return the cells of one column."""
        return [row.cell(column) for row in self.rows]

    def keep(self, columns: Iterable[int]) -> "Table":
        """Return the table with only these columns."""
        return replace(self, columns=sorted(columns))

    def without(self, column: int) -> "Table":
        """Return the table without a column."""
        return self.keep(other for other in self.columns if other != column)

    def find(self, name: str | int) -> int:
        """Return the column with this heading, or else this number, counted from 1."""
        wanted, headings = str(name).strip(), self.headings
        for spelling in (str, str.casefold):
            found = [j for j, heading in headings.items() if spelling(heading) == spelling(wanted)]
            if len(found) > 1:
                raise InputError(f"several columns are headed {wanted!r}; give its number")
            if found:
                return found[0]
        if re.fullmatch("[0-9]{1,9}", wanted) and int(wanted) - 1 in self.columns:
            return int(wanted) - 1
        known = [repr(headings.get(j) or j + 1) for j in self.columns]
        raise InputError(f"there is no column {wanted!r}; the columns are {listed(known, 12)}")

    def title(self, column: int | None) -> str:
        """Return a column's number and heading, as a message gives them."""
        name = self.header.cell(column) if self.header and column is not None else ""
        return "" if column is None else f"column {column + 1}" + f" ({name[:40]!r})" * bool(name)

    def account(self, facts: dict[str, str], also: Iterable[int] = ()) -> dict[str, str]:
        """Add to `facts` all that the file holds beside this table and the columns `also`."""
        file, columns = self.file, {*self.columns, *also, self.label}
        rows = {row.number for row in [*self.rows, self.header] if row}
        hidden = [f"row {row.number}" for row in self.rows if row.number in file.hidden[0]]
        if hidden := hidden + [self.title(j) for j in file.hidden[1] if j in columns]:
            advice = "Pass --no-hidden to leave hidden cells out, or --hidden to read them"
            raise question(f"the sheet hides {listed(hidden)}", "hidden", advice)
        rest = [self.title(j) for j in self.span if j not in columns]
        for row in (row for row in file.rows if row.number not in rows):
            rest.append(f"row {row.number} ({next(filter(None, row.cells()))[:40]!r})")
        facts = facts | {"Left out": listed(rest, 12) or "nothing"} | file.facts
        return {name: text for name, text in facts.items() if text}


def listed(items: Sequence[str], most: int = 5) -> str:
    """Return the items between commas: all, or the first few and the last."""
    return ", ".join(items if len(items) <= most else [*items[: most - 2], "...", items[-1]])


def counted(names: Sequence[object], where: str = "") -> str:
    """Say how many things were read, what they are called, and `where` their names stand."""
    if isinstance(names, range):
        return f"{len(names):,}, without names, counted from 0"
    shown = listed([repr(str(name)[:40]) for name in [*names[:5], *names[5:][-1:]]])
    return f"{len(names):,} ({shown})" + f", named in {where}" * bool(where)
