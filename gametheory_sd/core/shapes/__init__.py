"""Parameter spaces with slanted or curved edges, and unions."""

from ..domain import Box, Domain, Interval
from .ball import Ball
from .polytope import Polytope
from .simplex import Simplex
from .union import Union

SHAPES: dict[str, type[Domain]] = {
    shape.__name__: shape for shape in (Interval, Box, Simplex, Ball, Polytope)
}
"""Each convex Θ, by name: `SHAPES[type(theta).__name__](**theta.arguments)` is the same set."""

__all__ = ["SHAPES", "Ball", "Polytope", "Simplex", "Union"]
