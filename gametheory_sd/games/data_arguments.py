"""`Game.from_experiment` with a distribution for its data, or an interval for its actions."""

from typing import Any

import numpy as np

from ..bounds.expression.builder import Builder
from ..bounds.expression.interpreter import Formula
from ..core import checks, sizes
from ..core.domain import Domain, Interval
from ..errors import InputError, InputTypeError
from ..numerics.frames import space_filling
from ..problem.cells.experiment import DataProblem
from ..problem.functions import Traced
from ..problem.losses.action_range import BOUNDED
from ..problem.losses.calls import users_loss
from ..problem.losses.choices import Choices, Thresholds
from ..problem.losses.loss import Loss, Squared
from ..problem.losses.ranges import named_loss
from ..problem.space import Space
from .data_likelihood import Likelihood, source
from .labels import column_names

LOSS_FORMS = (
    "with a list of actions it is loss(theta), which returns the loss of each; "
    "with actions=gt.Interval(low, high) it is loss(theta, a), which returns one number"
)


def data_problem(
    likelihood: Likelihood, loss: Any, space: Space, actions: Any, target: Any, monotone: bool,
    vectorized: bool,
) -> DataProblem:  # fmt: skip
    """Join the parts. On an unbounded Θ, searches stop short of where the user's code overflows."""
    data = likelihood.data(space)
    problem = DataProblem(space, data, _loss(loss, space, actions, target, vectorized))
    on_a_line = space.domain is not None and space.domain.rank == 1 and space.domain.bounded
    if isinstance(own := problem.loss, Squared) and own.size == 1 and on_a_line and problem.rough:
        # Moving atoms needs a smooth likelihood, and the method for any loss does not.
        problem.loss = _on_an_interval("squared", own.loss_inputs, space, actions)
    if monotone:
        own = problem.loss
        if not isinstance(own, Choices) or len(own.labels) != 2 or len(data.counts) != 1:
            raise InputError(
                "monotone=True needs exactly two actions, and data that are one number"
            )
        problem.loss = Thresholds(own.loss_inputs, own.labels)
    edges = tuple(np.zeros(1) for _ in data.counts)

    def evaluate(points: Any) -> Any:
        return np.column_stack([*data.masses(points, edges), problem.loss.least(points)])

    evaluate(space.picks)  # so that the plainest faults show at once
    if problem.domain is not None:
        problem.theta = domain = problem.domain.within_reach(evaluate)
        if domain.near > Domain.near:
            problem.grid = domain.grid()
    return problem


def _loss(loss: Any, space: Space, actions: Any, target: Any, vectorized: bool) -> Loss:
    if isinstance(actions, Domain) and not (isinstance(actions, Interval) and actions.rank):
        raise InputError(f"actions must be labels, a count or an Interval with a length: {actions}")
    if isinstance(loss, str):
        return _named(loss, _target(target, space, vectorized), space, actions)
    if not isinstance(actions, Interval):
        losses = source("loss", loss, space, vectorized)
        size = losses.own_rows(space.grid[:1]).shape[1]
        sizes.require("actions with continuous data", size)
        return Choices(losses, column_names("actions", actions, "loss", loss, size))
    if not callable(loss):
        raise InputTypeError(f"the loss must be 'squared', 'absolute' or a function: {LOSS_FORMS}")
    return users_loss(loss, space, actions, vectorized)


def _named(name: str, target: Traced, space: Space, actions: Any) -> Loss:
    if not isinstance(actions, Interval | None):
        raise InputError(
            f"with loss={name!r} the actions are an Interval, or are left out to allow every "
            "estimate; to allow only some, give their losses as a table"
        )
    if (domain := space.domain) is not None and not domain.bounded:
        domain = domain.within_reach(target.own_rows)
        corners = space_filling(16 * domain.rank, domain.rank).round()
        near, far = (np.ptp(target.own_rows(x)) for x in (space.grid, domain.place(corners)))
        if far > 100 * near:
            raise InputError(f"{BOUNDED}, or pass a bounded target=")
    met, allowed = target.own_rows(space.grid), actions or Interval(-np.inf, np.inf)
    if name == "squared" and (
        actions is None or allowed.lo <= met.min() <= met.max() <= allowed.hi
    ):
        return Squared(target, met.shape[1], actions)
    return _on_an_interval(name, target, space, actions)


def _on_an_interval(name: str, target: Traced, space: Space, actions: Interval | None) -> Loss:
    met, allowed = target.own_rows(space.grid), actions or Interval(-np.inf, np.inf)
    if met.shape[1] > 1:
        raise InputError(f"loss={name!r} with these actions estimates one number; pass target=")
    ends = np.clip([met.min(), met.max()], allowed.lo, allowed.hi)
    if ends[0] == ends[1]:
        ends = np.clip(ends + np.array([-1, 1]) * (1 + abs(ends[0])), allowed.lo, allowed.hi)
    return named_loss(
        name, target, allowed if allowed.bounded else Interval(*ends.tolist()), allowed
    )


def _target(target: Any, space: Space, vectorized: bool) -> Traced:
    if target is None and space.domain is not None:
        builder = Builder(space.domain.dimension)
        target, vectorized = Formula(builder.graph(builder.theta())), True
    return source("target", estimated(space.theta) if target is None else target, space, vectorized)


def estimated(theta: Any) -> Any:
    """Return a finite Θ as the numbers to estimate."""
    try:
        return checks.floats("theta", theta)
    except (InputError, InputTypeError):
        raise InputError(
            "a loss that is given by name estimates theta, which must then be numbers; "
            "or pass target=, the number to estimate at each theta"
        ) from None
