"""By default, "converged" means that the value's leading digits are right."""

import re
import warnings

import networkx as nx
import numpy as np
import pytest
from scipy import sparse, stats

import gametheory_sd as gt
from gametheory_sd.solvers.lp.simplex import exact_simplex

SMALL = np.array([[0, 7], [2, 0.0]])
WILD = {
    "row": ([[0, 7], [2, 0], [3e14, 3e14]], 14 / 9),
    "column": ([[0, 7, -3e14], [2, 0, -3e14]], 14 / 9),
    "both": ([[0, 7, -1e12], [2, 0, -1e12], [1e12, 1e12, 1e12]], 14 / 9),
    "most rows": ([[0, 7], [2, 0], *[[1e9, 2e9]] * 20], 14 / 9),
    "in play": ([[1e12, 0], [0, 1]], 1e12 / (1e12 + 1)),
    "tiny value": ([[1, 0], [0, 1e-8]], 1e-8 / (1 + 1e-8)),
}
METHODS = [
    "auto",
    "simplex",
    "interior-point",
    "first-order",
    "double-oracle",
    "cutting-planes",
    "bundle",
]


def binomial(p):
    return stats.binom.pmf(np.arange(11), 10, p)


def behind_an_oracle(table):
    def oracle(weights):
        column = int((weights @ table).argmax())
        return column, table[:, column]

    return gt.Game.from_oracle(oracle, len(table))


def check(solution, value, digits=5e-5):
    found = solution.certificate
    assert solution.converged
    assert found.lower - 1e-9 * abs(value) <= value <= found.upper + 1e-9 * abs(value)
    assert found.gap <= digits * abs(value)


@pytest.mark.parametrize("method", [*METHODS, "oracle"])
@pytest.mark.parametrize("kind", WILD)
def test_an_extreme_entry_costs_no_digits(kind, method):
    table, value = np.array(WILD[kind][0], dtype=float), WILD[kind][1]
    if method == "oracle":
        check(gt.solve(behind_an_oracle(table)), value)
    else:
        check(gt.solve(gt.Game.from_matrix(table), method=method), value)


@pytest.mark.parametrize("size", [60, 200])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_useless_row_and_column_leave_the_value_as_it_is(size, form):
    rng = np.random.default_rng(size)
    table = rng.random((size, size)) * (rng.random((size, size)) < 0.15)
    value = gt.solve(gt.Game.from_matrix(table), 1e-11).value
    wild = np.pad(table, (0, 1))
    wild[:, -1], wild[-1] = -1e12, 1e9
    check(gt.solve(gt.Game.from_matrix(form(wild))), value)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_strategy_without_weight_widens_no_allowance(form):
    table = np.pad(np.eye(200), ((0, 1), (0, 0)))
    table[-1] = 3e14
    game, even = gt.Game.from_matrix(form(table)), np.full(200, 1 / 200)
    assert gt.verify(game, np.append(even, 0), even).gap < 1e-13
    assert gt.solve(game, 1e-10).converged


def test_an_action_that_is_not_taken_widens_no_allowance():
    game = gt.Game.from_experiment(binomial, lambda p: [p > 0.5, p < 0.5, 3e14], [0.3, 0.7])
    check(gt.solve(game, 1e-10), stats.binom.sf(5, 10, 0.3) + binomial(0.3)[5] / 2, 2e-9)


def test_a_loss_that_is_huge_near_the_edge():
    estimates = np.linspace(0, 1, 101)
    game = gt.Game.from_experiment(
        binomial,
        lambda p: (estimates - p) ** 2 / (p * (1 - p)),
        np.linspace(1e-9, 1 - 1e-9, 41),
        actions=estimates,
    )
    check(gt.solve(game), 0.1)  # the sample mean's risk, which is constant


def test_a_tiny_chance_of_error_has_its_digits():
    game = gt.Game.from_experiment(
        lambda p: stats.binom.pmf(np.arange(102), 101, p), lambda p: [p > 0.5, p < 0.5], [0.3, 0.7]
    )
    check(gt.solve(game), stats.binom.sf(50, 101, 0.3))


@pytest.mark.parametrize(
    "options",
    [{}, {"curvature": 1}, {"moments": [(lambda t: t, 0.1, 0.9)]}],
    ids=["plain", "curvature", "moments"],
)
def test_a_ruinous_rule_on_an_interval(options):
    game = gt.Game.from_risk(lambda t: [7 * t, 2 - 2 * t, 3e14], gt.Interval(0, 1), **options)
    check(solution := gt.solve(game), 14 / 9)
    assert solution.certificate.guarantee == "proved"


def test_a_worst_case_is_resolved_beside_a_ruinous_rule():
    game = gt.Game.from_risk(lambda t: [np.sin(3 * t), 3e14], gt.Interval(0, 1), curvature=9)
    assert 1 <= gt.worst_case(game, [1, 0]).upper < 1 + 1e-4


def test_a_ruinous_action_with_continuous_data():
    game = gt.Game.from_experiment(
        lambda t: stats.norm(t, 1), lambda t: [t > 0, t < 0, 3e14], [-1, 1]
    )
    check(gt.solve(game), stats.norm.cdf(-1))


@pytest.mark.parametrize("far", [5.6, 7])
def test_a_tiny_value_with_continuous_data_is_still_proved(far):
    solution = gt.solve(gt.Game.from_experiment(stats.norm, [[0, 1], [1, 0]], [-far, far]))
    found = solution.certificate
    assert (solution.status, found.guarantee) == ("converged", "proved")
    assert found.lower <= stats.norm.cdf(-far) <= found.upper < found.lower + 1e-10


def test_a_network_that_hardly_detects():
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([(0, 2, 1e-12), (0, 1, 1e-12), (1, 2, 0)], "detection")
    check(gt.solve(gt.models.network_inspection(graph, 0, 2)), 5e-13)


def draws(theta, rng, count):
    return rng.random((count, 2)) < SMALL[:, theta] / 100


def test_random_risks_reach_their_own_digits():
    game = gt.Game.from_simulation(draws, [0, 1], rules=2, risk_range=(0, 1), vectorized=True)
    check(gt.solve(game, seed=1), 14 / 900, 0.1)


def test_random_risks_in_far_too_wide_a_range_do_not_converge():
    game = gt.Game.from_simulation(draws, [0, 1], rules=2, risk_range=(0, 1e6), vectorized=True)
    with pytest.warns(gt.ConvergenceWarning, match="would close"):
        assert not gt.solve(game, seed=1).converged


def test_a_stochastic_oracle_does_not_stop_at_a_share_of_its_range():
    def oracle(weights, rng):
        column = int((weights @ SMALL).argmax())
        return column, SMALL[:, column] + rng.uniform(9, 11, 2)

    game = gt.Game.from_oracle(oracle, 2, risk_range=(0, 100), stochastic=True)
    check(gt.solve(game, seed=1), 10 + 14 / 9, 0.03)


ZEROS = {
    "cancels": lambda: gt.Game.from_matrix([[0, 1, -1], [-1, 0, 1], [1, -1, 0]]),
    "cancels in decimals": lambda: gt.Game.from_matrix([[0.1, -0.3], [-0.2, 0.6]]),
    "no regret": lambda: gt.Game.from_matrix([[1, 2, 3], [0, 0, 0]]),
    "exact estimates": lambda: gt.Game.from_experiment(np.eye(3), "squared", [0.1, 0.2, 0.7]),
    "oracle": lambda: behind_an_oracle(np.array([[1, 2, 3.0], [0, 0, 0]])),
    "at a peak": lambda: gt.Game.from_risk(lambda t: [-((t - 0.3) ** 2), 1], gt.Interval(0, 1)),
    "sure data": lambda: gt.Game.from_experiment(
        lambda p: [p, 1 - p], lambda p: [p, 1 - p], [0, 1]
    ),
}


@pytest.mark.parametrize("kind", ZEROS)
def test_a_value_of_zero_converges_and_prints_as_zero(kind):
    solution = gt.solve(ZEROS[kind]())
    assert solution.converged
    assert solution.certificate.guarantee == "proved"
    assert re.search(r"minimax risk +0\n", str(solution))


def test_a_stated_default_is_final():
    table = gt.Game.from_matrix(SMALL)
    game = gt.Game(table.statistician, table.nature, default_epsilon=0.5)
    assert gt.solve(game).epsilon == 0.5


ROUGH = {"theta": gt.Interval(0, 1), "lipschitz": 1e9}
UNFINISHED = {
    "risk": lambda: gt.Game.from_risk(lambda t: [t, 1 - t], risk_range=(0, 1), **ROUGH),
    "estimates": lambda: gt.Game.from_experiment(lambda p: [1 - p, p], "squared", **ROUGH),
    "actions": lambda: gt.Game.from_experiment(lambda p: [1 - p, p], lambda p: [p, 1 - p], **ROUGH),
}


@pytest.mark.parametrize(
    ("kind", "value"), [("risk", 0.5), ("estimates", 1 / 16), ("actions", 0.5)]
)
def test_an_unfinished_proof(monkeypatch, kind, value):
    monkeypatch.setattr("gametheory_sd.oracles.cache._MOST_POINTS", 2000)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gt.ConvergenceWarning)
        solution = gt.solve(UNFINISHED[kind]())
    text = str(solution)
    assert solution.status == "unproved"
    assert value <= solution.certificate.upper <= 1 + 2e-6
    assert solution.value == pytest.approx(value, rel=1e-4)
    assert float(re.search(r"minimax risk +(\S+)", text)[1]) == pytest.approx(solution.value)
    advised = float(re.search(r"epsilon=(\S+) would close", text)[1])
    assert gt.solve(UNFINISHED[kind](), advised).converged


def test_the_worst_loss_of_an_estimate_is_at_the_far_end_of_theta(monkeypatch):
    monkeypatch.setattr("gametheory_sd.oracles.cache._MOST_POINTS", 2000)
    found = gt.worst_case(UNFINISHED["estimates"](), [0.1, 0.7])
    assert 0.81 <= found.upper <= 0.81 + 1e-6


def test_the_worst_loss_allows_for_a_likelihood_that_sums_to_over_one(monkeypatch):
    monkeypatch.setattr("gametheory_sd.oracles.cache._MOST_POINTS", 2000)
    total = 1 + 9e-7

    def spike(p):
        return [np.exp(-((5e8 * (p - 0.123456)) ** 2)), 2]

    game = gt.Game.from_experiment(lambda p: [total * p, total * (1 - p)], spike, **ROUGH)
    assert total <= gt.worst_case(game, [[1, 0], [1, 0]]).upper < 1 + 2e-6


@pytest.mark.parametrize("seed", range(20))
def test_exact_pivots_solve_a_table_that_spans_thirty_powers_of_ten(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 8, 2)
    table = rng.integers(-2, 3, shape) * 10.0 ** rng.integers(-15, 16, shape)
    rule, prior = exact_simplex(table)
    found = gt.verify(gt.Game.from_matrix(table), rule, prior, exact=True)
    assert found.gap <= 1e-15 * ((rule @ abs(table)).max() + (abs(table) @ prior).max())
    assert min(rule.min(), prior.min()) >= 0


def regret(t):
    return [max(t, 0), max(-t, 0)]


TREATMENT = 0.1699712075  # the most of t Φ(-t)


@pytest.mark.parametrize(
    ("sigma", "low", "high"),
    [(1, -1e8, 1e8), (1, -1e12, 1e12), (1, -3, 1e13), (1e-12, -1, 1), (1e-9, -np.inf, np.inf)],
)
def test_neither_a_wide_theta_nor_precise_data_cost_digits(sigma, low, high):
    game = gt.Game.from_experiment(lambda t: stats.norm(t, sigma), regret, gt.Interval(low, high))
    check(solution := gt.solve(game), TREATMENT * sigma)
    assert solution.certificate.guarantee == "proved"


def test_far_points_in_a_list_cost_no_digits():
    game = gt.Game.from_experiment(stats.norm, regret, [-1e12, -1, 1, 1e12])
    check(gt.solve(game), stats.norm.cdf(-1))


def test_a_tiny_chance_of_a_type_two_error_has_its_digits():
    game = gt.Game.from_test(stats.norm, gt.Interval(-1, 0), 6.0)
    check(gt.solve(game), stats.norm.cdf(stats.norm.isf(0.05) - 6), 1e-3)


@pytest.mark.parametrize("far", [7, 9, 12])
def test_a_value_too_small_for_a_proof_has_searched_digits(far):
    solution = gt.solve(gt.Game.from_experiment(stats.norm, [[0, 1], [1, 0]], [-far, far]))
    assert solution.converged and solution.certificate.guarantee == "proved"
    assert solution.value == pytest.approx(stats.norm.cdf(-far), rel=1e-2, abs=0)
    assert "(searched)" in str(solution)


@pytest.mark.parametrize("sigma", [1e6, 1e9])
def test_an_unbounded_theta_may_be_in_small_units(sigma):
    line, half = gt.Interval(-np.inf, np.inf), gt.Interval(0, np.inf)
    for game in (
        gt.Game.from_experiment(lambda t: stats.norm(t, sigma), regret, line),
        gt.Game.from_risk(lambda t: [t * stats.norm.cdf(-t / sigma)], half),
    ):
        check(solution := gt.solve(game), TREATMENT * sigma)
        assert solution.certificate.guarantee == "proved"
