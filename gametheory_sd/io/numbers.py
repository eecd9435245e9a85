"""Numbers as people write them: 1.5, 1,5, 1,234.5, 2/3, 5%, −1."""

import re
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

from ..errors import InputError

_MAX_LENGTH = 1000
_LARGEST = 10**308
_SPACES = "\u00a0\u202f\u2009'’"  # between thousands, whatever the decimal mark
_FRACTION = re.compile(r"[+-]?\d+ ?/ ?\d+")
_MISSING = re.compile(r"|[-–—.?]|n/?a|<na>|null|[+-]?(nan|inf|infinity|∞)|#[A-Z/0]+[!?]|#N/A", re.I)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands}{_SPACES}]\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d{{1,3}})?")


_DECIMALS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("", "", "," + _SPACES),
    ",": str.maketrans(",", ".", "." + _SPACES),
}


def parse(cell: str, decimal: str = ".") -> Fraction | None:
    """Return the exact number in a cell, or None if it holds none."""
    text = _bare(cell)
    if _DECIMALS[decimal].fullmatch(text):
        number = Fraction(Decimal(text.translate(_TO_PYTHON[decimal])))
    elif _FRACTION.fullmatch(text) and int(text.partition("/")[2]):
        number = Fraction(text.replace(" ", ""))
    else:
        return None
    if abs(number.numerator) > _LARGEST * number.denominator:
        return None
    return number / 100 if cell.endswith("%") else number


def is_number(cell: str) -> bool:
    """Whether a cell is written as a number, with either decimal mark."""
    text = _bare(cell)
    return any(pattern.fullmatch(text) for pattern in (*_DECIMALS.values(), _FRACTION))


def is_missing(cell: str) -> bool:
    """Whether a cell is empty or stands in for a number: NA, NaN, inf, #DIV/0! and the like."""
    return bool(_MISSING.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Whether a cell can only be a label."""
    return not is_number(cell) and not is_missing(cell)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that the cells show, or None if all of them are like 1,234.

    Raises
    ------
    InputError
        If 1,5 stands beside 1.234, which may be a slip as well as a thousand and more.
    """
    mark = None
    doubtful: dict[str, str] = {}
    for cell in cells:
        shown = [sign for sign in ".," if sign in cell]
        if shown in ([], [mark]):
            continue
        fits = [sign for sign in ".," if _DECIMALS[sign].fullmatch(_bare(cell))]
        if len(fits) == 2:
            doubtful.setdefault(shown[0], cell)
        elif fits and fits != shown:  # it has thousands, and shows how they are written
            return fits[0]
        elif fits:
            mark = mark or fits[0]
    if mark is None:
        return None if "," in doubtful else "."
    if odd := doubtful.get("." if mark == "," else ","):
        raise InputError(
            f"{odd!r} is ambiguous, since other cells have {mark!r} as their decimal mark. If it "
            f"has a thousands separator, pass --decimal {mark} (decimal={mark!r} in Python)"
        )
    return mark


def _bare(cell: str) -> str:
    return cell.removesuffix("%").rstrip().replace("−", "-") if len(cell) <= _MAX_LENGTH else ""
