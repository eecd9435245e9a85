"""One proof about one rule: a race among the ways to bound its regret.

No way is the best for all problems, and which one is shows only once they run. So they take turns,
and the one with the narrowest gap gets most of the work. Work is counted, not timed, in units of
about a second; so a proof is the same on a slow machine, and with any number of workers.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....numerics import clock
from ....numerics.arrays import Floats
from ....numerics.workers import Workers
from ..bounds import evidence, pairs
from ..bounds.envelopes import cover_by_envelopes
from ..bounds.regret import Regret, upper_envelope
from ..bounds.tree import Incumbent
from ..search import Search
from .boxes import cover_by_ramps
from .signs import cover_by_pairs

_MOST_SITES_IN_A_PROGRAM = 400
_ENVELOPE_RATE = 1e7  # boxes × sources × sites in a unit of work
_REPORT_EVERY = 0.25  # units of work


@dataclass(frozen=True)
class Claim:
    """A bound on one rule's regret, with its evidence.

    Attributes
    ----------
    epsilon
        The gap that was sought. Infinite if the proof was cut short.
    reduced
        The bound in the units of `Regret.reduced`. None if the claim comes from a file.
    outlook
        If the work ran out, a guess at the share of the gap that four times as much would leave.
    """

    bound: float
    epsilon: float
    evidence: Any
    reduced: float | None = None
    outlook: float | None = None

    def as_json(self) -> Any:
        """Return the evidence as a file holds it."""
        if self.reduced is None or self.evidence is None:
            return self.evidence
        return evidence.packed(self.evidence, self.reduced)


@dataclass
class _Runner:
    """A way to prove. Its turn comes after `delay`; it is judged after `trial`, and gets `most`."""

    steps: Iterator[tuple[float, float]]
    delay: float = 0.0
    trial: float = 0.0
    most: float = math.inf
    spent: float = 0.0
    bound: float = math.inf

    def rank(self, best: Incumbent) -> float:
        """The least goes next."""
        if self.spent < self.trial or self.bound <= best.bound:
            return self.delay + self.spent
        behind = (self.bound - best.value) / max(best.bound - best.value, 1e-300)
        return self.delay + self.spent * min(behind, 30) ** 3


class Proof:
    """Bounds the regret of all effects, to within `tolerance` of that of `effects` if it can.

    Parameters
    ----------
    upper_bound
        A bound that holds already.
    known
        The regret that the solver knew of. If given, the proof gives up on finding clearly more.
    claimed
        A bound to reach, whatever the tolerance.
    """

    def __init__(
        self,
        regret: Regret,
        effects: Floats,
        tolerance: float,
        upper_bound: float,
        known: float | None = None,
        claimed: float | None = None,
    ) -> None:
        self._regret, self.tolerance, self._revisable = regret, tolerance, known is not None
        reduced, self._kept, self._unit = regret.reduced
        self._first, self._confirmed = effects, upper_bound
        self._margin = reduced.round_off  # so that another machine's sums confirm the bound
        aim = max(tolerance / self._unit - self._margin, 8 * self._margin)
        goal, room = float(regret(effects) if known is None else known) / self._unit + aim, aim / 2
        if claimed is not None:
            goal, room = claimed / self._unit - self._margin, 0.0
        start, search = effects[self._kept] / self._unit, Search(reduced.limits).refine
        self._best = Incumbent(reduced, search, start, goal, room, aim)
        self._start, self.spent = start, 0.0
        self._history: list[tuple[float, float]] = []

    @property
    def effects(self) -> Floats:
        """The worst effects that were met."""
        if self._best.effects is self._start:
            return self._first
        return upper_envelope(self._best.effects * self._unit, self._regret.limits[self._kept])

    @property
    def value(self) -> float:
        """Their regret."""
        return self._best.value * self._unit

    @property
    def bound(self) -> float:
        """The least bound that has been shown."""
        return min((self._best.bound + self._margin) * self._unit, self._confirmed)

    @property
    def gap(self) -> float:
        """The bound less the value."""
        return self.bound - self.value

    @property
    def gave_up(self) -> bool:
        """Whether the rule has turned out so much worse that the solver should hear of it first."""
        return self._revisable and not self._best.on_course

    def recheck(self, claim: Claim) -> bool:
        """Tell whether a claim's evidence bears it out; if so, take its bound."""
        if self._confirmed <= claim.bound * (
            1 + 1e-14
        ):  # it is the upper bound, as summed elsewhere
            return True
        shown = evidence.recheck(self._best.regret, claim.as_json(), claim.bound / self._unit)
        if shown * self._unit <= claim.bound:
            self._confirmed = claim.bound
        return self._confirmed == claim.bound

    def claim(self, epsilon: float) -> Claim:
        """Return what has been shown."""
        best, outlook = self._best, None
        if best.bound > best.target and epsilon < math.inf and self._history:
            work, bounds = np.transpose(self._history)
            halfway = bounds[np.searchsorted(work, self.spent / 2)]
            outlook = max((best.bound - best.value) / (halfway - best.value), 0.5) ** 2
        return Claim(self.bound, epsilon, best.evidence, best.bound, outlook)

    def steps(self, work: float, workers: Workers) -> Iterator[None]:
        """Work until the gap is closed, or the work or the time runs out. Yield now and then."""
        best, runners, reported = self._best, _runners(self._best, workers), 0.0
        while runners and self.spent < work and best.bound > best.target:
            if self.gave_up or clock.late() or self._confirmed <= best.target * self._unit:
                break
            runner = min(runners, key=lambda runner: runner.rank(best))
            try:
                cost, runner.bound = next(runner.steps)
            except StopIteration:
                runners.remove(runner)
                continue
            runner.spent += cost
            if runner.spent > runner.most:
                runners.remove(runner)
            self.spent += cost
            self._history.append((self.spent, best.bound))
            if self.spent > reported + _REPORT_EVERY * (1 + best.regret.limits.size / 2e6):
                reported = self.spent
                yield


def _runners(best: Incumbent, workers: Workers) -> list[_Runner]:
    """Enter the ways that could win."""
    regret = best.regret
    (sites, sources), several = regret.follow.shape, len(regret.groups[0]) > 1
    envelopes = ((work / _ENVELOPE_RATE, bound) for work, bound in cover_by_envelopes(best))
    if sites > _MOST_SITES_IN_A_PROGRAM:
        return [_Runner(envelopes)]
    start = 0.01 if sources > 4 else sites / 60 + (sites / 150) ** 2
    shared = np.minimum(regret.influence, regret.weights[regret.sources]).sum() > 0.5
    paired = sites <= pairs.MOST_SITES and sources > (4 if several else 11 if shared else 24)
    runners = [
        _Runner(envelopes, trial=3) if several else _Runner(envelopes, trial=start, most=start),
        _Runner(
            cover_by_ramps(best, workers), delay=start + 2 * several, trial=1 if several else 2
        ),
    ]
    if paired:
        runners.append(_Runner(cover_by_pairs(best, workers), 1, (sites / 25) ** 2))
    return runners
