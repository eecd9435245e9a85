"""Where the table is among a file's rows, and an account of what was read and left out."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..errors import InputError
from . import words
from .contents import Cells, Row
from .numbers import is_number, is_word
from .source import note, question

_COMMENTS = ("# ", "```")
_HEAD = 50  # rows in which to look for the top of the table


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


def find_table(cells: Cells) -> Table:
    """Return the table with its header and labels, without empty columns."""
    rows = [row for row in cells.rows if row.width > 1 or not row.packed.startswith(_COMMENTS)]
    if cells.delimiter == " " and rows:  # a comment was split too; but # may head a column
        rows = [x for x in rows if x.cell(0) not in ("#", "%") or x.width == rows[-1].width]
    rows = _without_title(_without_size(_without_footnotes(rows)), cells.delimiter == "|")
    width = max(rows[0].width, _usual_width(rows))
    empty = set(range(width))
    for row in rows:
        if row.width > width:
            problem = f"the row has {row.width} cells, but the table has {width} columns"
            raise InputError(f"row {row.number}, column {row.width}: {problem}")
        if len(empty) == 1:
            empty -= {column for column in empty if row.cell(column)}
        elif empty:
            empty -= {column for column, cell in enumerate(row.cells()) if cell}
    columns = [column for column in range(width) if column not in empty]
    return Table(cells, rows, columns, columns)


def without_remarks(table: Table, wanted: Collection[int] = (), names: object = None) -> Table:
    """Drop each column that is headed as remarks and holds no number, unless it is asked for."""
    for j, name in table.headings.items():
        free = j not in wanted and name != names and not re.search(r"\d", name)
        if free and words.REMARKS.name(name) and not any(map(is_number, table.down(j))):
            note(f"Column {j + 1} ({name!r}) was skipped, since it holds only remarks.")
            table = table.without(j) if len(table.columns) > 1 else table
    return table


def _without_size(rows: list[Row]) -> list[Row]:
    """Drop one or two lines that give the table's size, and are too short to be a part of it."""
    for count in (1, 2):
        top, rest = rows[:count], rows[count:]
        short = len(rest) > 1 and all(row.width < min(3, rest[0].width) for row in top)
        sizes = {cell for row in top for cell in row.cells()}
        if short and sizes == {str(len(rest)), str(rest[-1].width - is_word(rest[-1].cell(0)))}:
            note(f"Row {top[0].number} was skipped, since it gives the size of the table.")
            return rest
    return rows


def _has_numbers(row: Row) -> bool:
    return is_number(row.packed.rpartition("\0")[2]) or any(map(is_number, row.cells()))


def _is_remark(row: Row) -> bool:
    text = row.packed.lstrip("\0")
    return "\0" not in text and is_word(text)


def _usual_width(rows: list[Row]) -> int:
    head = rows[:_HEAD]
    widths = Counter(row.width for row in [*filter(_has_numbers, head)] or head)
    return max(widths, key=lambda width: (widths[width], width))


def _without_footnotes(rows: list[Row]) -> list[Row]:
    """Drop the lone texts that stand apart from the table, below an empty row."""
    end = len(rows)
    while end and _is_remark(rows[end - 1]):
        end -= 1
    if not end:
        raise InputError("the file holds no table of numbers")
    if end < len(rows) and rows[end].number > rows[end - 1].number + 1:
        note(f"Row {rows[end].number} and any below it were skipped as footnotes.")
        return rows[:end]
    return rows


def _without_title(rows: list[Row], ruled: bool) -> list[Row]:
    """Drop the rows above the table. One that holds numbers goes only if a header follows."""
    head, width = rows[:_HEAD], _usual_width(rows)
    left = min(row.width - row.packed.lstrip("\0").count("\0") - 1 for row in head)
    filled = [len(cells) - cells.count("") for cells in (row.cells()[left + 1 :] for row in head)]
    full = max(count for row, count in zip(head, filled, strict=True) if row.width == width)
    top = next(i for i in range(len(head)) if 2 * filled[i] > full or not full)
    for below in range(top + 1, len(head)):
        if _has_numbers(head[below]):
            break
        apart = head[below].number > head[below - 1].number + 1 + ruled  # by more than a rule
        merged = full > 1 and len(set(head[top].cells()[left + 1 :]) - {""}) == 1
        fuller = merged or (filled[top] < filled[below] and filled[top] < full)
        whole = filled[below] >= full - (not head[below].cell(left + 1))
        if whole and (apart or fuller) and any(map(_has_numbers, head[below:])):
            top = below
    name = head[top].cell(left)
    chances = not name or words.PROBABILITY.name(name) or words.WEIGHT.name(name)
    if chances and list(map(_has_numbers, head[top : top + 3])) == [True, False, True]:
        note(f"Row {head[top].number} was skipped, since it stands above the header.")
        return rows[top + 1 :]
    if _has_numbers(head[top]):
        top = next(i for i in range(top + 1) if not _is_remark(head[i]))
    return rows[top:]
