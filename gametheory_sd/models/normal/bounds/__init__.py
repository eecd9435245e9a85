"""Bounds on the risk of estimating θ from one draw of N(θ, 1)."""
