"""A saved solution, joined to a game that the file gives no way to recognise."""

import contextlib
import json
import time
import warnings
from dataclasses import replace

from ..core.bracket import bracket
from ..core.certificate import Certificate, Guarantee
from ..core.game import BaseGame, Recipe, reported
from ..core.mixture import detached
from ..core.player import Effort
from ..core.result import BAYES_RISK, MINIMAX_UPPER, Result, Status
from ..core.types import Side
from ..errors import GameError, InputError, InputTypeError, UnknownRisksError
from .audit import excesses, finite_size, overstated, recompute
from .limits import SECONDS
from .problem import encode_problem
from .recheck import ROUND_OFF

_LEAST_SECONDS = 10.0  # for a recheck, which may take three times as long as the solver did


def joined(stated: Result, game: BaseGame) -> Result:
    """Return a solution of `game`, with only such claims as hold of it.

    The file's certificate stays if a recheck confirms it, and else gives way to the recomputed one.
    Where there can be no recheck, it is marked as unchecked.

    Raises
    ------
    InputError
        If the game lacks a strategy of the solution, or refutes a bound that the file calls proved.
    """
    try:
        rule, prior = map(detached, map(game.mixture, Side, (stated.rule, stated.prior)))
        solution = replace(stated, game=game, rule=reported(game, rule), prior=prior)
        if game.stochastic:
            return _unchecked(solution, "its risks are random")
        found = _recomputed(solution)
    except UnknownRisksError:
        return _unchecked(solution, "its oracle does not give the same answers")
    except (InputError, InputTypeError) as error:
        raise InputError(f"this solution belongs to another game: {error}") from error
    saved, statement = solution.certificate, game.statement(found)
    weaker, guarantees = overstated(saved, found), (saved.lower_guarantee, saved.upper_guarantee)
    misses = [  # two searches need not agree to the last digit
        excess - solution.epsilon * (guarantee is Guarantee.SEARCHED)
        for excess, guarantee in zip(excesses(solution, found), guarantees, strict=True)
    ]
    if (max(misses) <= 0 and not weaker) or _states(solution, statement):
        return solution
    sizes = map(finite_size, (found.lower, found.upper))
    if weaker or any(miss > ROUND_OFF * size for miss, size in zip(misses, sizes, strict=True)):
        _require_unrefuted(solution, game)
        warnings.warn(
            "the saved certificate could not be confirmed for this game, so the solution has the "
            f"recomputed one: {found.lower:.8g} to {found.upper:.8g}, {found.guarantee}",
            stacklevel=4,
        )
    short = solution.converged and found.gap > solution.epsilon
    status = Status.UNPROVED if short else solution.status
    return replace(_bare(solution), certificate=found, status=status, statement=statement)


def _recomputed(solution: Result) -> Certificate:
    deadline = time.monotonic() + min(max(3 * solution.seconds, _LEAST_SECONDS), SECONDS)
    if solution.certificate.upper_guarantee is not Guarantee.PROVED:
        return recompute(solution, prove=False, deadline=deadline)
    with contextlib.suppress(InputError):  # this game may allow no proof
        return recompute(solution, prove=True, deadline=deadline)
    return recompute(solution, prove=False, deadline=deadline)


def _states(solution: Result, statement: Recipe | None) -> bool:
    """Tell whether the file holds this very problem."""
    with contextlib.suppress(GameError):  # a problem that no file can hold
        if statement is not None:
            return solution.settings.get("game") == json.loads(
                json.dumps(encode_problem(statement))
            )
    return False


def _require_unrefuted(solution: Result, game: BaseGame) -> None:
    """Raise `InputError` if some strategy does better than a proved bound allows."""
    saved = solution.certificate
    for side, mixture, name, bound, guarantee in (
        (Side.STATISTICIAN, solution.rule, "upper", saved.upper, saved.upper_guarantee),
        (Side.NATURE, solution.prior, "lower", saved.lower, saved.lower_guarantee),
    ):
        response = game.respond(side.other, mixture, Effort(prove=False, insist=False))
        ends = bracket(game, side, mixture, response)
        reached = ends.lower if side is Side.STATISTICIAN else ends.upper
        noise = solution.epsilon / 100 + 1e-9 * abs(bound)
        if guarantee is Guarantee.PROVED and side.sign * (reached - bound) > noise:
            raise InputError(
                f"this solution belongs to another game: its {name} bound is {bound:.8g}, and in "
                f"this one its {side.mixture_name} meets a risk of {reached:.8g}. To begin from "
                "it, load it without the game, and pass it to solve as start="
            )


def _unchecked(solution: Result, reason: str) -> Result:
    saved = solution.certificate
    basis = f"unchecked in this game, as {reason}; the file says {saved.guarantee}"
    searched = Guarantee.SEARCHED
    certificate = Certificate(saved.lower, saved.upper, searched, searched, basis, basis, None)
    return replace(_bare(solution), certificate=certificate)


def _bare(solution: Result) -> Result:
    """Drop what else the file says of the game that it solves."""
    said = "game", MINIMAX_UPPER, BAYES_RISK
    settings = {name: x for name, x in solution.settings.items() if name not in said}
    return replace(solution, settings=settings, history=(), searched=None, average_risk=None)
