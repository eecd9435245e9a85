"""Gambit's strategic-form files, in the payoff form and the outcome form."""

import re
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .numbers import parse
from .rows import distinct
from .source import check_shape

_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[{}"]|[^\s{}",]+', re.S)


class _Tokens:
    """A cursor over the text, whose errors give the line and column."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._matches = _TOKEN.finditer(text)
        self.next, self._start = "", 0
        self.take()

    def take(self) -> str:
        taken, match = self.next, next(self._matches, None)
        self.next, self._start = (match[0], match.start()) if match else ("", len(self._text))
        return taken

    def fail(self, expected: str) -> NoReturn:
        line = self._text.count("\n", 0, self._start) + 1
        column = self._start - self._text.rfind("\n", 0, self._start)
        found = repr(self.next[:40]) if self.next else "the end of the file"
        raise InputError(f"line {line}, column {column}: expected {expected}, found {found}")

    def expect(self, *choices: str) -> None:
        if self.next not in choices:
            self.fail(" or ".join(map(repr, choices)))
        self.take()

    def at_text(self) -> bool:
        return len(self.next) > 1 and self.next.startswith('"')

    def text(self) -> str:
        if not self.at_text():
            self.fail("a text in quotes")
        return re.sub(r'\\(["\\])', r"\1", self.take()[1:-1])

    def texts(self) -> list[str]:
        self.expect("{")
        texts = []
        while self.next != "}":
            texts.append(self.text())
        self.take()
        return texts

    def payoff(self) -> Fraction:
        number = parse(self.next)
        if number is None:
            self.fail("a payoff")
        self.take()
        return number

    def whole(self, expected: str, most: float = np.inf) -> int:
        if not re.fullmatch("[0-9]{1,100}", self.next) or int(self.next) > most:
            self.fail(expected)
        return int(self.take())


def read_nfg(text: str) -> tuple[NDArray[Any], list[str] | None, list[str] | None]:
    """Return the first player's payoffs, as Fractions, and both players' strategy labels."""
    tokens = _Tokens(text)
    tokens.expect("NFG")
    tokens.expect("1")
    tokens.expect("R", "D")
    tokens.text()
    if (players := len(tokens.texts())) != 2:
        raise InputError(f"the game must have two players, but has {players}")

    tokens.expect("{")
    first = second = None
    if tokens.next == "{":
        first, second = distinct(tokens.texts()), distinct(tokens.texts())
        rows, columns = len(first), len(second)
    else:
        rows, columns = (tokens.whole("a number of strategies") for _ in range(2))
    tokens.expect("}")
    check_shape(rows, columns)
    if not rows or not columns:
        raise InputError("a player has no strategies")
    if rows * columns > len(text):
        raise InputError(f"the file is too short for the {rows} × {columns} game that it declares")
    if tokens.at_text():
        tokens.text()  # a comment

    outcomes = _outcomes(tokens) if tokens.next == "{" else None
    payoffs = np.empty(rows * columns, object)
    half_sums, scale = np.empty(rows * columns), 0.0
    for cell in range(rows * columns):
        if outcomes is None:
            own, other = tokens.payoff(), tokens.payoff()
        else:
            last = len(outcomes) - 1
            own, other = outcomes[tokens.whole(f"an outcome's number from 0 to {last}", last)]
        gain, loss = float(own), float(other)
        payoffs[cell], half_sums[cell] = own, gain / 2 + loss / 2
        scale = max(scale, abs(gain), abs(loss))
    if tokens.next:
        tokens.fail("the end of the file")
    _check_constant(half_sums, scale, rows)
    return payoffs.reshape((rows, columns), order="F"), first, second


def _outcomes(tokens: _Tokens) -> list[tuple[Fraction, Fraction]]:
    outcomes = [(Fraction(0), Fraction(0))]  # outcome 0 pays nothing
    tokens.expect("{")
    while tokens.next != "}":
        tokens.expect("{")
        tokens.text()
        outcomes.append((tokens.payoff(), tokens.payoff()))
        tokens.expect("}")
    tokens.take()
    return outcomes


def _check_constant(half_sums: NDArray[np.float64], scale: float, rows: int) -> None:
    """Allow only the round-off of a program that wrote its payoffs from floats."""
    first, slack = float(half_sums[0]), 1e-15 * scale
    unequal = (half_sums < first - slack) | (half_sums > first + slack)
    if unequal.any():
        cell = int(unequal.argmax())
        raise InputError(
            f"the game is not constant-sum: the payoffs add up to {2 * first:.16g} in row 1, "
            f"column 1, but to {2 * float(half_sums[cell]):.16g} in row {cell % rows + 1}, "
            f"column {cell // rows + 1}"
        )
