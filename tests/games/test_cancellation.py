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


def normal(shift):
    return lambda t: stats.norm(shift(t), 1)


def coin(shift):
    return lambda t: [1 - shift(t), shift(t)]


def least(game, prior=(0.3, 0.7)):
    return gt.bayes_risk(game, gt.Mixture(prior), epsilon=1e-8)


def solved(game):
    return gt.solve(game, 1e-3).certificate


def regret(t):
    return [t > 0.5, t < 0.5]


THETA = gt.Interval(0.3, 0.7)
OFFSETS = {
    "location": lambda f: least(G.from_experiment(normal(f), regret, THETA)),
    "location, a value of zero": lambda f: least(
        G.from_experiment(normal(f), lambda t: np.array(regret(t)) - stats.norm.cdf(-0.2), THETA)
    ),
    "end of a support": lambda f: least(
        G.from_experiment(lambda t: stats.uniform(f(t), 0.401), regret, THETA)
    ),
    "chance": lambda f: least(G.from_experiment(coin(f), regret, THETA)),
    "count": lambda f: least(G.from_experiment(lambda t: stats.binom(25, f(t)), regret, THETA)),
    "target": lambda f: least(G.from_experiment(normal(lambda t: t), "squared", THETA, target=f)),
    "target, absolute": lambda f: least(
        G.from_experiment(coin(lambda t: t), "absolute", THETA, target=f)
    ),
    "test": lambda f: solved(G.from_test(normal(f), gt.Interval(0, 0.3), [0.7])),
    "constraint": lambda f: solved(
        G.from_experiment(
            coin(lambda t: t), lambda t: [1, 0], THETA,
            subject_to=[gt.Constraint(lambda t: [0, 1 - f(t)], high=0.2)],
        ),
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", OFFSETS)
@pytest.mark.parametrize("offset", [1e9, 1e10, 4e10])
def test_a_large_offset_leaves_the_lower_bound_true(name, offset):
    """The same function in exact arithmetic. At these offsets 0.3 is rounded up, and down."""
    moved = OFFSETS[name](lambda t: (t + offset) - offset)
    truth = OFFSETS[name](lambda t: t)
    assert truth.lower - 0.02 < moved.lower <= truth.upper
    assert "for round-off in the" in moved.lower_basis


@pytest.mark.parametrize("given", ["likelihood", "target"])
def test_a_huge_location_is_judged_by_the_spread_and_not_by_its_size(given):
    def game(offset):
        if given == "target":
            return G.from_experiment(
                coin(lambda t: t), "squared", THETA, target=lambda t: t + offset
            )
        return G.from_experiment(normal(lambda t: t + offset), regret, THETA)

    truth = least(game(0)).upper
    assert all(truth - 1e-3 < least(game(x)).lower <= truth for x in (1e9, 1e10, 4e10))


def test_a_moment_that_loses_its_digits_is_named():
    moments = [(lambda t: (t + 1e12) - 1e12, 0, 0.35)]
    game = G.from_experiment(lambda t: stats.binom(2, t), "squared", THETA, moments=moments)
    with pytest.raises(gt.InputError, match=r"moments\[0\] loses its digits"):
        gt.solve(game, 1e-7)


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
