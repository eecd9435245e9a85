"""Reading a table again, in the way that gave a saved solution its game."""

import shlex
import warnings
from itertools import islice
from typing import Any

from ..errors import InputError
from ..games.constructors import Game
from ..saved.format import Document
from ..saved.reader import is_table_of
from .contents import Matrix
from .source import AmbiguousError, FilePath, note
from .tables import read_matrix, to_remember

_SWITCHES = ("header", "labels", "margins", "regret", "maximize", "hidden", "transpose", "average")
_TYPES: dict[str, Any] = dict.fromkeys(_SWITCHES, bool) | {"long": list | bool, "columns": list}
_TYPES |= dict.fromkeys(["decimal", "encoding", "sheet", "variable"], str)
_LAYOUT = ("long", "margins", "transpose", "columns", "average")
_MOST_WAYS = 40


def saved_reading(document: Document) -> dict[str, Any]:
    """Return the options with which the solved table was read."""
    saved = document["game"].get("reading", {})
    if not isinstance(saved, dict) or saved.get("long") is True:
        raise InputError("the file is damaged: its `reading` is not a set of options")
    for name in (name for name in saved if not isinstance(saved[name], _TYPES.get(name, object))):
        raise InputError(f"the file is damaged: `{name}` in its `reading` has the wrong type")
    return {name: value for name, value in saved.items() if name in _TYPES}


def reread(
    document: Document, saved: dict[str, Any], table: FilePath, exact: bool, given: dict[str, Any]
) -> tuple[Matrix, Game | None, bool, bool]:
    """Read a table with the `given` options, and with the `saved` ones where they still apply.

    Return it; its game, if that was the one solved; and whether that is of payoffs or of regret.
    """
    saved, given = dict(saved), {name: value for name, value in given.items() if value is not None}
    regret = bool(given.pop("regret", False)) | saved.pop("regret", False)
    senses = [saved.pop("maximize")] if "maximize" in saved else [False, True]
    # The same table may now be in another format. And the file may come from a version that
    # took every line for a part of the game, or that settled an ambiguity without asking.
    layout, whole = {name: saved[name] for name in _LAYOUT if name in saved}, {"margins": False}
    ways = [saved, layout, {}, whole | saved, whole | {"labels": False} | saved]
    fixed = {"exact": exact, "regret": regret, "ask": True}
    outcomes: list[Matrix | InputError] = []
    for way in islice((way for i, way in enumerate(ways) if way not in ways[:i]), _MOST_WAYS):
        try:
            with warnings.catch_warnings(record=True, action="always") as notes:
                matrix = read_matrix(table, **fixed | way | given)
        except InputError as error:
            outcomes.append(error)
            if isinstance(error, AmbiguousError):  # the fingerprint will tell which answer is right
                answers = () if error.option in way | given else error.ways
                ways += [way | {"ask": False}, *(way | {error.option: x} for x in answers)]
            continue
        for maximize in [True] if matrix.payoffs else senses:
            if is_table_of(document, game := matrix.game(maximize, regret)):
                for said in notes or ():
                    warnings.warn(said.message, stacklevel=2)
                if shown := " ".join(_flag(x, way[x]) for x in way if x not in given | fixed):
                    note(f"The table was read as it was for the solution: {shown}")
                game.reading = to_remember(way | given | {"regret": regret}, maximize)
                game.account = matrix.account
                return matrix, game, maximize and not regret, regret
        outcomes.append(matrix)
    asked = [x for x in outcomes if isinstance(outcomes[0], AmbiguousError) and type(x) is Matrix]
    if isinstance(first := (asked or outcomes)[0], InputError):
        raise first
    return first, None, False, False


def _flag(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "--wide" if name == "long" else f"--{'no-' * (not value)}{name}"
    parts = [x if isinstance(x, list) else [x] for x in (value if name == "long" else [value])]
    return f"--{name} {shlex.join(','.join(map(str, part)) for part in parts)}"
