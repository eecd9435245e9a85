"""Losses that jump with the action."""

import numpy as np
import pytest
from scipy import optimize, stats

import gametheory_sd as gt
from gametheory_sd.problem.cells.windows import Windows

experiment, Z = gt.Game.from_experiment, stats.norm


def normal(theta):
    return stats.norm(theta, 1)


def missed(half):
    return lambda theta, a: abs(a - theta) > half


def three_points(half):
    """The least worst chance of confusing three normal means that are two half-widths apart."""
    cut = optimize.brentq(lambda t: 2 * Z.sf(t) - Z.cdf(t - 2 * half), 0, 9)
    return 2 * Z.sf(cut)


def holds(solution, value, guarantee="proved"):
    found = solution.certificate
    assert solution.converged and found.guarantee == guarantee
    assert found.lower - 1e-9 <= value <= found.upper + 1e-9


@pytest.mark.parametrize(
    ("loss", "prove"),
    [
        (lambda theta, a: a != theta, None),
        (lambda theta, a: a != theta, False),
        (lambda theta, a: a != theta / 8, None),
        (missed(1e-5), None),
    ],
)
def test_guessing_a_point_exactly_is_a_choice_among_the_points(loss, prove):
    means = [-0.75, 0.25, 1.25]
    solution = gt.solve(experiment(normal, loss, means, gt.Interval(-1, 1.7)), 1e-3, prove=prove)
    assert solution.converged and solution.value == pytest.approx(three_points(0.5), abs=1e-3)
    assert prove is False or solution.certificate.guarantee == "proved"


def test_no_point_of_a_continuum_can_be_guessed():
    line = gt.Interval(-1, 1)
    solution = gt.solve(experiment(normal, lambda theta, a: a != theta, line, line), 0.2)
    holds(solution, 1)


@pytest.mark.parametrize(
    ("data", "loss", "bound", "half"),
    [
        (normal, missed(1), 3, 1),  # three windows cover theta with nothing to spare
        (normal, missed(0.7), 2, 0.7),
        (lambda theta: normal(-theta), missed(0.7), 2, 0.7),
        (normal, lambda theta, a: 1 - (abs(a + theta) < 0.7), 2, 0.7),
    ],
)
def test_an_interval_of_fixed_length_for_a_normal_mean(data, loss, bound, half):
    line = gt.Interval(-bound, bound)
    holds(gt.solve(experiment(data, loss, line, line), 1e-3), three_points(half))


def test_a_loss_with_other_jumps_has_true_bounds():
    # The rule that clips x to ±1 misses by over one with chance Φ(−1), and never by over three.
    def loss(theta, a):
        return 1.0 * (abs(a - theta) > 1) + (abs(a - theta) > 3)

    game = experiment(normal, loss, *[gt.Interval(-2, 2)] * 2)
    with pytest.warns(gt.ConvergenceWarning):
        found = gt.solve(game, 1e-3, max_iterations=1).certificate
    assert found.guarantee == "proved" and found.lower <= Z.cdf(-1) <= found.upper


def test_an_interval_for_a_chance_is_drawn_at_random(tmp_path):
    # From one trial, the points p and p + 0.6 are confused at best with chance 0.4/1.4 or less.
    unit = gt.Interval(0, 1)
    game = experiment(lambda p: stats.binom(1, p), missed(0.3), unit, unit)
    solution = gt.solve(game, 1e-3)
    holds(solution, 0.4 / 1.4)
    solution.save(tmp_path / "interval.json")
    again = gt.load(tmp_path / "interval.json")
    assert gt.verify(again.game, again.rule, again.prior, epsilon=1e-3).gap < 2e-3


@pytest.mark.parametrize("seed", range(8))
def test_the_upper_bound_between_jumps_holds_for_any_monotone_rule(seed):
    rng, way = np.random.default_rng(seed), 1 - seed // 4 * 2
    data = [normal, stats.poisson, lambda t: stats.binom(4, t / 3), lambda t: stats.uniform(0, t)]
    line = gt.Interval(0.5, 2.5)

    def loss(theta, a):
        return theta * (a < theta - 0.4) + 2 * (a > theta + 0.3)

    game = experiment(data[seed % 4], loss, line, line)
    actions = np.sort(rng.uniform(0.5, 2.5, 12))[::way].reshape(4, 3)
    rule = [0.6, 1.0, 2.0], np.stack([actions, rng.dirichlet(np.ones(3), 4)], axis=-1)
    found = gt.worst_case(game, rule, epsilon=1e-5)
    assert "between the jumps" in str(found)
    thetas = np.concatenate(
        [np.linspace(0.5, 2.5, 999), (actions + 0.4 + 1e-9).ravel(), (actions - 0.3 - 1e-9).ravel()]
    )
    thetas = thetas.clip(0.5, 2.5)[:, None]
    masses = np.diff(data[seed % 4](thetas).cdf(rule[0]), prepend=0, append=1)
    risks = (masses * (loss(thetas[..., None], actions) * rule[1][..., 1]).sum(axis=2)).sum(axis=1)
    assert risks.max() <= found.upper < risks.max() + 1e-4
    # With no piece cut, each term of the Taylor models counts.
    windows, steps = Windows.of(game._experiment), game._experiment.checked(rule)
    uncut = windows.worst(steps, np.inf)[1]
    assert risks.max() <= uncut < risks.max() + 0.1
    game._experiment.data.distortion = 0.01
    assert windows.worst(steps, np.inf)[1] > uncut + 0.004
