"""Binomial counts on a polytope are proved by their Bernstein coefficients, as on a box."""

import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt

NULL = gt.Polytope([[-1, 1], [1, 0], [0, -1]], [-0.1, 1, 0])
BASIS = "Bernstein coefficients over all theta"


def arms(tries):
    return lambda p: [stats.binom(tries, p[0]), stats.binom(tries, p[1])]


def test_non_inferiority(tmp_path):
    game = gt.Game.from_test(arms(40), NULL, gt.Mixture([(0.8, 0.8)]), 0.025)
    solution = gt.solve(game, 1e-6)
    assert 1 - solution.value == pytest.approx(0.195704, abs=2e-6)
    assert solution.converged and BASIS in solution.certificate.upper_basis
    solution.save(tmp_path / "test.json")
    saved = gt.load(tmp_path / "test.json")
    assert BASIS in gt.verify(saved.game, saved.rule, saved.prior).upper_basis


def test_a_size_that_is_nearly_flat_along_the_edge():
    alternative = gt.Mixture([(p, p) for p in np.linspace(0.05, 0.95, 19)])
    solution = gt.solve(gt.Game.from_test(arms(50), NULL, alternative, 0.025), 1e-6)
    assert solution.converged and BASIS in solution.certificate.upper_basis


def test_an_estimate():
    game = gt.Game.from_experiment(arms(10), "squared", NULL, target=lambda p: p[0] - p[1])
    solution = gt.solve(game, 1e-6)
    assert solution.converged and BASIS in solution.certificate.upper_basis
    assert gt.verify(game, solution.rule, solution.prior).gap < 2e-6
