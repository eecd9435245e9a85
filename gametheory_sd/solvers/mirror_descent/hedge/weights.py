"""Multiplicative weights, and their step size η."""

import math

import numpy as np

from ....numerics.arrays import Floats


def exponential_weights(losses: Floats, eta: float) -> Floats:
    """Return probabilities in proportion to exp(−η × loss), for losses of which the least is zero.

    An infinite η follows the leaders.
    """
    weights = losses * -eta if eta < math.inf else np.where(losses == 0, 0, -np.inf)
    np.exp(weights, weights)
    weights *= 1 / np.add.reduce(weights)
    return weights


def soft_minimum(losses: Floats, eta: float) -> float:
    """Return −log Σ exp(−η × loss) / η, whose gradient is `exponential_weights`."""
    least = float(losses[losses.argmin()])
    if eta == math.inf:
        return least
    return least - math.log(np.add.reduce(np.exp((least - losses) * eta))) / eta


class StepSize:
    """A fixed η."""

    def __init__(self, eta: float) -> None:
        self.eta = eta

    def adapt(self, totals: Floats, weights: Floats, losses: Floats) -> None:
        """Take note of an epoch: the losses before it, the weights played, and its own losses."""


class AdaptiveStep(StepSize):
    """AdaHedge (de Rooij, van Erven, Grünwald and Koolen, 2014), which needs no range.

    η is ln I over the sum of the *mixability gaps*: by how much each epoch's average loss exceeded
    the rise in the soft minimum of the totals. The regret is at most twice that sum.
    """

    def __init__(self, size: int, gaps: float = 0.0) -> None:
        self._log_size, self._gaps = math.log(max(size, 2)), 0.0
        self._widen(gaps)

    def adapt(self, totals: Floats, weights: Floats, losses: Floats) -> None:
        """Add the epoch's mixability gap."""
        before = math.log(weights[weights.argmax()]) / self.eta  # as the least total is zero
        after = totals + (losses - weights @ losses)
        self._widen(max(0.0, before - soft_minimum(after, self.eta)))

    def _widen(self, gap: float) -> None:
        self._gaps += gap
        self.eta = self._log_size / self._gaps if self._gaps > 1e-300 else math.inf
