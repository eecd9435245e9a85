"""Writing a solution as versioned JSON. `gametheory_sd.io` reads it back.

The format is described in docs/file-formats.md. Files of every past version must stay readable.
"""

import hashlib
import json
import math
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, InputTypeError
from ..version import __version__
from .game import BaseGame
from .mixture import Mixture
from .player import Effort
from .table import Table

if TYPE_CHECKING:
    from .solution import Solution

FORMAT = "gametheory_sd solution"
VERSION = 1
CLAIMS = ("game", "certificate", "status", "epsilon", "rule", "prior")
"""The members of a file that its checksum covers."""


def save_solution(solution: "Solution", path: str | os.PathLike[str]) -> None:
    """Write `solution` to `path`, whole or not at all."""
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"gametheory_sd {__version__}",
        "game": _game(solution.game) if solution.game else solution.settings.get("game", {}),
        "certificate": _members(asdict(solution.certificate)),
        "status": solution.status,
        "epsilon": encode(solution.epsilon),
        "rule": _mixture(solution.rule),
        "prior": _mixture(solution.prior),
        "method": solution.method,
        "settings": _members({k: v for k, v in solution.settings.items() if k != "game"}),
        "iterations": encode(solution.iterations),
        "oracle_calls": encode(solution.oracle_calls),
        "seconds": encode(solution.seconds),
        "searched": solution.searched and _members(asdict(solution.searched)),
        "average_risk": encode(solution.average_risk),
        "history": encode(solution.history),
    }
    document["checksum"] = checksum(document)
    write_atomically(path, f"{_layout(document)}\n".encode())


def encode(value: Any) -> Any:
    """Turn a strategy or a parameter into JSON. What JSON lacks becomes `{kind: content}`."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = float(value) if value.dtype.kind == "f" else value.item()
    match value:
        case float() if not math.isfinite(value):
            return {"float": repr(value)}
        case None | bool() | int() | float() | str():
            return value
        case tuple() | range():
            return [encode(item) for item in value]
        case list():
            return {"list": encode(tuple(value))}
        case frozenset() | set():
            return {"set": sorted(map(encode, value), key=json.dumps)}
        case Mapping():
            return {"dict": encode(tuple(value.items()))}
        case Fraction():
            return {"fraction": str(value)}
        case np.ndarray() if value.dtype.kind in "biufUO":
            kind = {"b": "bool", "i": "int", "u": "int", "f": "float"}.get(
                value.dtype.kind, "object"
            )
            items = encode(tuple(value.ravel().tolist()))
            return {"array": {"type": kind, "shape": value.shape, "items": items}}
        case Mixture():
            return {"mixture": _mixture(value)}
    raise InputTypeError(
        f"cannot save a {type(value).__name__}: a file holds data and no code. Name your "
        "strategies with text, numbers, arrays, or tuples, lists, sets and dicts of these."
    )


def checksum(document: Mapping[str, Any]) -> str:
    """Return a digest of a file's claims. It shows an edit; only `verify` shows they are true."""

    def double(text: str) -> float:  # another program may write 1.0 as 1, and -0.0 as 0
        return float(text) + 0.0

    text = json.dumps([document[name] for name in CLAIMS])
    claims = json.loads(text, parse_int=double, parse_float=double)
    text = json.dumps(claims, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def fingerprint(table: Table) -> dict[str, Any]:
    """Return a table's shape, and a digest of its numbers that ignores how they are stored."""
    digest = hashlib.sha256()
    for places, risks in _nonzeros(table):
        digest.update(np.rec.fromarrays([places, risks], formats="<i8,<f8").tobytes())
    return {"shape": list(table.shape), "sha256": digest.hexdigest()}


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Write a file such that a failure leaves the old one as it was."""
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"expected the path of a file, not {type(path).__name__}")
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe cannot be replaced
            Path(path).write_bytes(content)
        else:
            _replace(Path(os.path.realpath(path)), content)
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)} ({error.strerror or error})") from error


def _replace(target: Path, content: bytes) -> None:
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _game(game: BaseGame) -> dict[str, Any]:
    if recipe := game.recipe():
        return {"model": recipe.name, "parameters": _members(recipe.parameters)}
    return {"table": fingerprint(game.tabulate(Effort()))} if game.tabulate else {}


def _mixture(mixture: Mixture) -> dict[str, Any]:
    members = {"strategies": encode(tuple(mixture.strategies)), "weights": mixture.weights.tolist()}
    if mixture.queries is not None:
        members["queries"] = [np.asarray(query).tolist() for query in mixture.queries]
    return members


def _members(members: Mapping[str, Any]) -> dict[str, Any]:
    return {name: encode(value) for name, value in members.items()}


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


def _layout(value: Any, indent: str = "") -> str:
    """Write JSON with a line for each member, and each list on one line."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value, allow_nan=False)
    inner = indent + "  "
    lines = (f"{inner}{json.dumps(name)}: {_layout(item, inner)}" for name, item in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
