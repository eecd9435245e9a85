import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import sparse, stats
from scipy.optimize import linprog

import gametheory_sd as gt
from gametheory_sd.core.table import Table
from gametheory_sd.solvers.preference.admissible import dominators
from tests.truth import lp_value, most_even, oracle_game, spread_out

pytestmark = pytest.mark.filterwarnings("error::gametheory_sd.ConvergenceWarning")

METHODS = ["auto", "bundle", "cutting-planes", "double-oracle", "first-order", "interior-point"]


def dominated(risk):
    return np.array(
        [any((other <= row).all() and (other < row).any() for other in risk) for row in risk]
    )


def assert_certified(solution, risk):
    assert solution.converged
    assert (spread_out(solution.rule, len(risk)) @ risk).max() <= solution.certificate.upper + 1e-15


def least_bayes_risk(risk, prior, level):
    ones = np.ones((1, len(risk)))
    return linprog(risk @ prior, risk.T, np.full(risk.shape[1], level), ones, [1]).fun


@pytest.mark.parametrize("method", [*METHODS, "hedge"])
def test_no_weight_goes_to_a_dominated_rule(method):
    rng, met = np.random.default_rng(0), 0
    tables = [rng.integers(3, size=rng.integers(2, 7, 2)) for _ in range(40)]
    for risk in [np.array([[1, 1, 1], [1, 0, 0.5], [1, 1, 0]]), *tables]:
        solution = gt.solve(gt.Game.from_matrix(risk), 0.1 if method == "hedge" else None, method)
        assert_certified(solution, risk)
        assert not solution.rule.weights[dominated(risk)].any()
        met += dominated(risk).any()
    assert met > 20


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
def test_dominance_by_one_entry_of_a_large_table(store):
    rng = np.random.default_rng(1)
    good = rng.random((100, 400)) * (rng.random((100, 400)) < 0.1)
    risk = np.column_stack([np.vstack([good, good]), np.full(200, 5.0)])
    risk[np.arange(100), rng.integers(400, size=100)] += 1e-9
    solution = gt.solve(gt.Game.from_matrix(store(risk)), prefer="spread")
    assert_certified(solution, risk)
    assert solution.rule.weights == pytest.approx(np.repeat([0, 0.01], 100))
    assert not gt.solve(gt.Game.from_matrix(store(risk))).rule.weights[:100].any()


def test_dominance_between_two_listed_players():
    risk = np.array([[1, 1, 1], [1, 0, 0.5], [1, 1, 0]])
    players = (
        gt.FinitePlayer(3, lambda j: risk[:, j]),
        gt.FinitePlayer(3, lambda i: risk[i], "nature"),
    )
    assert gt.solve(gt.Game(*players)).rule.weights[0] == 0


@pytest.mark.parametrize("seed", range(8))
def test_a_table_is_spread_on_request(seed):
    risk = np.column_stack([np.ones(8), 1.9 * np.random.default_rng(seed).random((8, 4))])
    solution, kept = gt.solve(gt.Game.from_matrix(risk), prefer="spread"), ~dominated(risk)
    assert_certified(solution, risk)
    assert solution.rule.weights[kept] == pytest.approx(most_even(risk[kept]), abs=0.01)


@pytest.mark.parametrize("build", [gt.Game.from_matrix, oracle_game])
@pytest.mark.parametrize("seed", range(8))
def test_a_sparse_rule_has_none_to_spare(build, seed):
    risk = np.random.default_rng(seed).random((12, 9))
    solution = gt.solve(build(risk), 0.05, prefer="sparse")
    assert_certified(solution, risk)
    used = np.flatnonzero(solution.rule.weights)
    for fewer in itertools.combinations(used, len(used) - 1):
        assert lp_value(risk[list(fewer)]) > solution.certificate.lower + 0.05 - 1e-6


def test_sparse_finds_a_single_rule_that_will_do():
    risk = np.array([[0, 1], [1, 0], [0.52, 0.52]])
    assert list(gt.solve(oracle_game(risk), 0.05, prefer="sparse").rule.weights) == [0, 0, 1]


def test_sparse_among_the_rules_of_an_oracle():
    game = gt.models.network_inspection(nx.complete_graph(12), 0, 1)
    solution = gt.solve(game, 0.12, prefer="sparse")
    assert solution.converged
    assert len(solution.rule.support()) == 5  # disjoint paths, each found with chance 1/5


@pytest.mark.parametrize("epsilon", [1e-3, 0.1, 5])
@pytest.mark.parametrize("kind", ["table", "statistician", "nature"])
def test_a_prior_gives_the_restricted_bayes_rule(kind, epsilon):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        risk, prior = rng.random((15, 6)), rng.dirichlet(np.ones(6))
        known = {"risks": lambda theta, risk=risk: risk[:, theta]} if kind == "statistician" else {}
        game = gt.Game.from_matrix(risk) if kind == "table" else oracle_game(risk, kind, **known)
        solution = gt.solve(game, epsilon, prefer=gt.Mixture(6, prior))
        assert_certified(solution, risk)
        least = least_bayes_risk(risk, prior, lp_value(risk) + epsilon)
        assert spread_out(solution.rule, 15) @ risk @ prior == pytest.approx(least, abs=1e-4)


def test_a_prior_on_a_continuum_and_the_saved_setting(tmp_path):
    game, prior = gt.models.treatment_choice(1, 2, 41), gt.Mixture([(0.5, 1.0), (-0.2, -0.3)])
    solution = gt.solve(game, 0.05, prefer=prior)
    assert (solution.converged, solution.certificate.guarantee) == (True, "proved")
    cuts, effects = np.linspace(-2, 2, 41)[:, None], np.linspace(-8, 8, 3201)
    grid = np.abs(effects) * stats.norm.cdf(np.sign(effects) * cuts + 2 - np.abs(effects))
    bayes = stats.norm.cdf(cuts - 0.5) / 2 + 0.3 * stats.norm.sf(cuts + 0.2) / 2
    least = linprog(bayes, grid.T, np.full(3201, 1.05), np.ones((1, 41)), [1]).fun
    assert solution.rule.weights @ bayes[:, 0] == pytest.approx(least, abs=1e-4)
    solution.save(tmp_path / "rule.json")
    assert gt.load(tmp_path / "rule.json").settings["prefer"] == prior


def test_a_prior_where_every_rule_is_allowed():
    likelihood, loss = [[0.8, 0.2], [0.3, 0.7]], [[0, 1], [1, 0]]
    game = gt.Game.from_experiment(likelihood, loss, 2)
    solution = gt.solve(game, 0.2, prefer=gt.Mixture([0]))  # the value is 3/11
    assert solution.converged
    assert solution.decide(1)[1] == pytest.approx((1 - 3 / 11 - 0.2) / 0.7, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_rule_carries_no_dust(method):
    risk = np.random.default_rng(3).random((120, 90))
    weights = gt.solve(gt.Game.from_matrix(risk), 1e-4, method).rule.support().weights
    assert weights.min() > 1e-7


@pytest.mark.parametrize(
    ("prefer", "cause"),
    [("smooth", "'spread', 'sparse' or a prior"), (gt.Mixture([7]), "not a prior of this game")],
)
def test_bad_preferences(prefer, cause):
    with pytest.raises(gt.InputError, match=cause):
        gt.solve(gt.Game.from_matrix(np.eye(2)), prefer=prefer)


def test_random_risks_allow_no_preference():
    game = gt.Game.from_simulation(lambda theta, rng: [rng.random()], [0], 1, (0, 1))
    with pytest.raises(gt.InputError, match="exact risks"):
        gt.solve(game, prefer="sparse")


@pytest.mark.parametrize("seed", range(20))
def test_a_mixture_of_an_oracles_rules_carries_no_dust(seed):
    rng = np.random.default_rng(seed)
    risk = rng.normal(size=(30, 2)) @ rng.normal(size=(2, 30))
    solution = gt.solve(oracle_game(risk, "nature"), 1e-5)
    assert_certified(solution, risk)
    assert solution.rule.weights.min() > 1e-6


@pytest.mark.parametrize("values", [[0, 0, 0, 1, 2], [0, 0, 0, -1, -2], [0, 0, 0, 0, 1, -1]])
def test_each_dominated_rule_of_a_sparse_table_gets_an_undominated_heir(values):
    rng = np.random.default_rng(0)
    for _ in range(10):
        risk = rng.choice(values, (30, rng.integers(3, 9))).astype(float)
        heirs = dominators(Table(sparse.csr_array(risk)), np.arange(30), np.ones(30, dtype=bool))
        assert np.array_equal(heirs != np.arange(30), dominated(risk))
        assert (risk[heirs] <= risk).all() and not dominated(risk)[heirs].any()
