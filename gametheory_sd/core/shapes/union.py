"""The union of several sets. Each point is moved, and climbs, within one of them."""

import reprlib
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np

from ...errors import InputError, InputTypeError
from ...numerics.arrays import Flags, Floats, Indices
from ...numerics.frames import Frames
from .. import sizes
from ..domain import Domain, Interval
from ..values import read_only

_FEW = 4  # members, which then each get their whole grid


class Union(Domain):
    """The parameter space of all θ that lie in at least one of several sets.

    Your functions get θ as a float if every set is an `Interval`, and otherwise as an array.

    Parameters
    ----------
    *sets
        Parameter spaces with the same number of coordinates. They may overlap.

    Examples
    --------
    >>> apart = gt.Union(gt.Interval(-2, -1), gt.Interval(1, 2))
    >>> game = gt.Game.from_risk(lambda t: [4 - t**2], apart)
    >>> round(gt.solve(game).value, 3)
    3.0
    """

    def __init__(self, *sets: Domain) -> None:
        self._members = members = _checked(sets)
        self.lows = np.min([member.lows for member in members], axis=0)
        self.highs = np.max([member.highs for member in members], axis=0)
        self.rank = max(1, *(member.rank for member in members))  # one, to choose among points
        self.bounded = all(member.bounded for member in members)
        self._scalar = all(isinstance(member, Interval) for member in members)
        read_only(self.lows, self.highs)

    def __repr__(self) -> str:
        if len(self.members) > _FEW:
            return f"Union({self.members[0]!r} and {len(self.members) - 1} more sets)"
        return f"Union({', '.join(map(repr, self.members))})"

    @property
    def members(self) -> tuple[Domain, ...]:
        return self._members

    @property
    def arguments(self) -> dict[str, Any]:
        """The members, which are passed by position."""
        return {"sets": list(self.members)}

    @property
    def centre(self) -> Floats:
        return max(self.members, key=lambda member: member.rank).centre

    def inside(self, points: Floats) -> Floats:
        """Move each point into the member that moves it least."""
        return self._nearest(points)[1]

    def place(self, unit: Floats) -> Floats:
        """Give each member an equal slice of the cube, along its first axis."""
        scaled = unit[:, 0] * len(self.members)
        owners = scaled.astype(np.intp).clip(0, len(self.members) - 1)
        unit = np.column_stack([scaled - owners, unit[:, 1:]])
        points = np.empty((len(unit), self.dimension))
        for member, own in self._groups(owners):
            points[own] = member.place(unit[own, : member.rank])
        return points

    def frames(self, points: Floats) -> Frames:
        """Use each point's member's. Coordinates beyond that member's rank move nothing."""
        unit, places = np.full((len(points), self.rank), 0.5), []
        for member, own in self._groups(self._nearest(points)[0]):
            unit[own, : member.rank], own_place = member.frames(points[own])
            places.append((own, member.rank, own_place))

        def place(unit: Floats) -> Floats:
            moved = np.empty((*unit.shape[:2], self.dimension))
            for own, rank, own_place in places:
                moved[own] = own_place(unit[own, :, :rank])
            return moved

        return Frames(unit, place)

    def climb(
        self,
        height: Callable[[Floats], Floats],
        starts: Floats,
        tolerance: float,
        *,
        trust_radius: float = 0.1,
    ) -> tuple[Floats, Floats]:
        points, heights = starts.copy(), np.empty(len(starts))
        for member, own in self._groups(self._nearest(starts)[0]):
            ends = member.climb(height, starts[own], tolerance, trust_radius=trust_radius)
            points[own], heights[own] = ends
        return points, heights

    def label(self, point: Floats) -> Any:
        return float(point[0]) if self._scalar else super().label(point)

    def argument(self, points: Floats) -> Floats:
        return points[:, 0] if self._scalar else points

    def exact(self, point: Floats) -> Any:
        return self._owner(point).exact(point)

    def grid(self, coarse: bool = False) -> Floats:
        """Join the members' grids; sparser ones, if they are many."""
        count = len(self.members)
        if self.dimension == 1:  # a stride that is a power of two keeps both ends
            stride = min(1 << (count // _FEW).bit_length(), 16)
            grids = [member.grid(coarse)[::stride] for member in self.members]
        else:
            grids = [member.grid(coarse or count > _FEW) for member in self.members]
        return np.unique(np.vstack(grids), axis=0)

    def extremes(self) -> Floats:
        edges = [x.extremes() if x.rank else x.centre for x in self.members]
        return np.unique(np.vstack(edges), axis=0)

    def line(self, atoms: Any = ()) -> Floats | None:
        if self.dimension != 1:
            return None
        marks = np.ravel(np.array(atoms, dtype=float))[:, None]
        lines = (member.line(marks[member.inside(marks) == marks]) for member in self.members)
        return np.unique(np.concatenate([np.asarray(line) for line in lines]))

    def _nearest(self, points: Floats) -> tuple[Indices, Floats]:
        """Return the member that moves each point least, and where to."""
        moved = np.array([member.inside(points) for member in self.members])
        owners = np.asarray(np.hypot.reduce(np.abs(moved - points), axis=-1).argmin(axis=0))
        return owners, np.take_along_axis(moved, owners[None, ..., None], axis=0)[0]

    def _owner(self, point: Floats) -> Domain:
        return self.members[int(self._nearest(point)[0])]

    def _groups(self, owners: Indices) -> Iterator[tuple[Domain, Flags]]:
        return ((self.members[i], owners == i) for i in np.unique(owners).tolist())

    def _slack(self, point: Floats) -> float:
        return self._owner(point)._slack(point)

    def _with(self, **changes: Any) -> Self:
        members = tuple(x if x.bounded else x._with(**changes) for x in self.members)
        return super()._with(_members=members, **changes)


def _checked(sets: tuple[Any, ...]) -> tuple[Domain, ...]:
    """Return the convex sets among these, from the lowest up."""
    if not sets:
        raise InputError("a Union needs at least one set")
    for given in sets:
        if not isinstance(given, Domain):
            raise InputTypeError(
                "a Union takes sets such as gt.Interval(0, 1), each as an argument of its own, not "
                f"{reprlib.repr(given)}; one point is gt.Interval(x, x) or gt.Box(x, x)"
            )
        if given.dimension != sets[0].dimension:
            raise InputError(
                f"the sets of a Union must have one dimension, but {sets[0]} has "
                f"{sets[0].dimension} and {given} has {given.dimension}"
            )
        if given.left_out:
            raise InputError(f"a Union takes closed sets, and an edge of {given} is left out")
    members = [member for given in sets for member in given.members]
    sizes.require("sets in a union", len(members))
    return tuple(sorted(members, key=lambda member: member.lows.tolist()))
