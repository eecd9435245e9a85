import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("theta", [gt.Interval(0, 1), np.linspace(0, 1, 41)])
def test_a_rule_on_many_actions_carries_no_dust(power, theta):
    actions = np.linspace(0, 1, 200)
    game = gt.Game.from_experiment(
        lambda p: stats.binom.pmf(np.arange(6), 5, p), lambda p: abs(actions - p) ** power, theta
    )
    solution = gt.solve(game, 1e-5, prove=False)
    table = solution.rule.strategies[0]
    assert solution.converged
    assert table[table > 0].min() > 1e-6
