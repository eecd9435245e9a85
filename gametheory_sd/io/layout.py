"""Where the table is among a file's rows: under any title, above any footnote."""

from collections import Counter
from dataclasses import dataclass

from ..errors import InputError
from .numbers import is_number, is_word
from .rows import Row
from .source import note

_HEAD = 50  # rows in which to look for the top of the table


@dataclass(frozen=True)
class Block:
    """Some rows of a file, and the positions, in rising order, of the columns to read."""

    rows: list[Row]
    columns: list[int]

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
        return row.packed[
            row.start(first) : row.start(last + 1) - 1 if row.width > last + 1 else None
        ]

    def down(self, column: int) -> list[str]:
        """Return the cells of one column."""
        return [row.cell(column) for row in self.rows]


def find_table(rows: list[Row]) -> Block:
    """Return the table with its header and labels, without empty columns."""
    rows = _without_title(_without_footnotes([row for row in rows if not _is_comment(row)]))
    width = max(rows[0].width, _usual_width(rows))
    empty = set(range(width))
    for row in rows:
        if row.width > width:
            raise InputError(
                f"row {row.number}, column {row.width}: the row has {row.width} cells, "
                f"but the table has {width} columns"
            )
        if len(empty) == 1:
            empty -= {column for column in empty if row.cell(column)}
        elif empty:
            empty -= {column for column, cell in enumerate(row.cells()) if cell}
    return Block(rows, [column for column in range(width) if column not in empty])


def _is_comment(row: Row) -> bool:
    return row.width == 1 and row.packed.startswith(("# ", "```"))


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


def _without_title(rows: list[Row]) -> list[Row]:
    """Drop the rows above the table. One that holds numbers goes only if a header follows."""
    head, width = rows[:_HEAD], _usual_width(rows)
    left = min(row.width - row.packed.lstrip("\0").count("\0") - 1 for row in head)
    filled = [len(cells) - cells.count("") for cells in (row.cells()[left + 1 :] for row in head)]
    full = max(count for row, count in zip(head, filled, strict=True) if row.width == width)
    top = next(i for i in range(len(head)) if 2 * filled[i] > full or not full)
    for below in range(top + 1, len(head)):
        if _has_numbers(head[below]):
            break
        apart = head[below].number > head[below - 1].number + 1
        fuller = filled[top] < filled[below] and filled[top] < full
        if filled[below] >= full and (apart or fuller) and any(map(_has_numbers, head[below:])):
            top = below
    if _has_numbers(head[top]):
        top = next(i for i in range(top + 1) if not _is_remark(head[i]))
    return rows[top:]
