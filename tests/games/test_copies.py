"""No array of a user's is kept, and none of ours is lent."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import gametheory_sd as gt
from gametheory_sd.core import table

Game = gt.Game
RISK = np.array([[0.0, 2.0], [1.0, 0.0]])  # the value is 2/3
UNIT = gt.Interval(0, 1)


def spoil(value):
    """Overwrite all that can be written to."""
    if isinstance(value, np.ndarray) and value.flags.writeable:
        value[...] = 7
    elif isinstance(value, pd.DataFrame | pd.Series):
        value.iloc[:] = 7
    elif isinstance(value, gt.Mixture):
        spoil((value.strategies, value.weights))
    elif isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            spoil(item)
        if not isinstance(value, tuple):
            value.clear()


def careless(function):
    """Return the function as one that spoils its arguments, and refills one array."""
    buffers = {}

    def call(*arguments):
        value = np.array(function(*arguments), dtype=float)
        spoil(arguments)
        buffer = buffers.setdefault(value.shape, value)
        buffer[...] = value
        return buffer

    return call


def holds(solution, value):
    assert solution.converged
    assert solution.certificate.lower - 1e-12 <= value <= solution.certificate.upper + 1e-12


def units():
    return [np.array([1.0, 0.0]), np.array([0.0, 1.0])]


def worst(weights):
    return np.eye(2)[(weights @ RISK).argmax()]


def oracle():
    theta, risks = careless(worst), careless(lambda theta: RISK @ theta)

    def answer(weights):
        found = theta(weights)
        return found, risks(found.copy())

    return Game.from_oracle(answer, rules=2, risks=risks)


class Nature(gt.Player):
    """Returns one `Response` again and again."""

    def __init__(self, with_risks):
        self.response = gt.Response(np.zeros(2), np.zeros(2) if with_risks else None)
        self.with_risks = with_risks

    def best_response(self, opponent):
        self.response.strategy[:] = worst(opponent.weights @ np.array(opponent.strategies))
        if self.with_risks:
            self.response.risks[:] = RISK @ self.response.strategy
        spoil(opponent)
        return self.response

    def check(self, own):
        spoil(own)


class Statistician(gt.Player):
    opening = np.array([1.0, 0.0])

    def best_response(self, opponent):
        best = (RISK @ (opponent.weights @ np.array(opponent.strategies))).argmin()
        spoil(opponent)
        return gt.Response(np.eye(2)[best])


def rules():
    return gt.FinitePlayer(units(), careless(lambda theta: RISK @ theta))


def bilinear():
    return careless(lambda rule, theta: rule @ RISK @ theta)


def bayes():
    return careless(lambda p: np.eye(2)[(RISK @ (p.weights @ np.array(p.strategies))).argmin()])


def regret(theta):
    return RISK @ theta


GAMES = {
    "players": lambda: Game(
        rules(), gt.FinitePlayer(units(), careless(lambda r: r @ RISK), "nature")
    ),
    "oracle": oracle,
    "own player": lambda: Game(rules(), Nature(True)),
    "own player, no risks": lambda: Game(rules(), Nature(False)),
    "no lists": lambda: Game(Statistician(), Nature(False), bilinear()),
    "risk": lambda: Game.from_risk(careless(regret), units()),
    "risk of lists": lambda: Game.from_risk(careless(regret), [[1, 0], [0, 1]]),
    "simplex": lambda: Game.from_risk(careless(regret), gt.Simplex(2)),
    "batches": lambda: Game.from_risk(
        careless(lambda t: t @ RISK.T), gt.Simplex(2), vectorized=True
    ),
    "bayes": lambda: Game.from_bayes_rule(bayes(), bilinear(), units()),
    "experiment": lambda: Game.from_experiment(
        careless(lambda t: [1.0]), careless(regret), units()
    ),
    "data": lambda: Game.from_experiment(
        lambda t: (spoil(t), stats.norm())[1], careless(regret), units()
    ),
    "moments": lambda: Game.from_risk(
        careless(regret), units(), moments=[(careless(lambda t: t[0]), 0, 0.9)]
    ),
}


@pytest.mark.parametrize("name", GAMES)
def test_functions_may_refill_a_buffer_and_spoil_their_arguments(name):
    game = GAMES[name]()
    holds(solution := gt.solve(game, 1e-4), 2 / 3)
    assert gt.verify(game, solution.rule, solution.prior).gap < 2e-4


@pytest.mark.parametrize("name", ["players", "oracle", "own player", "own player, no risks"])
@pytest.mark.parametrize("method", ["hedge", "cutting-planes"])
def test_under_any_method(name, method):
    holds(gt.solve(GAMES[name](), 0.05, method), 2 / 3)


def test_a_loss_of_labels_that_are_lists():
    loss = careless(lambda theta, action: (action - theta[0]) ** 2)
    game = Game.from_experiment(careless(lambda theta: [1.0]), loss, [[0.0], [1.0]], UNIT)
    holds(gt.solve(game, 1e-3), 1 / 4)


def test_a_distribution_may_hold_a_buffer():
    centre = np.zeros(())

    def likelihood(theta):
        centre[...] = theta
        return stats.loggamma(1, centre)

    games = (
        Game.from_experiment(f, 1 - np.eye(2), [0.0, 1.0])
        for f in (likelihood, lambda t: stats.loggamma(1, t))
    )
    first, second = (gt.solve(game, 1e-3).value for game in games)
    assert first == pytest.approx(second, abs=1e-3) and first < 0.4


def test_a_test_and_a_rule_that_is_a_function():
    chances = careless(lambda theta: [1 - theta[0], theta[0]])
    holds(gt.solve(Game.from_test(chances, [[0.1, 0]], [[0.9, 0]], 0.1), 1e-6), 0.1)
    game, answer = Game.from_experiment(np.eye(2), 1 - np.eye(2), 2), [0.0, 0.0]

    def rule(outcome):
        answer[:] = 1.0 - outcome, float(outcome)
        return answer

    assert gt.worst_case(game, rule).upper < 1e-12


def test_traced_code_may_refill_its_constants():
    scratch = np.zeros((1, 2))

    def risk(theta):
        scratch[:] = 2, 0
        first = theta * scratch[0] + np.array([0 * theta]) @ scratch
        scratch[:] = 0, 1
        return first + (1 - theta) * scratch[0]

    holds(gt.solve(Game.from_risk(risk, UNIT), prove=True), 2 / 3)


@pytest.mark.parametrize("vectorized", [False, True])
def test_simulations(vectorized):
    simulate = careless(lambda theta, rng, *n: np.tile(RISK @ theta, (*n, 1)))
    game = Game.from_simulation(simulate, units(), 2, (0, 2), vectorized)
    with ThreadPoolExecutor(1) as pool:
        holds(gt.solve(game, 0.2, seed=0, executor=pool), 2 / 3)


def test_threads_that_share_a_buffer_are_noticed():
    buffer = np.zeros(2)

    def risk(theta):
        buffer[:] = theta, 1 - theta
        time.sleep(0.001)
        return buffer

    with ThreadPoolExecutor(2) as pool, pytest.raises(gt.OracleError, match="two threads"):
        gt.solve(Game.from_risk(risk, np.linspace(0, 1, 64), 2), executor=pool)


def test_a_bayes_rule_that_changes_its_earlier_rules_is_refused():
    state = {}

    def best(prior):
        state["row"] = int((RISK @ prior.weights).argmin())
        return lambda theta: RISK[state["row"], theta]

    with pytest.raises(gt.OracleError, match="new rule each time"):
        gt.solve(Game.from_bayes_rule(best, lambda rule, theta: rule(theta), 2))


def sites(covariates, sigma):
    return gt.models.site_selection(covariates, experimental=[0, 1], lipschitz=1, sigma=sigma)


def line(theta):
    return [theta[0], 1 - theta[0] ** 2]


BUILT = {
    "table": (lambda a, b: Game.from_matrix(a, rules=b), lambda: (RISK.copy(), [[1], [2]])),
    "frame": (Game.from_matrix, lambda: (pd.DataFrame(RISK.copy()),)),
    "sparse": (
        lambda a: Game.from_matrix(sparse.csr_array((a, [1, 0], [0, 1, 2]), (2, 200))),
        lambda: (np.array([2.0, 1.0]),),
    ),
    "points": (lambda theta: Game.from_risk(regret, theta, 2), lambda: (units(),)),
    "rows": (lambda theta: Game.from_risk(regret, theta, 2), lambda: (np.eye(2),)),
    "records": (
        lambda theta: Game.from_risk(lambda t: regret(t["at"]), theta, 2),
        lambda: ([{"at": x} for x in units()],),
    ),
    "box": (lambda a, b: Game.from_risk(line, gt.Box(a, b)), lambda: (np.zeros(1), np.ones(1))),
    "ball": (lambda a: Game.from_risk(line, gt.Ball(a, 1)), lambda: (np.zeros(1),)),
    "polytope": (
        lambda a, b: Game.from_risk(line, gt.Polytope(a, b)),
        lambda: (np.array([[1.0], [-1.0]]), np.ones(2)),
    ),
    "actions": (
        lambda a, b: Game.from_experiment(
            lambda t: [1 - t, t], "absolute", UNIT, gt.Interval(a, b)
        ),
        lambda: (np.array(0.0), np.array(1.0)),
    ),
    "experiment": (
        Game.from_experiment,
        lambda: (np.eye(2) / 2 + 0.25, RISK.copy(), [[1], [2]], [[3], [4]]),
    ),
    "target": (
        lambda a, b: Game.from_experiment(a, "squared", 2, target=b),
        lambda: (np.eye(2) / 2 + 0.25, np.array([0.0, 1.0])),
    ),
    "moments": (
        lambda g: Game.from_risk(regret, units(), moments=[(g, 0, 0.5)]),
        lambda: (np.array([1.0, 0.0]),),
    ),
    "test": (Game.from_test, lambda: (np.eye(2) / 2 + 0.25, [0], [1])),
    "thresholds": (
        lambda cuts: gt.models.treatment_choice(1, 2, cuts),
        lambda: (np.linspace(-2, 2, 5),),
    ),
    "prior": (
        lambda a, b: gt.models.robust_bayes(1, 2, gt.Mixture(a, b), 5),
        lambda: (np.array([-1.0, 1.0]), np.full(2, 0.5)),
    ),
    "histogram": (
        lambda a, b: gt.models.robust_bayes(1, 2, stats.rv_histogram((a, b), density=False), 5),
        lambda: (np.ones(2), np.arange(-1.0, 2.0)),
    ),
    "sites": (sites, lambda: (np.array([[0.0], [3.0], [1.0]]), np.ones(2))),
    "network": (
        lambda chances: gt.models.network_inspection(nx.cycle_graph(3), 0, 1, detection=chances),
        lambda: ({(0, 1): 0.5},),
    ),
}


@pytest.mark.parametrize("name", BUILT)
def test_a_game_outlives_its_arguments_and_its_solutions(name):
    build, arguments = BUILT[name]
    expected = gt.solve(build(*arguments()), 1e-2)
    game = build(*(given := arguments()))
    spoil(given)
    solution = gt.solve(game, 1e-2)
    assert (solution.rule, solution.prior) == (expected.rule, expected.prior)
    assert solution.certificate == expected.certificate
    found = gt.worst_case(game, solution.rule)
    spoil((solution.rule.draw(0), solution.prior.draw(0), getattr(found, "theta", None)))
    spoil((solution.rule, solution.prior))
    again = gt.verify(game, expected.rule, expected.prior)
    assert (again.lower, again.upper) == pytest.approx((expected.value,) * 2, abs=1e-2)


def test_nothing_that_a_game_returns_can_change_it():
    game = Game.from_matrix(RISK, rules=[[1], [2]])
    for player, other in ((game.nature, game.statistician), (game.statistician, game.nature)):
        response = player.best_response(gt.Mixture(other.strategies))
        spoil((response.risks, response.strategy, player.risks(other.strategies[0])))
    holds(solution := gt.solve(game), 2 / 3)
    assert solution.rule.strategies == ([1], [2])
    shapes = gt.Box([0], [1]), gt.Ball([0], 1), gt.Simplex(2), gt.Polytope([[1], [-1]], [1, 1])
    for shape in shapes:
        before = repr(shape), shape.grid().tolist(), shape.centre.tolist(), shape.highs.tolist()
        spoil([getattr(shape, x, None) for x in ("lows", "highs", "centre", "center", "A", "b")])
        assert before == (
            repr(shape),
            *(x.tolist() for x in (shape.grid(), shape.centre, shape.highs)),
        )


def test_a_mixture_a_start_and_a_preference_are_copied():
    strategies, weights, queries = units(), np.full(2, 0.5), units()
    mixture = gt.Mixture(strategies, weights, queries)
    start, prefer = (np.array([1, 2]) / 3, np.array([2, 1]) / 3), np.array([0.25, 0.75])
    solution = gt.solve(Game.from_matrix(RISK), start=start, prefer=prefer)
    spoil((strategies, weights, queries, start, prefer))
    assert mixture == gt.Mixture(units()) and np.array_equal(mixture.queries, units())
    assert solution.rule.weights == pytest.approx([1 / 3, 2 / 3], abs=1e-4)
    assert solution.settings["prefer"].weights.tolist() == [0.25, 0.75]


def test_a_sweep_gives_each_game_its_own_arguments():
    def build(risk, scale):
        risk *= scale
        return Game.from_matrix(risk)

    values = gt.sweep(build, {"risk": [RISK.copy()], "scale": [3, 6]}).value
    assert list(values) == pytest.approx([2, 4], abs=1e-4)


@pytest.mark.parametrize("order", "CF")
def test_a_table_that_is_too_large_to_copy_is_watched(order, monkeypatch, tmp_path):
    monkeypatch.setattr(table, "_COPY_LIMIT", 3)
    game = Game.from_matrix(risk := RISK.copy(order))
    holds(solution := gt.solve(game), 2 / 3)
    risk[:] = risk[::-1].copy()
    for use in (
        lambda: gt.solve(game),
        lambda: gt.verify(game, solution.rule, solution.prior),
        lambda: gt.worst_case(game, solution.rule),
        lambda: solution.save(tmp_path / "solution.json"),
    ):
        with pytest.raises(gt.InputError, match="changed after the game was built"):
            use()


@dataclass
class Named:
    size: float


@pytest.mark.parametrize(
    "labels",
    [
        [[1], [1]],
        [[1], [1.0]],
        [{"a": [1]}, {"a": [1]}],
        [{1}, {1}],
        [(1, [2]), (1, [2])],
        [np.zeros(2), np.zeros(2)],
        [np.zeros(99), np.zeros(99, int)],
        [np.zeros(99), -np.zeros(99)],
        [Named(1), Named(1.0)],
        [SimpleNamespace(a=1), SimpleNamespace(a=1.0)],
        [pd.Series([1]), pd.Series([1.0])],
    ],
)
def test_equal_labels_are_refused_whatever_their_type(labels):
    for build in (
        lambda: Game.from_matrix(RISK, rules=labels),
        lambda: Game.from_matrix(RISK, theta=labels),
        lambda: Game.from_risk(regret, units(), labels),
        lambda: Game.from_oracle(print, labels),
        lambda: Game.from_experiment(np.eye(2), RISK, 2, labels),
    ):
        with pytest.raises(gt.InputError, match="appears 2 times"):
            build()
