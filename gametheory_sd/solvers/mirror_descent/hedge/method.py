"""Running Algorithm 1 from either side: its step, when to look at the gap, and when to stop."""

import math
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from ....core.draws import bounded
from ....core.mixture import unchecked
from ....core.player import Response, ask
from ....core.result import Status
from ....core.types import Side
from ....errors import ConvergenceWarning, InputError
from ....numerics.arrays import Floats
from ....numerics.rounding import UNIT
from ...run import Run, prove
from .algorithm_1 import mirror_descent
from .epochs import Epochs
from .planning import hedge_epochs
from .weights import AdaptiveStep, StepSize

_LONG_RUN = 20_000  # epochs, after which the regret tells how many more are needed
_MOST_EPOCHS = 300_000  # in pursuit of more digits


def hedge(run: Run, adaptive: bool = False) -> None:
    """Run mirror descent over listed rules, or mirror ascent over a listed Θ.

    With a declared range of length M and a stated ε, the step is Theorem 1's (ε − δ)/M². Otherwise,
    or if `adaptive`, it is AdaHedge's.
    """
    side, options = run.mixer(), run.options
    labels, oracle = run.game.player(side).strategies, run.game.player(side.other)
    assert labels is not None
    if oracle.stochastic:
        bounded(run.game.risk_range)
    epochs: Epochs = run.draws if run.draws and not run.draws.torn else Epochs(run, side, labels)
    if oracle.stochastic:
        run.draws, epochs.run = epochs, run
    elif run.start:
        start = run.ledger.best(side)
        assert start is not None
        epochs.resume(_credited(run, len(labels)), start, run.start[side.other])
    step, planned = _step_size(run, epochs, adaptive)
    if planned is None and not options.early_stop and options.max_iterations is None:
        raise InputError("early_stop=False needs max_iterations, or both epsilon and a risk_range")
    last = min(
        options.max_iterations or math.inf, math.inf if options.early_stop else planned or math.inf
    )
    try:
        _iterate(run, side, step, epochs, last)
    finally:  # an error, too, leaves the averages on record
        if epochs.count and not epochs.torn:
            # Without an early stop, the result is the last average, even if it is not the best.
            enter = run.ledger.record if options.early_stop else run.ledger.replace
            enter(side.other, epochs.answers())
            enter(side, own := epochs.own())
            run.average_risk = epochs.average_risk
    if epochs.count and not oracle.stochastic and (not options.early_stop or not run.closed):
        tolerance = min(run.aim / 1000, run.game.default_epsilon or math.inf)
        run.ask(side, own.mixture, prove=True, tolerance=tolerance, known=epochs.known(own.mixture))


def _credited(run: Run, size: int) -> int:
    """Return the number of epochs that a start counts for.

    No bound rests on the number that it claims. But one that is too large would keep the averages
    from moving, and drown them in round-off. So it is cut to twice what Theorem 1 needs for the
    start's true gap, and to what leaves round-off a hundredth of ε.
    """
    aim, gap = (x / run.target.scale for x in (run.aim, max(run.ledger.searched_gap, run.aim)))
    needed = 4 * math.log(max(size, 2)) / max(aim * gap, UNIT)
    return int(max(1, min(run.start_iterations, needed, min(aim, 1) / (200 * UNIT))))


def _iterate(run: Run, side: Side, step: StepSize, epochs: Epochs, last: float) -> None:
    """Play growing blocks of epochs, and look at the gap now and then."""
    early_stop, exact = run.options.early_stop, not run.game.player(side.other).stochastic
    oracle = _Oracle(run, side)
    descent = mirror_descent(oracle.answer, step, epochs.totals.copy())
    checkpoint, retry = 1.0, 0.0
    patient = isinstance(step, AdaptiveStep)  # no plan has told the user how long this may take
    while not (early_stop and run.closed) and not run.budget.exhausted():
        if run.budget.iterations >= last or run.weary(_MOST_EPOCHS):
            run.budget.status = Status.ITERATION_LIMIT
            return
        size = min(epochs.block_size, 1 + run.budget.iterations // 16)
        oracle.effort = replace(oracle.effort, tolerance=run.aim / 1000)
        _play(run, islice(descent, int(min(size, last - run.budget.iterations))), epochs)
        near = early_stop and epochs.regret <= run.aim and run.budget.iterations >= retry
        if not near and run.budget.iterations < checkpoint:
            continue
        if patient and run.budget.iterations >= _LONG_RUN:
            patient = False
            excess = max(epochs.regret / run.aim, 0)
            _warn_if_endless(run, run.budget.iterations * excess * excess)
        if epochs.count >= _LONG_RUN and max(run.target.epsilon, 2 * epochs.regret) < epochs.slack:
            return  # the δ that the answers state is all that keeps the gap open
        checkpoint, retry = 1.15 * run.budget.iterations, 1.02 * run.budget.iterations
        run.ledger.record(side.other, epochs.answers())
        own = epochs.own()
        if own.final or not early_stop:
            run.ledger.record(side, own)
        if early_stop and exact and not run.closed:  # the average's true worst case is lower
            run.ask(side, own.mixture, tolerance=run.aim / 100, known=epochs.known(own.mixture))
            if run.ready:
                prove(run)
            if max(epochs.regret, run.ledger.searched_gap) <= run.aim / 20:
                return  # if the gap is still open, round-off or a loose oracle keeps it so
        run.note()


def _step_size(run: Run, epochs: Epochs, adaptive: bool) -> tuple[StepSize, int | None]:
    """Return the step size, and Theorem 1's number of epochs if that applies."""
    limits, options = run.game.risk_range, run.options
    if adaptive or limits is None or options.epsilon is None:
        run.settings["step"] = "adaptive"
        regret = max(epochs.regret * epochs.count, 0) if epochs.count else 0
        return AdaptiveStep(len(epochs.totals), regret), None
    bound = limits[1] - limits[0]
    planned = hedge_epochs(run.aim, bound, len(epochs.totals))
    step = min(run.aim / bound, 1) / bound if bound else 0.0
    run.settings.update(step=step, epochs=planned, risk_bound=bound)
    _warn_if_endless(run, planned)
    return StepSize(step), planned


def _warn_if_endless(run: Run, count: float) -> None:
    if count > 1e10 and run.options.max_iterations is None and run.options.time_limit is None:
        advice = "ask for a larger one" if run.game.stochastic else "method='auto' is far faster"
        warnings.warn(
            f"Hedge may need {count:.1e} epochs for this epsilon; {advice}",
            ConvergenceWarning,
            stacklevel=10,
        )


def _play(run: Run, block: Iterator[tuple[Floats, Response]], epochs: Epochs) -> None:
    """Play a block of epochs, up to the deadline, and add them to the sums."""
    played: list[tuple[Floats, Response]] = []
    deadline = run.budget.deadline
    try:
        for epoch in block:
            played.append(epoch)
            if time.monotonic() > deadline:
                break
    finally:
        epochs.add([weights for weights, _ in played], [response for _, response in played])
        run.budget.iterations += len(played)
        run.referee.calls += len(played)


class _Oracle:
    """The opponent, as Algorithm 1 calls it. For speed, most checks wait for `Epochs`."""

    def __init__(self, run: Run, side: Side) -> None:
        self._game, self._other, self._descends = run.game, side.other, side.sign > 0
        self._labels: Any = run.game.player(side).strategies
        self._player = run.game.player(side.other)
        self.effort = replace(run.referee.effort, prove=False)

    def answer(self, weights: Floats) -> tuple[Response, Floats]:
        """Return the response to these weights, and the mixer's losses against it."""
        game, mixture = self._game, unchecked(self._labels, weights)
        response = ask(self._player, mixture, self.effort)
        risks = getattr(response, "risks", None)
        plain = type(risks) is np.ndarray and risks.shape == weights.shape and risks.dtype == float
        if risks is None or not plain or not math.isfinite(weights.dot(risks)):
            risks = game.risks_of(self._other, game.checked(self._other, response), mixture)
        response.risks = risks = risks.copy() if risks.flags.writeable else risks
        return response, risks if self._descends else -risks
