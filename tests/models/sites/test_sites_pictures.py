"""The pictures show the solution's own numbers, and users' names as they are."""

import io

import pytest
from matplotlib.figure import Figure

import gametheory_sd as gt
from gametheory_sd.plot.sites import site_distances, site_probabilities, site_sweep

NAMES = [r"$\oops$", "_b", "far", "near"]


@pytest.fixture
def game():
    return gt.models.site_selection([0, 2, 9, -1], NAMES[:2], None, 0.2, 1, False, names=NAMES)


@pytest.fixture
def ax():
    ax = Figure().subplots()
    yield ax
    ax.figure.savefig(io.BytesIO(), format="svg")  # raises if a name is read as TeX


def test_distances_are_in_order_from_the_first_candidate(game, ax):
    site_distances(game, ax)
    assert [line.get_ydata().tolist() for line in ax.lines] == [[1, 9], [3, 7]]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["near", "far"]
    assert len(ax.get_legend().get_texts()) == 2


def test_probabilities_alone_and_in_groups(game, ax):
    solution = gt.solve(game)
    first, second = solution.rule.weights
    site_probabilities(solution, ax)
    site_probabilities({"one": solution, "two": solution}, ax)
    heights = [bar.get_height() for bar in ax.patches]
    assert heights == [*sorted([first, second], reverse=True), first, first, second, second]


def test_the_sweep_is_in_order_of_c(game, ax):
    table = gt.sweep(game.with_lipschitz, {"lipschitz": [0.2, 0]})
    site_sweep(table, ax)
    site_sweep(table, ax, regret=True)
    assert ax.lines[0].get_ydata()[1] == table["solution"][0].rule.weights[0]
    assert ax.lines[2].get_ydata()[0] == pytest.approx(0.16997, abs=1e-3)


def test_another_model_is_refused(ax):
    with pytest.raises(gt.InputTypeError, match="site_selection"):
        site_probabilities(gt.solve(gt.Game.from_matrix([[1.0]])), ax)
