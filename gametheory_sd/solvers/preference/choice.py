"""`prefer=`: solve with room to spare, and spend that room on a rule of the kind that is wanted."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...core.game import BaseGame
from ...core.mixture import Mixture
from ...core.result import BAYES_RISK, MINIMAX_UPPER, Result
from ...core.rivals import challenge
from ...core.types import Side
from ...errors import ConvergenceWarning, InputError
from ...numerics import clock
from ..answers import Answers
from ..digits import pursue_digits
from ..mirror_descent.bundle.spread import spread
from ..run import Run, propose
from ..run.proving import finish
from .admissible import dominators, listed_table, make_admissible
from .restricted_bayes import restricted_bayes
from .sparse import sparsen

Preference = Mixture | str | None


def checked_preference(prefer: Any, game: BaseGame) -> Preference:
    """Return None, "spread", "sparse" or a prior of this game."""
    if prefer is None:
        return None
    if game.stochastic and game.restricted_bayes is None:
        raise InputError("prefer= needs exact risks, and this game's are random")
    if isinstance(prefer, str):
        if prefer not in ("spread", "sparse"):
            raise InputError(f"prefer must be 'spread', 'sparse' or a prior, not {prefer!r}")
        return prefer
    try:
        return game.preferred(prefer)
    except (InputError, TypeError) as error:
        raise type(error)(f"prefer is not a prior of this game: {error}") from None


def solve_preferring(
    run: Run, solver: Callable[[Run], None], prefer: Preference, solve: Callable[..., Result]
) -> None:
    """Run a solver to its end. `solve` is for the further games that a preference may pose."""
    target, table = run.target, listed_table(run)
    if prefer == "spread" and run.method == "bundle" and table is None and not run.start:
        prefer = None  # that is what it does anyway
    if isinstance(prefer, Mixture):
        target.share = 1 / 20
    elif prefer is not None:
        target.share = 1 / 4
    try:
        with run.on_the_clock():
            _pursue(run, solver)
            coarse = run.closed and run.aim > _finest(run) and run.method != "hedge"
            if isinstance(prefer, Mixture) and coarse:
                target.share *= _finest(run) / run.aim  # the scale of the risks is known by now
                run.restart()
                solver(run)
            finish(run)
    finally:
        target.reset()
    if run.options.max_iterations is None and not run.budget.late:
        target.relent()
    pursue_digits(run, partial(_to_the_end, run, solver))
    honoured = prefer is None or not run.closed
    if prefer is not None and not honoured:
        run.settings[MINIMAX_UPPER] = float(run.ledger.bound(Side.STATISTICIAN))
        with run.on_the_clock():
            honoured = _honour(run, prefer, solve)
    if not honoured:
        warnings.warn(
            "the rule is within epsilon of minimax, but the search for the preferred one stopped "
            "short; ask for a larger epsilon, or allow more time",
            ConvergenceWarning,
            stacklevel=4,
        )
    if table is not None and run.options.early_stop:
        with run.on_the_clock():
            make_admissible(run, table)
    if isinstance(prefer, Mixture) and (best := run.ledger.best(Side.STATISTICIAN)):
        with run.on_the_clock():
            run.settings[BAYES_RISK] = run.game.mean_risk(best.mixture, prefer.support())
    if run.options.early_stop:
        with run.on_the_clock():
            _challenge(run)
    run.note()


def _challenge(run: Run) -> None:
    """Test the bounds that rest on a user's best responses."""
    effort, noise = run.referee.effort, run.target.noise
    for side, entry in run.ledger.certified.items():
        calls, loss = challenge(run.game, side, entry.mixture, entry.bound, effort, noise)
        run.referee.calls += calls
        entry.meet(side, loss, math.inf)


def _to_the_end(run: Run, solver: Callable[[Run], None]) -> None:
    _pursue(run, solver)
    finish(run)


def _pursue(run: Run, solver: Callable[[Run], None]) -> None:
    """Run a solver, and again from where it ended if the default ε has shrunk meanwhile."""
    aim = math.inf
    while run.aim < aim / 2:
        if aim < math.inf:
            run.restart()
        aim = run.aim
        solver(run)
        if run.closed or run.budget.status:
            break
    if len(run.ledger.incumbent) == 2:
        run.target.settle()


def _finest(run: Run) -> float:
    """Return how well a large ε's restricted Bayes rule is pinned down."""
    target = run.target  # past an experiment's coarsest default, a digit may cost ten times more
    return max(
        (target.coarsest if run.game.restricted_bayes else target.usual) - target.slack, 1e-300
    )


def _honour(run: Run, prefer: Mixture | str, solve: Callable[..., Result]) -> bool:
    if isinstance(prefer, Mixture):
        if run.game.restricted_bayes is not None:
            return run.game.restricted_bayes(run, prefer)
        return restricted_bayes(run, prefer, min(run.aim / 20, _finest(run)), solve)
    if run.game.as_a_list is not None:
        listed, own = run.game.as_a_list()
        found = solve(
            listed, run.aim / 2, prefer=prefer, prove=False, time_limit=clock.time_limit()
        )
        return propose(run, Side.STATISTICIAN, own(found.rule))[0]
    answers, prior = _answers(run), run.ledger.incumbent[Side.NATURE].mixture
    if answers.size == 1 or (run.game.restricted_bayes and not run.game.statistician.strategies):
        return True
    if run.game.constrained:  # nature's strategies are whole priors
        prior = Mixture([prior.support()])
    if prefer == "sparse":
        answers.recall(prior)
        sparsen(answers)
        return True
    table, allowed = listed_table(run), np.ones(answers.size, dtype=bool)
    while True:
        spread(answers, allowed, calls=100 if table is None else math.inf)
        used = np.flatnonzero(answers.best)
        beaten = used[:0] if table is None else used[dominators(table, used, allowed) != used]
        if not allowed[beaten].any():
            return True
        allowed[beaten] = False


def _answers(run: Run) -> Answers:
    """Return the memory of nature's answers. Rules that are not listed are those in use."""
    side, game = Side.STATISTICIAN, run.game
    if side in run.answers:
        return run.answers[side]
    if game.statistician.strategies is not None:
        return Answers(run, side)
    return Answers(run, side, run.ledger.incumbent[side].mixture.strategies)
