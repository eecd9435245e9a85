"""Reading a saved solution."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from .. import models
from ..core import checks, storage
from ..core.certificate import Certificate, Guarantee
from ..core.game import BaseGame
from ..core.mixture import Mixture
from ..core.player import Effort
from ..core.solution import Solution, Status, Step
from ..core.types import Side
from ..errors import GameError, InputError, InputTypeError
from .decoding import decode_members, decode_mixture, decode_value
from .source import FilePath, decode, naming, note, read_bytes

Document = dict[str, Any]


def load(path: FilePath, game: BaseGame | None = None) -> Solution:
    """Read a solution that `Solution.save` wrote.

    The certificate is the one that the file states. `verify` recomputes it.

    Parameters
    ----------
    path
        The file.
    game
        The game that was solved. A built-in model is rebuilt from the file. Any other game is
        needed only for `decide` and for plots of the risk; a table must be the same one.

    Raises
    ------
    InputError
        If the file is damaged, or in a newer format than this version reads.
    """
    if game is not None and not isinstance(game, BaseGame):
        raise InputTypeError(f"game must be a gt.Game, not {type(game).__name__}")
    with naming(path):
        document = read_document(path)
        if game is not None and "table" in document["game"] and not is_table_of(document, game):
            raise InputError("this solution belongs to another table than the game's")
        solution = restore(document, game)
    if is_edited(document):
        note(f"{path} was changed after it was saved. Do not trust its bounds; use gt.verify.")
    return solution


def read_document(path: FilePath) -> Document:
    """Return the JSON of a file, if it is a solution in a format that we know."""
    text = decode(read_bytes(path))
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the file is damaged, or is not a saved solution ({error})") from None
    if not isinstance(document, dict) or document.get("format") != storage.FORMAT:
        raise InputError("this is not a saved solution; write one with --out or solution.save")
    with _damage():
        version = checks.count("its version", document["version"])
    if version > storage.VERSION:
        raise InputError(
            f"the file is in format {version}, which is newer than format {storage.VERSION} "
            "of this installation; upgrade gametheory_sd"
        )
    with _damage():
        is_edited(document)  # needs every claim to be there
        _typed(document, "game", dict)
    return document


def is_edited(document: Document) -> bool:
    """Whether the claims differ from those that were saved."""
    return document["checksum"] != storage.checksum(document)


def is_table_of(document: Document, game: BaseGame) -> bool:
    """Whether `game` has the numbers of the table that was solved."""
    table = game.tabulate and game.tabulate(Effort())
    return table is not None and storage.fingerprint(table) == document["game"]["table"]


def restore(document: Document, game: BaseGame | None = None) -> Solution:
    """Return the solution, with `game` or else with its built-in model."""
    model = _model(document["game"]) if game is None and "model" in document["game"] else None
    game = game or model
    with _damage():
        rule, prior = decode_mixture(document["rule"]), decode_mixture(document["prior"])
        if model is not None:
            rule, prior = _own(model, Side.STATISTICIAN, rule), _own(model, Side.NATURE, prior)
        settings = decode_members(document["settings"])
        if game is None:  # so that saving it again keeps the table's fingerprint
            settings["game"] = document["game"]
        average_risk, searched = document["average_risk"], document["searched"]
        return Solution(
            rule=rule,
            prior=prior,
            certificate=_certificate(document["certificate"]),
            status=Status(document["status"]),
            epsilon=checks.nonnegative("epsilon", document["epsilon"]),
            method=_typed(document, "method", str),
            iterations=checks.count("iterations", document["iterations"], 0),
            oracle_calls=checks.count("oracle_calls", document["oracle_calls"], 0),
            seconds=checks.nonnegative("seconds", document["seconds"]),
            history=tuple(Step(int(n), *map(_float, rest)) for n, *rest in document["history"]),
            searched=None if searched is None else _certificate(searched),
            average_risk=None if average_risk is None else _float(average_risk),
            settings=settings,
            game=game,
        )


def _model(members: dict[str, Any]) -> BaseGame:
    name = members["model"]
    if not isinstance(name, str) or name not in models.GAMES:
        raise InputError(f"this installation has no model {name!r}; upgrade gametheory_sd")
    with _damage():
        return getattr(models, name)(**decode_members(members["parameters"]))


def _own(game: BaseGame, side: Side, mixture: Mixture) -> Mixture:
    """Check that a mixture holds strategies which the game allows, and can name."""
    mixture = game.mixture(side, mixture)
    for strategy in mixture.strategies:
        game.label(side, strategy)
    return mixture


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
        lower_basis=_typed(members, "lower_basis", str),
        upper_basis=_typed(members, "upper_basis", str),
        confidence=None if confidence is None else checks.nonnegative("confidence", confidence),
        exact=exact,
    )


def _float(value: Any) -> float:
    number = decode_value(value)
    return number if isinstance(number, float) else checks.number("a bound or a time", number)


def _typed(members: dict[str, Any], name: str, kind: type) -> Any:
    if not isinstance(members[name], kind):
        raise InputError(f"its member {name!r} has the wrong type")
    return members[name]


@contextmanager
def _damage() -> Iterator[None]:
    """Report JSON of the wrong shape as a damaged file."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"the file is damaged: {error} is missing or unknown") from error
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
        raise InputError(f"the file is damaged: {error}") from error
