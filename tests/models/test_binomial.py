"""The binomial mean, against its classical solution."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import binom

import gametheory_sd as gt
from gametheory_sd import plot


@pytest.mark.parametrize(
    ("n", "method"),
    [(1, "auto"), (2, "auto"), (10, "auto"), (2000, "auto"), (12, "moving-atoms")],
)
def test_the_value_and_the_rule_are_the_classical_ones(n, method):
    solution = gt.solve(gt.models.binomial_mean(n), method=method)
    certificate, root = solution.certificate, math.sqrt(n)
    assert solution.converged
    assert certificate.guarantee == "proved"
    assert certificate.lower <= 0.25 / (1 + root) ** 2 <= certificate.upper
    assert solution.decide(1) == pytest.approx((1 + root / 2) / (n + root), abs=1e-4)
    assert len(solution.prior) <= n + 3


@pytest.mark.parametrize("seed", range(5))
def test_the_proof_finds_the_worst_case_of_any_mixture_of_rules(seed):
    n, rng = 40, np.random.default_rng(seed)
    rules = np.arange(n + 1) / n + rng.normal(0, 0.2, (2, n + 1))
    p = np.linspace(0, 1, 5001)[:, None]
    losses = 0.3 * (rules[0] - p) ** 2 + 0.7 * (rules[1] - p) ** 2
    worst = (binom.pmf(range(n + 1), n, p) * losses).sum(axis=1).max()
    mixture = gt.Mixture(rules, [0.3, 0.7])
    upper = gt.verify(gt.models.binomial_mean(n), mixture, gt.Mixture([0.5])).upper
    assert worst <= upper <= worst + 1e-5


def test_a_saved_solution_decides_and_verifies(tmp_path):
    gt.solve(gt.models.binomial_mean(4)).save(tmp_path / "four.json")
    loaded = gt.load(tmp_path / "four.json")
    assert loaded.decide([0, 4]) == pytest.approx([1 / 6, 5 / 6])
    assert gt.verify(loaded.game, loaded.rule, loaded.prior).gap < 1e-9


def test_the_curves_show_a_flat_risk_and_a_line():
    game = gt.models.binomial_mean(4)
    solution = gt.solve(game)
    assert game.risk_curve(solution).y == pytest.approx(1 / 36)
    assert np.diff(game.decision_curve(solution).y) == pytest.approx(1 / 6)


def test_the_flat_risk_leaves_the_sample_mean_in_view():
    low, high = plot.risk(gt.solve(gt.models.binomial_mean(4)), Figure().subplots()).get_ylim()
    assert low < 0 < 1 / 16 < high


@pytest.mark.parametrize("n", [0, -1, 2.5, "3", 10**9])
def test_a_bad_size_is_refused(n):
    with pytest.raises(gt.GameError, match="n must"):
        gt.models.binomial_mean(n)


def test_a_prior_outside_the_unit_interval_is_refused():
    with pytest.raises(gt.InputError, match="outside"):
        gt.verify(gt.models.binomial_mean(1), [0.25, 0.75], gt.Mixture([1.5]))
