"""The default ε of a value that is tiny beside the risks.

Such a value cannot be told from zero at first, and zero has no leading digits. So a run begins with
a floor under ε. If it closes there without the value's digits, we lower the floor and solve again,
for as long as that succeeds. Where a proof gives out first, the last proved pair is the solution,
and a search supplies the digits.
"""

from collections.abc import Callable
from dataclasses import replace

from ..core.certificate import Bound, Guarantee, certify
from ..core.types import Side
from .run import Run

_MOST_ROUNDS = 8
_ITERATIONS = 50  # in a round, beyond twice those of the first solve


def pursue_digits(run: Run, solve: Callable[[], None]) -> None:
    """Call `solve`, which settles ε and finishes its proofs, at ever lower floors."""
    if run.game.stochastic or run.method == "hedge" or not _wants_more(run):
        return  # with those methods each digit costs a hundred times the last
    target, ledger, referee = run.target, run.ledger, run.referee
    iterations, insist = _ITERATIONS + 2 * run.budget.iterations, referee.effort.insist
    proved = _is_proved(run)
    held, epsilon, status = dict(ledger.certified), target.fixed, run.budget.status
    referee.effort = replace(referee.effort, insist=None if insist else insist)
    try:
        for _ in range(_MOST_ROUNDS):
            _go_further(run, solve, iterations)
            if proved and not _is_proved(run):
                referee.effort = replace(referee.effort, insist=False)
                if 0 <= ledger.gap < max(-ledger.bound(side) for side in Side):
                    ends = (Bound(ledger.bound(x), Guarantee.SEARCHED, "the search") for x in Side)
                    target.searched = certify(*ends)
            elif run.closed:
                held, epsilon, status = dict(ledger.certified), target.fixed, run.budget.status
            if not _wants_more(run):
                break
    finally:
        referee.effort = replace(referee.effort, insist=insist)
        weaker = proved and not _is_proved(run)
        if weaker or len(ledger.certified) < 2:
            ledger.certified.update(held)
        if weaker or not (run.closed or target.is_refuted(epsilon)):
            ledger.incumbent.update(ledger.certified)
            target.fixed, run.budget.status = epsilon, status


def _wants_more(run: Run) -> bool:
    return run.closed and not run.budget.late and run.budget.left > 0 and run.target.lacks_digits


def _go_further(run: Run, solve: Callable[[], None], iterations: int) -> None:
    run.target.lower_floor()
    run.restart()
    for side, entry in run.ledger.certified.items():
        mixture = run.game.in_full(side, entry.mixture)
        run.ledger.incumbent[side] = replace(entry, mixture=mixture, final=False)
    run.budget.status = None
    with run.budget.at_most(iterations), run.on_the_clock():
        solve()


def _is_proved(run: Run) -> bool:
    entries = [run.ledger.certified.get(side) for side in Side]
    return all(entry and entry.bound.guarantee is Guarantee.PROVED for entry in entries)
