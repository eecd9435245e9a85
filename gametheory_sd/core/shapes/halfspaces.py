"""Linear inequalities, with the equations that they imply solved in exact fractions.

Linear programmes in doubles only suggest which rows are equations, and where to search. A point
is taken to be in the set by `Halfspaces.holds` alone.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from ...errors import InputError
from ...numerics.arrays import Flags, Floats
from ...numerics.rational import fractions, rounded_down, whole_numbers
from ...numerics.rounding import TINY, gamma

_BITS = 47  # of a snapped point
_SMALL = 2 ** (53 - _BITS)  # whole numbers whose sizes sum to this multiply one without round-off
_EMPTY = "the polytope is empty: no theta has A @ theta <= b"


class Halfspaces:
    """{θ: A θ ≤ b}, as {y: `normals` y ≤ `limits`} in those coordinates y of θ that are free.

    Attributes
    ----------
    free
        Which coordinates those are.
    middle
        A y that has room on every side.
    """

    def __init__(self, a: Floats, b: Floats) -> None:
        rows = fractions(np.column_stack([a, -b]))  # a row times (y, 1) is at most zero
        lift, self.free = fractions(np.eye(a.shape[1], a.shape[1] + 1)), list(range(a.shape[1]))
        while True:
            rows = self._adopt(rows)
            equation = self._equation()
            if equation is None:
                break
            column = _pivot(rows[equation])
            solved = rows[equation] / rows[equation, column]
            rows, lift = (
                np.delete(x - np.outer(x[:, column], solved), column, 1) for x in (rows, lift)
            )
            del self.free[column]
            if any(0 < size < 1e-13 for size in np.abs(rows[:, :-1]).max(axis=1, initial=0)):
                raise InputError(
                    "the polytope is flat only up to round-off, which leaves its extent to chance; "
                    "write each equation as a row of A and b, and the exact negative of that row"
                )
        self._lift, self._rounded = lift, lift.astype(float)
        slopes = self._rounded[:, :-1]
        whole = (slopes % 1 == 0).all() and np.abs(slopes).sum(axis=1).max() <= _SMALL
        self._simple = bool(whole and (self._rounded == lift).all())

    def exact(self, y: Floats) -> Any:
        """Return, in fractions, the θ whose free coordinates are the rows of y."""
        return fractions(np.column_stack([y, np.ones(len(y))])) @ self._lift.T

    def lifted(self, y: Floats) -> Floats:
        """Return the doubles nearest to `exact`, for snapped points."""
        if self._simple:  # only the last sum is rounded
            return y @ self._rounded[:, :-1].T + self._rounded[:, -1] + 0.0
        return self.exact(y).astype(float)

    def holds(self, y: Floats) -> Flags:
        """Mark the points (n, r) that surely meet every exact inequality.

        A row's rounding and its product with y err by under γ(r + 4) of the terms' sizes. Neither
        errs if the row reads one coordinate, or has small whole numbers and y is snapped.
        """
        errors = gamma(2 * len(self.free) + 4) * (np.abs(y) @ np.abs(self.normals.T)) + TINY
        exact = self._single | (self._small & (y == self.snapped(y)).all(axis=1, keepdims=True))
        most: Any = y @ self.normals.T + np.where(exact, 0, errors)
        return (most <= self.limits).all(axis=1)

    def snapped(self, y: Floats) -> Floats:
        """Round points to multiples of a power of two, at 14 digits of the largest coordinate."""
        sizes = np.maximum(np.abs(y), np.abs(self.middle)).max(
            axis=1, keepdims=True, initial=1e-250
        )
        step = np.ldexp(1.0, np.frexp(sizes)[1] - _BITS)
        return np.rint(y / step) * step + 0.0

    def lowest(self, direction: Floats) -> Floats | None:
        """Return about the y at which `direction` y is least, or None if it falls without end."""
        result = _programme(direction, self.normals, self.limits / self._scale, None)
        return result.x * self._scale if result.status == 0 else None

    def _adopt(self, rows: Any) -> Any:
        """Scale the rows that say anything, keep them as doubles, and return them."""
        silent = ~(rows[:, :-1] != 0).any(axis=1)
        if (excess := max(rows[silent, -1], default=0)) > 0:
            raise InputError(_EMPTY + ", if only by round-off" * (excess < 1e-12))
        rows = rows[~silent]
        self._small = np.zeros(len(rows), dtype=bool)
        for index, row in enumerate(rows):
            whole = sum(map(abs, whole_numbers(row[:-1])))
            self._small[index] = whole <= _SMALL
            row *= Fraction(whole if whole <= _SMALL else 1) / np.abs(row[:-1]).sum()
        self._single = (rows[:, :-1] != 0).sum(axis=1) == 1
        self.normals: Floats = rows[:, :-1].astype(float)
        self.limits = np.array([rounded_down(-limit) for limit in rows[:, -1]])
        sizes = np.abs(self.limits[self.limits != 0])
        self._scale = float(np.sort(sizes)[(len(sizes) - 1) // 2]) if len(sizes) else 1.0
        return rows

    def _equation(self) -> int | None:
        """Find the middle of a largest ball inside. If there is no room, return a row to blame."""
        normals, limits, size = self.normals, self.limits, len(self.free)
        self.middle: Floats = np.zeros(size)
        if not len(limits):
            return None
        table = np.column_stack([normals, np.linalg.norm(normals, axis=1)])
        result = _programme(-np.eye(size + 1)[-1], table, limits / self._scale, 1.0)
        if result.status != 0:
            raise InputError(f"the polytope is too badly scaled to work with: {result.message}")
        self.middle = result.x[:-1] * self._scale
        if np.all(limits - normals @ self.middle > 1e-12 * (np.abs(normals) @ np.abs(self.middle))):
            return None
        if result.x[-1] < -1e-6:
            raise InputError(_EMPTY)
        return int(result.ineqlin.marginals.argmin())


def _pivot(row: Any) -> int:
    """Choose the coordinate to solve for: a late one, whose coefficient divides well."""
    sizes = np.abs(row[:-1])
    columns = np.flatnonzero(sizes * 64 >= sizes.max()).tolist()[::-1]
    return min(columns, key=lambda at: math.lcm(*(x.denominator for x in sizes / sizes[at])))


def _programme(costs: Floats, table: Floats, limits: Floats, last: float | None) -> Any:
    from scipy.optimize import linprog  # here, as it would double our import time

    bounds = [(None, None)] * (len(costs) - 1) + [(None, last)]
    options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    return linprog(costs, table, limits, bounds=bounds, options=options)
