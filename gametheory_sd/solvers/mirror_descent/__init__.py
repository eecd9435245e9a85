"""The paper's engine: mirror descent, and mirror ascent, with the entropy as the mirror map.

`hedge` is multiplicative weights, and `bundle` is the same step with a memory. Both know a game
only by its players' best responses.
"""
