"""Proofs from the user's code, through `solve` and `verify`."""

import math
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import special, stats
from scipy.optimize import minimize_scalar

import gametheory_sd as gt
from gametheory_sd.bounds.expression.attempt import Attempt, Budget
from gametheory_sd.bounds.expression.cases import Cells, Switches
from gametheory_sd.bounds.expression.interpreter import Formula
from gametheory_sd.bounds.expression.upper_bound import at_edges
from gametheory_sd.tracing.function import trace
from tests.truth import assert_encloses

UNIT, SQUARE, PLACE = gt.Interval(0, 1), gt.Box([0, 0], [1, 1]), 0.31415926
CUTS, COUNTS = np.linspace(-1, 1, 41), np.arange(4)


def regret(theta):
    return abs(theta) * stats.norm.cdf(np.sign(theta) * (CUTS - theta))


def bump(x):
    return np.exp(-((x * 1e7) ** 2))


def proved(game, epsilon=1e-7, **options):
    solution = gt.solve(game, epsilon, **options)
    assert solution.converged
    assert solution.certificate.guarantee == "proved", solution.certificate.upper_basis
    return solution


def why_searched(game, epsilon=1e-6):
    solution = gt.solve(game, epsilon)
    assert (solution.converged, solution.certificate.guarantee) == (True, "searched")
    return solution.certificate.upper_basis


def test_the_regret_of_thresholds():
    value = -minimize_scalar(lambda x: -x * special.ndtr(-x), (0.5, 1), tol=1e-12).fun
    assert_encloses(proved(gt.Game.from_risk(regret, gt.Interval(-1, 3)), 1e-9), value)


def test_an_executor_still_does_the_search():
    with ProcessPoolExecutor(1) as executor:
        proved(gt.Game.from_risk(regret, gt.Interval(-1, 3)), 1e-4, executor=executor)


def nan_falls_through(t):
    root = np.sqrt(abs(t - PLACE) - 1e-9)
    return 0 if root >= 0 or root < 0 else 9


# fmt: off
WORST_CASES = [
    # spikes
    (lambda t: bump(t - PLACE) + 0.5 * t * (t > 0.5), UNIT, 1),
    (lambda t: bump(t[0] - PLACE) * bump(t[1] - 0.7), SQUARE, 1),
    (lambda t: 2 if PLACE < t < PLACE + 1e-12 else t, UNIT, 2),
    (lambda t: 2 if t == PLACE else t, UNIT, 2),
    (lambda t: 2.0 * (t == 0) + t / 9, gt.Interval(-0.3, 1.1), 2),
    (lambda t: max(t, 2 - 1e9 * abs(t - PLACE)), UNIT, 2),
    # jumps that come together, and a supremum that is not attained
    (lambda t: (t > PLACE) * (1 - t) + (t <= PLACE) * 2 * t, UNIT, 1 - PLACE),
    (lambda t: (t > PLACE) * np.exp(-t) + np.greater(PLACE, t) * np.sin(t), UNIT, math.exp(-PLACE)),
    (lambda t: np.where(t[0] + t[1] < 1, t[0] * t[1], 0.1), SQUARE, 0.25),
    (lambda t: np.floor(4 * t + 0.5) - 3 * t, UNIT, 4 - 3 * 7 / 8),
    # edges
    (lambda t: np.sqrt(t * (1 - t)), UNIT, 0.5),
    (lambda t: math.sqrt(4 - t**2) + t, gt.Interval(-2, 2), math.sqrt(8)),
    (lambda t: -math.sqrt(t) - math.sqrt(1 - t), UNIT, -1),
    (lambda t: math.sqrt(t - PLACE) if t > PLACE else 0, UNIT, math.sqrt(1 - PLACE)),
    (lambda t: -t * math.log(t) if t > 0 else 0, UNIT, 1 / math.e),
    (lambda t: np.where(t > 0, t * np.log(t / 0.9), 0), gt.Interval(0, 0.5), 0),
    (lambda t: -3 * t / 2 * math.log(2 * t) if t else 0, UNIT, 0.75 / math.e),
    (lambda t: math.exp(-1 / t) if t > 0 else 0, UNIT, 1 / math.e),
    (lambda t: np.exp(stats.binom.logpmf(COUNTS, 3, t)) @ [2, 0, 0, 1], UNIT, 2),
    (lambda t: stats.poisson.pmf(COUNTS, t) @ [2, 0, 0, 1] + stats.poisson.cdf(1, t), UNIT, 3),
    (lambda t: special.rel_entr(stats.binom.pmf(COUNTS, 3, t), 0.25).sum(), UNIT, math.log(4)),
    # flat, offset and degenerate
    (lambda t: np.sin(9 * t) ** 2 + np.cos(9 * t) ** 2, UNIT, 1),
    (lambda t: 1e6 + t * (1 - t) * np.exp(0 * t), UNIT, 1e6 + 0.25),
    (lambda t: 0, UNIT, 0),
    (lambda t: np.exp(t[0] * t[1]), gt.Box([0, 2, 0], [1, 2, 1]), math.exp(2)),
    (lambda t: t**2, gt.Interval(3, 3), 9),
]
# fmt: on


@pytest.mark.filterwarnings("ignore::RuntimeWarning:tests")
@pytest.mark.parametrize(("risk", "theta", "worst"), WORST_CASES)
def test_the_worst_case_of_one_rule(risk, theta, worst):
    assert_encloses(proved(gt.Game.from_risk(risk, theta), 1e-6), worst)


def standardised(p):
    return stats.binom.pmf(COUNTS, 3, p) @ (COUNTS / 3 - p) ** 2 / (p * (1 - p))


@pytest.mark.parametrize(
    ("risk", "theta", "worst"),
    [
        (lambda p: standardised(p) if 0 < p < 1 else 0.2, UNIT, 1 / 3),
        (lambda p: standardised(p) if 0 < p < 1 else 1 + p, UNIT, 2),
        (lambda t: -(t[0] ** 2) * np.log(t[0]) * (1 + t[1]) if t[0] > 0 else 0, SQUARE, 1 / math.e),
    ],
)
def test_a_loss_that_is_infinite_where_the_likelihood_is_zero(risk, theta, worst):
    solution = proved(gt.Game.from_risk(risk, theta), 1e-6, prove=True)
    assert solution.certificate.upper >= worst == pytest.approx(solution.value, abs=1e-6)


@pytest.mark.parametrize("growth", [lambda t: 1 / t, lambda t: -np.log(t)])
def test_a_risk_that_grows_without_limit_towards_an_edge_is_not_proved(growth):
    game = gt.Game.from_risk(lambda t: 1e-30 * growth(t) + t if t > 0 else 0, UNIT)
    with pytest.raises(gt.InputError, match="unbounded near theta = 0"):
        gt.solve(game, prove=True)


def test_a_bound_at_an_edge_covers_the_face_and_the_whole_cell():
    graph = trace(lambda t: t * t / t + 3 * t if t > 0 else t - 1, UNIT, False)
    face = trace(lambda t: t * t / t if t > 0 else 7, UNIT, False)
    for each, worst in ((graph, 4), (face, 7)):
        attempt = Attempt(each, UNIT.lows, UNIT.highs, 0, 1, Budget(1e9))
        cell = Cells.boxes(UNIT.lows[None], UNIT.highs[None], Switches(each))
        assert worst <= at_edges(attempt, cell, np.array([np.nan])) < worst + 1e-9


def test_a_polynomial_risk_is_bounded_by_its_coefficients():
    counts = np.arange(11)
    game = gt.Game.from_experiment(
        lambda t: stats.binom.pmf(counts, 10, t[0]),
        "squared",
        SQUARE,
        target=lambda t: 0.8 * t[0] + 0.2 * t[1],
    )
    solution = proved(game)
    assert solution.value == pytest.approx(0.0239620, abs=2e-7)
    assert "Bernstein" in solution.certificate.upper_basis


def test_three_arms_and_the_same_game_from_its_graphs_alone():
    def likelihood(p):
        return np.einsum("i,j,k->ijk", *([1 - x, x] for x in p)).ravel()

    cube = gt.Box([0] * 3, [1] * 3)
    game = gt.Game.from_experiment(likelihood, lambda p: max(p) - p, cube)
    solution = proved(game, 1e-5)
    assert solution.value == pytest.approx(0.21037677, abs=1e-5)
    functions = (Formula(solution.statement.parameters[name]) for name in ("likelihood", "loss"))
    again = gt.Game.from_experiment(*functions, cube, vectorized=True)
    certificate = gt.verify(again, solution.rule, solution.prior, epsilon=1e-5, prove=True)
    assert certificate.lower < 0.21037677 < certificate.upper < certificate.lower + 2e-5


@pytest.mark.filterwarnings("ignore::RuntimeWarning:tests")
@pytest.mark.parametrize(
    "risk",
    [
        lambda t: 0 * np.sqrt(abs(t - PLACE) - 1e-9),
        lambda t: np.where(np.sqrt(abs(t - PLACE) - 1e-9) >= 0, 0, 9),
        nan_falls_through,
        lambda t: np.tanh(1e-30 / np.asarray(t - PLACE)),
        lambda t: np.tanh((t - PLACE) * np.log(abs(t - PLACE))),
    ],
)
def test_a_sliver_on_which_the_risk_is_undefined_is_not_proved(risk):
    assert "undefined or unbounded near theta = 0.31415" in why_searched(
        gt.Game.from_risk(risk, UNIT)
    )


def test_cancellation_is_not_proved_away():
    """The formula is zero, and the doubles are not."""
    used, game = (gt.Game.from_risk(lambda t: ((t + 1e12) - 1e12 - t) * 1e4, UNIT) for _ in "ab")
    with pytest.raises(gt.InputError, match="cancellation"):
        gt.solve(used)
    found = gt.worst_case(game, [1], prove=True)
    assert found.lower <= 0 and found.upper >= 2**-14 * 1e4


def test_a_global_that_changes_between_solves():
    settings = {"height": 0, "slope": 1}

    def risk(t):
        return settings["slope"] * t + settings["height"] * bump(t - PLACE)

    game = gt.Game.from_risk(risk, UNIT)
    assert_encloses(proved(game), 1)
    settings["height"] = 2
    assert proved(game).value == pytest.approx(2 + PLACE)
    settings["slope"] = 2
    assert proved(game).value == pytest.approx(2 + 2 * PLACE)


def test_a_function_of_the_whole_batch_is_caught_by_its_values():
    game = gt.Game.from_risk(lambda t: t + 0.1 * (len(t) > 1), UNIT, vectorized=True)
    assert "differs from the function's own value" in why_searched(game)


def test_the_default_spends_extra_work():
    def risk(t):
        extra = sum(1 for c in np.linspace(0, 1, 70) if t > c) / 1000 + (0.31415 < t < 0.31425)
        return [t * t + extra, (1 - t) ** 2 + extra]

    assert proved(gt.Game.from_risk(risk, UNIT), None).value == pytest.approx(1.120753, abs=1e-6)
    waves = gt.Game.from_risk(lambda t: np.sin(900 * t) ** 2 + np.cos(900 * t) ** 2, UNIT)
    assert_encloses(proved(waves, 1e-12 * 300), 1)


def test_the_default_gives_up_where_insisting_succeeds(monkeypatch):
    monkeypatch.setattr("gametheory_sd.oracles.prover._EXTRA_WORK", 0)
    game = gt.Game.from_risk(lambda t: np.sin(900 * t) ** 2 + np.cos(900 * t) ** 2, UNIT)
    assert "pass prove=True" in why_searched(game, 1e-12 * 300)
    assert_encloses(proved(game, 1e-12 * 300, prove=True), 1)


def test_many_dimensions():
    centres = np.random.default_rng(0).random((5, 11))
    game = gt.Game.from_risk(lambda t: np.cos(t - centres).sum(axis=1), gt.Box([0] * 11, [1] * 11))
    assert "more than 10 dimensions" in why_searched(game, 1e-2)


@pytest.mark.parametrize(("prove", "curvature"), [(False, None), (None, 2)])
def test_only_numbers_reach_a_function_that_is_not_to_be_traced(prove, curvature):
    calls = np.zeros(2)  # an array is not copied

    def risk(t):
        calls[0] += 1
        t = float(t)  # at which a tracer would stop
        calls[1] += 1
        return t * t

    gt.solve(gt.Game.from_risk(risk, UNIT, curvature=curvature), prove=prove)
    assert calls[0] == calls[1] > 0
