"""A solution as versioned JSON."""

import json
from dataclasses import asdict
from typing import Any

from ..core.game import BaseGame
from ..core.player import Effort
from ..core.result import Result
from ..version import __version__
from .format import FORMAT, VERSION, checksum, fingerprint
from .values import encode_members, encode_mixture, encode_value


def dumps(solution: Result) -> str:
    """Return the text of the file that holds `solution`."""
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"gametheory_sd {__version__}",
        "game": _game(solution.game) if solution.game else solution.settings.get("game", {}),
        "certificate": encode_members(asdict(solution.certificate)),
        "status": solution.status,
        "epsilon": encode_value(solution.epsilon),
        "rule": encode_mixture(solution.rule),
        "prior": encode_mixture(solution.prior),
        "method": solution.method,
        "settings": encode_members({k: v for k, v in solution.settings.items() if k != "game"}),
        "iterations": encode_value(solution.iterations),
        "oracle_calls": encode_value(solution.oracle_calls),
        "seconds": encode_value(solution.seconds),
        "searched": solution.searched and encode_members(asdict(solution.searched)),
        "average_risk": encode_value(solution.average_risk),
        "history": encode_value(solution.history),
    }
    document["checksum"] = checksum(document)
    return f"{_layout(document)}\n"


def _game(game: BaseGame) -> dict[str, Any]:
    if recipe := game.recipe():
        return {"model": recipe.name, "parameters": encode_members(recipe.parameters)}
    return {"table": fingerprint(game.tabulate(Effort()))} if game.tabulate else {}


def _layout(value: Any, indent: str = "") -> str:
    """Write JSON with a line for each member, and each list on one line."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value, allow_nan=False)
    inner = indent + "  "
    lines = (f"{inner}{json.dumps(name)}: {_layout(item, inner)}" for name, item in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
