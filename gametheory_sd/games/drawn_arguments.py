"""`from_experiment` and `from_test` for data that are sampled."""

from collections.abc import Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..bounds.expression.interpreter import Formula
from ..core import sizes
from ..core.domain import Domain
from ..errors import InputError
from ..numerics.arrays import Floats
from ..problem.hypotheses.problem import ACTIONS
from ..problem.hypotheses.sides import Claim, Sides
from ..problem.sampled.game import Drawn, Region, spread
from ..problem.sampled.model import Model, needs_draws
from ..problem.sampled.problem import Decisions
from ..problem.source import Source
from ..problem.space import Space
from .drawn import SampledTest, Sampling
from .labels import column_names
from .testing_arguments import Arguments

GameT = TypeVar("GameT", bound=Sampling)
TestT = TypeVar("TestT", bound=SampledTest)

_HORIZON = 2.0**20  # further out, round-off in a log density may drown the differences that matter


def is_drawn(likelihood: Any, thetas: Sequence[Domain | Sequence[Any]]) -> bool:
    """Tell whether the data must be sampled, from the ends of each of these sets."""
    if not callable(likelihood) or isinstance(likelihood, Formula):
        return False
    labels = [own[end] for own in (spread(Space(x)) for x in thetas) for end in (0, -1)]
    return needs_draws(likelihood, labels)


def drawn_experiment(
    kind: type[GameT], likelihood: Any, loss_inputs: Source, theta: Any, actions: Any, loss: Any
) -> GameT:
    """Return the game. `loss_inputs` gives the losses of the actions, or is named "target"."""
    squared, region = loss_inputs.name == "target", _region(likelihood, theta, loss_inputs)
    space, thetas = region.space, spread(region.space)
    sizes.require("values of theta with sampled data", len(spread(space, 1)))
    own, model = region.loss_inputs(thetas), Model(likelihood, thetas[0])
    actions = None if squared else column_names("actions", actions, "loss", loss, own.shape[1])
    scale = np.square(np.ptp(own, axis=0)).sum() / 5 if squared else np.ptp(own)
    game = Drawn(Decisions(model, actions, own.shape[1]), [region], float(scale or 1) / 100)
    choice = "squared loss" if actions is None else f"{len(actions):,} actions"
    where = f"theta in {theta}" if space.domain else f"{len(theta):,} values of theta"
    return kind(game, space, f"Experiment: {model.words}, {choice}, {where}")


def drawn_test(kind: type[TestT], arguments: Arguments) -> TestT:
    """Return the game of a test."""
    regions = [
        _region(arguments.likelihood, theta, np.array(losses))
        for theta, losses in ((arguments.null, [0.0, 1.0]), (arguments.alternative, [1.0, 0.0]))
    ]
    null, alternative = (region.space for region in regions)
    sides = Sides(Claim(null), Claim(alternative, arguments.weights), arguments.level)
    sizes.require(
        "values of theta with sampled data", sum(len(spread(x.space, 1)) for x in regions)
    )
    model = Model(arguments.likelihood, spread(null)[0])
    game = Drawn(Decisions(model, ACTIONS, 2), regions, 0.02, sides)
    return kind(game, null, f"Test at level {arguments.level:g}: {model.words}, {arguments.words}")


def refuse(**given: Any) -> None:
    """Raise `InputError` if one of these arguments was used."""
    for name, value in given.items():
        if value:
            raise InputError(
                f"these data are handled by importance sampling, which does not offer {name}; "
                "leave it out, or reduce the data to a sufficient statistic of one or two numbers"
            )


def _region(likelihood: Any, theta: Any, source: Source | Floats) -> Region:
    """Return a set of θ, whose horizon stops short of where the user's code breaks down."""
    if isinstance(theta, Domain) and not theta.bounded:
        whole, model = theta, Model(likelihood, theta.label(theta.grid()[0]))

        def evaluate(points: Floats) -> Floats:
            thetas = [whole.label(point) for point in points]
            model.logs(thetas, model.draw(thetas, np.ones(len(thetas)), 8 * len(thetas), rng))
            return _loss_inputs(source, Space(whole), thetas)

        rng = np.random.default_rng(0)
        theta = whole.reaching(min(whole.within_reach(evaluate).horizon, _HORIZON))
    return Region(space := Space(theta), partial(_loss_inputs, source, space))


def _loss_inputs(source: Source | Floats, space: Space, thetas: Sequence[Any]) -> Floats:
    if isinstance(source, np.ndarray):
        return np.tile(source, (len(thetas), 1))
    points = space.points(thetas)
    if space.domain is None:
        return source.rows(space.theta)[points[:, 0].astype(int)]
    return source.rows(space.domain.argument(points))
