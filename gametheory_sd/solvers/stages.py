"""What a run does, in order: take up a start, solve, pursue digits, choose a rule, and test it."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..core import checks
from ..core.certificate import Bound, Guarantee, certify
from ..core.mixture import Mixture
from ..core.player import Response
from ..core.result import BAYES_RISK, Result
from ..core.rivals import challenge
from ..core.types import Side
from ..errors import InputError, InputTypeError, UnknownRisksError
from ..oracles.matrix import LazyTable
from ..solution import Solution
from .matrix.table_run import on_known_columns
from .preference.admissible import drop_negligible, listed_table, make_admissible
from .preference.choice import Preference, choose, resolution
from .run import Run, prove
from .run.outcome import RANDOM_RUNS
from .run.proving import finish

Solver = Callable[[Run], None]

_MOST_FLOORS = 8
_COSTLY = 1000  # iterations, after which a value that may be zero is not solved for again


def carry_out(
    run: Run, solver: Solver, start: Any, prefer: Preference, solve: Callable[..., Result]
) -> None:
    """Take a run through its stages. `solve` is for the further games that a stage may pose."""
    game, effort = run.game, run.referee.effort
    game.prepare(replace(effort, prove=False))
    if isinstance(game.tabulate, LazyTable) and not game.tabulate.fill(effort):
        on_known_columns(run, game.tabulate, solve)
        return
    if (table := listed_table(run)) is not None and game.tabulate is not None:
        table.check_unchanged()
        game.check_range(extremes := np.array([table.low, table.high]), "some theta")
        run.target.observe(extremes)
    if start is not None:
        (_draw_on if game.stochastic else _begin_at)(run, start)
    if prefer == "spread" and run.method == "bundle" and table is None and not run.start:
        prefer = None  # that is what it does anyway
    _solve_with_room(run, solver, prefer)
    if not (game.stochastic or run.slow) and _lacks_digits(run):
        _pursue_digits(run, solver)
    if prefer is not None and run.closed:
        choose(run, prefer, solve)
    closed = run.closed
    with run.on_the_clock():
        drop_negligible(run)
        if table is not None and run.options.early_stop:
            make_admissible(run, table)
        if isinstance(prefer, Mixture) and (best := run.ledger.best(Side.STATISTICIAN)):
            run.settings[BAYES_RISK] = game.mean_risk(best.mixture, prefer.support())
        if run.options.early_stop:
            _challenge(run)
    if closed:  # these steps move a bound by round-off alone
        run.target.allow(run.ledger.gap)
    run.note()


def _begin_at(run: Run, start: Any) -> None:
    """Certify the start afresh: nothing that it claims is taken on trust."""
    game = run.game
    if isinstance(start, Solution):
        run.start_iterations = checks.count("the iterations of start", start.iterations, least=0)
        start = start.rule, start.prior
    if not isinstance(start, tuple | list) or len(start) != 2:
        raise InputTypeError("start must be a Solution or a pair (rule, prior)")
    try:
        run.start = dict(zip(Side, map(game.mixture, Side, start), strict=True))
    except (InputError, InputTypeError) as error:
        raise type(error)(f"start does not fit this game: {error}") from error
    listed = [side for side in Side if game.player(side).strategies is not None]
    first = run.mixer() if game.sources and listed else [*listed, Side.STATISTICIAN][0]
    answer, second = run.ask(first, run.start[first]).strategy, first.other
    try:
        if game.sources and listed:  # solvers need the risks of each of its strategies
            for strategy in run.start[second].support().strategies:
                game.risks_of(second, Response(strategy), run.start[first])
        run.ask(second, run.start[second])
    except UnknownRisksError:  # they came with another run's answers; begin with our own
        run.start[second] = game.mixture(second, Mixture([answer]))
        run.ask(second, run.start[second])
    if run.ready:
        prove(run)
        run.budget.status = None


def _draw_on(run: Run, start: Any) -> None:
    """Continue an earlier run's stream of draws. Its confidence sequences hold at all times."""
    earlier = RANDOM_RUNS.get(start) if isinstance(start, Solution) else None
    effort, before = run.referee.effort, (earlier or run).referee.effort
    if earlier and earlier.game is run.game and before.confidence == effort.confidence:
        run.draws, run.referee.effort = earlier.draws, replace(effort, rng=before.rng)
        run.settings["seed"] = None  # no seed repeats this run alone
    else:
        warnings.warn(
            "starting afresh: random risks resume only from a solution of the same game object, "
            "at the same confidence, since a certificate cannot rest on draws that we did not see",
            stacklevel=6,
        )


def _solve_with_room(run: Run, solver: Solver, prefer: Preference) -> None:
    """Solve and prove. With a preference, leave most of ε for the rule that is wanted."""
    prior = isinstance(prefer, Mixture)
    run.target.share = 1 if prefer is None else 1 / 20 if prior else 1 / 4
    try:
        with run.on_the_clock():
            _pursue(run, solver)
            if prior and run.closed and run.aim > resolution(run) and not run.slow:
                run.target.share *= resolution(run) / run.aim  # the risks' scale is known by now
                run.restart()
                solver(run)
            finish(run)
    finally:
        run.target.reset()
    if run.options.max_iterations is None and not run.budget.late:
        run.target.relent()


def _pursue(run: Run, solver: Solver) -> None:
    """Run a solver, and again from where it ended if the default ε has shrunk meanwhile."""
    while True:
        aim = run.aim
        solver(run)
        if run.closed or run.budget.status or not run.aim < aim / 2:
            break
        run.restart()
    if len(run.ledger.incumbent) == 2:
        run.target.settle()


def _pursue_digits(run: Run, solver: Solver) -> None:
    """Find the leading digits of a value that is tiny beside the risks.

    Such a value cannot be told from zero at first, and zero has no leading digits. So a run begins
    with a floor under ε. We lower that and solve again, for as long as that succeeds. Where a proof
    gives out first, the last proved pair is the solution, and a search supplies the digits.
    """
    target, ledger, referee, budget = run.target, run.ledger, run.referee, run.budget
    iterations, insist, proved = 50 + 2 * budget.iterations, referee.effort.insist, ledger.proved
    held, epsilon, status = dict(ledger.certified), target.fixed, budget.status
    referee.effort = replace(referee.effort, insist=None if insist else insist)
    try:
        for _ in range(_MOST_FLOORS):
            target.lower_floor()
            run.restart()
            for side, entry in ledger.certified.items():
                mixture = run.game.in_full(side, entry.mixture)
                ledger.incumbent[side] = replace(entry, mixture=mixture, final=False)
            budget.status = None
            with budget.at_most(iterations), run.on_the_clock():
                _pursue(run, solver)
                finish(run)
            if proved and not ledger.proved:
                referee.effort = replace(referee.effort, insist=False)
                if 0 <= ledger.gap < ledger.least_size:
                    ends = (Bound(ledger.bound(x), Guarantee.SEARCHED, "the search") for x in Side)
                    run.searched = certify(*ends)
            elif run.closed:
                held, epsilon, status = dict(ledger.certified), target.fixed, budget.status
            if not _lacks_digits(run):
                break
    finally:
        referee.effort = replace(referee.effort, insist=insist)
        weaker = proved and not ledger.proved
        if weaker or len(ledger.certified) < 2:
            ledger.certified.update(held)
        if weaker or not (run.closed or target.is_refuted(epsilon)):
            ledger.incumbent.update(ledger.certified)
            target.fixed, budget.status = epsilon, status


def _lacks_digits(run: Run) -> bool:
    budget = run.budget
    worthwhile = budget.iterations <= _COSTLY or run.ledger.least_size > 0
    return run.closed and worthwhile and budget.left > 0 and run.target.floored and not budget.late


def _challenge(run: Run) -> None:
    """Test the bounds that rest on a user's best responses. That may widen them by round-off."""
    effort, noise = run.referee.effort, run.target.noise
    for side, entry in run.ledger.certified.items():
        calls, loss = challenge(run.game, side, entry.mixture, entry.bound, effort, noise)
        run.referee.calls += calls
        entry.meet(side, loss, math.inf)
