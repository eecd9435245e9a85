"""A primal-dual interior-point method for a matrix game.

It needs 7 to 30 steps whatever the conditioning. A step is spent on the normal equations: one
symmetric product and one Cholesky factorisation, both at the full speed of BLAS. On a sparse table
the product is sparse, and the factor is banded if some order of the rows makes it so.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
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

_Step = tuple[Any, ...]  # the changes in p, q, s, z, v and w

_MOST_STEPS = 120
_PATIENCE = 12  # steps without a better gap
_DAMPINGS = 1e-15, 1e-12, 1e-8  # relative increases of the diagonal, until a factorisation succeeds
_SPARSE_COST = 100  # of a multiplication in a sparse product, against one in BLAS
_BAND_WORK = 1 << 34  # rows × bandwidth², at most: a banded factorisation cannot be interrupted


def interior_point(
    losses: Any,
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
    path: _CentralPath
    if has_sparse_product(losses):
        scale = abs(losses).max() or 1.0
        path = _SparsePath(sparse.csr_array(losses / scale), start)
    else:
        losses = losses.toarray() if sparse.issparse(losses) else losses
        centre = (losses.min(axis=0).max() + losses.max(axis=1).min()) / 2
        matrix = np.subtract(losses, centre, order="C")
        scale = max(matrix.max(), -matrix.min()) or 1.0
        matrix /= scale
        path = _DensePath(matrix, start)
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


class _CentralPath(ABC):
    """Mehrotra's predictor-corrector on: Aᵀp + s = v, A q − z = w, Σp = Σq = 1, p z = q s = 0."""

    _shift: float

    def __init__(self, matrix: Any, start: tuple[Floats, Floats] | None) -> None:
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
        primal, dual = _step_length((p, dp), (s, ds)), _step_length((q, dq), (z, dz))
        ahead = (p + primal * dp) @ (z + dual * dz) + (q + dual * dq) @ (s + primal * ds)
        target = mu * (ahead / (len(p) + len(q)) / mu) ** 3
        pz, qs = target - p * z - dp * dz, target - q * s - dq * ds
        dp, dq, ds, dz, dv, dw = self._direction(pz, qs, refine=mu < 1e-8)
        if not (np.isfinite(dp).all() and np.isfinite(dq).all()):
            return False
        primal = 0.995 * _step_length((p, dp), (s, ds))
        dual = 0.995 * _step_length((q, dq), (z, dz))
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
        self._form(self.z / self.p)
        if not any(map(self._cholesky, _DAMPINGS)):
            return False
        self._ones = self._solve(np.ones(len(self.p)))
        return True

    @abstractmethod
    def _form(self, diagonal: Floats) -> None:
        """Prepare B Bᵀ plus this diagonal, and choose the constant `_shift`."""

    @abstractmethod
    def _cholesky(self, damping: float) -> bool:
        """Factorise that matrix with its diagonal raised by a share. Tell whether that worked."""

    @abstractmethod
    def _solve(self, right: Floats) -> Floats:
        """Solve the normal equations."""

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


class _DensePath(_CentralPath):
    """Keeps B and the factor in arrays that each step refills."""

    def __init__(self, matrix: Floats, start: tuple[Floats, Floats] | None) -> None:
        super().__init__(matrix, start)
        self._scaled = np.empty_like(matrix)
        self._lower: Floats = np.empty((len(matrix),) * 2, order="F")

    def _form(self, diagonal: Floats) -> None:
        scaled = np.subtract(self.matrix, self._centre[:, None], out=self._scaled)
        scaled *= np.sqrt(self._d)
        self._diagonal = np.einsum("ij,ij->i", scaled, scaled) + diagonal
        self._shift = float(self._diagonal.min()) / len(diagonal)

    def _cholesky(self, damping: float) -> bool:
        self._lower.fill(self._shift)
        normal = add_gram(self._lower, self._scaled)
        np.fill_diagonal(normal, (self._diagonal + self._shift) * (1 + damping))
        self._lower, failed = cholesky(normal)
        return not failed

    def _solve(self, right: Floats) -> Floats:
        return _substitute(self._lower, right)


class _SparsePath(_CentralPath):
    """Factorises A D Aᵀ + Z/P, which is sparse.

    The centring of the rows and the constant each add a matrix of rank one. Those enter by the
    Sherman–Morrison–Woodbury formula. If the value is zero, the sparse part alone becomes singular
    along p. So we double its diagonal at the heaviest row, and a third term takes that off again.
    """

    def __init__(self, matrix: Any, start: tuple[Floats, Floats] | None) -> None:
        super().__init__(matrix, start)
        self._order, self._width = band(matrix)
        self._ordered, self._places = matrix[self._order], np.argsort(self._order)

    def _form(self, diagonal: Floats) -> None:
        gram = self._ordered @ sparse.diags_array(self._d) @ self._ordered.T
        size, whole = len(diagonal), gram.diagonal()[self._places] + diagonal
        self._shift = float(whole.min()) / size
        doubled = whole * (np.arange(size) == self.p.argmax())
        self._normal = sparse.tril(gram + sparse.diags_array((diagonal + doubled)[self._order]))
        centring = self._centre * self._d.sum() ** 0.5
        self._terms = np.array([centring, np.full(size, self._shift**0.5), doubled**0.5])

    def _cholesky(self, damping: float) -> bool:
        (rows, columns), size = self._normal.coords, len(self.p)
        entries = self._normal.data * (1 + damping * (rows == columns))
        height = size if self._width is None else self._width + 1
        self._lower: Floats = np.zeros((height, size), order="F")
        if self._width is None:
            self._lower[rows, columns] = entries
            self._lower, failed = cholesky(self._lower)
        else:
            self._lower[rows - columns, columns] = entries
            self._lower, failed = dpbtrf(self._lower, lower=1, overwrite_ab=1)
        if failed:
            return False
        solved = np.array([self._solve_sparse(term) for term in self._terms])
        capacitance = np.diag([-1.0, 1.0, -1.0]) + self._terms @ solved.T
        *_, self._update, failed = dgesv(capacitance, solved)
        return not failed

    def _solve_sparse(self, right: Floats) -> Floats:
        if self._width is None:
            return _substitute(self._lower, right[self._order])[self._places]
        return dpbtrs(self._lower, right[self._order], lower=1)[0][self._places]

    def _solve(self, right: Floats) -> Floats:
        solved = self._solve_sparse(right)
        return solved - (self._terms @ solved) @ self._update


def _substitute(lower: Floats, right: Floats) -> Floats:
    return dtrsv(lower, dtrsv(lower, right, lower=1), lower=1, trans=1)


def _step_length(*moves: tuple[Floats, Floats]) -> float:
    """The longest step, up to one, that keeps all the values from going negative."""
    return 1 / max(1.0, *(float((-change / values).max()) for values, change in moves))


def _cleaned(weights: Floats, slacks: Floats) -> Floats:
    return np.where(weights / weights.max() >= 0.01 * slacks / slacks.max(), weights, 0)
