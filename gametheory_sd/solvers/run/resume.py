"""Going on from an earlier solution."""

import warnings
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

from ...core import checks
from ...core.mixture import Mixture
from ...core.types import Side
from ...errors import InputError, InputTypeError, UnknownRisksError
from ...solution import Solution
from .proving import prove
from .run import Run

_RANDOM_RUNS: WeakKeyDictionary[Solution, Run] = WeakKeyDictionary()


def begin_at(run: Run, start: Any) -> None:
    """Certify the start afresh: nothing that it claims is taken on trust."""
    game = run.game
    if game.stochastic:
        _draw_on(run, start)
        return
    if isinstance(start, Solution):
        run.start_iterations = checks.count("the iterations of start", start.iterations, least=0)
        start = start.rule, start.prior
    if not isinstance(start, tuple | list) or len(start) != 2:
        raise InputTypeError("start must be a Solution or a pair (rule, prior)")
    try:
        run.start = {
            side: game.mixture(side, given) for side, given in zip(Side, start, strict=True)
        }
    except InputError as error:
        raise InputError(f"start does not fit this game: {error}") from error
    answers = {}
    for side in sorted(Side, key=lambda side: game.player(side).strategies is None):
        try:
            answers[side.other] = run.ask(side, run.start[side]).strategy
        except UnknownRisksError:  # another game's oracle gave these; begin with our own answer
            run.start[side] = Mixture([answers[side]])
            run.ask(side, run.start[side])
    if run.ready:
        prove(run)
        run.budget.status = None


def _draw_on(run: Run, start: Any) -> None:
    """Continue an earlier run's stream of draws. Its confidence sequences hold at all times."""
    earlier = _RANDOM_RUNS.get(start) if isinstance(start, Solution) else None
    effort, before = run.referee.effort, (earlier or run).referee.effort
    if earlier and earlier.game is run.game and before.confidence == effort.confidence:
        run.draws, run.referee.effort = earlier.draws, replace(effort, rng=before.rng)
        run.settings["seed"] = None  # no seed repeats this run alone
    else:
        warnings.warn(
            "starting afresh: random risks resume only from a solution of the same game object, "
            "at the same confidence, since a certificate cannot rest on draws that we did not see",
            stacklevel=5,
        )


def keep_draws(solution: Solution, run: Run) -> None:
    """Keep a run's draws for as long as its solution lives."""
    if run.draws is not None:
        _RANDOM_RUNS[solution] = run
