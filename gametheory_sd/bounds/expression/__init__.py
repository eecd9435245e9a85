"""Proved upper bounds on a function that is given as a graph of primitives.

`graph` is the data, `primitives` the table, and `interpreter` runs a graph in any arithmetic:
doubles, intervals (`cases`), Taylor models (`taylor`) or polynomials (`polynomial`). `upper_bound`
hands the last two to branch and bound, after `localization` has shortened a wide graph's sums.

Every enclosure holds two things: the exact value of the formula, and the value that its steps give
in doubles. So an upper bound holds for the formula, and also for the numbers that the user's code
returns, on which the lower bound rests.
"""
