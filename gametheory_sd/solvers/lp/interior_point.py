"""A primal-dual interior-point method for a matrix game.

It needs 7 to 30 steps whatever the conditioning. A step is spent on the normal equations: one
symmetric product and one Cholesky factorisation, both at the full speed of BLAS. On a sparse table
the product is sparse, and the factor is banded if some order of the rows makes it so.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dgesv, dpbtrf, dpbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...core.mixture import normalised
from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...numerics.blas import add_gram, cholesky, product

Pair = tuple[Floats, Floats]
_Factor = tuple[Callable[[Floats], Floats], float]  # solves the normal equations, with this shift

_MOST_STEPS = 120
_PATIENCE = 12  # steps without a better gap
_DAMPINGS = 1e-15, 1e-12, 1e-8  # relative increases of the diagonal, until a factorisation succeeds
_SPARSE_COST = 100  # of a multiplication in a sparse product, against one in BLAS
_BAND_WORK = 1 << 34  # rows × bandwidth², at most: a banded factorisation cannot be interrupted


def interior_point(losses: Any, tolerance: float, start: Pair | None = None) -> Iterator[Pair]:
    """Yield, after each step, the best weights so far on rows (the minimiser) and on columns.

    It ends once their gap is within `tolerance` with the unused strategies at exactly zero. A
    rough solution as `start` about halves the steps.
    """
    if losses.shape[0] > losses.shape[1]:  # factorise the smaller side
        for columns, rows in interior_point(-losses.T, tolerance, start and start[::-1]):
            yield rows, columns
        return
    if has_sparse_product(losses):
        scale = abs(losses).max() or 1.0
        matrix = sparse.csr_array(losses / scale)
    else:
        losses = losses.toarray() if sparse.issparse(losses) else losses
        centre = (losses.min(axis=0).max() + losses.max(axis=1).min()) / 2
        matrix = np.subtract(losses, centre, order="C")
        matrix /= (scale := max(matrix.max(), -matrix.min()) or 1.0)
    path = _CentralPath(matrix, start)
    best, least, waited = (path.p, path.q), math.inf, 0
    for _ in range(_MOST_STEPS):
        waited += 1
        cleaned = _cleaned(path.p, path.z), _cleaned(path.q, path.s)
        for pair in (normalised(path.p), normalised(path.q)), cleaned:
            gap = float(path.across(pair[0]).max() - path.down(pair[1]).min()) * scale
            if pair is cleaned and gap <= tolerance:
                yield pair
                return
            if gap < least:
                best, least, waited = pair, gap, 0
        if least > tolerance:  # else hold it back: a clean pair is a step or two away
            yield best
        if waited > _PATIENCE or clock.late() or not path.step():
            break
    yield best


def has_sparse_product(losses: Any) -> bool:
    """Tell whether a table A is so sparse that A Aᵀ is quicker to form without BLAS."""
    if not sparse.issparse(losses):
        return False
    products = np.square(np.diff(losses.tocsc().indptr), dtype=float).sum()
    rows, columns = losses.shape
    return bool(products <= rows**2 * min(columns / _SPARSE_COST, 1))


def band(losses: Any) -> tuple[Indices, int | None]:
    """Order the rows by reverse Cuthill–McKee. Return the bandwidth of A Aᵀ too, if it is small."""
    size, graph = losses.shape[0], sparse.block_array([[None, losses], [losses.T, None]]).tocsr()
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    order = order[order < size]
    # Two rows meet in A Aᵀ if they share a column.
    columns = losses[order].tocsc().sorted_indices()
    ends = np.unique(columns.indptr)
    width = int((columns.indices[ends[1:] - 1] - columns.indices[ends[:-1]]).max(initial=0))
    return order, width if 4 * width < size and size * width**2 <= _BAND_WORK else None


class _CentralPath:
    """Mehrotra's predictor-corrector on: Aᵀp + s = v, A q − z = w, Σp = Σq = 1, p z = q s = 0."""

    def __init__(self, matrix: Any, start: Pair | None) -> None:
        self.across, self.down = partial(product, matrix.T), partial(product, matrix)  # Aᵀp, A q
        self._factorise = partial(_dense_factor, matrix)
        if sparse.issparse(matrix):
            order, width = band(matrix)
            self._factorise = partial(_sparse_factor, matrix[order], order, width)
        rows, columns = matrix.shape
        self.p, self.q = np.full(rows, 1 / rows), np.full(columns, 1 / columns)
        if start is not None:  # with some weight on every strategy, to be well inside
            self.p, self.q = 0.05 * self.p + 0.95 * start[0], 0.05 * self.q + 0.95 * start[1]
        across, down = self.across(self.p), self.down(self.q)
        gap = max(float(across.max() - down.min()), 1e-12)
        self.v = float(across.max()) + gap * columns / (rows + columns)
        self.w = float(down.min()) - gap * rows / (rows + columns)
        self.s, self.z = self.v - across, down - self.w

    def step(self) -> bool:
        """Move along the path. Return False if round-off prevents it."""
        p, q, s, z = self.p, self.q, self.s, self.z
        mu = (p @ z + q @ s) / (len(p) + len(q))
        if mu < 1e-40 or (newton := self._linearised()) is None:
            return False
        above, below = self.v - s - self.across(p), self.w + z - self.down(q)
        residuals = above, below, 1 - p.sum(), 1 - q.sum()
        dp, dq, ds, dz, _, _ = newton(-p * z, -q * s, *residuals)
        primal, dual = _step_length((p, dp), (s, ds)), _step_length((q, dq), (z, dz))
        ahead = (p + primal * dp) @ (z + dual * dz) + (q + dual * dq) @ (s + primal * ds)
        target = mu * (ahead / (len(p) + len(q)) / mu) ** 3
        change = newton(target - p * z - dp * dz, target - q * s - dq * ds, *residuals)
        dp, dq, ds, dz, dv, dw = change
        if mu < 1e-8:  # forming B Bᵀ squares the conditioning, and the error lands in q's equations
            missed = below - self.down(dq) + dz + dw
            fix = newton(0 * p, 0 * q, 0 * q, missed, 0, 1 - q.sum() - dq.sum())
            dp, dq, ds, dz, dv, dw = map(np.add, change, fix)
        if not (np.isfinite(dp).all() and np.isfinite(dq).all()):
            return False
        primal = 0.995 * _step_length((p, dp), (s, ds))
        dual = 0.995 * _step_length((q, dq), (z, dz))
        self.p, self.s, self.v = p + primal * dp, s + primal * ds, self.v + primal * dv
        self.q, self.z, self.w = q + dual * dq, z + dual * dz, self.w + dual * dw
        return True

    def _linearised(self) -> Callable[..., tuple[Any, ...]] | None:
        """Return the map from the residuals of Newton's equations to changes in p, q, s, z, v, w.

        Eliminating dq, ds, dz and dv leaves (B Bᵀ + Z/P) dp − dw = rhs, with Σ dp known. B is A
        with rows centred and columns scaled by the root of D = Q/S. Adding a constant to every
        entry of that matrix only shifts dw, and makes it definite along p.
        """
        p, q, s, z, d = self.p, self.q, self.s, self.z, self.q / self.s
        centre = self.down(d) / d.sum()
        factors = (self._factorise(d, centre, p, z, damping) for damping in _DAMPINGS)
        if (factor := next(filter(None, factors), None)) is None:
            return None
        solve, shift = factor
        ones = solve(np.ones(len(p)))

        def newton(
            pz: Floats, qs: Floats, above: Floats, below: Floats, p_short: float, q_short: float
        ) -> tuple[Any, ...]:
            free = qs / s - d * above
            excess = free.sum() - q_short
            part = solve(below + pz / p - self.down(free) + centre * excess)
            multiplier = (p_short - part.sum()) / ones.sum()
            dp = part + multiplier * ones
            dv = centre @ dp + excess / d.sum()
            ds = above + dv - self.across(dp)
            return dp, (qs - q * ds) / s, ds, (pz - z * dp) / p, dv, multiplier - shift * dp.sum()

        return newton


def _dense_factor(
    matrix: Floats, d: Floats, centre: Floats, p: Floats, z: Floats, damping: float
) -> _Factor | None:
    scaled = matrix - centre[:, None]
    scaled *= np.sqrt(d)
    diagonal = np.einsum("ij,ij->i", scaled, scaled) + z / p
    shift = float(diagonal.min()) / len(p)
    normal = add_gram(np.full((len(p), len(p)), shift, order="F"), scaled)
    np.fill_diagonal(normal, (diagonal + shift) * (1 + damping))
    lower, failed = cholesky(normal)
    return None if failed else (partial(_substitute, lower), shift)


def _sparse_factor(
    ordered: Any, order: Indices, width: int | None,
    d: Floats, centre: Floats, p: Floats, z: Floats, damping: float,
) -> _Factor | None:  # fmt: skip
    """Factorise A D Aᵀ + Z/P, which is sparse, with the rows of A in this `order`.

    The centring of the rows and the constant each add a matrix of rank one. Those enter by the
    Sherman–Morrison–Woodbury formula. If the value is zero, the sparse part alone becomes singular
    along p. So we double its diagonal at the heaviest row, and a third term takes that off again.
    """
    gram, size, places = ordered @ sparse.diags_array(d) @ ordered.T, len(p), np.argsort(order)
    diagonal = gram.diagonal()[places] + z / p
    shift, doubled = float(diagonal.min()) / size, diagonal * (np.arange(size) == p.argmax())
    normal = sparse.tril(gram + sparse.diags_array((z / p + doubled)[order]))
    rows, columns = normal.coords
    lower: Floats = np.zeros((size if width is None else width + 1, size), order="F")
    entries = normal.data * (1 + damping * (rows == columns))
    lower[rows if width is None else rows - columns, columns] = entries
    lower, failed = cholesky(lower) if width is None else dpbtrf(lower, lower=1, overwrite_ab=1)
    if failed:
        return None

    def solve_sparse(right: Floats) -> Floats:
        if width is None:
            return _substitute(lower, right[order])[places]
        return dpbtrs(lower, right[order], lower=1)[0][places]

    def solve(right: Floats) -> Floats:
        solved = solve_sparse(right)
        return solved - (terms @ solved) @ update

    terms = np.array([centre * d.sum() ** 0.5, np.full(size, shift**0.5), doubled**0.5])
    directions = np.array([solve_sparse(term) for term in terms])
    *_, update, failed = dgesv(np.diag([-1.0, 1.0, -1.0]) + terms @ directions.T, directions)
    return None if failed else (solve, shift)


def _substitute(lower: Floats, right: Floats) -> Floats:
    return dtrsv(lower, dtrsv(lower, right, lower=1), lower=1, trans=1)


def _step_length(*moves: Pair) -> float:
    """The longest step, up to one, that keeps all the values from going negative."""
    return 1 / max(1.0, *(float((-change / values).max()) for values, change in moves))


def _cleaned(weights: Floats, slacks: Floats) -> Floats:
    """Return the weights without those that tend to zero."""
    return normalised(weights * (weights / weights.max() >= 0.01 * slacks / slacks.max()))
