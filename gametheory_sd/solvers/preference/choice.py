"""`prefer=`: spend the room that a solve has left in ε on a rule of the kind that is wanted."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.game import BaseGame
from ...core.mixture import Mixture
from ...core.result import MINIMAX_UPPER, Result
from ...core.types import Side
from ...errors import ConvergenceWarning, InputError
from ...numerics import clock
from ...numerics.arrays import Indices
from ..answers import Answers
from ..lp.interior_point import interior_point
from ..lp.simplex import GrowingGame
from ..mirror_descent.bundle.spread import spread
from ..run import Run, propose
from .admissible import dominators, listed_table
from .restricted_bayes import restricted_bayes

Preference = Mixture | str | None

_MOST_CALLS = 100  # of the oracle, for one set of rules
_FEW = 40  # rules, of which each is tried for leaving out
_SIMPLEX_ENTRIES = 100_000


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


def choose(run: Run, prefer: Mixture | str, solve: Callable[..., Result]) -> None:
    """Make the preferred rule the run's own, or warn. The gap must be closed."""
    run.settings[MINIMAX_UPPER] = float(run.ledger.bound(Side.STATISTICIAN))
    reached = False
    with run.on_the_clock():
        reached = _search(run, prefer, solve)
    if not reached:
        warnings.warn(
            "the rule is within epsilon of minimax, but the search for the preferred one stopped "
            "short; ask for a larger epsilon, or allow more time",
            ConvergenceWarning,
            stacklevel=6,
        )


def resolution(run: Run) -> float:
    """Return how well a large ε's restricted Bayes rule is pinned down."""
    target = run.target  # past an experiment's coarsest default, a digit may cost ten times more
    epsilon = target.coarsest if run.game.restricted_bayes else target.usual
    return max(epsilon - target.slack, 1e-300)


def _search(run: Run, prefer: Mixture | str, solve: Callable[..., Result]) -> bool:
    game, side = run.game, Side.STATISTICIAN
    if isinstance(prefer, Mixture):
        if game.restricted_bayes is not None:
            return game.restricted_bayes(run, prefer)
        return restricted_bayes(run, prefer, min(run.aim / 20, resolution(run)), solve)
    if game.as_a_list is not None:
        listed, own = game.as_a_list()
        limit = clock.time_limit()
        found = solve(listed, run.aim / 2, prefer=prefer, prove=False, time_limit=limit)
        return propose(run, side, own(found.rule))[0]
    rule, prior = (run.ledger.incumbent[player].mixture for player in Side)
    listed_rules = game.statistician.strategies is not None
    if (answers := run.answers.get(side)) is None:  # rules that are not listed are those in use
        answers = Answers(run, side, None if listed_rules else rule.strategies)
    if answers.size == 1 or (game.restricted_bayes and not listed_rules):
        return True
    if prefer == "spread":
        _spread_over_undominated(answers)
    else:  # with constraints, nature's strategies are whole priors
        answers.recall(Mixture([prior.support()]) if game.constrained else prior)
        _sparsen(answers)
    return True


def _spread_over_undominated(answers: Answers) -> None:
    table, allowed = listed_table(answers.run), np.ones(answers.size, dtype=bool)
    while True:
        spread(answers, allowed, calls=_MOST_CALLS if table is None else math.inf)
        used = np.flatnonzero(answers.best)
        beaten = used[:0] if table is None else used[dominators(table, used, allowed) != used]
        if not allowed[beaten].any():
            return
        allowed[beaten] = False


def _sparsen(answers: Answers) -> None:
    """Try one rule alone; then a vertex of the minimax set; then leave out its lightest rules."""
    for _ in range(_MOST_CALLS):
        worst = answers.cuts.max(axis=0)
        if answers.offset + worst.min() > answers.enough:
            break
        if _reach(answers, worst.argmin(keepdims=True)):
            return
    few = np.count_nonzero(answers.best) <= _FEW
    _reach(answers, np.arange(answers.size) if few else np.flatnonzero(answers.best))
    too_few = 1
    while len(used := _heaviest(answers)) > max(too_few + 1, _FEW):
        if not _reach(answers, used[: (count := (too_few + len(used)) // 2)]):
            too_few = count
    for rule in used[::-1] if len(used) <= _FEW else ():
        if answers.best[rule] and np.count_nonzero(answers.best) > 2:
            _reach(answers, np.setdiff1d(np.flatnonzero(answers.best), rule))


def _heaviest(answers: Answers) -> Indices:
    return np.argsort(-answers.best, kind="stable")[: np.count_nonzero(answers.best)]


def _reach(answers: Answers, allowed: Indices) -> bool:
    """Look for good enough weights on fewer of these rules, by Kelley's cutting planes."""
    run, programme = answers.run, GrowingGame()
    for _ in range(_MOST_CALLS):
        cuts, weights = answers.cuts[:, allowed], np.zeros(answers.size)
        if cuts.size <= _SIMPLEX_ENTRIES:
            weights[allowed], _ = programme.solve(cuts.T, run.aim / 100)
        else:
            *_, (weights[allowed], _) = interior_point(cuts.T, run.aim / 100)
        fewer = np.count_nonzero(weights) < np.count_nonzero(answers.best)
        if not fewer or answers.worst(weights) > answers.enough or run.budget.late:
            return False
        if answers.propose(weights):
            return True
        if len(answers) == len(cuts):
            break
    return False
