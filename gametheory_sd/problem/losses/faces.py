"""A loss that grows without bound towards a face of Θ that is left out."""

import numpy as np

from ...core.domain import Domain
from ...errors import InputError
from ...oracles.faces import rays, rising, unbounded
from ..data.listed import Listed
from .choices import Choices
from .loss import Loss


def guard(loss: Loss, data: Listed, domain: Domain, monotone: bool) -> None:
    """Find the actions that would make the risk infinite after some outcomes, and rule them out."""
    paths = rays(domain)
    points = paths.reshape(-1, domain.dimension)
    chances, losses = (
        x.reshape(*paths.shape[:2], -1)
        for x in (data.rows(points, own=True), loss.loss_inputs.own_rows(points))
    )
    if not (rises := rising(np.abs(losses))).any():
        return
    if not isinstance(loss, Choices):
        path, entry = np.argwhere(rises)[0]
        what = "the minimax risk is infinite, as the size of the target"
        raise unbounded(what, domain, paths[path, -1], abs(losses[path, -1, entry]))
    if monotone:
        raise InputError(
            "monotone=True needs a bounded loss, and this one grows without bound towards the edge "
            "of theta; keep theta away from that edge"
        )
    costs = chances[..., None] * losses[:, :, None]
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
    loss.allowed, loss.guards = allowed, paths[:, -1]
