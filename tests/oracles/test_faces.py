"""Functions that are not finite on a face of Θ."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import gametheory_sd as gt
from gametheory_sd.errors import InputError, OracleError, UnboundedRiskError

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

UNIT = gt.Interval(0, 1)
GUESSES = np.linspace(0.05, 0.95, 19)


def binomial(n):
    return lambda p: stats.binom.pmf(np.arange(n + 1), n, p)


def standardised(n, estimates, **options):
    def loss(p):
        return (estimates - p) ** 2 / (p * (1 - p))

    return gt.Game.from_experiment(binomial(n), loss, UNIT, **options)


def divergence(p):
    return p * np.log(p / GUESSES) + (1 - p) * np.log((1 - p) / (1 - GUESSES))


def assert_proved(solution, truth):
    certificate = solution.certificate
    assert solution.converged and certificate.guarantee == "proved"
    assert certificate.lower <= truth <= certificate.upper
    assert certificate.gap < 2e-5
    assert "left out" in certificate.upper_basis


def test_the_sample_mean_is_minimax_for_standardised_loss():
    game = standardised(5, np.linspace(0, 1, 6))
    solution = gt.solve(game)
    assert_proved(solution, 1 / 5)
    assert all(0 < p < 1 for p in solution.prior.strategies)
    assert np.allclose(solution.rule.strategies[0], np.eye(6), atol=1e-3)
    with pytest.raises(InputError, match="left out"):
        gt.verify(game, solution.rule, gt.Mixture([0.0]))


def test_a_random_rule_agrees_with_a_linear_programme():
    n, estimates = 3, np.linspace(0, 1, 5)
    p = np.linspace(1e-7, 1 - 1e-7, 2001)[:, None, None]
    costs = stats.binom.pmf(np.arange(n + 1)[:, None], n, p) * (estimates - p) ** 2 / (p * (1 - p))
    costs[:, 0, 1:] = costs[:, n, :-1] = 1e4  # which the bounds rule out
    allowed = (costs[0] != 1e4).ravel()
    truth = optimize.linprog(
        np.append(np.zeros(allowed.size), 1),
        np.column_stack([costs.reshape(len(p), -1), -np.ones(len(p))]),
        np.zeros(len(p)),
        np.column_stack([np.kron(np.eye(n + 1), np.ones(5)), np.zeros(n + 1)]),
        np.ones(n + 1),
        [*((0, 1.0 * x) for x in allowed), (None, None)],
    ).fun
    solution = gt.solve(standardised(n, estimates))
    assert_proved(solution, solution.value)
    assert solution.value == pytest.approx(truth, abs=1e-5)


@pytest.mark.parametrize("log", [np.log, math.log])
def test_logarithmic_loss(log):
    game = gt.Game.from_experiment(binomial(5), lambda p: [-log(p), -log(1 - p)], UNIT)
    assert_proved(gt.solve(game), math.log(2))


def test_an_unguarded_divergence():
    solution = gt.solve(gt.Game.from_risk(divergence, UNIT))
    assert_proved(solution, math.log(2))
    assert solution.certificate.upper_basis.endswith("theta = 0, theta = 1")


def test_a_target_that_is_nan_at_the_edge_agrees_with_its_guarded_form():
    raw, guarded = (
        gt.solve(gt.Game.from_experiment(binomial(2), "squared", UNIT, target=target))
        for target in (lambda p: -p * math.log(p), special.entr)
    )
    assert_proved(raw, raw.value)
    assert raw.value == pytest.approx(guarded.value, abs=1e-7)


@pytest.mark.parametrize(
    ("risk", "theta", "truth"),
    [
        (lambda t: [-t[0] * np.log(t[0]) + t[1]], gt.Box([0, 0], [1, 1]), 1 + 1 / math.e),
        (lambda t: [-t * np.log(t)], gt.Interval(0, np.inf), 1 / math.e),
        (lambda t: [(t - 3) * math.log(3 - t)], gt.Interval(2, 3), 1 / math.e),
    ],
)
def test_other_faces(risk, theta, truth):
    assert_proved(gt.solve(gt.Game.from_risk(risk, theta), 1e-6), truth)


@pytest.mark.parametrize("place", [1e-13, 1e-30, 1e-200])
@pytest.mark.parametrize("experiment", [False, True])
def test_a_peak_between_the_face_and_the_search_is_not_proved_away(place, experiment):
    def risk(p):
        return [p * np.log(p) + np.exp(-100 * np.minimum(abs(p / place - 1), 10) ** 2)]

    if experiment:
        game = gt.Game.from_experiment(binomial(1), risk, UNIT)
    else:
        game = gt.Game.from_risk(risk, UNIT)
    certificate = gt.solve(game).certificate
    assert certificate.upper > 0.999 or certificate.upper_guarantee == "searched"


def test_round_off_beside_a_face_does_not_lift_the_lower_bound():
    game = gt.Game.from_risk(lambda p: [(1 - (1 - p / 3) ** 5) / p], UNIT)
    certificate = gt.solve(game).certificate
    assert 5 / 3 - 1e-4 < certificate.lower <= 5 / 3


@pytest.mark.parametrize(
    "build",
    [
        lambda: standardised(5, GUESSES),
        lambda: gt.Game.from_risk(lambda p: [-math.log(p), 1 / (1 - p)], UNIT),
        lambda: gt.Game.from_experiment(binomial(5), "squared", UNIT, target=special.logit),
    ],
)
def test_an_infinite_minimax_risk_is_an_error(build):
    with pytest.raises(UnboundedRiskError, match="minimax risk is infinite"):
        gt.solve(build())


def test_a_rule_with_dust_on_a_ruinous_action_has_no_bound():
    game = standardised(2, np.linspace(0, 1, 3))
    with pytest.raises(UnboundedRiskError, match="rule's risk"):
        gt.verify(game, np.eye(3) * (1 - 3e-9) + 1e-9, gt.Mixture([0.5]))
    certificate = gt.verify(game, np.eye(3) + 1e-40, gt.Mixture([0.5]))
    assert certificate.upper_guarantee == "searched"


@pytest.mark.parametrize(
    ("risk", "options", "message"),
    [
        (lambda p: [1 / p, 2], {}, "entry 0 seems to have no bound"),
        (lambda p: [2, -1 / p], {}, "entry 1 seems to have no bound"),
        (lambda p: special.rel_entr(p, [0, 0.5]), {}, "theta = 0.5 is infinite"),
        (lambda p: [p * np.log(p * (abs(p - 0.25) - 0.04))], {}, r"theta = 0\.2\d* is NaN"),
        (divergence, {"curvature": 1}, "theta = 0.0 is NaN"),
        (divergence, {"moments": [(lambda p: p, 0.2, 0.4)]}, "is NaN"),
    ],
)
def test_what_is_still_refused(risk, options, message):
    with pytest.raises((InputError, OracleError), match=message):
        gt.solve(gt.Game.from_risk(risk, UNIT, **options))


def barred_at(edge):
    return lambda t: [np.inf if t == edge else 0.1 * t, 0.5 + 0 * t]


BARRED = {
    "low": (barred_at(0), UNIT, False),
    "high": (barred_at(1), UNIT, False),
    "half line": (lambda t: [math.inf if t == 0 else 0.1, 0.5], gt.Interval(0, np.inf), False),
    "steep": (lambda t: [np.inf if t == 0 else 0.2 - 0.1 * t**0.05, 0.5], UNIT, False),
    "vectorized": (
        lambda t: np.column_stack([np.where(t > 0, 0.1 * t, np.inf), 0.5 + 0 * t]), UNIT, True,
    ),
    "face": (lambda t: [np.inf if t[1] == 1 else 0.1, t[0] / 2], gt.Box([0, 0], [1, 1]), False),
    "corner": (lambda t: [0.1 if t.sum() > 0 else np.inf, t[0] / 2], gt.Box([0, 0], [1, 1]), False),
    "beside a NaN": (lambda t: [np.inf if t == 0 else 0.1, 0.5 + t * np.log(t)], UNIT, False),
}  # fmt: skip


@pytest.mark.parametrize("kind", BARRED)
def test_an_infinite_risk_on_a_face_rules_a_rule_out(kind):
    risk, theta, vectorized = BARRED[kind]
    solution = gt.solve(gt.Game.from_risk(risk, theta, ["bold", "safe"], vectorized=vectorized))
    found = solution.certificate
    assert solution.converged and found.guarantee == "proved"
    assert found.lower <= 0.5 <= found.upper < found.lower + 1e-5
    assert dict(solution.rule) == {"safe": 1}
    assert "ruled out by an infinite risk: 'bold'" in str(solution)


def test_a_rule_that_is_ruled_out_has_no_finite_worst_case():
    with pytest.raises(InputError):
        gt.worst_case(gt.Game.from_risk(barred_at(0), UNIT), {0: 1})
    with pytest.raises(UnboundedRiskError, match="minimax risk is infinite"):
        gt.Game.from_risk(lambda t: [np.inf if t == 0 else 1, np.inf if t == 1 else 1], UNIT)


@pytest.mark.parametrize("likelihood", [binomial(2), lambda p: stats.binom(2, p)])
def test_an_infinite_loss_on_a_face_is_refused(likelihood):
    with pytest.raises(InputError, match=r"entry 0 of the loss is infinite at theta = 0\.0"):
        gt.solve(gt.Game.from_experiment(likelihood, barred_at(0), UNIT))


def test_what_needs_a_bounded_loss():
    with pytest.raises(InputError, match="needs a bounded loss"):
        standardised(1, np.array([0.0, 1.0]), monotone=True)
    with pytest.raises(InputError, match="needs a bounded loss"):
        gt.solve(standardised(1, np.array([0.0, 1.0])), prefer=gt.Mixture([0.3]))


def test_a_constant_is_not_applied_to_less_than_theta():
    with pytest.raises(InputError, match=r"theta = 0\.0"):
        standardised(2, np.linspace(0, 1, 3), curvature=1)
    game = standardised(2, np.linspace(0, 1, 3))
    with pytest.raises(InputError, match="finite on the edge"):
        gt.Game.from_risk(divergence, game.domain, curvature=1)


def test_a_file_does_not_state_a_problem_whose_faces_are_left_out(tmp_path):
    solution = gt.solve(gt.Game.from_risk(divergence, UNIT))
    solution.save(tmp_path / "solution.json")
    loaded = gt.load(tmp_path / "solution.json")
    assert loaded.statement is None
    game = gt.Game.from_risk(divergence, UNIT)
    certificate = gt.verify(game, loaded.rule, loaded.prior)
    assert certificate.guarantee == "proved" and certificate.gap < 1e-5
    with pytest.raises(InputError, match="finite on the edge"):
        gt.verify(game, loaded.rule, loaded.prior, exact=True)
