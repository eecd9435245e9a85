"""Nature in site selection: a search for the worst effects, and on demand a proof."""

import numpy as np

from ...core.mixture import Mixture
from ...core.player import Effort, Response, SearchingPlayer
from ...numerics.arrays import Floats
from ...proofs.sites.lipschitz import make_feasible
from ...proofs.sites.proof import prove
from .designs import Designs
from .search import refine, search


class Nature(SearchingPlayer):
    """Ranges over all Lipschitz effects. A strategy is a tuple with an effect for each site."""

    def __init__(self, designs: Designs, tolerance: float, proof_effort: float) -> None:
        self._designs, self._tolerance, self._proof_effort = designs, tolerance, proof_effort

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Search, with `delta=None`; or, if `effort.prove`, bound all effects' regret."""
        designs, regret = self._designs, self._designs.regret(opponent.weights)
        tolerance = max(effort.tolerance or self._tolerance, designs.round_off)
        ceiling = float(opponent.weights @ designs.ceilings)
        if effort.prove:  # Its start depends on the rule alone, so that a check can retrace it.
            rng, aim = np.random.default_rng(0), self._tolerance
            breadth = max(1, round(min(len(regret.sources), 16) * min(self._proof_effort, 1)))
        else:
            rng, aim, breadth = effort.rng, tolerance, 1
        found = search(regret, rng, min(aim, ceiling / 100) / 20, breadth, effort.deadline)
        best, *others = map(self._answer, found)
        if effort.prove:
            effects, bound = prove(
                regret, refine, found[0], aim, self._proof_effort, tolerance, effort.deadline
            )
            best = self._answer(effects)
            best.bound = min(bound, ceiling)
            best.basis = "branch and bound over all Lipschitz effects"
        best.others = others
        return best

    def check(self, own: Mixture) -> None:
        """Refuse a prior with an atom that is not feasible."""
        for theta in own.strategies:
            self._designs.checked(theta)

    def _answer(self, effects: Floats) -> Response:
        """Of τ and −τ, which have the same regrets, return the one that helps on average."""
        designs = self._designs
        effects = make_feasible(effects, designs.limits)
        if effects[designs.policy] @ designs.weights < 0:
            effects = 0.0 - effects
        return Response(tuple(effects.tolist()), designs.risks(effects), delta=None)
