"""Both bounds are about the user's function in exact arithmetic, whatever its doubles say."""

import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt

G, NEAR_ZERO = gt.Game, gt.Interval(1e-8, 1)
NOISY = 1.0536712127723509e-08  # here the doubles give 1, and the truth is 1/2


def half(t):
    return (1 - np.cos(t)) / t**2  # at most 1/2


GAMES = {
    "risk": lambda: G.from_risk(lambda t: [half(t), 0.6], NEAR_ZERO),
    "loss": lambda: G.from_experiment(lambda t: [t, 1 - t], lambda t: [half(t), 0.6], NEAR_ZERO),
    "loss, counts": lambda: G.from_experiment(
        lambda t: stats.binom(3, t), lambda t: [half(t), 0.6], NEAR_ZERO
    ),
    "loss, normal": lambda: G.from_experiment(
        lambda t: stats.norm(t, 1), lambda t: [half(t), 0.6], NEAR_ZERO
    ),
    "target": lambda: G.from_experiment(lambda t: [0.5, 0.5], "squared", NEAR_ZERO, target=half),
    "risk, moments": lambda: G.from_risk(
        lambda t: [half(t), 0.6], NEAR_ZERO, moments=[(lambda t: t, 0, 0.5)]
    ),
}


@pytest.mark.parametrize("name", GAMES)
def test_a_solver_is_right_or_names_the_cause(name):
    truth = 0.5 if name != "target" else ((0.5 - (1 - np.cos(1))) / 2) ** 2
    try:
        solution = gt.solve(GAMES[name]())
    except gt.InputError as error:
        assert f"the {name.split(',')[0]} loses its digits, by cancellation" in str(error)
    else:
        assert solution.value == pytest.approx(truth, abs=1e-5)


@pytest.mark.parametrize("name", ["risk", "loss", "loss, counts", "loss, normal"])
def test_a_prior_on_round_off_proves_nothing(name):
    assert half(NOISY) > 0.9
    game = GAMES[name]()
    found = gt.bayes_risk(game, gt.Mixture([NOISY]))
    assert found.lower <= 0.5 <= found.upper
    assert "for round-off in the" in found.lower_basis


def test_verify_and_worst_case_allow_for_it():
    game = GAMES["risk"]()
    assert gt.verify(game, [0, 1], gt.Mixture([NOISY])).lower <= 0.5
    assert gt.worst_case(game, [1, 0]).lower <= 0.5


def test_a_little_cancellation_widens_the_lower_bound_by_a_little():
    game = G.from_risk(lambda t: [(1e8 + t) - 1e8], gt.Interval(0, 0.7))
    assert (1e8 + 0.7) - 1e8 > 0.7 + 1e-9
    found = gt.solve(game, 1e-5).certificate
    assert 0.7 - 1e-6 < found.lower <= 0.7 <= found.upper


def test_a_huge_loss_that_is_never_incurred_widens_nothing():
    game = G.from_experiment(lambda p: [1 - p, p], lambda p: [p / 3, 1e9 + p / 3], NEAR_ZERO)
    found = gt.solve(game, 1e-8).certificate
    assert 1 / 3 - 1e-8 <= found.lower <= 1 / 3


@pytest.mark.parametrize(
    ("risk", "low", "value"),
    [
        (half, 0, 0.5),
        (lambda t: half(t) if t else 0.5, 0, 0.5),
        (lambda t: half(t) if t else 0.5, -1, 0.5),
        (lambda t: (1 - np.exp(-t)) / t if t else 1, 0, 1),
    ],
)
def test_a_removable_singularity_at_zero(risk, low, value):
    solution = gt.solve(G.from_risk(lambda t: [risk(t), value + 0.1], gt.Interval(low, 1)))
    assert solution.converged and solution.value == pytest.approx(value, abs=1e-6)
