"""Choosing a path through a network in which one edge is inspected."""

from .inspection import network_inspection

__all__ = ["network_inspection"]
