"""Which column names the rows.

Words settle it. Numbers are names if their heading says so and they look the part. Where only
their looks say so, we stop and ask if that is likely, and say what we did if it is possible.
"""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

from ..errors import InputError
from . import words
from .headings import Headed, is_bare, is_grid, is_ordered, stem
from .numbers import is_accounting, is_missing, is_number, is_word
from .source import note

LABEL_FLAGS = "--labels or --no-labels (labels=True or False in Python)"


def split_labels(
    table: Headed, labels: bool | None, names: str | None = None, wanted: Collection[str] = ()
) -> Headed:
    """Part the labels from the body: the column `names`, the first, or for None the likeliest.

    A column whose heading is `wanted` is never taken for a count of the rows, or for codes.
    """
    first = table.body.columns[0]
    free = table.headings.get(first) not in wanted
    label: int | None
    if names is not None:
        label = table.find(names)
        heading = table.headings.get(first)
        if label != first and free and (_is_marked(heading) or _is_count(table, first)):
            note(f"Column {first + 1} was skipped, since it only numbers or names the rows.")
            table = table.without(first)
    elif labels is None:
        table = without_count(table) if free else table
        label = _label_column(table, free)
    else:
        label = first if labels else None
    if label is None:
        return table
    if len(table.body.columns) == 1:
        raise InputError("the table has labels, but no column of numbers")
    corner = table.headings.get(label, "")
    return replace(table.without(label), row_names=table.body.down(label), corner=corner)


def without_count(table: Headed) -> Headed:
    """Drop a first column that counts the rows before their labels, as R and pandas write it."""
    body, (first, *others) = table.body, table.body.columns
    heading = table.headings.get(first)
    if heading is None or len(others) < 2 or not all(map(str.isdigit, body.down(first))):
        return table
    if any(map(is_number, labels := body.down(others[0]))) or not any(map(is_word, labels)):
        return table
    if heading.lower() in ("", "index", "unnamed: 0"):
        return table.without(first) if all(labels) else table
    if _is_count(table, first) and not _is_marked(heading) and len(set(labels)) == len(labels):
        note(f"Column {first + 1} ({heading!r}) was skipped, since it only counts the rows.")
        return table.without(first)
    return table


def counts(cells: list[str]) -> bool:
    """Whether the cells are 1, 2, 3, … or 0, 1, 2, …"""
    return len(cells) > 1 and any(
        all(cell == str(number) for number, cell in enumerate(cells, start)) for start in (0, 1)
    )


def _is_count(table: Headed, column: int) -> bool:
    heading = table.headings.get(column, "")
    named = words.AMOUNTS.name(heading) or words.ALTERNATIVES.name(heading)
    return named and counts(table.body.down(column))


def _is_marked(heading: str | None) -> bool:
    return heading == "" or bool(words.CORNER.fullmatch(heading or ""))


def _label_column(table: Headed, free: bool) -> int | None:
    body, names = table.body, table.headings
    first, *others = body.columns
    side, corner = body.down(first), names.get(first)
    if _is_marked(corner):
        return first
    texts, numbers = sum(map(is_word, side)), sum(map(is_number, side))
    if texts > numbers or (texts and all(is_word(cell) or is_accounting(cell) for cell in side)):
        return first
    if texts:
        row = next(row for row in body.rows if is_word(row.cell(first)))
        raise InputError(
            f"row {row.number}, column {first + 1}: {row.cell(first)!r} is not a number. "
            "If the column names the rows, pass --labels (labels=True in Python)"
        )
    top = zip(body.columns, body.across(body.rows[0]), strict=True)
    if len(found := [j for j, cell in top if is_word(cell)]) == 1 and len(side) > 1:
        cells = body.down(found[0])
        if all(map(is_word, cells)) and len(set(cells)) == len(cells):
            if free and counts(side) and len(side) > 2:
                note(f"Column {first + 1} was read as values. If it only counts rows, delete it.")
            return found[0]
    if not others or not free or any(map(is_missing, side)):
        return None
    if _names_rows(table, side):
        note(f"Column {first + 1} was read as names, not values. To be sure, pass {LABEL_FLAGS}.")
        return first
    if corner and stem(corner) == stem(names[others[0]]):
        return None
    if is_grid(side) and not is_grid(body.down(others[0])):
        raise InputError(
            f"column {first + 1} is ambiguous: its evenly spaced numbers may name the rows, "
            f"or be values. Pass {LABEL_FLAGS}"
        )
    apart = len(others) > 1 and len({stem(names.get(column, "")) for column in others}) == 1
    listed = len(corner or "") > 1 and (counts(side) or (len(others) > 1 and _is_round(side)))
    fewest = 4 if not names else 2 if apart or listed else 3
    if len(side) >= fewest and is_ordered(side):
        note(f"Column {first + 1} was read as values, not names. To be sure, pass {LABEL_FLAGS}.")
    return None


def _names_rows(table: Headed, side: list[str]) -> bool:
    """Whether the numbers of the first column are names, by their heading and their looks."""
    if len(set(side)) < len(side):
        return False
    if all(map(is_accounting, side)) and is_bare(table.body):
        return True
    if not table.column_names:
        return False
    corner, *headings = table.column_names
    if stem(corner) == stem(headings[0]):
        return False
    whole = all(map(str.isdigit, side))
    if whole and any(len(cell) > 1 and cell.startswith("0") for cell in side):
        return True
    if is_word(corner) and len(headings) > 1 and all(map(is_number, headings)):
        return True
    # As in an order of 10, 20 or 30 against "demand 10", "demand 20" and "demand 30".
    echoed = [re.sub(r"^\D{4,}|\D{4,}$", "", heading) for heading in headings]
    if echoed == side and not counts(side) and not any(map(str.isdigit, corner)):
        return True
    # A word that heads other columns too, as in "plan, no plan", does not mark this one.
    for kind, fits in [
        (words.ALTERNATIVES, whole or is_ordered(side)),
        (words.PLACES, whole and (len(headings) > 1 or counts(side))),
        (words.CODES, whole),
        (words.AMOUNTS, len(headings) > 1 and (counts(side) or _is_round(side))),
    ]:
        marked = kind.occur(corner) if kind is words.CODES else kind.name(corner)
        if marked and fits and not any(map(kind.occur, headings[:50])):
            return True
    return False


def _is_round(side: list[str]) -> bool:
    """Whether numbers rise or fall as a list of choices does: evenly, or through round values."""
    if len(side) < 2 or not is_ordered(side):
        return False
    if all(cell.endswith(("0", "5")) and not cell.startswith("0.") for cell in side):
        return True
    whole = [int(cell) for cell in side if cell.isdecimal() and len(cell) < 20]
    steps = {b - a for a, b in pairwise(whole)}
    return len(whole) == len(side) and len(steps) == 1 and (len(side) > 2 or steps == {1})
