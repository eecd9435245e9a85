"""One call of `solve`: the limits, the count of work, and the way to the certificate."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.certificate import Bound, Guarantee, certify
from ...core.game import BaseGame
from ...core.mixture import Mixture
from ...core.player import Effort, Response, SearchingPlayer, listed
from ...core.solution import Solution, Status, Step
from ...core.types import Side
from ...core.verify import assess, uncrossed
from ...errors import InputError
from ...numerics.arrays import Floats
from ...numerics.rounding import add_up, average
from .ledger import Entry, Ledger
from .progress import GapBar
from .target import Options, Target

_MOST_STEPS = 2000  # in the history; past this, every other one is dropped


class Run(Target):
    """What a solver works with.

    A solver loops `while run.proceed()`, hands mixtures to `ask` or `tally`, and calls `prove`
    when `ready`. If it returns with the gap still open and no limit reached, it has stalled.

    Attributes
    ----------
    start
        The checked mixtures to start from, by side; empty if there are none.
    draws
        Where risks are random, what the solver has drawn: kept so that a later run can go on.
    settings
        Goes into `Solution.settings`. A solver may add to it.
    """

    def __init__(
        self, game: BaseGame, options: Options, effort: Effort, progress: Any = False
    ) -> None:
        super().__init__(game, options)
        self.began = time.monotonic()
        self.deadline = self.began + (options.time_limit or math.inf)
        self.effort = replace(effort, deadline=self.deadline)
        self.bar = GapBar(progress)
        self.ledger = Ledger()
        self.start: dict[Side, Mixture] = {}
        self.start_iterations = 0
        self.draws: Any = None
        self.method = ""
        self.settings: dict[str, Any] = {}
        self.average_risk: float | None = None
        self.iterations = self.oracle_calls = 0
        self.status: Status | None = None
        self._history: list[Step] = []
        self._chances: dict[Side, list[float]] = {side: [] for side in Side}

    # The state of the gap.

    @property
    def closed(self) -> bool:
        """Whether the certified gap is within ε."""
        return self.ledger.gap <= self.epsilon

    @property
    def ready(self) -> bool:
        """Whether the search has left enough of ε for a proof to be worth trying."""
        pending = any(not entry.final for entry in self.ledger.incumbent.values())
        return pending and self.ledger.searched_gap <= self.search_aim

    def mixer(self) -> Side:
        """Return the side whose listed strategies a solver mixes."""
        sides = Side if self.options.side is None else [self.options.side]
        for side in sides:
            if self.game.player(side).strategies is not None:
                return side
        whose = self.options.side or "one"
        raise InputError(f"method {self.method!r} needs the {whose} player's strategies as a list")

    # The loop.

    def proceed(self) -> bool:
        """Start another iteration, unless the gap is closed or a limit is reached."""
        self.note()
        if self.closed or self.status or self.exhausted():
            return False
        self.iterations += 1
        return True

    def exhausted(self) -> bool:
        """Tell whether a limit is reached, and set the status if so. One iteration always runs."""
        if self.iterations >= (self.options.max_iterations or math.inf):
            self.status = Status.ITERATION_LIMIT
        elif self.iterations and time.monotonic() >= self.deadline:
            self.status = Status.TIME_LIMIT
        return self.status is not None

    def note(self) -> None:
        """Put the present bounds in the history and on the progress bar."""
        if not self.iterations:
            return
        ledger = self.ledger
        step = Step(
            self.iterations,
            time.monotonic() - self.began,
            -ledger.bound(Side.NATURE),
            ledger.bound(Side.STATISTICIAN),
            -ledger.attained(Side.NATURE),
            ledger.attained(Side.STATISTICIAN),
        )
        if self._history and self._history[-1].iteration == step.iteration:
            self._history.pop()
        if len(self._history) >= _MOST_STEPS:
            del self._history[1::2]
        self._history.append(step)
        self.bar.update(step, self.epsilon)

    # The ways to a bound.

    def ask(self, side: Side, mixture: Mixture, **how: Any) -> Response:
        """Get the opponent's response to `side`'s mixture, and record the bound that follows."""
        entry, response = self.examine(side, mixture, **how)
        self.ledger.record(side, entry)
        return response

    def examine(
        self,
        side: Side,
        mixture: Mixture,
        *,
        prove: bool = False,
        tolerance: float | None = None,
        known: float = -math.inf,
    ) -> tuple[Entry, Response]:
        """Get the opponent's response to `side`'s mixture, and the entry that follows from it.

        `known` is the most that earlier answers make the mixture lose.
        """
        searches = isinstance(self.game.player(side.other), SearchingPlayer)
        if tolerance is None and searches and self.ledger.searched_gap < math.inf:
            tolerance = max(self.ledger.searched_gap, self.aim) / 20
        elif tolerance is None and (self.options.epsilon or self.game.default_epsilon):
            tolerance = self.aim / 20
        turn = len(self._chances[side]) + 1  # the shares 1/(n (n + 1)) sum to one
        confidence = 1 - (1 - self.effort.confidence) / (turn * (turn + 1))
        effort = replace(self.effort, prove=prove, tolerance=tolerance, confidence=confidence)
        self.oracle_calls += 1
        response = self.game.respond(side.other, mixture, effort)
        attained, bound = assess(self.game, side, mixture, response)
        entry = Entry(mixture, attained, self._jointly(side, bound), prove or not searches)
        entry.meet(known, self.noise)
        for answer in (response, *response.others):
            if answer.risks is not None:
                self.observe(float(answer.risks.min()), float(answer.risks.max()))
                self._confront(side, mixture, answer.risks)
        return entry, response

    def prefer(self, side: Side, entry: Entry, gap: float) -> bool:
        """Take a plainer mixture if it leaves at most `gap`, and undoes no earlier iteration."""
        for step in reversed(self._history):
            if step.iteration < self.iterations:
                reported = step.upper if side is Side.STATISTICIAN else -step.lower
                gap = gap if entry.bound.loss <= reported or not entry.final else -math.inf
                break
        return self.ledger.prefer(side, entry, gap)

    def _jointly(self, side: Side, bound: Bound) -> Bound:
        """Restate a probabilistic bound for a ledger that keeps the best of many.

        That one is wrong only if one of them is, so their chances of failure add up. Once they
        pass what the run allows, it goes on with searched bounds.
        """
        if bound.guarantee is not Guarantee.PROBABILISTIC:
            return bound
        self._chances[side].append(1 - bound.confidence)
        if sum(self._chances[side]) <= 1 - self.effort.confidence:
            return replace(bound, confidence=self.effort.confidence)
        held = self.ledger.certified.get(side)
        if held is not None and held.bound.guarantee is Guarantee.PROBABILISTIC:
            del self.ledger.certified[side]  # it would outrank every later answer
        basis = "answers that together fall short of the confidence asked for"
        return Bound(bound.loss, Guarantee.SEARCHED, basis)

    def tally(self, side: Side, mixture: Mixture, risks: Floats) -> None:
        """Record a mixture from its risks: row k holds strategy k's against every opponent."""
        losses, ceilings = average(mixture.weights, risks, side.sign)
        self.record(side, mixture, float(losses.max()), float(ceilings.max()))

    def record(self, side: Side, mixture: Mixture, attained: float, most: float) -> None:
        """Record a mixture that loses at most `most` to each listed strategy of the opponent."""
        bound = Bound(add_up(most, self.game.risk_error), Guarantee.PROVED, listed(side.other))
        self.ledger.record(side, Entry(mixture, attained, bound))

    def prove(self) -> dict[Side, Response]:
        """Give full effort to the incumbents that lack it. Return the responses, by whose mixture.

        If the proofs leave the gap open though they find nothing worse, the run ends as unproved.
        """
        ledger = self.ledger
        pending = [side for side, entry in ledger.incumbent.items() if not entry.final]
        if not pending:
            return {}
        gap = max(ledger.searched_gap, 0)
        spare = 0.9 * (self.aim - gap) if gap <= self.search_aim else gap / 10
        responses = {side: self._prove(side, spare / len(pending)) for side in pending}
        if self.closed:
            return responses
        rise = ledger.searched_gap - gap
        slack = ledger.gap - ledger.searched_gap - self.slack
        if rise > spare / 20 and spare / 100 < slack <= 1.05 * spare:
            for side in pending:  # the proof did as asked, so a tighter one may yet do
                ledger.incumbent[side].final = False
        elif rise <= spare / 2 and ledger.searched_gap <= self.search_aim:
            late = time.monotonic() >= self.deadline
            self.status = self.status or (Status.TIME_LIMIT if late else Status.UNPROVED)
        return responses

    def _prove(self, side: Side, tolerance: float) -> Response:
        entry = self.ledger.incumbent[side]
        merged, same = self._merge(side, entry.mixture)
        if same:
            entry.mixture = merged
        else:  # the entry may be the certified one too, whose bound is for its own mixture
            guess = replace(entry.bound, guarantee=Guarantee.SEARCHED)
            self.ledger.incumbent[side] = Entry(merged, entry.attained, guess, final=False)
        return self.ask(
            side,
            merged,
            prove=True,
            tolerance=tolerance if tolerance < math.inf else None,
            known=entry.attained if same else -math.inf,
        )

    def _merge(self, side: Side, mixture: Mixture) -> tuple[Mixture, bool]:
        """Return a mixture in the form to report, and whether it is still the same mixture."""
        player = self.game.player(side)
        merged = player.merge(mixture)
        if merged.strategies is not mixture.strategies and player.strategies is not None:
            merged = self.game.mixture(side, merged)
        same = merged.strategies is mixture.strategies
        return merged, same and np.array_equal(merged.weights, mixture.weights)

    def confront(self, entry: Entry, loss: float) -> None:
        """Correct an entry that a later answer makes lose `loss`."""
        entry.meet(loss, self.noise)

    def _confront(self, side: Side, asked: Mixture, risks: Floats) -> None:
        for entry in self.ledger.entries(side):
            if entry.mixture.strategies is asked.strategies:
                self.confront(entry, side.sign * float(entry.mixture.weights @ risks))

    # The end.

    def finish(self) -> None:
        """Prove what is still unproved, and put both mixtures in the form to report."""
        if self.options.time_limit is not None:
            grace = time.monotonic() + self.options.time_limit / 10
            self.effort = replace(self.effort, deadline=max(self.deadline, grace))
        if not self.closed:
            self.prove()
        for side, entry in list(self.ledger.certified.items()):
            merged, same = self._merge(side, entry.mixture)
            if not same:
                self.ledger.forget(side)
                self.ask(side, merged, prove=True, tolerance=self.aim / 20)
        self.note()

    def solution(self, interrupted: bool = False) -> Solution | None:
        """Return the best solution so far, or None if a side has no mixture yet."""
        rule, prior = (self.ledger.best(side) for side in Side)
        if rule is None or prior is None:
            return None
        certificate = uncrossed(rule.bound, prior.bound, self.noise)
        status = self.status or Status.STALLED
        if interrupted:
            status = Status.INTERRUPTED
        elif certificate.gap <= self.epsilon:
            status = Status.CONVERGED
        searched = None
        attained_gap = rule.attained + prior.attained
        if status is not Status.CONVERGED and certificate.gap > 1.2 * attained_gap + self.aim:
            ends = (rule.attained, max(prior.attained, -rule.attained))
            searched = certify(*(Bound(end, Guarantee.SEARCHED, "the search") for end in ends))
        return Solution(
            rule=self._reported(Side.STATISTICIAN, rule.mixture),
            prior=self._reported(Side.NATURE, prior.mixture),
            certificate=certificate,
            status=status,
            epsilon=self.epsilon,
            method=self.method,
            iterations=self.iterations,
            oracle_calls=self.oracle_calls,
            seconds=time.monotonic() - self.began,
            history=tuple(self._history),
            searched=searched,
            average_risk=self.average_risk,
            settings=self.settings,
            game=self.game,
        )

    def _reported(self, side: Side, mixture: Mixture) -> Mixture:
        if self.game.player(side).strategies is not None:
            mixture = self.game.mixture(side, mixture)
        merged, same = self._merge(side, mixture)
        result = merged if same else mixture
        result.weights.flags.writeable = False
        return result
