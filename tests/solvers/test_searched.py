"""A "searched" interval holds the value, whether the run converges or is stopped."""

import numpy as np
import pytest
from scipy import optimize, stats

import gametheory_sd as gt

REGRET = 0.1699712  # of treating on the sign of one standard normal


def cauchy(location=0, scale=1):
    """Return the Cauchy distribution, as a member of a family for which we have no formulas."""
    return stats.skewcauchy(0, location, scale)


def assert_holds(solution, value, error=1e-9):
    assert solution.certificate.lower - error <= value <= solution.certificate.upper + error


def least_error(null, alternative, level):
    """The Neyman-Pearson lemma, on many cells."""
    edges = np.union1d(*(x.ppf(np.linspace(0, 1, 100_001)) for x in (null, alternative)))
    first, second = (np.diff(x.cdf(edges)) for x in (null, alternative))
    order = np.argsort(-second / first.clip(1e-300))
    return 1 - np.interp(level, *(np.append(0, x[order].cumsum()) for x in (first, second)))


@pytest.mark.parametrize(
    ("family", "null", "alternative", "level"),
    [
        (cauchy, 0, 1.5, 0.03),
        (cauchy, 0, 4, 0.001),
        (stats.levy, 0, 1.5, 0.03),
        (lambda t: stats.dweibull(2, t), 0, 1, 0.03),
        (lambda h: stats.laplace() if h else stats.norm(), 0, 1, 0.05),
    ],
)
def test_a_likelihood_ratio_that_peaks_inside_a_cell(family, null, alternative, level):
    solution = gt.solve(gt.Game.from_test(family, [null], [alternative], level))
    assert solution.converged
    assert_holds(solution, least_error(family(null), family(alternative), level), 1e-8)


def test_a_composite_null_with_heavy_tails():
    game = gt.Game.from_test(cauchy, gt.Interval(-1, 0), 1.5, level=0.03)
    solution = gt.solve(game)
    assert solution.converged
    assert_holds(solution, 1 - 0.118694, 5e-7)
    assert game.power(solution.rule, np.linspace(-1, 0, 201)).max() <= 0.03


def test_a_choice_that_is_best_only_inside_a_cell():
    """The losses make the critical value of that test the ratio at which the choice changes."""
    null, alternative, cost = cauchy(), cauchy(1.5), 3.95
    game = gt.Game.from_experiment(cauchy, [[0, cost], [1, 0]], [0, 1.5])
    peak = (1.5 + np.hypot(1.5, 2)) / 2
    ends = [
        optimize.brentq(lambda x: alternative.pdf(x) - cost * null.pdf(x), peak, far)
        for far in (0, 10)
    ]
    truth = (1 + cost * np.diff(null.cdf(ends))[0] - np.diff(alternative.cdf(ends))[0]) / 2
    found = gt.bayes_risk(game, [0.5, 0.5], epsilon=1e-6)
    assert found.lower <= truth <= found.upper + 1e-12 < 0.5


@pytest.mark.parametrize(("width", "error"), [(0.1, 0.01), (0.002, 4)])
def test_an_action_that_is_best_on_a_short_stretch(width, error):
    def regret(theta):
        gain = max(width - abs(theta - 3.373), -width)
        return [max(gain, 0), max(-gain, 0)]

    game = gt.Game.from_experiment(lambda t: stats.norm(t, error), regret, gt.Interval(-10, 10))
    solution = gt.solve(game, prove=False)
    assert solution.converged
    assert_holds(solution, REGRET * error if error < width else width / 2, 1e-8)


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(
    "risk",
    [
        lambda t: [(1 - np.cos(t)) / t**2, 0.6],
        lambda t: [(1 - np.cos(t)) / t**2 if t else 0.5, 0.6],
    ],
)
def test_new_values_of_theta_keep_out_of_the_noise_near_zero(risk):
    solution = gt.solve(gt.Game.from_risk(risk, gt.Interval(0, 1)), 1e-6, prove=False)
    assert solution.converged
    assert_holds(solution, 0.5)


def test_a_stopped_run_bounds_the_risk_of_its_rule():
    game = gt.Game.from_experiment(
        lambda m: stats.uniform(m - 0.5, 1), "absolute", gt.Interval(0, 8)
    )
    with pytest.warns(gt.ConvergenceWarning):
        solution = gt.solve(game, 1e-6, time_limit=1e-3)
    noise = np.linspace(-0.5, 0.5, 401)
    risk = max(np.abs(solution.decide(m + noise) - m).mean() for m in np.linspace(0, 8, 201))
    assert risk <= solution.certificate.upper + 1e-2 <= 8.1


def interrupt_at(iteration):
    def progress(step):
        if step.iteration >= iteration:
            raise KeyboardInterrupt

    return progress


def test_an_interrupted_search_is_no_bound():
    guesses = np.linspace(0, 1, 30)
    game = gt.Game.from_risk(lambda t: np.sin(40 * (guesses - t)) ** 2, gt.Interval(0, 1))
    with pytest.raises(KeyboardInterrupt) as caught:
        gt.solve(game, 1e-9, "hedge", progress=interrupt_at(2))
    solution = caught.value.solution
    assert solution.certificate.upper == np.inf and 0.4 < solution.value < 0.6
    assert "the work ended before a proof" in solution.certificate.upper_basis


def test_an_interrupted_test_keeps_its_level():
    game = gt.Game.from_test(lambda t: cauchy(t, 0.05), gt.Interval(-2, 0), 1)
    with pytest.raises(KeyboardInterrupt) as caught:
        gt.solve(game, progress=interrupt_at(2))
    solution = caught.value.solution
    assert game.power(solution.rule, np.linspace(-2, 0, 401)).max() <= 0.05
    assert 1 - game.power(solution.rule, [1])[0] <= solution.certificate.upper


def test_a_time_limit_leaves_a_pair_that_was_searched_in_full(monkeypatch):
    now, guesses = [0.0], np.linspace(0, 1, 4)
    monkeypatch.setattr("time.monotonic", lambda: now[0])

    def progress(step):  # the time runs out all at once, in the tenth iteration
        now[0] = 1000.0 if step.iteration >= 10 else 4.0 * step.iteration

    game = gt.Game.from_risk(lambda t: (guesses - t) ** 2, gt.Interval(0, 1))
    with pytest.warns(gt.ConvergenceWarning):
        solution = gt.solve(game, 1e-9, "hedge", time_limit=100, progress=progress, prove=False)
    assert_holds(solution, 5 / 18)
    assert solution.certificate.upper < 0.5
