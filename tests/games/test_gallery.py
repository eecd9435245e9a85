"""The gallery's scripts, against values that come from closed forms or separate calculations.

Each solution goes through the checker too.
"""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import gametheory_sd as gt
from tests.checker.files import assert_confirmed, assert_refused, saved, saved_pure

EXAMPLES = Path(__file__).parents[2] / "examples"
NOT_COVERED = {
    "two_studies": "several data, of which some are continuous",
    "mean_in_a_disc": "several data, of which some are continuous",
    "many_studies": "the family 'studies'",
}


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
        if name in NOT_COVERED:
            assert_refused(saved(solution), NOT_COVERED[name], 2)
        else:
            assert_confirmed(saved(solution))
        return solution

    return run


def test_asymmetric_regret(solved, capsys):
    solution = solved("asymmetric_regret", 0.28134502, 1e-8)
    assert "treat if x > 0.4114\n" in capsys.readouterr().out
    assert solution.decide([0.4114, 0.41143]).tolist() == [[1, 0], [0, 1]]


def test_squared_regret(solved):
    x = np.linspace(-2, 2, 41)
    known = special.expit(2 * 1.228141 * x)
    assert solved("squared_regret", 0.11987899, 1e-8).decide(x) == pytest.approx(known, abs=4e-3)


def test_linex(solved):
    solved("linex", 0.32380336, 1e-8)


def test_gamma_scale(solved):
    solved("gamma_scale", 0.14127371, 1e-8)


def test_tail_index(capsys):
    """The logarithms of the claims add up to a gamma, on which the prior's Bayes rule is known."""
    solution = runpy.run_path(str(EXAMPLES / "tail_index.py"))["solution"]
    atoms, weights = np.array(solution.prior.strategies), solution.prior.weights
    sums, indices = np.linspace(0.01, 60, 6000), np.linspace(1, 3, 101)[:, None]
    joint = weights[:, None] * stats.gamma.pdf(sums, 12, scale=1 / atoms[:, None])
    means = atoms @ joint / joint.sum(axis=0)
    value = 0.01 * (joint * (means - atoms[:, None]) ** 2).sum()
    found = solution.certificate
    assert found.guarantee == "proved" and found.lower <= value <= found.upper < value + 1e-6
    chances = 0.01 * stats.gamma.pdf(sums, 12, scale=1 / indices)
    assert (chances * (means - indices) ** 2).sum(axis=1).max() == pytest.approx(value, abs=1e-5)
    usual = (chances * ((12 / sums).clip(1, 3) - indices) ** 2).sum(axis=1).max()
    assert usual == pytest.approx(0.297, abs=1e-3)
    assert "the minimax estimate is 2.66" in capsys.readouterr().out
    assert_confirmed(saved(solution))


def test_poisson_mean(solved):
    assert solved("poisson_mean", 0.04792235, 1e-8, 1e-7).prior.strategies == (0, 0.5)


def test_absolute_error(solved):
    solved("absolute_error", 0.1916, 1e-5)


def test_missing_outcomes(solved):
    solved("missing_outcomes", 0.0239620, 1e-7, 1e-7)


def test_three_arms(solved):
    assert solved("three_arms", 0.05912064, 1e-8, 1e-3).decide((4, 7, 5)).tolist() == [0, 1, 0]


def test_partial_identification(solved):
    solved("partial_identification", 1, 0)


def test_two_studies(solved):
    solution = solved("two_studies", 0.238445, 1e-6, 1e-3)
    assert solution.decide([(0.5, 0.5), (-0.5, -0.5)])[:, 1].tolist() == [1, 0]


def test_many_studies(solved, capsys):
    weights = solved("many_studies", 0.1143313, 1e-7).rule.strategies[0].weights
    assert np.diff(weights[:9], 2) == pytest.approx(0, abs=1e-6) and not weights[9:].any()
    effects = np.linspace(0, 1, 10_001)  # the plain mean has a bias of up to 0.3
    worst = (effects * special.ndtr((0.3 - effects) * np.sqrt(14))).max()
    assert f"a worst regret of {worst:.4f}." in capsys.readouterr().out


def test_mean_in_a_disc(solved):
    prior = solved("mean_in_a_disc", 0.97438169, 1e-8, 1e-3).prior
    assert prior.weights @ np.linalg.norm(prior.strategies, axis=1) == pytest.approx(1.5, abs=0.01)


def binomial(trials, rates):
    return stats.binom.pmf(np.arange(trials + 1), trials, np.asarray(rates)[:, None])


def chance_of_rejecting(table, first, second):
    """The mean of a table on two binomial counts, at each pair of rates."""
    trials = len(table) - 1
    return binomial(trials, first) @ table @ binomial(trials, second).T


def jump(chance, low, high):
    """Where a chance goes from 0 to 1, or back, if it does so once between these ends."""
    values = chance(np.linspace(low, high, 10_001))
    assert set(values) == {0, 1} and np.count_nonzero(np.diff(values)) == 1
    return optimize.bisect(lambda x: chance(x) - 0.5, low, high, xtol=1e-13)


def test_limited_bias(solved):
    solution = solved("limited_bias", 0.01972341, 1e-8)
    rates, estimates = np.linspace(0, 1, 10_001), solution.decide(np.arange(11))
    masses, errors = binomial(10, rates), estimates - rates[:, None]
    assert 0.0199 < np.abs((masses * errors).sum(axis=1)).max() <= 0.02
    assert (masses * errors**2).sum(axis=1).max() <= solution.certificate.upper


def test_best_at_zero(solved):
    solution = solved("best_at_zero", 0.404763, 1e-6, 1e-5)
    (steps,) = solution.rule.strategies
    edges = np.r_[-40, np.ravel(steps.edges), 40]
    estimates = solution.decide((edges[:-1] + edges[1:]) / 2)
    x = np.random.default_rng(0).uniform(-16, 16, 10_000)
    assert np.array_equal(solution.decide(x), estimates[np.searchsorted(edges, x) - 1])
    thetas = np.linspace(-8, 8, 1601)[:, None]
    risks = (np.diff(special.ndtr(edges - thetas)) * (estimates - thetas) ** 2).sum(axis=1)
    assert 1.1999 < risks.max() <= 1.2
    assert solution.certificate.lower <= risks[800] <= solution.certificate.upper


def test_chance_of_harm(solved):
    solution = solved("chance_of_harm", 0.57361311, 1e-8)
    cut = jump(lambda x: solution.decide(x)[..., 1], -12, 12)
    assert cut == pytest.approx(1.144854, abs=2e-6) and solution.decide(2).tolist() == [0, 1]
    assert stats.norm.sf(cut, np.linspace(-6, -0.5, 1001)).max() <= 0.05


def test_known_mean_with_a_cap(solved):
    solution = solved("known_mean_with_a_cap", 0.01274873, 1e-8, 1e-7)
    rates, estimates = np.linspace(0, 1, 10_001), solution.decide(np.arange(11))
    risks = (binomial(10, rates) * (estimates - rates[:, None]) ** 2).sum(axis=1)
    assert 0.01799 < risks.max() <= 0.018


def test_equivalence(solved):
    solution = solved("equivalence", 1 - 0.32930201, 1e-8)
    low, high = jump(solution.decide, -12, 0), jump(solution.decide, 0, 12)
    assert (low, high) == pytest.approx((-0.425190, 0.425190), abs=1e-5) and solution.decide(0) == 1
    null = np.outer([-1, 1], np.linspace(2, 6, 1001))
    assert (special.ndtr(high - null) - special.ndtr(low - null)).max() <= 0.05


def test_non_inferiority(solved):
    solution = solved("non_inferiority", 1 - 0.195704, 1e-6)
    table = solution.decide(np.array(list(np.ndindex(41, 41)))).reshape(41, 41)
    ties = np.argwhere(table % 1)  # only where the likelihood ratio ties, which is on one line
    assert np.linalg.matrix_rank(ties - ties[0]) <= 1 and len(ties) <= 10
    rates = np.linspace(0, 0.9, 901)
    null = np.tril(chance_of_rejecting(table, rates + 0.1, rates))
    assert 0.02499 < null.max() <= 0.025
    assert chance_of_rejecting(table, [0.8], [0.8]).item() == pytest.approx(0.195704, abs=2e-6)


def test_exact_test(capsys):
    test = runpy.run_path(str(EXAMPLES / "exact_test.py"))["solution"]
    table = test.decide(np.array(list(np.ndindex(16, 16)))).reshape(16, 16)
    assert test.guarantee == "proved" and np.isin(table, (0, 1)).all()
    assert (table[1:] <= table[:-1]).all() and (table[:, 1:] >= table[:, :-1]).all()
    rates = np.linspace(0, 1, 2001)
    assert chance_of_rejecting(table, rates, rates).diagonal().max() <= 0.05
    assert chance_of_rejecting(table, [0.2], [0.6]).item() == pytest.approx(0.742853, abs=1e-6)
    assert test.best_power == pytest.approx(0.747691, abs=1e-6)
    for outcome, size in ((0, 5), 0.0502), ((9, 14), 0.0513):
        more = table.copy()
        more[outcome] = 1
        assert chance_of_rejecting(more, rates, rates).diagonal().max().round(4) == size
    assert_confirmed(saved_pure(test))
    assert "x1 = 15  never reject" in str(test)
    boschloo, fisher = capsys.readouterr().out.split("'s test:")[1:]
    assert "0.738307" in boschloo and "0.599176" in fisher and "exceeds" not in boschloo + fisher


def coverage_and_length(rule, data, thetas):
    """Return the least coverage and the worst expected length on a grid of θ, by direct sums."""
    counts = np.arange(min(data(thetas[-1]).support()[1], 45) + 1, dtype=int)
    ends = [np.reshape(rule(x) or (0, -1), 2) for x in counts.tolist()]
    low, high = np.clip(ends, thetas[0], thetas[-1]).T
    chances = data(column := thetas[:, None]).pmf(counts)
    covered = (chances * ((low <= column) & (column <= high))).sum(axis=1)
    return covered.min(), (chances @ (high - low)).max()


def test_binomial_interval(capsys):
    names = runpy.run_path(str(EXAMPLES / "binomial_interval.py"))
    found, others, rates = names["solution"], names["others"], np.linspace(0, 1, 20_001)
    assert found.guarantee == "proved" and found.best_length == pytest.approx(0.47418, abs=2e-4)
    assert_confirmed(saved(found.best_random))
    assert_confirmed(saved_pure(found))
    rules = found.decide, others["Blaker"], others["Clopper-Pearson"]
    for rule, value in zip(rules, (0.5342, 0.5486, 0.5998), strict=True):
        coverage, length = coverage_and_length(rule, lambda p: stats.binom(10, p), rates)
        assert coverage >= 0.95 and length == pytest.approx(value, abs=2e-4)
    usual, wald = capsys.readouterr().out.split("Wald's interval:")
    assert "short of" not in usual and "short of 0.95 by 0.95" in wald


def test_signal_interval(capsys):
    names = runpy.run_path(str(EXAMPLES / "signal_interval.py"))
    found, usual, signals = names["solution"], names["feldman_cousins"], np.linspace(0, 10, 20_001)
    assert found.guarantee == "proved" and found.best_length == pytest.approx(6.30968, abs=3e-3)
    assert_confirmed(saved(found.best_random))
    assert_confirmed(saved_pure(found))
    for rule, value in (found.decide, 6.85), (usual, 7.16):
        coverage, length = coverage_and_length(rule, lambda s: stats.poisson(3 + s), signals)
        assert coverage >= 0.9 and length == pytest.approx(value, abs=0.01)
    assert "short of" not in capsys.readouterr().out


def test_normal_interval(capsys):
    names = runpy.run_path(str(EXAMPLES / "normal_interval.py"))
    found, z = names["solution"].certificate, special.ndtri(0.95)
    value = 2 * integrate.quad(lambda eta: special.ndtr(z - eta), 0, 3)[0]
    assert found.guarantee == "proved" and found.lower <= value <= found.upper < value + 1e-3
    assert_confirmed(saved(names["solution"]))
    for x in -2.5, 0.5, 1, 4:
        ends = np.clip([min(x - z, 0), max(x + z, 0)], -3, 3)
        assert np.ravel(names["solution"].decide(x)) == pytest.approx(ends, abs=0.02)
    data = special.ndtri((np.arange(20_000) + 0.5) / 20_000)
    for rule, length in zip(names["others"].values(), (3.57, 3.77), strict=True):
        assert np.diff(np.clip(rule(data), -3, 3), axis=0).mean() == pytest.approx(length, abs=5e-3)
    assert "short of" not in capsys.readouterr().out


def test_robust_location(capsys):
    names = runpy.run_path(str(EXAMPLES / "robust_location.py"))
    solution, losses = names["solution"], names["squared_errors"]
    shifts = [0, 2, 2.25, 2.5, 2.75, 3, 8]
    risks = np.array([losses(t, np.random.default_rng(1), 100_000).mean(axis=0) for t in shifts])
    assert risks[:, 0] == pytest.approx(0.1 + np.square(shifts) / 25, rel=0.02)
    found, value = solution.certificate, gt.solve(gt.Game.from_matrix(risks.T)).value
    assert solution.converged and found.guarantee == "searched"
    assert found.lower <= value <= (risks @ solution.rule.weights).max() <= found.upper
    assert solution.rule.support().strategies == ("trimmed mean", "outliers dropped")
    assert "mean: worst risk 2.6" in capsys.readouterr().out
