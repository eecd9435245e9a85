"""A saved solution, joined to a game that the file gives no way to recognise."""

import contextlib
import re
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

from ..core.bracket import bracket
from ..core.certificate import Certificate, Guarantee
from ..core.game import BaseGame, reported
from ..core.mixture import detached
from ..core.player import Effort
from ..core.result import BAYES_RISK, MINIMAX_UPPER, Result, Status
from ..core.types import Side
from ..core.values import key
from ..errors import InputError, InputTypeError, UnknownRisksError
from .audit import ROUND_OFF, SECONDS, RoundOff, excesses, last_places, overstated, recompute

_LEAST_SECONDS = 10.0  # for a recheck, which may take three times as long as the solver did
_PART = re.compile(r"""((?<!\w)-?\d*\.?\d+(?:[eE][-+]?\d{1,3})?(?!\w))|(\w+|[^\s()[\],'"/|;:-])""")


def joined(stated: Result, game: BaseGame) -> Result:
    """Return a solution of `game`, with only such claims as hold of it.

    The file's certificate stays if a recheck confirms it, and else gives way to the recomputed one.
    Where there can be no recheck, it is marked as unchecked. It is an `InputError` if the game
    lacks a strategy of the solution, or refutes a bound that the file calls proved.
    """
    game = game.suited_to(stated.rule, stated.prior)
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
    saved = solution.certificate
    weaker, guarantees = overstated(saved, found), (saved.lower_guarantee, saved.upper_guarantee)
    over = excesses(saved, found, last_places(solution).allowed(found))
    misses = [  # two searches need not agree to the last digit
        excess - solution.epsilon * (guarantee is Guarantee.SEARCHED)
        for excess, guarantee in zip(over, guarantees, strict=True)
    ]
    if max(misses) <= 0 and not weaker:
        return solution
    allowed = RoundOff(ROUND_OFF).allowed(found)
    if weaker or any(miss > most for miss, most in zip(misses, allowed, strict=True)):
        _require_unrefuted(solution, game)
        warnings.warn(
            "the saved certificate could not be confirmed for this game, so the solution has the "
            f"recomputed one: {found.lower:.8g} to {found.upper:.8g}, {found.guarantee}",
            stacklevel=4,
        )
    short = solution.converged and found.gap > solution.epsilon
    status = Status.UNPROVED if short else solution.status
    statement = game.statement(found)
    return replace(_bare(solution), certificate=found, status=status, statement=statement)


def _recomputed(solution: Result) -> Certificate:
    deadline = time.monotonic() + min(max(3 * solution.seconds, _LEAST_SECONDS), SECONDS)
    check = partial(recompute, solution, last_places(solution), solution.epsilon, deadline)
    if solution.certificate.upper_guarantee is Guarantee.PROVED:
        with contextlib.suppress(InputError):  # this game may allow no proof
            return check(prove=True)
    return check(prove=False)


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


def _names(solution: Result) -> list[tuple[Sequence[Any], Sequence[Any]]]:
    """Return each side's labels in the file, with those in its table."""
    assert solution.game is not None
    pairs = zip((solution.rule, solution.prior), map(solution.game.player, Side), strict=True)
    return [(mixture.strategies, player.strategies or ()) for mixture, player in pairs]


def has_names(solution: Result) -> bool:
    """Tell whether the file and its table name the same strategies in the same order."""
    return all(len(a) == len(b) and all(map(_same, a, b)) for a, b in _names(solution))


def misnamed(solution: Result, renaming: bool = False) -> list[str]:
    """Describe the first weight that the file gives to one name, and the table to another."""
    return [problem for pair in _names(solution) if (problem := _misnamed(*pair, renaming))][:1]


def _misnamed(saved: Sequence[Any], labels: Sequence[Any], renaming: bool) -> str | None:
    """Compare one side's names.

    0, 1, 2, ... stand for no names, and so go with any others but a shuffle of themselves. With
    `renaming`, a new name is allowed wherever it cannot be taken for another strategy's.
    """
    if len({key(name) for name in saved}) < len(saved) == len({key(name) for name in labels}):
        return "The solution gives one name to two strategies."
    wrong = [pair for pair in zip(saved, labels, strict=False) if not _same(*pair)]
    if not wrong:
        return None
    known = set(map(_tokens, labels))
    if any(map(_are_places, (saved, labels))):
        wrong = wrong if known == set(map(_tokens, saved)) else []
    elif renaming:
        wrong = [(name, label) for name, label in wrong if _tokens(name) in known]
    return "The solution has {!r} where the table has {!r}.".format(*wrong[0]) if wrong else None


def _same(name: Any, label: Any) -> bool:
    """A file's labels are all text, so a label of another type may be spelt out."""
    if isinstance(name, str) and isinstance(label, str):
        return name.split() == label.split()
    if isinstance(name, str) or isinstance(label, str):
        return _tokens(name) == _tokens(label)
    return key(name) in {key(label)} or str(name) == str(label) == "nan"


def _are_places(names: Sequence[Any]) -> bool:
    return all(key(name) in {place} for place, name in enumerate(names))


def _tokens(name: Any) -> tuple[Any, ...]:
    """Return the numbers and the words in a label, without what joins or encloses them."""
    text = re.sub(r"(?<=\d)T(?=\d\d:)", " ", str(name)).removesuffix(" 00:00:00")
    return tuple(Decimal(number) if number else word for number, word in _PART.findall(text))
