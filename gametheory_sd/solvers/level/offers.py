"""What both solvers do with a test whose size may be too large."""

from ...core.certificate import Bound, Guarantee
from ...core.types import Side
from ...experiment.data.players import only
from ...experiment.data.steps import Steps
from ...experiment.hypotheses.players import OversizedError
from ...experiment.hypotheses.problem import Hypotheses
from ..run import Run
from ..run.ledger import Entry
from ..run.proving import finish

_MOST_SHRINKS = 8


def offer(run: Run, hypotheses: Hypotheses, test: Steps, size: float, error: float) -> None:
    """Record a test of about this size and error. It is scaled down if it leaves no room."""
    allowed = hypotheses.level * (1 - min(run.aim / 100, 0.01))
    if size > allowed:
        share = allowed / size * (1 - min(run.aim / 20, 0.01))
        test = hypotheses.test(test.edges, share * test.table[..., 1])
        error = 1 - share * (1 - error)
    guess = Bound(error, Guarantee.SEARCHED, "a search for its size")
    run.ledger.record(Side.STATISTICIAN, Entry(only(test), error, guess, final=False))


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
