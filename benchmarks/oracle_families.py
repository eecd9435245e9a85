"""Families of games in which nature is an exact oracle. Each returns it, for `rules` rules."""

import numpy as np


def ball(rules, power=2.0, spread=0.0, seed=0):
    """θ lies in a p-norm ball with unequal axes, and rule i's risk is θ[i].

    The centre is zero, or has a random part of `spread` times the value.
    """
    rng = np.random.default_rng(seed)
    axes, dual = rng.uniform(0.5, 2, rules), power / (power - 1)
    centre = spread * rng.random(rules) * rules ** (-1 / power)

    def oracle(weights):
        scaled = axes * weights
        scaled /= scaled.max()
        direction = scaled ** (dual - 1)
        return None, centre + axes * direction / (direction @ scaled) ** (1 / power)

    return oracle


def hits(rules, seed=0):
    """Nature hits any tenth of the rules, each at its own cost."""
    costs, count = np.random.default_rng(seed).uniform(0.5, 1.5, rules), rules // 10

    def oracle(weights):
        risks, hit = np.zeros(rules), np.argpartition(-costs * weights, count)[:count]
        risks[hit] = costs[hit]
        return None, risks

    return oracle


def table(rules, states, seed=0):
    """A table of independent uniform risks."""
    risks = np.random.default_rng(seed).random((states, rules))

    def oracle(weights):
        worst = int((risks @ weights).argmax())
        return worst, risks[worst]

    return oracle


def box(rules, dimension=40, seed=0):
    """θ lies in a cube, and each risk is linear in it."""
    rng = np.random.default_rng(seed)
    levels, slopes = rng.random(rules), rng.normal(size=(dimension, rules)) / dimension**0.5

    def oracle(weights):
        theta = np.where(slopes @ weights > 0, 1.0, -1.0)
        return tuple(theta.tolist()), levels + theta @ slopes

    return oracle
