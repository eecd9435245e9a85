"""Moving atoms, for squared loss."""

from .method import Ascent, moving_atoms
from .squared import Atoms, SquaredLoss, Terms

__all__ = ["Ascent", "Atoms", "SquaredLoss", "Terms", "moving_atoms"]
