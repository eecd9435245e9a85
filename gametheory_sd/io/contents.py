"""What every format is turned into: rows of text cells, or else a ready matrix."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal, localcontext
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..games.constructors import Game
from .source import check_shape

_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_INVISIBLE = dict.fromkeys([*range(32), *range(127, 160)], " ") | {0x200B: "", 0xFEFF: ""}
EXACT_DIGITS = 4000  # enough for the difference of any two cells: 1,000 digits, 3 in the exponent


class Row(NamedTuple):
    """A row that is not empty.

    `packed` is its `width` cells, up to the last filled one, joined by NUL: one string a row
    takes a fraction of the memory of one string a cell. `stored` has 1 for each cell that its
    format types as a number; such a cell has a decimal point, whatever mark the text cells have.
    Where `packed` shows Stata's value labels, `coded` has the numbers in their place.
    """

    number: int
    packed: str
    width: int
    stored: bytes = b""
    coded: str = ""

    def cells(self) -> list[str]:
        return self.packed.split("\0")

    def cell(self, column: int) -> str:
        if column >= self.width:
            return ""
        end = self.packed.find("\0", start := self.start(column))
        return self.packed[start : end if end >= 0 else None]

    def start(self, column: int) -> int:
        """Return where a cell begins in `packed`."""
        if column < 2:  # without a copy of the rest
            return column and self.packed.find("\0") + 1
        return len(self.packed) - len(self.packed.split("\0", column)[-1])

    def is_stored(self, column: int) -> bool:
        return column < len(self.stored) and bool(self.stored[column])


@dataclass(frozen=True)
class Cells:
    """A file's rows, and what its format says of them.

    `padded` tells of dashes that are spaced as a spreadsheet's accounting format writes zero.
    `hidden` has the rows' numbers and the columns' positions that a workbook does not show, and
    `percent` the columns that it shows so. `facts` gathers more for the account of the reading.
    """

    rows: list[Row]
    delimiter: str | None = None
    header: bool | None = None
    labels: bool | None = None
    padded: bool = False
    hidden: tuple[Collection[int], Collection[int]] = ((), ())
    percent: Collection[int] = ()
    facts: dict[str, str] = field(default_factory=dict)


def pack(cells: Sequence[str]) -> str:
    """Trim the cells, and join them."""
    check_shape(1, len(cells))
    text = "".join(cells)
    return "\0".join(map(str.strip if text.isascii() and text.isprintable() else tidy, cells))


def collect(records: Iterable[tuple[str, bytes]]) -> list[Row]:
    """Number the packed rows, drop the empty ones and enforce the size limit."""
    rows, widest = list[Row](), 0
    for number, (packed, stored) in enumerate(records, start=1):
        check_shape(number, 1)
        if packed := packed.rstrip("\0"):
            rows.append(Row(number, packed, _width(packed), stored))
            check_shape(len(rows), widest := max(widest, rows[-1].width))
    if not rows:
        raise InputError("the file is empty")
    return rows


def collect_values(records: Iterable[Iterable[object]]) -> list[Row]:
    """Return the rows of a format whose cells have types."""
    return collect(
        (pack(list(map(_text, cells))), bytes(isinstance(cell, Real) for cell in cells))
        for cells in map(list, records)
    )


def _text(value: object) -> str:
    if isinstance(value, float | np.floating):
        return repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


def _width(packed: str) -> int:
    if len(packed) < 5000:
        return packed.count("\0") + 1
    characters = np.frombuffer(packed.encode(errors="replace"), np.uint8)  # several times faster
    return len(characters) - int(np.count_nonzero(characters)) + 1


def tidy(text: str) -> str:
    """Trim text, compose its accents and blank what a terminal would take for a command."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return unicodedata.normalize("NFC", _COLOUR.sub("", text).translate(_INVISIBLE)).strip()


def distinct(labels: Iterable[str]) -> list[str]:
    """Make labels distinct: a blank one becomes its position, and a second "a" is "a (2)"."""
    copies: dict[str, int] = {}
    for position, text in enumerate(labels, start=1):
        label = first = tidy(text) or str(position)
        while label in copies:
            copies[first] += 1
            label = f"{first} ({copies[first]})"
        copies[label] = 1
    return list(copies)


@dataclass(frozen=True)
class Matrix:
    """A file's numbers; `payoffs` if it says they are. `places` say where the names stood."""

    values: NDArray[Any]
    rules: list[str] | None = None
    theta: list[str] | None = None
    payoffs: bool = False
    account: dict[str, str] = field(default_factory=dict)
    places: Sequence[str] = ("", "")

    def game(self, maximize: bool, regret: bool = False) -> Game:
        """Return the game whose risks are the losses, minus the payoffs, or else the regrets."""
        with localcontext(prec=EXACT_DIGITS), np.errstate(over="ignore"):
            risk = -self.values if maximize or self.payoffs else self.values
            # Decimals are subtracted exactly and rounded afterwards. So each regret is the float
            # nearest to the true one, as certificates assume, however many digits cancel.
            risk = risk - risk.min(axis=0) if regret else risk
        if regret and risk.max() > 10**308:
            raise InputError("the regrets are too large to compute with; scale the table down")
        risk = risk.astype(float) if isinstance(risk.flat[0], Decimal) else risk
        game = Game.from_matrix(risk, rules=self.rules, theta=self.theta)
        game.title += ", with regret as the risk" * bool(regret)
        return game
