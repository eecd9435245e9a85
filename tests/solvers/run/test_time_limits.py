"""Time limits, on clocks that count work."""

import itertools
import signal
import time

import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt
from gametheory_sd.numerics import blas, clock
from gametheory_sd.numerics.interrupts import Interrupts
from gametheory_sd.solvers.run import Run

pytestmark = pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")

UNIT = gt.Interval(0, 1)


class Slow:
    """A clock that only the user's functions move."""

    def __init__(self, monkeypatch):
        self.now, self.each = 100.0, 0.0
        monkeypatch.setattr(time, "monotonic", lambda: self.now)

    def __call__(self, function):
        def slow(*arguments):
            self.now += self.each
            return function(*arguments)

        return slow


@pytest.fixture
def slow(monkeypatch):
    return Slow(monkeypatch)


def ticking(monkeypatch, step):
    """Make each look at the clock take so long."""
    ticks = itertools.count(1)
    monkeypatch.setattr(time, "monotonic", lambda: step * next(ticks))


def waves(theta):
    return np.sin(7 * np.sum(theta) * np.arange(1, 9) + np.prod(theta))


def coins(p):
    return stats.binom.pmf(range(6), 5, p)


def fresh_weights(weights):
    return 0, np.ones(len(weights))


SLOW_GAMES = {
    "line": lambda slow: gt.Game.from_risk(slow(waves), UNIT),
    "box": lambda slow: gt.Game.from_risk(slow(waves), gt.Box([0] * 3, [1] * 3)),
    "list": lambda slow: gt.Game.from_risk(slow(waves), np.linspace(0, 1, 900)),
    "actions": lambda slow: gt.Game.from_experiment(
        slow(coins), lambda p: abs(np.linspace(0, 1, 7) - p), UNIT
    ),
    "many dimensions": lambda slow: gt.Game.from_risk(slow(waves), gt.Box([0] * 9, [0.1] * 9)),
    "Bayes rule": lambda slow: gt.Game.from_bayes_rule(
        lambda prior: prior.weights @ prior.strategies, slow(lambda a, t: (a - t) ** 2), UNIT
    ),
    "squared": lambda slow: gt.Game.from_experiment(slow(coins), "squared", UNIT),
}


@pytest.mark.parametrize("name", SLOW_GAMES)
def test_a_slow_function_does_not_overrun_the_limit_or_close_the_gap(slow, name):
    game = SLOW_GAMES[name](slow)
    slow.each, began = 0.015, slow.now
    solution = gt.solve(game, 1e-9, time_limit=1, prove=False)
    text = repr(solution)
    assert slow.now - began <= 2.2
    assert solution.status == "time_limit"
    assert "searched" in text and "prove=False was passed" not in text
    slow.each = 0
    whole = gt.solve(game, 1e-6, start=solution, prove=False)
    assert whole.converged
    assert solution.certificate.lower <= whole.certificate.upper + 1e-6


@pytest.mark.parametrize("family", [lambda p: stats.binom(40, p), lambda t: stats.t(3, 9 * t)])
def test_printing_a_test_does_not_overrun_the_limit(slow, family):
    game = gt.Game.from_test(slow(family), gt.Interval(0, 0.4), 0.6)
    slow.each, began = 0.005, slow.now
    solution = gt.solve(game, time_limit=1, prove=False)
    solved, text = slow.now, repr(solution)
    assert slow.now - max(solved, began + 1) < 0.35
    assert "size" in text and "nan" not in text


ROUGH = {
    "one dimension": (lambda t: stats.norm(t, 1), "squared", gt.Interval(-9, 9), 0.93512354),
    "two dimensions": (stats.multivariate_normal, "squared", gt.Ball([0, 0], 1.5), 0.97438169),
    "counts": (lambda p: stats.binom(2, p), "absolute", UNIT, 0.1916),
}


@pytest.mark.parametrize("name", ROUGH)
@pytest.mark.parametrize("limit", [1e-4, 2e-3])
def test_a_run_that_is_stopped_has_proved_bounds(monkeypatch, name, limit):
    *problem, value = ROUGH[name]
    game = gt.Game.from_experiment(*problem)
    ticking(monkeypatch, 1e-5)
    found = gt.solve(game, 1e-9, time_limit=limit, max_iterations=4).certificate
    assert found.guarantee == "proved" and found.lower - 1e-4 <= value <= found.upper + 1e-4


def test_a_proof_that_does_not_end_in_time_leaves_a_rough_one(monkeypatch):
    def risk(theta):
        return np.sin(theta @ np.arange(1, 7) * np.arange(1, 9) / 9) ** 2 * np.cos(theta[0])

    game = gt.Game.from_risk(risk, gt.Box([0] * 6, [1] * 6))
    ticking(monkeypatch, 1e-4)
    solution = gt.solve(game, 1e-9, time_limit=0.05)
    assert solution.status == "time_limit" and solution.certificate.guarantee == "proved"
    thetas = np.random.default_rng(0).random((500, 6))
    assert max(solution.rule.weights @ risk(x) for x in thetas) <= solution.certificate.upper < 1.1


def sample(mean):
    return stats.norm(mean, [2, 2, 2, 2 + 1e-9])  # alike, they would be reduced to their mean


def regret(mean):
    """The cap is never reached, but with it the data are sampled."""
    return np.clip([mean, -mean], 0, 2)


POWER, LINE = stats.norm.sf(stats.norm.isf(0.05) - 2), gt.Interval(-1, 1)
SAMPLED = {
    "test": (lambda f: gt.Game.from_test(f, gt.Interval(-1, 0), 2), 1 - POWER),
    "test on lists": (lambda f: gt.Game.from_test(f, np.linspace(-1, 0, 99), [2, 3]), 1 - POWER),
    "estimate": (lambda f: gt.Game.from_experiment(f, "squared", LINE), 0.4496),
    "estimate on a list": (lambda f: gt.Game.from_experiment(f, "squared", [-1, 0, 1]), 0.4496),
    "choice": (lambda f: gt.Game.from_experiment(f, regret, LINE), 0.16997),
}


@pytest.mark.parametrize("each", [0.001, 0.02])
@pytest.mark.parametrize("name", SAMPLED)
def test_slow_draws_do_not_overrun_the_limit(slow, name, each):
    build, value = SAMPLED[name]
    game = build(slow(sample))
    slow.each, began = each, slow.now
    solution = gt.solve(game, 1e-3, time_limit=1, seed=0)
    assert "time_limit" in repr(solution) and slow.now - began <= 2.2
    assert 0 <= solution.certificate.lower <= value <= solution.certificate.upper <= 4


def test_an_unfinished_table_has_a_proved_lower_bound(slow):
    thetas = np.linspace(0, 1, 900)
    game = gt.Game.from_risk(slow(waves), thetas)
    slow.each = 0.02
    solution = gt.solve(game, time_limit=1)
    found, risks = solution.certificate, np.array([waves(theta) for theta in thetas])
    assert (found.lower_guarantee, found.upper_guarantee) == ("proved", "searched")
    assert found.upper == np.inf and "before a proof or a full search" in found.upper_basis
    assert found.lower <= (solution.prior.weights @ risks).min() <= found.lower + 1e-9


BINOMIAL = 1 / (4 * (1 + 5**0.5) ** 2)
KNOWN = {
    "table": (lambda: gt.Game.from_matrix(np.diag(np.arange(1.0, 121))), None),
    "trial": (lambda: gt.models.binary_trial(1, 1), 1 / 8),
    "binomial": (lambda: gt.models.binomial_mean(5), BINOMIAL),
    "traced": (lambda: gt.Game.from_experiment(coins, "squared", UNIT), BINOMIAL),
    "risk": (lambda: gt.Game.from_risk(lambda t: [t * t, (1 - t) ** 2], UNIT), 1 / 2),
    "test": (
        lambda: gt.Game.from_test(stats.norm, gt.Interval(-2, 0), gt.Mixture([2])),
        stats.norm.cdf(stats.norm.isf(0.05) - 2),
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_a_run_that_is_cut_off_anywhere_claims_only_what_is_true(monkeypatch, name):
    build, value = KNOWN[name]
    game, statuses = build(), set()
    value = value or 1 / np.sum(1 / np.arange(1.0, 121))
    for step in 10.0 ** -np.arange(0, 4.1, 0.5):
        ticking(monkeypatch, step)
        solution = gt.solve(game, 1e-6, time_limit=1)
        found = solution.certificate
        assert found.lower <= value or found.lower_guarantee == "searched"
        assert found.upper >= value or found.upper_guarantee == "searched"
        assert not solution.converged or abs(solution.value - value) <= 1e-6
        assert solution.status in repr(solution)
        statuses.add(solution.status)
    assert statuses == {"time_limit", "converged"}


def test_a_solver_that_is_cut_off_before_its_first_pair_leaves_a_rough_one(slow):
    def dawdler(run):
        for _ in clock.paced(range(1000)):
            slow.now += 0.01

    game = gt.Game.from_experiment(coins, "squared", np.linspace(0, 1, 11))
    exact, game.methods["dawdler"], began = gt.solve(game).value, dawdler, slow.now
    found = gt.solve(game, method="dawdler", time_limit=1).certificate
    assert slow.now - began < 2.2
    assert 0 < found.lower <= exact <= found.upper < 0.1


def test_a_proof_that_overstays_in_worst_case_gives_way_to_a_search(monkeypatch):
    game = gt.Game.from_experiment(coins, "squared", UNIT)
    ticking(monkeypatch, 0.01)
    found = gt.worst_case(game, lambda x: x / 5, time_limit=0.01)
    assert found.upper_guarantee == "searched" and "ended before a proof" in found.upper_basis
    assert found.lower <= 1 / 20


def test_a_solve_in_an_oracle_has_its_own_limit(slow):
    inner = []

    def oracle(weights):
        slow.now += 5
        inner.append(gt.solve(gt.models.binomial_mean(5)).converged)
        return fresh_weights(weights)

    gt.solve(gt.Game.from_oracle(oracle, 2), time_limit=1)
    assert inner and all(inner)


def test_comparisons_that_do_not_fit_are_left_out_and_not_kept(monkeypatch):
    solution = gt.solve(gt.models.binary_trial(5, 5), time_limit=1)
    with monkeypatch.context() as patch:
        ticking(patch, 0.5)
        assert "solution.comparisons()" in repr(solution)
        assert "5% test" not in repr(solution)
        rows = solution.comparisons()
        assert "left out" not in repr(solution)
    assert list(rows.values()) == list(gt.models.binary_trial(5, 5).usual_regrets.values())


def test_a_quadrature_without_time_is_coarse_and_says_why(monkeypatch):
    game = gt.models.robust_bayes(1, 2, stats.norm(), 20)
    value = gt.solve(game).certificate
    ticking(monkeypatch, 0.2)
    hurried = gt.solve(game, 1e-9, time_limit=1)
    assert hurried.status == "time_limit"
    assert hurried.game.risk_error > 1e-7
    assert hurried.certificate.lower <= value.upper and value.lower <= hurried.certificate.upper


def test_the_smallest_trial_stops_with_one_that_is_enough(slow, monkeypatch):
    monkeypatch.setattr(Run, "__init__", slow(Run.__init__))
    least, slow.each = gt.models.smallest_trial(0.02).game.n_control, 1
    with pytest.raises(gt.InputError, match=r"more than \d+ controls"):
        gt.models.smallest_trial(0.02, time_limit=1.99)
    with pytest.warns(gt.ConvergenceWarning, match="a smaller trial may do"):
        found = gt.models.smallest_trial(0.02, time_limit=3.5)
    assert found.status == "time_limit"
    assert found.game.n_control >= least and found.certificate.upper < 0.02


def test_ctrl_c_while_a_merged_rule_is_certified_loses_nothing():
    class Merging(gt.FinitePlayer):
        def merge(self, own):
            merged.append(own)
            return gt.Mixture(2, [0.5, 0.5])

    def risks(rule):
        if merged:
            raise KeyboardInterrupt
        return table[rule]

    table, merged = np.array([[0, 2], [1, 0]]), []
    game = gt.Game(Merging(2, lambda theta: table[:, theta]), gt.FinitePlayer(2, risks, "nature"))
    with pytest.raises(KeyboardInterrupt) as stop:
        gt.solve(game)
    assert stop.value.solution.certificate.upper == pytest.approx(2 / 3, abs=1e-5)


def test_only_the_first_ctrl_c_gets_through():
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with Interrupts() as interrupts:
            with pytest.raises(KeyboardInterrupt) as first, interrupts.allowed():
                try:
                    signal.raise_signal(signal.SIGINT)
                finally:
                    signal.raise_signal(signal.SIGINT)
            signal.raise_signal(signal.SIGINT)
        assert first.value.__context__ is None
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)


def test_a_cutoff_unwinds_to_its_own_block():
    reached = []
    with clock.cutoff(lambda: True):
        with clock.cutoff(lambda: False):
            clock.checkpoint()
        reached.append("the outer block")
    clock.checkpoint()
    assert not reached


def test_factors_in_parts_are_the_whole_ones(monkeypatch):
    monkeypatch.setattr(blas, "_WORK", 1)
    rows = np.random.default_rng(0).normal(size=(150, 200))
    gram = blas.add_gram(np.zeros((150, 150), order="F"), rows)
    factor, failed = blas.cholesky(gram)
    assert not failed
    assert np.tril(factor) == pytest.approx(np.linalg.cholesky(rows @ rows.T))
    assert blas.cholesky(np.asfortranarray(np.diag(100.0 - np.arange(150))))[1]
