import numpy as np
import pytest
from scipy.special import ndtr

import gametheory_sd as gt
from tests.truth import assert_encloses, lp_value

UNIT = gt.Interval(0, 1)
GUESSES = np.linspace(0, 1, 4)
GUESS_VALUE = 5 / 18  # of squared error: 1/3 and 2/3 at even odds


def squared_error(theta):
    return (GUESSES - np.asarray(theta)[..., None]) ** 2


def spike(theta):
    return [0.2 * theta + max(0, 1 - 1e4 * abs(theta - 0.71416)), 2]


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    ("constants", "prove", "guarantee"),
    [
        ({"lipschitz": 2}, None, "proved"),
        ({"curvature": 2}, False, "proved"),
        ({}, None, "proved"),
        ({}, False, "searched"),
    ],
)
def test_an_interval(vectorized, constants, prove, guarantee):
    game = gt.Game.from_risk(squared_error, UNIT, vectorized=vectorized, **constants)
    solution = gt.solve(game, 1e-8, prove=prove)
    assert (solution.converged, solution.certificate.guarantee) == (True, guarantee)
    assert_encloses(solution, GUESS_VALUE)
    assert dict(solution.prior) == pytest.approx({0: 0.5, 1: 0.5})
    assert ("lipschitz= or curvature=" in str(solution)) == (guarantee == "searched")


@pytest.mark.parametrize("method", ["auto", "hedge"])
def test_the_proof_finds_a_spike_that_the_search_misses(method):
    assert gt.solve(gt.Game.from_risk(spike, UNIT), 0.05, method, prove=False).value < 0.3
    for lipschitz in (1e4 + 1, None):
        proved = gt.solve(gt.Game.from_risk(spike, UNIT, lipschitz=lipschitz), 0.05, method)
        assert (proved.converged, proved.certificate.guarantee) == (True, "proved")
        assert_encloses(proved, 1 + 0.2 * 0.71416)


def test_treatment_choice_written_by_a_user_evaluates_each_theta_once():
    cuts, seen = np.linspace(-2, 2, 500), []

    def regret(effect):
        seen.append(effect)
        return abs(effect) * ndtr(np.sign(effect) * cuts + 2 - abs(effect))

    game = gt.Game.from_risk(regret, gt.Interval(-8, 8), cuts, curvature=2)
    solution = gt.solve(game, 1e-6)
    assert_encloses(solution, 1)
    assert_encloses(gt.verify(game, solution.rule, solution.prior), 1)
    assert solution.converged
    assert len(seen) == len(set(seen))


@pytest.mark.parametrize("constants", [{"lipschitz": 3}, {"curvature": 2}, {}])
def test_a_box_with_peaks_inside(constants):
    centres = np.array([[0.2, 0.3], [0.8, 0.6]])

    def risk(theta):
        return -np.square(theta[:, None, :] - centres).sum(axis=2)

    game = gt.Game.from_risk(risk, gt.Box([0, 0], [1, 1]), vectorized=True, **constants)
    solution = gt.solve(game, 1e-3 if "lipschitz" in constants else 1e-7)
    assert solution.converged
    assert_encloses(solution, -0.45 / 4, 0 if constants else 1e-7)


def test_a_search_in_twenty_dimensions():
    centres = np.random.default_rng(0).random((2, 20))
    game = gt.Game.from_risk(
        lambda theta: -np.square(theta - centres).sum(axis=1), gt.Box(np.zeros(20), np.ones(20))
    )
    solution = gt.solve(game, 1e-5)
    assert solution.converged
    assert_encloses(solution, -np.square(centres[0] - centres[1]).sum() / 4, 1e-5)


def test_a_search_finds_a_peak_without_a_gradient():
    peak = np.array([0.123, 0.456, 0.789])
    game = gt.Game.from_risk(lambda theta: -np.abs(theta - peak).sum(), gt.Box([0] * 3, [1] * 3))
    assert gt.solve(game, 1e-5).value == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("theta", [gt.Interval(0.5, 0.5), gt.Box([0.5, 0], [0.5, 0])])
@pytest.mark.parametrize("constants", [{"lipschitz": 1}, {}])
def test_a_single_point(theta, constants):
    game = gt.Game.from_risk(lambda point: [np.sum(point), 1], theta, **constants)
    assert_encloses(gt.solve(game), 0.5)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_finite_theta_is_a_table(vectorized):
    points = [0.1, 0.2, 0.7, 0.9]
    solution = gt.solve(
        gt.Game.from_risk(squared_error, points, list("abcd"), vectorized=vectorized)
    )
    assert solution.certificate.guarantee == "proved"
    assert solution.prior.strategies == tuple(points)
    assert_encloses(solution, lp_value(squared_error(points).T), 1e-9)


def test_a_proof_that_runs_out_of_room_keeps_valid_bounds(monkeypatch):
    monkeypatch.setattr("gametheory_sd.oracles.cache._MOST_POINTS", 2000)
    game = gt.Game.from_risk(lambda theta: [theta, 1 - theta], UNIT, lipschitz=1)
    with pytest.warns(gt.ConvergenceWarning, match="proof"):
        solution = gt.solve(game, 1e-8)
    assert (solution.status, solution.certificate.guarantee) == ("unproved", "proved")
    assert solution.searched.gap < 1e-8 < solution.certificate.gap < 1e-3
    assert_encloses(solution, 0.5)


def test_a_limit_still_ends_with_a_proof():
    with pytest.warns(gt.ConvergenceWarning):
        solution = gt.solve(gt.models.treatment_choice(0.05, 2, 21), max_iterations=2)
    assert solution.certificate.guarantee == "proved"
    assert_encloses(solution, 1.00605)


@pytest.mark.parametrize("theta", [UNIT, gt.Box([0, 0], [1, 1])])
@pytest.mark.parametrize("name", ["lipschitz", "curvature"])
def test_a_constant_that_is_too_small_is_an_error(theta, name):
    game = gt.Game.from_risk(lambda t: np.sin(20 * np.sum(t) + np.arange(2)), theta, **{name: 1})
    with pytest.raises(gt.OracleError, match=name):
        gt.solve(game)


@pytest.mark.parametrize(("theta", "width"), [(UNIT, 1e-3), (gt.Box([0, 0], [1, 1]), 2e-2)])
def test_a_constant_is_put_to_points_that_its_proof_does_not_need(theta, width, monkeypatch):
    def risk(t):
        return [np.mean(t) + 2 * np.exp(-np.sum(np.square((t - 0.3051) / width)))]

    monkeypatch.setattr("time.monotonic", lambda: 0.0)  # it is quick, on any machine
    with pytest.raises(gt.OracleError, match="curvature"):
        gt.solve(gt.Game.from_risk(risk, theta, curvature=1))


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(("fault", "cause"), [("raise", "ZeroDivision"), ("nan", "NaN")])
def test_a_failing_risk_names_theta_and_keeps_the_solution(vectorized, fault, cause):
    def risk(theta):
        bad = np.asarray(theta) == 0.25 + 2**-9  # only the last, thorough search looks here
        if fault == "raise" and bad.any():
            raise ZeroDivisionError
        return np.where(bad[..., None], np.nan, squared_error(theta))

    with pytest.raises(gt.OracleError, match=cause) as caught:
        gt.solve(gt.Game.from_risk(risk, UNIT, 4, vectorized=vectorized))
    assert f"theta = {0.25 + 2**-9}" in str(caught.value)
    assert caught.value.solution.value == pytest.approx(GUESS_VALUE, abs=1e-5)


def test_wrong_shapes():
    with pytest.raises(gt.OracleError, match="theta = 0.0 have the wrong length"):
        gt.solve(gt.Game.from_risk(squared_error, UNIT, 3))
    with pytest.raises(gt.OracleError, match="a row for each theta"):
        gt.solve(gt.Game.from_risk(lambda t: squared_error(t).T, GUESSES, 4, vectorized=True))


def test_a_prior_outside_theta_is_refused():
    game = gt.Game.from_risk(squared_error, UNIT, curvature=0)
    with pytest.raises(ValueError, match="outside"):
        gt.verify(game, [1, 0, 0, 0], gt.Mixture([-5, 5]))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: gt.Interval(1, 0), "reversed"),
        (lambda: gt.Interval(np.inf, np.inf), "finite"),
        (lambda: gt.Box([0, 1], [1, 0]), "reversed"),
        (lambda: gt.Box([0], [1, 1]), "one length"),
        (lambda: gt.Game.from_risk(squared_error, []), "empty"),
        (lambda: gt.Game.from_risk(squared_error, UNIT, lipschitz=-1), "negative"),
        (lambda: gt.Game.from_risk(sum, gt.Box([0] * 20, [1] * 20), curvature=1), "20 dimensions"),
    ],
)
def test_bad_arguments(build, cause):
    with pytest.raises(gt.InputError, match=cause):
        build()


def test_a_peak_that_is_only_round_off_is_not_proved():
    # The risk is below 1/2 throughout, but near 1e-8 doubles make it 1.
    game = gt.Game.from_risk(lambda t: (1 - np.cos(t)) / t**2, gt.Interval(1e-8, 1))
    with pytest.raises(gt.InputError, match="round-off in the risk"):
        gt.verify(game, [1.0], {1.06e-8: 1.0}, epsilon=1e-3, prove=True, time_limit=0.2)


def test_a_peak_at_a_jump_is_not_taken_for_round_off():
    game = gt.Game.from_risk(lambda t: (1 - t) * (3 * t >= 1), gt.Interval(1 / 3, 1))
    found = gt.verify(game, [1.0], {1 / 3: 1.0}, epsilon=1e-18, prove=True)
    assert found.upper == pytest.approx(2 / 3)
