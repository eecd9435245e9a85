"""Network inspection, against edge connectivity and the table of all paths."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import gametheory_sd as gt

inspection = gt.models.network_inspection


def holds(solution, value, slack=0.0):
    certificate = solution.certificate
    assert solution.converged
    assert certificate.guarantee == "proved"
    return certificate.lower - slack <= value <= certificate.upper + slack


def value_over_all_paths(graph, source, target):
    def named(edge):
        return edge if graph.is_directed() else (frozenset(edge[:2]), *edge[2:])

    paths = [set(map(named, path)) for path in nx.all_simple_edge_paths(graph, source, target)]
    risks = [
        [graph.edges[edge]["detection"] * (named(edge) in path) for path in paths] + [-1]
        for edge in graph.edges
    ]
    ones = np.ones(len(paths))
    return linprog(np.append(0 * ones, 1), risks, np.zeros(len(risks)), [np.append(ones, 0)], 1).fun


@pytest.mark.parametrize(
    ("graph", "source", "target"),
    [
        (nx.petersen_graph(), 0, 7),
        (nx.grid_2d_graph(30, 30), (3, 3), (20, 25)),
        (nx.complete_graph(40), 0, 1),
        (nx.gnm_random_graph(200, 2000, seed=0, directed=True), 0, 1),
        (nx.path_graph(2), 1, 0),
    ],
)
def test_the_value_is_one_over_the_connectivity(graph, source, target):
    solution = gt.solve(inspection(graph, source, target))
    assert holds(solution, 1 / nx.edge_connectivity(graph, source, target))
    assert all(nx.is_simple_path(graph, list(path)) for path in solution.rule.strategies)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("seed", range(12))
def test_detection_agrees_with_the_table_of_all_paths(kind, seed):
    rng = np.random.default_rng(seed)
    graph = kind([(0, 1), (1, 2), (2, 5), *map(tuple, rng.integers(0, 6, (13, 2)).tolist())])
    for edge in graph.edges:
        graph.edges[edge]["detection"] = float(rng.choice([0, 1, *rng.random(6) ** 3]))
    method = "cutting-planes" if seed % 4 == 3 else "auto"
    solution = gt.solve(inspection(graph, 0, 5), method=method)
    assert holds(solution, value_over_all_paths(graph, 0, 5), 1e-8)


def test_a_large_grid_agrees_with_another_maximum_flow():
    graph, rng = nx.grid_2d_graph(25, 25), np.random.default_rng(0)
    graph.add_edges_from([("s", (0, j)) for j in range(25)] + [("t", (24, j)) for j in range(25)])
    capacities = {edge: int(rng.integers(1, 10**6)) for edge in graph.edges}
    nx.set_edge_attributes(graph, capacities, "capacity")
    game = inspection(graph, "s", "t", {edge: 1 / size for edge, size in capacities.items()})
    assert holds(gt.solve(game, 1e-16), 1 / nx.maximum_flow_value(graph, "s", "t"), 1e-22)


def test_hedge_needs_only_shortest_paths():
    assert holds(gt.solve(inspection(nx.cycle_graph(5), 0, 2), 0.05, method="hedge"), 0.5)


@pytest.mark.parametrize(
    "detection", [0.5, "odds", {(1, 0): 0.5, (1, 2): 0.5}, pd.Series({(0, 1): 0.5, (1, 2): 0.5})]
)
def test_ways_to_give_detection(detection):
    graph = nx.Graph([(0, 1, {"odds": 0.5}), (1, 2, {"odds": 0.5})])
    assert holds(gt.solve(inspection(graph, 0, 2, detection)), 0.5)


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiDiGraph])
def test_a_saved_solution_holds_its_graph(kind, tmp_path):
    graph = kind([("s", (0, 1)), ((0, 1), 7), ("s", 7, {"detection": 0.25})])
    gt.solve(inspection(graph, "s", 7)).save(tmp_path / "paths.json")
    loaded = gt.load(tmp_path / "paths.json")
    assert gt.verify(loaded.game, loaded.rule, loaded.prior).lower == pytest.approx(0.2)
    assert holds(gt.solve(loaded.game, start=loaded), 0.2, 1e-16)


def test_verify_takes_an_edge_from_either_end():
    game = inspection(nx.cycle_graph(3), 0, 1)
    certificate = gt.verify(game, {(0, 1): 0.75, (0, 2, 1): 0.25}, {(1, 0): 0.9, (2, 0): 0.1})
    assert (certificate.lower, certificate.upper) == pytest.approx((0.1, 0.75))


@pytest.mark.parametrize("path", [(), (0,), (0, 1), (0, 2), (1, 2), (2, 1, 0), (0, 1, 0, 1, 2), 5])
def test_verify_refuses_what_is_not_a_path(path):
    with pytest.raises(gt.InputError, match="not a path|not an edge"):
        gt.verify(inspection(nx.path_graph(3), 0, 2), gt.Mixture([path]), [0.5, 0.5])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((nx.Graph([(0, 1), (2, 3)]), 0, 3), "no path from 0 to 3"),
        ((nx.DiGraph([(0, 1)]), 1, 0), "no path from 1 to 0"),
        ((nx.empty_graph(2), 0, 1), "no path"),
        ((nx.path_graph(2), 0, 9), "target 9 is not a node"),
        ((nx.path_graph(2), 0, 0), "must differ"),
        ((nx.path_graph(2), 0, 1, 1.5), r"edge \(0, 1\) must lie between 0 and 1"),
        ((nx.path_graph(2), 0, 1, np.nan), "must be finite"),
        ((nx.path_graph(2), 0, 1, "odds"), "no edge has the attribute 'odds'"),
        ((nx.path_graph(2), 0, 1, {(0, 2): 0.5}), "not an edge"),
        ((nx.path_graph(2), 0, 1, {(0, 1): 0.5, (1, 0): 0.2}), "two detection probabilities"),
        (([(0, 1)], 0, 1), "must be a networkx graph"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(gt.GameError, match=cause):
        inspection(*arguments)


def test_a_game_with_a_safe_path_is_resumed():
    game = inspection(nx.path_graph(3), 0, 2, 0.0)
    assert holds(gt.solve(game, start=gt.solve(game)), 0)


def test_a_long_path_may_be_an_array_and_is_returned_as_a_tuple():
    start = gt.Mixture([np.arange(80)]), np.eye(79)[0]
    solution = gt.solve(inspection(nx.path_graph(80), 0, 79), start=start)
    assert solution.rule.strategies == (tuple(range(80)),)
