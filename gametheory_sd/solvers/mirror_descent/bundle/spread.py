"""Of many minimax rules, the one of greatest entropy.

It is unique, so it does not depend on the order of the rules or on the solver's path; it treats
equal rules alike; and it is the limit of the paper's Algorithm 1. It is the step from equal weights
as η grows, once the answers that hold it back are known.
"""

import math

import numpy as np

from ....numerics.arrays import Flags, Floats
from ...answers import Answers
from ...thinning import negligible
from .step import Step

_SAME = 0.01  # weights within this total distance are not worth another call of the oracle
_MOST_NEWTON_STEPS = 40


def spread(answers: Answers, allowed: Flags | None = None, calls: float | None = None) -> None:
    """Replace the best weights by the most even ones that do as well, on the `allowed` strategies.

    The gap must be all but closed. A set with curved sides can take many answers to pin down, so
    we stop after some `calls`, and then only sweep the negligible weights away.
    """
    run, best = answers.run, answers.best
    single = np.eye(1, len(best), int(best.argmax()))[0]
    if best.max() < 1 and answers.worst(single) < answers.worst(best):
        answers.ask(single)  # it may show that the minimax set is smaller than it looks
        best = answers.best
    allowed = np.ones(answers.size, dtype=bool) if allowed is None else allowed
    last = run.referee.calls + (4 + run.referee.calls // 4 if calls is None else calls)
    search = _Search(answers)
    if allowed.all() and search.pinned():
        last = 0
    while run.referee.calls < last and (even := search.without_negligible(allowed)) is not None:
        if np.abs(even - best).sum() <= _SAME and np.array_equal(even > 0, best > 0):
            return
        known = len(answers)
        if answers.propose(even):
            return
        if len(answers) == known:
            break
    search.sweep(best)


class _Search:
    """Finds the weights of greatest entropy that the known answers cannot fault."""

    def __init__(self, answers: Answers) -> None:
        self._answers, run, side = answers, answers.run, answers.side
        self._shares = answers.best_shares()
        self._lower_bound = -run.ledger.attained(side.other) - answers.offset
        self._enough = answers.enough - answers.offset
        room = (self._enough - self._lower_bound) / 1000
        self._level = max(run.ledger.attained(side) - answers.offset, self._lower_bound + room)
        self._least_room = room
        self._eta = 1 / max(float(np.ptp(answers.cuts)), room, 1e-300)

    def pinned(self) -> bool:
        """Tell whether the answers leave all weights that do as well close to one point.

        Those put at most gap/d on a strategy that is d worse against the oracle's mixture, and
        fall short of the level on the answers in that mixture by at most the gap, on average.
        """
        cuts, shares = self._answers.cuts, self._shares
        reach = 20 * (self._level - self._lower_bound)
        used, close = shares > 0, shares @ cuts <= self._lower_bound + reach
        if not 1 < close.sum() <= min(used.sum(), 300):
            return bool(close.sum() == 1)
        rows = shares[used, None] * cuts[used][:, close]
        sizes = np.linalg.svd(rows - rows.mean(axis=1, keepdims=True), compute_uv=False)
        return bool(sizes[close.sum() - 2] > reach)

    def without_negligible(self, allowed: Flags) -> Floats | None:
        """Return those weights, with as much of their negligible part left out as can be."""
        step = self._solve(allowed, np.zeros(allowed.sum()), self._eta, tight=True)
        if step is None:
            return None
        self._eta, self._shares = step.eta, step.shares
        weights = _on(allowed, step.weights)
        for small in negligible(weights):
            kept = allowed & ~small
            if cleaner := self._solve(kept, np.zeros(kept.sum()), self._eta):
                return _on(kept, cleaner.weights)
        return weights

    def sweep(self, best: Floats) -> None:
        """Drop negligible weights from the best ones, and make up for it with the least change."""
        for small in negligible(best):
            kept = (best > 0) & ~small
            step = self._solve(kept, -np.log(best[kept]), 1e-3 * self._eta)
            if step is not None and self._answers.propose(_on(kept, step.weights)):
                return

    def _solve(self, kept: Flags, centre: Floats, eta: float, tight: bool = False) -> Step | None:
        """Raise η until the step from `centre` reaches the level; or find that none can."""
        answers = self._answers
        cuts = answers.cuts if kept.all() else answers.cuts.compress(kept, axis=1)
        shares = np.concatenate([self._shares, np.zeros(len(cuts) - len(self._shares))])
        while eta * self._least_room < 1e3:
            room = max(self._level - self._lower_bound, self._least_room) if tight else math.inf
            room = min(room, max(self._enough - self._level, self._least_room)) / 4
            step = Step(cuts, centre, eta, shares)
            for _ in range(_MOST_NEWTON_STEPS):
                excess, above = step.worst - step.mean, step.mean - self._level - room
                if excess <= max(above, min(1e-3 / eta, room)):
                    break
                if step.lower_bound > self._level + room or answers.run.budget.late:
                    return None
                if (better := step.improved()) is None:
                    break
                step = better
            if tight:
                self._lower_bound = max(self._lower_bound, step.lower_bound)
            if step.worst <= self._level + 2 * room:
                return step
            if step.lower_bound > self._level + room:
                return None
            eta, shares = 8 * eta, step.shares
        return None


def _on(kept: Flags, weights: Floats) -> Floats:
    result = np.zeros(len(kept))
    result[kept] = weights
    return result
