"""The default ε of a value that is tiny beside the risks.

Such a value cannot be told from zero at first, and zero has no leading digits. So a run begins with
a floor under ε. If it closes there without the value's digits, we lower the floor and solve again,
for as long as that succeeds.
"""

from collections.abc import Callable
from dataclasses import replace

from ..core.certificate import Guarantee
from ..core.types import Side
from .run import Run

_MOST_ROUNDS = 8
_ITERATIONS = 50  # in a round, beyond twice those of the first solve


def pursue_digits(run: Run, solve: Callable[[], None]) -> None:
    """Call `solve`, which settles ε and finishes its proofs, at ever lower floors."""
    if run.game.stochastic or run.method == "hedge":  # each digit costs a hundred times the last
        return
    iterations = _ITERATIONS + 2 * run.budget.iterations
    for _ in range(_MOST_ROUNDS):
        if not run.closed or run.budget.late or run.budget.left <= 0 or not run.target.lacks_digits:
            return
        if not _went_further(run, solve, iterations):
            return


def _went_further(run: Run, solve: Callable[[], None], iterations: int) -> bool:
    """Try a lower floor. If that fails, keep the earlier pair, unless it proved too coarse."""
    target, ledger, referee = run.target, run.ledger, run.referee
    epsilon, status, insist = target.fixed, run.budget.status, referee.effort.insist
    held, proved = dict(ledger.certified), _is_proved(run)
    target.lower_floor()
    run.restart()
    for side, entry in held.items():
        ledger.incumbent[side] = replace(entry, final=False)
    run.budget.status = None
    referee.effort = replace(referee.effort, insist=None if insist else insist)
    try:
        with run.budget.at_most(iterations), run.on_the_clock():
            solve()
    finally:
        referee.effort = replace(referee.effort, insist=insist)
        weaker = proved and not _is_proved(run)
        if failed := weaker or not run.closed:
            if weaker or len(ledger.certified) < 2:
                ledger.certified.update(held)
            if weaker or not target.is_refuted(epsilon):
                ledger.incumbent.update(ledger.certified)
                target.fixed, run.budget.status = epsilon, status
    return not failed


def _is_proved(run: Run) -> bool:
    entries = [run.ledger.certified.get(side) for side in Side]
    return all(entry and entry.bound.guarantee is Guarantee.PROVED for entry in entries)
