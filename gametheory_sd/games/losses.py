"""The loss, the actions and the target of `Game.from_experiment`, as a `Loss`."""

from typing import Any

import numpy as np

from ..bounds.expression.builder import Builder
from ..bounds.expression.interpreter import Formula
from ..core import checks, sizes
from ..core.domain import Domain, Interval
from ..errors import InputError, InputTypeError
from ..numerics.frames import space_filling
from ..problem.functions import Traced
from ..problem.losses.action_range import BOUNDED
from ..problem.losses.calls import users_loss
from ..problem.losses.choices import Choices
from ..problem.losses.loss import Loss
from ..problem.losses.ranges import named_loss
from ..problem.losses.squared import Squared
from ..problem.space import Space
from .labels import column_names
from .likelihood import check_arguments, source

LOSS_FORMS = (
    "with a list of actions it is loss(theta), which returns the loss of each; "
    "with actions=gt.Interval(low, high) it is loss(theta, a), which returns one number"
)


def check_loss(loss: Any, actions: Any, target: Any) -> None:
    """Raise an error if these do not go together, before any of them is called."""
    if isinstance(loss, str):
        if loss not in ("squared", "absolute"):
            raise InputError(
                f"loss must be 'squared', 'absolute', a table or a function of theta, not {loss!r}"
            )
    elif target is not None:
        raise InputError("target= says what to estimate, so it needs loss='squared' or 'absolute'")
    elif callable(loss) and not isinstance(loss, Formula):
        check_arguments("loss", loss, 1 + isinstance(actions, Domain), LOSS_FORMS)


def read_loss(
    loss: Any, space: Space, actions: Any, target: Any, vectorized: bool, table: bool,
    ranged: bool, convex: bool,
) -> Loss:  # fmt: skip
    """Return the loss. The last three arguments are as in `Reader`."""
    if isinstance(actions, Domain) and not (isinstance(actions, Interval) and actions.rank):
        raise InputError(f"actions must be labels, a count or an Interval with a length: {actions}")
    if isinstance(loss, str):
        return _named(
            loss, _target(target, space, vectorized), space, actions, table, ranged, convex
        )
    if not isinstance(actions, Interval):
        losses = source("loss", loss, space, vectorized)
        size = losses.own_rows(space.grid[:1]).shape[1]
        if not table:
            sizes.require("actions with continuous data", size)
        return Choices(losses, column_names("actions", actions, "loss", loss, size), not table)
    if not callable(loss):
        raise InputTypeError(f"the loss must be 'squared', 'absolute' or a function: {LOSS_FORMS}")
    return users_loss(loss, space, actions, vectorized)


def _named(
    name: str, target: Traced, space: Space, actions: Any, table: bool, ranged: bool, convex: bool
) -> Loss:
    if not isinstance(actions, Interval | None):
        raise InputError(
            f"with loss={name!r} the actions are an Interval; or leave out actions= to allow "
            "every estimate. To allow only some, give their losses as a table"
        )
    if table:
        return Squared(target, target.own_rows(space.grid[:1]).shape[1], None)
    if (domain := space.domain) is not None and not domain.bounded:
        domain = domain.truncated_for(target.own_rows)
        corners = space_filling(16 * domain.rank, domain.rank).round()
        near, far = (np.ptp(target.own_rows(x)) for x in (space.grid, domain.place(corners)))
        if far > 100 * near:
            raise InputError(f"{BOUNDED}, or pass a bounded target=")
    met, allowed = target.own_rows(space.grid), actions or Interval(-np.inf, np.inf)
    if name == "squared" and not ranged and allowed.lo <= met.min() <= met.max() <= allowed.hi:
        return Squared(target, met.shape[1], actions)
    if met.shape[1] > 1:
        raise InputError(f"loss={name!r} with these actions estimates one number; pass target=")
    ends = np.clip([met.min(), met.max()], allowed.lo, allowed.hi)
    if ends[0] == ends[1]:
        ends = np.clip(ends + np.array([-1, 1]) * (1 + abs(ends[0])), allowed.lo, allowed.hi)
    return named_loss(
        name, target, allowed if allowed.bounded else Interval(*ends.tolist()), allowed, convex
    )


def _target(target: Any, space: Space, vectorized: bool) -> Traced:
    if target is None and space.domain is not None:
        builder = Builder(space.domain.dimension)
        target, vectorized = Formula(builder.graph(builder.theta())), True
    return source(
        "target", _estimated(space.theta) if target is None else target, space, vectorized
    )


def _estimated(theta: Any) -> Any:
    """Return a finite Θ as the numbers to estimate."""
    try:
        return checks.floats("theta", theta)
    except (InputError, InputTypeError):
        raise InputError(
            "a loss that is given by name estimates theta, which must then be numbers; "
            "or pass target=, the number to estimate at each theta"
        ) from None
