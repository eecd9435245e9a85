"""From a solver's mixtures to entries in the ledger. Every bound of a run comes this way."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.certificate import Bound, Guarantee
from ...core.mixture import Mixture, detached, same_strategies, unchecked
from ...core.player import Effort, InfeasibleError, Response, SearchingPlayer, is_ours, listed
from ...core.table import Table
from ...core.types import Side
from ...core.verify import assess
from ...numerics.arrays import Floats
from ...numerics.rounding import add_up, average
from .ledger import Entry
from .target import Target

_MOST_RESTORATIONS = 24


class Chances:
    """The chances that one side's bounds fail. The best of many is wrong only if one is."""

    def __init__(self, confidence: float) -> None:
        self._confidence, self._count, self._spent = confidence, 0, 0.0

    @property
    def needed(self) -> float:
        """The confidence to ask of the next bound. The shares 1/(n (n + 1)) sum to one."""
        turn = self._count + 1
        return 1 - (1 - self._confidence) / (turn * (turn + 1))

    def charge(self, bound: Bound) -> Bound:
        """Restate a probabilistic bound as one of many; as searched, once the account is empty."""
        self._count += 1
        self._spent += 1 - bound.confidence
        if self._spent <= 1 - self._confidence:
            return replace(bound, confidence=self._confidence)
        basis = "answers that together fall short of the confidence asked for"
        return Bound(bound.loss, Guarantee.SEARCHED, basis)


class Referee:
    """Asks the players, counts the `calls`, and holds each answer against earlier promises."""

    def __init__(self, target: Target, effort: Effort) -> None:
        self.game, self.ledger, self.target = target.game, target.ledger, target
        self.effort, self.calls = effort, 0
        self._chances = {side: Chances(effort.confidence) for side in Side}

    def examine(
        self,
        side: Side,
        mixture: Mixture,
        *,
        prove: bool = False,
        tolerance: float | None = None,
        known: float = -math.inf,
        **more: Any,
    ) -> tuple[Entry, Response]:
        """Get the opponent's response to `side`'s mixture, and the entry that follows from it.

        `known` is the most that earlier answers make the mixture lose. The rest is of `Effort`.
        """
        target, gap = self.target, self.ledger.searched_gap
        searches = isinstance(self.game.player(side.other), SearchingPlayer)
        if tolerance is None and searches and gap < math.inf:
            tolerance = max(gap, target.aim) / 20
        elif tolerance is None and (target.fixed or self.game.default_epsilon):
            tolerance = target.aim / 20
        confidence = self._chances[side].needed
        effort = replace(
            self.effort, prove=prove, tolerance=tolerance, confidence=confidence, **more
        )
        self.calls += 1
        asked, (mixture, response) = mixture, self._respond(side, mixture, effort)
        known = known if mixture is asked else -math.inf
        attained, bound = assess(self.game, side, mixture, response)
        final = (prove or not searches) and not response.unfinished
        if searches and bound.guarantee is Guarantee.SEARCHED:  # one cut short closes no gap
            in_time = self.game.stochastic or time.monotonic() <= effort.deadline
            final = final and in_time and response.margin < math.inf
        entry = Entry(mixture, attained, self._jointly(side, bound), final)
        if prove and self.game.constrained and bound.guarantee is Guarantee.SEARCHED:
            self._forfeit(side)
        if response.risks is not None:
            entry.mean_abs_risk = float(mixture.weights @ np.abs(response.risks))
        entry.meet(side, known, target.noise)
        given_up = prove and final and entry.searched and not effort.insist
        if given_up and self.ledger.bound(side) > entry.bound.loss:
            self.ledger.certified.pop(side, None)  # or that looser proof would always win
        for answer in (response, *response.others):
            if answer.risks is not None:
                target.observe(answer.risks)
                for held in self.ledger.entries(side):
                    if held.mixture.strategies is mixture.strategies:
                        held.meet_answers(side, answer.risks[:, None], target.noise)
        return entry, response

    def tally(self, side: Side, mixture: Mixture, risks: Floats) -> None:
        """Record a mixture from its risks: row k holds strategy k's against every opponent."""
        losses, upper_bounds = average(mixture.weights, risks, side.sign)
        worst = risks[:, losses.argmax()]
        entry = self._listed(side, mixture, float(losses.max()), float(upper_bounds.max()), worst)
        self.ledger.record(side, entry)

    def on_table(self, table: Table, side: Side, weights: Floats) -> tuple[Entry, Floats]:
        """Return the entry for weights on the game's table, and their loss to each opponent."""
        self.calls += 1
        losses, most = table.losses(side, weights, self.target.aim)
        risks = table.risks_of(side.other, best := int(losses.argmax()))
        mixture = unchecked(table.labels(side), weights)
        return self._listed(side, mixture, float(losses[best]), most, risks), losses

    def _listed(
        self, side: Side, mixture: Mixture, attained: float, most: float, risks: Floats
    ) -> Entry:
        """Return the entry of a mixture that loses at most `most` to each listed opponent.

        `risks` are those of its strategies against the best of these. While the value may be zero,
        their mean size leaves out zeros, so that a sparse table is held to a dense one's digits.
        """
        bound = Bound(add_up(most, self.game.risk_error), Guarantee.PROVED, listed(side.other))
        entry = Entry(mixture, attained, bound)
        if not self.target.fixed:
            self.target.observe(risks)
            counted = max(mixture.weights @ (risks != 0), 1e-4) if attained >= 0 else 1
            entry.mean_abs_risk = float(mixture.weights @ np.abs(risks) / counted)
        return self.from_risks(entry)

    def from_risks(self, entry: Entry) -> Entry:
        """Return an entry that was added up from responses' risks, as far as those can be trusted.

        If they are only approximate, the opponent has yet to be asked for a proof.
        """
        if self.game.exact_risks:
            return entry
        return replace(entry, bound=replace(entry.bound, guarantee=Guarantee.SEARCHED), final=False)

    def _respond(self, side: Side, mixture: Mixture, effort: Effort) -> tuple[Mixture, Response]:
        """Return the response. A rule that breaks a constraint is first scaled down to meet it."""
        found: list[Response] = []
        for tries_left in reversed(range(_MOST_RESTORATIONS)):
            try:
                response = self.game.respond(side.other, mixture, effort)
                break
            except InfeasibleError as error:
                if not tries_left:
                    raise
                if (held := self.ledger.incumbent.get(side)) and held.mixture is mixture:
                    del self.ledger.incumbent[side]
                self._forfeit(side)
                found, mixture = [*found, error.found, *error.found.others], error.restored()
        if found:
            response.others = [*response.others, *(Response(x.strategy, None, None) for x in found)]
        return mixture, response

    def _forfeit(self, side: Side) -> None:
        """Spend the chance of a try that gave no probabilistic bound, since it could have."""
        if self.game.stochastic:
            chances = self._chances[side]
            chances.charge(Bound(math.inf, Guarantee.PROBABILISTIC, "", chances.needed))

    def merge(self, side: Side, mixture: Mixture) -> tuple[Mixture, bool]:
        """Return a mixture in the form to report, and whether its bound still applies to that."""
        player = self.game.player(side)
        given = mixture if is_ours(player, "merge") else detached(mixture)
        merged = player.merge(given)
        if given is not mixture and same_strategies(merged.strategies, mixture.strategies):
            merged = detached(merged)
            merged.strategies = mixture.strategies
        if merged.strategies is not mixture.strategies and player.strategies is not None:
            merged = self.game.mixture(side, merged)
        same = merged.strategies is mixture.strategies
        return merged, same and np.array_equal(merged.weights, mixture.weights)

    def _jointly(self, side: Side, bound: Bound) -> Bound:
        if bound.guarantee is not Guarantee.PROBABILISTIC:
            return bound
        bound, held = self._chances[side].charge(bound), self.ledger.certified.get(side)
        spent = bound.guarantee is Guarantee.SEARCHED
        if spent and held is not None and held.bound.guarantee is Guarantee.PROBABILISTIC:
            del self.ledger.certified[side]  # it would outrank every later answer
        return bound
