"""Loading and auditing saved solutions, with the model or the table that each one solves."""

import math
import time
from dataclasses import replace
from typing import Any

from .. import models
from ..core.game import BaseGame
from ..core.mixture import Mixture
from ..core.types import Side
from ..errors import InputError, InputTypeError
from ..games.constructors import Game
from ..saved.audit import Audit, confirm
from ..saved.format import Document
from ..saved.limits import SECONDS
from ..saved.problem import decode_problem, rebuild
from ..saved.reader import as_damage, is_edited, is_table_of, parse, restore
from ..saved.recheck import OUT_OF_TIME, recheck
from ..saved.values import decode_members
from ..solution import Solution
from .matrix import Matrix
from .rereading import reread, saved_reading
from .source import FilePath, decode, naming, note, read_bytes


def load(path: FilePath, game: BaseGame | None = None) -> Solution:
    """Read a solution that `Solution.save` wrote.

    The certificate is the one that the file states. `verify` recomputes it.

    Parameters
    ----------
    path
        The file.
    game
        The game that was solved. A built-in model, or a problem that was proved from your code,
        is rebuilt from the file. Any other game is needed only for `decide` and for plots of the
        risk; a table must be the same one.

    Raises
    ------
    InputError
        If the file is damaged, or in a newer format than this version reads.
    """
    if game is not None and not isinstance(game, BaseGame):
        raise InputTypeError(f"game must be a gt.Game, not {type(game).__name__}")
    with naming(path):
        document = parse(decode(read_bytes(path)))
        if game is not None and "table" in document["game"] and not is_table_of(document, game):
            raise InputError("this solution belongs to another table than the game's")
        solution = _solution(document, game)
    if is_edited(document):
        note(f"{path} was changed after it was saved. Do not trust its bounds; use gt.verify.")
    return solution


def audit(
    path: FilePath,
    table: FilePath | None,
    exact: bool,
    reading: dict[str, Any],
    time_limit: float = SECONDS,
) -> Audit:
    """Check all that a saved solution claims, against its own problem or against `table`.

    `time_limit` is for a problem that the file holds as formulas.
    """
    deadline = time.monotonic() + time_limit
    with naming(path):
        document = parse(decode(read_bytes(path)))
        _check_kind(document, table is not None)
        saved = saved_reading(document)
    problems = ["The file was changed after it was saved."] if is_edited(document) else []
    game, matrix, maximize, regret = None, None, False, False
    if table is not None:
        found = reread(document, saved, table, exact, reading)
        game, matrix, maximize, regret = found.game, found.matrix, found.maximize, found.regret
        if game is None:
            rows, columns = matrix.values.shape
            return Audit(
                [*problems, f"{table} ({rows} x {columns}) is not the table that was solved."]
            )
    try:
        with naming(path):
            solution = _solution(document, game, deadline)
            if matrix is not None:
                problems += _renamed(solution, matrix)
            if solution.statement is not None:
                result = recheck(solution, exact, deadline)
            else:
                result = confirm(solution, matrix is not None, exact, maximize)
    except InputError as error:
        if "constructor" in document["game"] and time.monotonic() > deadline:
            return Audit([*problems, OUT_OF_TIME])
        if not problems:
            raise
        return Audit([*problems, str(error)])
    return replace(result, problems=problems + result.problems, regret=regret)


def _check_kind(document: Document, has_table: bool) -> None:
    if "model" in document["game"] or "constructor" in document["game"]:
        if has_table:
            raise InputError("this solution holds its own model, so give no table")
    elif "table" not in document["game"]:
        raise InputError(
            "this solves a game that was defined in Python, and is not in the file; check it "
            "there, with gt.verify(game, solution.rule, solution.prior)"
        )
    elif not has_table:
        raise InputError("this solves a table, so name that too: verify SOLUTION TABLE")


def _renamed(solution: Solution, matrix: Matrix) -> list[str]:
    """Find a weight that the file gives to one name, and the table to another."""
    return [
        f"The solution has {saved!r} where the table has {label!r}."
        for mixture, labels in ((solution.rule, matrix.rules), (solution.prior, matrix.theta))
        for saved, label in zip(mixture.strategies, labels or (), strict=False)
        if isinstance(saved, str) and saved.split() != label.split()
    ][:1]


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
    if model is None:
        return solution
    with as_damage():
        rule = _own(model, Side.STATISTICIAN, solution.rule)
        return replace(solution, rule=rule, prior=_own(model, Side.NATURE, solution.prior))


def _model(members: dict[str, Any]) -> Game:
    name = members["model"]
    if not isinstance(name, str) or name not in models.GAMES:
        raise InputError(f"this installation has no model {name!r}; upgrade gametheory_sd")
    with as_damage():
        return getattr(models, name)(**decode_members(members["parameters"]))


def _own(game: Game, side: Side, mixture: Mixture) -> Mixture:
    """Check that a mixture holds strategies which the game allows, and can name."""
    mixture = game.mixture(side, mixture)
    for strategy in mixture.strategies:
        game.label(side, strategy)
    return mixture
