"""Linear inequalities, with the equations that they imply solved in exact fractions.

Linear programmes in doubles only suggest which rows are equations, and where to search. A point
is taken to be in the set by `Halfspaces.holds` alone.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from ...errors import InputError
from ...numerics.arrays import Flags, Floats
from ...numerics.highs import linear_programme
from ...numerics.rational import fractions, rounded_down, whole_numbers
from ...numerics.rounding import TINY, gamma

_BITS = 47  # of a snapped point
_SMALL = 2 ** (53 - _BITS)  # whole numbers whose sizes sum to this multiply one without round-off
_EMPTY = "the polytope is empty: no theta has A @ theta <= b"


class Halfspaces:
    """{θ: A θ ≤ b}, as {y: `normals` y ≤ `limits`} in those coordinates y of θ that are free.

    `free` lists those coordinates, and `middle` is a y that has room on every side.
    """

    def __init__(self, a: Floats, b: Floats) -> None:
        size = a.shape[1]
        rows = np.array([whole_numbers(row) for row in np.column_stack([a, -b]).tolist()], object)
        lift = np.eye(size, size + 1, dtype=int).astype(object)
        self.free, self._divisor = list(range(size)), 1
        # A row times (y, 1) is at most zero, and θ is `lift` times (y, 1), over the divisor.
        while True:
            rows = self._adopt(rows)
            if (equation := self._equation()) is None:
                break
            column = _pivot(rows[equation])
            solved = rows[equation] * (1 if rows[equation, column] > 0 else -1)
            before = np.abs(rows[:, :-1]).sum(axis=1) * solved[column] // self._divisor
            rows, lift = (self._eliminated(x, solved, column) for x in (rows, lift))
            self._divisor = solved[column]
            del self.free[column]
            after = np.abs(rows[:, :-1]).max(axis=1, initial=0)
            if np.any((after > 0) & (after * 10**13 < before)):
                raise InputError(
                    "the polytope is flat only up to round-off, which leaves its extent to chance; "
                    "write each equation as a row of A and b, and the exact negative of that row"
                )
            barely = rows[:, -1] * 10**12 < before
            if np.any(broken := (after == 0) & (rows[:, -1] > 0)):
                raise InputError(_EMPTY + ", if only by round-off" * bool(barely[broken].all()))
        self._lift, self._rounded = lift, (lift / self._divisor).astype(float)
        slopes = self._rounded[:, :-1]
        whole = (slopes % 1 == 0).all() and np.abs(slopes).sum(axis=1).max() <= _SMALL
        self._simple = bool(whole and (fractions(self._rounded) * self._divisor == lift).all())

    def exact(self, y: Floats) -> Any:
        """Return, in fractions, the θ whose free coordinates are the rows of y."""
        return np.frompyfunc(Fraction, 2, 1)(*self._ratios(y, self._lift))

    def lifted(self, y: Floats) -> Floats:
        """Return the doubles nearest to `exact`, for snapped points."""
        theta = y @ self._rounded[:, :-1].T + self._rounded[:, -1] + 0.0
        if not self._simple:  # else only the last sum is rounded
            derived = np.delete(np.arange(len(self._lift)), self.free)
            theta[:, derived] = np.divide(*self._ratios(y, self._lift[derived]))
        return theta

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
        result = linear_programme(
            direction, self.normals, self.limits / self._scale, bounds=(None, None)
        )
        return result.x * self._scale if result.status == 0 else None

    def opens(self) -> Flags:
        """Mark the sides from which the set goes on without end.

        The directions in which it has no end form a cone, so one of them leaves all those sides.
        """
        count, size = self.normals.shape
        table = sparse.hstack([self.normals, sparse.eye_array(count)])
        bounds = [(None, None)] * size + [(0, 1)] * count
        costs = -np.repeat([0.0, 1.0], [size, count])
        result = linear_programme(costs, table, np.zeros(count), bounds=bounds)
        return _solved(result).x[size:] > 0.5

    def _ratios(self, y: Floats, lift: Any) -> tuple[Any, Any]:
        """Return whole numerators and denominators of these coordinates of θ."""
        whole = [whole_numbers([*point, 1]) for point in y.tolist()]
        points = np.array(whole, object).reshape(len(y), lift.shape[1])
        return points @ lift.T, points[:, -1:] * self._divisor

    def _eliminated(self, table: Any, solved: Any, column: int) -> Any:
        """Take a coordinate out by an equation. The division is exact (Bareiss, 1968)."""
        table = (table * solved[column] - np.outer(table[:, column], solved)) // self._divisor
        return np.delete(table, column, 1)

    def _adopt(self, rows: Any) -> Any:
        """Keep the rows that say anything, scaled, as doubles; and return them as they are."""
        sums = np.abs(rows[:, :-1]).sum(axis=1)
        if np.any(rows[sums == 0, -1] > 0):
            raise InputError(_EMPTY)
        rows, sums = rows[sums != 0], sums[sums != 0]
        factors = np.array([math.gcd(*row[:-1]) for row in rows], object)
        self._small = (sums <= _SMALL * factors).astype(bool)
        divisors = np.where(self._small, factors, sums)
        self._single = (rows[:, :-1] != 0).sum(axis=1) == 1
        self.normals: Floats = (rows[:, :-1] / divisors[:, None]).astype(float)
        self.limits = np.array(list(map(rounded_down, map(Fraction, -rows[:, -1], divisors))))
        sizes = np.abs(self.limits[self.limits != 0])
        self._scale = float(np.sort(sizes)[(len(sizes) - 1) // 2]) if len(sizes) else 1.0
        return rows

    def _equation(self) -> int | None:
        """Find the Chebyshev centre. If there is no interior, return a row that is an equation."""
        normals, limits, size = self.normals, self.limits, len(self.free)
        self.middle: Floats = np.zeros(size)
        if not len(limits):
            return None
        table = np.column_stack([normals, np.linalg.norm(normals, axis=1)])
        bounds = [(None, None)] * size + [(None, 1.0)]
        costs = -np.eye(size + 1)[-1]
        result = _solved(linear_programme(costs, table, limits / self._scale, bounds=bounds))
        self.middle = result.x[:-1] * self._scale
        if np.all(limits - normals @ self.middle > 1e-12 * (np.abs(normals) @ np.abs(self.middle))):
            return None
        if result.x[-1] < -1e-6:
            raise InputError(_EMPTY)
        return int(result.ineqlin.marginals.argmin())


def _pivot(row: Any) -> int:
    """Choose the coordinate to solve for: a late one, whose coefficient is small but not tiny."""
    sizes = np.abs(row[:-1])
    columns = np.flatnonzero(sizes * 64 >= sizes.max()).tolist()[::-1]
    return min(columns, key=lambda at: sizes[at])


def _solved(result: Any) -> Any:
    if result.status != 0:
        raise InputError(f"the polytope is too badly scaled to work with: {result.message}")
    return result
