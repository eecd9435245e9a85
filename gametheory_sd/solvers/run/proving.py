"""When a searching player is asked for a proof, and how much of ε that proof gets."""

import math
import time
from dataclasses import replace
from functools import partial

from ...core.certificate import Guarantee
from ...core.mixture import Mixture
from ...core.player import Response
from ...core.result import Status, Step
from ...core.types import Side
from ...core.verify import assess
from ...numerics import clock
from .ledger import Entry
from .run import Run


def prove(run: Run, revisable: bool = True) -> dict[Side, Response]:
    """Give full effort to the incumbents that lack it. Return the responses, by whose mixture.

    If the proofs leave the gap open though they find nothing worse, the run ends as unproved.
    """
    ledger, target, budget = run.ledger, run.target, run.budget
    if not (pending := ledger.pending):
        return {}
    run.reserve.renew()
    gap = max(ledger.searched_gap, 0)
    spare = 0.9 * (target.aim - gap) if gap <= target.search_aim else gap / 10
    tolerance = spare / len(pending)
    responses, deadlines = {}, dict.fromkeys(pending, run.referee.effort.deadline)
    if not revisable and len(pending) == 2:  # neither bound may take all the time that is left
        halfway = (time.monotonic() + deadlines[Side.NATURE]) / 2
        deadlines = {Side.NATURE: halfway, Side.STATISTICIAN: deadlines[Side.STATISTICIAN]}
    for side, deadline in deadlines.items():
        responses[side] = _prove_incumbent(run, side, tolerance, revisable, deadline)
    if run.closed or any(response.unfinished for response in responses.values()):
        return responses
    rise = ledger.searched_gap - gap
    slack = ledger.gap - ledger.searched_gap - target.slack
    again = rise > spare / 20 and spare / 100 < slack <= 1.05 * spare  # a tighter proof may yet do
    if 1.05 * spare < slack < 0.98 * target.aim and 0 < gap <= target.search_aim:
        # The proof ran out of room, but would fit beside a narrower search.
        again, target.search_share = True, min(gap / 2, 0.8 * (target.aim - slack)) / target.aim
    if again and not budget.late:
        for side in pending:
            ledger.incumbent[side] = replace(ledger.incumbent[side], final=False)
    elif rise <= spare / 2 and ledger.searched_gap <= target.search_aim:
        budget.status = budget.status or (Status.TIME_LIMIT if budget.late else Status.UNPROVED)
    return responses


def propose(
    run: Run, side: Side, mixture: Mixture, known: float = -math.inf
) -> tuple[bool, list[Response]]:
    """Take a mixture that is wanted for another virtue, if it is good enough though not the best.

    Once the gap is closed, it must be proved to keep it so. Return whether it was taken, and the
    opponent's responses.
    """
    referee, ledger, closed = run.referee, run.ledger, run.closed
    entry, response = referee.examine(side, mixture, known=known)
    responses, spare = [response], run.aim - entry.attained - ledger.attained(side.other)
    if closed and not entry.final and spare > 0:
        entry, proof = referee.examine(
            side, mixture, prove=True, tolerance=0.9 * spare, known=entry.attained
        )
        responses.append(proof)
    held = ledger.certified.get(side)
    taken = ledger.prefer(side, entry, run.target.epsilon if closed else run.target.search_aim)
    if held and closed and not run.closed:  # the default ε follows the risks in play, and fell
        ledger.replace(side, held)
        return False, responses
    return taken, responses


def finish(run: Run) -> None:
    """Prove what is still unproved, and put both mixtures in the form to report."""
    referee = run.referee
    if run.options.time_limit is not None:
        grace = time.monotonic() + run.options.time_limit / 10
        referee.effort = replace(referee.effort, deadline=max(run.budget.deadline, grace))
    if run.budget.late and not run.closed:  # first, as a close proof may take all the time left
        _prove_roughly(run)
    if not run.closed:
        prove(run, revisable=False)
    if run.budget.late and not (run.closed and run.ledger.has_proofs):
        _prove_roughly(run)
    for side, entry in list(run.ledger.certified.items()):
        merged, same = referee.merge(side, entry.mixture)
        if not same:
            entry, _ = referee.examine(side, merged, prove=True, tolerance=run.aim / 20)
            run.ledger.replace(side, entry)


def _prove_roughly(run: Run) -> None:
    run.reserve.fill(run.budget.cutoff - clock.GRACE, max(run.ledger.searched_gap, run.aim) / 2)


def _prove_incumbent(
    run: Run, side: Side, tolerance: float, revisable: bool, deadline: float
) -> Response:
    entry = run.ledger.incumbent[side]
    merged, same = run.referee.merge(side, entry.mixture)
    if same:
        entry.mixture = merged
    else:  # the entry may be the certified one too, whose bound is for its own mixture
        guess = replace(entry.bound, guarantee=Guarantee.SEARCHED)
        run.ledger.incumbent[side] = Entry(merged, entry.attained, guess, final=False)
    return run.ask(
        side,
        merged,
        prove=True,
        tolerance=tolerance if tolerance < math.inf else None,
        known=entry.known if same else -math.inf,
        revisable=revisable,
        deadline=deadline,
        report=partial(_report, run, side, merged),
    )


def _report(run: Run, side: Side, mixture: Mixture, response: Response) -> None:
    """Keep the bound that a proof has reached so far, and show it."""
    ledger, budget = run.ledger, run.budget
    ledger.record(side, Entry(mixture, *assess(run.game, side, mixture, response), final=False))
    ends = -ledger.bound(Side.NATURE), ledger.bound(Side.STATISTICIAN)
    run.bar.proving(Step(budget.iterations, budget.seconds, *ends, *ends), run.target.epsilon)
