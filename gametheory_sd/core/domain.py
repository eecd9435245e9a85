"""Continuous parameter spaces: what they share, the interval and the box."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..errors import GameError, InputError
from ..numerics.arrays import Floats
from ..numerics.frames import Frames, Ranges, space_filling
from ..numerics.peaks import ascend
from . import checks, sizes
from .values import private, read_only

_GRID_POINTS = {0: 1, 1: 257, 2: 33, 3: 9, 4: 5}  # along each axis, by the rank of Θ
_COARSE_POINTS = {0: 1, 1: 65, 2: 9, 3: 5, 4: 3}
_SCATTERED_POINTS = 1024  # in more dimensions than that
_NEAR = 16.0  # the horizon of a grid, unless θ is in very small units
_FURTHEST = 2.0**44
_ROUND_OFF = 1e-12  # a θ that misses a slanted or curved edge by this share is moved onto it


class Face(NamedTuple):
    """Where coordinate `axis` is `edge`. A search stops at `edge` + `margin`, which is inside Θ."""

    axis: int
    edge: float
    margin: float


class Domain(ABC):
    """A closed Θ, which is convex unless it is a `Union`. A point is an array of shape (d,).

    Every method that returns points returns points of Θ. `bounds.charts` covers Θ for a proof.
    """

    lows: Floats  # with `highs`, the corners of a box that holds Θ; they may be infinite
    highs: Floats
    rank: int  # the number of directions in which θ can move: under `dimension` if Θ is flat
    bounded: bool = True
    horizon: float = 2.0**24  # the truncation radius: how far a search goes towards an infinite end
    near: float = _NEAR  # the smaller radius within which a grid is laid
    left_out: tuple[Face, ...] = ()  # faces on which a user's function is not finite
    _keywords: tuple[str, ...]  # of the constructor; each is an attribute too

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self.arguments.values()))})"

    @property
    def dimension(self) -> int:
        return len(self.lows)

    @property
    def members(self) -> "tuple[Domain, ...]":
        """The convex sets of which it is the union."""
        return (self,)

    @property
    def centre(self) -> Floats:
        """A point well inside."""
        return self.place(np.full((1, self.rank), 0.5))[0]

    @property
    def arguments(self) -> dict[str, Any]:
        """Plain numbers and lists from which the class builds this set again, by keyword."""
        return {name: np.asarray(getattr(self, name)).tolist() for name in self._keywords}

    @abstractmethod
    def inside(self, points: Floats) -> Floats:
        """Return finite points (..., d) moved into Θ. Those that it has returned stay put."""

    @abstractmethod
    def place(self, unit: Floats) -> Floats:
        """Map points (n, rank) of the unit cube over Θ, as far as the horizon."""

    @abstractmethod
    def frames(self, points: Floats) -> Frames:
        """Return coordinates in which to move from each of the points (n, d)."""

    def label(self, point: Floats) -> Any:
        """Return a point as it appears in a prior: a float, or a tuple of floats."""
        return tuple(point.tolist())

    def argument(self, points: Floats) -> Floats:
        """Return an (n, d) array of points in the shape that a user's function takes."""
        return points

    def exact(self, point: Floats) -> Any:
        """Return the point of Θ that a point stands for: itself, unless Θ is a flat polytope."""
        return point

    def point(self, theta: Any) -> Floats:
        """Return θ as a point of Θ, or raise `InputError` if it is outside."""
        point = np.atleast_1d(checks.floats("theta", theta))
        if point.shape == (self.dimension,) and np.isfinite(point).all():
            moved = self.inside(point)
            if np.array_equal(moved, point) or np.abs(moved - point).max() <= self._slack(point):
                return moved
            if any(point[face.axis] == face.edge for face in self.left_out):
                raise InputError(
                    f"theta = {theta!r} is on an edge of {self} that is left out, "
                    "as your code is not finite there"
                )
        raise InputError(f"theta = {theta!r} is outside {self}")

    def left_out_names(self) -> list[str]:
        """Return each face that is left out as an equation, such as "theta[1] = 0"."""
        return [
            f"theta{f'[{face.axis}]' * (self.dimension > 1)} = {face.edge:.10g}"
            for face in self.left_out
        ]

    def grid(self, coarse: bool = False) -> Floats:
        """Return distinct points spread over Θ, or over the near part of an unbounded one."""
        if self.rank in _GRID_POINTS:
            count = (_COARSE_POINTS if coarse else _GRID_POINTS)[self.rank]
            unit = np.argwhere(np.ones([count] * self.rank)) / max(count - 1, 1)
        else:
            ends = np.repeat([[0.0], [1.0]], self.rank, axis=1)
            unit = np.vstack(
                [ends, space_filling(_SCATTERED_POINTS // (8 if coarse else 1), self.rank)]
            )
        points = self.truncated(min(self.horizon, self.near)).place(unit)
        return np.unique(points, axis=0) if self.dimension > 1 else np.unique(points)[:, None]

    def extremes(self) -> Floats:
        """Return some points on the edge of Θ, or at its horizon, in many directions."""
        axes, corners = np.eye(self.rank), space_filling(16 * self.rank, self.rank).round()
        return np.unique(self.place(np.vstack([corners, (1 + axes) / 2, (1 - axes) / 2])), axis=0)

    def line(self, atoms: Any = ()) -> Floats | None:
        """Return values at which to draw a function of θ, if θ is one number.

        The atoms are among them, unless they are far out. An infinite end is cut past them.
        """
        if self.dimension != 1:
            return None
        near, marks = self.grid()[[0, -1], 0], np.ravel(np.array(atoms, dtype=float))
        if self.bounded:  # the peaks may be far narrower than Θ
            pad = 2 * np.ptp(marks) if len(marks) else 0
            close = np.linspace(marks.min() - pad, marks.max() + pad, 201) if pad else marks
            close = close if 20 * pad < near[1] - near[0] else marks
            return np.union1d(
                np.linspace(near[0], near[1], 401), np.append(marks, close.clip(*near))
            )
        marks = marks[np.abs(marks - self.centre) < self.horizon / 64]
        ends = np.array([self.lows[0], self.highs[0]])
        shown = np.append(marks, ends[np.isfinite(ends)]) if len(marks) else near
        margin = 2 * (np.ptp(shown) or 2.0) * bool(len(marks))
        ends = np.where(np.isinf(ends), [shown.min() - margin, shown.max() + margin], ends)
        return np.union1d(self.inside(np.linspace(ends[0], ends[1], 401)[:, None]), marks)

    def climb(
        self,
        height: Callable[[Floats], Floats],
        starts: Floats,
        tolerance: float,
        *,
        trust_radius: float = 0.1,
    ) -> tuple[Floats, Floats]:
        """Move points to local maxima of `height`, and return them with their heights.

        This is Newton's method, and `trust_radius` is a share of Θ.
        """
        return ascend(height, starts, self.frames, tolerance, trust_radius)

    def truncated(self, horizon: float) -> Self:
        """Return the same set with another horizon."""
        return self if self.bounded else self._with(horizon=horizon)

    def truncated_for(self, evaluate: Callable[[Floats], Any]) -> Self:
        """Return the same set, with a horizon that suits the rows of `evaluate(points)`.

        It stops short of where the code breaks down, as `math.exp` does at 710. It goes further
        than usual while the values are still settling towards their limits, or if they have
        hardly begun to.
        """
        if self.bounded:
            return self
        if (near := self._scale(evaluate)) > _NEAR * 64:
            other = self._with(horizon=near, near=near)
            further = other.truncated(near * 4096)
            return other if further._values(evaluate) is None else further
        best, means, change, stride = self.truncated(_NEAR), 0.0, math.inf, 64
        while best.horizon < _FURTHEST:
            stride = stride if 4 * stride * best.horizon <= Domain.horizon else 2
            further = self.truncated(stride * best.horizon)
            if (values := further._values(evaluate)) is None:
                if stride == 2:
                    break
                stride = 2
                continue
            before, change = change, np.abs(values.mean(axis=0) - means).max()
            size = np.abs(values).max()
            if best.horizon >= Domain.horizon and not 1e-11 * size < change < 0.9 * before:
                break
            best, means = further, values.mean(axis=0)
        return best

    def _with(self, **changes: Any) -> Self:
        other = copy.copy(self)
        vars(other).pop("_ranges", None)
        vars(other).update(changes)
        return other

    def _scale(self, evaluate: Callable[[Floats], Any]) -> float:
        """Estimate the scale of θ, which is large if its units are small; or return zero.

        It is the first horizon at which the change in some value stops growing with the horizon.
        """
        ends, before = None, None
        for horizon in _NEAR * 64.0 ** np.arange(-1, 9):
            if (values := self.truncated(horizon)._values(evaluate)) is None:
                break
            last, ends = ends, np.array([values.min(axis=0), values.max(axis=0)])
            if last is None:
                continue
            change = np.abs(ends - last).max(axis=0)
            change *= change > 1e-14 * np.abs(ends).max(axis=0)
            if before is not None and (change < 4 * before).any():
                return float(horizon)
            if not (before := change).any():
                break
        return 0.0

    def _values(self, evaluate: Callable[[Floats], Any]) -> Floats | None:
        """Return the rows at the horizon, or None if the code breaks down there."""
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(evaluate(self.extremes()))
        except GameError:
            return None
        return values if np.abs(values).max() < 1e100 else None

    def _slack(self, point: Floats) -> float:
        return _ROUND_OFF * float(np.abs([point, self.centre]).max())


class Rectangle(Domain):
    """What `Interval` and `Box` share: Θ is all that lies between `lows` and `highs`."""

    def inside(self, points: Floats) -> Floats:
        """Clip each coordinate, and step back from a face that is left out."""
        points = points.clip(self.lows, self.highs)
        for axis, edge, margin in self.left_out:
            points[..., axis] = np.where(
                points[..., axis] == edge, edge + margin, points[..., axis]
            )
        return points

    def without(self, faces: Sequence[Face]) -> Self:
        """Return the set less these faces. Its `lows` and `highs` stay as they are."""
        return self._with(left_out=tuple(faces))

    def place(self, unit: Floats) -> Floats:
        """Lay each coordinate of the cube on a side that has a length."""
        if self.rank < self.dimension:
            unit = unit @ np.eye(self.dimension)[self.lows < self.highs]
        return self._ranges.place(unit)

    def frames(self, points: Floats) -> Frames:
        return Frames(self._ranges.locate(points)[:, self.lows < self.highs], self.place)

    @cached_property
    def _ranges(self) -> Ranges:
        return Ranges(self.inside(self.lows), self.inside(self.highs), self.horizon)

    def _slack(self, point: Floats) -> float:
        return 0.0

    def _set_limits(self, lows: Floats, highs: Floats) -> None:
        for low, high in zip(lows.tolist(), highs.tolist(), strict=True):
            if low > high:
                raise InputError(f"the limits of theta are reversed: {low} is above {high}")
            if math.isnan(high - low):
                raise InputError(f"no finite theta lies between the limits ({low}, {high})")
            if high - low == math.inf and math.isfinite(low) and math.isfinite(high):
                raise InputError(
                    f"the width of theta, ({low}, {high}), must be finite; for no limit, use np.inf"
                )
        vars(self).update(
            lows=lows.copy(),
            highs=highs.copy(),
            rank=int(np.sum(lows < highs)),
            bounded=bool(np.isfinite(highs - lows).all()),
        )
        read_only(self.lows, self.highs)


@dataclass(frozen=True)
class Interval(Rectangle):
    """The parameter space lo ≤ θ ≤ hi.

    Your functions get θ as a float or, if they are vectorized, as an array of shape (n,).

    Parameters
    ----------
    lo, hi
        The ends. Either may be infinite.

    Examples
    --------
    >>> game = gt.Game.from_risk(lambda t: [t * (1 - t)], gt.Interval(0, 1))
    >>> round(gt.solve(game).value, 3)
    0.25
    """

    lo: float
    hi: float

    def __post_init__(self) -> None:
        limits = checks.floats("the pair of limits", [self.lo, self.hi])
        if limits.shape != (2,):
            raise InputError("an Interval takes two numbers; use Box for several coordinates")
        self._set_limits(limits[:1], limits[1:])
        vars(self).update(lo=private(self.lo), hi=private(self.hi))

    @property
    def arguments(self) -> dict[str, Any]:
        return {"lo": float(self.lows[0]), "hi": float(self.highs[0])}

    def label(self, point: Floats) -> float:
        return float(point[0])

    def argument(self, points: Floats) -> Floats:
        return points[:, 0]


class Box(Rectangle):
    """The parameter space `lows[i] ≤ θ[i] ≤ highs[i]`, for each coordinate i.

    Your functions get θ as an array of shape (d,) or, if they are vectorized, (n, d).

    Parameters
    ----------
    lows, highs
        The ends for each of the d coordinates. Any may be infinite.

    Examples
    --------
    >>> game = gt.Game.from_risk(lambda t: [t[0] - t[1]], gt.Box([0, 1], [3, 2]))
    >>> round(gt.solve(game).value, 3)
    2.0
    """

    _keywords = ("lows", "highs")

    def __init__(self, lows: Any, highs: Any) -> None:
        first, second = checks.floats("lows", lows), checks.floats("highs", highs)
        if first.ndim != 1 or first.shape != second.shape or not first.size:
            raise InputError(
                "lows and highs must be non-empty lists of one length, "
                f"not of shapes {first.shape} and {second.shape}"
            )
        sizes.require("coordinates of theta", len(first))
        self._set_limits(first, second)
