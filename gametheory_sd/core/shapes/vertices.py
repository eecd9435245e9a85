"""A polytope as a union of simple pieces, in exact arithmetic.

The cone {(θ, w): A θ ≤ b w, w ≥ 0} is spanned by rays and lines. A ray with w > 0 is a vertex θ/w,
and one with w = 0 a direction in which the polytope has no end.
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import Floats
from ...numerics.rational import fractions, whole_numbers

Vector = tuple[int, ...]
_MOST_RAYS = 1100
_MOST_PIECES = 2000


class TooManyError(Exception):
    """The polytope has too many vertices or pieces."""


class Piece(NamedTuple):
    """The convex hull of `vertices`, plus [0, 1] × each edge, [0, ∞) × each ray and ℝ × each line.

    All are lists of arrays of fractions.
    """

    vertices: list[Any]
    edges: list[Any]
    rays: list[Any]
    lines: list[Any]


class Cone:
    """The rays and lines of a polytope's cone, by the double description method.

    The rows are imposed one at a time. Each ray is kept with the set of rows that it meets with
    equality, as the bits of a number.
    """

    def __init__(self, a: Floats, b: Floats) -> None:
        size = a.shape[1] + 1
        table = np.vstack([np.eye(size)[-1], np.column_stack([-a, b])])
        self._rows = list(dict.fromkeys(map(whole_numbers, fractions(table))))
        self._lines = [tuple(row) for row in np.eye(size, dtype=int).tolist()]
        self._rays: dict[Vector, int] = {}
        for index, row in enumerate(self._rows):
            self._impose(row, 1 << index)
            if len(self._rays) > _MOST_RAYS:
                raise TooManyError

    @property
    def whole(self) -> Piece:
        """The polytope as one piece, which need not be simple."""
        return self._piece(list(self._rays))

    def pieces(self) -> list[Piece]:
        """Return a slanted box if the polytope is one, and else simplices that cover it."""
        whole = self.whole
        origin, *others = sorted(whole.vertices, key=tuple)
        sums, edges = {tuple(origin)}, []
        for vertex in others:
            if tuple(vertex) not in sums and len(sums) <= len(others):
                edges.append(vertex - origin)
                sums |= {tuple(edges[-1] + point) for point in sums}
        few = len(edges) + len(whole.rays) + len(whole.lines) <= len(origin)
        if few and sums == set(map(tuple, whole.vertices)):
            return [whole._replace(vertices=[origin], edges=edges)]
        simplices = list(islice(self._simplices(frozenset(self._rays)), _MOST_PIECES + 1))
        if len(simplices) > _MOST_PIECES:
            raise TooManyError
        return [self._piece(simplex) for simplex in simplices]

    def _impose(self, row: Vector, bit: int) -> None:
        """Keep the part of the cone on which row · x ≥ 0."""
        rays = self._rays
        if line := next((line for line in self._lines if _dot(row, line)), None):
            self._lines.remove(line)  # half of it stays, and the rest slides along it onto the row
            line = line if _dot(row, line) > 0 else tuple(-x for x in line)
            self._lines = [_between(row, line, other) for other in self._lines]
            self._rays = {_between(row, line, ray): met | bit for ray, met in rays.items()}
            self._rays[line] = bit - 1
            return
        sides = {ray: _dot(row, ray) for ray in rays}
        self._rays = {
            ray: met | bit * (not sides[ray]) for ray, met in rays.items() if sides[ray] >= 0
        }
        fewest = len(row) - len(self._lines) - 2  # rows that an edge meets
        for outer in (ray for ray in rays if sides[ray] < 0):
            for inner in (ray for ray in rays if sides[ray] > 0):
                shared = rays[inner] & rays[outer]
                # Two rays span an edge if no third meets all the rows that both do.
                if (
                    shared.bit_count() >= fewest
                    and sum(m & shared == shared for m in rays.values()) == 2
                ):
                    self._rays[_between(row, inner, outer)] = shared | bit
            if len(self._rays) > _MOST_RAYS:
                raise TooManyError

    def _simplices(self, face: frozenset[Vector]) -> Iterator[list[Vector]]:
        """Cover a face by joining one of its rays to each of its facets that lacks that ray."""
        apex, bits = min(face), (1 << index for index in range(len(self._rows)))
        if len(face) == 1:
            yield [apex]
            return
        parts = {frozenset(ray for ray in face if self._rays[ray] & bit) for bit in bits} - {face}
        for facet in sorted(parts, key=sorted):
            if apex not in facet and not any(facet < other for other in parts):
                yield from ([*simplex, apex] for simplex in self._simplices(facet))

    def _piece(self, rays: list[Vector]) -> Piece:
        vertices = [_scaled(ray, ray[-1]) for ray in rays if ray[-1]]
        directions, lines = (
            [_scaled(ray, max(map(abs, ray))) for ray in group if not ray[-1]]
            for group in (rays, self._lines)
        )
        return Piece(vertices, [], directions, lines)


def _dot(first: Vector, second: Vector) -> int:
    return sum(map(mul, first, second))


def _between(row: Vector, inner: Vector, other: Vector) -> Vector:
    """Return `other` plus the multiple of `inner` that brings it onto the row."""
    own, rest = _dot(row, inner), _dot(row, other)
    return whole_numbers(own * y - rest * x for x, y in zip(inner, other, strict=True))


def _scaled(ray: Vector, divisor: int) -> Any:
    return np.array([Fraction(x, divisor) for x in ray[:-1]], dtype=object)
