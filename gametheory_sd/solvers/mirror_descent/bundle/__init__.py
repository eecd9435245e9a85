"""Mirror descent with memory."""

from .method import bundle
from .spread import spread

__all__ = ["bundle", "spread"]
