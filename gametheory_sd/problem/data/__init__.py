"""Distributions of the data: listed outcomes, counts, and SciPy's families."""
