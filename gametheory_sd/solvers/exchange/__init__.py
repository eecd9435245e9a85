"""The exchange method, for an experiment with finitely many actions."""

from .method import exchange

__all__ = ["exchange"]
