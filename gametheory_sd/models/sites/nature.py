"""Nature in site selection: a search for the worst effects, and on demand a proof."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...core.mixture import Mixture
from ...core.player import Effort, Response, SearchingPlayer
from ...numerics import clock
from ...numerics.arrays import Floats
from ...numerics.rounding import add_up
from .bounds.regret import make_feasible
from .designs import Designs
from .proving.proof import Claim, Proof
from .search import Search

_WORK = 44.0  # for all the proofs of one run, in units of about a second
_LEAST_SHARE = 0.05  # of that, for a proof that comes when it is spent
_BASIS = "branch and bound over all Lipschitz effects"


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
            self._in_a_run(proof, key, max(work - memory.spent, _LEAST_SHARE * work), effort)
            memory.spent += proof.spent
        else:
            proof = self._alone(start, self.claims.get(key), work, effort)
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
        """Refuse a prior with an atom that is not feasible."""
        for theta in own.strategies:
            self._designs.checked(theta)

    def evidence(self, opponent: Mixture) -> Any:
        """Return what the proof about a rule rests on."""
        claim = self.claims.get(opponent.weights.tobytes())
        return claim and claim.as_json()

    def recall(self, opponent: Mixture, bound: float, epsilon: float, evidence: Any) -> None:
        """Take note of what a file claims. Its bound includes the game's `risk_error`."""
        bound = -add_up(-bound, self._designs.round_off)
        self.claims[opponent.weights.tobytes()] = Claim(bound, epsilon, evidence)

    def _in_a_run(self, proof: Proof, key: bytes, work: float, effort: Effort) -> None:
        """Prove for a solver. Each bound that it hears of has its evidence among the claims."""
        for _ in proof.steps(work, effort.workers):
            if effort.report is not None:
                self._keep(key, proof.claim(math.inf))
                effort.report(self._response([proof.effects], proof.bound, _BASIS))
        self._keep(key, proof.claim(math.inf if proof.gave_up or clock.late() else proof.tolerance))

    def _keep(self, key: bytes, claim: Claim) -> None:
        held = self.claims.get(key)
        if held is None or held.reduced is None or claim.bound <= held.bound:
            self.claims[key] = claim

    def _alone(
        self, start: Callable[..., Proof], claim: Claim | None, work: float, effort: Effort
    ) -> Proof:
        """Prove outside a run: from a claim's evidence if that will do, and else anew."""
        proof = start()
        if claim is not None and proof.recheck(claim):
            epsilon = 10 * proof.tolerance  # what `verify` was asked for
            if epsilon >= min(0.99 * claim.epsilon, proof.gap):
                return proof
        elif claim is not None and proof.value < claim.bound:
            proof, work = start(claimed=claim.bound), 2 * max(work, _WORK)
        for _ in proof.steps(work, effort.workers):
            pass
        return proof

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
