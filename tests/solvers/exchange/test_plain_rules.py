"""A rule on cells has no piece that the gap does not need."""

import numpy as np
import pytest
from scipy import optimize, stats

import gametheory_sd as gt
from gametheory_sd.bounds.data.listed import product
from gametheory_sd.problem.steps import Steps
from gametheory_sd.solvers.exchange.plain import pruned

Z = stats.norm


@pytest.mark.parametrize("level", [0.05, 0.01])
@pytest.mark.parametrize(
    ("width", "shift"), [(0.5, 4), (1, 3), (1.3, 2.5), (1.56, 2.11), (2, 2.5), (2, 4)]
)
def test_a_two_sided_test_has_two_cuts(width, shift, level):
    null, alternative = gt.Interval(-width, width), gt.Mixture([-shift, shift])
    solution = gt.solve(gt.Game.from_test(Z, null, alternative, level=level))
    cut = optimize.brentq(lambda c: Z.sf(c - width) + Z.sf(c + width) - level, 0, 9)
    assert solution.rule.strategies[0].edges[0] == pytest.approx([-cut, cut], abs=1e-3)


def plainer(likelihood, edges, actions, allowed):
    """Prune a choice between two θ, whose risks may rise by so much."""
    problem = gt.Game.from_experiment(likelihood, 1 - np.eye(2), [1.0, 3.0])._experiment
    rule = Steps(tuple(np.array(x, float) for x in edges), np.eye(2)[actions])
    limits = problem.risks(rule, problem.grid) + allowed

    def masses(edges):
        return product(problem.data.masses(problem.grid, edges)).mean(axis=0)

    def good(rule):
        return (problem.risks(rule, problem.grid) <= limits).all()

    return pruned(rule, masses, problem.data.counts, good)


def test_a_sliver_joins_the_piece_beside_it():
    rule = plainer(Z, [[1.998, 1.999, 2]], [0, 1, 0, 1], 1e-6)
    assert rule.edges[0] == pytest.approx([1.999]) and rule.table.argmax(axis=1).tolist() == [0, 1]


def test_a_piece_that_is_needed_stays():
    assert plainer(Z, [[2, 6]], [0, 1, 0], 1e-8).edges[0].tolist() == [2, 6]
    assert plainer(Z, [[2, 6]], [0, 1, 0], 1e-6).edges[0].tolist() == [2]


def test_a_stray_count_is_dropped():
    assert plainer(stats.poisson, [[1, 15, 16]], [0, 1, 0, 1], 1e-9).edges[0].tolist() == [1]


def test_an_island_is_dropped():
    actions = np.array([[0, 0, 0], [1, 1, 1], [1, 0, 1], [1, 1, 1]])
    rule = plainer(lambda t: Z([t, t]), [[2, 3, 3.001], [0, 0.001]], actions, 1e-6)
    assert [x.tolist() for x in rule.edges] == [[2], []]
