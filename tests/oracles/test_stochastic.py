import numpy as np
import pytest

import gametheory_sd as gt
from gametheory_sd.numerics.confidence import RunningMean
from tests.truth import assert_encloses, lp_value, spread_out

RISK = np.array([[0.2, 0.8, 0.5], [0.7, 0.3, 0.4], [0.6, 0.6, 0.7]])
VALUE = lp_value(RISK)


def noisy_game(side, noise=lambda risks, rng: 1.0 * (rng.random(3) < risks), **options):
    def oracle(weights, rng):
        if side == "statistician":
            answer = np.argmax(weights @ RISK)
            return answer, noise(RISK[:, answer], rng)
        answer = np.argmin(RISK @ weights)
        return answer, noise(RISK[answer], rng)

    listed = {"rules" if side == "statistician" else "theta": 3}
    return gt.Game.from_oracle(
        oracle, stochastic=True, **{"risk_range": (0, 1), **listed, **options}
    )


def simulated_game(risk):
    def simulate(column, rng, draws):
        return rng.random((draws, len(risk))) < risk[:, column]

    return gt.Game.from_simulation(simulate, range(risk.shape[1]), len(risk), (0, 1), True)


def holds(solution, risk):
    rule, prior = spread_out(solution.rule, len(risk)), spread_out(solution.prior, risk.shape[1])
    certificate = solution.certificate
    return certificate.lower <= (risk @ prior).min() and (rule @ risk).max() <= certificate.upper


def test_the_confidence_sequence_holds_at_all_times_where_a_fixed_interval_fails():
    rng, runs = np.random.default_rng(0), 1000
    means, missed, naive = RunningMean((0, 1), runs), *np.zeros((2, runs), dtype=bool)
    for _ in range(300):
        means.add(1.0 * (rng.random((10, runs)) < 0.3))
        missed |= means.mean + means.margin(0.1) < 0.3
        naive |= means.mean + 1.28 * np.sqrt(0.21 / means.count) < 0.3
    assert missed.mean() <= 0.1 < 0.3 < naive.mean()
    assert means.margin(0.1).max() < 4 * np.sqrt(0.21 / means.count)


@pytest.mark.parametrize("side", ["statistician", "nature"])
@pytest.mark.parametrize("method", ["auto", "hedge"])
def test_coverage_of_a_stochastic_oracle(side, method):
    solutions = [
        gt.solve(noisy_game(side), 0.25, method, seed=s, confidence=0.9) for s in range(30)
    ]
    assert all(solution.converged for solution in solutions)
    assert {(s.certificate.guarantee, s.certificate.confidence) for s in solutions} == {
        ("probabilistic", 0.9)
    }
    assert sum(holds(solution, RISK) for solution in solutions) >= 27


def test_less_noise_needs_fewer_draws():
    quiet = noisy_game("statistician", lambda risks, rng: risks + rng.uniform(-0.01, 0.01, 3))
    loud = gt.solve(noisy_game("statistician"), 0.05, seed=0)
    assert gt.solve(quiet, 0.05, seed=0).iterations < loud.iterations / 2


@pytest.mark.parametrize("build", [lambda: noisy_game("nature"), lambda: simulated_game(RISK)])
def test_seeds(build):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, other = gt.solve(build(), 0.2), gt.solve(build(), 0.2)
    again = gt.solve(build(), 0.2, seed=first.settings["seed"])
    assert (again.certificate, again.rule) == (first.certificate, first.rule)
    assert other.settings["seed"] != first.settings["seed"]
    assert np.array_equal(before, np.random.get_state()[1])  # noqa: NPY002


@pytest.mark.parametrize("build", [lambda: noisy_game("nature"), lambda: simulated_game(RISK)])
def test_resuming_keeps_the_draws(build):
    game = build()
    rough = gt.solve(game, 0.06, seed=0)
    resumed, afresh = gt.solve(game, 0.05, seed=0, start=rough), gt.solve(game, 0.05, seed=0)
    assert resumed.converged
    assert holds(resumed, RISK)
    assert resumed.iterations < afresh.iterations / 2
    with pytest.warns(UserWarning, match="afresh"):
        assert gt.solve(build(), 0.05, seed=0, start=rough).certificate == afresh.certificate


def test_the_maximum_of_many_noisy_means_is_allowed_for():
    flat = np.full((2, 60), 0.5)
    solutions = [gt.solve(simulated_game(flat), 0.2, seed=seed) for seed in range(20)]
    assert all(solution.converged for solution in solutions)
    assert sum(holds(solution, flat) for solution in solutions) >= 19


def test_draws_go_where_they_matter():
    risk, draws = np.column_stack([RISK, np.full((3, 20), 0.1)]), np.zeros(23)

    def simulate(column, rng):
        draws[column] += 1
        return rng.random(3) < risk[:, column]

    solution = gt.solve(gt.Game.from_simulation(simulate, range(23), 3, (0, 1)), 0.05, seed=1)
    assert solution.converged
    assert_encloses(solution, VALUE)
    assert draws[3:].max() < draws[:2].min() / 20


def test_verify_draws_afresh():
    pair = [0.4, 0.6, 0], gt.Mixture([0, 1])
    for game in (simulated_game(RISK), noisy_game("statistician", risks=lambda j: RISK[:, j])):
        certificate = gt.verify(game, *pair, epsilon=0.05, seed=0)
        assert certificate.guarantee == "probabilistic"
        assert certificate.gap < 0.06
        assert_encloses(certificate, VALUE)
    with pytest.raises(ValueError, match="cannot be recomputed"):
        gt.verify(noisy_game("statistician"), *pair)


def test_a_range_is_needed_and_checked():
    with pytest.raises(ValueError, match="risk_range"):
        noisy_game("nature", risk_range=None)
    with pytest.raises(gt.OracleError, match="outside"):
        gt.solve(noisy_game("nature", risk_range=(0, 0.5)), seed=0)
    with pytest.raises(gt.OracleError, match="theta = 'a' is outside"):
        gt.solve(gt.Game.from_simulation(lambda theta, rng: [2], ["a"], 1, (0, 1)))
