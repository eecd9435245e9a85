import pickle

import numpy as np
import pytest

import gametheory_sd as gt
from gametheory_sd.bounds.expression.compose import compact, mean
from gametheory_sd.bounds.expression.graph import Graph, Node
from gametheory_sd.bounds.expression.interpreter import Formula
from gametheory_sd.tracing.function import trace

THETA, PAIR = Node("theta", (), 1, [0]), Node("constant", (), 2, [1.0, 2.5])
TRIPLE = Node("constant", (), 3, [1.0, 2.0, 3.0])


@pytest.mark.parametrize(
    ("node", "flaw"),
    [
        (Node("system", (0,), 1), "unknown primitive"),
        (Node("exp", (3,), 1), "not an earlier node"),
        (Node("exp", (-1,), 1), "not an earlier node"),
        (Node("exp", (0,), 2), "has 1 entries, not 2"),
        (Node("exp", (0,), 1, [1.0]), "wrong kind of data"),
        (Node("constant", (), 1, ["1"]), "wrong kind of data"),
        (Node("take", (0,), 1, [0.0]), "wrong kind of data"),
        (Node("theta", (), 1, [1]), "do not suit"),
        (Node("take", (0, 1), 1, [3]), "do not suit"),
        (Node("take", (0, 1), 1, [-1]), "do not suit"),
        (Node("add", (1, 2), 3), "do not suit"),
        (Node("add", (1,), 2), "do not suit"),
        (Node("dot", (2,), 1, [[1.0], [1.0]]), "do not suit"),
        (Node("dot", (0,), 1, [[np.inf]]), "do not suit"),
        (Node("power", (0, 0), 1), "do not suit"),
        (Node("power", (0, 1), 2), "do not suit"),
    ],
)
def test_a_malformed_node_is_refused(node, flaw):
    with pytest.raises(gt.InputError, match=f"node 3 .*{flaw}"):
        Graph(1, (THETA, PAIR, TRIPLE, node))


def test_a_graph_is_immutable_data():
    values = np.array([1.0, 2.0])
    graph = Graph(1, [THETA, Node("constant", (), 2, values), Node("multiply", (0, 1), 2)])
    values[0] = 9
    copy = pickle.loads(pickle.dumps(graph))
    assert copy == graph
    assert Formula(copy)([3.0]).tolist() == [[3, 6]]
    with pytest.raises(ValueError, match="read-only"):
        copy.nodes[1].data[0] = 9


def test_a_loop_over_rules_is_joined_into_arrays_and_rules_without_weight_are_dropped():
    cuts, thetas = np.linspace(0, 1, 50), np.linspace(-1, 1, 7)
    graph = trace(lambda t: [np.exp(t - c) * c for c in cuts.tolist()], gt.Interval(-1, 1), False)
    truth = np.exp(thetas[:, None] - cuts) * cuts
    assert len(compact(graph).nodes) < 12 < 150 < len(graph.nodes)
    assert Formula(compact(graph))(thetas) == pytest.approx(truth)

    weights = np.zeros(50)
    weights[[3, 40]] = 2, 6
    average = mean(compact(graph), weights, centre=5.0)
    assert max(node.size for node in average.nodes) == 2
    assert Formula(average)(thetas)[:, 0] == pytest.approx(truth @ weights / 8)
