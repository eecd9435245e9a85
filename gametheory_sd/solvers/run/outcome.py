"""From a run's ledger to its solution."""

from dataclasses import replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ...core.assumptions import with_assumptions
from ...core.certificate import Bound, Guarantee, certify
from ...core.game import reported
from ...core.mixture import Mixture, detached
from ...core.result import CUT_OFF, Status
from ...core.round_off import widened
from ...core.types import Side
from ...core.values import read_only
from ...core.verify import uncrossed, unsearched
from ...solution import Solution
from .ledger import Entry
from .run import Run

RANDOM_RUNS: WeakKeyDictionary[Solution, Run] = WeakKeyDictionary()
"""The runs whose draws a later one may go on from, for as long as their solutions live."""


def outcome(run: Run, interrupted: bool = False) -> Solution | None:
    """Return the best solution so far, or None if a side has no mixture yet."""
    rule, prior = (_best(run, side) for side in Side)
    if rule is None or prior is None:
        return None
    atoms = _reported(run, Side.NATURE, prior.mixture)
    epsilon = None if interrupted else run.target.epsilon
    least = prior.bound
    if not (run.budget.cut_off and prior.searched):  # it takes time
        round_off = partial(run.game.round_off, atoms, None, run.referee.effort)
        least = widened(least, -1, round_off, epsilon)
    certificate = with_assumptions(run.game, uncrossed(rule.bound, least, run.target.noise))
    if run.closed:
        run.target.allow(certificate.gap)
    status = run.budget.status or Status.STALLED
    if interrupted:
        status = Status.INTERRUPTED
    elif certificate.gap <= run.target.epsilon and len(run.ledger.certified) == 2:
        status = Status.CONVERGED
    searched, settings = run.searched, run.settings
    near = 1.2 * (rule.attained + prior.attained) + run.aim + 1e-12 * abs(rule.attained)
    if status is not Status.CONVERGED and certificate.gap > near:
        ends = (rule.attained, max(prior.attained, -rule.attained))
        basis = "the search"
        if not (rule.bounded and prior.bounded):
            basis, settings = "an unfinished search", settings | {CUT_OFF: True}
        searched = certify(*(Bound(end, Guarantee.SEARCHED, basis) for end in ends))
    solution = Solution(
        rule=_reported(run, Side.STATISTICIAN, rule.mixture),
        prior=atoms,
        certificate=certificate,
        status=status,
        epsilon=run.target.epsilon,
        method=run.method,
        iterations=run.budget.iterations,
        oracle_calls=run.referee.calls,
        seconds=run.budget.seconds,
        history=run.ledger.history(),
        searched=searched,
        average_risk=run.average_risk,
        settings=settings,
        game=run.game,
        statement=run.game.statement(certificate),
    )
    if run.draws is not None:
        RANDOM_RUNS[solution] = run
    return solution


def _best(run: Run, side: Side) -> Entry | None:
    """Return the entry to report. A search that is unfinished gives it no bound."""
    if (entry := run.ledger.best(side)) is None or entry.bounded:
        return entry
    return replace(entry, bound=unsearched(run.game, side, entry.mixture, entry.attained))


def _reported(run: Run, side: Side, mixture: Mixture) -> Mixture:
    mixture = run.game.in_full(side, mixture)
    merged, same = run.referee.merge(side, mixture)
    result = detached(merged if same else mixture)
    if side is Side.STATISTICIAN:
        result = reported(run.game, result)
    read_only(result.weights, *(x for x in result.strategies if isinstance(x, np.ndarray)))
    return result
