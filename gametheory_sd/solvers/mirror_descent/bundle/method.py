"""A proximal bundle method whose distance is the Kullback-Leibler divergence."""

import math

import numpy as np

from ....numerics.arrays import Floats
from ...answers import Answers
from ...cutting_planes import descend
from ...run import Run, prove
from .spread import spread
from .step import Step

_LOWEST = 25.0  # −log of the least weight in the centre, so that any strategy can come back
_MOST_NEWTON_STEPS = 30
_PATIENCE = 40  # iterations without a narrower gap, beyond one for each answer in use


def bundle(run: Run) -> None:
    """Step against all the answers so far, from a centre that moves when a step does well.

    Where the steps stall short of ε, the linear programme takes over the answers.
    """
    answers = Answers(run, run.mixer())
    query = answers.opening()
    descent = _Descent(answers, query)
    for _ in run.rounds(lambda: _PATIENCE + int(np.count_nonzero(descent.shares))):
        descent.judge(query, answers.ask(query))
        query = descent.advance()
        if run.closed or run.ready:
            spread(answers)
        if run.ready:  # its search may have been coarse, and a finer one is cheaper than a proof
            answers.add(run.ask(answers.side, run.ledger.incumbent[answers.side].mixture))
            if run.ready and (proof := prove(run).get(answers.side)):
                answers.add(proof)
            if not run.closed:
                query = descent.advance()
        if descent.stalled:
            break
    if not (run.closed or run.budget.status):
        descend(answers, answers.best, 20 + min(answers.size, 200), lambda _: spread(answers))


class _Descent:
    """The centre, the step size and the shares of the answers, from one query to the next."""

    def __init__(self, answers: Answers, opening: Floats) -> None:
        self._answers, self._run = answers, answers.run
        self._centre, self._logs = opening, -np.log(opening + 1e-3 / len(opening))
        self._level = -1e300  # the most that the centre is known to lose
        self._step: Step | None = None
        self._eta, self._failures = 0.0, 0
        self.shares: Floats = np.ones(1)
        self._idle: Floats = np.zeros(1)
        self._gap, self._lags = math.inf, 0
        self.stalled = False

    def judge(self, query: Floats, fresh: int) -> None:
        """Move the centre if the step gained a tenth of what it promised, and adapt η."""
        if (step := self._step) is None:
            return
        answers = self._answers
        new = answers.cuts[len(answers) - fresh :]
        self._correct(new)
        reached = float((new @ query).max(initial=step.worst))
        promised, noise = self._level - step.worst, 1e-15 * abs(self._level + answers.offset)
        # Near a smooth minimum the gains are lost in round-off while the gap still falls.
        share = (self._level - reached) / promised if promised > 4 * noise else 0.5 + (not fresh)
        self._watch_gap(promised, query)
        if share < 0.1:
            self._failures += 1
            return
        if share > 0.5 and not self._failures:  # to the least point of a parabola through the two
            self._eta /= max(2 * (1 - share), 1 / 3)
        self._centre, self._logs = query, np.minimum(step.logs, _LOWEST)
        self._level, self._failures = reached, 0

    def advance(self) -> Floats:
        """Return the next weights to ask about, and record the oracle's mixture if it is better."""
        answers, run = self._answers, self._run
        shares = self._forget_idle()
        cuts = answers.cuts
        self._correct(cuts)
        self._eta = self._eta or 2 / max(float(np.ptp(cuts)), run.aim, 1e-300)
        self._consider(np.eye(1, len(cuts), len(cuts) - 1)[0], float(cuts[-1].min()))
        step = Step(cuts, self._logs, self._eta, shares)
        for _ in range(_MOST_NEWTON_STEPS):
            exact_enough = step.worst - step.mean <= 0.2 * (self._level - step.mean)
            if exact_enough or run.budget.late:
                break
            if (better := step.improved()) is None:
                break
            step = better
        self._consider(step.shares, step.lower_bound)
        self._step, self.shares = step, step.shares
        self.stalled |= self._eta * max(run.ledger.searched_gap, 0) > 1e12 or self._eta > 1e300
        return step.weights

    def _watch_gap(self, promised: float, query: Floats) -> None:
        """Act if the gap stays far above what the steps promise, as it does in a flat valley.

        The linear programme crosses that at once, if there are about as many answers as strategies
        in play. With fewer it would jump about, so we lengthen the steps.
        """
        gap, before = self._run.ledger.searched_gap, self._gap
        self._gap = gap
        self._lags = self._lags + 1 if promised < gap / 30 and gap > 0.9 * before else 0
        if self._lags >= 3:
            self._eta *= 2
            self.stalled = 2 * len(self._answers) > int(np.sum(query > 1e-3 / len(query)))

    def _correct(self, cuts: Floats) -> None:
        """If the centre is worse than a search had shown, take steps of the size of that error."""
        level = float((cuts @ self._centre).max(initial=self._level))
        if self._eta * (level - self._level) > 3:
            self._eta = 3 / (level - self._level)
        self._level = level

    def _consider(self, shares: Floats, lower_bound: float) -> None:
        """Record the oracle's mixture if it closes the gap, or narrows it by a twentieth."""
        answers, run = self._answers, self._run
        gap = run.ledger.attained(answers.side) - (answers.offset + lower_bound)
        if gap < run.ledger.searched_gap * (1 if gap <= run.aim else 0.95):
            answers.record(shares)

    def _forget_idle(self) -> Floats:
        """Forget the answers that have long had no share. Return the shares of the rest."""
        new = np.zeros(len(self._answers) - len(self.shares))
        shares = np.append(self.shares, new)
        self._idle = np.append(self._idle + 1, new) * (shares == 0)
        kept = self._idle <= 20 + np.count_nonzero(shares)
        if 4 * kept.sum() < 3 * len(kept):
            self._answers.keep(kept)
            shares, self._idle = shares[kept], self._idle[kept]
        return shares
