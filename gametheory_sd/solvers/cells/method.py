"""Each round solves the game on a few atoms and on cells that are just fine enough for the gap."""

import numpy as np

from ...core.mixture import Mixture
from ...core.types import Side
from ...problem.cells.experiment import DataProblem
from ...problem.cells.windows import Windows
from ...problem.cells.worst_case import found, only
from ...problem.losses.choices import Choices
from ...problem.losses.loss import Prior, Squared
from ...problem.steps import Steps
from ..run import Run, prove
from .choices import ChoiceProgrammes
from .ladders import climbed
from .ranges import RangeProgrammes
from .restricted import MANY_ATOMS, Restricted
from .sharpen import Sharpener, guess
from .squared import Corrected
from .windows import swept

_CELLS = 0.35  # the share of ε that the last rule's cells may lose
_RETRIES = (2, 4)  # the rounds after which Newton's method is tried again
_PATIENCE = 12  # rounds without a narrower gap


def refined_cells(run: Run, problem: DataProblem) -> None:
    """Find a minimax rule."""
    if (windows := Windows.of(problem)) and swept(run, windows):
        return
    if climbed(run, problem):
        return
    sharpener = Sharpener(run, problem)
    game = restricted(problem, run.start.get(Side.NATURE))
    gap, least, waited, cells = max(problem.scale / 10, run.aim), np.inf, 0, _CELLS
    while run.proceed():
        if least == np.inf and not run.start and sharpener.closes(problem.diffuse):
            return
        tolerance, coarseness = (
            max(gap / 30, run.aim / 20),
            max(gap / 8, cells * run.aim) / game.finer,
        )
        rule, prior = game.solve(tolerance, coarseness)
        if run.budget.iterations in _RETRIES and sharpener.closes(rule, prior):
            return
        if len(prior.points) > MANY_ATOMS and problem.rough and not run.target.fixed:
            run.target.fixed = run.target.coarsest  # each further digit would cost ten times more
        worst = _searched(run, problem, game, rule, tolerance)
        measured = max(worst - _ask(run, problem, prior, coarseness), 0) + coarseness
        gap = min(gap, measured - 0.9 * coarseness)
        least, waited = (measured, 0) if measured < 0.9 * least else (least, waited + 1)
        stalled = waited > _PATIENCE or game.full
        if measured <= 0.6 * run.aim or stalled:
            spare = max(run.aim, measured) / 20
            _ask(run, problem, game.thinned(rule, spare), spare)
            if not run.ready:
                cells /= 2
            elif proof := prove(run).get(Side.STATISTICIAN):
                game.challenge(rule, found(problem, proof))
            if stalled:
                return


def restricted(problem: DataProblem, prior: Mixture | None) -> Restricted:
    """Return the way to solve this kind of loss, which begins at `prior` if that is given."""
    start = None
    if prior is not None:
        given = prior.support()
        start = Prior(problem.points(given.strategies), given.weights)
    if isinstance(problem.loss, Squared):
        return Corrected(problem, start)
    return (ChoiceProgrammes if isinstance(problem.loss, Choices) else RangeProgrammes)(
        problem, start
    )


def _searched(
    run: Run, problem: DataProblem, game: Restricted, rule: Steps, tolerance: float
) -> float:
    """Record a rule, give the game its peaks, and return the highest."""
    if game.climbs:
        worst = game.challenge(rule, problem.grid[:0])
        run.ledger.record(Side.STATISTICIAN, guess(only(rule), worst))
        return worst
    answer = run.ask(Side.STATISTICIAN, only(rule), tolerance=tolerance)
    worst = game.challenge(rule, found(problem, answer))
    for entry in run.ledger.entries(Side.STATISTICIAN):
        if entry.mixture.strategies[0] is rule:
            run.referee.confront(entry, worst)
    return worst


def _ask(run: Run, problem: DataProblem, prior: Prior, tolerance: float) -> float:
    """Record a prior in place of the last, which coarser cells may have flattered."""
    run.ledger.incumbent.pop(Side.NATURE, None)
    run.ask(Side.NATURE, problem.prior(*prior), tolerance=tolerance)
    return -run.ledger.attained(Side.NATURE)
