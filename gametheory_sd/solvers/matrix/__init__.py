"""Solvers that read a matrix game's table directly, which is faster than asking its players."""
