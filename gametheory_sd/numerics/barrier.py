"""The barrier method, for a concave function of a few affine ones on polytopes or balls.

A Hessian H is held as a *root*, a matrix R with RᵀR = H. That keeps the directions in which it is
flat from drowning in the round-off of those in which it is steep.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from . import clock
from .arrays import Floats

Objective = Callable[[Floats, float], tuple[float, Floats, Floats]]
"""From the affine values and the weight: a height, its gradient and a root of minus its Hessian."""

_LAST_WEIGHT = 1e10  # of the objective; each side that binds then costs it about the inverse
_MOST_STEPS = 60  # of Newton's method, at one weight
_SHARES = 0.5 ** np.arange(50)  # of a step
_CENTRED, _NEAR = 1e-6, 0.5  # squares of Newton's decrement: for the last weights, and on the way


class Region(NamedTuple):
    """{y: `normals` y < `limits`}, within the unit ball if `round`, with a `start` inside it.

    The barrier stops pushing a point away from a side at the distance `far`.
    """

    normals: Floats
    limits: Floats
    round: bool
    start: Floats
    far: float

    def barrier(self, y: Floats) -> float:
        """Return the barrier, which is infinite outside."""
        slacks = np.append(self.limits - self.normals @ y, 1 - y @ y if self.round else 1)
        return (slacks / self.far - np.log(slacks)).sum() if slacks.min() > 0 else math.inf

    def derivatives(self, y: Floats) -> tuple[Floats, Floats]:
        """Return its gradient, and a root of its Hessian."""
        rows, slacks = self.normals, self.limits - self.normals @ y
        if self.round:
            rows, slacks = np.vstack([rows, 2 * y]), np.append(slacks, 1 - y @ y)
        gradient = (1 / slacks - 1 / self.far) @ rows
        root = np.divide(rows, slacks[:, None], order="F")
        if self.round:
            return gradient, np.vstack([root, math.sqrt(2 / slacks[-1]) * np.eye(len(y))])
        factor = linalg.lapack.dgeqrt(min(*root.shape, 32), root)[0]  # a QR that is quick when tall
        return gradient, np.triu(factor[: len(y)])


class Centre(NamedTuple):
    """A point in each region, their affine values, the next step in those, and the weight."""

    points: Floats
    values: Floats
    step: Floats
    weight: float


def central_path(
    regions: Sequence[Region], forms: Floats, constants: Floats, objective: Objective
) -> Iterator[Centre]:
    """Yield ever higher points, and at least one. The values are `forms` x + `constants`.

    x is a point of each region, laid end to end. The path ends early at the deadline, or where
    round-off leaves Newton's method no way on.
    """

    def merit(x: Floats) -> float:
        walls = sum(map(Region.barrier, regions, x.reshape(len(regions), -1)))
        return walls - weight * own(x)[0] if walls < math.inf else walls

    def own(x: Floats) -> tuple[float, Floats, Floats]:
        return objective(forms @ x + constants, weight)

    def newton(x: Floats) -> tuple[Floats, float]:
        points, (_, slope, curve) = x.reshape(len(regions), -1), own(x)
        slopes, roots = zip(*map(Region.derivatives, regions, points), strict=True)
        root = np.vstack([linalg.block_diag(*roots), math.sqrt(weight) * curve @ forms])
        scales = np.where(root.any(axis=0), np.linalg.norm(root, axis=0), 1)
        _, sizes, axes = linalg.svd(root / scales, full_matrices=False)
        kept = sizes > 1e-14 * sizes[0]
        inverse = axes[kept] / sizes[kept, None] / scales
        half = inverse @ (weight * slope @ forms - np.concatenate(slopes))
        return half @ inverse, float(half @ half)

    x = before = np.concatenate([region.start for region in regions])
    weight = 1.0  # to find the objective's size
    weight = first = 10.0 ** -math.floor(math.log10(1 + abs(own(x)[0])))
    while weight < 2 * _LAST_WEIGHT:
        x, before = min(x, x + (x - before) / 10, key=merit), x  # it is nearly linear in 1/weight
        for _ in clock.paced(range(_MOST_STEPS)):
            step, decrement = newton(x)
            if decrement < (_CENTRED if 500 * weight > _LAST_WEIGHT else _NEAR) or clock.late():
                break
            level = merit(x) + 1e-14 * weight * (1 + abs(own(x)[0]))
            shares = (t for t in _SHARES if merit(x + t * step) <= level - t * decrement / 10)
            x = x + next(shares, 0) * step
        if decrement < _NEAR or weight == first:
            yield Centre(x.reshape(len(regions), -1), forms @ x + constants, forms @ step, weight)
        if not decrement < _NEAR or clock.late():
            return
        weight *= 10
