"""Which restricted games suit a problem, in the order in which they are tried."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ...core.certificate import Bound, Guarantee
from ...core.mixture import Mixture
from ...core.player import Effort
from ...core.types import Side
from ...problem.cells.experiment import CellExperiment
from ...problem.cells.windows import Windows
from ...problem.losses.ranges import Range
from ...problem.problem import Problem
from ..run import Run
from ..run.ledger import Entry
from .atoms import Atoms
from .choices import ChoiceAtoms
from .grids import OffsetGrids
from .method import Start, exchange
from .ranges import RangeAtoms
from .restricted import RestrictedGame
from .smooth.fixed import SampledAtoms, SmoothAtoms
from .smooth.moving import MovingAtoms
from .windows import WindowSweeps

_LARGE = 1 << 21  # entries in a table


def solve_problem(run: Run, problem: Problem, first: bool = False) -> None:
    """Run the exchange method on an experiment or a test; perhaps with its `first` game alone."""
    open_with_a_pair(run, problem)
    effort = run.referee.effort
    if problem.experiment.stochastic:  # a stream of its own, so that `verify` draws afresh
        rng = np.random.default_rng([1, int(effort.rng.integers(2**62))])
        run.referee.effort = effort = replace(effort, rng=rng)
    exchange(run, islice(suited(problem, effort), 1 if first else None))


def open_with_a_pair(run: Run, problem: Problem) -> None:
    """Where a stop could not make a pair from just any prior, or not soon, keep one in reserve."""
    experiment: Any = problem.experiment
    if run.game.constrained:
        first = problem.blind()
    elif experiment.exact and experiment.diffuse.table.size > _LARGE:
        first = experiment.rule(*experiment.diffuse)
    else:
        return
    prior, rule = problem.prior(problem.first_priors()), experiment.only(first)
    for side, mixture in zip(Side, (rule, prior), strict=True):
        if side is Side.STATISTICIAN and problem.constraints:
            run.ledger.hold(side, run.referee.examine(side, mixture, prove=True)[0])
        elif run.ledger.best(side) is None:
            most = run.game.player(side.other).most_loss(mixture)
            run.ledger.record(
                side,
                Entry(mixture, most, Bound(most, Guarantee.SEARCHED, ""), False, estimated=True),
            )


def suited(problem: Problem, effort: Effort, special: bool = True) -> Iterator[Start]:
    """Yield first the games that use `special` structure, and last the general one for the loss."""
    experiment = problem.experiment

    def atoms(kind: type[Atoms], prior: Mixture | None) -> RestrictedGame:
        return kind(problem, problem.split(prior) if prior else None, effort)

    if not isinstance(experiment, CellExperiment):
        yield partial(atoms, SampledAtoms)
    elif experiment.loss.labels:
        yield partial(atoms, ChoiceAtoms)
    else:
        loss, rough = experiment.loss, experiment.rough or experiment.roughness
        ranged = isinstance(loss, Range)
        smooth = not isinstance(loss, Range) or (
            not rough and loss.is_strictly_convex(experiment.coarse_grid)
        )
        if special and ranged and rough and not problem.moments:
            yield lambda _: WindowSweeps(x) if (x := Windows.of(experiment)) else None
            yield lambda _: OffsetGrids.of(experiment)
        fixed = problem.moments or len(experiment.seed_points) or (rough and experiment.domain)
        if smooth and not fixed:
            yield lambda x: MovingAtoms(
                problem, experiment, problem.split(x)[0].support() if x else None
            )
        if not ranged or (smooth and problem.moments):
            yield partial(atoms, SmoothAtoms)
        if ranged:
            yield partial(atoms, RangeAtoms)
