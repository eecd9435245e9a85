"""Solvers. Each takes a `Run` and proposes mixtures; none of them decides what is certified."""
