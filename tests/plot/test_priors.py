"""A prior in two dimensions is drawn on Θ."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt
from gametheory_sd import plot
from tests.kinds import KINDS, SQUARE, TRIANGLE, arms

DIAGONAL = gt.Polytope([[3, -1], [-3, 1], [1, 0], [-1, 0]], [0.1, -0.1, 1, 0])
SETS = {
    "box": gt.Box([0, -5], [1, 30]),
    "box far from zero": gt.Box([1e6, 0], [1e6 + 1, 1e-3]),
    "ball": gt.Ball([1, 2], 3),
    "triangle": TRIANGLE,
    "union": gt.Union(SQUARE, gt.Ball([3, 0], 1)),
    "quadrant": gt.Box([0, 0], [np.inf, np.inf]),
    "strip": gt.Polytope([[1, -1], [-1, 1]], [2, 2]),
    "plane": gt.Box([-np.inf] * 2, [np.inf] * 2),
}


@pytest.fixture(autouse=True)
def no_windows():
    yield
    plt.close("all")


def drawn(theta, prior=None):
    """Draw any prior on a set, by default one atom at its centre."""
    solution = gt.solve(gt.Game.from_risk(lambda t: [1.0], theta), 0.1, prove=False)
    prior = prior or gt.Mixture([tuple(theta.centre)])
    return plot.weights(replace(solution, prior=prior), prior=True)


def dots(ax, series=0):
    found = ax.collections[series]
    return np.array(found.get_offsets()), found.get_sizes() / found.get_sizes().sum()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("name", SETS)
def test_the_shading_is_theta(name):
    ax = drawn(theta := SETS[name])
    low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
    points = np.random.default_rng(0).uniform(low, high, (500, 2))
    shaded = np.any([patch.get_path().contains_points(points) for patch in ax.patches], axis=0)
    assert shaded.any() and np.array_equal(shaded, (theta.inside(points) == points).all(axis=1))
    assert not theta.bounded or ((low < theta.lows).all() and (theta.highs < high).all())


@pytest.mark.parametrize(
    ("theta", "ends"),
    [
        (DIAGONAL, [(0, -0.1), (1, 2.9)]),
        (gt.Simplex(2), [(0, 1), (1, 0)]),
        (gt.Box([0, 0], [0, 12]), [(0, 0), (0, 12)]),
        (gt.Box([1, 2], [1, 2]), [(1, 2)]),
        (gt.Ball([1, 2], 0), [(1, 2)]),
    ],
)
def test_a_flat_set_is_a_segment_or_a_point(theta, ends):
    ax = drawn(theta)
    assert set(map(tuple, ax.lines[0].get_xydata().round(9))) == set(ends)
    assert dots(ax)[0] == pytest.approx(theta.centre[None])


def test_three_probabilities_are_drawn_by_the_first_two():
    ax = drawn(gt.Simplex(3), gt.Mixture([(0.25, 0.5, 0.25)]))
    assert set(map(tuple, ax.patches[0].get_xy())) == {(0, 0), (1, 0), (0, 1)}
    assert dots(ax)[0].tolist() == [[0.25, 0.5]]


@pytest.mark.parametrize("side", [2, 25, 40])
def test_areas_are_weights(side):
    points = np.array(list(np.ndindex(side, side))) / side
    weights = np.random.default_rng(0).dirichlet(np.ones(len(points)))
    ax = drawn(SQUARE, gt.Mixture(list(map(tuple, points)), weights))
    assert np.array_equal(dots(ax)[0], points) and dots(ax)[1] == pytest.approx(weights)
    written = [f"{x:.2f}" for x in weights if side == 2 and x >= 0.005]
    assert [x.get_text() for x in ax.texts] == written


def test_atoms_that_coincide_add_up():
    places, areas = dots(drawn(SQUARE, gt.Mixture([(0, 0), (1e-5, 0), (1, 1)], [0.2, 0.3, 0.5])))
    assert places.tolist() == [[1e-5, 0], [1, 1]] and areas == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("far", [0.25, 1])
def test_weight_near_an_infinite_end_is_named(far):
    ax = drawn(SETS["quadrant"], gt.Mixture([(1, 2), (2.0**24, 0)], [1 - far, far]))
    assert ax.get_xlim()[1] < 100 and f"{far} lies far out" in legend(ax)[1]


def test_a_list_of_pairs():
    pairs = [(0, 1), (1, 0), (2, 2)]
    solution = gt.solve(gt.Game.from_matrix([[1, 2, 1], [4, 0, 0.5]], theta=pairs))
    for ax in plot.weights(solution, prior=True), plot.overview(solution).axes[2]:
        assert np.array_equal(ax.lines[0].get_xydata(), pairs)
        assert np.array_equal(dots(ax)[0], pairs[:2]) and dots(ax)[1] == pytest.approx([0.4, 0.6])


@pytest.mark.parametrize(
    "theta",
    [
        [("low", 1), ("high", 2)],
        [(0, 1), "other"],
        [(0, 1, 2), (1, 1, 1)],
        [(True, False), (False, True)],
        [(0, np.inf), (1, 2)],
    ],
)
def test_other_labels_keep_their_bars(theta):
    ax = plot.weights(gt.solve(gt.Game.from_matrix(np.eye(2), theta=theta)), prior=True)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([0.5, 0.5])


def test_edges_of_a_network_are_no_points():
    solution = gt.solve(KINDS["network"]())
    for shown in solution, replace(solution, game=None):
        assert not plot.weights(shown, prior=True).collections


def test_a_null_is_in_the_overview():
    null = gt.Polytope([[1, -1], [-1, 1], [1, 0], [-1, 0]], [0, 0, 1, 0])
    solution = gt.solve(gt.Game.from_test(arms, null, gt.Mixture([(0.2, 0.8)])), 1e-4)
    ax = plot.overview(solution).axes[2]
    places, areas = dots(ax)
    assert legend(ax)[0] == "null" and areas @ places == pytest.approx([0.5, 0.5], abs=0.02)


def test_multipliers_are_drawn_apart_from_the_prior():
    bias = gt.Constraint(lambda p, estimate: estimate - p[0], high=0.05)
    game = gt.Game.from_experiment(
        lambda p: stats.binom(4, p[0]), lambda p, a: (a - p.mean()) ** 2, SQUARE,
        actions=gt.Interval(0, 1), subject_to=[bias],
    )  # fmt: skip
    solution = gt.solve(game, 1e-3)
    ax, where = plot.weights(solution, prior=True), game.binding(solution)[0].theta
    places, areas = dots(ax, 1)
    assert legend(ax)[1:] == ["prior (area: weight)", "subject_to[0].high binds (area: multiplier)"]
    assert areas @ places == pytest.approx(where.weights @ np.array(where.strategies), abs=0.01)


def test_the_treatment_model_is_drawn_on_its_strip():
    ax = plot.weights(gt.solve(gt.models.treatment_choice(1, 2)), prior=True)
    assert np.abs(np.diff(ax.patches[0].get_xy())).max() == pytest.approx(2)
    assert np.abs(dots(ax)[0]) == pytest.approx(np.array([[0, 2], [0, 2]]), abs=0.01)
    assert ax.get_ylabel() == "true effect μ*" and ax.get_xlim()[1] > 2


def test_the_trial_is_drawn_on_its_square():
    solution = gt.solve(gt.models.binary_trial(4, 5))
    ax, prior = plot.weights(solution, prior=True), solution.prior
    places, areas = dots(ax)
    assert set(map(tuple, ax.patches[0].get_xy())) == set(np.ndindex(2, 2))
    assert areas @ places == pytest.approx(prior.weights @ np.array(prior.strategies), abs=0.01)
    assert ax.get_xlabel() == "control rate"
