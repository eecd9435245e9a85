"""The minimax table of actions for finitely many θ: one linear programme, solved by its structure.

There are few values of θ and many outcomes, and each outcome's probabilities meet the others only
through the risks. So a primal-dual interior-point step needs only a system as large as Θ. Unlike a
vertex, its solution treats tied outcomes alike, which makes it a good rule at other θ as well.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from ...core.mixture import normalised
from ...numerics import clock
from ...numerics.arrays import Floats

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
        Not negative. Or (k, actions, outcomes), if each outcome has actions of its own.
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
        if least <= tolerance or waited > _PATIENCE or clock.late(clock.GRACE) or not path.step():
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
        size, actions = losses.shape[:2]
        self._joint = (likelihood[:, None] * losses).reshape(size, -1) if losses.ndim > 2 else None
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
        if total < 1e-17:
            return False
        newton = self._newton(delicate=total < 1e-8)
        guess = newton(-table * excess, -weights * slack)
        t, w, e, s = self._moved(guess, 1.0)
        target = total * ((np.vdot(t, e) + w @ s) / total) ** 3 / (table.size + weights.size)
        t, w, e, s = guess
        change = newton(target - table * excess - t * e, target - weights * slack - w * s)
        self.table, self.weights, self.excess, self.slack = self._moved(change, 0.99)
        return True

    def _risks(self, table: Floats) -> Floats:
        if self._joint is not None:
            return self._joint @ table.ravel()
        return np.einsum("ka,ka->k", self._likelihood @ table.T, self._losses)

    def _costs(self, weights: Floats) -> Floats:
        if self._joint is not None:
            return (weights @ self._joint).reshape(self._tilt.shape)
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

    def _newton(self, delicate: bool) -> Callable[[Floats, Floats], Direction]:
        """Return the map from changes in table × excess and weights × slack to a direction."""
        give = self.table / self.excess
        stiffness = 1 / give.sum(axis=0)
        shares = give * stiffness
        factor = self._factor(give)
        pivot = self.weights.argmax()
        drift = self._risks(self.table) + self._offsets + self.slack
        drift -= drift[pivot]

        def direction(tables: Floats, priors: Floats) -> Direction:
            push = tables / self.excess
            total = push.sum(axis=0)
            table, weights = push - shares * total, np.zeros(len(priors))
            excess, slack = total * stiffness, priors / self.weights
            for _ in range(1 + 2 * delicate):  # iterative refinement
                right = self._risks(table) + slack + drift
                more = dpotrs(factor, right - right[pivot])[0]
                more[pivot] -= more.sum()
                costs = self._costs(more)
                costs -= (shares * costs).sum(axis=0)
                table -= give * costs
                table -= shares * table.sum(axis=0)
                weights, excess = weights + more, excess + costs
                slack -= self.slack * more / self.weights
            return table, weights, excess, slack

        return direction

    def _factor(self, give: Floats) -> Floats:
        """Return the upper triangular factor of the normal equations.

        Near the end of the path their matrix can be too ill-conditioned to form. Then we take the
        slower way, through QR.
        """
        factor, failed = dpotrf(sum(rows @ rows.T for rows in self._roots(give)))
        if not failed:
            return factor
        factor = np.empty((0, len(self.weights)))
        for rows in self._roots(give):
            factor = np.linalg.qr(np.vstack([factor, rows.T]), mode="r")
        return factor

    def _roots(self, give: Floats) -> Iterator[Floats]:
        """Yield blocks B such that Σ B Bᵀ is the matrix of the normal equations.

        It sums, over outcomes, the covariance of the actions' costs. That is built one action at a
        time, as in Welford's update, which avoids cancellation. The heaviest weight takes up the
        changes in the others, so its row is subtracted from theirs, and it gets a dummy equation.
        """
        pivot = self.weights.argmax()
        springs = np.diag(np.sqrt(self.slack / self.weights))
        yield np.column_stack([springs - springs[pivot], np.arange(len(springs)) == pivot])
        if give.shape[1] == 1 and self._joint is None:  # one outcome, and perhaps many actions
            centred = self._losses - self._losses[:, [give.argmax()]]
            rows = self._likelihood * (centred - centred @ give / give.sum()) * np.sqrt(give.T)
            yield rows - rows[pivot]
            return
        columns = np.atleast_3d(self._losses).swapaxes(0, 1)
        mean, mass = columns[0], give[0]
        for losses, more in clock.paced(zip(columns[1:], give[1:], strict=True)):
            change, share = losses - mean, more / (mass + more)
            rows = self._likelihood * np.sqrt(mass * share)
            rows *= change
            rows -= rows[pivot].copy()
            yield rows
            if len(give) > 2:
                mean, mass = mean + change * share, mass + more
