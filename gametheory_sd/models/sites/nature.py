"""Nature in site selection: a search for the worst effects, and on demand a proof.

A proof is a race among the ways to bound a rule's regret. No way is the best for all problems, and
which one is shows only once they run. So they take turns, and the one with the narrowest gap gets
most of the work. Work is counted, not timed, in units of about a second; so a proof is the same on
a slow machine, and with any number of workers.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...core.mixture import Mixture
from ...core.player import Effort, Response, SearchingPlayer
from ...numerics import clock
from ...numerics.arrays import Floats
from ...numerics.rounding import add_up
from ...numerics.workers import Workers
from .bounds import evidence, pairs
from .bounds.envelopes import cover_by_envelopes
from .bounds.pair_advice import cover_by_pairs
from .bounds.ramp_advice import cover_by_ramps
from .bounds.regret import Regret, make_feasible, upper_envelope
from .bounds.tree import Incumbent
from .designs import Designs
from .search import Search

_WORK = 44.0  # for all the proofs of one run
_LEAST_SHARE = 0.05  # of that, for a proof that comes when it is spent
_BASIS = "branch and bound over all Lipschitz effects"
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
class _Memory:
    """What nature keeps for the length of one run."""

    search: Search
    calls: int = 0
    spent: float = 0.0


class Nature(SearchingPlayer):
    """Ranges over all Lipschitz effects. A strategy is a tuple with an effect for each site.

    Attributes
    ----------
    claims
        By a rule's weights, the bound that a solver has proved or that a file states. Outside a
        run, nature rechecks such a claim in place of looking for a new proof.
    """

    def __init__(self, designs: Designs, tolerance: float, proof_effort: float) -> None:
        self._designs, self._tolerance, self._proof_effort = designs, tolerance, proof_effort
        self.search_share = 0.2 if len(designs.candidates) > 4 else 0.5  # to spare a long proof
        self.claims: dict[bytes, Claim] = {}
        self._solving = True

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Search, with `delta=None`; or, if `effort.prove`, bound all effects' regret."""
        regret = self._designs.regret(opponent.weights)
        tolerance = max(effort.tolerance or self._tolerance, self._designs.round_off)
        upper_bound = float(opponent.weights @ self._designs.upper_bounds)
        if self not in effort.memory:
            effort.memory[self] = _Memory(Search(self._designs.limits))
        memory = effort.memory[self]
        known = float(regret(memory.search.known).max(initial=-math.inf))
        memory.calls += 1
        if effort.prove:
            breadth = 1 + int(min(len(regret.sources) // 4, 8) * min(self._proof_effort, 1))
        else:  # with few sources, the maxima that are known soon serve for every rule
            breadth = len(regret.sources) > 4 or memory.calls % 4 == 1
        found = memory.search(regret, effort.rng, min(tolerance, upper_bound / 100) / 20, breadth)
        if not effort.prove:
            return self._response(found)
        if clock.late():
            return self._response(found, upper_bound, "each policy site's own worst case")

        key, work = opponent.weights.tobytes(), self._proof_effort * _WORK
        start = partial(Proof, regret, found[0], tolerance, upper_bound)
        if memory.calls > 1 and self._solving:
            proof = start(known=known if effort.revisable and memory.spent < work / 2 else None)
            work = max(work - memory.spent, _LEAST_SHARE * work)
            proof.run(work, effort.workers, partial(self._report, proof, key, effort))
            self._keep(key, proof.claim(math.inf if proof.gave_up or clock.late() else tolerance))
            memory.spent += proof.spent
        else:
            proof = _alone(start, self.claims.get(key), work, effort.workers)
        memory.search.remember(proof.effects[None])
        best = self._response([proof.effects, *found], proof.bound, _BASIS)
        best.unfinished = proof.gave_up
        return best

    def brief(self, share: float) -> "Nature":
        """Return a nature for comparisons. It shares the claims, and adds none."""
        other = Nature(self._designs, self._tolerance, share * self._proof_effort)
        other.claims, other._solving = self.claims, False
        return other

    def check(self, own: Mixture) -> None:
        for theta in own.strategies:
            self._designs.checked(theta)

    def evidence(self, opponent: Mixture) -> Any:
        claim = self.claims.get(opponent.weights.tobytes())
        return claim and claim.as_json()

    def recall(self, opponent: Mixture, bound: float, epsilon: float, evidence: Any) -> None:
        """Take note of what a file claims. Its bound includes the game's `risk_error`."""
        bound = -add_up(-bound, self._designs.round_off)
        self.claims[opponent.weights.tobytes()] = Claim(bound, epsilon, evidence)

    def _report(self, proof: "Proof", key: bytes, effort: Effort) -> None:
        """Tell the solver of the bound so far, once its evidence is among the claims."""
        if effort.report is not None:
            self._keep(key, proof.claim(math.inf))
            effort.report(self._response([proof.effects], proof.bound, _BASIS))

    def _keep(self, key: bytes, claim: Claim) -> None:
        held = self.claims.get(key)
        if held is None or held.reduced is None or claim.bound <= held.bound:
            self.claims[key] = claim

    def _response(self, found: Any, bound: float | None = None, basis: str = "") -> Response:
        """Return the first row of effects, and as many of the others as there is time for."""
        best = self._answer(found[0])
        best.bound, best.basis = bound, basis
        best.others = [self._answer(effects) for effects in found[1:] if not clock.late()]
        return best

    def _answer(self, effects: Floats) -> Response:
        """Of τ and −τ, which have the same regrets, return the one that helps on average."""
        designs = self._designs
        effects = make_feasible(effects, designs.limits)
        if effects[designs.policy] @ designs.weights < 0:
            effects = 0.0 - effects
        return Response(tuple(effects.tolist()), designs.risks(effects), delta=None)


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
    def gave_up(self) -> bool:
        """Whether the rule has turned out so much worse that the solver should hear of it first."""
        return self._revisable and not self._best.on_course

    def recheck(self, claim: Claim) -> bool:
        """Tell whether a claim's evidence bears it out; if so, take its bound."""
        if self._confirmed <= claim.bound * (1 + 1e-14):  # `upper_bound`, as summed elsewhere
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

    def run(self, work: float, workers: Workers, report: Callable[[], None]) -> None:
        """Work until the gap is closed, or the work or the time runs out. Report now and then."""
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
                report()


def _alone(
    start: Callable[..., Proof], claim: Claim | None, work: float, workers: Workers
) -> Proof:
    """Prove outside a run: from a claim's evidence if that will do, and else anew."""
    proof = start()
    if claim is not None and proof.recheck(claim):
        epsilon = 10 * proof.tolerance  # what `verify` was asked for
        if epsilon >= min(0.99 * claim.epsilon, proof.bound - proof.value):
            return proof
    elif claim is not None and proof.value < claim.bound:
        proof, work = start(claimed=claim.bound), 2 * max(work, _WORK)
    proof.run(work, workers, lambda: None)
    return proof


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
    first = _Runner(envelopes, trial=3) if several else _Runner(envelopes, trial=start, most=start)
    ramps = cover_by_ramps(best, workers)
    runners = [first, _Runner(ramps, delay=start + 2 * several, trial=1 if several else 2)]
    if paired:
        runners.append(_Runner(cover_by_pairs(best, workers), 1, (sites / 25) ** 2))
    return runners
