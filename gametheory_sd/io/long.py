"""Long format: a row for each pair of a rule and a θ, as R and Stata write simulations."""

import shlex
from collections.abc import Sequence
from itertools import groupby, permutations

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, InputTypeError
from . import words
from .headings import Headed, stem
from .numbers import is_missing, is_number, is_word, parse
from .source import check_shape, note

_WIDEST = 12  # columns of a table that may be long
_ROWS = 20_000  # in which to look for the pattern
_WIDE = "--wide (long=False in Python)"


def find_columns(table: Headed, long: Sequence[str | int]) -> list[int]:
    """Return the columns of the rule, θ and the risk."""
    if isinstance(long, str) or not isinstance(long, Sequence) or len(long) != 3:
        raise InputTypeError("long must name three columns: the rule's, θ's and the risk's")
    columns = [table.find(name) for name in long]
    if len(set(columns)) < 3:
        raise InputError("--long needs three different columns: the rule's, θ's and the risk's")
    return columns


def pivot(table: Headed, rule: int, theta: int) -> tuple[NDArray[np.intp], list[str], list[str]]:
    """Return the place among the rows of each rule's risk at each θ, and the names of both."""
    (i, rules), (j, states) = _levels(table, rule), _levels(table, theta)
    check_shape(len(rules), len(states))
    places = np.full((len(rules), len(states)), -1)
    for place, pair in enumerate(zip(i, j, strict=True)):
        if (earlier := places[pair]) >= 0:
            first, second = (table.body.rows[at].number for at in (earlier, place))
            raise InputError(
                f"rows {first} and {second} repeat rule {rules[pair[0]]!r} at θ = "
                f"{states[pair[1]]!r}. If they are replications, average them first"
            )
        places[pair] = place
    if len(missing := np.argwhere(places < 0)):
        raise InputError(
            f"the pair of rule {rules[missing[0, 0]]!r} and θ = {states[missing[0, 1]]!r} is "
            f"missing ({len(missing):,} in all), but every rule needs a risk at every θ"
        )
    return places, rules, states


def _levels(table: Headed, column: int) -> tuple[list[int], list[str]]:
    """Number a column's distinct values as they appear. 1 and 1.0 are one value."""
    cells = table.body.down(column)
    spellings = list(dict.fromkeys(cells))
    if "" in spellings or (
        any(map(is_number, spellings)) and any(map(is_missing, set(spellings) - {"Inf", "inf"}))
    ):
        row = table.body.rows[cells.index("" if "" in cells else next(filter(is_missing, cells)))]
        raise InputError(f"row {row.number}, column {column + 1} names no rule or θ")
    decimal = "," if any("," in cell for cell in spellings) else "."
    first: dict[object, str] = {}
    names = {
        cell: first.setdefault(cell if (value := parse(cell, decimal)) is None else value, cell)
        for cell in spellings
    }
    places = {name: place for place, name in enumerate(first.values())}
    return [places[names[cell]] for cell in cells], list(places)


def refuse_long(table: Headed) -> None:
    """Stop at a table whose rows seem to be pairs of a rule and a θ."""
    body, names = table.body, table.headings
    if not 3 <= len(body.columns) <= _WIDEST or len(body.rows) < 3:
        return
    across = map(body.across, body.rows[:_ROWS])
    cells = dict(zip(body.columns, zip(*across, strict=True), strict=True))
    sizes = {j: len(set(column)) for j, column in cells.items()}
    count = min(len(body.rows), _ROWS)
    texts = [j for j in cells if is_word(cells[j][0]) and is_word(cells[j][-1])]
    if texts and all(sizes[j] == count for j in texts):  # each row has its own label
        return
    ruling, stating, risking = (
        {j for j, name in names.items() if kind(name) and not any(map(str.isdigit, name))}
        for kind in (_names_rules, words.STATE.name, words.RISK.occur)
    )
    family = len({stem(name) for name in list(names.values())[-2:]}) == 1
    headed = bool(names) and not family and len(cells) < 5
    keys = [j for j in cells if 1 < sizes[j] < count]
    pairs = sorted(
        permutations(keys, 2),
        key=lambda p: (p[0] in stating, p[0] not in ruling, p[1] not in stating, p[0] not in texts),
    )
    for rule, theta in pairs:
        others = [j for j in cells if j not in (rule, theta, *texts)]
        if not others:
            continue
        risk = next((j for j in others if j in risking), others[-1])
        filled = len(set(zip(cells[rule], cells[theta], strict=True)))
        grid = sizes[rule] * sizes[theta]
        crossed, complete = filled >= 0.75 * grid, filled == grid == count
        nested = complete and len(list(groupby(cells[rule]))) == sizes[rule]
        named = (rule in ruling) + (theta in stating) + (risk in risking)
        if rule in texts or rule in ruling:  # labels, most of which come again
            shaped = count > 3 and 3 * sizes[rule] <= 2 * count and (filled == count or count > 7)
            shaped = shaped and (count > 5 or not family)
            likely = crossed and (theta in texts or named > 1 or shaped)
        else:
            likely = (crossed and named > 1) or (nested and headed and (count > 5 or named > 0))
        likely = likely or (theta in stating and risk in risking)
        flag = "--long " + shlex.join(names.get(j) or str(j + 1) for j in (rule, theta, risk))
        if likely:
            raise InputError(
                "the table seems to be in long format, with a row for each rule and θ. Pass "
                f"{flag} (the columns of the rule, θ and the risk; long= in Python), or {_WIDE} "
                "if each row is a rule"
            )
        if nested and (count > 5 or (headed and sizes[risk] == count)):
            note(f"Each row was read as a rule. For long format, pass {flag}; if not, {_WIDE}.")
            return


def _names_rules(heading: str) -> bool:
    marked = words.CORNER.fullmatch(heading) and not words.STATE.name(heading)
    return bool(marked) or words.ALTERNATIVES.name(heading)
