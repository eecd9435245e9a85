"""Tracing: calling a user's function on a tracer for θ, to record it as a graph.

`function.trace` is the way in. The function itself is called, on its own objects, and each
`tracer` carries the number that it stands for. So every step is taken twice: by Python or NumPy on
the numbers, and by our translation on an `expression`. A step on which the two differ, or which has
no translation, ends the record with its line, and the call goes on with plain numbers. Last, the
finished graph is compared with the function (`comparison`).
"""
