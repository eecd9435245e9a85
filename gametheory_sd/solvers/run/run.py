"""What a solver works with: the run, its options and its limits."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.certificate import Certificate
from ...core.game import BaseGame
from ...core.mixture import Mixture
from ...core.player import Effort, Response, is_answering
from ...core.result import Status
from ...core.types import Side
from ...errors import InputError, OutOfTimeError
from ...numerics import clock
from .progress import GapBar
from .referee import Referee
from .reserve import Reserve
from .target import Target

_OVERTIME = 0.4  # seconds, beyond an eighth of the limit, after which a run is cut off


@dataclass(frozen=True)
class Options:
    """The checked arguments of `solve` that steer a solver."""

    epsilon: float | None
    max_iterations: int | None
    time_limit: float | None
    early_stop: bool
    side: Side | None


class Budget:
    """Counts iterations, and tells when a limit is reached.

    Attributes
    ----------
    deadline, cutoff
        When to stop, and when to abandon what has not stopped, on the clock of `time.monotonic`.
    cut_off
        Whether some work was abandoned.
    status
        Why the run must end; None while it may go on.
    """

    def __init__(self, options: Options, began: float) -> None:
        self._began, self._most = began, options.max_iterations or math.inf
        self.deadline = began + (options.time_limit or math.inf)
        self.cutoff = self.deadline + (options.time_limit or 0) / 8 + _OVERTIME
        self.iterations, self.cut_off = 0, False
        self.status: Status | None = None

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def left(self) -> float:
        """The number of iterations that may still begin."""
        return self._most - self.iterations

    @property
    def late(self) -> bool:
        return time.monotonic() >= self.deadline

    @contextmanager
    def at_most(self, iterations: int) -> Iterator[None]:
        """Allow a `with` block no more than so many iterations. Using them up ends no run."""
        most, self._most = self._most, min(self._most, self.iterations + iterations)
        try:
            yield
        finally:
            self._most = most
            if self.status is Status.ITERATION_LIMIT and self.left > 0:
                self.status = None

    def exhausted(self) -> bool:
        """Tell whether a limit is reached, and set the status if so. One iteration always runs."""
        if self.left <= 0:
            self.status = Status.ITERATION_LIMIT
        elif self.iterations and self.late:
            self.status = Status.TIME_LIMIT
        return self.status is not None


class Run:
    """One call of `solve`.

    A solver loops `while run.proceed()`, hands mixtures to `ask`, and calls `proving.prove` when
    `ready`. If it returns with the gap still open and no limit reached, it has stalled.

    Attributes
    ----------
    start
        The checked mixtures to start from, by side; empty if there are none.
    draws
        Where risks are random, what the solver has drawn: kept so that a later run can go on.
    answers
        By the side that mixes, the memory of the oracle's answers, if a solver keeps one.
    method, settings, average_risk, searched
        These go into the solution. A solver may set them.
    """

    def __init__(
        self, game: BaseGame, options: Options, effort: Effort, progress: Any, began: float
    ) -> None:
        self.game, self.options = game, options
        self.target, self.budget = Target(game, options.epsilon), Budget(options, began)
        self.referee = Referee(self.target, replace(effort, deadline=self.budget.deadline))
        self.reserve = Reserve(self.referee, began, options.time_limit or math.inf)
        self.ledger, self.bar = self.target.ledger, GapBar(progress)
        self.start: dict[Side, Mixture] = {}
        self.start_iterations, self.method = 0, ""
        self.draws: Any = None
        self.answers: dict[Side, Any] = {}
        self.settings: dict[str, Any] = {}
        self.average_risk: float | None = None
        self.searched: Certificate | None = None

    @property
    def aim(self) -> float:
        """The gap that a solver must reach."""
        return self.target.aim

    @property
    def closed(self) -> bool:
        """Whether the certified gap is within ε."""
        return self.ledger.gap <= self.target.epsilon

    @property
    def ready(self) -> bool:
        """Whether the search has left enough of ε for a proof to be worth trying."""
        return bool(self.ledger.pending) and self.ledger.searched_gap <= self.target.search_aim

    @property
    def slow(self) -> bool:
        """Whether the method is Hedge, with which each digit costs a hundred times the last."""
        return self.method == "hedge"

    @contextmanager
    def on_the_clock(self) -> Iterator[None]:
        """Run a `with` block under the deadline, and leave it at the cutoff.

        With no pair on record, a player's answer is awaited, and then any pair will do.
        """
        budget, ledger = self.budget, self.ledger

        def due() -> bool:
            if time.monotonic() < budget.cutoff:
                return False
            if not all(map(ledger.best, Side)) and (is_answering() or self._diffuse() is None):
                return False
            budget.status, budget.cut_off = Status.TIME_LIMIT, True
            return True

        with clock.until(budget.deadline), clock.cutoff(due if budget.cutoff < math.inf else None):
            try:
                yield
            except OutOfTimeError:  # in a wait for workers
                if not (budget.late and all(map(ledger.best, Side))):
                    raise
                budget.status, budget.cut_off = Status.TIME_LIMIT, True
        if budget.cut_off and not all(map(ledger.best, Side)) and (prior := self._diffuse()):
            rule = self.ask(Side.NATURE, self.game.mixture(Side.NATURE, prior)).strategy
            if ledger.best(Side.STATISTICIAN) is None:
                self.ask(Side.STATISTICIAN, self.game.mixture(Side.STATISTICIAN, Mixture([rule])))
        if budget.cut_off and not ledger.has_proofs:
            self.reserve.last_proofs()
        if budget.late:
            ledger.draw_on_reserve(self.closed)

    def _diffuse(self) -> Mixture | None:
        """Return a prior from all over Θ, if any prior and its Bayes rule make a solution."""
        game = self.game
        if game.constrained or game.stochastic or game.tabulate is not None:
            return None
        if game.nature.strategies is not None:
            return Mixture(game.nature.strategies)
        if game.domain is None:
            return None
        grid = game.domain.grid()
        picks = np.unique(np.linspace(0, len(grid) - 1, 9).astype(int))
        return Mixture([game.domain.label(point) for point in grid[picks]])

    def mixer(self) -> Side:
        """Return the side whose listed strategies a solver mixes."""
        sides = Side if self.options.side is None else [self.options.side]
        for side in sides:
            if self.game.player(side).strategies is not None:
                return side
        whose = self.options.side or "one"
        raise InputError(f"method {self.method!r} needs the {whose} player's strategies as a list")

    def proceed(self) -> bool:
        """Start another iteration, unless the gap is closed or a limit is reached."""
        self.note()
        if self.closed or self.budget.status or self.budget.exhausted():
            return False
        self.budget.iterations += 1
        return True

    def rounds(self, patience: Callable[[], int], progress: float = 0.999) -> Iterator[None]:
        """Proceed, until so many iterations in a row leave over this share of the searched gap."""
        least, waited = math.inf, 0
        while waited <= patience() and self.proceed():
            yield
            gap = self.ledger.searched_gap
            least, waited = (gap, 0) if gap < progress * least else (least, waited + 1)

    def restart(self) -> None:
        """Make the best mixtures so far the start of the next solver."""
        for side, entry in self.ledger.incumbent.items():
            self.start[side] = self.game.in_full(side, entry.mixture)

    def weary(self, iterations: int) -> bool:
        """Tell whether a slow method has spent enough on digits that nobody asked for."""
        target, options = self.target, self.options
        if target.fixed or options.max_iterations or options.time_limit:
            return False
        return self.budget.iterations >= iterations and self.ledger.gap <= target.coarsest

    def note(self) -> None:
        """Put the present bounds in the history and on the progress bar. Renew the reserve."""
        if self.budget.iterations:
            step = self.ledger.note(self.budget.iterations, self.budget.seconds)
            self.bar.update(step, self.target.epsilon)
        self.reserve.renew()

    def ask(self, side: Side, mixture: Mixture, **how: Any) -> Response:
        """Get the opponent's response to `side`'s mixture, and record the bound that follows."""
        entry, response = self.referee.examine(side, mixture, **how)
        self.ledger.record(side, entry)
        return response
