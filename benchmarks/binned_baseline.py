"""What a careful user does by hand: bins for the data, grids for θ and the actions, and HiGHS.

It proves nothing about the problem that was binned. `whole` hands HiGHS the full programme.
`generated` solves the same programme much faster: it starts from the solution on grids a quarter as
fine, and adds only the rows and columns that are violated, with a warm start each time.
"""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

_COARSEST = 24
_BLOCK = 256
_MOST_ENTRIES = 5e7  # in one programme; HiGHS takes about 150 bytes for each


class Binned(NamedTuple):
    """A problem on grids. `masses(thetas)` is (k, bins), and `loss(thetas, actions)` is (k, n)."""

    thetas: Any
    masses: Callable[[Any], Any]
    actions: Any
    loss: Callable[[Any, Any], Any]
    bayes: Callable[[Any, Any], Any] | None = None  # a short cut to each bin's best action


def whole(problem: Binned, deadline: float) -> float:
    """Return the value, from one programme in each bin's chances of all actions but the first."""
    masses, actions = problem.masses(problem.thetas), len(problem.actions) - 1
    if masses.size * actions > _MOST_ENTRIES:
        raise MemoryError
    losses, bins = problem.loss(problem.thetas, problem.actions), masses.shape[1]
    rows = (masses[:, None] * (losses[:, 1:] - losses[:, :1])[..., None]).reshape(len(masses), -1)
    blocks = [[sparse.csr_array(rows * (abs(rows) > 1e-9)), -np.ones((len(rows), 1))]]
    limits = -losses[:, 0]
    if actions > 1:
        blocks.append([sparse.hstack([sparse.eye_array(bins)] * actions), None])
        limits = np.append(limits, np.ones(bins))
    found = linprog(
        np.append(np.zeros(bins * actions), 1), sparse.block_array(blocks), limits,
        bounds=[(0, 1)] * (bins * actions) + [(None, None)],
        options={"time_limit": max(deadline - time.perf_counter(), 0), "presolve": False},
    )  # fmt: skip
    if found.status:
        raise TimeoutError
    return float(found.fun)


def generated(
    build: Callable[[int], Binned], size: int, tolerance: float, deadline: float
) -> tuple[float, Any, Any]:
    """Return the value on grids of this size, and the prior's atoms and weights."""
    problem = build(size)
    if size > _COARSEST:
        _, atoms, weights = generated(build, size // 4, 16 * tolerance, deadline)
    else:
        atoms = problem.thetas[:: max(len(problem.thetas) // 16, 1)]
        weights = np.full(len(atoms), 1 / len(atoms))
    master = _Master(problem)
    master.add_columns(_best(problem, atoms, weights)[0])
    nearest = np.abs(problem.thetas[:, None] - atoms).reshape(len(problem.thetas), len(atoms), -1)
    master.add_rows(np.unique(nearest.sum(axis=2).argmin(axis=0)))
    lower = -math.inf
    while True:
        value, weights = master.solve(deadline)
        atoms, weights = problem.thetas[master.rows][weights > 0], weights[weights > 0]
        best, lower_bound = _best(problem, atoms, weights)
        lower, risks = max(lower, lower_bound), master.risks()
        if risks.max() - lower <= tolerance:
            return float(risks.max() + lower) / 2, atoms, weights
        peaks = np.flatnonzero((risks >= np.roll(risks, 1)) & (risks >= np.roll(risks, -1)))
        peaks = peaks[np.argsort(-risks[peaks])[:16]]
        if not master.add_rows(peaks[risks[peaks] > value + tolerance / 4]) + master.add_columns(
            best
        ):
            return value, atoms, weights


def _best(problem: Binned, atoms: Any, weights: Any) -> tuple[Any, float]:
    joint = problem.masses(atoms) * weights[:, None]
    if problem.bayes is not None:
        best = problem.bayes(joint, atoms)
        return best, float((joint * problem.loss(atoms, problem.actions[best])).sum())
    costs = joint.T @ problem.loss(atoms, problem.actions)
    return costs.argmin(axis=1), float(costs.min(axis=1).sum())


class _Master:
    """The programme on some values of θ, and on some pairs of a bin and an action."""

    def __init__(self, problem: Binned) -> None:
        self._problem, self._masses = problem, problem.masses(problem.thetas)
        self._bins = self._masses.shape[1]
        self.rows = self._pairs = np.empty(0, dtype=int)
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
        self._highs.setOptionValue("dual_feasibility_tolerance", 1e-10)
        ones = np.ones(self._bins)
        self._highs.addRows(self._bins, ones, ones, 0, np.zeros(self._bins, dtype=int), [], [])
        self._highs.addCol(1.0, -math.inf, math.inf, 0, [], [])

    def add_rows(self, rows: Any) -> int:
        rows = np.setdiff1d(rows, self.rows)
        block = sparse.csr_array(
            np.column_stack([-np.ones(len(rows)), self._costs(rows, self._pairs)])
        )
        ends = np.full(len(rows), -math.inf), np.zeros(len(rows))
        self._highs.addRows(len(rows), *ends, block.nnz, block.indptr, block.indices, block.data)
        self.rows = np.append(self.rows, rows)
        return len(rows)

    def add_columns(self, best: Any) -> int:
        pairs = np.setdiff1d(best * self._bins + np.arange(self._bins), self._pairs)
        count = len(pairs)
        places = (np.ones(count), (pairs % self._bins, np.arange(count)))
        own = sparse.csc_array(places, shape=(self._bins, count))
        block = sparse.vstack([own, sparse.csc_array(self._costs(self.rows, pairs))]).tocsc()
        ends = np.zeros(count), np.zeros(count), np.full(count, math.inf)
        self._highs.addCols(count, *ends, block.nnz, block.indptr, block.indices, block.data)
        self._pairs = np.append(self._pairs, pairs)
        return count

    def solve(self, deadline: float) -> tuple[float, Any]:
        left = deadline - time.perf_counter()
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + max(left, 1e-3))
        self._highs.run()
        if time.perf_counter() > deadline:
            raise TimeoutError
        found = self._highs.getSolution()
        self._chances = np.array(found.col_value)[1:]
        weights = np.maximum(-np.array(found.row_dual)[self._bins :], 0)
        return found.col_value[0], weights / weights.sum()

    def risks(self) -> Any:
        used, problem = self._chances > 0, self._problem
        pairs, chances, count = self._pairs[used], self._chances[used], len(problem.thetas)
        if len(problem.actions) == 2:
            table = np.bincount(pairs, chances, 2 * self._bins).reshape(2, -1)
            return (self._masses @ table.T * problem.loss(problem.thetas, problem.actions)).sum(
                axis=1
            )
        blocks = (np.arange(at, min(at + _BLOCK, count)) for at in range(0, count, _BLOCK))
        return np.concatenate([self._costs(rows, pairs) @ chances for rows in blocks])

    def _costs(self, rows: Any, pairs: Any) -> Any:
        problem, (actions, bins) = self._problem, np.divmod(pairs, self._bins)
        return self._masses[rows][:, bins] * problem.loss(
            problem.thetas[rows], problem.actions[actions]
        )
