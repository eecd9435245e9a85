"""Parameter spaces for tests, and exact membership."""

from fractions import Fraction

import numpy as np

import gametheory_sd as gt
from gametheory_sd import Ball, Polytope, Simplex


def slabs(rows, widths):
    """The polytope on which |row · θ| ≤ width for each row."""
    return Polytope(np.vstack([rows, np.negative(rows)]), np.tile(widths, 2))


def polygon(sides):
    angles = 2 * np.pi * np.arange(sides) / sides + 0.1
    return Polytope(np.column_stack([np.cos(angles), np.sin(angles)]), np.full(sides, 0.9))


BOUNDED = {
    "simplex": Simplex(3),
    "segment": Simplex(2),
    "disc": Ball([0.1, -0.3], 1.1),
    "ball": Ball([0, 0, 0], 0.7),
    "rod": Ball([0.1], 0.7),
    "strip": slabs([[1, 0], [1, -1]], [1.5, 0.3]),
    "pentagon": polygon(5),
    "octahedron": slabs([[1, 1, 1], [1, 1, -1], [1, -1, 1], [1, -1, -1]], [1, 1, 1, 1]),
    "ordered": Polytope(
        [[1, 1, 1], [-1, -1, -1], [-1, 0, 0], [1, -1, 0], [0, 1, -1]], [1, -1, 0, 0, 0]
    ),
    "slanted line": Polytope([[0.1, 0.7], [-0.1, -0.7], [1, 0], [-1, 0]], [0.3, -0.3, 1, 1]),
    "pinched": Polytope(
        [[1, 1, 0], [-1, 0, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]], [0, 0, 0, 1, 0]
    ),
    "vertex": Polytope([[1, 1], [-1, 0], [0, -1]], [1, -0.5, -0.5]),
    "dot": Ball([0.3, 0.4], 0),
}
UNBOUNDED = {
    "half-line": gt.Interval(0, np.inf),
    "line": gt.Interval(-np.inf, np.inf),
    "band": gt.Box([-np.inf, 0], [np.inf, 1]),
    "wedge": Polytope([[1, -1], [-1, -2]], [0.5, 1]),
    "endless strip": slabs([[1, -1]], [0.5]),
    "trough": Polytope([[0, -1], [1, -1], [-1, -1]], [0, 1, 1]),
}
SPACES = BOUNDED | UNBOUNDED


def excess(space, theta):
    """How far θ is outside, in exact arithmetic: zero or less if it is in."""
    x = [Fraction(value) for value in np.atleast_1d(theta).tolist()]
    if isinstance(space, Simplex):
        return max(-min(x), abs(sum(x) - 1))
    if isinstance(space, Ball):
        offsets = (value - Fraction(c) for value, c in zip(x, space.center, strict=True))
        return sum(offset**2 for offset in offsets) - Fraction(space.radius) ** 2
    if isinstance(space, Polytope):
        return max(
            sum(Fraction(a) * value for a, value in zip(row, x, strict=True)) - Fraction(limit)
            for row, limit in zip(space.A, space.b, strict=True)
        )
    return max(np.max(space.lows - theta), np.max(theta - space.highs))


def allowance(name):
    """Only where no doubles solve a flat set's equations may a point miss them, by round-off."""
    return 1e-16 if name == "slanted line" else 0
