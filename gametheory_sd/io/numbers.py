"""Numbers as people write them: 1.5, 1,5, 1 234.5, 2/3, 5%, −1, $70, (400), TRUE, 3 ± 1."""

import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

_MAX_LENGTH = 1000
_LARGEST = 10**308
_SPACES = " \u00a0\u202f\u2009'’"  # between thousands, whatever the decimal mark
_CURRENCY = re.compile(
    r"(?:US|AU?|CA?|NZ|HK|S|R|MX|NT)?\$|[£¥¤\u20a0-\u20c0฿￥￡＄円元원]|[Kk]r\.?|zł|Kč|Ft|lei|руб\.?"
    r"|Rs\.?|Rp|RM|USD|EUR|GBP|JPY|CHF|CNY|RMB|INR|CAD|AUD|NZD|BRL|MXN|SEK|NOK|DKK|PLN|CZK|HUF|RUB"
    r"|TRY|ZAR|KRW|SGD|HKD|BDT|NGN|KES|IDR"
)
_SIGN = _CURRENCY.pattern
_MONEY = re.compile(rf"([(+-]?)\s*(?:{_SIGN})\s*(.+)|(.+?)\s*(?:{_SIGN})(\)?)")
_START = re.compile(rf"[\d+\-−–－＋（(\[{{.,]|{_SIGN}")
_FRACTION = re.compile(r"[+-]?\d+ ?/ ?\d+")
_MISSING = re.compile(r"|[-–—.?]|n/?a|<na>|null|[+-]?(nan|inf|infinity|∞)|#[A-Z/0]+[!?]|#N/A", re.I)
_TO_ASCII = str.maketrans("−–－＋．，（）％０１２３４５６７８９", "---+.,()%0123456789")
_PLAIN_CHARACTERS = "0123456789.,+-eE"
_LOGICAL = {"true": 1, "false": 0, "wahr": 1, "falsch": 0, "vrai": 1, "faux": 0}
_ERROR = r"(?:±|\+ ?/? ?[-−]|\$?\\pm\$?) ?\W?\d[^()]*"
_BRACKETED = r"[(\[] ?(?:±|\+/-|s\.?[ed]\.?)?[ =:]*[-−$.]?\d[-−–\d\s.,;%eto]*[)\]]"
_BETWEEN = re.compile(r" ?; *| ?, +")
_ESTIMATE = re.compile(rf"(.+?)\**\s*(?:{_ERROR}|{_BRACKETED})\**", re.I)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    lakhs = r"|[1-9]\d?(,\d\d)+,\d{3}" * (thousands == ",")
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands}{_SPACES}]\d{{3}})+{lakhs})"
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
    elif cell.lower() in _LOGICAL:
        number = Fraction(_LOGICAL[cell.lower()])
    else:
        return None
    if abs(number.numerator) > _LARGEST * number.denominator:
        return None
    return number / 100 if "%" in cell or "％" in cell else number


def floats(cells: list[str], decimal: str) -> NDArray[np.float64]:
    """Return the nearest float to each cell, and NaN or infinity where it holds no number."""
    text = "\0".join(cells)
    if "_" not in text and (decimal == "." or "." not in text):  # Python would take 1_0 for 10
        with suppress(ValueError):
            return np.array(cells if decimal == "." else text.replace(",", ".").split("\0"), float)
    numbers = (parse(cell, decimal) for cell in cells)
    return np.array([np.nan if number is None else float(number) for number in numbers])


def is_number(cell: str) -> bool:
    """Whether a cell is written as a number, in any `form` and with either decimal mark."""
    if not _START.match(cell):
        return cell.lower() in _LOGICAL
    return _is_single(cell) or bool(form(cell))


def _is_single(cell: str) -> bool:
    plain = cell.replace(".", "", 1).isdecimal()
    if plain or not _START.match(cell):  # the commonest answers, quickly
        return plain and len(cell) <= _MAX_LENGTH
    text = _bare(cell)
    return any(pattern.fullmatch(text) for pattern in (*_DECIMALS.values(), _FRACTION))


def form(cell: str) -> str:
    """Return how a number is written, or "" if it is plain or no number."""
    if not _START.match(cell):
        return "logical" * (cell.lower() in _LOGICAL)
    if _is_single(cell):
        return "money" if "(" in cell or _CURRENCY.search(cell) else ""
    return "estimate" if estimate(cell) else "pair" if pair(cell) else ""


def estimate(cell: str) -> str:
    """Return the 3.1 of a cell such as 3.1 (0.2) or 3.1 ± 0.2, or else ""."""
    found = _START.match(cell) and len(cell) < 100 and _ESTIMATE.fullmatch(cell)
    return found[1] if found and _is_single(found[1]) else ""


def pair(cell: str) -> list[str]:
    """Return both numbers of a cell such as (3, -3) or 62,38, or else []."""
    text = cell.strip("()[]{}$ ")
    parts = _BETWEEN.split(text) if _BETWEEN.search(text) else text.split(",")
    return parts if len(parts) == 2 and all(map(_is_single, parts)) else []


def is_missing(cell: str) -> bool:
    """Whether a cell is empty or stands in for a number: NA, NaN, inf, #DIV/0! and the like."""
    return bool(_MISSING.fullmatch(cell)) or is_dash(cell)


def is_word(cell: str) -> bool:
    """Whether a cell can only be a label."""
    return not is_number(cell) and not is_missing(cell)


def is_dash(cell: str) -> bool:
    """Whether a cell is a dash, with or without a currency: in accounts, a zero."""
    return not cell.isalnum() and _bare(cell) in ("-", "—")


def currency(cell: str) -> str:
    """Return the currency in which a number or a dash is written, or "" if there is none."""
    sign = _CURRENCY.search(cell)
    return sign[0] if sign and (_is_single(cell) or is_dash(cell)) else ""


def decimal_mark(cells: Iterable[str], alone: bool = False) -> str | None:
    """Return the decimal mark that the cells show, or None if all are like 1,234 or 1.234 €.

    `alone` promises that no cell has a point, so that the first clear cell settles it. It is an
    error if 1,5 stands beside 1.234, which may be a typing error or a number over 1,000.
    """
    mark = None
    ambiguous: dict[str, str] = {}
    for cell in cells:
        if "," not in cell and (mark == "." or "." not in cell):
            continue
        text = _bare(cell)
        if (shown := [sign for sign in ".," if sign in text]) in ([], [mark]):
            continue
        fits = [sign for sign in ".," if _DECIMALS[sign].fullmatch(text)]
        if len(fits) == 2:
            ambiguous.setdefault(shown[0], cell)
        elif fits and (alone or fits != shown):  # thousands show how they are written
            return fits[0]
        elif fits:
            mark = mark or fits[0]
    if mark is None and "," in ambiguous:
        return "." if "." not in ambiguous and currency(ambiguous[","]) in list("$£¥₹") else None
    if mark is None:
        return None if currency(ambiguous.get(".", "")) else "."
    # No sum of money has three decimals beside others with another mark.
    if (odd := ambiguous.get("." if mark == "," else ",")) and not currency(odd):
        problem = f"{odd!r} is ambiguous, since other cells have {mark!r} as their decimal mark"
        raise InputError(
            f"{problem}. If it has thousands, pass --decimal {mark} (decimal={mark!r})"
        )
    return mark


def _bare(cell: str) -> str:
    """Return a cell without its currency or percent sign, and with a plain minus in front."""
    if len(cell) > _MAX_LENGTH:
        return ""
    if not cell.strip(_PLAIN_CHARACTERS):
        return cell
    text = cell.translate(_TO_ASCII)
    if "%" not in text and (money := _MONEY.fullmatch(text)):
        text = "".join(filter(None, money.groups()))
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip() if text[1:-1].strip() else text
    return text.removesuffix("%").rstrip()
