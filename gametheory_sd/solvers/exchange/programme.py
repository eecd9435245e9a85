"""The restricted game as a linear programme, solved by a primal-dual interior-point method.

There are few rows and many cells, and each cell's chances meet the others only through the risks.
So the cells are eliminated, and a step needs only a system as large as the prior. Unlike a vertex,
the solution treats tied cells alike, which makes it a good rule at other θ as well.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqp3, dpotrf, dpotrs

from ...numerics import clock
from ...numerics.arrays import Floats
from .rows import Rows

_MOST_STEPS = 150
_PATIENCE = 15  # steps without a better gap

Direction = tuple[Floats, Floats, Floats, Floats]


class Solved(NamedTuple):
    """A table (cells, actions), and the y and the weights of `Rows`."""

    table: Floats
    y: Floats
    weights: Floats


def solve_programme(
    rows: Rows, likelihood: Floats, losses: Floats, offsets: Floats, tilt: Floats, tolerance: float
) -> Solved:
    """Solve the rows, whose risks are `offsets` and more. Σ `tilt` × table joins the objective.

    Parameters
    ----------
    likelihood : (rows, cells) array
    losses : (rows, actions) array
        Not negative. Or (rows, actions, cells), if each cell has actions of its own.
    offsets : (rows,) array
    tilt : (cells, actions) array
    tolerance
        The duality gap to reach, if round-off allows.
    """
    if not len(tilt):  # one cell that changes nothing
        nothing = np.zeros((len(offsets), 1))
        found = solve_programme(rows, nothing, nothing, offsets, nothing[:1], tolerance)
        return found._replace(table=tilt)
    level = offsets[: rows.blocks[0].size].max()
    shift = level * np.eye(1, len(rows.costs))[0]
    path = _Path(rows, likelihood, losses, offsets - rows.columns @ shift, tilt.T, tolerance)
    best, least, waited = (path.table, shift, path.weights), math.inf, 0
    for _ in range(_MOST_STEPS):
        waited += 1
        gap, y = path.gap()
        if gap < least:
            best, least, waited = (path.table, y + shift, path.weights), gap, 0
        if least <= tolerance or waited > _PATIENCE or clock.late(clock.GRACE) or not path.step():
            break
    return Solved((best[0] / best[0].sum(axis=0)).T, *best[1:])


class _Path:
    """Mehrotra's predictor-corrector. Tables are (actions, cells) here.

    The weights' equations wF = c are solved for a few heavy rows, the *pivots*, whose changes then
    follow from those of the others. That eliminates y.

    Attributes
    ----------
    table, weights
        The rule and the prior.
    excess
        Each action's posterior cost, less a constant for each cell. It is dual to `table`.
    slack
        What each row has to spare. It is dual to `weights`.
    """

    def __init__(
        self, rows: Rows, likelihood: Floats, losses: Floats, offsets: Floats, tilt: Floats,
        tolerance: float,
    ) -> None:  # fmt: skip
        self._rows, self._likelihood, self._losses = rows, np.ascontiguousarray(likelihood), losses
        self._offsets, self._tilt = offsets, np.ascontiguousarray(tilt)
        size, actions = losses.shape[:2]
        self._joint = (likelihood[:, None] * losses).reshape(size, -1) if losses.ndim > 2 else None
        self.table = np.full(tilt.shape, 1 / actions)
        risks = self._risks(self.table) + offsets
        self._scale = max(float(np.abs(risks / rows.sizes).max()), tolerance)
        self.weights = rows.opening(self._scale)
        costs = self._costs(self.weights) + tilt
        top = (risks / rows.sizes)[: rows.blocks[0].size].max()
        excess = costs - costs.min(axis=0)
        slack = np.abs(rows.columns[:, 0] * top + rows.limits - risks)
        product = max(excess.max() / actions, (slack * self.weights).max(), 1e-12 * self._scale)
        self.excess, self.slack = excess + actions * product, slack + product / self.weights

    def gap(self) -> tuple[float, Floats]:
        """Return the duality gap of the rule and the prior, and y. Choose the next pivots."""
        rows, weights, risks = self._rows, self.weights, self._risks(self.table) + self._offsets
        heavy = rows.columns * weights[:, None]
        heavy[rows.count :] = rows.columns[rows.count :] * (weights[rows.count :, None] + 1e-8)
        self._pivots = dgeqp3(heavy.T)[1][: heavy.shape[1]] - 1
        self._inverse = np.linalg.inv(rows.columns[self._pivots])
        self._elimination = rows.columns @ self._inverse
        self._drift, self._unmet = (
            risks - rows.limits + self.slack,
            rows.costs - weights @ rows.columns,
        )
        y = self._inverse @ self._drift[self._pivots]
        upper = rows.objective(risks, y, weights) + np.vdot(self._tilt, self.table)
        costs = self._costs(weights) + self._tilt
        lower = costs.min(axis=0).sum() + weights @ (self._offsets - rows.limits)
        unmet = np.abs(self._unmet) / np.maximum(rows.costs, 1) @ np.maximum(np.abs(y), self._scale)
        return float(abs(upper - lower) + unmet), y

    def step(self) -> bool:
        """Move along the central path. Return False if round-off prevents it."""
        table, weights, excess, slack = self.table, self.weights, self.excess, self.slack
        total = np.vdot(table, excess) + weights @ slack
        if total < 1e-17 * self._scale:
            return False
        newton = self._newton(delicate=total < 1e-8 * self._scale)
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
        scaling = self.table / self.excess
        inverse_total = 1 / scaling.sum(axis=0)
        shares = scaling * inverse_total
        factor = self._factor(scaling)
        drift, pivots = self._reduced(self._drift), self._pivots

        def direction(tables: Floats, priors: Floats) -> Direction:
            right = tables / self.excess
            total = right.sum(axis=0)
            table, weights = right - shares * total, np.zeros(len(priors))
            excess, slack = total * inverse_total, priors / self.weights
            unmet = np.abs(self._unmet).max() > 1e-14 * self._rows.costs.max()
            for turn in range(-1 * unmet, 1 + 2 * delicate):  # with iterative refinement
                if turn < 0:
                    more = np.zeros(len(priors))
                    more[pivots] = self._unmet @ self._inverse
                else:
                    more = dpotrs(factor, self._reduced(self._risks(table) + slack) + drift)[0]
                    more[pivots] -= more @ self._elimination
                costs = self._costs(more)
                costs -= (shares * costs).sum(axis=0)
                table -= scaling * costs
                table -= shares * table.sum(axis=0)
                weights, excess = weights + more, excess + costs
                slack -= self.slack * more / self.weights
            return table, weights, excess, slack

        return direction

    def _reduced(self, values: Floats) -> Floats:
        """Take from each row what follows from the pivots' rows. Theirs become zero."""
        values = values - self._elimination @ values[self._pivots]
        values[self._pivots] = 0
        return values

    def _factor(self, scaling: Floats) -> Floats:
        """Return the upper triangular factor of the normal equations.

        Near the end of the path their matrix can be too ill-conditioned to form. Then we take the
        slower way, through QR.
        """
        factor, failed = dpotrf(sum(rows @ rows.T for rows in self._roots(scaling)))
        if not failed:
            return factor
        factor = np.empty((0, len(self.weights)))
        for rows in self._roots(scaling):
            factor = np.linalg.qr(np.vstack([factor, rows.T]), mode="r")
        return factor

    def _roots(self, scaling: Floats) -> Iterator[Floats]:
        """Yield blocks B such that Σ B Bᵀ is the matrix of the normal equations.

        It sums, over cells, the covariance of the actions' costs. That is built one action at a
        time, as in Welford's update, which avoids cancellation. A pivot gets a dummy equation.
        """
        diagonal = self._reduced(np.diag(np.sqrt(self.slack / self.weights)))
        yield np.column_stack([diagonal, np.eye(len(diagonal))[:, self._pivots]])
        if scaling.shape[1] == 1 and self._joint is None:  # one cell, and perhaps many actions
            centred = self._losses - self._losses[:, [scaling.argmax()]]
            rows = (
                self._likelihood
                * (centred - centred @ scaling / scaling.sum())
                * np.sqrt(scaling.T)
            )
            yield self._reduced(rows)
            return
        columns = np.atleast_3d(self._losses).swapaxes(0, 1)
        mean, mass = columns[0], scaling[0]
        for losses, more in clock.paced(zip(columns[1:], scaling[1:], strict=True)):
            change, share = losses - mean, more / (mass + more)
            rows = self._likelihood * np.sqrt(mass * share)
            rows *= change
            yield self._reduced(rows)
            if len(scaling) > 2:
                mean, mass = mean + change * share, mass + more
