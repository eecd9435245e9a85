"""Hedge: the multiplicative weights of the paper. `algorithm_1.py` is its Algorithm 1."""

from .method import hedge

__all__ = ["hedge"]
