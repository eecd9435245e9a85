"""Each kind of game is printed, exported, saved, loaded and drawn."""

import math
import time
import warnings
from io import BytesIO

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt
from tests.kinds import KINDS, LINE, UNIT


@pytest.fixture(autouse=True)
def no_windows():
    yield
    plt.close("all")


def solved(name):
    game = KINDS[name]()
    return gt.solve(game, 0.15 if game.stochastic else 0.01, seed=0)


def curve(axes):
    return next(line for line in axes.lines if line.get_label() == "computed rule").get_data()


@pytest.mark.parametrize("name", KINDS)
def test_a_solution_is_shown_and_saved(name, tmp_path):
    solution = solved(name)
    assert "converged" in repr(solution) and "converged" in solution._repr_html_()
    assert solution.to_latex().endswith("\\end{tabular}\n")
    solution.to_csv(tmp_path / "a.csv")
    weights = solution.to_frame().groupby("mixture").weight.sum()
    assert list(weights[["rule", "prior"]]) == pytest.approx([1, 1])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the solution is saved without its problem")
        solution.save(tmp_path / "a.json")
    loaded = gt.load(tmp_path / "a.json")
    assert loaded.certificate.upper == solution.certificate.upper and "converged" in repr(loaded)
    figure = gt.plot.overview(solution)
    assert all(axes.has_data() for axes in figure.axes)
    assert solution.certificate.guarantee in figure.get_suptitle()
    if name.startswith(("outcomes", "simulation")):  # the layout is most of the test's time
        figure.savefig(BytesIO(), format="svg")


@pytest.mark.parametrize(
    "name", ["simulation", "test, names", "sampled, points", "outcomes, moments"]
)
def test_a_solution_is_drawn_without_its_game(name):
    solution = solved(name)
    object.__setattr__(solution, "game", None)
    bars = gt.plot.overview(solution).axes[1].patches
    assert sum(bar.get_width() for bar in bars) == pytest.approx(1)


def test_the_risk_of_a_simulation_is_estimated():
    solution, chances = solved("simulation"), np.array([0.2, 0.5, 0.9])
    axes = gt.plot.overview(solution).axes[1]
    truth = solution.rule.weights @ [1 - chances, chances, [0.5] * 3]
    assert axes.get_ylabel() == "risk (estimated)"
    assert curve(axes)[1] == pytest.approx(truth, abs=0.02)


@pytest.mark.parametrize("name", ["risk, box of one side", "risk, ball on a line"])
def test_any_theta_of_one_number_has_a_risk_curve(name):
    solution = solved(name)
    x, y = curve(gt.plot.risk(solution))
    assert y == pytest.approx(solution.rule.weights @ [x**2, (1 - x) ** 2]) and len(x) > 400


@pytest.mark.parametrize(
    "name", ["oracle of the statistician, random", "players, both listed, exact, answers"]
)
def test_a_risk_curve_says_what_it_lacks(name):
    with pytest.raises(gt.InputError, match="needs a function that gives exact risks"):
        gt.plot.risk(solved(name))


def test_a_test_is_headed_by_its_power():
    words = gt.plot.overview(solved("test, normal")).get_suptitle().split("best power from ")[1]
    low, high = map(float, words.split()[:3:2])
    assert low <= stats.norm.sf(stats.norm.isf(0.05) - 2) <= high <= low + 0.011


def test_only_the_rules_in_use_are_evaluated():
    guesses, calls = np.linspace(0, 1, 5000), []

    class Guesser(gt.Player):
        strategies = guesses.tolist()

        def best_response(self, prior):
            risks = (guesses[:, None] - np.array(prior.strategies)) ** 2
            best = int((risks @ prior.weights).argmin())
            return gt.Response(guesses[best], risks[best])

    hider = gt.FinitePlayer(
        [0, 0.5, 1], lambda guess: (guess - np.array([0, 0.5, 1])) ** 2, "nature"
    )
    game = gt.Game(Guesser(), hider, lambda *pair: calls.append(pair) or np.subtract(*pair) ** 2)
    solution = gt.solve(game, 1e-3, side="nature", prefer="sparse")
    hider.risks = lambda guess, risks=hider.risks: calls.append(guess) or risks(guess)
    calls.clear()
    assert curve(gt.plot.overview(solution).axes[1])[1] == pytest.approx([0.25, 0, 0.25], abs=2e-3)
    assert len(calls) <= 3 * len(solution.rule.support())


@pytest.mark.parametrize("kind", ["risk", "test"])
def test_a_slow_function_gives_a_coarser_curve_or_a_note(monkeypatch, kind):
    now, each = [time.monotonic()], [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def slow(theta):
        now[0] += each[0]
        return [math.exp(theta), math.exp(-theta)] if kind == "risk" else stats.binom(3, theta)

    game = gt.Game.from_risk(slow, LINE) if kind == "risk" else gt.Game.from_test(slow, [0.1], UNIT)
    solution = gt.solve(game, 1e-3, prove=False)
    each[0], began = 0.2, now[0]
    figure = gt.plot.overview(solution)
    assert now[0] - began < 6
    if kind == "risk":
        x, y = curve(figure.axes[1])
        assert y == pytest.approx(np.cosh(x), abs=2e-3) and np.diff([-1, *x, 1]).max() < 0.3
    else:
        assert "plot.risk(solution)" in figure.get_supxlabel()
