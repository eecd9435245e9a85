"""Each term of the checker's bounds, on a problem whose value is known and in which it matters."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx, fmpq
from scipy import integrate, stats

import gametheory_sd as gt
from gametheory_sd import Interval, Mixture
from gametheory_sd.checker import lower, sets
from gametheory_sd.checker.data import Experiment, _nonnegative, laws
from gametheory_sd.checker.formulas import fraction, variable
from gametheory_sd.checker.maximum import cell_of
from gametheory_sd.checker.problem import Theta
from gametheory_sd.checker.reader import read
from gametheory_sd.checker.upper import Risks
from tests.checker.examples import LINE, UNIT, graph, written
from tests.checker.files import assert_confirmed, assert_refused, claiming, saved, verdict

SQUARE, ALL = gt.Box([0, 0], [1, 1]), Interval(-np.inf, np.inf)
NO_DATA = graph(lambda t: [1])
NORMAL = ("norm",), None, graph(lambda t: [t, 1])
UNIFORM = ("uniform",), None, graph(lambda t: [t, 1])


@pytest.fixture(autouse=True)
def precision():
    before, (ctx.prec, ctx.cap) = (ctx.prec, ctx.cap), (128, 32)
    yield
    ctx.prec, ctx.cap = before


def problem_of(document):
    return read(json.loads(json.dumps(document)))


def assert_lower_bound_is(document, value, step=1e-9):
    assert_confirmed(claiming(document, lower=value - step))
    assert_refused(claiming(document, lower=value + step), "under the lower bound")


def assert_upper_bound_is(document, value, step=1e-9):
    assert_confirmed(claiming(document, upper=value + step))
    assert_refused(claiming(document, upper=value - step), "the upper bound")


def risk_game(risk, prior, theta=UNIT, **given):
    return written("from_risk", 0, prior, risk=graph(risk), theta=theta, **given)


def experiment(likelihood, loss, rule, prior, theta=UNIT, **given):
    return written(
        "from_experiment", rule, prior, likelihood=likelihood, loss=loss, theta=theta, **given
    )


def test_the_verdict_gives_the_bounds_that_were_proved():
    document = risk_game(lambda t: [t / 3], Mixture([1]))
    code, words = verdict(claiming(document, *[1 / 3] * 2))
    low, high = (Fraction(x.rstrip(".")) for x in words.split() if x[0].isdigit())
    assert code == 0 and low < Fraction(1, 3) < high < low + Fraction(1, 10**14)
    assert_lower_bound_is(document, 1 / 3, 1e-14)
    assert_upper_bound_is(document, 1 / 3, 1e-14)


def test_a_risk_error_widens_both_bounds():
    document = risk_game(lambda t: [t], Mixture([1]), risk_error=0.01)
    assert_lower_bound_is(document, 0.99)
    assert_upper_bound_is(document, 1.01)


def test_weights_stand_for_their_shares():
    (document := risk_game(lambda t: [t], Mixture([1])))["rule"]["weights"] = [1 - 5e-10]
    assert_upper_bound_is(document, 1, 1e-12)


def test_chances_stand_for_their_shares():
    loss = graph(lambda t: [t[0] + t[1] ** 2], SQUARE)
    likelihood = graph(lambda t: [1 + 5e-7 * t])
    document = experiment(likelihood, loss, np.zeros(1), Mixture([1]), actions=UNIT)
    assert_lower_bound_is(document, 1)
    assert_upper_bound_is(document, 1)


def test_a_given_prior_counts_and_not_the_saved_one():
    document = risk_game(lambda t: [t], Mixture([1]), Mixture([0, 1], [0.75, 0.25]))
    assert_lower_bound_is(document, 0.25)
    assert_upper_bound_is(document, 0.25)


def test_a_constraint_costs_its_multiplier_times_its_limit():
    prior = Mixture([0.5, ("subject_to[0].high", 0.5)], [0.25, 0.75])
    limit = graph(lambda t: [0, 1]), None, 0.25, None
    rule = np.array([[0.75, 0.25]])
    document = experiment(NO_DATA, graph(lambda t: [3, 0]), rule, prior, subject_to=(limit,))
    assert_lower_bound_is(document, 2.25)


def test_the_multiplier_of_a_test_is_that_of_neyman_and_pearson():
    given = {"null": (0.25,), "alternative": (0.75,), "level": 0.125}
    rule, likelihood = np.array([[1, 0], [0.5, 0.5]]), graph(lambda p: [1 - p, p])
    document = written("from_test", rule, Mixture([0.25, 0.75]), likelihood=likelihood, **given)
    assert_lower_bound_is(document, 0.625)


def test_monotone_rules_cost_what_the_best_staircase_does():
    rng, outcomes = np.random.default_rng(0), tuple(np.ndindex(3, 3))
    rules = (np.arange(512)[:, None] >> np.arange(9) & 1).reshape(-1, 3, 3)
    rising = (np.diff(rules, axis=1) <= 0).all((1, 2)) & (np.diff(rules, axis=2) >= 0).all((1, 2))
    for first, second in rng.dirichlet(np.ones(9), (8, 2)):
        document = experiment(
            graph(lambda t, a=first, b=second: (1 - t) * a + t * b), graph(lambda t: [t, 1 - t]),
            np.full((9, 2), 0.5), Mixture([0, 1]), outcomes=outcomes, monotone=(-1, 1),
        )  # fmt: skip
        risks = (1 + rules[rising].reshape(-1, 9) @ (first - second)) / 2
        assert_lower_bound_is(document, risks.min())


def test_a_prior_that_just_misses_a_moment_gains_nothing_by_that():
    """The risk is the mean, or less it; and exp θ is known only as a ball."""
    for g, limit, share in (lambda t: t, 0.5, 0.5), (np.exp, 2.0, 1 / (math.e - 1)):
        for way in 1, -1:
            prior = Mixture([0, 1], [1 - share - way * 1e-6, share + way * 1e-6])
            moments = ((graph(g), limit, limit),)
            document = risk_game(lambda t, way=way: [way * t + 2], prior, (0, 1), moments=moments)
            assert_confirmed(claiming(document, lower=way * share + 2 - 1e-4))
            assert_refused(claiming(document, lower=way * share + 2 + 1e-9), "the lower bound")
            assert_upper_bound_is(document, way * share + 2)


def test_a_moment_holds_as_a_double_and_as_a_decimal():
    """The double 0.1 is above the decimal, by enough to show in so steep a risk."""
    moments = ((graph(lambda t: t), -math.inf, 0.1),)
    document = risk_game(lambda t: [1e18 * (t - 0.1)], Mixture([0.1]), (0, 0.1), moments=moments)
    assert_upper_bound_is(document, 0, 1.0)


def test_multipliers_stay_moderate_when_round_off_leaves_the_atoms_short_of_a_mean():
    guesses = np.linspace(0, 1, 7)
    moments = [(lambda t: t, 0.31, 0.31), (lambda t: (t - 0.31) ** 2, None, 0.1**2)]
    game = gt.Game.from_risk(lambda t: abs(t - guesses) ** 1.5, Interval(0.1, 0.9), moments=moments)
    assert_confirmed(saved(gt.solve(game, 1e-3)))


def coarse_lower_bound(document, loss):
    problem = problem_of(document)
    return lower._Lagrangian(problem, *lower._atoms(problem), 1.0).bound(loss)[0]


@pytest.mark.parametrize("likelihood", [NORMAL, UNIFORM, (("expon",), None, UNIFORM[2])])
def test_mass_that_is_left_out_is_charged_at_the_least_loss(likelihood):
    """Each risk is one number, whatever the data."""
    listed, pair = ((np.zeros(0),), np.ones((1, 1))), ((np.zeros(0),), np.zeros(1))
    for level in -1, 1:
        losses = graph(lambda t, x=level: [x]), graph(lambda t, x=level: [x + t[1] ** 2], SQUARE)
        for rule, loss, actions in zip((listed, pair), losses, (1, UNIT), strict=True):
            document = experiment(likelihood, loss, rule, Mixture([0, 1]), actions=actions)
            assert level - 0.01 < coarse_lower_bound(document, 0.1) < level + 1e-15


def test_a_minorant_that_is_cut_off_at_zero_stays_below():
    values, places = [2, 3, -1, 2, 4, 1], np.linspace(0, 5, 101)
    cut = np.interp(places, range(6), list(map(float, _nonnegative(list(map(arb, values))))))
    assert cut.min() == 0 < cut.max() and (cut <= np.interp(places, range(6), values).clip(0)).all()


@pytest.mark.parametrize("loss", [0.3, 1e-2, 1e-4])
def test_the_knots_have_masses_that_sum_to_a_little_under_one(loss):
    rule = (np.zeros(0),), np.zeros(1)
    problem = problem_of(experiment(NORMAL, "squared", rule, Mixture([0])))
    knots = Experiment(problem, [Theta.at([fmpq(x)]) for x in (0, 3)])
    masses = np.array(
        [[float(x) for x in row] for x in knots.blocks([0.5, 0.5], loss) for row in x]
    )
    assert masses.min() >= 0 and masses.sum(axis=0).max() < 1 < masses.sum() / 2 + 5 * loss


@pytest.mark.parametrize(
    ("loss", "actions", "value"),
    [
        (lambda a: (a - 0.3) ** 2, UNIT, 0),
        (lambda a: (a - 2) ** 2, UNIT, 1),
        (lambda a: -((a - 0.3) ** 2), UNIT, -0.49),
        (lambda a: a**3, LINE, -1),
        (lambda a: -(a**7), LINE, -1),
        (lambda a: np.exp(a) - 1 - a - a**2 / 2 - a**3 / 6 - a**4 / 24, LINE, math.exp(-1) - 0.375),
        (lambda a: abs(a - 0.3) + np.cos(9 * a), UNIT, None),
        (lambda a: (a - 50) ** 2 / 100, ALL, 0),
        (lambda a: (a + 50) ** 2 / 100, ALL, 0),
    ],
)
def test_the_least_loss_over_an_interval_of_actions(loss, actions, value):
    value = loss(np.linspace(0, 1, 10**6)).min() if value is None else value
    formula = graph(lambda t: [loss(t[1])], SQUARE)
    document = experiment(NO_DATA, formula, np.zeros(1), Mixture([0]), actions=actions)
    for tolerance in 30, 1, 0.1, 1e-3:
        assert value - 2 * tolerance < coarse_lower_bound(document, tolerance) < value + 1e-15


@pytest.mark.parametrize("loss", [lambda a: np.log(a + 0.5), lambda a: -(a**2)])
def test_a_loss_with_no_least_value_gives_no_bound(loss):
    formula = graph(lambda t: [loss(t[1])], SQUARE)
    document = experiment(NO_DATA, formula, np.zeros(1), Mixture([0]), actions=ALL)
    assert_refused(claiming(document, lower=-1e9), "could not be bounded below")


def test_the_least_squared_error_is_the_posterior_variance():
    likelihood, prior = graph(lambda p: [1 - p, p]), Mixture([0.25, 0.75])
    assert_lower_bound_is(experiment(likelihood, "squared", np.zeros(2), prior), 3 / 64)


def assert_a_rough_risk_holds(document, theta, truth):
    """At a low order, and with no limit on the error, all the inner cells are one block."""
    problem = problem_of(document)
    risk, _ = Risks(problem).excess(problem.parts[0], fmpq(0), (), Theta([variable(0)]))
    cell = cell_of({0: (fraction(theta), fraction(theta + 1e-12))}, 2)
    cell.tolerance = math.inf
    found = cell(risk).range
    assert 1e-6 < found.width < 1e3 and found.lo < truth < found.hi
    assert_upper_bound_is(document, truth)


def test_a_block_allows_for_the_error_in_its_distribution_function():
    edges, second = np.linspace(-1, 1, 21), np.arange(22) % 7 < 3
    rule = (edges,), np.eye(2)[1 * second]
    truth = np.diff(stats.norm.cdf(np.r_[-np.inf, edges, np.inf], 0.5)) @ second
    loss, point = graph(lambda t: [0, 1]), Interval(0.5, 0.5)
    assert_a_rough_risk_holds(experiment(NORMAL, loss, rule, Mixture([0.5]), point), 0.5, truth)


def test_a_block_allows_for_the_error_in_its_loss():
    edges, actions = np.linspace(0.6, 1.4, 21), np.linspace(0, 1, 22) ** 2
    truth = np.diff(np.r_[0.5, edges, 1.5]) @ np.exp(actions)
    loss, point = graph(lambda t: [np.exp(t[1])], SQUARE), Interval(0.5, 0.5)
    document = experiment(UNIFORM, loss, ((edges,), actions), Mixture([0.5]), point, actions=UNIT)
    assert_a_rough_risk_holds(document, 0.5, truth)


def least_length(likelihood, ends, miss, prior, loss):
    problem = problem_of(
        experiment(likelihood, "squared", ((np.zeros(0),), np.zeros(1)), Mixture([0]))
    )
    [law], [marginal] = (laws(problem, x) for x in (Theta([variable(0)]), Theta.at([prior])))
    return sets._LeastLength(law, [(marginal, fmpq(1))], ends, miss).bound(loss)[0]


@pytest.mark.parametrize("loss", [1, 1e-2, 1e-5])
def test_the_least_length_for_a_coin_is_under_its_chords(loss):
    """The best set holds η with the chance 1/(4 (1 − η)), which is convex."""
    likelihood, half = (("bernoulli",), None, graph(lambda p: [p, 0, 1])), fmpq(1, 2)
    found = least_length(likelihood, (fmpq(0), half), half, half, loss)
    assert 0 < arb(2).log() / 4 - found < loss


@pytest.mark.parametrize("loss", [0.1, 1e-3])
def test_the_least_length_for_a_normal_mean_is_pratts(loss):
    value = 2 * integrate.quad(lambda eta: stats.norm.cdf(stats.norm.isf(0.25) - eta), 0, 1)[0]
    found = least_length(NORMAL, (fmpq(-1), fmpq(1)), fmpq(1, 4), fmpq(0), loss)
    assert 0 < value - found < 5 * loss


@pytest.mark.parametrize("theta", [0.0, 1.0])
def test_the_length_of_a_belt(theta):
    """The set is x ± 2, cut to [0, 1]; and for half of that, an end that does not move."""
    ends = np.array([[[-2, -1.5], [2, 2.5]], [[-1.5, -1.5], [2.5, 3]]])
    given = {"likelihood": NORMAL, "theta": UNIT, "coverage": 0.9, "prior": Mixture([theta])}
    document = written(
        "from_confidence_set", (np.array([0, 0.5, 1]), ends), Mixture([theta]), **given
    )

    def chance(eta):
        return stats.norm.cdf(eta + 2, theta) - stats.norm.cdf(min(eta, 0.5) - 2, theta)

    assert_upper_bound_is(document, integrate.quad(chance, 0, 1, points=[0.5])[0], 2e-4)


def test_a_sets_given_prior_counts_and_not_the_saved_one():
    """At 0 the count is 0, and the best set holds η with the chance 1 − 1/(2 (1 − η))."""
    rule = np.array([0, 0, 1, 1]), np.array([0, 0.5, 0, 0.5]), np.ones(4)
    given = {"likelihood": (("bernoulli",), None, graph(lambda p: [p, 0, 1])), "coverage": 0.5}
    given |= {"theta": Interval(0, 0.5), "prior": Mixture([0, 0.5], [1 - 1e-9, 1e-9])}
    document = written("from_confidence_set", rule, Mixture([0.5]), **given)
    assert_lower_bound_is(document, (1 - math.log(2)) / 2, 1e-3)


def test_the_length_of_a_set_for_counts():
    rule = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1.0]), np.array([1, 0.25, 0.5, 1])
    likelihood = ("bernoulli",), None, graph(lambda p: [p, 0, 1])
    given = {"likelihood": likelihood, "theta": UNIT, "coverage": 0.65}
    assert_upper_bound_is(written("from_confidence_set", rule, Mixture([0.5]), **given), 0.75)


def test_a_loss_in_tiny_units_is_checked_on_the_whole_line():
    def linex(t, a):
        return np.exp(5e6 * (a - t)) - 5e6 * (a - t) - 1

    game = gt.Game.from_experiment(
        lambda t: stats.binom(2, 1e6 * t), linex, [2e-7, 6e-7], gt.Interval(-np.inf, np.inf)
    )
    assert_confirmed(saved(gt.solve(game, 1e-4)))
