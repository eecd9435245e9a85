"""Following a user's function: running it once on a stand-in for θ, to record it as a graph.

`function.follow` is the way in. What cannot be recorded faithfully is refused, with its line.
"""
