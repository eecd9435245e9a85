"""The set on which some linear inequalities hold."""

import contextlib
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...numerics.frames import Frames, Ranges
from ...numerics.rational import rounded_down
from .. import checks, sizes
from ..domain import Domain
from ..values import read_only
from .affine_scaling import affine_scaling_ascent, approximate_extent
from .halfspaces import Halfspaces
from .vertices import Cone, Piece, TooManyError

_MOST_FOR_VERTICES = 10  # dimensions; only a proof needs the vertices
_MOST_FOR_PROGRAMMES = 1_000_000  # entries in them all, which take about a second
_MOST_FOR_EDGES = 8  # dimensions in which a climb along the edges alone is quick


class Polytope(Domain):
    """The parameter space A θ ≤ b.

    It may be unbounded, or flat: an equation is a row together with its negative. Your functions
    get θ as an array of shape (d,) or, if they are vectorized, (n, d).

    Parameters
    ----------
    A, b
        A matrix with a row for each inequality and d columns, and the right-hand sides.

    Examples
    --------
    >>> triangle = gt.Polytope([[-1, 0], [0, -1], [1, 1]], [0, 0, 1])
    >>> game = gt.Game.from_risk(lambda t: [t[0] * t[1]], triangle)
    >>> round(gt.solve(game).value, 3)
    0.25
    """

    _keywords = ("A", "b")

    def __init__(self, A: Any, b: Any) -> None:
        self.A, self.b = _checked(A, b)
        self._set = space = Halfspaces(self.A, self.b)
        self.rank = len(space.free)
        self._cone: Cone | None = None
        if self.rank <= _MOST_FOR_VERTICES:
            with contextlib.suppress(TooManyError):
                self._cone = Cone(self.A, self.b)
        self.lows, self.highs = self._box()
        read_only(self.A, self.b, self.lows, self.highs)
        # A search takes its coordinates from these directions, each with its range over Θ.
        axes = np.eye(self.rank)
        self._directions = np.vstack([space.normals, axes])
        least, self._middle = self._extent(np.vstack([self._directions, -axes]))
        self._least, most = np.split(least, [len(self._directions)])
        self._most = np.append(space.limits, -most)
        self.bounded = bool(np.isfinite(least).all())
        if not space.holds(space.snapped(self._middle[None]))[0]:
            raise InputError("the polytope is too thin or too badly scaled to work with")
        self._room = space.limits - space.normals @ self._middle
        self._centre = self._lifted(self._middle[None])[0]

    def __repr__(self) -> str:
        if self.A.size <= 12:
            return super().__repr__()
        return f"Polytope({len(self.b)} inequalities in {self.dimension} coordinates)"

    @property
    def centre(self) -> Floats:
        return self._centre.copy()

    @property
    def halfspaces(self) -> Halfspaces:
        """The set in those coordinates that its equations leave free."""
        return self._set

    @cached_property
    def pieces(self) -> list[Piece]:
        """Simple sets whose union is exactly Θ; none if they would be too many."""
        with contextlib.suppress(TooManyError):
            if self._cone is not None:
                return self._cone.pieces()
        return []

    def inside(self, points: Floats) -> Floats:
        """Pull the free coordinates towards the centre until they are in, and derive the others."""
        free = points.reshape(-1, self.dimension)[:, self._set.free]
        return self._lifted(free).reshape(points.shape)

    def exact(self, point: Floats) -> Any:
        """Return, in fractions, the point of Θ that a point stands for.

        The two are equal unless Θ is flat. Then `point` is the exact one, rounded to doubles.
        """
        return self._set.exact(point[None, self._set.free])[0]

    def place(self, unit: Floats) -> Floats:
        """Use the centre's frame, which is all of Θ if that is a slanted box."""
        return self.frames(self.centre[None]).place(unit[None])[0]

    def frames(self, points: Floats) -> Frames:
        """Take as coordinates the distances from the nearest independent sides."""
        y = points[:, self._set.free]
        chosen = self._nearest(y)
        bases = self._directions[chosen]
        ranges = Ranges(self._least[chosen][:, None], self._most[chosen][:, None], self.horizon)
        inverses = np.linalg.inv(bases).swapaxes(1, 2)

        def place(unit: Floats) -> Floats:
            free = (ranges.place(unit) @ inverses).reshape(unit.shape[0] * unit.shape[1], self.rank)
            return self._lifted(self._set.snapped(free)).reshape(*unit.shape[:2], self.dimension)

        unit = ranges.locate(y[:, None] @ bases.swapaxes(1, 2))[:, 0]
        return Frames(np.where(np.abs(unit - 0.5) > 0.5 - 1e-11, unit.round(), unit), place)

    def climb(
        self,
        height: Callable[[Floats], Floats],
        starts: Floats,
        tolerance: float,
        *,
        trust_radius: float = 0.1,
    ) -> tuple[Floats, Floats]:
        """In many dimensions, first cut across the inside: the way along the edges is long."""
        if self.bounded and _MOST_FOR_EDGES < self.rank < len(self._room) - 1:
            starts, space = starts.copy(), self._set
            with clock.within(clock.GRACE):
                for start in clock.paced(starts):
                    end = affine_scaling_ascent(
                        space, lambda y: height(self._lifted(y)), start[space.free], self._middle,
                        tolerance,
                    )  # fmt: skip
                    start[:] = self._lifted(end[None])[0]
        return super().climb(height, starts, tolerance, trust_radius=trust_radius)

    def _extent(self, directions: Floats) -> tuple[Floats, Floats]:
        """Return each direction's minimum over Θ, and an interior point. No bound rests on either.

        The vertices are the quickest way, if they are known. Otherwise we solve a linear programme
        for each direction or, if those are too many, estimate by affine scaling.
        """
        space, ends = self._set, list[Floats | None]()
        if self._cone is not None and np.isfinite(self.highs - self.lows).all():
            corners = np.array(self._cone.whole.vertices, dtype=float)[:, space.free]
            ends += list(corners[(directions @ corners.T).argmin(axis=1)])
        elif len(directions) * (space.normals.size + 2000) <= _MOST_FOR_PROGRAMMES:
            ends += map(space.lowest, directions)
        else:
            return approximate_extent(space, directions)
        pairs = zip(directions, ends, strict=True)
        least = np.array([-np.inf if end is None else row @ end for row, end in pairs])
        found = [space.middle, *(end for end in ends if end is not None)]
        return least, (space.middle + np.mean(found, axis=0)) / 2

    def _nearest(self, y: Floats) -> Indices:
        """Choose `rank` independent directions for each point, those of the nearest sides first."""
        slacks = (self._set.limits - y @ self._set.normals.T) / self._room
        slacks = np.column_stack([slacks.round(9), np.full(y.shape, 1e300)])
        units = self._directions / np.linalg.norm(self._directions, axis=1, keepdims=True)
        chosen, basis = np.empty(y.shape, dtype=np.intp), np.zeros((*y.shape, self.rank))
        squares = np.ones(slacks.shape)  # of what the basis so far leaves of each direction
        for step in range(self.rank):
            lengths = np.sqrt(squares.clip(0))
            apart = np.where(lengths > 1e-6, slacks + 1e-10 / (lengths + 1e-6), np.inf)
            chosen[:, step] = apart.argmin(axis=1)
            newest, held = units[chosen[:, step], None], basis[:, :step]
            for _ in range(2):  # the second pass takes out the round-off of the first
                newest = newest - newest @ held.swapaxes(1, 2) @ held
            basis[:, step] = newest[:, 0] / np.linalg.norm(newest, axis=2)
            squares -= np.square(basis[:, step] @ units.T)
        return chosen

    def _lifted(self, y: Floats) -> Floats:
        """Return the θ of free coordinates, after pulling those in."""
        space, flat = self._set, self.rank < self.dimension
        y = space.snapped(y) if flat else y.copy()
        shares = ((y - self._middle) @ space.normals.T / self._room).max(axis=1, initial=1)
        out = shares > 2
        out[~out] = ~space.holds(y[~out])
        rows = np.flatnonzero(out)
        offsets = (y[rows] - self._middle) / shares[rows, None]
        margin = 0.0 if self.rank <= _MOST_FOR_VERTICES else self.rank * 2.0**-47
        while len(rows):
            y[rows] = space.snapped(self._middle + (1 - margin) * offsets)
            out = ~space.holds(y[rows])
            rows, offsets, margin = rows[out], offsets[out], min(max(4 * margin, 2.0**-47), 1)
        return space.lifted(y) if flat else y

    def _box(self) -> tuple[Floats, Floats]:
        """Return corners that hold Θ: by its vertices, or by the rows that read one coordinate."""
        if self._cone is None:
            single = (np.count_nonzero(self.A, axis=1) == 1)[:, None]
            lows, highs = (
                np.where(single & (sign == self.A), self.b[:, None], np.inf).min(axis=0)
                for sign in (-1, 1)
            )
            return 0.0 - lows, highs
        vertices, _, rays, lines = self._cone.whole
        directions = np.reshape([*rays, *lines, *(-line for line in lines)], (-1, len(self.A.T)))
        lows, highs = (
            np.where(
                (sign * directions < 0).any(axis=0),
                -np.inf,
                [rounded_down(x) for x in (sign * np.array(vertices)).min(axis=0)],
            )
            for sign in (1, -1)
        )
        return lows, 0.0 - highs


def _checked(a: Any, b: Any) -> tuple[Floats, Floats]:
    """Return copies, without the rows whose limit is infinite."""
    table, limits = checks.floats("A", a), checks.floats("b", b)
    if table.ndim != 2 or not table.shape[1] or limits.shape != table.shape[:1]:
        raise InputError(
            "A must have a row for each inequality and a column for each coordinate, and b a "
            f"number for each row; their shapes are {table.shape} and {limits.shape}"
        )
    sizes.require("coordinates of theta", table.shape[1])
    sizes.require("inequalities of a polytope", len(table))
    if not np.isfinite(table).all() or not np.all(limits > -np.inf):
        raise InputError("A must hold finite numbers, and b finite numbers or np.inf")
    kept = limits < np.inf
    if not kept.any():
        return np.zeros((1, table.shape[1])), np.zeros(1)
    return table[kept], limits[kept]
