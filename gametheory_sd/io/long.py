"""Simulation results: a row for each pair of a rule and a θ, or for each replication."""

import shlex
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, InputTypeError
from . import words
from .ambiguity import stem
from .contents import Table, listed
from .numbers import is_missing, is_number, is_word, parse
from .source import Options, check_shape, question

WIDEST = 30  # columns of a table that may be long
_ROWS = 20_000  # in which to look for the pattern
_WIDE = "--wide (long=False in Python) if each row is a rule"
_AVERAGE = "--average (average=True in Python)"


def find_columns(table: Table, long: Sequence[Any]) -> list[list[int]]:
    """Return the columns of the rule, those of θ and that of the risk."""
    if isinstance(long, str) or not isinstance(long, Sequence) or len(long) != 3:
        raise InputTypeError("long must name three columns: the rule's, θ's and the risk's")

    def find(names: Any) -> list[int]:
        if not isinstance(names, list | tuple):
            names = [names] if names in table.headings.values() else str(names).split(",")
        return list(map(table.find, names))

    rule, theta, risk = roles = list(map(find, long))
    if not (rule and theta) or len(risk) != 1 or len({*rule, *theta, *risk}) <= len(rule + theta):
        raise InputError("--long needs different columns for the rule and θ, and one for the risk")
    return roles


def pivot(
    table: Table, rule: list[int], theta: list[int], risks: NDArray[Any], average: bool
) -> tuple[NDArray[Any], list[str], list[str]]:
    """Return each rule's risk at each θ, and the names of both."""
    (i, rules), (j, states) = _levels(table, rule), _levels(table, theta)
    check_shape(len(rules), len(states))
    sizes = np.bincount(places := i * len(states) + j, minlength=len(rules) * len(states))
    if sizes.max() > 1 and not average:
        a, b = np.flatnonzero(places == sizes.argmax())[:2]
        raise InputError(
            f"rows {table.rows[a].number} and {table.rows[b].number} repeat rule {rules[i[a]]!r} "
            f"at θ = {states[j[a]]!r}. If another column tells them apart, make it a part of θ, "
            f"as in --long RULE THETA1,THETA2 RISK. If they are replications, pass {_AVERAGE}"
        )
    for a, b in np.argwhere(sizes.reshape(len(rules), -1) == 0):
        problem = f"θ = {states[b]!r} is missing ({(sizes == 0).sum():,} in all)"
        raise InputError(f"the pair of rule {rules[a]!r} and {problem}, but each needs a risk")
    values = _means(table, risks, places) if average else risks[places.argsort()]
    return values.reshape(len(rules), -1), rules, states


def averaged(table: Table, values: Any, options: Options) -> tuple[NDArray[Any], list[str]]:
    """Average the rows of each label if that is asked for; or else stop if all labels repeat."""
    if options.average:
        if table.label is None:
            raise InputError("--average needs labels to group the rows by; pass --labels or --long")
        places, names = _levels(table, [table.label])
        return _means(table, values, places), names
    sizes = Counter(names := table.row_names).values()
    if options.long is None and len(names) > 5 and len(sizes) > 1 and min(sizes) > 1:
        advice = f"{_AVERAGE} for replications, --long RULE THETA RISK for values of θ, or {_WIDE}"
        raise question("every label comes several times", "long", f"Pass {advice}", [False])
    return values, names


def _means(table: Table, values: NDArray[Any], places: NDArray[np.intp]) -> NDArray[Any]:
    """Return the means of exact numbers, so that each is rounded only once."""
    sizes = np.bincount(places)
    rows = " to ".join(f"{size:,}" for size in sorted({sizes.min(), sizes.max()}))
    table.file.facts["Averaged"] = f"{rows} rows for each risk"
    sums = np.add.reduceat(values[places.argsort()], sizes.cumsum() - sizes)
    return sums / sizes.astype(object)[:, None]


def _levels(table: Table, columns: list[int]) -> tuple[NDArray[np.intp], list[str]]:
    """Number the distinct values in some columns as they appear. 1 and 1.0 are one value."""
    parts = []
    for column in columns:
        spellings = list(dict.fromkeys(cells := table.down(column)))
        gaps = sorted(x for x in spellings if is_missing(x) and x.lower().strip("+-") != "inf")
        if gaps and (not gaps[0] or any(map(is_number, spellings))):
            row = table.rows[cells.index(gaps[0])]
            raise InputError(f"row {row.number}, column {column + 1} names no rule or θ")
        decimal, first = "," if any("," in x for x in spellings) else ".", dict[object, str]()
        heading = table.header.cell(column) if table.header and len(columns) > 1 else ""
        for cell in spellings:
            value, name = parse(cell, decimal), f"{heading}={cell}" if heading else cell
            first[cell] = first.setdefault(cell if value is None else value, name)
        parts.append([first[cell] for cell in cells])
    levels: dict[tuple[str, ...], int] = {}
    places = [levels.setdefault(key, len(levels)) for key in zip(*parts, strict=True)]
    return np.array(places), [", ".join(key) for key in levels]


def refuse_long(table: Table) -> None:
    """Stop at a table in which some columns run through the combinations of their values."""
    names, count = table.headings, min(len(table.rows), _ROWS)
    if len(table.columns) < 3 or count < 3:
        return
    across = map(table.across, table.rows[:_ROWS])
    cells = dict(zip(table.columns, zip(*across, strict=True), strict=True))
    sizes = {j: len(set(column)) for j, column in cells.items()}
    texts = [j for j in cells if is_word(cells[j][0]) and is_word(cells[j][-1])]
    if texts and all(sizes[j] == count for j in texts):  # each row has its own label
        return
    ruling, stating, risking, repeating = (
        {j for j, name in names.items() if kind(name) and not any(map(str.isdigit, name))}
        for kind in (words.names_rows, words.STATE.name, words.RISK.occur, words.REPLICATION.name)
    )
    ruling |= {j for j, name in names.items() if words.CORNER.fullmatch(name)} - stating
    keys, filled = list[int](), 1  # `filled` counts the keys' combinations
    for j in sorted(cells, key=lambda j: (j not in ruling, j not in texts, j not in stating)):
        if 1 < sizes[j] < count and j not in risking | repeating:
            more = len(set(zip(*(cells[key] for key in [*keys, j]), strict=True)))
            if more > filled and (more >= 0.75 * filled * sizes[j] or j in stating):
                keys, filled = [*keys, j], more
    keys.sort(key=lambda j: j in stating)
    texts = [j for j in texts if j in keys or not table.rows[0].is_stored(j)]  # not value labels
    risks = [j for j in cells if j not in (*keys, *texts, *repeating) and names.get(j) != ""]
    risks = [j for j in risks if j in risking] or [j for j in risks if sizes[j] > 1]
    if len(keys) < 2 or not risks:
        return
    rule, *theta = keys
    named = (rule in ruling) + any(j in stating for j in theta) + (risks[0] in risking)
    family = bool(names) and stem(names[theta[0]]) == stem(names[risks[0]])
    complete = filled == np.prod([sizes[j] for j in keys]) and count % filled == 0
    if rule in texts or rule in ruling:  # labels, most of which come again
        shaped = count > 3 and (filled == count or count > 7) and (count > 5 or not family)
        likely = theta[0] in texts or shaped
    else:
        richer = max(sizes[j] for j in risks) > max(sizes[j] for j in keys)
        leading = filled == count > 5 and sorted(keys) == table.columns[: len(keys)]
        nested = any(len(list(groupby(cells[j]))) == sizes[j] for j in keys)
        plain = richer and not family and (count > 5 or bool(names))
        likely = complete and (plain or (leading and nested and (richer or count > 8)))
    if likely or named > 1:
        roles, values = ([names.get(j) or str(j + 1) for j in x] for x in (keys, risks))
        flag = shlex.join([roles[0], ",".join(roles[1:]), values[0]])
        also = f", which may also be {listed(values[1:])}" if risks[1:] else ""
        flag += " --average" * (count >= 2 * filled) + " (long=: the rule, θ and the risk"
        problem = "the table seems to be in long format, with a row for each rule and θ"
        raise question(problem, "long", f"Pass --long {flag}{also}), or {_WIDE}", [False])
