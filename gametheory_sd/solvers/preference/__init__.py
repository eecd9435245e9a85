"""Which of many minimax rules to return."""

from .choice import checked_preference, solve_preferring

__all__ = ["checked_preference", "solve_preferring"]
