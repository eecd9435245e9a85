"""The solver for continuous data and for intervals of actions: cells shrink with the gap."""

from .leaning import restricted_bayes
from .method import refined_cells

__all__ = ["refined_cells", "restricted_bayes"]
