"""The solvers for the most powerful test of a given level."""

from .exchange import exchange
from .hedge import hedge

__all__ = ["exchange", "hedge"]
