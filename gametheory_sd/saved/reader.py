"""Reading a saved solution. Nothing in it is taken on trust."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import Any

from ..core import checks
from ..core.assumptions import with_assumptions
from ..core.certificate import Certificate, Guarantee
from ..core.game import BaseGame
from ..core.player import Effort
from ..core.result import Result, Status, Step
from ..errors import GameError, InputError
from ..text import printable
from .format import FORMAT, VERSION, Document, checksum, fingerprint
from .values import decode_members, decode_mixture, decode_value


def parse(text: str) -> Document:
    """Return the JSON of a file, if it is a solution in a format that we know."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the file is damaged, or is not a saved solution ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError("this is not a saved solution; write one with --out or solution.save")
    with as_damage():
        version = checks.count("its version", document["version"])
    if version > VERSION:
        raise InputError(
            f"the file is in format {version}, which is newer than format {VERSION} "
            "of this installation; upgrade gametheory_sd"
        )
    with as_damage():
        is_edited(document)  # needs every claim to be there
        if len({"model", "table", "constructor"} & set(_typed(document, "game", dict))) > 1:
            raise InputError("it names more than one game")
    return document


def is_edited(document: Document) -> bool:
    """Whether the claims differ from those that were saved."""
    return document["checksum"] != checksum(document)


def is_table_of(document: Document, game: BaseGame) -> bool:
    """Whether `game` has the numbers of the table that was solved."""
    table = game.tabulate and game.tabulate(Effort())
    return table is not None and fingerprint(table) == document["game"]["table"]


def restore(document: Document, game: BaseGame | None) -> Result:
    """Return what a file states, as a solution of `game`."""
    with as_damage():
        settings = decode_members(document["settings"])
        settings.pop("game", None)
        if game is None or "constructor" in document["game"]:  # so that saving it again keeps it
            settings["game"] = document["game"]
        average_risk, searched = document["average_risk"], document["searched"]
        return Result(
            rule=decode_mixture(document["rule"]),
            prior=decode_mixture(document["prior"]),
            certificate=_with_assumptions(document, game),
            status=Status(document["status"]),
            epsilon=checks.nonnegative("epsilon", document["epsilon"]),
            method=one_line(_typed(document, "method", str)),
            iterations=checks.count("iterations", document["iterations"], 0),
            oracle_calls=checks.count("oracle_calls", document["oracle_calls"], 0),
            seconds=checks.nonnegative("seconds", document["seconds"]),
            history=tuple(Step(int(n), *map(_float, rest)) for n, *rest in document["history"]),
            searched=None if searched is None else _certificate(searched),
            average_risk=None if average_risk is None else _float(average_risk),
            settings=settings,
            game=game,
        )


def one_line(text: str, most: int = 1000) -> str:
    """Return text from a file in a form that cannot start a line, or steer a terminal."""
    return printable(text[:most]) + "..." * (len(text) > most)


def _with_assumptions(document: Document, game: BaseGame | None) -> Certificate:
    """Return the certificate. A file need not list the assumptions, and its game knows them."""
    found = _certificate(document["certificate"])
    if game is not None:
        return with_assumptions(game, found)
    if "assumptions" in document["certificate"] or document["game"]:
        return found
    return replace(found, assumptions=("The file does not list them; see each bound's basis.",))


def _certificate(members: dict[str, Any]) -> Certificate:
    lower, upper = _float(members["lower"]), _float(members["upper"])
    if not lower <= upper:
        raise InputError(f"its bounds {lower!r} and {upper!r} are not in order")
    confidence, exact = members["confidence"], decode_value(members["exact"])
    if exact is not None and list(map(type, exact)) != [Fraction, Fraction]:
        raise InputError("its exact bounds are not two fractions")
    return Certificate(
        lower=lower,
        upper=upper,
        lower_guarantee=Guarantee(members["lower_guarantee"]),
        upper_guarantee=Guarantee(members["upper_guarantee"]),
        lower_basis=one_line(_typed(members, "lower_basis", str)),
        upper_basis=one_line(_typed(members, "upper_basis", str)),
        confidence=None if confidence is None else checks.nonnegative("confidence", confidence),
        exact=exact,
        assumptions=tuple(
            one_line(x) for x in _typed({"assumptions": []} | members, "assumptions", list)
        ),
    )


def _float(value: Any) -> float:
    number = decode_value(value)
    return number if isinstance(number, float) else checks.number("a bound or a time", number)


def _typed(members: dict[str, Any], name: str, kind: type) -> Any:
    if not isinstance(members[name], kind):
        raise InputError(f"its member {name!r} has the wrong type")
    return members[name]


@contextmanager
def as_damage(lead: str = "the file is damaged: ") -> Iterator[None]:
    """Report JSON of the wrong shape as a damaged file."""
    try:
        yield
    except KeyError as error:
        raise InputError(one_line(f"{lead}{error} is missing or unknown")) from error
    except (
        GameError,
        ArithmeticError,
        AttributeError,
        LookupError,
        MemoryError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(one_line(f"{lead}{error}")) from error
