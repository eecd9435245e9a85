"""Confidence sets for one parameter: the shortest, with proved coverage."""
