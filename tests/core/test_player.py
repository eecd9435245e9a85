"""Solvers and the verifier reach every player through `best_response`."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt
from tests.kinds import KINDS
from tests.truth import oracle_game

pytestmark = pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")

RISK = [[0, 2], [1, 0]]
LISTED = ["bundle", "cutting-planes", "hedge"]
GAMES = {
    "table": (lambda: gt.Game.from_matrix(RISK), LISTED),
    "oracle": (lambda: oracle_game(RISK), ["auto", *LISTED]),
    "risk": (lambda: gt.Game.from_risk(parabolas, gt.Interval(0, 1), curvature=1), LISTED),
    "treatment": (lambda: gt.models.treatment_choice(1, 2, 5), ["auto", *LISTED]),
    "robust": (lambda: gt.models.robust_bayes(1, 2, stats.norm(), 5), ["auto", *LISTED]),
    "sites": (lambda: gt.models.site_selection([[0], [1], [3]], [0, 2], [1], 1, 1), ["auto"]),
    "trial": (lambda: gt.models.binary_trial(2, 2), ["auto", "double-oracle"]),
    "binomial": (lambda: gt.models.binomial_mean(3), ["auto", "moving-atoms"]),
    "normal": (lambda: gt.models.bounded_normal_mean(1), ["auto", "double-oracle"]),
    "adaptive": (lambda: gt.models.adaptive_estimation(0.3, 1), ["auto"]),
    "network": (lambda: gt.models.network_inspection(nx.cycle_graph(4), 0, 2), ["auto"]),
}


def parabolas(theta):
    return [theta**2, (1 - theta) ** 2]


def watched(player):
    asked, inner = [], player.best_response

    def best_response(opponent):
        asked.append(opponent)
        return inner(opponent)

    player.best_response = best_response
    return asked


@pytest.mark.parametrize(
    ("name", "method"), [(name, method) for name in GAMES for method in GAMES[name][1]]
)
def test_a_wrapped_best_response_is_used_and_changes_nothing(name, method):
    game = GAMES[name][0]()
    rules, priors = watched(game.nature), watched(game.statistician)
    solution = gt.solve(game, 0.1, method, seed=0)
    plain = gt.solve(GAMES[name][0](), 0.1, method, seed=0)
    assert len(rules) >= (solution.iterations if method == "hedge" else 1)
    assert (solution.converged, solution.certificate.guarantee) == (True, "proved")
    suits_epsilon = name in ("adaptive", "robust")  # which a game with a changed player does not
    assert suits_epsilon or solution.certificate == plain.certificate

    before = len(rules), len(priors)
    gt.verify(game, solution.rule, solution.prior, epsilon=0.1)
    assert 1 <= len(rules) - before[0] <= 7 and 1 <= len(priors) - before[1] <= 7  # 6 rivals


@pytest.mark.parametrize("how", [{"curvature": 1}, {}])
@pytest.mark.parametrize("theta", [gt.Interval(0, 1), gt.Box([0, 0], [1, 1])])
def test_without_a_time_limit_the_clock_changes_nothing(theta, how, monkeypatch):
    def solved(tick):
        ticks = itertools.count()
        monkeypatch.setattr("time.monotonic", lambda: tick * next(ticks))
        game = gt.Game.from_risk(
            lambda t: np.sin(float(np.mean(t)) + np.array([1, 2])), theta, **how
        )
        solution = gt.solve(game, 1e-3, progress=False)
        return solution.certificate, solution.rule, solution.prior

    assert solved(0) == solved(10)


def test_an_override_in_a_subclass_decides_the_answer():
    game = gt.Game.from_matrix(RISK)

    class Unsure(type(game.nature)):
        def best_response(self, opponent):
            answer = super().best_response(opponent)
            return gt.Response(answer.strategy, answer.risks, delta=None)

    game.nature.__class__ = Unsure
    assert gt.solve(game, 0.1, "hedge").certificate.upper_guarantee == "searched"


def test_the_effort_reaches_only_the_player_who_is_asked():
    efforts = []

    class Searcher(gt.SearchingPlayer):
        def respond(self, opponent, effort):
            efforts.append(effort.prove)
            return gt.Response(int(np.argmax(opponent.weights @ RISK)))

    class Deputy(gt.Player):
        def best_response(self, opponent):
            return Searcher().best_response(opponent)

    rules = gt.FinitePlayer(2, lambda theta: np.transpose(RISK)[theta])
    gt.solve(gt.Game(rules, Searcher()))
    assert not efforts[0]
    efforts.clear()
    gt.solve(gt.Game(rules, Deputy()))
    assert efforts and all(efforts)


@pytest.mark.parametrize("name", GAMES)
def test_printing_asks_neither_player_after_the_first_time(name):
    game = GAMES[name][0]()
    solution = gt.solve(game, 0.1)
    if name == "trial":  # it is compared with two usual rules, whose bounds the game keeps
        assert game.usual_regrets
    asked = [watched(solution.game.nature), watched(solution.game.statistician)]
    assert "Minimax rule" in str(solution)
    assert asked == [[], []]


@pytest.mark.parametrize("name", KINDS)
def test_a_direct_call_reads_a_mixture_by_its_labels(name):
    game = KINDS[name]()
    for own, other in (game.nature, game.statistician), (game.statistician, game.nature):
        if game.stochastic or type(own).__module__.startswith("test"):
            continue
        with pytest.raises(gt.InputTypeError, match="takes a gt.Mixture"):
            own.best_response([0.5, 0.5])
        if other.strategies is None or len(labels := list(other.strategies)) < 2:
            continue
        weights = np.zeros(len(labels))
        weights[[0, -1]] = 0.75, 0.25
        whole = own.best_response(gt.Mixture(labels, weights))
        part = own.best_response(gt.Mixture([labels[-1], labels[0]], [0.25, 0.75]))
        if whole.risks is None:
            assert part.bound == pytest.approx(whole.bound)
        else:
            assert part.risks == pytest.approx(np.asarray(whole.risks)[[-1, 0]], abs=1e-5)
        with pytest.raises(gt.InputError, match="nowhere"):
            own.best_response(gt.Mixture(["nowhere"]))
