"""The solver for priors with given moments."""

from .method import multipliers

__all__ = ["multipliers"]
