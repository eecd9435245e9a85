"""One call of `solve`, as a solver sees it."""

from .run import Run

__all__ = ["Run"]
