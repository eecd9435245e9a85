"""Rules for a loss that grows without bound towards a face of Θ that is left out."""

import numpy as np

from ..core.domain import Domain
from ..errors import InputError
from ..numerics.arrays import Flags, Floats, Indices
from ..oracles.faces import rays, rising, unbounded
from .actions import Actions
from .rules import Sample
from .space import Problem


class Guarded(Actions):
    """Tables of actions, where some actions make the risk infinite after some outcomes.

    Parameters
    ----------
    sample
        On the grid.
    allowed : (outcomes, actions) array
        Where likelihood times loss seems bounded. The solver keeps to these; no bound relies on it.
    guards
        Points beside the faces. A little prior weight on them makes the other actions costly.

    Attributes
    ----------
    span, size
        The range and the largest size of the risks that allowed actions can give on the grid.
    """

    def __init__(self, sample: Sample, allowed: Flags, guards: Floats) -> None:
        self.allowed, self.guards = allowed, guards
        costs = self.costs(sample)
        low, high = costs.min(axis=2).sum(axis=1).min(), costs.max(axis=2).sum(axis=1).max()
        self.size = float(max(high, -low))
        self.span = float(high - low) or self.size or 1.0
        mean = costs.mean(axis=0)
        barred = mean.max(axis=1, keepdims=True) + self.span / len(mean)
        super().__init__(np.where(allowed, mean, barred))

    @property
    def stand_ins(self) -> Indices:
        """For each outcome and action, that action if it is allowed, and else one that is."""
        first = self.allowed.argmax(axis=1)[:, None]
        return np.where(self.allowed, np.arange(self.allowed.shape[1]), first)

    def costs(self, sample: Sample) -> Floats:
        """Return likelihood times the loss of each stand-in, (θ, outcomes, actions)."""
        return sample.likelihood[:, :, None] * sample.loss_inputs[:, self.stand_ins]


def guard(problem: Problem, domain: Domain, monotone: bool) -> None:
    """Suit a problem's rules to what its loss does beside the faces that are left out."""
    paths = rays(domain)
    sample = problem.sample(paths.reshape(-1, domain.dimension))
    chances, loss_inputs = (
        x.reshape(*paths.shape[:2], -1) for x in (sample.likelihood, sample.loss_inputs)
    )
    if not (rises := rising(np.abs(loss_inputs))).any():
        return
    if not isinstance(problem.rules, Actions):
        path, entry = np.argwhere(rises)[0]
        what = "the minimax risk is infinite, as the size of the target"
        raise unbounded(what, domain, paths[path, -1], abs(loss_inputs[path, -1, entry]))
    if monotone:
        raise InputError(
            "monotone=True needs a bounded loss, and this one grows without bound towards the edge "
            "of theta; keep theta away from that edge"
        )
    costs = chances[..., None] * loss_inputs[:, :, None]
    rises = rising(costs)
    if rising(-costs).any():
        raise InputError(
            "the loss seems to fall without bound towards the edge of theta, faster than the "
            "likelihood vanishes; keep theta away from that edge"
        )
    allowed = np.asarray(~rises.any(axis=0))
    for outcome in np.flatnonzero(~allowed.any(axis=1)):
        path, action = np.argwhere(rises[:, outcome])[0]
        what = (
            f"the minimax risk is infinite: whatever is done after outcome {outcome}, "
            "its likelihood times the loss"
        )
        raise unbounded(what, domain, paths[path, -1], costs[path, -1, outcome, action])
    problem.rules = Guarded(problem.sample(problem.grid), allowed, paths[:, -1])
