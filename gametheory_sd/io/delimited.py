"""CSV, TSV and other delimited text."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from ..errors import InputError
from .numbers import is_number
from .rows import Row, collect
from .source import check_shape

_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_DELIMITERS = "\t;,|"  # in order of preference


def read_delimited(text: str) -> tuple[list[Row], str]:
    """Return the rows of a delimited text, and its delimiter."""
    check_shape(max(text.count("\n"), text.count("\r")), 1)
    if declared := re.match(r'"?sep=([\t;,| ])"?(?=[\r\n])', text):  # Excel's convention
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _find_delimiter(text)
    for number, line in enumerate(_lines(text), start=1):
        check_shape(number, 1 if delimiter == " " else line.count(delimiter))
    return collect(_records(_lines(text), delimiter)), delimiter


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in _LINE.finditer(text))


def _records(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    number = 0
    try:
        for cells in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
            number += 1
            yield cells
    except csv.Error as error:
        raise InputError(
            f"row {number + 1} cannot be split into cells ({error}); is a quote left open?"
        ) from error


def _find_delimiter(text: str) -> str:
    """Choose the delimiter that finds the most numbers, and then the most even rows."""
    sample = [line[:1000] for line in islice(filter(str.strip, _lines(text)), 50)]

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [cells for cells in _records(sample, delimiter) if len(cells) > 1]
        numbers = sum(is_number(cell.strip()) for cells in rows for cell in cells)
        return numbers, max(Counter(map(len, rows)).values(), default=0)

    spaced = sample and not any(delimiter in sample[-1] for delimiter in _DELIMITERS)
    return max(_DELIMITERS + " " if spaced else _DELIMITERS, key=merit)
