"""The minimax table of actions for finitely many θ: one linear programme, solved by its structure.

There are few values of θ and many outcomes, and each outcome's probabilities meet the others only
through the risks. So a primal-dual interior-point step needs only a system as large as Θ. Unlike a
vertex, its solution treats tied outcomes alike, which makes it a good rule at other θ as well.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from ..core.mixture import normalised
from ..core.types import Floats

_MOST_STEPS = 150
_PATIENCE = 15  # steps without a better gap

Direction = tuple[Floats, Floats, Floats, Floats]


def solve_programme(
    likelihood: Floats, losses: Floats, offsets: Floats, tilt: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """Minimise the largest of `offsets` + risks, plus Σ `tilt` × table. Return it and the prior.

    Parameters
    ----------
    likelihood : (k, outcomes) array
    losses : (k, actions) array
        Not negative.
    offsets : (k,) array
    tilt : (outcomes, actions) array
    tolerance
        The duality gap to reach, if round-off allows.
    """
    if not tilt.size or not losses.any():
        return np.full(tilt.shape, 1 / tilt.shape[1]), normalised(1.0 * (offsets == offsets.max()))
    scale = float(losses.max())
    path = _Path(likelihood, losses / scale, (offsets - offsets.max()) / scale, tilt.T / scale)
    best, least, waited = (path.table, path.weights), math.inf, 0
    for _ in range(_MOST_STEPS):
        waited += 1
        if (gap := path.gap() * scale) < least:
            best, least, waited = (path.table, path.weights), gap, 0
        if least <= tolerance or waited > _PATIENCE or not path.step():
            break
    return (best[0] / best[0].sum(axis=0)).T, normalised(best[1])


class _Path:
    """Mehrotra's predictor-corrector. Tables are (actions, outcomes) here.

    Attributes
    ----------
    table, weights
        The rule and the prior.
    excess
        Each action's posterior cost, less a constant for each outcome. It is dual to `table`.
    slack
        A constant, less the risk at each θ. It is dual to `weights`.
    """

    def __init__(self, likelihood: Floats, losses: Floats, offsets: Floats, tilt: Floats) -> None:
        self._likelihood, self._losses = np.ascontiguousarray(likelihood), losses
        self._offsets, self._tilt = offsets, np.ascontiguousarray(tilt)
        size, actions = losses.shape
        self.table, self.weights = np.full(tilt.shape, 1 / actions), np.full(size, 1 / size)
        costs, risks = self._costs(self.weights) + tilt, self._risks(self.table) + offsets
        excess, slack = costs - costs.min(axis=0), risks.max() - risks
        product = max(excess.max() / actions, slack.max() / size, 1e-12)
        self.excess, self.slack = excess + actions * product, slack + size * product

    def gap(self) -> float:
        """Return the duality gap of the rule and the prior."""
        upper = (self._risks(self.table) + self._offsets).max() + np.vdot(self._tilt, self.table)
        costs = self._costs(self.weights) + self._tilt
        return float(upper - costs.min(axis=0).sum() - self.weights @ self._offsets)

    def step(self) -> bool:
        """Move along the central path. Return False if round-off prevents it."""
        table, weights, excess, slack = self.table, self.weights, self.excess, self.slack
        total = np.vdot(table, excess) + weights @ slack
        if total < 1e-20 or (newton := self._newton()) is None:
            return False
        guess = newton(-table * excess, -weights * slack)
        t, w, e, s = self._moved(guess, 1.0)
        target = total * ((np.vdot(t, e) + w @ s) / total) ** 3 / (table.size + weights.size)
        t, w, e, s = guess
        change = newton(target - table * excess - t * e, target - weights * slack - w * s)
        self.table, self.weights, self.excess, self.slack = self._moved(change, 0.99)
        return True

    def _risks(self, table: Floats) -> Floats:
        return np.einsum("ka,ka->k", self._likelihood @ table.T, self._losses)

    def _costs(self, weights: Floats) -> Floats:
        return (self._losses.T * weights) @ self._likelihood

    def _moved(self, change: Direction, share: float) -> Direction:
        """Go this share of the way to the boundary, or to the end of the step if that is nearer."""
        t, w, e, s = change
        primal = share / max(1.0, -(t / self.table).min(), -(s / self.slack).min())
        dual = share / max(1.0, -(w / self.weights).min(), -(e / self.excess).min())
        return (
            self.table + primal * t,
            self.weights + dual * w,
            self.excess + dual * e,
            self.slack + primal * s,
        )

    def _newton(self) -> Callable[[Floats, Floats], Direction] | None:
        """Return the map from changes in table × excess and weights × slack to a direction."""
        give = self.table / self.excess
        stiffness = 1 / give.sum(axis=0)
        shares = give * stiffness
        factor = self._factor(give)
        if factor is None:
            return None
        ones = dpotrs(factor, np.ones(len(factor)))[0]
        drift = self._risks(self.table) + self._offsets + self.slack

        def direction(tables: Floats, priors: Floats) -> Direction:
            push = tables / self.excess
            total = push.sum(axis=0)
            right = self._risks(push - shares * total) + priors / self.weights + drift - drift[0]
            part = dpotrs(factor, right)[0]
            weights = part - ones * (part.sum() / ones.sum())
            costs = self._costs(weights)
            excess = costs + (total * stiffness - (shares * costs).sum(axis=0))
            table = push - give * excess
            table -= shares * table.sum(axis=0)
            return table, weights, excess, (priors - self.slack * weights) / self.weights

        return direction

    def _factor(self, give: Floats) -> Floats | None:
        """Factorise the normal equations: over outcomes, the covariance of the actions' costs.

        It is built one action at a time, as in Welford's update, which avoids cancellation. Adding
        a constant to every entry changes no direction, and makes it definite along the prior.
        """
        normal = np.diag(self.slack / self.weights)
        mean, mass = self._losses[:, :1], give[0]
        for losses, more in zip(self._losses.T[1:], give[1:], strict=True):
            change, share = losses[:, None] - mean, more / (mass + more)
            rows = self._likelihood * np.sqrt(mass * share)
            rows *= change
            normal += rows @ rows.T
            if len(give) > 2:
                mean, mass = mean + change * share, mass + more
        normal += normal.diagonal().min() / len(normal)
        for damping in (1e-15, 1e-12, 1e-8):
            np.einsum("ii->i", normal)[:] *= 1 + damping
            factor, failed = dpotrf(normal)
            if not failed:
                return factor
        return None
