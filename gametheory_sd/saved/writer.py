"""A solution as versioned JSON."""

import json
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from ..checker import round_off
from ..core.game import Recipe
from ..core.origin import as_solved
from ..core.player import Effort
from ..core.result import Result
from ..errors import GameError
from ..problem.values import Values
from ..version import __version__
from .format import FORMAT, MOST_RISKS, VERSION, Rows, as_damage, checksum, fingerprint
from .formulas import with_formulas
from .problem import decode_problem, encode_problem, rebuild
from .values import decode_mixture, encode_members, encode_mixture, encode_value

_NOT_STATED = (
    "a file holds only a built-in model, or a problem that was proved from the code of its risk or "
    "its likelihood. It cannot hold a simulator, an oracle, or a theta with a face left out"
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
    rows, columns = (table := game.tabulate(Effort())).shape
    members: dict[str, Any] = {"table": fingerprint(table)}
    members |= {"reading": game.reading} if game.reading else {}
    if rows * columns <= MOST_RISKS and table.shape == (len(solution.rule), len(solution.prior)):
        members["risks"] = Rows(table.risks.toarray() if table.sparse else table.risks)
    return members


def _statements(solution: Result) -> Iterator[Recipe]:
    """Yield the ways to state a problem, the best first. Bare risks are better held as a table."""
    if (problem := solution.statement) is None:
        return
    traced = problem
    if any(_has_code(value) for value in problem.parameters.values()):
        with suppress(GameError), as_solved(solution.game):
            bounds = solution.certificate.lower, solution.certificate.upper
            traced = with_formulas(problem, round_off(min(map(abs, bounds)), solution.epsilon))
    for each in [problem] if traced is problem else [traced, problem]:
        given = each.parameters
        bare = isinstance(given.get("risk"), Values) and not given.get("risk_error")
        if not bare or "moments" in given or given["risk"].rows.size > MOST_RISKS:
            yield each


def _has_code(value: Any) -> bool:
    if type(value) is tuple:
        return any(map(_has_code, value))
    return isinstance(value, Values) and value.function is not None


def _described(solution: Result, *mixtures: dict[str, Any]) -> dict[str, Any]:
    """Return the file's account of the game, and warn if it leaves out a problem in Python."""
    reason = _NOT_STATED
    for statement in _statements(solution):
        try:
            with as_damage(lead=""):  # see that a reader can build the problem again
                members = encode_problem(statement)
                problem = decode_problem(json.loads(json.dumps(members, allow_nan=False)))
                rule, prior = map(decode_mixture, json.loads(json.dumps(mixtures)))
                if solution.game is not None:
                    rebuild(problem, type(solution.game), rule, prior)
            return members
        except GameError as error:
            reason = str(error)
    members = stated_game(solution)
    computed = hasattr(solution.game and solution.game.tabulate, "unfinished")
    if not members or (computed and "risks" not in members):
        warnings.warn(
            f"the solution is saved without its problem, so a check will need your code: {reason}",
            stacklevel=4,
        )
    return members


def _layout(value: Any, indent: str = "") -> str:
    """Write JSON with a line for each member, and each list on one line."""
    if isinstance(value, Rows):
        return value.text
    if not isinstance(value, dict) or not value:
        return json.dumps(value, allow_nan=False)
    inner = indent + "  "
    lines = (f"{inner}{json.dumps(name)}: {_layout(item, inner)}" for name, item in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
