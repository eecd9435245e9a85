"""Independent binomial and multinomial counts, on a continuous Θ.

Only the counts' shares come from the user's code. The probabilities are computed in bulk, and kept
count by count, so that a mean over the outcomes never lists their joint probabilities.
"""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...bounds import bernstein
from ...bounds.data.listed import Masses
from ...bounds.expression.builder import Builder
from ...bounds.expression.compose import copy
from ...bounds.expression.graph import Graph
from ...core import sizes
from ...core.domain import Rectangle
from ...core.player import Effort
from ...errors import At, InputError
from ...numerics.arrays import Floats, Indices
from ...numerics.frames import space_filling
from ..functions import Traced
from ..source import check_probabilities
from ..space import Space
from ..steps import Edges
from .counts import Counts, shares_of
from .listed import Listed
from .outcomes import Outcomes


class Counted(Listed):
    """The shares go through their graph once they may, as SciPy is slow to freeze a distribution.

    `found` are the user's distributions at the `picks` of Θ, if those are at hand.

    Attributes
    ----------
    arms
        If the counts are binomials, and their shares are known to be distinct coordinates of θ,
        those coordinates; else None.
    likely_arms
        What `arms` will be, by a few calls on plain numbers. No bound rests on it.
    """

    def __init__(
        self, counts: Counts, outcomes: Outcomes, space: Space, found: Sequence[Any] = ()
    ) -> None:
        assert space.domain is not None
        self.kinds, self._counts, self._domain = counts.kinds, counts, space.domain
        joint = Traced("likelihood", counts.likelihood(), self._domain, vectorized=False)
        super().__init__(joint, outcomes, space, scaled=False)
        # Each count after the first adds its product, and one for a loss of our own that is a
        # difference of two chances.
        self.roundings = sum(kind.roundings + 2 for kind in counts.kinds) - 2
        self._given_arms = counts.given if isinstance(counts.given, tuple) else None
        self.arms = self.likely_arms = self._given_arms
        self._shares = Traced("likelihood", counts.shares(), self._domain, vectorized=False)
        inner = self._domain.truncated(16.0).place(space_filling(2, self._domain.rank))
        self._checks = np.vstack([inner[1:], space.picks])
        if found:
            self._shares.learn(space.picks, [shares_of(self.kinds, parts) for parts in found])
        if not self.arms:
            self.likely_arms = self._matching(self._shares.own_rows(self._checks), self._checks)

    def prepare(self, effort: Effort) -> None:
        """Trace the shares, if that is allowed."""
        if self._given_arms:
            return
        shares, before = self._shares, self._shares.graph
        shares.prepare(effort)
        if shares.graph is not before:
            self.arms, builder = None, Builder(self._domain.dimension)
            if shares.graph is not None and self.likely_arms:
                self.arms = self._matching(copy(builder, shares.graph)[None], builder.theta()[None])

    def prepare_proof(self, effort: Effort) -> None:
        """Trace the joint probabilities, unless they are those of known arms."""
        if not (self.arms and self._joint):
            self.function.learn(self._checks[:1], list(self.function.own_rows(self._checks[:1])))
            self.function.prepare(effort)

    def confirm(self, points: Floats) -> None:
        """Compare the shares with their graph at the first point."""
        if not self._given_arms:
            arms, self.arms = self.arms, None
            self._shares.confirm(points[:1])
            self.arms = arms

    def stated(self) -> Any:
        """Return the graph of the joint probabilities."""
        return (self.arms and self._joint) or self.function.graph

    def shape(self, edges: Edges) -> tuple[int, ...]:
        """Each count has an axis."""
        return tuple(kind.size for kind in self.kinds) if len(edges[0]) else (1,)

    def own_masses(self, points: Floats) -> Masses:
        """Return the probabilities at the shares that were traced and compared."""
        return self.masses(points, self._edges)

    def probabilities(self, builder: Builder, point: Floats | None) -> Indices:
        """Return the slots of the joint probabilities."""
        if point is None and self.arms and self._joint:
            return copy(builder, self._joint)
        return super().probabilities(builder, point)

    def grid(self, smooth: bool) -> Floats | None:
        """Return points that suit the arms: even in standard errors on a line, and else few."""
        domain = self._domain
        if not (self.likely_arms and isinstance(domain, Rectangle)):
            return None
        if domain.dimension > 1 or not smooth:
            return None if smooth else domain.grid(coarse=True)
        count = 33 + 8 * math.isqrt(self.outcomes.size)
        sizes.require_table(count, self.outcomes.size, "values of theta by outcomes")
        return bernstein.spread(domain.lows[0], domain.highs[0], count)[:, None]

    def diffuse_totals(self, grid: Floats, columns: Floats) -> Floats:
        """Take the sums count by count, if the grid is a product of knots on the arms."""
        arms, knots = self.likely_arms, [np.unique(column) for column in grid.T]
        if not arms or math.prod(map(len, knots)) != len(grid):
            return super().diffuse_totals(grid, columns)
        sums = np.moveaxis(columns.reshape(*map(len, knots), -1), [*arms, -1], range(len(arms) + 1))
        sums = sums.reshape(*sums.shape[: len(arms) + 1], -1).mean(axis=-1)
        for axis, kind in zip(arms, self.kinds, strict=True):
            sums = np.tensordot(sums, _weights(kind.tries, knots[axis]), axes=(0, 0))
        return np.moveaxis(sums, 0, -1)

    @cached_property
    def _joint(self) -> Graph | None:
        assert self.arms is not None
        return self._counts._replace(given=self.arms).graph(self._domain)

    def _factors(self, points: Floats) -> list[Floats]:
        shares = points[:, self.arms] if self.arms else self._shares.rows(points)
        if not 0 <= shares.min() <= shares.max() <= 1:
            row, place = np.argwhere(~((shares >= 0) & (shares <= 1)))[0]
            raise InputError(
                f"the likelihood at {self._where(points, row)} has a chance of "
                f"{shares[row, place]:.10g} in one try, which is outside [0, 1]"
            )
        factors = self._counts.factors(shares)
        for kind, rows in zip(self.kinds, factors, strict=True):
            if kind.cells:
                check_probabilities(rows, partial(self._where, points))
        return factors

    def _where(self, points: Floats, row: int) -> At:
        return At(self._domain.label(points[row]))

    def _matching(self, shares: Any, coordinates: Any) -> tuple[int, ...] | None:
        domain, same = self._domain, (shares[:, :, None] == coordinates[:, None]).all(axis=0)
        arms = tuple((same * (1 + np.eye(*same.shape))).argmax(axis=1).tolist())
        boxed = domain.bounded and not domain.left_out
        boxed &= domain.lows[list(arms)].min() >= 0 and domain.highs[list(arms)].max() <= 1
        binomial = all(kind.tries and not kind.cells for kind in self.kinds)
        distinct = same.any(axis=1).all() and len(set(arms)) == len(arms)
        return arms if boxed and binomial and distinct else None


def _weights(tries: int, knots: Floats) -> Floats:
    """Return about the joint probability of each knot and count, under an even prior.

    Where the knots lie too far apart for so many tries, a count's share goes to the two knots
    beside its posterior mean.
    """
    if 4 * tries * np.ptp(knots) ** 2 <= (len(knots) - 1) ** 2:
        return bernstein.binomial(tries, knots) / len(knots)
    means = (np.arange(tries + 1) + 1) / (tries + 2)
    return np.array([np.interp(means, knots, hat) for hat in np.eye(len(knots))]) / len(means)
