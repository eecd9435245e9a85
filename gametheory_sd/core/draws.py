"""Bounds from a stochastic player: by the exact risks of one answer, or by the mean of many."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import BrokenPromiseError, InputError
from ..numerics.arrays import Floats
from ..numerics.confidence import RunningMean
from ..numerics.rounding import add_up, average
from . import checks
from .mixture import Mixture
from .player import AttainingResponse, Effort, Response
from .types import Side


def bounded(risk_range: Any) -> tuple[float, float]:
    """Return the range that random risks must have."""
    if risk_range is None:
        raise InputError(
            "random risks need risk_range=(low, high), a range that holds every draw: "
            "without one, no number of draws bounds a mean"
        )
    return checks.interval("risk_range", risk_range)


def made_exact(response: Response, risks: Floats, side: Side, opponent: Mixture) -> Response:
    """Return `side`'s random answer with its exact risks. No other does better by over its δ."""
    if response.delta is None:
        return Response(response.strategy, risks, None, basis="a search with random risks")
    delta = checks.nonnegative("a response's delta", response.delta)
    most = add_up(float(average(opponent.weights, risks[:, None], -side.sign)[1][0]), delta)
    basis = f"the exact risk of a best response declared to be within delta = {delta:.3g}"
    return Response(response.strategy, risks, bound=-side.sign * most, basis=basis)


def averaged(
    draw: Callable[[], Response], side: Side, opponent: Mixture, risk_range: Any, effort: Effort
) -> Response:
    """Draw `side`'s answer until the margin of its mean risk is within the tolerance.

    Each draw has checked risks, and the δ that it promises. Its risk against the mixture has a mean
    within that δ of the best, so the mean of the draws is within the largest δ and the margin.
    """
    low, high = bounded(risk_range)
    mean, first = RunningMean((low, high), 1), draw()
    tolerance = 5 * effort.tolerance if effort.tolerance else mean.width / 200
    deltas = {first.delta}
    while True:
        answers = [draw() for _ in range(64)]
        draws = np.array([answer.risks for answer in answers])
        if not low <= draws.min() <= draws.max() <= high:
            raise BrokenPromiseError(f"a draw is outside the declared risk_range {(low, high)}")
        deltas.update(answer.delta for answer in answers)
        mean.add(draws @ opponent.weights[:, None])
        margin = float(mean.margin(1 - effort.confidence)[0])
        if margin <= tolerance or not mean.width or time.monotonic() > effort.deadline:
            break
    estimate = np.full(len(opponent), mean.mean[0])
    reached = float(mean.mean[0]) + side.sign * margin
    response = AttainingResponse(
        first.strategy, estimate, None, reached=reached, certainty=effort.confidence
    )
    if None not in deltas:
        response.delta = max(delta or 0.0 for delta in deltas) + margin
        response.confidence = effort.confidence
        response.basis = f"a confidence bound from {mean.count:,} draws"
    return response
