"""Going on from an earlier solution."""

import warnings
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

from ...core import checks
from ...core.mixture import Mixture
from ...core.player import Response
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
    listed = [side for side in Side if game.player(side).strategies is not None]
    first = run.mixer() if game.sources and listed else [*listed, Side.STATISTICIAN][0]
    answer, second = run.ask(first, run.start[first]).strategy, first.other
    try:
        if game.sources and listed:  # solvers need the risks of each of its strategies
            for strategy in run.start[second].support().strategies:
                game.risks_of(second, Response(strategy), run.start[first])
        run.ask(second, run.start[second])
    except UnknownRisksError:  # they came with another run's answers; begin with our own
        run.start[second] = game.mixture(second, Mixture([answer]))
        run.ask(second, run.start[second])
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
