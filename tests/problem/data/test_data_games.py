"""Experiments with distributions for data, or intervals for actions, as a user meets them."""

import math

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import integrate, optimize, stats

import gametheory_sd as gt
from gametheory_sd import plot
from gametheory_sd.cli import main
from tests.versions import case, needs

experiment, Interval = gt.Game.from_experiment, gt.Interval
ACTIONS = ["refuse", "treat"]
ASYMMETRIC, PEAK, UNIT_MEAN = 0.28134502, 0.1699712, 0.44959951  # PEAK is max x Φ(−x)


def normal(theta):
    return stats.norm(theta, 1)


def regret(theta):
    return [max(theta, 0), 3 * max(-theta, 0)]


def even(theta):
    return [max(theta, 0), max(-theta, 0)]


def holds(game, value, epsilon=1e-5, guarantee="proved", **how):
    solution = gt.solve(game, epsilon, **how)
    found, slack = solution.certificate, 1e-7 if guarantee == "proved" else epsilon
    assert solution.converged and found.guarantee == guarantee
    assert found.lower - slack <= value <= found.upper + slack
    return solution


@pytest.fixture(scope="module")
def treatment():
    return gt.solve(experiment(normal, regret, Interval(-6, 6), ACTIONS))


def best_threshold(family):
    """The value of even regret in a symmetric location family with a monotone likelihood ratio."""
    peak = optimize.minimize_scalar(lambda t: -t * family.cdf(-t), bounds=(0, 4), method="bounded")
    return -peak.fun


@pytest.mark.parametrize(
    ("likelihood", "value"),
    [
        case("Normal", lambda t: stats.Normal(mu=t, sigma=2), 2 * PEAK),
        (lambda t: stats.norm(scale=0.01, loc=t), PEAK / 100),
        (lambda t: stats.multivariate_normal([t], [[4]]), 2 * PEAK),
        (stats.logistic, best_threshold(stats.logistic)),
        (stats.laplace, 0.5 / math.e),
        (lambda t: stats.uniform(t - 1, 2), 1 / 8),
        case("Uniform", lambda t: stats.Uniform(a=t - 1, b=t + 1), 1 / 8),
    ],
)
def test_location_families(likelihood, value):
    holds(experiment(likelihood, even, Interval(-4, 4)), value)


@pytest.mark.parametrize(
    ("likelihood", "variance"),
    [
        case("Normal", lambda t: [stats.norm(t, 1), stats.Normal(mu=t, sigma=2)], 0.8),
        (lambda t: stats.norm([t, t], [1, 2]), 0.8),
        (lambda t: stats.multivariate_normal([t, t], [[1, 0.5], [0.5, 2]]), 0.875),
    ],
)
def test_two_normals_are_as_good_as_their_best_mean(likelihood, variance):
    solution = holds(experiment(likelihood, even, Interval(-3, 3)), PEAK * variance**0.5, 1e-3)
    assert solution.decide([[0.3, -0.3], [-0.3, 0.3]])[:, 1].tolist() == [1, 0]


def test_two_counts_are_as_good_as_their_sum():
    one = gt.solve(experiment(lambda t: stats.poisson(3 * t), "squared", Interval(0, 2)), 1e-8)
    two = experiment(lambda t: [stats.poisson(t), stats.poisson(2 * t)], "squared", Interval(0, 2))
    holds(two, one.certificate.lower)


def test_a_support_that_depends_on_theta():
    # Below 1 nothing is learnt. The prior on the two ends is least favorable.
    holds(experiment(lambda t: stats.uniform(0, t), "squared", Interval(1, 2)), (2**0.5 - 1) ** 2)


def test_finite_families_are_listed():
    solution = holds(
        experiment(lambda p: stats.multinomial(4, p), "squared", gt.Simplex(3)), 2 / 27, 1e-4
    )
    assert solution.decide((4, 0, 0)) == pytest.approx([7 / 9, 1 / 9, 1 / 9], abs=0.02)
    game = experiment(lambda p: [stats.binom(1, p), stats.binom(3, p)], "squared", Interval(0, 1))
    holds(game, 1 / 36)


@needs("Binomial")
def test_a_binomial_in_the_new_style_is_listed():
    holds(experiment(lambda p: stats.Binomial(n=4, p=p), "squared", Interval(0, 1)), 1 / 36)


def test_an_action_is_sensible_after_rare_data():
    game = experiment(normal, lambda t, a: (a - t) ** 2, *[Interval(-1, 1)] * 2)
    assert gt.solve(game, 1e-4).decide([-40, -7, 7, 40]) == pytest.approx([-1, -1, 1, 1], abs=0.01)


@pytest.mark.parametrize("loss", ["squared", lambda t, a: (a - t) ** 2])
@pytest.mark.parametrize("theta", [Interval(-1, 1), [-1.0, 1.0], [-1, 0, 1]])
def test_a_bounded_mean_in_every_form(loss, theta):
    solution = holds(experiment(normal, loss, theta, Interval(-1, 1)), UNIT_MEAN)
    assert solution.decide(0.5) == pytest.approx(math.tanh(0.5), abs=0.01)


def test_actions_that_do_not_reach_theta():
    game = experiment(normal, "squared", Interval(-2, 2), Interval(-0.1, 0.1))
    value = integrate.quad(
        lambda x: stats.norm.pdf(x - 2) * (2 - np.clip(2 * np.tanh(2 * x), -0.1, 0.1)) ** 2,
        -8, 12, points=[-0.025, 0.025],
    )[0]  # fmt: skip
    assert holds(game, value).decide(3) == pytest.approx(0.1)


def test_a_table_with_absolute_loss():
    solution = holds(experiment([[0.8, 0.2], [0.3, 0.7]], "absolute", [0, 1]), 3 / 11, 1e-7)
    assert solution.decide([0, 1]) == pytest.approx([1 / 11, 1], abs=1e-5)


def test_a_loss_that_is_not_convex_needs_a_random_action():
    # No data, and a narrow reward at either of two places: toss a coin.
    game = experiment([[1], [1]], lambda t, a: -np.exp(-50 * (a - t) ** 2), [0, 1], Interval(0, 1))
    drawn = holds(game, -0.5).decide(0)
    assert drawn.strategies == pytest.approx((0, 1), abs=1e-3)
    assert drawn.weights == pytest.approx([0.5, 0.5], abs=1e-3)


def test_the_whole_line():
    holds(experiment(normal, regret, Interval(-np.inf, np.inf)), ASYMMETRIC)
    with pytest.raises(gt.InputError, match="must be bounded"):
        experiment(normal, "squared", Interval(0, np.inf))


def test_monotone_rules():
    same = holds(experiment(normal, regret, Interval(-6, 6), ACTIONS, monotone=True), ASYMMETRIC)
    assert "treat if x > 0.411" in str(same)
    # The best rule for Cauchy data turns back, so a monotone one does worse.
    free, rising = (
        gt.solve(experiment(lambda t: stats.t(1, t), regret, Interval(-6, 6), monotone=flag), 1e-3)
        for flag in (False, True)
    )
    assert rising.certificate.guarantee == "proved"
    assert rising.certificate.lower > free.certificate.upper + 0.1
    assert np.diff(rising.decide(np.linspace(-50, 50, 2001))[:, 1]).min() >= 0
    with pytest.raises(gt.InputError, match="not monotone"):
        gt.verify(rising.game, free.rule, free.prior)


@pytest.mark.parametrize(
    ("likelihood", "loss", "lower", "words"),
    [
        (lambda t: stats.gennorm(2, t, 2**0.5), regret, "searched", "no formulas for gennorm"),
        case("Normal", lambda t: stats.Normal() + t, regret, "searched", "no formulas"),
        (lambda t: stats.norm(float(t), 1), regret, "proved", "leave out float"),
        (normal, lambda t: regret(float(t)), "proved", "the loss cannot be traced"),
    ],
)
def test_what_is_not_proved_says_so(likelihood, loss, lower, words):
    game = experiment(likelihood, loss, Interval(-2, 2))
    found = holds(game, ASYMMETRIC, 1e-4, "searched").certificate
    assert (found.lower_guarantee, found.upper_guarantee) == (lower, "searched")
    assert words in found.upper_basis
    with pytest.raises(gt.InputError, match=words):
        gt.verify(game, ([0.0], np.eye(2)), {1.0: 1}, prove=True)


def test_a_shape_that_depends_on_theta():
    found = gt.solve(experiment(stats.gamma, "squared", Interval(1, 3)), 1e-3).certificate
    assert (found.lower_guarantee, found.upper_guarantee) == ("proved", "searched")


def test_prove_false_passes_plain_numbers():
    def loss(theta, action):
        assert isinstance(theta, float) and isinstance(action, float | np.ndarray)
        return (theta - action) ** 2

    game = experiment(normal, loss, Interval(-1, 1), Interval(-1, 1))
    found = holds(game, UNIT_MEAN, 1e-3, "searched", prove=False).certificate
    assert found.lower_guarantee == found.upper_guarantee == "searched"


def test_a_likelihood_may_reuse_its_array():
    mean = np.zeros(1)

    def likelihood(theta):
        mean[0] = theta
        return stats.norm(mean)

    found = gt.bayes_risk(experiment(likelihood, "squared", Interval(-1, 1)), {-1: 0.5, 1: 0.5})
    assert found.lower == pytest.approx(UNIT_MEAN, abs=1e-5)


def test_a_change_that_is_seen_only_near_the_peak():
    bump = [1e-3]

    def loss(theta):
        return [max(theta, 0) + bump[0] * (abs(theta - 0.889) < 0.02), 3 * max(-theta, 0)]

    game, rule = experiment(normal, loss, Interval(-6, 6)), ([0.42], np.eye(2))
    assert gt.worst_case(game, rule, prove=False).theta == pytest.approx(0.889, abs=0.02)
    before, bump[0] = gt.worst_case(game, rule).upper, 2e-3
    rise = 1e-3 * stats.norm.cdf(0.42 - 0.889)
    assert gt.worst_case(game, rule).upper == pytest.approx(before + rise, abs=1e-5)


def test_actions_on_a_half_line():
    game = experiment([[1], [1]], "absolute", [-2, -1], Interval(0, np.inf))
    assert holds(game, 2).decide(0) == pytest.approx(0, abs=1e-5)


def test_an_edge_at_the_end_of_a_support():
    game = experiment(lambda t: stats.beta(2, 2, 0.1, 0.7 * t), [[0, 1], [1, 0]], [1.0, 3.0])
    assert gt.worst_case(game, ([0.1, 0.1 + 0.7], np.eye(2)[[0, 0, 1]])).guarantee == "proved"


def test_a_rule_as_a_function(treatment):
    game = treatment.game
    for rule in (lambda x: x > 0, lambda x: "treat" if x > 0 else "refuse"):
        worst = gt.worst_case(game, rule)
        assert worst.upper == pytest.approx(3 * PEAK, abs=1e-6)
        assert worst.lower_guarantee == worst.upper_guarantee == "searched"
    found = gt.verify(game, lambda x: x > 0.411417, treatment.prior)
    assert (found.lower_guarantee, found.upper_guarantee) == ("proved", "searched")
    assert found.gap < 1e-5


def test_a_rule_as_cells_is_proved(treatment):
    worst = gt.worst_case(treatment.game, ([0.0], [[1, 0], [0, 1]]))
    assert worst.guarantee == "proved" and worst.lower - 1e-6 <= 3 * PEAK <= worst.upper + 1e-6


def test_a_function_of_finitely_many_outcomes_is_proved():
    game = experiment(lambda p: stats.binom(1, p), "absolute", Interval(0, 1))
    worst = gt.worst_case(game, lambda x: 0.25 + x / 2)
    assert worst.guarantee == "proved" and worst.lower <= 0.25 <= worst.upper < 0.2501


def test_bayes_risk(treatment):
    found = gt.bayes_risk(treatment.game, {-1.0: 0.25, 1.0: 0.75})
    assert found.guarantee == "proved"
    assert found.lower <= 1.5 * stats.norm.cdf(-1) <= found.upper <= found.lower + 1e-6


@pytest.mark.parametrize("prefer", ["spread", "sparse"])
@pytest.mark.parametrize("loss", [regret, "squared", "absolute"])
def test_prefer(prefer, loss):
    game = experiment(normal, loss, Interval(-1, 1))
    preferred = gt.solve(game, 0.02, prefer=prefer)
    assert preferred.converged and preferred.certificate.guarantee == "proved"


def test_prefer_a_prior_moves_the_threshold_as_far_as_epsilon_allows(treatment):
    preferred = gt.solve(treatment.game, 0.02, prefer={0.5: 1})
    found = preferred.certificate
    assert preferred.converged and found.guarantee == "proved" and found.gap > 0.015

    def worst(cut):
        return -optimize.minimize_scalar(lambda t: 3 * t * stats.norm.cdf(t - cut), (-1, 0)).fun

    best = 0.5 * stats.norm.cdf(optimize.brentq(lambda c: worst(c) - found.upper, 0, 0.42) - 0.5)
    risk = treatment.game.cross_risks(preferred.rule.strategies, [0.5])[0, 0]
    assert best - 1e-6 <= risk <= best + 5e-4


def test_prefer_a_prior_gives_one_estimate_by_either_route():
    risks = []
    for loss in ("squared", lambda t, a: (a - t) ** 2):
        game = experiment(normal, loss, Interval(-1, 1), Interval(-1, 1))
        game.default_epsilon = 1e-4
        rule = holds(game, UNIT_MEAN, 0.02, prefer={0.0: 1}).rule
        risks.append(game.cross_risks(rule.strategies, [0.0])[0, 0])
    plain = integrate.quad(lambda x: stats.norm.pdf(x) * math.tanh(x) ** 2, -9, 9)[0]
    assert risks[0] == pytest.approx(risks[1], abs=0.005) and risks[0] < plain - 0.1


@pytest.mark.parametrize(
    "arguments",
    [
        (normal, regret, Interval(-6, 6), ACTIONS),
        (stats.poisson, "squared", Interval(0, 2)),
        (lambda t: stats.expon(scale=t), lambda t, a: (a / t - 1) ** 2, *[Interval(1, 2)] * 2),
        (lambda p: stats.binom(2, p), "absolute", Interval(0, 1)),
        (lambda t: stats.multivariate_normal([t, 0], [[1, 0.5], [0.5, 1]]), even, Interval(-2, 2)),
    ],
)
def test_saved_exported_and_drawn(arguments, tmp_path):
    solution, path = gt.solve(experiment(*arguments), 1e-3), tmp_path / "solution.json"
    solution.save(path)
    checked = CliRunner().invoke(main, ["verify", str(path)])
    assert checked.exit_code == 0, checked.output
    exact = CliRunner().invoke(main, ["verify", str(path), "--exact"])
    two_data = len(solution.rule.strategies[0].edges) > 1
    assert exact.exit_code == 2 * two_data and ("without exact" in exact.output) == two_data
    loaded, data = gt.load(path), np.ones(len(solution.rule.strategies[0].edges)).squeeze()
    assert np.array_equal(loaded.decide(data), solution.decide(data))
    assert str(loaded).splitlines()[1:] == str(solution).splitlines()[1:]
    table, frame = solution.game.rule_table(solution), solution.to_frame()
    assert (frame.mixture == "decision").sum() == table.size
    assert "tabular" in solution.to_latex()
    plot.overview(solution).clear()


def test_a_start_and_a_limit(treatment):
    assert gt.solve(treatment.game, start=treatment).converged
    rough = gt.Game.from_experiment(normal, "absolute", Interval(-1, 1))
    with pytest.warns(gt.ConvergenceWarning):
        early = gt.solve(rough, 1e-6, max_iterations=1).certificate
    assert early.lower <= gt.solve(rough).value <= early.upper


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((normal, lambda t, a: t, Interval(0, 1), ACTIONS), r"actions=gt.Interval\(low, high\)"),
        ((normal, regret, Interval(0, 1), Interval(0, 1)), r"loss\(theta, a\)"),
        ((normal, lambda t, a: [t, a], Interval(0, 1), Interval(0, 1)), "must return one number"),
        ((normal, lambda t, a: -a, Interval(0, 1), Interval(0, np.inf)), "a finite end"),
        ((normal, lambda t, a: np.inf, Interval(0, 1), Interval(0, 1)), "a = 0 is infinite"),
        ((normal, lambda t, a: 1 / t, Interval(0, 1), Interval(0, 1)), "infinite.*away from there"),
        ((normal, lambda t: [np.inf, 0], Interval(0, 1)), "is infinite"),
        ((normal, "hinge", Interval(0, 1)), "'squared', 'absolute'"),
        ((normal, "absolute", gt.Box([0, 0], [1, 1])), "one number"),
        ((normal, regret, Interval(0, 1), 3), "3 actions were given"),
        ((lambda x, t: x, regret, Interval(0, 1)), r"stats.norm\(theta, 1\)"),
        ((stats.norm(0, 1), regret, Interval(0, 1)), "function of theta"),
        ((lambda t: stats.norm, regret, Interval(0, 1)), "without its parameters"),
        ((lambda t: stats.norm.pdf(0, t), regret, Interval(0, 1)), "return a distribution"),
        ((lambda t: None, regret, Interval(0, 1)), "returned a NoneType"),
        ((lambda t: [normal(t), 0.5], regret, Interval(0, 1)), "gave a float"),
        ((lambda t: stats.norm(0, t), regret, Interval(0, 1)), "theta = 0.0 is a norm"),
        case(
            "Binomial",
            (lambda p: stats.Binomial(n=4, p=p), "absolute", Interval(0, 1)),
            "use stats.binom",
        ),
        (
            (lambda t: stats.poisson(t + np.arange(5)), regret, Interval(1, 2)),
            "sufficient statistic",
        ),
    ],
)
def test_bad_input_shows_the_form(arguments, words):
    with pytest.raises(gt.GameError, match=words):
        experiment(*arguments)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (([1, 0], np.eye(3)[:, :2]), "rise"),
        (([0], np.eye(3)), "shape"),
        (([0], [[1, 1], [0, 1]]), "sum to one"),
        (0.4, "function of the data, or a pair"),
        (lambda x: "wait", "one of the actions"),
    ],
)
def test_bad_rules(treatment, rule, words):
    with pytest.raises(gt.InputError, match=words):
        gt.verify(treatment.game, rule, treatment.prior)


def test_bad_data(treatment):
    with pytest.raises(gt.InputError, match="finite"):
        treatment.decide(np.nan)
    counts = gt.solve(experiment(stats.poisson, "squared", Interval(0, 1)), 1e-3)
    with pytest.raises(gt.InputError, match="whole number"):
        counts.decide(0.5)


def test_scipy_is_asked_for_few_distributions_of_counts():
    calls = []

    def likelihood(p):
        calls.append(p)
        return stats.binom(2, p)

    experiment(likelihood, lambda p: regret(p[1] - p[0]), gt.Box([0, 0], [1, 1]))
    assert 0 < len(calls) < 150
