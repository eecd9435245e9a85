"""Solvers. Each takes a `Run` and proposes mixtures; none of them decides what is certified.

Begin with `mirror_descent`, the paper's engine, which plays any game through best responses alone.
The other methods are quicker ways to the same certificate. `solve` picks one, and `stages` says
what happens before and after it.
"""
