"""Gambit's strategic-form files, in the payoff form and the outcome form."""

import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .contents import distinct
from .numbers import parse
from .source import check_shape

_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[{}"]|[^\s{}",]+|\Z', re.S)


class _Tokens:
    """A cursor over the text, whose errors give the line and column."""

    def __init__(self, text: str) -> None:
        self._matches = _TOKEN.finditer(text)
        self.next = next(self._matches)

    def take(self, expected: str, read: Callable[[str], Any]) -> Any:
        """Return what `read` makes of the next token, which is an error if that is None."""
        text, start, token = self.next.string, self.next.start(), self.next[0]
        if (value := read(token)) is None:
            line, column = text.count("\n", 0, start) + 1, start - text.rfind("\n", 0, start)
            found = repr(token[:40]) if token else "the end of the file"
            raise InputError(f"line {line}, column {column}: expected {expected}, found {found}")
        self.next = next(self._matches, self.next)
        return value

    def expect(self, *choices: str) -> None:
        expected = " or ".join(map(repr, choices)) if choices[0] else "the end of the file"
        self.take(expected, lambda token: token in choices or None)

    def text(self) -> str:
        quoted = self.take("a text in quotes", lambda token: re.fullmatch('(?s)"(.*)"', token))
        return re.sub(r'\\(["\\])', r"\1", quoted[1])

    def whole(self, expected: str, most: float = np.inf) -> int:
        fits = re.compile("[0-9]{1,100}").fullmatch
        return self.take(expected, lambda x: int(x) if fits(x) and int(x) <= most else None)

    def payoffs(self) -> tuple[Fraction, Fraction]:
        return self.take("a payoff", parse), self.take("a payoff", parse)

    def outcome(self) -> tuple[Fraction, Fraction]:
        self.expect("{")
        _, payoffs = self.text(), self.payoffs()
        self.expect("}")
        return payoffs

    def within_braces(self, read: Callable[[], Any]) -> Iterator[Any]:
        self.expect("{")
        while self.next[0] != "}":
            yield read()
        self.expect("}")


def read_nfg(text: str) -> tuple[NDArray[Any], list[str] | None, list[str] | None]:
    """Return the first player's payoffs, as Fractions, and both players' strategy labels."""
    tokens = _Tokens(text)
    for choices in (["NFG"], ["1"], ["R", "D"]):
        tokens.expect(*choices)
    tokens.text()
    if (players := len(list(tokens.within_braces(tokens.text)))) != 2:
        raise InputError(f"the game must have two players, but has {players}")
    tokens.expect("{")
    first = second = outcomes = None
    if tokens.next[0] == "{":
        first, second = (distinct(tokens.within_braces(tokens.text)) for _ in range(2))
        rows, columns = len(first), len(second)
    else:
        rows, columns = (tokens.whole("a number of strategies") for _ in range(2))
    tokens.expect("}")
    check_shape(rows, columns)
    if not 0 < rows * columns <= len(text):
        problem = f"the file is too short for the {rows} × {columns} game that it declares"
        raise InputError(problem if rows * columns else "a player has no strategies")
    if tokens.next[0][1:].endswith('"'):
        tokens.text()  # a comment
    if tokens.next[0] == "{":  # outcome 0 pays nothing
        outcomes = [(Fraction(0), Fraction(0)), *tokens.within_braces(tokens.outcome)]
    last, cells = len(outcomes or ()) - 1, np.empty((rows * columns, 2), object)
    for cell in cells:
        expected = f"an outcome's number from 0 to {last}"
        cell[:] = outcomes[tokens.whole(expected, last)] if outcomes else tokens.payoffs()
    tokens.expect("")
    # Allow only the round-off of a program that wrote its payoffs from floats.
    halves = cells.astype(float) / 2
    sums, slack = halves.sum(axis=1), 2e-15 * np.abs(halves).max()
    for at in np.flatnonzero(np.abs(sums / 2 - sums[0] / 2) > slack / 2):
        raise InputError(
            f"the game is not constant-sum: the payoffs add up to {2 * float(sums[0]):.16g} in row "
            f"1, column 1, but to {2 * float(sums[at]):.16g} in row {at % rows + 1}, column "
            f"{at // rows + 1}"
        )
    return cells[:, 0].reshape((rows, columns), order="F"), first, second
