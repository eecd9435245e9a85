"""Calling a user's `loss(theta, a)`, on numbers and on tracers."""

import reprlib
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ...bounds.expression.builder import Builder
from ...bounds.expression.interpreter import Formula
from ...core import checks
from ...core.domain import Box, Domain, Interval
from ...core.values import private
from ...errors import At, InputError, OracleError
from ...numerics import clock
from ...numerics.arrays import Floats
from ...oracles.evaluation import raised
from ..functions import Tabled, Traced
from ..source import is_numeric
from ..space import Space
from .action_range import searched
from .ranges import Range

_AWAY = "keep theta or the actions a little away from there"
_FEW = 16  # so few actions at a θ are tried one at a time


def users_loss(loss: Any, space: Space, actions: Interval, vectorized: bool) -> Range:
    """Return `loss(θ, a)`. Its loss inputs are θ or, where that has a label, the label's index."""
    theta = space.theta
    loss_inputs: Traced
    if isinstance(theta, Domain):
        builder = Builder(theta.dimension)
        loss_inputs = Traced("theta", Formula(builder.graph(builder.theta())), theta, True)
    elif all(isinstance(label, float) for label in theta):
        loss_inputs, theta = (
            Tabled("theta", np.array(theta)[:, None]),
            Interval(min(theta), max(theta)),
        )
    elif isinstance(loss, Formula):  # a file gives the loss as a function of the coordinates
        rows = checks.floats("theta", theta).reshape(len(theta), -1)
        loss_inputs, theta = Tabled("theta", rows), Box(rows.min(axis=0), rows.max(axis=0))
    else:
        loss_inputs = Tabled("theta", space.grid)
    around = theta if isinstance(theta, Domain) else Interval(0, len(theta) - 1)
    calls, far = _Calls(loss, theta, vectorized), space.grid[:0]
    if space.domain is not None and not space.domain.bounded:
        far = space.domain.extremes()[:_FEW]
    tried = searched(calls.probe, loss_inputs.own_rows(space.grid), far, actions)
    both = _Product(around, actions, tried)
    if isinstance(loss, Formula):
        function = Traced("loss", loss, both, True)
    else:
        at_row = partial(_at_row, loss, theta, vectorized)
        function = Traced("loss", at_row, both, False, calls.rows)
    words = f"actions from {actions.lo:.10g} to {actions.hi:.10g}"
    return Range(loss_inputs, function, tried, actions, words)


class _Product(Box):
    """The box around Θ, times the actions. Its points have θ in Θ, and actions that are tried."""

    def __init__(self, theta: Domain, actions: Interval, tried: Interval) -> None:
        super().__init__(np.append(theta.lows, actions.lo), np.append(theta.highs, actions.hi))
        self._theta, self._tried = theta, tried

    def place(self, unit: Floats) -> Floats:
        thetas = self._theta.inside(super().place(unit)[:, :-1])
        return np.hstack([thetas, self._tried.place(unit[:, -1:])])


def _at_row(loss: Any, theta: Any, vectorized: bool, row: Any) -> Any:
    thetas: Any
    if isinstance(theta, Domain):
        thetas = theta.argument(row[None, :-1])
    else:  # the tracer takes each of these turns, and so sees the loss at every label
        index = next((i for i in range(len(theta) - 1) if row[0] < i + 0.5), -1)
        thetas = np.array([theta[index]]) if vectorized else [private(theta[index])]
    return loss(thetas, row[-1:]) if vectorized else loss(thetas[0], row[-1])


class _Calls:
    """Evaluates rows of loss inputs and an action. Many actions go in one array, if they may."""

    def __init__(self, loss: Any, theta: Any, vectorized: bool) -> None:
        self._loss, self._theta, self._vectorized = loss, theta, vectorized
        self._takes_arrays = True

    def rows(self, rows: Floats) -> Floats:
        starts = 1 + np.flatnonzero((rows[1:, :-1] != rows[:-1, :-1]).any(axis=1))
        runs = [self._at(run[0, :-1], run[:, -1].copy()) for run in np.split(rows, starts)]
        return np.concatenate(runs)[:, None]

    def probe(self, loss_inputs: Floats, actions: Floats) -> Floats:
        """Return the losses, with ∞ where they are undefined or overflow."""
        values = np.full(len(actions), np.inf)
        with np.errstate(all="ignore"):
            if isinstance(self._loss, Formula):
                values = self._loss(np.c_[np.tile(loss_inputs, (len(actions), 1)), actions])[:, 0]
            else:
                for at, action in enumerate(actions.tolist()):
                    with suppress(OracleError):
                        values[at] = self._one(self._label(loss_inputs), action)
        return np.where(np.abs(values) <= 1e100, values, np.inf)

    def _label(self, loss_inputs: Floats) -> Any:
        if isinstance(self._theta, Domain):
            label = self._theta.label(loss_inputs)
            return loss_inputs.copy() if isinstance(label, tuple) else label
        return self._theta[int(loss_inputs[0] + 0.5)]

    def _at(self, loss_inputs: Floats, actions: Floats) -> Floats:
        theta = self._label(loss_inputs)
        values = self._together(theta, actions) if len(actions) > _FEW else None
        if values is None:
            values = np.array([self._one(theta, action) for action in actions.tolist()])
        if not np.abs(values).max() <= 1e100:
            at = np.argmin(np.abs(values) <= 1e100)
            raise InputError(
                f"the loss at {At(theta)} and a = {actions[at]:.10g} is {checks.flaw(values[at])}; "
                f"{_AWAY}"
            )
        return values

    def _together(self, theta: Any, actions: Floats) -> Floats | None:
        """Return the losses from one call, if it works and agrees with single calls."""
        if self._takes_arrays:
            tried = np.linspace(0, len(actions) - 1, 3).astype(int)
            singles = [self._one(theta, action) for action in actions[tried].tolist()]
            try:
                thetas = (
                    np.array([theta] * len(actions))
                    if self._vectorized
                    else np.copy(private(theta))[()]
                )
                with np.errstate(all="ignore"):
                    values = np.array(self._loss(thetas, actions.copy()), dtype=float)
                if values.shape == actions.shape and np.allclose(values[tried], singles, 1e-12, 0):
                    return values
            except Exception:  # such as `if` or `math.exp` on an array
                pass
            self._takes_arrays = False
        return None

    def _one(self, theta: Any, action: float) -> float:
        clock.checkpoint()
        given = private(theta)
        try:
            if self._vectorized:
                value = self._loss(np.array([given]), np.array([action]))
            else:
                value = self._loss(given, action)
        except Exception as error:
            where = f"{At(theta)} and a = {action:.10g}"
            if isinstance(error, ArithmeticError) or "math domain" in str(error):
                raise OracleError(
                    f"the loss is infinite or undefined at {where} ({error}); {_AWAY}"
                ) from error
            raise raised("loss", where, error) from error
        if isinstance(value, float):
            return value
        if not is_numeric(value) or (values := checks.floats("the loss", value)).size != 1:
            raise InputError(
                "with an interval of actions, loss(theta, a) must return one number, "
                f"and at {At(theta)} it returned {reprlib.repr(value)}"
            )
        return float(values.item())
