"""A `logpdf` that does not fit `rvs` is noticed wherever draws are weighted."""

import pytest

import gametheory_sd as gt
from gametheory_sd.errors import OracleError


class WithoutItsConstant:
    def __init__(self, scale):
        self.scale = scale

    def rvs(self, size, random_state):
        return random_state.normal(0, self.scale, (size, 3))

    def logpdf(self, x):
        return -(x**2).sum(axis=1) / 2 / self.scale**2


def rule(x):
    return (x**2).sum() > 7.8147


def test_the_worst_case_of_a_rule():
    game = gt.Game.from_experiment(WithoutItsConstant, [[0, 1], [0, 0]], [1.0, 2.0])
    with pytest.raises(OracleError, match="does not fit"):
        gt.worst_case(game, rule, seed=0)


def test_the_power_of_a_test():
    with pytest.raises(OracleError, match="does not fit"):
        gt.Game.from_test(WithoutItsConstant, [1.0], 2.0).power(rule, [1.0, 2.0])
