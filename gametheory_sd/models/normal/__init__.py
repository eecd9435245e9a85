"""Estimating θ from one draw of N(θ, 1): what the bounded normal mean and adaptation share."""
