"""The exchange method on smooth losses, against closed forms and against the bundle method."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats

import gametheory_sd as gt
from gametheory_sd.io.solutions import audit

experiment, Interval = gt.Game.from_experiment, gt.Interval


def normal(theta):
    return stats.norm(theta, 1)


def linex(theta, a):
    return np.exp(a - theta) - (a - theta) - 1


def three(theta):
    return [max(theta + 0.5, 0), max(abs(theta) - 0.5, 0), 2 * max(0.5 - theta, 0)]


def strip(k):
    theta = gt.Polytope([[1, 0], [-1, 0], [1, -1], [-1, 1]], [8, 8, k, k])
    return experiment(lambda t: normal(t[0]), lambda t: [max(t[1], 0), max(-t[1], 0)], theta)


SMOOTH = {
    "thresholds": lambda: experiment(normal, three, Interval(-4, 4)),
    "a polytope": lambda: strip(0.5),
    "actions that bind": lambda: experiment(normal, linex, Interval(-2, 2), Interval(-1, 0.5)),
    "many atoms": lambda: experiment(normal, "squared", Interval(-6, 6)),
    "counts": lambda: experiment(stats.poisson, "squared", Interval(0, 10)),
    "a finite theta": lambda: experiment(normal, "squared", [-2.0, -1.0, 0.5, 3.0]),
    "two targets": lambda: experiment(
        normal, "squared", Interval(0, 2), target=lambda t: [t, t * t]
    ),
}


@pytest.mark.parametrize("name", SMOOTH)
def test_the_bundle_method_agrees(name):
    quick, slow = gt.solve(SMOOTH[name](), 1e-5), gt.solve(SMOOTH[name](), 1e-2, "bundle")
    assert quick.converged and slow.converged and quick.certificate.guarantee == "proved"
    assert max(quick.certificate.lower, slow.certificate.lower) <= min(
        quick.certificate.upper, slow.certificate.upper
    )


def test_a_threshold_is_found_to_about_the_gap():
    def worst(threshold):
        peak = optimize.minimize_scalar(lambda t: -t * special.ndtr(threshold - t), (0.5, 1))
        return -peak.fun

    exact = optimize.brentq(lambda t: worst(t) - 3 * worst(-t), 0, 1, xtol=1e-14)
    game = experiment(normal, lambda t: [max(t, 0), 3 * max(-t, 0)], Interval(-6, 6))
    (edges,), _ = gt.solve(game).rule.strategies[0]
    assert edges == pytest.approx([exact], abs=2e-6)


def test_a_saddle_point_among_thresholds_alone_is_not_taken():
    solution = gt.solve(strip(2), 1e-4)  # the best threshold has a regret of 1.05
    assert solution.converged and solution.certificate.lower <= 1 <= solution.certificate.upper


def test_an_action_that_is_best_on_a_short_stretch_is_seen():
    losses = np.array([[0, 0.29295, 2.020518], [2.49705, 1.79955, 0]])
    game = experiment(lambda i: stats.norm(0, [1.13, 3.92][i]), losses, 2)
    weights, x = np.array([0.409085, 0.590915]), np.linspace(-40, 40, 800_001)
    costs = (stats.norm.pdf(x[:, None], 0, [1.13, 3.92]) * weights) @ losses
    found = gt.bayes_risk(game, weights, epsilon=1e-6)
    assert found.guarantee == "proved" and found.upper - found.lower <= 1e-6
    assert found.lower <= costs.min(axis=1).sum() * 1e-4 <= found.upper + 1e-9


def test_large_losses_far_up_a_tail_leave_room_for_a_proof():
    game = experiment(
        lambda t: stats.t(8, t, 0.45), lambda t, a: (a - t) ** 4, *[Interval(-1, 4.4)] * 2
    )
    solution = gt.solve(game, 1e-6)
    assert solution.converged and solution.certificate.guarantee == "proved"


def test_scipy_is_asked_to_freeze_few_distributions(monkeypatch):
    calls, kind = [], stats.distributions.rv_frozen
    freeze = kind.__init__
    monkeypatch.setattr(kind, "__init__", lambda *given: calls.append(freeze(*given)))
    solution = gt.solve(experiment(normal, "squared", Interval(-1, 1)))
    assert solution.certificate.guarantee == "proved" and 5 <= len(calls) <= 12


@pytest.mark.parametrize("n", [1, 10, 100])
@pytest.mark.parametrize("theta", [Interval(0, 1), np.linspace(0, 1, 129)], ids=["line", "list"])
def test_a_flat_risk_is_levelled(n, theta):
    solution = gt.solve(experiment(lambda p: stats.binom(n, p), "squared", theta), 1e-9)
    assert solution.converged
    assert solution.certificate.lower <= binomial_value(n) <= solution.certificate.upper + 1e-15
    middle = np.arange(n + 1)[n // 4 : n - n // 4 + 1]
    exact = (middle + np.sqrt(n) / 2) / (n + np.sqrt(n))
    assert solution.decide(middle) == pytest.approx(exact, abs=1e-3)


def binomial_value(n):
    return 1 / (4 * (1 + np.sqrt(n)) ** 2)


@pytest.mark.parametrize(("ends", "coins"), [((0, 1), 2), ((0.3, 0.3), 1)])
def test_atoms_move_in_a_box(ends, coins):
    theta = gt.Box([0, ends[0]], [1, ends[1]])
    solution = gt.solve(experiment(lambda p: stats.binom(3, p), "squared", theta), 1e-8)
    assert solution.value == pytest.approx(coins * binomial_value(3), abs=1e-8)


@pytest.mark.parametrize("points", [[0.0], np.linspace(0, 1, 5000)])
def test_any_start_will_do(points):
    game = experiment(lambda p: stats.binom(5, p), "squared", Interval(0, 1))
    solution = gt.solve(game, 1e-8, start=([0.5] * 6, gt.Mixture(list(points))))
    assert solution.value == pytest.approx(binomial_value(5), abs=1e-8)
    assert len(solution.prior) <= 7  # all that its moments need


def test_a_constant_target():
    game = experiment(normal, "squared", gt.Box([0], [1]), target=lambda t: 3.0)
    assert gt.solve(game).decide(0.0) == pytest.approx(3)


def test_the_bayes_action_is_found_beside_the_breaks_of_hubers_loss():
    def huber(theta, a):
        error = abs(a - theta)
        return np.where(error <= 0.2, error**2 / 2, 0.2 * (error - 0.1))

    thetas, weights = np.array([-0.58, -0.044, 0.2156, 0.72]), np.array([0.36, 0.08, 0.09, 0.47])
    game = experiment(normal, huber, Interval(-0.58, 0.72), Interval(-0.58, 0.72))
    found = gt.bayes_risk(game, gt.Mixture(thetas.tolist(), weights), epsilon=1e-7)
    assert found.guarantee == "proved" and found.upper - found.lower <= 1e-7


def test_estimates_that_were_saved_beside_their_chances_still_verify(tmp_path):
    game = experiment(lambda t: stats.uniform(t - 1, 2), "squared", Interval(0, 1))
    solution, path = gt.solve(game, 1e-2), tmp_path / "uniform.json"
    edges, table = solution.rule.strategies[0]
    paired = np.stack([table, np.ones(table.shape)], axis=-1)
    replace(solution, rule=gt.Mixture([(edges, paired)])).save(path)
    assert gt.load(path).decide(0.3) == solution.decide(0.3)
    assert not audit(path, None, False, {}).problems
