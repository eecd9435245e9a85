"""Robust Bayes treatment choice (section 4.2 of the paper)."""

from .bayes import robust_bayes

__all__ = ["robust_bayes"]
