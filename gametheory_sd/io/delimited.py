"""CSV, TSV, Markdown and other delimited text."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice

import numpy as np

from ..errors import InputError
from .contents import Row, collect, pack
from .numbers import is_number
from .source import Text, check_shape

_DELIMITERS = "\t;,|"  # in order of preference
_LONG_LINE = 300  # characters from which it pays to look for a run of plain numbers
_LABELS = re.compile(r".*[^#-~]", re.S)  # up to the last space, quote or other such character
_RULE = re.compile(r"(?=.*[|+])(?=.*(--|:-|-:)|\|[ ]?-)[-:=|+\s]+")  # under a Markdown header
_PAIR = re.compile(r"(?<![^\s,])[(\[] ?[-−+\d./]+ ?, ?[-−+\d./]+ ?[)\]](?![^\s,])")
# Two numbers of one cell, which the delimiter would part. 7 (1) alone may be 7 and −1.
_ERROR = r"(?<!\S)\S*\d(?: ?(?:±|\+/-) ?[\d.]+| \(\d*\.\d+\)(?=( +\S+ \([\d.]+\))*\s*$))"
_SPLIT = {",": _PAIR, " ": re.compile(f"{_PAIR.pattern}|{_ERROR}")}
_TWO_NUMBERS = re.compile(r"(^|\t) *[-\d.]+ +(?!\d{3}\b)[-\d.]+ *(\t|$)")  # between tabs
_EMPHASIS = re.compile(r"(\*{1,3}|__?|`)(.+)\1|<(b|i|em|strong)>(.+)</\3>|\\text(bf|it)\{(.+)\}")


def read_delimited(text: Text) -> tuple[list[Row], str]:
    """Return the rows of a delimited text, and its delimiter."""
    if len(text.head) < 20 * text.head.count("\n"):  # short lines: count them at once
        check_shape(iter(text).read().count("\n"), 1)
    lines: Iterator[str] = iter(text)
    if declared := re.match(r'"?sep=([\t;,| ])"?(?=[\r\n])', text.head):  # Excel's convention
        delimiter, lines = declared[1], chain([""], islice(lines, 1, None))
    else:
        delimiter = _find_delimiter(text)
    top = [line for line in text.head.split("\n")[:200] if line.strip()]
    tabs = [{line.lstrip(indent).count("\t") for line in top} for indent in (None, "")]
    if delimiter == "\t" and len(tabs[0]) == 1 < len(tabs[1]):  # the lines differ in their indent
        lines = map(str.lstrip, lines)
    if delimiter == " " and "\t" in text.head:
        lines = map(str.expandtabs, lines)
    split = _SPLIT.get(delimiter)
    if split and 2 * sum(len(split.findall(line[:300])) > 1 for line in top) >= len(top):
        lines = (line if '"' in line else split.sub(r'"\g<0>"', line) for line in lines)
    return collect((packed, b"") for packed in _packed(lines, delimiter)), delimiter


def read_markdown(text: Text) -> list[Row] | None:
    """Return the rows of the Markdown table in a text, or None if it has none."""
    if not any(map(_is_rule, islice(text.head.splitlines(), 200))):
        return None
    runs = [list(run) for _, run in groupby(text, lambda x: "|" in x or _is_rule(x))]
    if sum(any(map(_is_rule, run)) and not all(map(_is_rule, run)) for run in runs) > 1:
        raise InputError("the file holds several Markdown tables; keep one")
    if not any("|" in line and not _is_rule(line) for run in runs for line in run):
        return None
    return collect(
        (_markdown_row(line, rule) if rule and not _is_rule(line) else "", b"")
        for run in runs
        for rule in [next(filter(_is_rule, run), "").strip()]
        for line in run
    )


def unmarked(cell: str) -> str:
    """Return a cell without the marks of bold or italic type."""
    marked = _EMPHASIS.fullmatch(cell)
    return marked[2] or marked[4] or marked[6] if marked else cell


def _is_rule(line: str) -> bool:
    return not line.lstrip("-:=|+ \t\r\n") and bool(_RULE.fullmatch(line))


def _markdown_row(line: str, rule: str) -> str:
    cells = re.split(r"(?<!\\)\|", line.strip().removesuffix("|"))
    # A bar at the left is the table's edge, unless the rule has none and shows a cell before it.
    if not cells[0] and (rule[0] in "|+" or len(cells) != len(re.findall("[-=]+", rule))):
        del cells[0]
    bare = (unmarked(cell.strip().replace("**", "")) for cell in cells)
    return pack([re.sub(r"\\([|$*_])", r"\1", cell) for cell in bare])


def _packed(lines: Iterator[str], delimiter: str) -> Iterator[str]:
    for number, line in enumerate(lines, start=1):
        if len(line) > 2**20 and delimiter != " ":
            check_shape(1, line.count(delimiter))
        packed = _pack_plain(line, delimiter) if len(line) > _LONG_LINE else None
        if packed is None:  # a quoted cell may take more lines
            packed = pack(next(_records(chain([line], lines), delimiter, number), []))
        yield packed


def _pack_plain(line: str, delimiter: str) -> str | None:
    """Pack a line that needs no trimming or unquoting past its labels, without splitting it."""
    line = line.rstrip("\r\n")
    labelled = _LABELS.match(line[:_LONG_LINE].replace(delimiter, ","))
    cut = line.find(delimiter, labelled.end() if labelled else 0)
    rest = line[cut:]
    if not (0 < cut < 2 * _LONG_LINE and rest.isascii()) or (delimiter == " " and "  " in rest):
        return None
    codes = np.frombuffer(rest.encode(), np.uint8)
    codes = codes * (codes != ord(delimiter)).view(np.uint8)
    # Past the NULs just made, which wrap round, nothing may be a control, a space or a quote.
    if (codes - 1).min() < ord('"') or "\0" in rest or "\x7f" in rest:
        return None
    labels = [line[:cut]]
    if labelled:
        *labels, end = next(_records([line[:cut] + delimiter + "0"], delimiter))
        if end != "0" or not labels:  # a quote is still open
            return None
    return pack(labels) + str(codes.data, "ascii")


def _records(lines: Iterable[str], delimiter: str, number: int = 1) -> Iterator[list[str]]:
    try:
        for cells in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
            yield cells
            number += 1
    except csv.Error as error:
        problem = f"row {number} cannot be split into cells ({error})"
        raise InputError(f"{problem}; is a quote left open?") from error


def _find_delimiter(text: Text) -> str:
    """Choose the delimiter that finds the most numbers, and then the most even rows."""
    sample = [line[:1000] for line in islice(filter(str.strip, text), 50)]
    used = [mark for mark in _DELIMITERS + " " if any(mark in line for line in sample)]
    if len(used) == 1 and used != [" "]:
        return used[0]
    widths = {len(line.split()) for line in sample if line.rstrip()[-1:].isdigit()}
    if used == ["\t", " "] and len(widths) == 1 and any(map(_TWO_NUMBERS.search, sample)):
        return " "

    def merit(delimiter: str) -> tuple[int, int]:
        lines = (_PAIR.sub("0", line) for line in sample)
        rows = [cells for cells in _records(lines, delimiter) if len(cells) > 1]
        numbers = sum(is_number(cell.strip()) for cells in rows for cell in cells)
        return numbers, max(Counter(map(len, rows)).values(), default=0)

    spaced = sample and not any(mark in _PAIR.sub("", sample[-1]) for mark in _DELIMITERS)
    return max(_DELIMITERS + " " if spaced else _DELIMITERS, key=merit)
