"""Reading a table again, in the way that gave a saved solution its game."""

import warnings
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..games.constructors import Game
from ..saved.format import Document
from ..saved.reader import is_table_of
from .matrix import Matrix
from .source import FilePath, note
from .tables import read_matrix

_TYPES: dict[str, Any] = {
    **dict.fromkeys(["header", "labels", "margins", "regret", "maximize"], bool),
    **dict.fromkeys(["decimal", "encoding", "sheet", "variable"], str),
    "long": list | bool,
}


@dataclass(frozen=True)
class Reread:
    """A table; and its game, if that is the one that was solved."""

    matrix: Matrix
    game: Game | None = None
    maximize: bool = False
    regret: bool = False


def saved_reading(document: Document) -> dict[str, Any]:
    """Return the options with which the solved table was read."""
    saved = document["game"].get("reading", {})
    if not isinstance(saved, dict) or saved.get("long") is True:
        raise InputError("the file is damaged: its `reading` is not a set of options")
    for name, value in saved.items():
        if not isinstance(value, _TYPES.get(name, object)):
            raise InputError(f"the file is damaged: `{name}` in its `reading` has the wrong type")
    return {name: value for name, value in saved.items() if name in _TYPES}


def reread(
    document: Document, saved: dict[str, Any], table: FilePath, exact: bool, given: dict[str, Any]
) -> Reread:
    """Read a table with the `given` options, and with the `saved` ones where they still apply."""
    saved, given = dict(saved), {name: value for name, value in given.items() if value is not None}
    regret = bool(given.pop("regret", False)) | saved.pop("regret", False)
    senses = [saved.pop("maximize")] if "maximize" in saved else [False, True]
    # The same table may now be in another format. And a file that holds no options may come from
    # a version that took every row and column for a part of the game.
    layout: dict[str, Any] = {name: saved[name] for name in ("long", "margins") if name in saved}
    whole = {"margins": False, "long": False}
    ways: list[dict[str, Any]] = (
        [saved, layout, {}] if saved else [{}, whole, whole | {"labels": False}]
    )
    outcomes: list[Reread | InputError] = []
    for options in ({**way, **given} for i, way in enumerate(ways) if way not in ways[:i]):
        with warnings.catch_warnings(record=True, action="always") as notes:
            try:
                outcome = _match(document, table, exact, regret, senses, options)
            except InputError as error:
                outcomes.append(error)
                continue
        if outcome.game is not None:
            for said in notes or ():
                warnings.warn(said.message, stacklevel=2)
            if shown := {name: value for name, value in options.items() if name not in given}:
                note(f"The table was read as it was for the solution: {_flags(shown)}")
            return outcome
        outcomes.append(outcome)
    if isinstance(outcomes[0], InputError):
        raise outcomes[0]
    return outcomes[0]


def _match(
    document: Document,
    table: FilePath,
    exact: bool,
    regret: bool,
    senses: list[bool],
    options: dict[str, Any],
) -> Reread:
    matrix = read_matrix(table, exact=exact, regret=regret, **options)
    for maximize in [True] if matrix.payoffs else senses:
        if is_table_of(document, game := matrix.game(maximize, regret)):
            return Reread(matrix, game, maximize and not regret, regret)
    return Reread(matrix)


def _flags(options: dict[str, Any]) -> str:
    def flag(name: str, value: Any) -> str:
        if isinstance(value, bool):
            return "--wide" if name == "long" else f"--{'no-' * (not value)}{name}"
        return " ".join([f"--{name}", *map(repr, value if isinstance(value, list) else [value])])

    return " ".join(flag(name, value) for name, value in options.items())
