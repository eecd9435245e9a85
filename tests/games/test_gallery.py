"""The gallery's scripts, against values that come from closed forms or separate calculations."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import gametheory_sd as gt

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def solved(monkeypatch):
    def run(name, value, unit, gap=1e-6):
        """`unit` is that of the value's last digit. No script is solved to less than `gap`."""
        solve = gt.solve
        monkeypatch.setattr(gt, "solve", lambda g, e=0, **how: solve(g, max(e, gap), **how))
        solution = runpy.run_path(str(EXAMPLES / f"{name}.py"))["solution"]
        found = solution.certificate
        assert solution.converged and found.guarantee == "proved" and found.gap <= gap
        assert found.lower - unit <= value <= found.upper + unit
        return solution

    return run


def test_a(solved, capsys):
    solution = solved("asymmetric_regret", 0.28134502, 1e-8)
    assert "treat if x > 0.4114\n" in capsys.readouterr().out
    assert solution.decide([0.4114, 0.41143]).tolist() == [[1, 0], [0, 1]]


def test_b(solved):
    x = np.linspace(-2, 2, 41)
    known = special.expit(2 * 1.228141 * x)
    assert solved("squared_regret", 0.11987899, 1e-8).decide(x) == pytest.approx(known, abs=4e-3)


def test_c(solved):
    solved("linex", 0.32380336, 1e-8)


def test_d(solved):
    solved("gamma_scale", 0.14127371, 1e-8)


def test_e(solved):
    assert solved("poisson_mean", 0.04792235, 1e-8, 1e-7).prior.strategies == (0, 0.5)


def test_f(solved):
    solved("absolute_error", 0.1916, 1e-5)


def test_h(solved):
    solved("missing_outcomes", 0.0239620, 1e-7, 1e-7)


def test_i(solved):
    assert solved("three_arms", 0.05912064, 1e-8, 1e-3).decide((4, 7, 5)).tolist() == [0, 1, 0]


def test_j(solved):
    solved("partial_identification", 1, 0)


def test_k(solved):
    solution = solved("two_studies", 0.238445, 1e-6, 1e-3)
    assert solution.decide([(0.5, 0.5), (-0.5, -0.5)])[:, 1].tolist() == [1, 0]


def test_l(solved):
    prior = solved("mean_in_a_disc", 0.97438169, 1e-8, 1e-3).prior
    assert prior.weights @ np.linalg.norm(prior.strategies, axis=1) == pytest.approx(1.5, abs=0.01)
