"""Choosing a path through a network in which one edge is inspected."""
