"""The exchange method on a `Problem`, from its first pair to its last."""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from ...core.certificate import Bound, Guarantee
from ...core.types import Side
from ...problem.problem import Problem
from ...problem.testing import NeymanPearson
from ..run import Run
from ..run.ledger import Entry
from .feasible import find_slater_point
from .games import suited
from .method import exchange

_LARGE = 1 << 21  # entries in a table


def solve_problem(run: Run, problem: Problem, first: bool = False) -> None:
    """Run the exchange method; perhaps with its `first` restricted game alone."""
    open_with_a_pair(run, problem)
    effort = run.referee.effort
    if problem.experiment.stochastic:  # a stream of its own, so that `verify` draws afresh
        rng = np.random.default_rng([1, int(effort.rng.integers(2**62))])
        run.referee.effort = effort = replace(effort, rng=rng)
    exchange(run, islice(suited(problem, effort), 1 if first else None))


def open_with_a_pair(run: Run, problem: Problem) -> None:
    """Where a stop could not make a pair from just any prior, or not soon, keep one in reserve."""
    experiment: Any = problem.experiment
    find_slater_point(problem, replace(run.referee.effort, rng=np.random.default_rng(0)))
    if problem.slater:
        rule = problem.coin if isinstance(problem, NeymanPearson) else problem.slater.rule
        rough = max(run.aim, problem.scale / 100)
        entry = run.referee.examine(Side.STATISTICIAN, rule, prove=True, tolerance=rough)[0]
        run.ledger.hold(Side.STATISTICIAN, entry)
    elif run.game.constrained:
        rule = experiment.only(experiment.without_data)
    elif experiment.exact and experiment.diffuse.table.size > _LARGE:
        rule = experiment.only(experiment.rule(*experiment.diffuse))
    else:
        return
    pair = zip(Side, (rule, problem.prior(problem.first_priors())), strict=True)
    for side, mixture in list(pair)[bool(problem.slater) :]:
        if run.ledger.best(side) is None:
            most = run.game.player(side.other).most_loss(mixture)
            guess = Bound(most, Guarantee.SEARCHED, "")
            run.ledger.record(side, Entry(mixture, most, guess, False, estimated=True))
