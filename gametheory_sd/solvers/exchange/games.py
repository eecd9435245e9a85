"""Which restricted games suit a problem, in the order in which they are tried."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ...core.mixture import Mixture
from ...core.player import Effort
from ...problem.cells.experiment import CellExperiment
from ...problem.cells.windows import Windows
from ...problem.losses.ranges import Range
from ...problem.problem import Problem
from ...problem.space import Prior
from .atoms import Atoms
from .choices import ChoiceAtoms
from .grids import GridAtoms, OffsetGrids, has_moving_jumps
from .method import Start, rounds
from .ranges import RangeAtoms
from .restricted import Proposal, RestrictedGame
from .smooth.fixed import SampledAtoms, SmoothAtoms
from .smooth.moving import MovingAtoms
from .windows import WindowSweeps


def suited(problem: Problem, effort: Effort) -> Iterator[Start]:
    """Yield first the games that use special structure, and last the general one for the loss."""
    experiment = problem.experiment

    def atoms(kind: type[Atoms], prior: Mixture | None) -> RestrictedGame:
        return kind(problem, problem.split(prior) if prior else None, effort)

    if not isinstance(experiment, CellExperiment):
        yield partial(atoms, SampledAtoms)
        return
    if experiment.loss.labels:
        yield partial(atoms, ChoiceAtoms)
        return
    every: list[Any] = [part.experiment for part in problem.parts]
    plain = problem.is_plain
    ranged, rough = isinstance(experiment.loss, Range), any(x.rough or x.roughness for x in every)
    smooth = not ranged or not (
        rough or not all(x.loss.is_convex(x.coarse_grid, x is experiment) for x in every)
    )
    if plain and ranged and rough:
        yield lambda _: WindowSweeps(x) if (x := Windows.of(experiment)) else None
        yield lambda _: OffsetGrids(experiment) if has_moving_jumps(experiment) else None
    elif rough and any(has_moving_jumps(x.experiment) for x in problem.parts if not x.prior):
        yield partial(atoms, GridAtoms)
    if plain and smooth and not (len(experiment.seed_points) or (rough and experiment.domain)):
        yield lambda x: MovingAtoms(
            problem, experiment, problem.split(x)[0].support() if x else None
        )
    if not ranged or (smooth and not plain):
        yield partial(atoms, SmoothAtoms)
    if ranged:
        yield partial(atoms, RangeAtoms)


def each_round(
    problem: Problem, effort: Effort, start: list[Prior] | None,
    aim: Callable[[RestrictedGame], float],
) -> Iterator[tuple[RestrictedGame, Proposal, bool]]:  # fmt: skip
    """Yield the `rounds` of each such game, for a problem whose solution needs no proof."""
    for begin in suited(problem, effort):
        if (game := begin(problem.prior(start) if start else None)) is not None:
            yield from ((game, *found) for found in rounds(game, partial(aim, game)))
