"""The multiplicative-weights step with a memory of many answers.

From a centre x, the step goes to the weights p that minimise maxₖ gₖ·p + KL(p ‖ x)/η. By duality,
p is the paper's step against one *mean* answer h = Σ qₖ gₖ: pᵢ ∝ xᵢ exp(−η hᵢ). The shares q
maximise the soft minimum −log Σ xᵢ exp(−η hᵢ), which is smooth and concave, and they are the
oracle's mixture too. With one answer, q is one and this is Algorithm 1.
"""

import math
from functools import cache

import numpy as np
from scipy.linalg.blas import dtrsv

from ....numerics.arrays import Floats
from ..hedge.weights import exponential_weights, soft_minimum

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
        try:
            change = newton_change(hessian, eta * (losses - self.mean), shares)
        except np.linalg.LinAlgError:
            return None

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


def newton_change(hessian: Floats, gradient: Floats, shares: Floats) -> Floats:
    """Return a change d that keeps `shares` probabilities, and raises gradient·d − d·H d / 2.

    Shares that would turn negative are held at zero: all at once if that does well, and else one at
    a time, moving as far as each allows, which cannot lower the quadratic. A constraint c·d = b
    moves the peak along H⁻¹c, so one factorisation serves for them all.
    """
    factor = np.linalg.cholesky(hessian).T

    def solve(right: Floats) -> Floats:  # `dtrsv` wakes no threads to fight the oracle's
        return dtrsv(factor, dtrsv(factor, right, trans=1))

    def peak(held: list[int]) -> Floats:
        directions = np.array([along_sum, *map(along_share, held)])
        effects = np.column_stack([directions.sum(axis=1), directions[:, held]])
        point = free - np.linalg.solve(effects, np.append(0, free[held])) @ directions
        point[held] = 0
        return point

    free, along_sum = solve(gradient), solve(np.ones(len(shares)))
    free = shares + (free - along_sum * (free.sum() / along_sum.sum()))
    along_share = cache(lambda index: solve(np.eye(1, len(shares), index)[0]))
    target, held = free, []
    while target.min() < 0:
        held += np.flatnonzero(target < 0).tolist()
        target = peak(held)
    change = target - shares
    if not held or gradient @ change > 0.6 * (change @ hessian @ change):
        return change
    point, target, held = shares, free, []
    while target.min() < 0:
        lengths = np.divide(point, point - target, np.full(len(point), np.inf), where=target < 0)
        point = np.maximum(point + lengths.min() * (target - point), 0)
        held += np.flatnonzero(lengths == lengths.min()).tolist()
        target = peak(held)
    return target - shares
