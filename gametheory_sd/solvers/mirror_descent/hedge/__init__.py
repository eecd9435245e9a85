"""Hedge: the multiplicative weights of the paper. `algorithm_1.py` is its Algorithm 1."""
