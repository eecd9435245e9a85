"""Random testing problems. Size is summed in fractions, and the best power comes from HiGHS."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

import gametheory_sd as gt


def best_power(null, alternative, level):
    """Maximise the least power over the rows of `alternative`."""
    rows = np.block(
        [[null, np.zeros((len(null), 1))], [-alternative, np.ones((len(alternative), 1))]]
    )
    limits = [level] * len(null) + [0] * len(alternative)
    return -linprog([0] * null.shape[1] + [-1], rows, limits, bounds=(0, 1)).fun


@pytest.mark.parametrize("seed", range(40))
def test_tables(seed):
    rng = np.random.default_rng(seed)
    nulls, others, outcomes = rng.integers(1, 7), rng.integers(1, 4), rng.integers(2, 12)
    chances = rng.dirichlet(np.full(outcomes, rng.choice([0.1, 1, 30])), nulls + others)
    table = np.array([rng.multinomial(1024, row) for row in chances]) / 1024  # with zeros and ties
    level, weights = rng.choice([0.001, 0.05, 0.5, 0.95]), rng.dirichlet(np.ones(others))
    alternative, rows = range(nulls, nulls + others), table[nulls:]
    if seed % 2:
        alternative, rows = gt.Mixture(alternative, weights), weights[None] @ rows
    solution = gt.solve(gt.Game.from_test(table, range(nulls), alternative, level))
    found, test = solution.certificate, solution.decide(range(outcomes))
    assert solution.converged and found.guarantee == "proved"
    for row in table[:nulls]:
        assert sum(Fraction(p) * Fraction(x) for p, x in zip(row, test, strict=True)) <= level
    assert 1 - (rows @ test).min() <= found.upper + 1e-15
    assert found.lower <= 1 - best_power(table[:nulls], rows, level) + 1e-10


@pytest.mark.parametrize("seed", range(8))
def test_families_with_a_monotone_likelihood_ratio(seed):
    rng = np.random.default_rng(seed)
    family = [lambda t: stats.norm(t, 0.3), lambda t: stats.gamma(3, scale=t), stats.logistic][
        seed % 3
    ]
    edge, level = rng.uniform(1, 2), rng.choice([0.01, 0.2, 0.7])
    theta, epsilon = edge + rng.uniform(0.05, 1), rng.choice([1e-2, 1e-4, 1e-6])
    solution = gt.solve(gt.Game.from_test(family, gt.Interval(0.5, edge), theta, level), epsilon)
    found, ((cuts,), table) = solution.certificate, solution.rule.strategies[0]

    def rejects(t):
        return np.diff(family(t).cdf(cuts), prepend=0, append=1) @ table[:, 1]

    assert solution.converged and found.guarantee == "proved"
    assert max(map(rejects, np.linspace(0.5, edge, 9))) <= level
    assert found.lower <= family(theta).cdf(family(edge).isf(level)) <= 1 - rejects(theta)
    assert 1 - rejects(theta) <= found.upper
