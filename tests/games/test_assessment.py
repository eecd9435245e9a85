import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from scipy.special import comb

import gametheory_sd as gt

TABLE = np.array([[0.1, 0.7, 0.3], [0.6, 0.2, 0.9]])
K = np.arange(5)


def chances(p):
    return comb(4, K) * p**K * (1 - p) ** (4 - K)


def encloses(found, value, gap=1e-6, guarantee="proved"):
    assert found.guarantee == guarantee
    assert found.lower <= value <= found.upper <= found.lower + gap


def oracle(weights):
    return int((weights @ TABLE).argmax()), TABLE[:, (weights @ TABLE).argmax()]


@pytest.mark.parametrize(
    "game",
    [
        gt.Game.from_matrix(TABLE),
        gt.Game.from_risk(lambda column: TABLE[:, column], [0, 1, 2]),
        gt.Game.from_oracle(oracle, 2, risks=lambda column: TABLE[:, column]),
    ],
)
def test_tables_and_oracles(game):
    found = gt.worst_case(game, [0.25, 0.75])
    encloses(found, Fraction(0.3) / 4 + 3 * Fraction(0.9) / 4, 1e-14)
    assert found.theta == 2 and gt.worst_case(game, 0).theta == 1
    found = gt.bayes_risk(game, {0: 0.25, 1: 0.75})
    encloses(found, Fraction(0.6) / 4 + 3 * Fraction(0.2) / 4, 1e-14)
    assert found.rule == 1


def test_an_oracle_s_promise_sets_the_upper_end_alone():
    found = gt.worst_case(gt.Game.from_oracle(oracle, 2, delta=0.1), 0)
    assert (found.lower, found.upper) == pytest.approx((0.7, 0.8))
    found = gt.worst_case(gt.Game.from_oracle(oracle, 2, delta=None), 0)
    assert (found.lower_guarantee, found.upper_guarantee) == ("proved", "searched")


def test_a_declared_error_widens_both_ends():
    game = gt.Game.from_risk(lambda t: [t, 1 - t], gt.Interval(0, 1), risk_error=0.01)
    for found in gt.worst_case(game, 0), gt.bayes_risk(game, {0.5: 1}):
        assert found.gap == pytest.approx(0.02, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_random_risks(seed):
    def noisy(weights, rng):
        return 2, 1.0 * (rng.random(2) < TABLE[:, 2])

    simulated = gt.Game.from_simulation(
        lambda column, rng, n: rng.random((n, 2)) < TABLE[:, column], range(3), 2, (0, 1), True
    )
    options = {"epsilon": 0.1, "seed": seed, "confidence": 0.999}
    for game in simulated, gt.Game.from_oracle(noisy, 2, risk_range=(0, 1), stochastic=True):
        found = gt.worst_case(game, [0.25, 0.75], **options)
        encloses(found, 0.75, 0.11, "probabilistic")
        assert found.confidence == 0.999 and found.gap > 0.01
    encloses(gt.bayes_risk(simulated, [0.25, 0.75, 0], **options), 0.3, 0.11, "probabilistic")


@pytest.mark.parametrize(
    "game",
    [gt.Game.from_experiment(chances, "squared", gt.Interval(0, 1)), gt.models.binomial_mean(4)],
)
def test_estimates(game):
    for rule in K / 4, lambda x: x / 4:
        found = gt.worst_case(game, rule)
        encloses(found, 1 / 16)
        assert found.theta == pytest.approx(0.5, abs=1e-3)
    found = gt.bayes_risk(game, {0.0: 0.5, 0.5: 0.5})
    encloses(found, Fraction(1, 136), 1e-14)
    assert found.rule[0] == pytest.approx(1 / 34)


@pytest.mark.parametrize("loss", ["squared", [[1, 0], [0, 1]]])
def test_the_lower_end_undoes_the_rounding_up_of_risks(loss):
    likelihood = np.full((2, 1024), 1 / 1024)
    found = gt.worst_case(gt.Game.from_experiment(likelihood, loss, [0, 1]), lambda x: 0.5)
    encloses(found, 0.25 if loss == "squared" else 0.5, 1e-11)


@pytest.mark.parametrize(
    "rule",
    [
        lambda x: "go" if x >= 3 else "stop",
        lambda x: x >= 3,
        lambda x: float(x >= 3),
        lambda x: [x < 3, x >= 3],
    ],
)
def test_the_forms_of_a_rule_that_acts(rule):
    game = gt.Game.from_experiment(
        chances, lambda p: [p > 0.5, p <= 0.5], [0.25, 0.875], actions=["stop", "go"]
    )
    encloses(gt.worst_case(game, rule), chances(0.875)[:3].sum(), 1e-13)


def test_a_trial():
    game = gt.models.binary_trial(1, 1)
    found = gt.worst_case(game, lambda counts: (1 + counts[1] - counts[0]) / 2)
    encloses(found, 0.125)
    assert 0.125 <= game.worst_case_regret(game.empirical_success_rule()) <= 0.125 + 1e-8


@pytest.mark.parametrize(
    "build",
    [
        lambda: gt.models.treatment_choice(1, 2, 50),
        lambda: gt.models.bounded_normal_mean(2),
        lambda: gt.models.binary_trial(2, 3),
        lambda: gt.models.network_inspection(nx.cycle_graph(3), 0, 2),
        lambda: gt.models.robust_bayes(1, 2, gt.Mixture([-0.5, 0.5]), 50),
        lambda: gt.models.adaptive_estimation(0.5),
    ],
)
def test_a_model_s_solution_lies_within_its_certificate(build):
    game = build()
    solution = gt.solve(game, 1e-3)
    worst, least = gt.worst_case(game, solution.rule), gt.bayes_risk(game, solution.prior)
    assert worst.guarantee == least.guarantee == "proved"
    assert max(worst.gap, least.gap) < 1e-3
    assert solution.certificate.lower <= least.upper and worst.lower <= solution.certificate.upper
    assert least.lower <= worst.upper


def test_a_table_for_the_normal_mean():
    game = gt.models.bounded_normal_mean(1)
    found = gt.worst_case(game, gt.Mixture([([-40, 40], [-20, 20])]))  # x/2, with risk (1 + θ²)/4
    encloses(found, 0.5)


def test_a_model_takes_a_function_of_a_normal_estimate():
    found = gt.worst_case(gt.models.bounded_normal_mean(2, sigma=2), lambda x: x / 2)
    assert (found.lower, found.upper) == pytest.approx((2, 2), abs=1e-6)
    game = gt.models.treatment_choice(2, 1)
    found = gt.worst_case(game, lambda estimate: estimate >= 0)
    assert (found.lower, found.upper) == pytest.approx((game.exact_value,) * 2, abs=1e-6)


def test_a_risk_without_bound():
    game = gt.Game.from_risk(lambda t: [t, stats.norm.sf(t)], gt.Interval(0, np.inf))
    found = gt.worst_case(game, [0.5, 0.5])
    assert (found.upper, found.guarantee) == (math.inf, "searched")
    assert "without bound" in str(found)
    encloses(gt.worst_case(game, 1), 0.5)


def test_printing():
    game = gt.Game.from_matrix(TABLE, rules=["a", "b"], theta=["dry", "wet", "cold"])
    assert str(gt.worst_case(game, "a")).splitlines()[-1].split() == ["worst", "theta", "wet"]
    assert str(gt.bayes_risk(game, "wet")).splitlines()[-1].split() == ["Bayes", "rule", "b"]


ACTING = gt.Game.from_experiment(chances, lambda p: [p, 1 - p], gt.Interval(0, 1), ["no", "yes"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gt.worst_case(TABLE, 0), "must be a gt.Game"),
        (lambda: gt.worst_case(gt.Game.from_matrix(TABLE), "c"), "not among the labels"),
        (lambda: gt.worst_case(gt.Game.from_matrix(TABLE), abs), "distribution of the data"),
        (lambda: gt.worst_case(ACTING, lambda x: "maybe"), "returned 'maybe'"),
        (lambda: gt.worst_case(ACTING, lambda x: x), "returned"),
        (lambda: gt.worst_case(ACTING, lambda x: 1 / x), "raised ZeroDivisionError on the data 0"),
        (lambda: gt.bayes_risk(ACTING, {2.0: 1}), "outside"),
        (lambda: gt.worst_case(gt.Game.from_oracle(oracle, 2, None), 0, prove=True), "searched"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(gt.GameError, match=message):
        call()
