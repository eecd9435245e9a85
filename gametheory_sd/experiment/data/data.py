"""The distribution of the data: what all kinds share, and the two kinds that need no formulas."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from ...core import checks
from ...core.player import Effort
from ...errors import At, InputError, OracleError
from ...numerics.arrays import Floats, Indices
from ...numerics.rounding import gamma
from ...proofs.expression.builder import Builder
from ..likelihood import check_probabilities
from ..outcomes import Outcomes
from ..problem import Space
from .functions import Followed, NoProofError
from .reading import FORM
from .steps import Edges

_FAR = 7.0  # the normal score beyond which a tail is one cell
_STEP = 0.4  # the most that a normal score changes across one of the first cells
_EVERY_COUNT = 128  # so few counts each have a cell from the start


class Under(ABC):
    """Masses (atoms, knots) for each axis, as `proofs.data.floor` takes them."""

    distortion = 0.0

    @abstractmethod
    def masses(self, tolerance: float) -> list[Floats]:
        """Return masses that leave out about `tolerance` of the probability."""


class Data(ABC):
    """Independent coordinates, called axes, whose distribution depends on θ.

    Attributes
    ----------
    counts
        For each axis, whether its values are whole numbers.
    words
        What a title calls the data.
    distortion
        How far, in total variation, the true data may be from these formulas.
    """

    counts: tuple[bool, ...]
    words: str
    distortion = 0.0

    def prepare(self, effort: Effort) -> None:  # noqa: B027
        """Follow the user's code, if that is allowed."""

    @abstractmethod
    def masses(self, points: Floats, edges: Edges) -> list[Floats]:
        """Return, for each axis, about the probability (k, cells) of each cell."""

    @abstractmethod
    def quantiles(self, points: Floats, levels: Floats) -> list[Floats]:
        """Return, for each axis, about the quantiles (k, levels)."""

    @abstractmethod
    def cumulative(self, builder: Builder, edges: Edges, point: Floats | None) -> list[Indices]:
        """Return the slots that `proofs.data.risk` takes, in θ or at a point."""

    @abstractmethod
    def under(self, points: Floats, weights: Floats) -> Under:
        """Return what lies under the distributions at a prior's atoms."""

    def from_the_top(self, builder: Builder, edges: Edges, point: Floats | None) -> list[Indices]:
        """Return the same for one axis with its cells in reverse, if Θ is unbounded; or nothing."""
        return []

    def coordinates(self, data: Any) -> list[Floats]:
        """Return a user's observation, or an array of them, as an array for each axis."""
        values, axes = checks.floats("the data", data), len(self.counts)
        if axes > 1 and values.shape[-1:] != (axes,):
            raise InputError(
                f"an observation has {axes} numbers, and the data's shape is {values.shape}"
            )
        if not np.isfinite(values).all():
            raise InputError("the data must be finite, and one is NaN or infinite")
        columns = [values] if axes == 1 else list(np.moveaxis(values, -1, 0))
        for column, whole in zip(columns, self.counts, strict=True):
            if whole and np.any(column % 1):
                raise InputError(f"the data {data!r} is impossible: a count is a whole number")
        return columns

    def observations(self, coordinates: Floats) -> list[Any]:
        """Return rows of coordinates (n, axes) as a user's function takes them."""
        if len(self.counts) > 1:
            return list(coordinates.astype(int) if all(self.counts) else coordinates)
        return (coordinates[:, 0].astype(int) if self.counts[0] else coordinates[:, 0]).tolist()

    def support_ends(self, points: Floats) -> Edges:
        """Return the finite ends of the supports, where a density may jump."""
        ends = self.quantiles(points, np.array([0.0, 1.0]))
        return tuple(np.unique(axis[np.isfinite(axis)]) for axis in ends)

    def lattice(self, points: Floats) -> Edges:
        """Return coarse cells, across which no distribution's normal score changes by much."""
        pools = self.quantiles(points, special.ndtr(np.linspace(-_FAR, _FAR, 15)))
        pools = [np.unique(pool[np.isfinite(pool)]) for pool in pools]
        edges = []
        for pool, masses, whole in zip(
            pools, self.masses(points, tuple(pools)), self.counts, strict=True
        ):
            if whole and pool[-1] - pool[0] < _EVERY_COUNT:
                edges.append(np.arange(pool[0], pool[-1] + 1))
                continue
            scores = special.ndtri(masses.cumsum(axis=1)[:, :-1].clip(0, 1)).clip(-_FAR, _FAR)
            lengths = np.append(0, np.diff(scores).max(axis=0, initial=0).cumsum())
            even = np.interp(
                np.linspace(0, lengths[-1], 2 + int(lengths[-1] / _STEP)), lengths, pool
            )
            edges.append(np.unique(np.floor(even) if whole else even))
        return tuple(edges)


class Fixed(Under):
    """Masses that need no refining."""

    def __init__(self, masses: list[Floats]) -> None:
        self._masses = masses

    def masses(self, tolerance: float) -> list[Floats]:
        """Return them."""
        return self._masses


class Listed(Data):
    """Finitely many outcomes, numbered from zero. A row stands for itself scaled to sum to one."""

    counts = (True,)

    def __init__(self, chances: Followed, outcomes: Sequence[Any], space: Space) -> None:
        self.function, self.outcomes, self._space = chances, Outcomes(outcomes), space
        self.words = f"{len(outcomes):,} outcomes"
        self._indices = np.arange(len(outcomes), dtype=float)

    def prepare(self, effort: Effort) -> None:
        """Follow the likelihood."""
        self.function.prepare(effort)

    def masses(self, points: Floats, edges: Edges) -> list[Floats]:
        """Add up the outcomes in each cell."""
        rows = self._scaled(self.function.rows(points), points)
        if np.array_equal(edges[0], self._indices[:-1]):
            return [rows]
        return [np.diff(rows @ self._below(edges), prepend=0).clip(0)]

    def quantiles(self, points: Floats, levels: Floats) -> list[Floats]:
        """Return no quantiles, since the cells are the outcomes from the start."""
        return [np.full((len(points), len(levels)), np.nan)]

    def lattice(self, points: Floats) -> Edges:
        """Give each outcome a cell."""
        return (self._indices[:-1],)

    def cumulative(self, builder: Builder, edges: Edges, point: Floats | None) -> list[Indices]:
        """Return the running sums over the total."""
        sums = builder.dot(self.function.slots(builder, point), self._below(edges))
        return [np.append(builder.apply("divide", sums[:-1], sums[-1:]), builder.constant(1.0))]

    def under(self, points: Floats, weights: Floats) -> Under:
        """Return the likelihood's own numbers, rounded down."""
        rows = self._scaled(self.function.own_rows(points), points)
        return Fixed([rows * (1 - gamma(rows.shape[1] + 4))])

    def coordinates(self, data: Any) -> list[Floats]:
        """Return the outcomes' numbers."""
        return [np.asarray(self.outcomes.find(data), dtype=float)]

    def observations(self, coordinates: Floats) -> list[Any]:
        """Return the outcomes' labels."""
        return [self.outcomes.labels[int(index)] for index in coordinates[:, 0]]

    def _below(self, edges: Edges) -> Floats:
        return 1.0 * (self._indices[:, None] <= np.append(edges[0], np.inf))

    def _scaled(self, rows: Floats, points: Floats) -> Floats:
        check_probabilities(rows, lambda row: At(self._space.label(points[row])))
        return rows / rows.sum(axis=1, keepdims=True)


class Unknown(Data):
    """Distributions for which we have no formulas. We call their methods, and prove nothing."""

    def __init__(self, likelihood: Callable[[Any], Any], space: Space) -> None:
        self._likelihood, self._space = likelihood, space
        self._parts = lru_cache(maxsize=2048)(self._call)
        first = self._parts(tuple(space.grid[len(space.grid) // 2]))
        self.counts = tuple(map(_is_discrete, first))
        self.words = f"{' and '.join(map(_name, first))} data"

    def masses(self, points: Floats, edges: Edges) -> list[Floats]:
        """Take differences of the distribution functions, from the nearer tail."""
        return [
            cell_masses(
                self._each(points, axis, ("cdf",), places),
                self._each(points, axis, ("sf", "ccdf"), places),
            )
            for axis, places in enumerate(edges)
        ]

    def quantiles(self, points: Floats, levels: Floats) -> list[Floats]:
        """Ask SciPy."""
        return [self._each(points, i, ("ppf", "icdf"), levels) for i in range(len(self.counts))]

    def cumulative(self, builder: Builder, edges: Edges, point: Floats | None) -> list[Indices]:
        """Raise `NoProofError`."""
        raise self._refusal()

    def under(self, points: Floats, weights: Floats) -> Under:
        """Raise `NoProofError`."""
        raise self._refusal()

    def _refusal(self) -> NoProofError:
        return NoProofError(f"we have no formulas for {self.words}; see docs/experiments.md")

    def _call(self, point: tuple[float, ...]) -> list[Any]:
        theta = self._space.argument(np.array(point))
        try:
            value = self._likelihood(theta)
        except Exception as error:
            kind = type(error).__name__
            raise OracleError(f"the likelihood raised {kind} at {At(theta)}: {error}") from error
        found = list(value) if isinstance(value, list | tuple) else [value]
        for part in found:
            if not hasattr(part, "support") or np.ndim(part.support()[0]):
                raise InputError(
                    f"{FORM}, each of one number; at {At(theta)} it gave a {type(part).__name__}"
                )
        if hasattr(self, "counts") and tuple(map(_is_discrete, found)) != self.counts:
            raise InputError(f"the likelihood changes its kind of data at {At(theta)}")
        return found

    def _each(self, points: Floats, axis: int, names: tuple[str, ...], places: Floats) -> Floats:
        rows = []
        for point in points:
            part = self._parts(tuple(point))[axis]
            with np.errstate(all="ignore"):
                rows.append(
                    getattr(part, names[0] if hasattr(part, names[0]) else names[-1])(places)
                )
            if np.isnan(rows[-1]).any():
                raise invalid(_name(part), self._space.label(point))
        return np.array(rows, dtype=float)


def cell_masses(below: Floats, above: Floats) -> Floats:
    """Return the cells' probabilities, from those below and above each edge (k, edges).

    `above` is read only where it is the smaller.
    """
    upper = below > 0.5
    if not upper.size:
        return np.ones((len(upper), 1))
    steps = np.diff(np.where(upper, -above, below), prepend=0, append=0)
    return (steps + np.diff(upper, prepend=False, append=True)).clip(0)


def invalid(family: str, theta: Any) -> InputError:
    """Return the error for parameters that a family does not allow."""
    return InputError(
        f"the likelihood at {At(theta)} is a {family} distribution whose parameters are not "
        "allowed, such as a scale that is not positive; keep theta away from there"
    )


def _is_discrete(part: Any) -> bool:
    kinds = {base.__name__ for base in type(getattr(part, "dist", part)).__mro__}
    return bool(kinds & {"rv_discrete", "DiscreteDistribution"})


def _name(part: Any) -> str:
    return str(getattr(getattr(part, "dist", None), "name", type(part).__name__))
