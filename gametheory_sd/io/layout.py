"""Where the table is among a file's rows, which row names the columns, and which column the rows.

Words settle it. Numbers are names only if the word beside them and their looks both say so.
`ambiguity` takes up those that only look like names.
"""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..numerics.arrays import Floats
from . import words
from .ambiguity import counts, is_even, is_ordered, stands_apart, stem
from .contents import Cells, Row, Table
from .numbers import floats, form, is_missing, is_number, is_word
from .source import Options, flags, note, question

_COMMENTS = ("# ", "```")
_HEAD = 50  # rows in which to look for the top of the table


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


def split_header(table: Table, options: Options, long: bool = False) -> Table:
    """Part the header from the body. That of a `long` table has no numbers."""
    (top, *rest), first, header = table.rows, table.columns[0], options.header
    if table.file.header is not None and (header is None or table.file.delimiter is None):
        header = table.file.header
    chosen = [*(options.columns or ()), options.names or 1]
    if header is None and not all(str(name).isdigit() for name in chosen):
        header = True
    if header is None and long:
        header = not any(map(is_number, table.across(top)))
    short = rest and all(row.width == top.width + 1 and is_word(row.cell(first)) for row in rest)
    if short and all(map(is_word, top.cells())) and not words.CORNER.fullmatch(top.cell(first)):
        # R's `write.table` leaves out the empty corner.
        top = top._replace(packed="\0" + top.packed, width=top.width + 1)
    below = replace(table, rows=rest, header=top)
    if not (_has_header(below, options.labels) if header is None else header):
        return replace(table, rows=[top, *rest])
    if not rest:
        raise InputError("the table has a header, but no rows below it")
    if top.width > 2 and top.cell(1) and rest[0].width + is_word(rest[0].cell(0)) == 2 * top.width:
        problem = f"row {rest[0].number} has two numbers for each heading"
        raise InputError(f"{problem}. If they are pairs, or have decimal commas, quote each cell")
    return below


def _has_header(table: Table, labels: bool | None) -> bool:
    corner, *cells = first = list(table.headings.values())
    if not (numeric := any(map(is_number, first))) or not table.rows:
        return any(map(is_word, first)) and not numeric
    second, side = table.across(table.rows[0]), table.down(table.columns[0])
    line = _values(numbers := list(filter(is_number, cells[:500])))
    own = is_word(corner) and stem(corner) != stem(side[0])  # it is not one of the labels
    if _is_marked(corner) or (own and len(cells) > 1 and _are_years(numbers, table)):
        return True
    listing = is_ordered(line) or "money" not in map(form, numbers)
    if listing and (own or not is_word(corner)) and _differ_in_form(first, table):
        return True
    row = f"row {table.header and table.header.number}"
    for j, a, b in zip(table.columns[1:], cells, second[1:], strict=True):
        if is_word(a) and is_number(b):
            advice = "If the row names the columns, pass --header (header=True in Python)"
            raise InputError(f"{row}, column {j + 1}: {a!r} is not a number. {advice}")
    alone = is_word(corner) and not labels and all(map(is_number, side))  # the only word
    ordered = own and is_ordered(line) and len(numbers) == len(cells[:500])
    named = words.names_rows(corner)
    if ordered and (len(cells) > 1 if alone else named and (cells[2:] or _is_round(line))):
        note(f"The first row was read as names. To be sure, pass {flags('header')}.")
        return True
    if alone or ordered:
        raise question(f"{row} is ambiguous: it may name the columns, or hold values", "header")
    return False


def split_labels(table: Table, options: Options, wanted: list[int], game: bool = False) -> Table:
    """Part the labels from the body. A `wanted` column holds values."""
    labels = table.file.labels if options.labels is None else options.labels
    label = table.columns[0] if labels else None
    if options.names is not None:
        label = table.find(options.names)
        table = _without_lead(table, label, wanted)
    elif labels is None:
        label = _label_column(table := _without_lead(table, None, wanted), wanted, game)
    if label is not None and (len(table.columns) == 1 or label in wanted):
        raise InputError(f"{table.title(label)} has the labels, so it is no column of numbers")
    return table if label is None else replace(table.without(label), label=label)


def _without_lead(table: Table, label: int | None, wanted: list[int]) -> Table:
    """Drop a column before the labels that counts the rows, or only gives the player's name."""
    first, *others = table.columns
    if len(others) < 2 or first in [*wanted, label]:
        return table
    heading, side, names = table.headings.get(first), table.down(first), table.down(others[0])
    player = len(set(side) - {""}) < 2 and not is_number(max(side))
    numbered = any(map(is_number, names)) and not (player and table.headings.get(others[0]) == "")
    if label is None and (numbered or not all(names)):
        return table
    if table.header and is_index(table):
        return table.without(first)
    named = heading and (words.AMOUNTS.name(heading) or words.names_rows(heading))
    count = named and counts(side) and not _is_marked(heading)
    own = len(set(names)) == len(names) > 1 and not all(map(is_missing, names))
    if (own and (count or player)) or (label is not None and (count or _is_marked(heading))):
        note(f"Column {first + 1} was skipped, since it only counts or groups the rows.")
        return table.without(first)
    return table


def is_index(table: Table) -> bool:
    """Whether the first column is the count of the rows that R and pandas write."""
    unnamed = table.headings.get(table.columns[0], "-").lower() in ("", "index", "unnamed: 0")
    return unnamed and all(map(str.isdigit, table.down(table.columns[0])))


def _label_column(table: Table, wanted: list[int], game: bool) -> int | None:
    first, *others = table.columns
    top, side, corner = table.rows[0], table.down(first), table.headings.get(first)
    if not any(side) and not (game and _is_marked(corner)):
        raise InputError(f"{table.title(first)} is empty. Fill in the rows' names, or delete it")
    cells = zip(table.columns, table.across(top), strict=True)
    found = [j for j, cell in cells if j not in wanted and is_word(cell)]
    found = [j for j in found if not top.is_stored(j)] or found  # text before labelled numbers
    texts = sum(map(is_word, side)) if first in found or not top.is_stored(first) else 0
    marked, alone = _is_marked(corner), game and not others[1:]
    if marked and corner and np.isfinite(line := _values(side)).all():  # it must look the part
        marked = is_even(line) if alone else is_ordered(line) or not (line % 1).any()
    mostly = 2 * texts > len(side) or texts > sum(map(is_number, side))
    mostly = mostly or all(is_word(cell) or form(cell) for cell in side)
    if first not in wanted and (marked or (texts and mostly)):
        return first
    for row in table.rows if texts and first not in wanted else ():
        if is_word(cell := row.cell(first)):
            problem = f"row {row.number}, column {first + 1}: {cell!r} is not a number"
            raise InputError(f"{problem}. If the column names the rows, pass --labels")
    names = table.down(found[0]) if len(found) == 1 and len(side) > 1 else [""]
    if all(map(is_word, names)) and (wanted or len(set(names)) == len(names)):
        return found[0]
    free = others and first not in wanted and len(set(side)) == len(side)
    if free and not wanted and not any(map(is_missing, side)) and _are_names(table, side, game):
        note(f"Column {first + 1} was read as names. To be sure, pass {flags('labels')}.")
        return first
    return first if free and wanted and (game or _are_names(table, side, game)) else None


def _are_names(table: Table, side: list[str], game: bool) -> bool:
    """Whether the distinct numbers of the first column are names."""
    if all(map(form, side)) and _differ_in_form(side, table):
        return True
    corner, *headings = list(table.headings.values()) or ["", ""]
    if stem(corner) == stem(headings[0]):
        return False
    whole, line = all(map(str.isdigit, side)), _values(side)
    if whole and (words.CODES.occur(corner) or any(re.match(r"0\d", cell) for cell in side)):
        return True
    if is_word(corner) and len(headings) > 1 and all(map(is_number, headings)):
        return True
    # As in an order of 10, 20 or 30 against "demand 10", "demand 20" and "demand 30".
    echoed = [re.sub(r"^\D{4,}|\D{4,}$", "", heading) for heading in headings]
    if echoed == side and not counts(side) and not any(map(str.isdigit, corner)):
        return True
    if len(headings) < 2 and (game or not counts(side)):  # one state would be no game
        return False
    listing = len(headings) > 1 and _is_round(line)
    codes = whole and (counts(sorted(side, key=int)) or stands_apart(line[:200], _body(table)))
    things = codes or (listing and (is_even(line) or len(line) > 2)) if game else whole
    looks = {words.RULES: things or (game and is_ordered(line)), words.THINGS: things}
    kinds = [kind for kind, fits in (looks | {words.AMOUNTS: listing}).items() if fits]
    # A word that heads other columns too, as in "plan, no plan", does not mark this one.
    return any(kind.name(corner) and not any(map(kind.occur, headings[:50])) for kind in kinds)


def _is_marked(corner: str | None) -> bool:
    return corner == "" or bool(words.CORNER.fullmatch(corner or ""))


def _are_years(cells: list[str], table: Table) -> bool:
    if not cells or not all(re.fullmatch(r"(19|20)\d\d", cell) for cell in cells):
        return False
    years, body = _values(cells), _body(table)
    apart = not (body > years.min() / 2).any() or not (body < 2 * years.max()).any()
    return apart and is_ordered(years) and (bool(years.max() < 2051) or is_even(years))


def _differ_in_form(cells: list[str], table: Table) -> bool:
    """Whether cells such as (1), $5 or TRUE are written as none in the top of the body is."""
    forms = {form(cell) for cell in cells if not is_word(cell)}
    body = (cell for row in table.rows[:50] for cell in table.across(row)[1:50])
    return "" not in forms and forms.isdisjoint(map(form, body))


def _values(cells: list[str]) -> Floats:
    return floats(cells, "," if any("," in cell for cell in cells) else ".").clip(-1e300, 1e300)


def _body(table: Table) -> Floats:
    """Return the numbers at the top of a table, past its first column."""
    return np.array([_values(table.across(row)[1:50]) for row in table.rows[:50]])


def _is_round(line: Floats) -> bool:
    """Whether numbers rise or fall as a list of choices does: evenly, or through round values."""
    return is_even(line) or (len(line) > 1 and is_ordered(line) and not (line % 5).any())
