"""What a solver works with."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.game import BaseGame
from ...core.mixture import Mixture
from ...core.player import Effort, Response, SearchingPlayer, is_answering
from ...core.result import Status
from ...core.types import Side
from ...errors import InputError
from ...numerics import clock
from .budget import Budget
from .history import History
from .progress import GapBar
from .referee import Referee
from .reserve import Reserve
from .target import Options, Target


class Run:
    """One call of `solve`.

    A solver loops `while run.proceed()`, hands mixtures to `ask`, and calls `proving.prove` when
    `ready`. If it returns with the gap still open and no limit reached, it has stalled.

    Attributes
    ----------
    target, budget, referee, ledger, history
        The gap to reach, the limits, the way to a bound, the best bounds, and their past.
    reserve
        Keeps rough proofs in hand, under a time limit.
    start
        The checked mixtures to start from, by side; empty if there are none.
    draws
        Where risks are random, what the solver has drawn: kept so that a later run can go on.
    answers
        By the side that mixes, the memory of the oracle's answers, if a solver keeps one.
    method, settings, average_risk
        These go into the solution. A solver may set them.
    """

    def __init__(
        self,
        game: BaseGame,
        options: Options,
        effort: Effort,
        progress: Any = False,
        began: float | None = None,
    ) -> None:
        self.game, self.options = game, options
        self.target, self.budget = Target(game, options), Budget(options, began or time.monotonic())
        self.referee = Referee(self.target, replace(effort, deadline=self.budget.deadline))
        self.ledger, self.history, self.bar = self.referee.ledger, History(), GapBar(progress)
        self.start: dict[Side, Mixture] = {}
        self.start_iterations = 0
        self.draws: Any = None
        self.answers: dict[Side, Any] = {}
        self.method = ""
        self.settings: dict[str, Any] = {}
        self.average_risk: float | None = None
        limit = options.time_limit or math.inf
        self.reserve = Reserve(self.referee, self.budget, self.target, limit)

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
            yield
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
            self.bar.update(self.history.note(self.budget, self.ledger), self.target.epsilon)
        self.reserve.renew()

    def ask(self, side: Side, mixture: Mixture, **how: Any) -> Response:
        """Get the opponent's response to `side`'s mixture, and record the bound that follows."""
        entry, response = self.referee.examine(side, mixture, **how)
        self.ledger.record(side, entry)
        return response

    def enough(self, side: Side) -> float:
        """Return the most that a mixture may lose to the oracle's answer, to replace the best."""
        searches = isinstance(self.game.player(side.other), SearchingPlayer)
        return (self.target.search_aim if searches else self.aim) - self.ledger.attained(side.other)
