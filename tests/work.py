"""Risk functions that worker processes can import."""

import numpy as np


def waves(theta):
    return np.sin(np.array([1, 2, 3]) * theta + np.array([0, 2, 4]))


def coin_losses(chance, rng, draws):
    heads = rng.random(draws) < chance
    return np.column_stack([heads, ~heads])
