"""Experiments whose rules are constant on cells of the data, with proofs of both bounds."""
