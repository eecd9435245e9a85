"""Experiments as a paper states them: data from SciPy's distributions, and intervals of actions.

A rule is `Steps`, constant on each of many cells of the data. `bounds.data` has the arguments.
"""
