"""`from_experiment` and `from_test` for data that are sampled."""

from collections.abc import Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..core import sizes
from ..core.domain import Domain
from ..errors import InputError
from ..experiment.drawn.model import Model, needs_draws
from ..experiment.drawn.players import Drawn
from ..experiment.drawn.problem import Decisions, Points
from ..experiment.hypotheses.problem import ACTIONS
from ..experiment.hypotheses.sides import Claim, Sides
from ..experiment.likelihood import Source
from ..experiment.problem import Space
from ..numerics.arrays import Floats
from ..numerics.frames import space_filling
from ..proofs.expression.interpreter import Formula
from .drawn import SampledTest, Sampling
from .labels import column_names
from .testing_arguments import Arguments

GameT = TypeVar("GameT", bound=Sampling)
TestT = TypeVar("TestT", bound=SampledTest)

_ON_A_LINE, _PER_AXIS = 17, 24  # values of a continuous Θ on which a rule is chosen


def is_drawn(likelihood: Any, thetas: Sequence[Domain | Sequence[Any]]) -> bool:
    """Tell whether the data must be sampled, from the ends of each of these sets."""
    if not callable(likelihood) or isinstance(likelihood, Formula):
        return False
    labels = [own[end] for own in (_spread(Space(x), 0) for x in thetas) for end in (0, -1)]
    return needs_draws(likelihood, labels)


def drawn_experiment(
    kind: type[GameT], likelihood: Any, stakes: Source, theta: Any, actions: Any, loss: Any
) -> GameT:
    """Return the game. `stakes` gives the losses of the actions, or is named "target"."""
    space, squared = Space(theta), stakes.name == "target"
    rows = partial(_stakes, stakes, space)
    sizes.require("values of theta with sampled data", len(_spread(space, 1)))
    training, checking = (
        Points(thetas, rows(thetas), np.eye(len(thetas)))
        for thetas in (_spread(space, 0), _spread(space, 1))
    )
    own, model = training.stakes, Model(likelihood, training.thetas[0])
    actions = None if squared else column_names("actions", actions, "loss", loss, own.shape[1])
    scale = np.square(np.ptp(own, axis=0)).sum() / 5 if squared else np.ptp(own)
    game = Drawn(
        Decisions(model, actions, own.shape[1]), training, checking, space.domain is None,
        float(scale or 1) / 100, stakes=rows,
    )  # fmt: skip
    choice = "squared loss" if actions is None else f"{len(actions):,} actions"
    where = f"theta in {theta}" if space.domain else f"{len(theta):,} values of theta"
    return kind(game, space, f"Experiment: {model.words}, {choice}, {where}")


def drawn_test(kind: type[TestT], arguments: Arguments) -> TestT:
    """Return the game of a test."""
    null, alternative = Space(arguments.null), Space(arguments.alternative)
    sides = Sides(Claim(null), Claim(alternative, arguments.weights), arguments.level)

    def points(fineness: int) -> Points:
        first, second = _spread(null, fineness), _spread(alternative, fineness)
        mixing = np.eye(
            sizes.require("values of theta with sampled data", len(first) + len(second))
        )
        if arguments.weights is not None:
            mixing = np.vstack([mixing[: len(first)], np.pad(arguments.weights, (len(first), 0))])
        stakes = np.eye(2)[::-1].repeat([len(first), len(second)], axis=0)
        return Points((*first, *second), stakes, mixing, len(first))

    training = points(0)
    model, finite = (
        Model(arguments.likelihood, training.thetas[0]),
        not (null.domain or alternative.domain),
    )
    game = Drawn(Decisions(model, ACTIONS, 2), training, points(1), finite, 0.02, sides=sides)
    return kind(game, null, f"Test at level {arguments.level:g}: {model.words}, {arguments.words}")


def refuse(**given: Any) -> None:
    """Raise `InputError` if one of these arguments was used."""
    for name, value in given.items():
        if value:
            raise InputError(
                f"these data are handled by importance sampling, which does not offer {name}; "
                "leave it out, or reduce the data to a sufficient statistic of one or two numbers"
            )


def _spread(space: Space, fineness: int) -> tuple[Any, ...]:
    """Return all of a finite Θ; or points over a continuous one, twice as many if `fineness`."""
    if (domain := space.domain) is None:
        return tuple(space.theta)  # type: ignore[arg-type]
    near = domain.reaching(min(domain.horizon, 16.0))
    if domain.rank < 2:
        points = near.place(
            np.linspace(0, 1, (_ON_A_LINE - 1 << fineness) + 1)[:, None][:, : domain.rank]
        )
    else:
        inner = near.place(space_filling(_PER_AXIS * domain.rank << fineness, domain.rank))
        points = np.vstack([near.extremes(), inner])
    return tuple(map(domain.label, np.unique(points, axis=0)))


def _stakes(source: Source, space: Space, thetas: Sequence[Any]) -> Floats:
    points = space.points(thetas)
    if space.domain is None:
        return source.rows(space.theta)[points[:, 0].astype(int)]
    return source.rows(space.domain.argument(points))
