import math

import numpy as np
import pytest
from scipy.special import comb, rel_entr

import gametheory_sd as gt

K = np.arange(4)
UNIT, GRID = gt.Interval(0, 1), np.linspace(0, 1, 21)


def chances(p):
    return comb(3, K) * p**K * (1 - p) ** (3 - K)


def mixed(prior):
    return sum(weight * chances(p) for p, weight in prior)


def capacity(theta, bayes=mixed):
    return gt.Game.from_bayes_rule(bayes, lambda q, p: rel_entr(chances(p), q).sum(), theta)


def posterior_mean(prior):
    means = sum(weight * p * chances(p) for p, weight in prior) / np.maximum(mixed(prior), 1e-300)
    return lambda x: means[x]


@pytest.mark.parametrize(
    ("theta", "method", "epsilon"),
    [
        (UNIT, "auto", 1e-9),
        (UNIT, "double-oracle", 1e-4),
        *((GRID, method, 1e-6) for method in ("auto", "bundle", "cutting-planes")),
        (GRID, "hedge", 0.1),
    ],
)
def test_a_loss_that_is_infinite_for_some_rules(theta, method, epsilon):
    solution = gt.solve(capacity(theta), epsilon, method)
    certificate = solution.certificate
    assert solution.converged and certificate.guarantee == "proved"
    assert certificate.lower <= math.log(19 / 8) <= certificate.upper
    if method == "auto":
        assert len(solution.rule) == 1
        assert solution.prior.support().strategies == pytest.approx((0, 0.5, 1), abs=1e-3)


def test_a_start_whose_rule_has_an_infinite_risk():
    start = np.array([0.5, 0, 0, 0.5]), {0.0: 0.5, 1.0: 0.5}
    game = capacity(UNIT)
    certificate = gt.verify(game, *start)
    assert (certificate.lower, certificate.upper) == (pytest.approx(math.log(2)), math.inf)
    assert gt.solve(game, 1e-6, start=start).value == pytest.approx(math.log(19 / 8), abs=1e-6)


def test_rules_may_be_functions():
    def risk(rule, p):
        return sum(chances(p)[x] * (rule(x) - p) ** 2 for x in range(4))

    game = gt.Game.from_bayes_rule(posterior_mean, risk, UNIT)
    certificate = gt.solve(game, 1e-7).certificate
    assert certificate.guarantee == "proved"
    assert certificate.lower <= 0.25 / (1 + math.sqrt(3)) ** 2 <= certificate.upper
    assert gt.worst_case(game, lambda x: x / 3).upper == pytest.approx(1 / 12, abs=1e-6)


@pytest.mark.parametrize("theta", [UNIT, GRID], ids=["interval", "finite"])
def test_a_bayes_rule_that_jumps_gives_a_random_rule(theta):
    game = gt.Game.from_bayes_rule(
        lambda prior: 1.0 * (sum(weight * (p - 0.4) * chances(p) for p, weight in prior) > 0),
        lambda rule, p: (p - 0.4) * ((p > 0.4) - chances(p) @ rule),
        theta,
    )
    twin = gt.Game.from_experiment(chances, lambda p: [max(p - 0.4, 0), max(0.4 - p, 0)], theta)
    solution = gt.solve(game, 1e-7)
    assert solution.converged and len(solution.rule) > 1
    assert solution.value == pytest.approx(gt.solve(twin, 1e-8).value, abs=1e-7)


def test_a_spike_is_found_by_the_proof():
    def risk(guess, theta):
        return (guess - theta) ** 2 + np.exp(-(((theta - 0.31416) / 1e-6) ** 2))

    game = gt.Game.from_bayes_rule(lambda prior: prior.weights @ prior.strategies, risk, UNIT)
    assert gt.solve(game, 1e-6, prove=False).value == pytest.approx(0.25, abs=1e-6)
    assert gt.solve(game, 1e-6, prove=True).value == pytest.approx(1, abs=1e-5)


def test_a_saved_solution_verifies(tmp_path):
    gt.solve(capacity(UNIT), 1e-7).save(tmp_path / "capacity.json")
    loaded = gt.load(tmp_path / "capacity.json")
    certificate = gt.verify(capacity(UNIT), loaded.rule, loaded.prior, epsilon=1e-7)
    assert certificate.guarantee == "proved" and certificate.gap < 2e-7


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(
    ("bayes", "risk", "message"),
    [
        (lambda: 0, lambda q, p: 0, "bayes raised TypeError"),
        (lambda prior: None, lambda q, p: 0, "must return a rule"),
        (mixed, lambda p: 0, r"risk\(rule, theta\) raised TypeError"),
        (mixed, lambda q, p: q, "must return one number"),
        (mixed, lambda q, p: chances(p) @ np.log(chances(p) / q), "0 log 0"),
        (mixed, lambda q, p: -np.log(p), "infinite risk"),
    ],
)
def test_bad_functions(bayes, risk, message):
    with pytest.raises(gt.OracleError, match=message):
        gt.solve(gt.Game.from_bayes_rule(bayes, risk, UNIT))
