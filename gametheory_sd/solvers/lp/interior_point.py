"""A dense primal-dual interior-point method for a matrix game.

It spends its time in one symmetric product and one Cholesky factorisation a step, both at the full
speed of BLAS, and needs 7 to 30 steps whatever the conditioning.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg.blas import dtrsv

from ...core.mixture import normalised
from ...numerics import clock
from ...numerics.arrays import Floats
from ...numerics.blas import add_gram, cholesky, product

_Step = tuple[Any, ...]  # the changes in p, q, s, z, v and w

_MOST_STEPS = 120
_PATIENCE = 12  # steps without a better gap


def interior_point(
    losses: Floats,
    tolerance: float,
    start: tuple[Floats, Floats] | None = None,
) -> Iterator[tuple[Floats, Floats]]:
    """Yield, after each step, the best weights so far on rows (the minimiser) and on columns.

    It ends once their gap is within `tolerance` with the unused strategies at exactly zero. A
    rough solution as `start` about halves the steps.
    """
    if losses.shape[0] > losses.shape[1]:  # factorise the smaller side
        for columns, rows in interior_point(-losses.T, tolerance, start and start[::-1]):
            yield rows, columns
        return
    matrix = np.subtract(
        losses, (losses.min(axis=0).max() + losses.max(axis=1).min()) / 2, order="C"
    )
    scale = max(matrix.max(), -matrix.min()) or 1.0
    matrix /= scale
    path = _CentralPath(matrix, start)
    best, least, waited = (path.p, path.q), math.inf, 0
    for _ in range(_MOST_STEPS):
        waited += 1
        for clean, pair in enumerate(path.candidates()):
            gap = float(path.across(pair[0]).max() - path.down(pair[1]).min()) * scale
            if clean and gap <= tolerance:
                yield pair
                return
            if gap < least:
                best, least, waited = pair, gap, 0
        if least > tolerance:  # else hold it back: a clean pair is a step or two away
            yield best
        if waited > _PATIENCE or clock.late() or not path.step():
            break
    yield best


class _CentralPath:
    """Mehrotra's predictor-corrector on: Aᵀp + s = v, A q − z = w, Σp = Σq = 1, p z = q s = 0."""

    def __init__(self, matrix: Floats, start: tuple[Floats, Floats] | None) -> None:
        self.matrix = matrix
        rows, columns = matrix.shape
        self.p, self.q = np.full(rows, 1 / rows), np.full(columns, 1 / columns)
        if start is not None:  # with some weight on every strategy, to be well inside
            self.p, self.q = 0.05 * self.p + 0.95 * start[0], 0.05 * self.q + 0.95 * start[1]
        across, down = self.across(self.p), self.down(self.q)
        gap = max(float(across.max() - down.min()), 1e-12)
        self.v = float(across.max()) + gap * columns / (rows + columns)
        self.w = float(down.min()) - gap * rows / (rows + columns)
        self.s, self.z = self.v - across, down - self.w
        self._scaled = np.empty_like(matrix)
        self._lower: Floats = np.empty((rows, rows), order="F")

    def across(self, p: Floats) -> Floats:
        """Return Aᵀp."""
        return product(self.matrix.T, p)

    def down(self, q: Floats) -> Floats:
        """Return A q."""
        return product(self.matrix, q)

    def candidates(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield the iterate, and then the iterate without the weights that tend to zero."""
        yield normalised(self.p), normalised(self.q)
        p, q = _cleaned(self.p, self.z), _cleaned(self.q, self.s)
        yield normalised(p), normalised(q)

    def step(self) -> bool:
        """Move along the path. Return False if round-off prevents it."""
        p, q, s, z = self.p, self.q, self.s, self.z
        mu = (p @ z + q @ s) / (len(p) + len(q))
        if mu < 1e-40 or not self._factorise():
            return False
        dp, dq, ds, dz, _, _ = self._direction(-p * z, -q * s)
        primal, dual = min(_reach(p, dp), _reach(s, ds)), min(_reach(q, dq), _reach(z, dz))
        ahead = (p + primal * dp) @ (z + dual * dz) + (q + dual * dq) @ (s + primal * ds)
        target = mu * (ahead / (len(p) + len(q)) / mu) ** 3
        pz, qs = target - p * z - dp * dz, target - q * s - dq * ds
        dp, dq, ds, dz, dv, dw = self._direction(pz, qs, refine=mu < 1e-8)
        if not (np.isfinite(dp).all() and np.isfinite(dq).all()):
            return False
        primal = 0.995 * min(_reach(p, dp), _reach(s, ds))
        dual = 0.995 * min(_reach(q, dq), _reach(z, dz))
        self.p, self.s, self.v = p + primal * dp, s + primal * ds, self.v + primal * dv
        self.q, self.z, self.w = q + dual * dq, z + dual * dz, self.w + dual * dw
        return True

    def _factorise(self) -> bool:
        """Eliminating dq, ds, dz and dv leaves (B Bᵀ + Z/P) dp − dw = rhs, with Σ dp known.

        B is A with rows centred and columns scaled by D = Q/S. Adding a constant to every entry of
        the matrix only shifts dw, and makes it definite along p.
        """
        self._d = self.q / self.s
        self._centre = self.down(self._d) / self._d.sum()
        scaled = np.subtract(self.matrix, self._centre[:, None], out=self._scaled)
        scaled *= np.sqrt(self._d)
        diagonal = np.einsum("ij,ij->i", scaled, scaled) + self.z / self.p
        self._shift = float(diagonal.min()) / len(diagonal)
        for damping in (1e-15, 1e-12, 1e-8):
            self._lower.fill(self._shift)
            normal = add_gram(self._lower, scaled)
            np.fill_diagonal(normal, (diagonal + self._shift) * (1 + damping))
            self._lower, failed = cholesky(normal)
            if not failed:
                self._ones = self._solve(np.ones(len(normal)))
                return True
        return False

    def _solve(self, right: Floats) -> Floats:
        return dtrsv(self._lower, dtrsv(self._lower, right, lower=1), lower=1, trans=1)

    def _direction(self, pz: Floats, qs: Floats, refine: bool = False) -> _Step:
        """Solve Newton's equations for given changes in the products p z and q s."""
        p, q = self.p, self.q
        above, below = self.v - self.s - self.across(p), self.w + self.z - self.down(q)
        step = self._eliminate(pz, qs, above, below, 1 - p.sum(), 1 - q.sum())
        if not refine:
            return step
        # Forming B Bᵀ squares the conditioning, and the error lands in the equations for q.
        _, dq, _, dz, _, dw = step
        missed = below - self.down(dq) + dz + dw
        fix = self._eliminate(0 * p, 0 * q, 0 * q, missed, 0, 1 - q.sum() - dq.sum())
        return tuple(part + extra for part, extra in zip(step, fix, strict=True))

    def _eliminate(
        self, pz: Floats, qs: Floats, above: Floats, below: Floats, p_short: float, q_short: float
    ) -> _Step:
        p, q, s, z, d = self.p, self.q, self.s, self.z, self._d
        free = qs / s - d * above
        excess = free.sum() - q_short
        part = self._solve(below + pz / p - self.down(free) + self._centre * excess)
        multiplier = (p_short - part.sum()) / self._ones.sum()
        dp = part + multiplier * self._ones
        dv = self._centre @ dp + excess / d.sum()
        ds = above + dv - self.across(dp)
        dw = multiplier - self._shift * dp.sum()
        return dp, (qs - q * ds) / s, ds, (pz - z * dp) / p, dv, dw


def _reach(values: Floats, change: Floats) -> float:
    """The longest step, up to one, that keeps the values from going negative."""
    return 1 / max(1.0, float((-change / values).max()))


def _cleaned(weights: Floats, slacks: Floats) -> Floats:
    return np.where(weights / weights.max() >= 0.01 * slacks / slacks.max(), weights, 0)
