"""A rule on few strategies, among those within ε of minimax. The fewest is a hard problem."""

import numpy as np

from ...numerics.arrays import Floats, Indices
from ..answers import Answers
from ..lp.interior_point import interior_point
from ..lp.restricted_game import RestrictedGame

_MOST_CALLS = 100  # of the oracle, for one set of strategies
_SMALL = 40  # strategies, of which each is tried for leaving out
_SIMPLEX_ENTRIES = 100_000


def sparsen(answers: Answers) -> None:
    """Try one strategy alone; then a vertex of the minimax set; then leave out its lightest."""
    run = answers.run
    for _ in range(_MOST_CALLS):
        worst = answers.cuts.max(axis=0)
        if answers.offset + worst.min() > run.enough(answers.side):
            break
        if _reach(answers, worst.argmin(keepdims=True)):
            return
    few = np.count_nonzero(answers.best) <= _SMALL
    _reach(answers, np.arange(answers.size) if few else np.flatnonzero(answers.best))
    too_few = 1
    while len(used := _heaviest(answers.best)) > max(too_few + 1, _SMALL):
        if not _reach(answers, used[: (count := (too_few + len(used)) // 2)]):
            too_few = count
    for strategy in used[::-1] if len(used) <= _SMALL else ():
        if answers.best[strategy] and np.count_nonzero(answers.best) > 2:
            _reach(answers, np.setdiff1d(np.flatnonzero(answers.best), strategy))


def _heaviest(weights: Floats) -> Indices:
    return np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]


def _reach(answers: Answers, allowed: Indices) -> bool:
    """Look for good enough weights on fewer of these strategies, by Kelley's cutting planes."""
    run, tolerance = answers.run, answers.run.aim / 100
    for _ in range(_MOST_CALLS):
        cuts, weights = answers.cuts[:, allowed], np.zeros(answers.size)
        if cuts.size <= _SIMPLEX_ENTRIES:
            weights[allowed] = RestrictedGame(cuts).solve(tolerance)[0]
        else:
            *_, (weights[allowed], _) = interior_point(cuts.T, tolerance)
        fewer = np.count_nonzero(weights) < np.count_nonzero(answers.best)
        if not fewer or answers.worst(weights) > run.enough(answers.side) or run.budget.late:
            return False
        if answers.propose(weights):
            return True
        if len(answers) == len(cuts):
            return False
    return False
