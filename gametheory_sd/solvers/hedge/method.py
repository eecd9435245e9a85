"""The multiplicative-weights engine: Algorithm 1 of the paper, from either side."""

import math
import time
import warnings
from dataclasses import replace

import numpy as np

from ...core.mixture import unchecked
from ...core.player import Effort, Response
from ...core.solution import Status
from ...core.types import Side
from ...errors import ConvergenceWarning, InputError
from ...numerics.arrays import Floats
from ..run import Run
from .epochs import Epochs
from .planning import hedge_epochs
from .weights import AdaptiveStep, FixedStep

_LONG_RUN = 20_000  # epochs, after which the regret tells how many more are needed


def hedge(run: Run, adaptive: bool = False) -> None:
    """Run mirror descent over listed rules, or mirror ascent over a listed Θ.

    With a declared range of length M and a stated ε, the step is Theorem 1's (ε − δ)/M². Otherwise,
    or if `adaptive`, it is AdaHedge's.
    """
    side, options = run.mixer(), run.options
    labels, oracle = run.game.player(side).strategies, run.game.player(side.other)
    assert labels is not None
    if run.game.player(side).stochastic or (oracle.stochastic and not run.game.risk_range):
        raise InputError("Hedge needs exact risks, or a stochastic oracle and a risk_range")
    epochs: Epochs = run.draws if run.draws and not run.draws.torn else Epochs(run, side, labels)
    if oracle.stochastic:
        run.draws, epochs.run = epochs, run
    elif run.start:
        start = run.ledger.best(side)
        assert start is not None
        epochs.resume(max(run.start_iterations, 1), start, run.start[side.other])
    learner, planned = _learner(run, side, epochs, adaptive)
    if planned is None and not options.early_stop and options.max_iterations is None:
        raise InputError("early_stop=False needs max_iterations, or both epsilon and a risk_range")
    last = min(
        options.max_iterations or math.inf, math.inf if options.early_stop else planned or math.inf
    )
    try:
        _iterate(run, side, learner, epochs, last)
    finally:  # an error, too, leaves the averages on record
        if epochs.count and not epochs.torn:
            if not options.early_stop:  # the result is the last average, even if not the best
                run.ledger.forget(side)
                run.ledger.forget(side.other)
            run.ledger.record(side.other, epochs.answers())
            run.ledger.record(side, own := epochs.own())
            run.average_risk = epochs.average_risk
    if epochs.count and not oracle.stochastic and (not options.early_stop or not run.closed):
        tolerance = min(run.aim / 1000, run.game.default_epsilon or math.inf)
        run.ask(side, own.mixture, prove=True, tolerance=tolerance, known=epochs.known(own.mixture))


def _iterate(
    run: Run, side: Side, learner: FixedStep | AdaptiveStep, epochs: Epochs, last: float
) -> None:
    """Play growing blocks of epochs, and look at the gap now and then."""
    early_stop, exact = run.options.early_stop, not run.game.player(side.other).stochastic
    effort = replace(run.effort, prove=False)
    checkpoint, retry = 1.0, 0.0
    patient = isinstance(learner, AdaptiveStep)  # no plan has told the user how long this may take
    while not (early_stop and run.closed) and not run.exhausted():
        if run.iterations >= last:
            run.status = Status.ITERATION_LIMIT
            return
        size = min(epochs.block_size, 1 + run.iterations // 16)
        effort = replace(effort, tolerance=run.aim / 1000)
        _play(run, side, learner, epochs, int(min(size, last - run.iterations)), effort)
        near = early_stop and epochs.regret <= run.aim and run.iterations >= retry
        if not near and run.iterations < checkpoint:
            continue
        if patient and run.iterations >= _LONG_RUN:
            patient = False
            excess = max(epochs.regret / run.aim, 0)
            _warn_if_endless(run, run.iterations * excess * excess)
        checkpoint, retry = 1.15 * run.iterations, 1.02 * run.iterations
        run.ledger.record(side.other, epochs.answers())
        own = epochs.own()
        if own.final or not early_stop:
            run.ledger.record(side, own)
        if early_stop and exact and not run.closed:  # the average's true worst case is lower
            run.ask(side, own.mixture, tolerance=run.aim / 100, known=epochs.known(own.mixture))
            if run.ready:
                run.prove()
            if max(epochs.regret, run.ledger.searched_gap) <= run.aim / 20:
                return  # if the gap is still open, round-off or a loose oracle keeps it so
        run.note()


def _learner(
    run: Run, side: Side, epochs: Epochs, adaptive: bool
) -> tuple[FixedStep | AdaptiveStep, int | None]:
    """Return the weights to update, and Theorem 1's number of epochs if that applies."""
    limits, options = run.game.risk_range, run.options
    if adaptive or limits is None or options.epsilon is None:
        run.settings["step"] = "adaptive"
        regret = max(epochs.regret * epochs.count, 0) if epochs.count else 0
        return AdaptiveStep(epochs.totals, side.sign, regret), None
    bound = limits[1] - limits[0]
    planned = hedge_epochs(run.aim, bound, len(epochs.totals))
    step = min(run.aim / bound, 1) / bound if bound else 0.0
    run.settings.update(step=step, epochs=planned, risk_bound=bound)
    _warn_if_endless(run, planned)
    return FixedStep(epochs.totals, side.sign, step), planned


def _warn_if_endless(run: Run, count: float) -> None:
    if count > 1e10 and run.options.max_iterations is None and run.options.time_limit is None:
        advice = "ask for a larger one" if run.game.stochastic else "method='auto' is far faster"
        warnings.warn(
            f"Hedge may need {count:.1e} epochs for this epsilon; {advice}",
            ConvergenceWarning,
            stacklevel=6,
        )


def _play(
    run: Run,
    side: Side,
    learner: FixedStep | AdaptiveStep,
    epochs: Epochs,
    count: int,
    effort: Effort,
) -> None:
    """Play a block of epochs. This is the hot loop: risks are checked once a block, in `epochs`."""
    game, other, deadline = run.game, side.other, run.deadline
    labels, respond = game.player(side).strategies, game.player(other).respond
    assert labels is not None
    shape = (len(labels),)
    played: list[Floats] = []
    responses: list[Response] = []
    try:
        for _ in range(count):
            mixture = unchecked(labels, learner.weights)
            response = respond(mixture, effort)
            risks = getattr(response, "risks", None)
            if type(risks) is not np.ndarray or risks.shape != shape or risks.dtype != float:
                risks = game.risks_of(other, game.checked(other, response), mixture)
            response.risks = risks.copy() if risks.flags.writeable else risks
            responses.append(response)
            played.append(mixture.weights)
            if not learner.update(risks) or time.monotonic() > deadline:
                break
    finally:
        epochs.add(played, responses[: len(played)])
        run.iterations += len(played)
        run.oracle_calls += len(played)
