"""The saved format: its digests, and its reader, which takes nothing on trust."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..core import checks
from ..core.assumptions import with_assumptions
from ..core.certificate import Certificate, Guarantee
from ..core.game import BaseGame
from ..core.player import Effort
from ..core.result import Result, Status, Step
from ..core.table import Table
from ..errors import GameError, InputError
from ..numerics.arrays import Floats
from ..text import printable
from .values import decode_members, decode_mixture, decode_rows, decode_value

Document = dict[str, Any]

FORMAT = "gametheory_sd solution"
VERSION = 1
CLAIMS = ("game", "certificate", "status", "epsilon", "rule", "prior")
"""The members of a file that its checksum covers."""
MOST_RISKS = 250_000
"""The cells of a table that a file may hold. Of a larger one it holds only the fingerprint."""
_OF_DAMAGE = (
    GameError, ArithmeticError, AttributeError, LookupError, MemoryError, RecursionError, TypeError,
    ValueError,
)  # fmt: skip


class Rows(list[list[float]]):
    """Finite doubles with their JSON `text`, which is slow to make, and is needed twice."""

    def __init__(self, array: Floats) -> None:
        super().__init__((array + 0.0).tolist())
        self.text = json.dumps(self, separators=(",", ":"), check_circular=False)


def checksum(document: Mapping[str, Any]) -> str:
    """Return a digest of a file's claims. It shows an edit; only `verify` shows they are true."""
    text = ",".join(_canonical(document[name]) for name in CLAIMS)
    return hashlib.sha256(f"[{text}]".encode()).hexdigest()


def _canonical(value: Any) -> str:
    if isinstance(value, Rows):
        return value.text
    if isinstance(value, dict):
        members = (f"{json.dumps(name)}:{_canonical(value[name])}" for name in sorted(value))
        return "{" + ",".join(members) + "}"
    return json.dumps(
        _as_doubles(value), sort_keys=True, separators=(",", ":"), check_circular=False
    )


def _as_doubles(value: Any) -> Any:
    """Make every number a double, as another program may write 1.0 as 1, and -0.0 as 0."""
    if isinstance(value, (list, tuple)):
        return [
            x + 0.0 if type(x) is float or (type(x) is int and abs(x) < 1e308) else _as_doubles(x)
            for x in value
        ]
    if isinstance(value, dict):
        return {name: _as_doubles(item) for name, item in value.items()}
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    return float(value if abs(value) < 1e308 else str(value)) + 0.0


def fingerprint(table: Table) -> dict[str, Any]:
    """Return a table's shape, and a digest of its numbers that ignores how they are stored."""
    table.check_unchanged()
    digest = hashlib.sha256()
    for places, risks in _nonzeros(table):
        digest.update(np.rec.fromarrays([places, risks], formats="<i8,<f8").tobytes())
    return {"shape": list(table.shape), "sha256": digest.hexdigest()}


def _nonzeros(table: Table) -> Iterator[tuple[Any, Any]]:
    """Yield the entries other than zero, and their places, row after row in small batches."""
    rows, columns = table.shape
    if table.sparse:
        entries = table.risks.sorted_indices().tocoo()
        kept = entries.data != 0
        yield (entries.row.astype(np.int64) * columns + entries.col)[kept], entries.data[kept]
        return
    step = max(1, (1 << 18) // columns)
    for row in range(0, rows, step):
        risks = table.risks[row : row + step].ravel()
        places = np.flatnonzero(risks)
        yield places + row * columns, risks[places]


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
        problem = f"the file is in format {version}, which is newer than format {VERSION}"
        raise InputError(f"{problem} of this installation; upgrade gametheory_sd")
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


def held_risks(document: Document) -> Floats | None:
    """Return the risks of the solved table, if the file holds them."""
    if not {"table", "risks"} <= document["game"].keys():
        return None
    with as_damage():
        return decode_rows(document["game"]["risks"], MOST_RISKS)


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
    assumptions = _typed({"assumptions": []} | members, "assumptions", list)
    return Certificate(
        lower=lower,
        upper=upper,
        lower_guarantee=Guarantee(members["lower_guarantee"]),
        upper_guarantee=Guarantee(members["upper_guarantee"]),
        lower_basis=one_line(_typed(members, "lower_basis", str)),
        upper_basis=one_line(_typed(members, "upper_basis", str)),
        confidence=None if confidence is None else checks.nonnegative("confidence", confidence),
        exact=exact,
        assumptions=tuple(map(one_line, assumptions)),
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
    except _OF_DAMAGE as error:
        raise InputError(one_line(f"{lead}{error}")) from error
