"""Solved games against known values, and what a researcher reads off them."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gametheory_sd as gt
from gametheory_sd.models.sites import calibrate_lipschitz, site_selection

NO_HETEROGENEITY = 0.16997120748  # max x Φ(−x)


def assert_brackets(solution, value, slack=1e-9):
    certificate = solution.certificate
    assert solution.converged and certificate.guarantee == "proved"
    assert certificate.lower - slack <= value <= certificate.upper + slack


@pytest.mark.parametrize(
    ("count", "value", "rule"),
    [
        (1, 0.94891, [1, 0, 0]),
        (5, 1.05442, [1, 0, 0]),
        (15, 1.21173, [1, 0, 0]),
        (38, 1.34709, [0.63, 0.21, 0.16]),
    ],
)
def test_reference_values(ohio_game, count, value, rule):
    solution = gt.solve(ohio_game(count))
    assert solution.converged and solution.epsilon == 1e-3
    assert solution.certificate.lower <= value + 1e-3 and value - 1e-5 <= solution.certificate.upper
    assert solution.rule.strategies == ("Ohio", "Texas", "Vermont")
    assert solution.rule.weights == pytest.approx(rule, abs=0.05)


def test_the_proof_closes_where_free_envelopes_are_loose(ohio_game):
    game = ohio_game(48)
    solution = gt.solve(game)
    assert solution.converged and solution.certificate.guarantee == "proved"
    regret = game._designs.regret(solution.rule.weights)
    t = np.random.default_rng(0).uniform(-3, 0, (2000, 3))
    t = (t[:, :, None] + regret.between).min(axis=1)
    assert regret.relaxed(t).max() > 1.01 * solution.certificate.upper


def test_nature_gives_opposite_signs():
    game = site_selection([-1, 1, -3, 3], [0, 1], lipschitz=1, sigma=1, standardize=False)
    solution = gt.solve(game, 1e-6)
    assert_brackets(solution, 1.5)
    effects = np.array(list(game.worst_effects(solution).values()))
    assert effects * np.sign(effects[1]) == pytest.approx([-1, 1, -3, 3], abs=1e-2)


@pytest.mark.parametrize("case", [(7, 1, 6, 2), (8, 2, 7, 3, 2), (9, 6, 6, 3)])
def test_both_bounds_against_brute_force(small_problem, case):
    problem = small_problem(*case)
    solution = gt.solve(problem.game, 1e-4)
    bayes = sum(weight * problem.risks(theta) for theta, weight in solution.prior).min()
    assert solution.converged
    assert solution.certificate.lower <= bayes
    assert problem.worst(solution.rule.weights) <= solution.certificate.upper


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_value_is_in_the_units_of_the_effect(unit):
    game = site_selection([-1, 1, -3, 3], [0, 1], lipschitz=unit, sigma=unit, standardize=False)
    solution = gt.solve(game)
    assert_brackets(solution, 1.5 * unit, slack=0)
    assert solution.certificate.gap < 0.04 * unit


@pytest.mark.parametrize(
    "problem",
    [
        {"covariates": [[0, 1], [3, 2], [5, 9]], "lipschitz": 0},
        {"covariates": [[2, 7], [2, 7], [2, 7]], "lipschitz": 5},
        {"covariates": [0, 1, 2], "lipschitz": 1e-12},
        {"covariates": [0, 1, 2], "lipschitz": 3, "policy": [1]},
    ],
)
def test_without_heterogeneity_the_most_precise_site_is_chosen(problem):
    solution = gt.solve(site_selection(experimental=[0, 1], sigma=[3, 2], **problem), 1e-5)
    assert_brackets(solution, 2 * NO_HETEROGENEITY)
    assert solution.rule.weights[1] > 0.99


def test_a_single_candidate_and_a_constant_column_match_treatment_choice():
    game = site_selection([[0, 4], [0.5, 4]], 0, lipschitz=1, sigma=1, standardize=False)
    assert_brackets(gt.solve(game, 1e-6), 0.3102645, slack=1e-7)
    assert game.risk_bound == pytest.approx(0.3102645, abs=1e-6)


@pytest.mark.parametrize("standardize", [True, False])
def test_tiny_covariates_keep_their_distances(standardize):
    places = np.array([-1, 1, -3, 3])
    lipschitz = places.std(ddof=1) if standardize else 1e170
    game = site_selection(places * 1e-170, [0, 1], None, lipschitz, 1, standardize)
    assert_brackets(gt.solve(game), 1.5)


def test_a_weight_counts_as_copies_of_a_site():
    shared = {"experimental": [0, 1], "lipschitz": 1, "sigma": 1, "standardize": False}
    copies = gt.solve(site_selection([0, 2, -1, 3, 3, 3], **shared), 1e-5)
    weighted = gt.solve(site_selection([0, 2, -1, 3], weights={2: 10, 3: 30}, **shared), 1e-5)
    assert_brackets(weighted, copies.value, slack=1e-5)


def test_covariates_distances_and_a_graph_agree():
    names, places = list("abcd"), np.array([-3.0, -1, 1, 3])
    full = pd.DataFrame(np.abs(places[:, None] - places), names, names)
    graph = nx.MultiDiGraph([("a", "b", {"weight": 2}), ("a", "b", {"weight": 9})])
    graph.add_edges_from([("b", "between"), ("c", "between"), ("c", "d", {"weight": 2})])
    shared = {"experimental": ["b", "c"], "policy": ["a", "d"], "sigma": 1}
    for game in [
        site_selection(places, names=names, standardize=False, lipschitz=1, **shared),
        site_selection(distances=full[names[::-1]], lipschitz=1, **shared),
        site_selection(distances=full.replace({4: np.inf, 6: 50}), lipschitz=1, **shared),
        site_selection(distances=graph, **shared),
        site_selection(graph, **shared),
    ]:
        assert game.distances().to_numpy().tolist() == [[2, 4], [4, 2]]
    assert_brackets(gt.solve(game), 1.5)


def test_an_edge_of_length_zero_joins_two_sites():
    game = site_selection(nx.Graph([(0, 1, {"weight": 0}), (1, 2)]), 0, sigma=1)
    assert game.distances()[0].tolist() == [0, 1]


def test_columns_can_hold_sigma_and_weights():
    table = pd.DataFrame(
        {"x": [0, 1, 5], "se": [2, 3, None], "people": [1, 1, 9]}, index=["a", "b", "c"]
    )
    game = site_selection(table, ["a", "b"], "all", 0, "se", weights="people")
    assert "1 standardized covariate" in game.title
    assert game.distances().loc["c", "a"] == pytest.approx(5 / table["x"].std())
    assert_brackets(gt.solve(game), 2 * NO_HETEROGENEITY)


def test_calibration_keeps_the_farthest_effect_at_zero():
    points = [[0, 0], [3, 4], [1, 1]]
    assert calibrate_lipschitz(points, 0, -10, standardize=False) == 2
    assert calibrate_lipschitz(site=0, estimate=6, distances=nx.path_graph(4)) == 2


def test_hedge_runs_the_papers_procedure(ohio_game):
    game = ohio_game(5)
    solution = gt.solve(game, 0.5, method="hedge", early_stop=False)
    assert solution.iterations == np.ceil(2 * game.risk_bound**2 * np.log(3) / 0.5**2)
    assert_brackets(solution, 1.05442, slack=1e-5)


@pytest.mark.parametrize(("effort", "limit"), [(1e-4, None), (1, 1e-3)])
def test_a_proof_that_is_cut_short_keeps_valid_bounds(ohio_game, effort, limit):
    with pytest.warns(gt.ConvergenceWarning):
        solution = gt.solve(ohio_game(38, proof_effort=effort), time_limit=limit)
    assert solution.status == ("time_limit" if limit else "unproved")
    assert solution.certificate.guarantee == "proved"
    assert solution.certificate.lower < 1.3481 and solution.certificate.upper > 1.34709
    if not limit:
        assert solution.searched.upper == pytest.approx(1.3474, abs=1e-3)


def test_the_comparisons_match_brute_force(small_problem):
    problem = small_problem(3, 2, 6, 3)
    singles = [problem.worst(rule) for rule in np.eye(3)]
    choice, single = problem.game.best_single
    uniform = problem.game.uniform_regret
    assert choice == np.argmin(singles)
    for bounds, truth in [(single, min(singles)), (uniform, problem.worst(np.ones(3) / 3))]:
        assert bounds.lower - 1e-8 <= truth <= bounds.upper
        assert bounds.guarantee == "proved" and bounds.gap < 1.01e-3
    assert problem.game.risk_bound >= max(singles)


def test_each_policy_site_follows_its_nearest_chosen_site():
    table = pd.Series({"a": 0, "b": 5, "c": 10, "p": 1, "q": 6, "r": 9})
    game = site_selection(table, ["a", "b", "c"], lipschitz=0.5, sigma=1, choose=2)
    solution = gt.solve(game, 1e-2)
    assert solution.rule.strategies == (("a", "b"), ("a", "c"), ("b", "c"))
    assert game.probabilities(solution)["b"] == pytest.approx(1 - solution.rule.weights[1])
    assert solution.decide({"c": -0.2, "a": 0.1}) == {"p": 1, "q": 0, "r": 0}
    assert solution.decide({"b": 0.0, "c": -1}) == {"p": 1, "q": 1, "r": 0}
    with pytest.raises(gt.InputError, match="2 chosen"):
        solution.decide(0.3)


@pytest.mark.parametrize("candidates", [[0, 1], [1, 0]])
def test_round_off_does_not_break_a_tie_for_nearest(candidates):
    for far in range(3, 20):
        game = site_selection([0, 2, 1, far], candidates, [2], 1, [1, 100], choose=2)
        rule = gt.Mixture(game.statistician.strategies)
        assert game.decide(rule, dict(zip(candidates, [1, -1], strict=True))) == {2: 1}


@pytest.mark.parametrize("source", ["covariates", "graph"])
def test_a_saved_solution_verifies_and_decides(ohio_game, tmp_path, source):
    grid = nx.grid_2d_graph(2, 3)
    nx.set_edge_attributes(
        grid, {edge: 0.1 * i + 0.1 for i, edge in enumerate(grid.edges)}, "weight"
    )
    game = (
        ohio_game(5) if source == "covariates" else site_selection(grid, [(0, 0), (1, 2)], sigma=1)
    )
    gt.solve(game).save(tmp_path / "sites.json")
    loaded = gt.load(tmp_path / "sites.json")
    assert loaded.game.distances().equals(game.distances())
    certificate = gt.verify(loaded.game, loaded.rule, loaded.prior)
    assert certificate.lower == pytest.approx(loaded.certificate.lower, abs=1e-12)
    assert certificate.upper <= loaded.certificate.upper + 1e-4
    assert loaded.decide([-1, 2]).tolist() == [0, 1]


@pytest.mark.parametrize("seed", range(4))
def test_with_slight_noise_the_first_search_finds_effects_that_mislead(seed):
    states = gt.models.statecrime()
    sites = list(np.random.default_rng(2).permutation(states.index)[:4])
    game = site_selection(states, sites, lipschitz=1, sigma=0.2)
    rule = gt.Mixture(game.statistician.strategies, [0.08, 0.07, 0.41, 0.44])
    effort = gt.Effort(prove=False, rng=np.random.default_rng(seed))
    assert game.nature.respond(rule, effort).risks @ rule.weights > 1.5  # other peaks are under 1.1
