"""A solution as versioned JSON."""

import json
import warnings
from dataclasses import asdict
from typing import Any

from ..core.player import Effort
from ..core.result import Result
from ..errors import GameError
from ..version import __version__
from .format import FORMAT, VERSION, as_damage, checksum, fingerprint
from .problem import decode_problem, encode_problem, rebuild
from .values import decode_mixture, encode_members, encode_mixture, encode_value

_NOT_STATED = (
    "a file holds only a built-in model, or a problem that was proved from the code of its risk or "
    "its likelihood, with all the edges of its theta"
)


def dumps(solution: Result) -> str:
    """Return the text of the file that holds `solution`."""
    rule, prior = encode_mixture(solution.rule), encode_mixture(solution.prior)
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"gametheory_sd {__version__}",
        "game": _described(solution, rule, prior),
        "certificate": encode_members(asdict(solution.certificate)),
        "status": solution.status,
        "epsilon": encode_value(solution.epsilon),
        "rule": rule,
        "prior": prior,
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
    if solution.game is not None and (evidence := solution.game.nature.evidence(solution.rule)):
        document["proof"] = evidence
    return f"{_layout(document)}\n"


def stated_game(solution: Result) -> dict[str, Any]:
    """Return what a file says of a game that is a model or a table; of any other, nothing."""
    game, kept = solution.game, solution.settings.get("game")
    if game is None or kept:
        return kept or {}
    if recipe := game.recipe():
        return {"model": recipe.name, "parameters": encode_members(recipe.parameters)}
    if not game.tabulate or getattr(game.tabulate, "unfinished", False):
        return {}
    table = {"table": fingerprint(game.tabulate(Effort()))}
    return table | {"reading": game.reading} if game.reading else table


def _described(solution: Result, *mixtures: dict[str, Any]) -> dict[str, Any]:
    """Return the file's account of the game, and warn if it leaves out a problem in Python."""
    reason = _NOT_STATED
    if solution.statement is not None:
        try:
            with as_damage(lead=""):  # see that a reader can build the problem again
                members = encode_problem(solution.statement)
                problem = decode_problem(json.loads(json.dumps(members, allow_nan=False)))
                rule, prior = map(decode_mixture, json.loads(json.dumps(mixtures)))
                if solution.game is not None:
                    rebuild(problem, type(solution.game), rule, prior)
            return members
        except GameError as error:
            reason = str(error)
    members = stated_game(solution)
    if not members or hasattr(solution.game and solution.game.tabulate, "unfinished"):
        warnings.warn(
            f"the solution is saved without its problem, so a check will need your code: {reason}",
            stacklevel=4,
        )
    return members


def _layout(value: Any, indent: str = "") -> str:
    """Write JSON with a line for each member, and each list on one line."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value, allow_nan=False)
    inner = indent + "  "
    lines = (f"{inner}{json.dumps(name)}: {_layout(item, inner)}" for name, item in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
