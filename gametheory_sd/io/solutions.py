"""Loading and auditing saved solutions, with the model or the table that each one solves."""

import json
import math
import os
import reprlib
import time
from dataclasses import replace
from typing import Any

from .. import models
from ..core.game import BaseGame, Recipe
from ..core.mixture import Mixture
from ..core.origin import as_built, on_current_game
from ..core.table import Table
from ..core.types import Side
from ..errors import InputError, InputTypeError
from ..games.constructors import Game
from ..numerics import clock
from ..saved.audit import OUT_OF_TIME, SECONDS, Audit, contradictions
from ..saved.format import (
    Document,
    as_damage,
    fingerprint,
    held_risks,
    is_edited,
    is_table_of,
    parse,
    restore,
)
from ..saved.matching import has_names, joined, misnamed
from ..saved.problem import decode_problem, rebuild
from ..saved.values import decode_members, decode_mixture, encode_members
from ..solution import Solution
from .source import FilePath, decode, naming, note, read_bytes
from .tables import reread, saved_reading

_OTHER_RISKS = "The risks in the file do not match its table's fingerprint."


def load(path: FilePath, game: BaseGame | FilePath | None = None) -> Solution:
    """Read a solution that `Solution.save` wrote.

    The certificate is the one that the file states. `verify` recomputes it.

    Parameters
    ----------
    path
        The file.
    game
        The game that was solved. A built-in model, a table, or a problem that was proved from your
        code is rebuilt from the file. Any other game is needed only for `decide` and for plots of
        the risk. A table or a model must be the same one. With any other game the bounds are
        recomputed, or marked as unchecked if they cannot be. A table may be given by its path, and
        is then read as it was for the solution. See docs/reference/file-formats.md.

    Returns
    -------
    Solution
        Its `game` is the one that was given or rebuilt, or else None.

    Raises
    ------
    InputError
        If the file is damaged, in a newer format than this version reads, or of another game.

    Examples
    --------
    >>> gt.solve(gt.Game.from_matrix([[0, 2], [1, 0]])).save("solution.json")
    >>> saved = gt.load("solution.json")
    >>> round(gt.verify(saved.game, saved.rule, saved.prior).upper, 4)
    0.6667
    """
    if isinstance(game, str | os.PathLike):
        game = solved_table(path, game, {})
    if game is not None and not isinstance(game, BaseGame):
        raise InputTypeError(f"game must be a gt.Game, not {type(game).__name__}")
    with naming(path):
        document = _read(path)
        if game is not None:
            solution = _of_game(game, document)
        elif _holds_other_risks(document):
            raise InputError(f"the file is damaged. {_OTHER_RISKS}")
        else:
            solution = _solution(document, _held_table(document))
    problems = ["It was changed after it was saved."] if is_edited(document) else []
    if problems := problems + contradictions(solution):
        note(f"{path}: {' '.join(problems)} Do not trust its bounds; use gt.verify.")
    return solution


def solved_table(path: FilePath, table: FilePath, given: dict[str, Any]) -> Game:
    """Return the game of a table, read in the way that a saved solution shows to be right."""
    with naming(path):
        saved = saved_reading(document := _read(path))
    game = reread(document, saved, table, False, given)[1] if "table" in document["game"] else None
    if game is None:
        raise InputError(f"{path} is no solution of the table {table}")
    return game


def load_start(path: FilePath, game: BaseGame) -> Solution:
    """Read a solution to begin from. It may be of other parameters, as `solve` trusts no bound."""
    with naming(path):
        _require_same_table(document := _read(path), game)
        return Solution(**vars(restore(document, None)))


def audit(
    path: FilePath,
    table: FilePath | None,
    exact: bool,
    reading: dict[str, Any],
    time_limit: float | None = None,
) -> Audit:
    """Check all that a saved solution claims, against its own problem or against `table`.

    Without a `time_limit`, only a file that holds formulas or a proof has one.
    """
    with naming(path):
        _check_kind(document := _read(path), table is not None)
        saved, other_risks = saved_reading(document), _holds_other_risks(document)
    formulas = "constructor" in document["game"]
    deadline = clock.after(time_limit or (SECONDS if formulas or "proof" in document else None))
    result, game = Audit(["The file was changed after it was saved."] * is_edited(document)), None
    if other_risks:
        result.problems.append(_OTHER_RISKS)
        return result
    if table is not None:
        matrix, game, result.maximize = reread(document, saved, table, exact, reading)
        result.account = matrix.account
        if game is None:
            rows, columns = matrix.values.shape
            result.problems += [f"{table} ({rows} x {columns}) is not the table that was solved."]
            return result
    try:
        with naming(path):
            game = game or _held_table(document)
            solution = _solution(document, game, deadline)
            result.regret = game is not None and "regret" in game.reading
            if table is not None:
                result.problems += misnamed(solution)
                result.unchecked = () if has_names(solution) else ("strategies",)
            elif game is not None:  # the risks are minus the payoffs, if the file says so
                result.maximize = bool(solution.settings.get("maximize"))
            if formulas or (table is None and "risks" in document["game"]):
                result.problem = document["game"]
            result.check(solution, game is not None, document if exact else None, deadline)
    except InputError as error:
        late = formulas and time.monotonic() > deadline
        if not late and not result.problems:
            raise
        result.problems.append(OUT_OF_TIME if late else str(error))
    return result


def _read(path: FilePath) -> Document:
    return parse(decode(read_bytes(path)))


def _check_kind(document: Document, has_table: bool) -> None:
    if "model" in document["game"] or "constructor" in document["game"]:
        if has_table:
            raise InputError("this solution holds its own model, so give no table")
    elif "table" not in document["game"]:
        raise InputError(
            "this solves a game that was defined in Python, and is not in the file; check it "
            "there, with gt.verify(game, solution.rule, solution.prior)"
        )
    elif not has_table and "risks" not in document["game"]:
        raise InputError("this solves a table, so name that too: verify SOLUTION TABLE")


def _holds_other_risks(document: Document) -> bool:
    if (risks := held_risks(document)) is None:
        return False
    with as_damage():
        return bool(fingerprint(Table(risks)) != document["game"]["table"])


def _held_table(document: Document) -> Game | None:
    """Return the game of the risks in a file, if any. The rule and the prior have its labels."""
    if (risks := held_risks(document)) is None:
        return None
    with as_damage():
        rules, theta = (decode_mixture(document[name]).strategies for name in ("rule", "prior"))
        game = Game.from_matrix(risks, rules=rules, theta=theta)
    game.reading = saved_reading(document)
    game.title += ", with regret as the risk" * bool(game.reading.get("regret"))
    return game


@on_current_game
def _of_game(game: BaseGame, document: Document) -> Solution:
    """Return the solution with a game from outside, which must be shown to be the one solved."""
    members, solution = document["game"], Solution(**vars(restore(document, game)))
    _require_same_table(document, game)
    if "table" in members:
        if problems := misnamed(solution, renaming=True):
            raise InputError(f"this solution belongs to another table. {problems[0]}")
        if as_built(game) and not game.risk_error:
            return solution
        places = {side: game.player(side).strategies for side in Side}
        rule = Mixture(places[Side.STATISTICIAN], solution.rule.weights)
        prior = Mixture(places[Side.NATURE], solution.prior.weights)
        solution = replace(solution, rule=rule, prior=prior)
    elif "model" in members and (recipe := game.recipe()):
        _require_same_model(members, recipe)
        if as_built(game):
            return _checked(solution, game, document)
    return Solution(**vars(joined(solution, game)))


def _require_same_table(document: Document, game: BaseGame) -> None:
    if "table" in document["game"] and not is_table_of(document, game):
        raise InputError("this solution belongs to another table than the game's")


def _require_same_model(members: dict[str, Any], recipe: Recipe) -> None:
    def plain(parameters: dict[str, Any]) -> dict[str, Any]:
        return json.loads(json.dumps(encode_members(parameters)))

    if members["model"] != recipe.name:
        raise InputError(f"this solution belongs to {members['model']!r}, not to {recipe.name!r}")
    given = plain(recipe.parameters)
    if members.get("parameters") == given:
        return
    rebuilt = _model(members).recipe()  # another version may have spelt the same model otherwise
    saved = plain(rebuilt.parameters) if rebuilt else {}
    for name in saved | given:
        if saved.get(name) != given.get(name):
            first, second = (reprlib.repr(each.get(name)) for each in (saved, given))
            raise InputError(
                f"this solution belongs to another {recipe.name}: its {name} is {first}, and the "
                f"game's is {second}. To begin from it, load it without the game, and pass it to "
                "solve as start="
            )


def _solution(document: Document, game: BaseGame | None, deadline: float = math.inf) -> Solution:
    """Return the solution, with `game` or else with the problem or the model that it holds."""
    if game is None and "constructor" in document["game"]:
        stated = restore(document, None)
        with as_damage(lead="its problem cannot be built: "):
            problem = decode_problem(document["game"])
            game, rule, prior = rebuild(problem, Game, stated.rule, stated.prior, deadline)
        settings = {name: value for name, value in stated.settings.items() if name != "game"}
        stated = replace(stated, rule=rule, prior=prior, settings=settings)
        return replace(Solution(**vars(stated)), game=game, statement=problem)
    model = _model(document["game"]) if game is None and "model" in document["game"] else None
    solution = Solution(**vars(restore(document, game or model)))
    return solution if model is None else _checked(solution, model, document)


def _checked(solution: Solution, model: BaseGame, document: Document) -> Solution:
    with as_damage():
        rule = _own(model, Side.STATISTICIAN, solution.rule)
        upper = solution.certificate.upper
        model.nature.recall(rule, upper, solution.epsilon, document.get("proof"))
        return replace(solution, rule=rule, prior=_own(model, Side.NATURE, solution.prior))


def _model(members: dict[str, Any]) -> Game:
    name = members["model"]
    if not isinstance(name, str) or name not in models.GAMES:
        raise InputError(f"this installation has no model {name!r}; upgrade gametheory_sd")
    with as_damage():
        return getattr(models, name)(**decode_members(members["parameters"]))


def _own(game: BaseGame, side: Side, mixture: Mixture) -> Mixture:
    """Check that a mixture holds strategies which the game allows, and can name."""
    mixture = game.mixture(side, mixture)
    if isinstance(game, Game):
        for strategy in mixture.strategies:
            game.label(side, strategy)
    return mixture
