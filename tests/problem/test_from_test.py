"""`Game.from_test`, against closed forms and sums that are written out here."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import gametheory_sd as gt
from gametheory_sd.io.solutions import audit

Z = stats.norm


def normal(theta):
    return stats.norm(theta, 1)


def example(name):
    return runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"))["solution"]


def holds(solution, power, slack=0.0):
    found = solution.certificate
    assert solution.converged and found.guarantee == "proved"
    assert found.lower - slack <= 1 - power <= found.upper + slack


def edges(solution):
    return solution.rule.strategies[0].edges[0]


def test_one_sided_test(capsys):
    holds(solution := example("one_sided_test"), Z.sf(Z.isf(0.1) - 2))
    assert 0.1 - 1e-6 < Z.sf(edges(solution).item()) <= 0.1
    assert dict(solution.prior) == {0: 1} and solution.decide([1.28, 1.29]).tolist() == [0, 1]
    printed = capsys.readouterr().out
    assert "reject if x > 1.2816" in printed and "never" in printed


def test_interval_null():
    cut = optimize.brentq(lambda c: Z.sf(c - 1) + Z.sf(c + 1) - 0.05, 0, 5, xtol=1e-14)
    holds(solution := example("interval_null"), Z.sf(cut - 3) + Z.sf(cut + 3))
    assert edges(solution) == pytest.approx([-cut, cut], abs=1e-4)
    assert dict(solution.prior) == pytest.approx({-1: 0.5, 1: 0.5}, abs=1e-3)


def test_two_binomials_randomises_and_says_so():
    holds(solution := example("two_binomials"), 0.759296, 1e-6)
    chances = solution.decide(list(np.ndindex(11, 11))).reshape(11, 11)
    arm = stats.binom.pmf(np.arange(11), 10, np.linspace(0, 1, 20001)[:, None])
    assert 0.05 - 1e-6 < ((arm @ chances) * arm).sum(axis=1).max() <= 0.05
    first, second = stats.binom.pmf(np.arange(11), 10, [[0.2], [0.7]])
    random = first @ ((chances > 0) & (chances < 1)) @ second
    assert f"{random:.2g} under the alternative" in str(solution)


def test_nuisance_with_a_sign_on_real_data():
    holds(solution := example("nuisance_with_a_sign"), 0.5485, 2e-4)
    noise = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 200_000)
    sizes = [solution.decide(noise + np.array([0, delta])).mean() for delta in (0, 3, 6)]
    assert sizes == pytest.approx([0.05] * 3, abs=0.003)


def test_least_power_over_an_unbounded_set():
    game = gt.Game.from_test(normal, gt.Interval(-np.inf, 0), gt.Interval(1, np.inf))
    holds(solution := gt.solve(game), Z.sf(Z.isf(0.05) - 1))
    assert dict(solution.prior) == pytest.approx({0: 0.5, 1: 0.5})


@pytest.mark.parametrize("alternative", [gt.Mixture([-0.3, -0.123]), gt.Interval(0, 1)])
def test_an_alternative_inside_the_null_has_the_level_for_its_power(alternative):
    solution = gt.solve(gt.Game.from_test(normal, gt.Interval(-1, 0), alternative))
    holds(solution, 0.05)
    assert solution.decide(7.0) == pytest.approx(0.05)


def test_the_size_holds_at_a_spike_that_no_grid_meets():
    def likelihood(t):
        chance = 0.02 + 0.4 * np.exp(-(((t - 0.61803) / 1e-5) ** 2)) + 0.7 * (t > 1.5)
        return [1 - chance, chance]

    solution = gt.solve(gt.Game.from_test(likelihood, gt.Interval(0, 1), 2), 1e-4, prove=True)
    holds(solution, 0.72 * 0.05 / 0.42)
    assert np.dot(likelihood(0.61803), solution.decide([0, 1])) <= 0.05


@pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")
def test_a_run_that_is_cut_short_still_keeps_the_level():
    game = gt.Game.from_test(lambda p: stats.binom(20, p), gt.Interval(0.3, 0.52), [0.1, 0.8])
    solution = gt.solve(game, max_iterations=1)
    sizes = stats.binom.pmf(np.arange(21), 20, np.linspace(0.3, 0.52, 999)[:, None])
    assert solution.certificate.guarantee == "proved" and not solution.converged
    assert (sizes @ solution.decide(np.arange(21))).max() <= 0.05


def test_hedge_on_a_finite_null():
    game = gt.Game.from_test(normal, [-1, 0, 1], gt.Mixture([-3, 3]))
    holds(gt.solve(game, 2e-3, method="hedge"), 0.63827603, 1e-8)


def test_verify_refuses_a_test_that_is_too_large_and_bounds_one_that_is_not():
    game, cut = gt.Game.from_test(normal, gt.Interval(-1, 0), 2), Z.isf(0.05)
    with pytest.raises(gt.InputError, match="size is above the level"):
        gt.verify(game, ([cut - 1e-8], [0, 1]), {0: 1})
    found = gt.verify(game, ([2.0], [0, 1]), {-1: 1})
    assert found.guarantee == "proved" and found.upper == pytest.approx(0.5, abs=1e-9)
    assert 0 <= Z.cdf(cut - 3) - found.lower < 1e-6
    assert gt.verify(game, ([cut - 2e-12], [0, 1]), {0: 1}).upper_guarantee == "searched"
    assert gt.verify(game, lambda x: x > 2, {0: 1}).upper_guarantee == "searched"
    with pytest.raises(gt.InputError, match="weight on the null"):
        gt.verify(game, ([2.0], [0, 1]), {0.5: 1})


def test_an_audit_gives_size_place_and_lost_power():
    game = gt.Game.from_test(normal, gt.Interval(-1, 0.5), 3)
    found = gt.worst_case(game, lambda x: x > 2.5)
    assert (found.size, found.theta, found.power) == pytest.approx((Z.sf(2), 0.5, Z.sf(-0.5)))
    assert found.power_lost == pytest.approx(Z.sf(Z.isf(0.05) - 2.5) - Z.sf(-0.5), abs=1e-6)
    assert "exceeds" not in str(found) and "exceeds" in str(gt.worst_case(game, lambda x: x > 2))
    proved = gt.worst_case(game, ([2.5], [0, 1]))
    assert proved.guarantee == "proved" and proved.lower <= Z.sf(2) <= proved.upper


@pytest.mark.parametrize(
    "arguments",
    [
        (normal, gt.Interval(-1, 1), gt.Mixture([-3, 2], [0.3, 0.7])),
        (lambda p: stats.binom(20, p), [0.4, 0.5], gt.Interval(0.7, 1)),
    ],
)
def test_a_file_is_rechecked_and_a_larger_test_in_it_is_not_verified(arguments, tmp_path):
    solution, path = gt.solve(gt.Game.from_test(*arguments)), tmp_path / "test.json"
    solution.save(path)
    assert not audit(path, None, False, {}).problems
    assert gt.load(path).decide(14) == solution.decide(14)
    assert not audit(path, None, True, {}).problems
    (cuts,), table = solution.rule.strategies[0]
    larger = table + 1e-4 * table[:, :1] * [-1, 1]
    replace(solution, rule=gt.Mixture([((cuts,), larger)])).save(path)
    assert "size is above the level" in audit(path, None, False, {}).problems[0]


def test_a_table_with_named_rows_and_columns():
    table = pd.DataFrame([[0.8, 0.2], [0.3, 0.7]], ["fair", "loaded"], ["low", "high"])
    holds(solution := gt.solve(gt.Game.from_test(table, ["fair"], ["loaded"], 0.1)), 0.35)
    assert solution.decide("high") == pytest.approx(0.5, abs=1e-5) and "after high" in str(solution)


def test_a_family_without_formulas_is_only_searched():
    solution = gt.solve(gt.Game.from_test(lambda t: stats.genextreme(0, t), [0], 2), 1e-4)
    assert solution.certificate.guarantee == "searched"
    assert 1 - solution.value == pytest.approx(1 - 0.95 ** np.exp(2), abs=1e-4)


def test_plots_show_the_power_and_the_region():
    solution = gt.solve(gt.Game.from_test(normal, gt.Interval(-1, 0), 2))
    theta, power = gt.plot.power(solution).lines[0].get_data()
    assert power == pytest.approx(Z.sf(Z.isf(0.05) - theta), abs=1e-5)
    x, chances = gt.plot.rejection_region(solution).lines[0].get_data()
    assert x[chances > 0].min() == pytest.approx(Z.isf(0.05), abs=0.01)


@pytest.mark.parametrize(
    ("null", "alternative", "level", "message"),
    [
        *(([0], 2, level, "level") for level in (0, 1, -0.1, 5, np.nan)),
        ([], 2, 0.05, "the null is empty"),
        ([0], [], 0.05, "the alternative is empty"),
        (gt.Mixture([0]), 2, 0.05, "the null is a set"),
        (gt.Box([0, 0], [0, 1]), (1, 2), 0.05, r"gt.Mixture\(\[\(a, b\)\]\)"),
    ],
)
def test_bad_input(null, alternative, level, message):
    with pytest.raises(gt.InputError, match=message):
        gt.Game.from_test(normal, null, alternative, level)


def test_a_binomial_may_be_tested_against_a_poisson():
    families = {"few": stats.binom(2, 0.5), "many": stats.poisson(3)}
    solution = gt.solve(gt.Game.from_test(families.get, ["few"], ["many"], 0.25), 1e-6)
    assert solution.value == pytest.approx(stats.poisson.cdf(1, 3), abs=2e-6)  # reject from two


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (stats.poisson(1), "the likelihood gives a real number, and .* a count"),
        ([0.5, 0.5], "gives norm data, and on another 2 outcomes; the two must"),
    ],
)
def test_data_of_two_kinds_are_refused(other, message):
    with pytest.raises(gt.InputError, match=message):
        gt.Game.from_test([stats.norm(), other].__getitem__, [0], [1])


@pytest.mark.parametrize("epsilon", [2, 30])
def test_ties_in_the_likelihood_ratio_do_not_multiply_the_cells(epsilon):
    game = gt.Game.from_test(lambda t: stats.uniform(0, t), gt.Interval(2, 2.35), 2.74, 0.01)
    found = gt.solve(game, epsilon).certificate
    assert found.guarantee == "proved" and found.lower <= 0.99 * 2.35 / 2.74 <= found.upper
