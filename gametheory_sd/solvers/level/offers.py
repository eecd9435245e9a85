"""What both solvers do with a test whose size may be too large."""

import numpy as np

from ...core.certificate import Bound, Guarantee
from ...core.types import Side
from ...problem.cells.worst_case import only
from ...problem.hypotheses.players import OversizedError
from ...problem.hypotheses.problem import Hypotheses
from ...problem.steps import Steps
from ..run import Run
from ..run.ledger import Entry
from ..run.proving import finish

_MOST_SHRINKS = 8
_FIRST_SECONDS, _LATER = 2.0, 2.5  # when a test is first put in reserve; the factor to the next


def offer(run: Run, hypotheses: Hypotheses, test: Steps, size: float, error: float) -> None:
    """Record a test of about this size and error. It is scaled down if it leaves no room."""
    allowed = hypotheses.level * (1 - min(run.aim / 100, 0.01))
    if size > allowed:
        share = allowed / size * (1 - min(run.aim / 20, 0.01))
        test = hypotheses.test(test.edges, share * test.table[..., 1])
        error = 1 - share * (1 - error)
    guess = Bound(error, Guarantee.SEARCHED, "a search for its size")
    run.ledger.record(Side.STATISTICIAN, Entry(only(test), error, guess, final=False))


class Reserve:
    """Keeps a test of the level on record in a long run, since a stop reports no unchecked one."""

    def __init__(self, run: Run, hypotheses: Hypotheses) -> None:
        self._run, self._hypotheses = run, hypotheses
        self._due = min(_FIRST_SECONDS, (run.options.time_limit or np.inf) / 4)

    def renew(self) -> None:
        """When that is due, check the best test so far, scaled down to make the check easy."""
        run, ledger, level = self._run, self._run.ledger, self._hypotheses.level
        if run.budget.seconds < self._due or run.ready or run.budget.late:
            return
        kept, gap = dict(ledger.incumbent), max(ledger.searched_gap, run.aim)
        edges, table = kept[Side.STATISTICIAN].mixture.strategies[0]
        share = room = 1 - min(max(gap / 4, 1e-4), 0.02)
        for _ in range(_MOST_SHRINKS):
            test = only(self._hypotheses.test(edges, share * table[..., 1]))
            try:
                run.ask(Side.STATISTICIAN, test, prove=True, tolerance=gap / 10)
                break
            except OversizedError as found:
                share *= room * level / found.size
        ledger.incumbent.update(kept)
        self._due = _LATER * run.budget.seconds


def conclude(run: Run, hypotheses: Hypotheses) -> None:
    """Prove the best test so far, and scale it down for as long as the proof refutes it."""
    for _ in range(_MOST_SHRINKS):
        try:
            finish(run)
        except OversizedError as found:
            entry = run.ledger.incumbent.pop(Side.STATISTICIAN)
            offer(run, hypotheses, entry.mixture.strategies[0], found.size, entry.attained)
        else:
            return
    run.ledger.incumbent.pop(Side.STATISTICIAN)
    run.ask(Side.STATISTICIAN, only(hypotheses.blind()), prove=True)
