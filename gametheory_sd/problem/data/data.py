"""The distribution of the data: what all its kinds share."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

from ...bounds.data.listed import Masses, totals
from ...bounds.expression.builder import Builder
from ...core import checks
from ...core.player import Effort
from ...errors import At, InputError
from ...numerics.arrays import Flags, Floats, Indices
from .. import steps
from ..functions import Traced
from ..space import Space
from ..steps import Edges, Steps
from .outcomes import Outcomes

_FAR = 7.0  # the normal score beyond which a tail is one cell
_STEP = 0.4  # the most that a normal score changes across one of the first cells
_EVERY_COUNT = 128  # so few counts each have a cell from the start


class Under(ABC):
    """Masses (atoms, knots) for each axis, as `bounds.data.lower_bound` takes them."""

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
    function
        What of the likelihood can be traced.
    distortion
        How far, in total variation, the true data may be from these formulas.
    whitening
        For correlated data, the matrix that takes an observation to the independent coordinates.
    outcomes, roundings
        If the outcomes are listed: those, and the relative error of their masses as γ(`roundings`).
    """

    counts: tuple[bool, ...]
    words: str
    function: Traced | None = None
    distortion = 0.0
    whitening: Floats | None = None
    outcomes: Outcomes | None = None
    roundings = 0

    def prepare(self, effort: Effort) -> None:
        """Trace the user's code, if that is allowed."""
        if self.function is not None:
            self.function.prepare(effort)

    def prepare_proof(self, effort: Effort) -> None:  # noqa: B027
        """Trace what only a risk's graph needs."""

    def confirm(self, points: Floats) -> None:
        """Raise `NoProofError` if what was traced is not the user's function at these points."""
        if self.function is not None:
            self.function.confirm(points)

    def stated(self) -> Any:
        """Return the likelihood as a saved file states it, or None."""
        return self.function and self.function.graph

    def traced_anywhere(self, effort: Effort) -> Any:
        """Trace all that a file needs, and return it as `stated`."""
        self.prepare(effort)
        self.prepare_proof(effort)
        return self.stated()

    def shape(self, edges: Edges) -> tuple[int, ...]:
        """Return the number of cells in each array of `masses`."""
        return steps.shape(edges)

    def canonical(self, rule: Steps) -> Steps:
        """Return a rule in the form in which it is kept: without needless edges."""
        return rule.joined()

    def probabilities(self, builder: Builder, point: Floats | None) -> Indices | None:
        """Return the slots of the outcomes' probabilities, if they are listed."""
        return None

    def own_masses(self, points: Floats) -> Masses:
        """Return the probabilities of listed outcomes, for a bound."""
        raise NotImplementedError

    def rows(self, points: Floats, own: bool) -> Floats:
        """Return numbers that fix the distribution at each point; if `own`, by the user's code."""
        assert self.function is not None
        return self.function.own_rows(points) if own else self.function.rows(points)

    @abstractmethod
    def from_rows(self, rows: Floats, space: Space, roundings: int) -> "Data":
        """Return the same kind of data on a finite Θ, whose points have these `rows`."""

    def grid(self, smooth: bool) -> Floats | None:
        """Return points of Θ that suit these data better than its own grid does, if any."""
        return None

    def diffuse_totals(self, grid: Floats, columns: Floats) -> Floats:
        """Return, for each listed outcome, about the mean over a grid of its chance times a row."""
        return totals(self.masses(grid, self.lattice(grid)), columns) / len(grid)

    @abstractmethod
    def masses(self, points: Floats, edges: Edges) -> list[Floats]:
        """Return, for each axis, about the probability (k, cells) of each cell."""

    @abstractmethod
    def quantiles(self, points: Floats, levels: Floats) -> list[Floats]:
        """Return, for each axis, about the quantiles (k, levels)."""

    @abstractmethod
    def cumulative(self, builder: Builder, edges: Edges, point: Floats | None) -> list[Indices]:
        """Return the slots that `bounds.data.risk` takes, in θ or at a point."""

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

    def spans(self, points: Floats, tail: float) -> Floats:
        """Return a range (axes, 2) of each datum, with at most `tail` beyond either end."""
        ends = self.quantiles(points, np.array([tail, 1 - tail]))
        return np.array([(x.min(), x.max()) for x in ends])

    def support_ends(self, points: Floats) -> Edges:
        """Return the finite ends of the supports, where a density may jump."""
        ends = self.quantiles(points, np.array([0.0, 1.0]))
        return tuple(np.unique(axis[np.isfinite(axis)]) for axis in ends)

    def lattice(self, points: Floats) -> Edges:
        """Return coarse cells, across which no distribution's normal score changes by much."""
        upper = special.ndtr(np.arange(_FAR + 1))  # symmetric data must get symmetric cells
        pools = self.quantiles(points, np.append(1 - upper[:0:-1], upper))
        pools = [np.unique(pool[np.isfinite(pool)]) for pool in pools]
        edges = []
        for pool, masses, whole in zip(
            pools, self.masses(points, tuple(pools)), self.counts, strict=True
        ):
            if whole and pool[-1] - pool[0] < _EVERY_COUNT:
                edges.append(np.arange(pool[0], pool[-1] + 1))
                continue
            below, above = masses.cumsum(axis=1)[:, :-1], masses[:, ::-1].cumsum(axis=1)[:, -2::-1]
            scores = np.copysign(special.ndtri(np.minimum(below, above)).clip(-_FAR), below - above)
            lengths = np.append(0, np.diff(scores).max(axis=0, initial=0).cumsum())
            even = np.interp(
                np.linspace(0, lengths[-1], 2 + int(lengths[-1] / _STEP)), lengths, pool
            )
            edges.append(np.unique(np.floor(even) if whole else even))
        return tuple(edges)


def cell_masses(below: Floats, above: Floats) -> Floats:
    """Return the cells' probabilities, from those below and above each edge (k, edges).

    `above` is read only where it is the smaller.
    """
    upper = np.logical_or.accumulate(below > 0.5, axis=1)
    return signed_masses(np.where(upper, -above, below), upper)


def signed_masses(tails: Floats, upper: Flags) -> Floats:
    """Do the same from the smaller tail at each edge, which is negated where it is the `upper`."""
    masses = np.zeros((len(tails), tails.shape[1] + 1))
    masses[:, :-1] = tails
    masses[:, 1:] -= tails
    masses[np.arange(len(tails)), tails.shape[1] - upper.sum(axis=1)] += 1
    return np.maximum(masses, 0, out=masses)


def invalid(family: str, theta: Any) -> InputError:
    """Return the error for parameters that a family does not allow."""
    return InputError(
        f"the likelihood at {At(theta)} is a {family} distribution whose parameters are not "
        "allowed, such as a scale that is not positive; keep theta away from there"
    )
