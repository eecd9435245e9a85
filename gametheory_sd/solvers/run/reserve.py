"""Rough proofs, kept in reserve so that a run which its time limit stops has proved bounds."""

import math
import time
from typing import Any

from ...core.types import Side
from ...numerics import clock
from .ledger import Entry
from .referee import Referee

_RENEWALS, _SHARE = (0.2, 0.6), 0.15  # of the time limit: when, and for how long at most
_ROUGH = 1e-2  # of the value: the tolerance of a first proof
_LAST_SECONDS = 0.08  # for a proof after the cutoff, and for any proof to wind up
_CLOSER = 16  # the factor from one tolerance to the next


class Reserve:
    """Fills the ledger's `reserve`. Where nothing can be proved, a full search takes its place."""

    def __init__(self, referee: Referee, began: float, limit: float) -> None:
        self._referee, self._ledger, self._target = referee, referee.ledger, referee.target
        self._renewals, self._limit = [began + share * limit for share in _RENEWALS], limit
        self._deadline = began + limit
        self._provable = set(Side) if referee.effort.insist is not False else set()

    def renew(self) -> None:
        """Bound the incumbents roughly, if the time for that has come."""
        if self._renewals and self._renewals[0] < (now := time.monotonic()) < self._deadline:
            self._renewals = [due for due in self._renewals if due > now]
            self.fill(min(now + _SHARE * self._limit, self._deadline))

    def fill(self, deadline: float, finest: float = math.inf) -> None:
        """Bound the incumbents roughly, and then ever more closely, to a tolerance of `finest`.

        A proof that is cut short is of little use, so none is begun that seems too long.
        """
        tolerance = self._rough_tolerance()
        while tolerance < math.inf:
            began = time.monotonic()
            sides = [side for side in reversed(Side) if self._slack(side) > 2 * tolerance]
            for done, side in enumerate(sides):
                with clock.until(deadline), clock.share(1 / (len(sides) - done)):
                    self._prove_or_search(side, tolerance)
            now, tolerance = time.monotonic(), tolerance / _CLOSER
            if not self._provable or tolerance < finest or 3 * (now - began) > deadline - now:
                return

    def last_proofs(self) -> None:
        """Ask for any bound that can be proved at once, though the run has been cut off."""
        for side in reversed(Side) if (tolerance := self._rough_tolerance()) < math.inf else ():
            for closeness in (tolerance, math.inf):  # any bound at all is near enough to the last
                if side in self._provable and self._slack(side) == math.inf:
                    with clock.until(clock.after(_LAST_SECONDS)):
                        self._prove(side, closeness)

    def _rough_tolerance(self) -> float:
        """Return the tolerance of a first proof; infinite if there is nothing to prove."""
        if self._referee.game.stochastic:
            return math.inf
        size = abs(self._ledger.attained(Side.NATURE))
        return max(self._ledger.searched_gap / 4, _ROUGH * size, self._target.aim / 4)

    def _slack(self, side: Side) -> float:
        """Return by how much the best bound that we may hope to improve exceeds the incumbent."""
        ledger, provable = self._ledger, side in self._provable
        held = [book[side] for book in (ledger.certified, ledger.reserve) if side in book]
        bounds = [x.bound.loss for x in held if not (provable and x.searched)]
        return min(bounds, default=math.inf) - ledger.attained(side)

    def _prove_or_search(self, side: Side, tolerance: float) -> None:
        ledger = self._ledger
        bare = side not in ledger.certified and side not in ledger.reserve
        with clock.share(2 / 3 if bare else 1):
            if side in self._provable and self._prove(side, tolerance):
                return
        if side not in ledger.certified and (bare or side not in self._provable):
            closely = max(ledger.searched_gap, self._target.aim) / 4
            if (entry := self._examine(side, tolerance=closely, insist=False)).final:
                ledger.hold(side, entry)

    def _prove(self, side: Side, tolerance: float) -> bool:
        """Tell whether that gave a bound, if only one from a full search."""
        with clock.within(_LAST_SECONDS):
            entry = self._examine(side, tolerance=tolerance, insist=True)
            if entry.final and entry.searched:
                self._provable.remove(side)
            if entry.bounded:
                self._ledger.hold(side, entry)
                return True
        return False

    def _examine(self, side: Side, **how: Any) -> Entry:
        held = self._ledger.incumbent[side]
        mixture, same = self._referee.merge(side, held.mixture)
        known = held.known if same else -math.inf
        return self._referee.examine(
            side, mixture, prove=True, known=known, deadline=clock.deadline(), **how
        )[0]
