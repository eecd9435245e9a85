"""Bounds in ball arithmetic, which rest neither on SciPy's accuracy nor on rounding of our own.

This is a second implementation, for referees: slower than `bounds.expression`, and with none of its
arithmetic. It needs python-flint, so import it only when it is asked for.
"""
