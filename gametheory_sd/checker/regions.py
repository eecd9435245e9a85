"""Sets of θ: which points are in one, and charts that cover it.

    If Θ is the union of the images of some boxes, a bound on each box is a bound on Θ.

An interval, a box and a simplex are polytopes. In a polytope the last coordinate runs from the
greatest of some lower limits to the least of some upper ones. Where two given limits are those, the
other coordinates form a polytope again (Fourier and Motzkin). All of this is in exact fractions.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from .formulas import UNITY, Formula, formula, total, variable
from .maximum import Box

Vector = Sequence[fmpq]
Row = tuple[Vector, fmpq, bool]
"""The inequality a·θ ≤ b, which may be strict."""
_Piece = tuple[Callable[[Sequence[Formula]], list[Formula]], list[tuple[Any, Any]]]
"""θ as a function of some variables, and their ends. None is infinite."""

_NEAR = fmpq(1, 10**12)  # of its size: a point that misses a set by less is moved into it
_HALF_TURN = fmpq(3217, 1024)  # a little more than π


class Chart(NamedTuple):
    """θ as formulas in the variables of a box. It never leaves the set."""

    theta: list[Formula]
    box: Box


class Ball(NamedTuple):
    """The θ within a `radius` of the `centre`."""

    centre: Vector
    radius: fmpq

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return len(self.centre)

    def nearest(self, point: Vector) -> Vector | None:
        """Return a point of the set that is this one but for round-off, or None."""
        offsets = [x - c for x, c in zip(point, self.centre, strict=True)]
        if (square := _dot(offsets, offsets)) <= self.radius**2:
            return point
        reach = self.radius + _NEAR * max(self.radius, *map(abs, point))
        if square > reach**2:
            return None
        return [c + x * self.radius / reach for c, x in zip(self.centre, offsets, strict=True)]

    def charts(self) -> Iterator[Chart]:
        """Take the radius and d − 1 angles, of which the last makes a whole turn."""
        rest, offsets, size = variable(0), [], self.size
        for angle in map(variable, range(1, size)):
            offsets.append(rest * angle.apply("cos"))
            rest *= angle.apply("sin")
        box = {0: (fmpq(0), self.radius)} | dict.fromkeys(range(1, size), (fmpq(0), _HALF_TURN))
        box[size - 1] = (-box[size - 1][1], box[size - 1][1])
        yield Chart([x + c for x, c in zip([*offsets, rest], self.centre, strict=True)], box)


class Polytope(NamedTuple):
    """The θ of so many coordinates that meet some inequalities."""

    rows: list[Row]
    size: int

    def nearest(self, point: Vector) -> Vector | None:
        """Return a point of the set that is this one but for round-off, or None."""
        misses = [_dot(a, point) - b for a, b, _ in self.rows]
        if all(miss <= 0 for miss in misses):
            return point
        rows = [[*(-x for x in a), *a] for a, _, _ in self.rows]
        moves = cheapest([1] * 2 * self.size, rows, misses)
        if moves is None or sum(moves) > _NEAR * max(map(abs, point)):
            return None
        return [x + moves[i] - moves[self.size + i] for i, x in enumerate(point)]

    def charts(self) -> Iterator[Chart]:
        """Cover its relative interior. The images of the closed boxes then cover it all."""
        if not _is_met(rows := [(a, b, True) for a, b, _ in self.rows]):  # it is flat, or empty
            rows = [(a, b, _is_met([*self.rows, (a, b, True)])) for a, b, _ in self.rows]
        for theta, ends in _pieces(rows, self.size):
            for t, box in _cores_and_tails(ends):
                yield Chart(list(itertools.starmap(self._within, enumerate(theta(t)))), box)

    def _within(self, axis: int, x: Formula) -> Formula:
        """Note a coordinate's own limits, lest intervals stray beyond them."""
        own = [(a[axis], b) for a, b, _ in self.rows if a[axis] and sum(map(bool, a)) == 1]
        lo = max((b / a for a, b in own if a < 0), default=-math.inf)
        hi = min((b / a for a, b in own if a > 0), default=math.inf)
        plain = x.degree < 2 and len(x.variables) < 2
        return x if plain or not own else Formula.of("within", (x,), lo, hi)


def _pieces(rows: list[Row], size: int) -> Iterator[_Piece]:
    """Each coordinate is its lower limit, plus a share of the way to its upper one."""
    if not _is_met(rows := _tightest(rows)):
        return
    if not size:
        yield lambda t: [], []
        return
    others = [(a[:-1], b, strict) for a, b, strict in rows if not a[-1] and any(a)]
    limits: list[list[Row]] = [
        [
            ([x / a[-1] for x in a[:-1]], b / a[-1], strict)
            for a, b, strict in rows
            if a[-1] * way > 0
        ]
        for way in (-1, 1)
    ]  # a row here stands for b − a·θ
    for (lo, above), (hi, below) in itertools.product(
        _outermost(limits[0], 1), _outermost(limits[1], -1)
    ):
        between = [_at_most(lo, hi, lo[2] or hi[2])] if lo and hi else []
        own: tuple[Any, Any] = (0 if lo or hi else None, None)
        if between:
            own = (0, 0 if lo[:2] == hi[:2] else 1)
        for theta, ends in _pieces([*others, *above, *below, *between], size - 1):
            yield _extended(theta, lo, hi), [*ends, own]


def _outermost(limits: list[Row], way: int) -> Iterator[tuple[Any, list[Row]]]:
    """Yield each limit, and the conditions under which it is the first that is the greatest.

    If `way` is −1, the least. With no limits, yield None.
    """
    for i, own in enumerate(limits):
        conditions = [
            _at_most(x, own, j < i) if way > 0 else _at_most(own, x, j < i)
            for j, x in enumerate(limits)
            if j != i
        ]
        if _is_met(conditions := _tightest(conditions)):
            yield own, conditions
    if not limits:
        yield None, []


def _tightest(rows: list[Row]) -> list[Row]:
    """Of rows that point the same way, keep the one that implies the others."""
    kept = dict[str, Row]()
    for a, b, strict in rows:
        scale = next((abs(x) for x in a if x), fmpq(1))
        a, b = [x / scale for x in a], b / scale
        if (old := kept.get(way := str(a))) is None or b < old[1] or (b == old[1] and strict):
            kept[way] = a, b, strict
    return list(kept.values())


def _at_most(first: Row, second: Row, strict: bool) -> Row:
    return [y - x for x, y in zip(first[0], second[0], strict=True)], second[1] - first[1], strict


def _extended(theta: Any, lo: Row | None, hi: Row | None) -> Any:
    def longer(t: Sequence[Formula]) -> list[Formula]:
        first = theta(t[:-1])

        def at(a: Vector, b: fmpq, *_: bool) -> Formula:
            return total([(b, UNITY), *((-x, y) for x, y in zip(a, first, strict=True))])

        if lo and hi:
            return [*first, at(*lo) + t[-1] * at(*_at_most(lo, hi, False))]
        return [*first, at(*lo) + t[-1] if lo else at(*hi) - t[-1] if hi else t[-1]]

    return longer


def _cores_and_tails(ends: list[tuple[Any, Any]]) -> Iterator[tuple[list[Formula], Box]]:
    """Cut endless variables off at ±1. Beyond, one is ±u, and each other is u times its own."""
    core = {
        i: (fmpq(-1 if lo is None else lo), fmpq(1 if hi is None else hi))
        for i, (lo, hi) in enumerate(ends)
    }
    t = [variable(i) if lo != hi else formula(lo) for i, (lo, hi) in core.items()]
    yield t, core
    endless = [i for i, (_, hi) in enumerate(ends) if hi is None]
    for i in endless:
        for way in (1, -1)[: 1 + (ends[i][0] is None)]:
            far = [x * t[i] if j in endless else x for j, x in enumerate(t)]
            yield [*far[:i], way * t[i], *far[i + 1 :]], core | {i: (fmpq(1), None)}


def _is_met(rows: list[Row]) -> bool:
    """Look for θ/w with w ≥ 1. Scaled up, a strict inequality has a slack of one."""
    table = [[*(-x for x in a), *a, b] for a, b, _ in rows]
    limits = [strict - b for _, b, strict in rows]  # in w − 1
    return not rows or cheapest([0] * len(table[0]), table, limits) is not None


def _dot(first: Vector, second: Vector) -> fmpq:
    return sum(x * y for x, y in zip(first, second, strict=True))


def cheapest(costs: Vector, rows: Sequence[Vector], limits: Vector) -> list[fmpq] | None:
    """Return the x ≥ 0 of least cost with each row·x ≥ its limit, or None. No cost is negative.

    This is the dual simplex method, with Bland's rule. Each line of the table gives a basic
    variable, or last the cost, in terms of the others and of one.
    """
    table = [[*map(fmpq, row), -fmpq(limit)] for row, limit in zip(rows, limits, strict=True)]
    table.append([*map(fmpq, costs), fmpq(0)])
    free, basic = list(range(len(costs))), list(range(len(costs), len(costs) + len(rows)))
    while short := [i for i in range(len(rows)) if table[i][-1] < 0]:
        line = table[i := min(short, key=basic.__getitem__)]
        if not (entering := [j for j in range(len(free)) if line[j] > 0]):
            return None
        j = min(entering, key=lambda j: (table[-1][j] / line[j], free[j]))
        pivot = [-x / line[j] for x in line]
        pivot[j] = 1 / line[j]
        for k, other in enumerate(table):
            if (weight := other[j]) and k != i:
                other[j] = 0
                table[k] = [x + weight * y for x, y in zip(other, pivot, strict=True)]
        table[i], free[j], basic[i] = pivot, basic[i], free[j]
    found = {name: line[-1] for name, line in zip(basic, table, strict=False)}
    return [found.get(name, fmpq(0)) for name in range(len(costs))]
