"""Bounds about data that are continuous, or counts without end, and about intervals of actions.

A rule that is constant on cells is a true rule, and `risk` writes its risk as an exact formula in
θ: that gives the upper bound. For the lower one, `minorant` lays piecewise-linear minorants under
each density and each loss, and `lower_bound` adds up what no rule can avoid. Neither involves a
rule of quadrature.
"""
