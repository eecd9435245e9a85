"""What a declared constant says about a risk between the points where it was evaluated."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..core import checks
from ..core.domain import Domain
from ..core.player import Effort
from ..errors import At, InputError, OracleError
from ..numerics.arrays import Floats, Indices
from ..numerics.rounding import UNIT

_SAFE = 1 + 1e-12  # covers the round-off in the few operations on positive terms below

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
    if isinstance(theta, Domain) and theta.dimension > _MOST_DIMENSIONS:
        raise InputError(
            f"a proof is out of reach in {theta.dimension} dimensions (the limit is "
            f"{_MOST_DIMENSIONS}); leave out lipschitz and curvature to search instead"
        )
    return smoothness


@dataclass(frozen=True)
class Smoothness:
    """Limits on how each rule's risk R varies with θ. A random rule's risk inherits them.

    Attributes
    ----------
    lipschitz
        |R(θ) − R(θ′)| ≤ `lipschitz` ‖θ − θ′‖, in the Euclidean norm.
    curvature
        Along each axis, R″ ≥ −`curvature`. A bound on |R″| will do, and kinks that point down,
        like that of |θ| at zero, are allowed.
    error
        How far computed risks may be from those that the two limits describe.
    """

    lipschitz: float | None = None
    curvature: float | None = None
    error: float = 0.0

    def rise(self, values: Floats, lows: Floats, highs: Floats) -> Floats:
        """Bound how far a risk can rise, inside each cell, above its highest corner.

        Parameters
        ----------
        values : (n, 2ᵈ) array
            Upper bounds on the risk f at the corners.
        lows, highs : (n, d) arrays
            The cells, with sides hᵢ and diagonal D = ‖h‖.

        Notes
        -----
        Curvature K. Along one axis f + K x²/2 is convex, so f is at most its chord plus K hᵢ²/8.
        Taking the axes in turn, f is at most its multilinear interpolant plus K D²/8, and that
        interpolant is greatest at a corner.

        Lipschitz constant L. Some corner is within D/2 of any point x, so f(x) ≤ max + L D/2.
        Averaging f(x) ≤ f(v) + L ‖x − v‖ over the corners v gives f(x) ≤ mean + L r, where the
        mean distance r is D/2 on a line, and at most D/√2 in general (Jensen).
        """
        diagonal = np.hypot.reduce(highs - lows, axis=1) * _SAFE
        rise = np.full(len(values), np.inf)
        if self.curvature is not None:
            rise = self.curvature * diagonal * diagonal / 8  # D² alone may leave the doubles
        if self.lipschitz is not None:
            reach = self.lipschitz * diagonal
            below = (values.max(axis=1, keepdims=True) - values).mean(axis=1) / _SAFE
            share = 0.5 if lows.shape[1] == 1 else math.sqrt(0.5)
            rise = np.minimum(rise, np.clip(share * reach - below, 0, reach / 2))
        return rise

    def check(self, cache: Evaluations, first: Indices, middle: Indices, last: Indices) -> None:
        """Raise `OracleError` if triples of points, each in order along an axis, contradict us."""
        step = max(1, (1 << 16) // cache.risks.shape[1])
        for at in range(0, len(middle), step):
            self._check(cache, *(rows[at : at + step] for rows in (first, middle, last)))

    def noise(self, cache: Evaluations) -> float:
        """Return the disagreement that round-off in a user's own function can explain."""
        reach = float(np.abs([cache.domain.lows, cache.domain.highs]).max())
        size = max(abs(cache.low), abs(cache.high)) + (self.lipschitz or 0) * reach
        return 1e-10 * (cache.high - cache.low) + 16 * UNIT * size + 2 * self.error

    def _check(self, cache: Evaluations, first: Indices, middle: Indices, last: Indices) -> None:
        points, noise = cache.points, self.noise(cache)
        before = np.abs(points[middle] - points[first]).sum(axis=1)
        after = np.abs(points[middle] - points[last]).sum(axis=1)
        centre = cache.risks[middle]
        up, down = centre - cache.risks[first], centre - cache.risks[last]
        if self.lipschitz is not None:
            for change, length in ((up, before), (down, after)):
                slope = (np.abs(change).max(axis=1) - noise) / length
                _refuse("lipschitz", self.lipschitz, slope, cache, middle)
        if self.curvature is not None:
            share = (before / (before + after))[:, None]
            above_chord = (up * (1 - share) + down * share).max(axis=1) - noise
            with np.errstate(over="ignore"):
                bend = 2 * above_chord / before / after
            _refuse("curvature", self.curvature, bend, cache, middle)


def _refuse(name: str, limit: float, needed: Floats, cache: Evaluations, rows: Indices) -> None:
    worst = int(needed.argmax())
    if needed[worst] > limit * (1 + 1e-9):
        theta = At(cache.domain.label(cache.points[rows[worst]]))
        raise OracleError(
            f"the risks near {theta} contradict {name}={limit:g}: "
            f"they need at least {needed[worst]:.4g}"
        )
