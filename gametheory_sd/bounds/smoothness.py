"""What a declared constant says about a risk between the points where it was evaluated."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..core import checks
from ..core.domain import Domain, Rectangle
from ..core.player import Effort
from ..core.shapes import Ball, Polytope
from ..core.types import Side
from ..errors import At, BrokenPromiseError, InputError
from ..numerics.arrays import Floats, Indices
from ..numerics.rounding import TINY, UNIT
from .expression.intervals import SAFE

_MOST_DIMENSIONS = 10  # a cell has 2ᵈ corners


class Evaluations(Protocol):
    """The rules' risks at the points evaluated so far, which lie between `low` and `high`."""

    domain: Domain
    low: float
    high: float

    @property
    def points(self) -> Floats:
        """The points, (n, d)."""

    @property
    def risks(self) -> Floats:
        """The risks of the rules at each point, (n, I)."""

    def rows(self, points: Floats, effort: Effort) -> Indices:
        """Return the row of each point, after evaluating the new ones."""

    def room(self, deadline: float) -> int:
        """Estimate how many more points fit in memory and before the deadline."""


def declared(lipschitz: Any, curvature: Any, error: float, theta: Any) -> "Smoothness | None":
    """Check a user's constants for this Θ. Return None if there are none."""
    if lipschitz is None and curvature is None:
        return None
    smoothness = Smoothness(
        None if lipschitz is None else checks.nonnegative("lipschitz", lipschitz),
        None if curvature is None else checks.nonnegative("curvature", curvature),
        error,
    )
    for part in theta.members if isinstance(theta, Domain) else ():
        advice = "leave out lipschitz and curvature to search instead"
        if part.left_out:
            raise InputError(f"a constant needs a risk that is finite on the edge too; {advice}")
        size = part.dimension if isinstance(part, Rectangle) else part.rank
        if size > _MOST_DIMENSIONS:
            raise InputError(
                f"a proof is out of reach in {size} dimensions (the limit is {_MOST_DIMENSIONS}); "
                + advice
            )
        if isinstance(part, Polytope) and not part.pieces:
            raise InputError(f"the polytope has too many vertices for a proof; {advice}")
    return smoothness


class Sides(NamedTuple):
    """How θ moves as each coordinate of a cell runs from one end to the other, in unit time.

    Attributes
    ----------
    lengths, bends : (n, d) arrays
        Bounds on its speed and on its acceleration. None of the latter means straight lines.
    square
        Whether the cells are boxes in θ itself.
    """

    lengths: Floats
    bends: Floats | None = None
    square: bool = False


@dataclass(frozen=True)
class Smoothness:
    """Limits on how each rule's risk R varies with θ. A random rule's risk inherits them.

    Attributes
    ----------
    lipschitz
        |R(θ) − R(θ′)| ≤ `lipschitz` ‖θ − θ′‖, in the Euclidean norm.
    curvature
        Along each axis, R″ ≥ −`curvature`. A bound on |R″| will do, and kinks that point down,
        like that of |θ| at zero, are allowed. Unless Θ is a box, it must hold along every line.
    error
        How far computed risks may be from those that the two limits describe.
    slope
        A Lipschitz constant that `on_ball` has derived from a bound on |R″|.
    """

    lipschitz: float | None = None
    curvature: float | None = None
    error: float = 0.0
    slope: float | None = None

    def rise(self, values: Floats, sides: Sides) -> Floats:
        """Bound how far a risk can rise, inside each cell, above its highest corner.

        Parameters
        ----------
        values : (n, 2ᵈ) array
            Upper bounds on the risk f at the corners.
        sides
            Those of the cells, with lengths hᵢ. Let D = ‖h‖.

        Notes
        -----
        Curvature K. Along one axis f + K x²/2 is convex, so f is at most its chord plus K hᵢ²/8.
        Taking the axes in turn, f is at most its multilinear interpolant plus K D²/8, and that
        interpolant is greatest at a corner. Where θ accelerates by aᵢ, and f has slope at most L,
        K hᵢ² becomes K hᵢ² + L aᵢ.

        Lipschitz constant L. Some corner is within D/2 of any point x, so f(x) ≤ max + L D/2.
        Averaging f(x) ≤ f(v) + L ‖x − v‖ over the corners v gives f(x) ≤ mean + L r, where the
        mean distance r is D/2 on a line, and at most D/√2 in general (Jensen). If the cell is
        not a box in θ, go along the axes in turn: Σ hᵢ/2 then bounds both distances.
        """
        diagonal = np.hypot.reduce(sides.lengths, axis=1) * SAFE
        rise = np.full(len(values), np.inf)
        if self.curvature is not None:
            rise = self.curvature * diagonal * diagonal / 8  # D² alone may leave the doubles
            if sides.bends is not None:
                rise += self._steepest * sides.bends.sum(axis=1) / 8 * SAFE
        if self.lipschitz is not None:
            most = self.lipschitz * (diagonal if sides.square else sides.lengths.sum(1) * SAFE)
            below = (values.max(axis=1, keepdims=True) - values).mean(axis=1) / SAFE
            share = math.sqrt(0.5) if sides.square and sides.lengths.shape[1] > 1 else 0.5
            rise = np.minimum(rise, np.clip(share * most - below, 0, most / 2))
        return rise

    def on_ball(
        self, cache: Evaluations, ball: Ball, weights: Floats, effort: Effort
    ) -> "Smoothness":
        """Return limits that include a slope, for one random rule.

        A convex function can rise anywhere on a sphere, unseen from any other points. So on a ball
        a curvature K that is declared alone must bound |R″|. Then a chord of length 2h through the
        center gives the slope there to within K h, and the gradient changes by K for each unit.
        """
        if self.curvature is None or self.lipschitz is not None or ball.rank < 2:
            return self
        steps = ball.radius * np.eye(ball.rank)
        first, last = (cache.rows(ball.inside(ball.center + x), effort) for x in (-steps, steps))
        rises = np.abs((cache.risks[last] - cache.risks[first]) @ weights) + self.noise(cache)
        lengths = (cache.points[last] - cache.points[first]).sum(axis=1)
        slopes = rises / lengths + self.curvature * ball.radius
        slope = float(np.hypot.reduce(slopes)) + self.curvature * ball.radius
        return replace(self, slope=slope * (1 + 1e-9))

    def shift(self, cache: Evaluations, distance: float) -> float:
        """Allow for corners that are evaluated a tiny distance from where they are.

        A curvature alone limits no slope. It is then part of the declaration that, over such a
        distance, the risk is no steeper than four times what its range and K suggest.
        """
        if not distance or self._steepest < math.inf:
            return distance and distance * self._steepest
        width = float(np.ptp(cache.points, axis=0).sum()) + distance
        return 4 * distance * ((cache.high - cache.low) / width + (self.curvature or 0) * width)

    def check(self, cache: Evaluations, first: Indices, middle: Indices, last: Indices) -> None:
        """Raise `BrokenPromiseError` if triples of points, in order along a line, contradict us."""
        step = max(1, (1 << 16) // cache.risks.shape[1])
        for at in range(0, len(middle), step):
            with np.errstate(over="ignore"):
                self._check(cache, *(rows[at : at + step] for rows in (first, middle, last)))

    def noise(self, cache: Evaluations) -> float:
        """Return the disagreement that round-off in a user's own function can explain."""
        furthest = float(np.abs(cache.points).max())
        size = max(abs(cache.low), abs(cache.high)) + (self.lipschitz or 0) * furthest
        return 1e-10 * (cache.high - cache.low) + 16 * UNIT * size + 2 * self.error

    @property
    def _steepest(self) -> float:
        return next(limit for limit in (self.lipschitz, self.slope, math.inf) if limit is not None)

    def _check(self, cache: Evaluations, first: Indices, middle: Indices, last: Indices) -> None:
        points, noise = cache.points, self.noise(cache)
        before, after = (
            np.maximum(np.hypot.reduce(np.abs(points[middle] - points[ends]), axis=1), TINY)
            for ends in (first, last)
        )
        centre = cache.risks[middle]
        up, down = centre - cache.risks[first], centre - cache.risks[last]
        if self.lipschitz is not None:
            for change, length in ((up, before), (down, after)):
                slope = (np.abs(change).max(axis=1) - noise) / length
                _refuse("lipschitz", self.lipschitz, slope, cache, middle)
        if self.curvature is not None:
            share = (before / (before + after))[:, None]
            above = up * (1 - share) + down * share
            above = (above if self.slope is None else np.abs(above)).max(axis=1) - noise
            note = "" if self.slope is None else " (alone, on a ball, it must bound |R''|)"
            _refuse("curvature", self.curvature, 2 * above / before / after, cache, middle, note)


def _refuse(
    name: str, limit: float, needed: Floats, cache: Evaluations, rows: Indices, note: str = ""
) -> None:
    worst = int(needed.argmax())
    if needed[worst] > limit * (1 + 1e-9):
        theta = At(cache.domain.label(cache.points[rows[worst]]))
        raise BrokenPromiseError(
            f"the risks near {theta} contradict {name}={limit:g}: "
            f"they need at least {needed[worst]:.4g}{note}",
            Side.STATISTICIAN,
        )
