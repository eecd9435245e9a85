"""`solve`: check the arguments, pick a solver, run it, and return what is certified."""

import contextlib
import time
import warnings
from collections.abc import Callable
from functools import partial, wraps
from numbers import Integral
from typing import Any, ParamSpec

import numpy as np

from ..core import checks
from ..core.game import BaseGame, refined
from ..core.origin import on_current_game
from ..core.player import Effort, keeping_answers
from ..core.result import Status, shortfall
from ..core.types import Side
from ..core.verify import require_proof
from ..errors import BrokenPromiseError, ConvergenceWarning, GameError, InputError, InputTypeError
from ..numerics import clock
from ..numerics.interrupts import Interrupts
from ..numerics.workers import Workers
from ..solution import Solution
from .cutting_planes import cutting_planes
from .double_oracle import double_oracle
from .matrix.methods import METHODS
from .mirror_descent.bundle.method import bundle
from .mirror_descent.hedge.method import hedge
from .preference.choice import checked_preference
from .run.outcome import outcome
from .run.run import Options, Run
from .stages import Solver, carry_out

_Arguments = ParamSpec("_Arguments")


def _warning(function: Callable[_Arguments, Solution]) -> Callable[_Arguments, Solution]:
    """Make `function` warn when its solution falls short."""

    @wraps(function)
    def warn(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Solution:
        solution = function(*args, **kwargs)
        if not solution.converged:
            warnings.warn(shortfall(solution), ConvergenceWarning, stacklevel=2)
        return solution

    return warn


@_warning
@on_current_game
def solve(
    game: BaseGame,
    epsilon: float | None = None,
    method: str = "auto",
    max_iterations: int | None = None,
    time_limit: float | None = None,
    seed: Any = None,
    confidence: float = 0.95,
    start: Any = None,
    executor: Any = None,
    progress: Any = None,
    *,
    early_stop: bool = True,
    side: str | None = None,
    prefer: Any = None,
    prove: bool | None = None,
) -> Solution:
    """Find a minimax rule and a least-favorable prior, with a certificate.

    Parameters
    ----------
    game
        The game.
    epsilon
        The certified gap to reach, in the risk's units, with the oracle's δ included. By default
        the model's own, or enough for five digits of the value (two if the risks are random).
    method
        "auto"; "hedge" (Algorithm 1 of the paper); "bundle" (the same with a memory);
        "cutting-planes"; "double-oracle"; and for matrices "simplex", "first-order" and
        "interior-point". A model may add its own.
    max_iterations, time_limit
        At either limit (the time is in seconds), return the best certificate so far and warn.
    seed
        An integer or a NumPy generator, for random risks. The same seed gives the same answer.
    confidence
        The probability with which a probabilistic certificate holds.
    start
        An earlier `Solution`, or a pair `(rule, prior)`, to go on from. Its bounds are recomputed.
    executor
        A `concurrent.futures.Executor` or a Dask client, for risk functions and simulations.
    progress
        None shows a bar on long runs in a terminal or a notebook. True or False forces that.
        A function is called with each `Step` in its place.
    early_stop
        For "hedge", False runs all the epochs that `hedge_epochs` gives.
    side
        Where both players' strategies are listed, whose are mixed by "hedge", "bundle" and
        "cutting-planes": "statistician" (mirror descent) or "nature" (mirror ascent).
    prefer
        Which rule to return, of those within ε of minimax. "spread" gives the most even weights,
        and is the default with an oracle; "sparse" gives few rules; a prior gives the least Bayes
        risk.
    prove
        For a continuous Θ with no declared constant. None reads a proof off your functions (see
        docs/background/proofs.md) if that takes little more than the search, and else gives a
        "searched" bound. True insists, or raises an error that says why it cannot be done. False
        seeks no such proof, and calls your functions on plain numbers only.

    Returns
    -------
    Solution
        The rule, the prior and their certificate. If the gap is still above `epsilon`, a
        `ConvergenceWarning` is given too.

    Raises
    ------
    BaseException
        Whatever an oracle raises, and Ctrl-C. Its `solution` is the best so far, or None.

    Examples
    --------
    >>> solution = gt.solve(gt.Game.from_matrix([[0, 2], [1, 0]], rules=["wait", "act"]))
    >>> solution.rule, round(solution.value, 4), solution.certificate.guarantee
    (Mixture('wait': 0.3333, 'act': 0.6667), 0.6667, 'proved')
    """
    if not isinstance(game, BaseGame):
        raise InputTypeError(
            f"game must be a gt.Game, not {type(game).__name__}; for a table, use Game.from_matrix"
        )
    game = game.suited_to(method=method if prefer is None or isinstance(prefer, str) else None)
    epsilon = None if epsilon is None else checks.positive("epsilon", epsilon)
    time_limit = None if time_limit is None else checks.positive("time_limit", time_limit)
    if max_iterations is not None:
        max_iterations = checks.count("max_iterations", max_iterations)
    mixer = None if side is None else checks.side(side)
    if not early_stop and (method != "hedge" or prefer is not None):
        raise InputError("early_stop=False is for method='hedge' alone, without prefer=")
    began, hurried = time.monotonic(), False
    if epsilon is not None:
        game = refined(game, epsilon, clock.after(time_limit))
        hurried = time.monotonic() - began >= (time_limit or np.inf) / 2
        delta = (game.statistician.delta or 0) + (game.nature.delta or 0)
        if epsilon <= delta:
            raise InputError(
                f"epsilon = {epsilon:g} must be above the oracle's delta = {delta:g}, "
                "which is part of the certified gap"
            )
    seed = _seed(seed, game)
    effort = Effort(
        workers=Workers(executor),
        rng=np.random.default_rng(seed or 0),
        confidence=checks.one_sided(confidence),
        insist=checks.optional_flag("prove", prove),
    )
    if prove and game.stochastic:
        raise InputError("prove=True, but random risks allow only a probabilistic certificate")
    prefer = checked_preference(prefer, game)
    if game.stochastic and mixer is None:
        mixer = _exactly_answered(game, None)
    options = Options(epsilon, max_iterations, time_limit, bool(early_stop), mixer)
    run = Run(game, options, effort, progress, began)
    run.settings.update(
        max_iterations=max_iterations, time_limit=time_limit, seed=seed,
        confidence=float(confidence), early_stop=bool(early_stop), side=side and str(side),
        prefer=prefer,
    )  # fmt: skip
    run.method, solver = _solver(game, method, mixer)
    try:
        with keeping_answers(game.sources), run.on_the_clock():
            carry_out(run, solver, start, prefer, solve_quietly)
        if run.budget.status in (None, Status.UNPROVED) and (hurried or run.budget.late):
            run.budget.status = Status.TIME_LIMIT
        solution = outcome(run)
        assert solution is not None
        if prove:
            require_proof(solution.certificate)
    except BaseException as error:
        with Interrupts():
            _attach_solution(error, run)
        raise
    finally:
        run.bar.close()
    return solution


solve_quietly: Callable[..., Solution] = vars(solve)["__wrapped__"]
"""`solve` without the warning, for callers who read the status."""


def _seed(seed: Any, game: BaseGame) -> int | None:
    """Return the seed as an integer that repeats the run; a fresh one if the risks are random."""
    if isinstance(seed, Integral):
        return checks.count("seed", seed, least=0)
    if isinstance(seed, np.random.Generator | np.random.SeedSequence) or (
        seed is None and game.stochastic
    ):
        return int(np.random.default_rng(seed).integers(2**53))
    if seed is not None:
        raise InputTypeError(f"seed must be an integer or a NumPy generator, not {seed!r}")
    return None


def _exactly_answered(game: BaseGame, asked: Side | None) -> Side | None:
    """Return a side that has a list, and whose opponent gives exact risks against it."""
    for side in Side if asked is None else [asked]:
        if game.player(side).strategies is not None and not game.player(side.other).stochastic:
            return side
    return None


def _solver(game: BaseGame, method: str, side: Side | None) -> tuple[str, Solver]:
    """Return the solver of that name among those that suit the game. The first is the default."""
    suited: dict[str, Solver] = dict(game.methods)
    if game.tabulate is not None:
        suited |= METHODS
    if game.constrained or (game.stochastic and suited):
        pass  # the general methods would mix strategies freely, or take bounds for risks
    elif game.statistician.strategies is None and game.nature.strategies is None:
        suited.setdefault("double-oracle", double_oracle)
    elif game.stochastic and not _exactly_answered(game, side):
        suited.setdefault("hedge", partial(hedge, adaptive=method == "auto"))
    else:
        suited.setdefault("bundle", bundle)
        for name in ("cutting-planes", "double-oracle"):  # with a list, the two are one method
            suited.setdefault(name, cutting_planes)
        suited.setdefault("hedge", hedge)
    if method == "auto":
        return next(iter(suited.items()))
    if not isinstance(method, str) or method not in suited:
        names = ", ".join(map(repr, dict.fromkeys(["auto", *suited])))
        raise InputError(f"method {method!r} is not one of those that suit this game: {names}")
    return method, suited[method]


def _attach_solution(error: BaseException, run: Run) -> None:
    if isinstance(error, BrokenPromiseError):  # an oracle that broke one may have broken any
        run.draws = None  # so that no later run goes on from them
        for side in Side:
            if error.against in (side, None):
                run.ledger.retract(side)
    solution = None
    with contextlib.suppress(GameError):  # crossed bounds make no solution
        solution = outcome(run, interrupted=True)
    with contextlib.suppress(AttributeError):  # an exception may be frozen
        error.solution = solution  # type: ignore[attr-defined]
        if solution is not None:
            error.add_note("The best solution so far is in this exception's .solution.")
