"""Functions that worker processes can import."""

import numpy as np

import gametheory_sd as gt


def waves(theta):
    return np.sin(np.array([1, 2, 3]) * theta + np.array([0, 2, 4]))


def coin_losses(chance, rng, draws):
    heads = rng.random(draws) < chance
    return np.column_stack([heads, ~heads])


def identity_game(size, first=None):
    """A game of value 1 / size, built after calling `first`."""
    if first:
        first()
    return gt.Game.from_matrix(np.eye(size))
