"""The multiplicative-weights step with a memory of many answers.

From a centre x, the step goes to the weights p that minimise maxₖ gₖ·p + KL(p ‖ x)/η. By duality,
p is the paper's step against one *mean* answer h = Σ qₖ gₖ: pᵢ ∝ xᵢ exp(−η hᵢ). The shares q
maximise the soft minimum −log Σ xᵢ exp(−η hᵢ), which is smooth and concave, and they are the
oracle's mixture too. With one answer, q is one and this is Algorithm 1.
"""

import math

import numpy as np

from ....numerics.arrays import Floats
from ..hedge.weights import exponential_weights, soft_minimum
from .quadratic import newton_change

_LENGTHS = 0.4 ** np.arange(20)


class Step:
    """The step for given shares q.

    Parameters
    ----------
    cuts : (k, n) array
        The gₖ.
    centre : (n,) array
        −log x, up to a constant.
    eta, shares
        η and q.

    Attributes
    ----------
    weights, logs
        p, and −log p less its least entry.
    lower_bound
        The least entry of h: no weights lose less than this.
    losses, mean, worst
        What p loses to each answer, to the mean one, and at most. At the best q the last two meet.
    """

    def __init__(self, cuts: Floats, centre: Floats, eta: float, shares: Floats) -> None:
        self._cuts, self._centre, self.eta, self.shares = cuts, centre, eta, shares
        answer = shares @ cuts
        self.lower_bound = float(answer.min())
        self.logs = centre + eta * (answer - self.lower_bound)
        self.logs -= self.logs.min()
        self.weights = exponential_weights(self.logs, 1.0)
        self.losses = cuts @ self.weights
        self.mean, self.worst = float(shares @ self.losses), float(self.losses.max())

    @np.errstate(all="ignore")  # a step that overflows gains nothing, and is not taken
    def improved(self) -> "Step | None":
        """Take a damped Newton step in q. Return None if round-off prevents any gain."""
        eta, weights, excess = self.eta, self.weights, self.worst - self.mean
        active = np.flatnonzero((self.shares > 0) | (self.losses > self.mean + 0.3 * excess))
        cuts, losses, shares = self._cuts[active], self.losses[active], self.shares[active]
        live = weights > 1e-10 / len(weights)
        rows = cuts if 2 * live.sum() > len(live) else cuts.compress(live, axis=1)
        rows = rows - losses[:, None]
        rows *= eta * np.sqrt(weights if rows.shape == cuts.shape else weights[live])
        hessian = rows @ rows.T  # the covariance of the η gₖ under p
        diagonal = hessian.reshape(-1)[:: len(hessian) + 1]
        diagonal += 1e-12 * diagonal + 1e-2 * eta * excess
        change = newton_change(hessian, eta * (losses - self.mean), shares)

        shift = eta * (change @ cuts)
        slope = float(weights @ shift)
        shift -= slope
        total = -math.log(weights.max())  # log Σ exp(−logs)
        reach = 1 / max(1.0, float((-shift / (self.logs + (total + 1))).max()))  # no pᵢ passes e
        for length in reach * _LENGTHS if slope > 0 else ():
            loss = -total - soft_minimum(self.logs + length * shift, 1.0)
            if loss <= 0.9 * length * slope + 1e-15:
                better = np.zeros(len(self.shares))
                better[active] = shares + length * change
                better[better < 1e-15] = 0
                return Step(self._cuts, self._centre, eta, better / better.sum())
        return None
