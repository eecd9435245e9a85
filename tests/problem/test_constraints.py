"""Constraints on the rule, and a prior in the place of Θ, against closed forms and SLSQP."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import gametheory_sd as gt

UNIT, LINE = gt.Interval(0, 1), gt.Interval(-np.inf, np.inf)
experiment, Constraint = gt.Game.from_experiment, gt.Constraint
STOPS = pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")


def counts(p):
    return stats.binom(10, p)


def normal(theta):
    return stats.norm(theta, 1)


def bias(p, a):
    return a - p


def regret(theta):
    return [max(theta, 0), max(-theta, 0)]


def treats(_):
    return [0, 1]


def means(loss, estimates, thetas):
    chances = stats.binom.pmf(np.arange(11), 10, thetas[:, None])
    return (chances * loss(thetas[:, None], np.array(estimates))).sum(axis=1)


def proved(game, *given, **named):
    solution = gt.solve(game, *given, **named)
    assert solution.converged and solution.certificate.guarantee == "proved"
    return solution


def holds(solution, value, error=1e-8):
    return solution.certificate.lower - error <= value <= solution.certificate.upper + error


def limited_bias(limit=0.02):
    return experiment(counts, "squared", UNIT, UNIT, subject_to=[Constraint(bias, -limit, limit)])


def limited_harm(theta=None, limit=0.05, **more):
    theta = theta or gt.Interval(-6, 6)
    harm = Constraint(treats, high=limit, theta=gt.Interval(theta.lo, -0.5))
    return experiment(normal, regret, theta, subject_to=[harm], **more)


def test_a_limit_on_bias():
    solution = proved(game := limited_bias())
    assert holds(solution, 0.01972341)
    assert np.abs(means(bias, solution.decide(range(11)), np.linspace(0, 1, 4001))).max() <= 0.02
    low, high = game.binding(solution)
    eased = proved(limited_bias(0.0201)).value
    assert low.price + high.price == pytest.approx((solution.value - eased) / 1e-4, rel=0.02)
    assert high.theta.strategies == pytest.approx([0.243], abs=1e-3)
    assert "subject_to[0].high = 0.02  binds, at a price of 0.078" in str(solution)


@pytest.mark.parametrize("theta", [gt.Interval(-6, 6), LINE])
@pytest.mark.parametrize("monotone", [False, True])
def test_a_limit_on_the_chance_of_harm(theta, monotone):
    solution = proved(limited_harm(theta, monotone=monotone))
    assert holds(solution, 0.57361311) and "action 1 if x > 1.14" in str(solution)


def test_a_constraint_may_make_the_risk_infinite():
    harm = Constraint(treats, high=0.05)
    game = experiment(stats.poisson, regret, gt.Interval(0, np.inf), subject_to=[harm])
    with pytest.raises(gt.GameError, match="grow without bound"):
        gt.solve(game)


def test_the_restricted_bayes_rule_agrees_with_slsqp():
    prior, grid = np.array([0.2, 0.3, 0.5]), np.linspace(0, 1, 801)

    def risks(estimates, thetas):
        return 100 * means(lambda p, a: (a - p) ** 2, estimates, thetas)

    best = optimize.minimize(
        lambda x: risks(x, prior).mean(), np.linspace(0.12, 0.88, 11), method="SLSQP", tol=1e-11,
        constraints={"type": "ineq", "fun": lambda x: 2 - risks(x, grid)},
    )  # fmt: skip
    cap = Constraint("squared", high=0.02, theta=UNIT)
    solution = proved(experiment(counts, "squared", gt.Mixture(prior), subject_to=[cap]))
    assert holds(solution, best.fun / 100, 1e-7)
    assert risks(solution.decide(range(11)), grid).max() <= 2


def test_a_prior_alone_gives_the_posterior_mean():
    solution = proved(experiment(counts, "squared", gt.Mixture([0.2, 0.6], [0.25, 0.75])))
    joint = stats.binom.pmf(3, 10, [0.2, 0.6]) * [0.25, 0.75]
    assert solution.decide(3) == pytest.approx(joint @ [0.2, 0.6] / joint.sum(), abs=1e-4)


def test_a_cap_with_known_moments():
    moments, cap = [(lambda p: p, 0.3, 0.3)], Constraint("squared", high=0.018)
    game = experiment(counts, "squared", UNIT, moments=moments, subject_to=[cap])
    assert holds(proved(game), 0.01274873)


def test_the_units_of_each_constraint_do_not_matter():
    subject_to = [
        Constraint(lambda p, a: 1e6 * (a - p), high=2e4),
        Constraint(lambda p, a: 1e-6 * (a - p), low=-2e-8),
        Constraint(lambda p, a: a + 1000, high=1001.5),
    ]
    game = experiment(counts, "squared", UNIT, UNIT, subject_to=subject_to)
    assert holds(proved(game), 0.01972341)


@pytest.mark.parametrize("theta", [gt.Interval(0, 0.05), [0.0, 0.05]])
def test_a_limit_is_kept_if_an_action_far_from_its_theta_passes_it(theta):
    cap = Constraint("absolute", high=0.06, theta=theta)
    solution = proved(experiment(counts, "absolute", UNIT, subject_to=[cap]), 1e-4)
    errors = means(lambda p, a: abs(a - p), solution.decide(range(11)), np.array([0, 0.05]))
    assert errors.max() <= 0.06


def test_a_limit_that_no_action_passes_is_left_out():
    chance = Constraint(treats, 0, 1)
    game = experiment(normal, regret, gt.Interval(-3, 3), subject_to=[chance])
    assert game.binding(solution := proved(game)) == [] and holds(solution, 0.16997121)
    game = experiment(counts, "absolute", UNIT, subject_to=[Constraint("squared", -1, 0.02)])
    assert [x.name for x in game.binding(proved(game, 1e-3))] == ["subject_to[0].high"]


def misses(p, a):
    return 1.0 * (abs(a - p) > 0.25)


def test_a_cap_on_the_chance_of_a_large_error():
    game = experiment(counts, "squared", UNIT, UNIT, subject_to=[Constraint(misses, high=0.055)])
    solution, grid = proved(game), np.linspace(0, 1, 5001)
    chances = stats.binom.pmf(np.arange(11), 10, grid[:, None])
    drawn = enumerate(solution.decide(range(11)))
    total = sum(w * chances[:, x] * misses(grid, a) for x, actions in drawn for a, w in actions)
    assert total.max() <= 0.055 and solution.certificate.gap < solution.value / 20
    assert solution.certificate.upper >= 0.25 / (1 + 10**0.5) ** 2


def test_a_bayes_risk_where_the_loss_jumps():
    game = experiment(counts, misses, UNIT, UNIT, subject_to=[Constraint(misses, high=0.1)])
    found = gt.bayes_risk(game, gt.Mixture([0.3]), epsilon=0.02)
    assert found.guarantee == "proved" and found.gap <= 0.02
    assert found.lower <= gt.risk(game, found.rule, 0.3)[0] <= found.upper


def test_a_constraint_that_one_constant_rule_meets_perfectly():
    cap = Constraint(lambda p, a: np.maximum(abs(a - p) - 0.5, 0) ** 2, high=1e-3)
    near = Constraint(bias, -0.1, 0.1)
    proved(experiment(lambda p: stats.binom(3, p), "squared", UNIT, UNIT, subject_to=[near, cap]))


def test_an_unbiased_test():
    """It rejects in both tails, and E[x φ] is zero at the null."""
    level, unbiased = 0.05, Constraint(treats, low=0.05 - 1e-7, theta=[-1e-2, 1e-2])
    solution = proved(gt.Game.from_test(normal, [0], 2, level, subject_to=[unbiased]))
    two_sided = stats.norm.cdf(1.959964 - 2) - stats.norm.cdf(-1.959964 - 2)
    assert two_sided - 5e-3 < solution.value < two_sided and solution.decide(-3) == 1


@pytest.mark.parametrize(
    ("limit", "words"),
    [(0.0144, r"misses that limit by 3.04e-05 or more \(proved\)"), (-1, "by 1.01 or more")],
)
def test_a_cap_under_the_minimax_risk_is_refused(limit, words):
    with pytest.raises(gt.InputError, match=words):
        gt.solve(
            experiment(counts, "squared", UNIT, subject_to=[Constraint("squared", high=limit)])
        )


def test_a_cap_just_over_the_minimax_risk_is_met():
    cap = Constraint("squared", high=0.25 / (1 + 10**0.5) ** 2 + 1e-7, theta=UNIT)
    proved(experiment(counts, "squared", gt.Mixture([0.3]), subject_to=[cap]))


def test_a_tiny_tolerance_gives_nearly_the_unbiased_estimate():
    assert 0.025 - 1e-5 < proved(limited_bias(1e-6)).value < 0.025


def test_constraints_that_conflict_are_both_named():
    subject_to = [
        Constraint(treats, high=0.05, theta=[-0.5]),
        Constraint(treats, low=0.8, theta=[1]),
    ]
    miss = 0.8 - stats.norm.sf(stats.norm.isf(0.05) - 1.5)
    words = rf"subject_to\[1\].low together with subject_to\[0\].high.* by {miss:.3f}"
    with pytest.raises(gt.InputError, match=words):
        gt.solve(experiment(normal, regret, [-1, 1], subject_to=subject_to))


def test_no_slack_calls_for_a_tolerance():
    with pytest.raises(gt.InputError, match="give a tolerance"):
        Constraint(bias, 0, 0)
    with pytest.raises(gt.InputError, match="allow a tolerance"):
        gt.solve(experiment(counts, "squared", UNIT, UNIT, subject_to=[Constraint(bias, low=0)]))


@pytest.mark.parametrize(
    ("subject_to", "words"),
    [
        (np.array([1, 2]), "must be a list of gt.Constraint"),
        ([Constraint(bias, high=1)], r"in subject_to\[0\], the loss takes \(p, a\)"),
        ([Constraint("squared", high=1)], "the actions are listed"),
        ([Constraint(lambda p: [0, 1, 2], high=1)], "3 columns"),
        ([Constraint(lambda p: [0, np.nan], high=1)], r"in subject_to\[0\].* is NaN"),
        ([Constraint(lambda p: 1 / 0, high=1)], r"in subject_to\[0\], the loss raised Zero"),
        ([Constraint(treats, high=1, theta=gt.Interval(0, 2))], r"in subject_to\[0\].*outside"),
        ([Constraint(treats, high=1, theta=[(0, 1)])], "whose shape is not"),
        ([Constraint(treats, high=1, theta=[])], "is empty"),
        ([Constraint(treats, high=1, theta=pd.Series({0.1: 0.4, 0.2: 0.6}))], "or weights"),
    ],
)
def test_a_bad_constraint_is_named(subject_to, words):
    with pytest.raises(gt.GameError, match=words):
        experiment(counts, regret, UNIT, subject_to=subject_to)


@STOPS
@pytest.mark.parametrize(
    "how",
    [
        {"max_iterations": 1},
        {"time_limit": 1e-3},
        {"epsilon": 2e-3, "method": "bundle"},
        {"epsilon": 0.05, "method": "hedge"},
        {"epsilon": 0.3, "prefer": gt.Mixture([0.1])},
    ],
)
def test_every_way_to_solve_meets_the_limit_without_drawing_an_estimate(how):
    solution = gt.solve(limited_bias(), **how)
    assert solution.certificate.guarantee == "proved" and holds(solution, 0.01972341)
    estimates = np.array(solution.decide(range(11)), dtype=float)
    assert np.abs(means(bias, estimates, np.linspace(0, 1, 1001))).max() <= 0.02


def test_a_start_may_break_the_constraints():
    free = gt.solve(experiment(counts, "squared", UNIT, UNIT), 1e-4)
    assert holds(proved(limited_bias(), start=free), 0.01972341)
    null, capped = gt.Interval(-1, 0), [Constraint(treats, high=0.01)]
    free = gt.solve(gt.Game.from_test(normal, null, 2))
    game = gt.Game.from_test(normal, null, 2, subject_to=capped)
    solution = proved(game, start=(free.rule, gt.Mixture([2])))
    assert holds(solution, stats.norm.cdf(stats.norm.isf(0.01) - 2))


def test_any_rule_is_audited_but_only_one_that_meets_the_limits_is_verified():
    solution = proved(game := limited_harm(), 1e-4)
    (reach,) = gt.worst_case(game, ([1], [0, 1])).constraints
    assert not reach.met and reach.lower <= stats.norm.sf(1.5) <= reach.upper
    assert gt.worst_case(game, solution).constraints[0].met
    with pytest.raises(gt.InputError, match=r"breaks subject_to\[0\].high: at theta = -0.5"):
        gt.verify(game, ([1], [0, 1]), solution.prior)


@pytest.mark.parametrize("theta", [[0.0], gt.Mixture([0.0]), gt.Interval(-1, 0)])
def test_a_rule_that_passes_a_limit_by_round_off_has_no_proof(theta):
    limit = float(stats.norm.sf(1)) * (1 - 2e-15)
    game = experiment(normal, regret, [1], subject_to=[Constraint(treats, high=limit, theta=theta)])
    assert gt.verify(game, ([1], [0, 1]), gt.Mixture([1])).upper_guarantee == "searched"


def test_a_constraint_that_cannot_be_traced_leaves_no_proof():
    harm = Constraint(lambda t: [0, float(t) * 0 + 1], high=0.3, theta=gt.Interval(-1, 0))
    found = gt.solve(experiment(normal, regret, [1], subject_to=[harm]), 1e-3).certificate
    assert found.upper_guarantee == "searched" and "subject_to[0].high" in found.upper_basis


def test_the_bayes_risk_of_the_rules_that_meet_the_constraints():
    found = gt.bayes_risk(limited_harm(), gt.Mixture([2]))
    assert found.guarantee == "proved"
    assert found.lower <= 2 * stats.norm.cdf(stats.norm.isf(0.05) - 2.5) <= found.upper


def test_another_prior_takes_its_own_rows_of_a_table():
    game = experiment(np.eye(2), [[0, 1], [3, 2]], gt.Mixture(["a", "b"]))
    found = gt.bayes_risk(game, gt.Mixture(["b", "a"], [0.75, 0.25]))
    assert found.lower <= 1.5 <= found.upper < 1.5001
    assert gt.bayes_risk(game, gt.Mixture(["b"])).upper == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("loss", ["squared", "absolute"])
def test_another_prior_may_lie_far_from_the_games_own(loss):
    found = gt.bayes_risk(experiment(normal, loss, gt.Mixture([0, 1])), gt.Mixture([30, 50]))
    assert found.lower <= found.upper < 1e-4


def test_a_constraint_that_changes_is_seen():
    costs = [0, 1]
    harm = Constraint(lambda t: costs, high=1, theta=[0])  # at first, no action passes it
    game = experiment(normal, regret, [1], subject_to=[harm])
    assert proved(game).value < 1e-5
    costs[1] = 20
    assert holds(proved(game), stats.norm.cdf(stats.norm.isf(0.05) - 1))


@pytest.mark.parametrize("build", [limited_bias, limited_harm])
def test_a_game_and_its_solution_can_be_copied(build):
    solution = proved(game := build(), 1e-4)
    again = pickle.loads(pickle.dumps(solution))
    assert str(again) == str(solution)
    assert gt.verify(again.game, again.rule, again.prior).gap < 2e-4
    assert proved(copy.deepcopy(game), 1e-4).value == pytest.approx(solution.value, abs=1e-4)


def test_sampled_data_agree_with_their_sufficient_statistic():
    def sample(theta):
        return stats.norm(theta, [2, 2, 2, 2 + 1e-9])  # alike, they would not be sampled

    power = Constraint(treats, low=0.8, theta=[1])
    solution = gt.solve(experiment(sample, regret, [-1], subject_to=[power]), 0.03, seed=0)
    assert solution.converged and solution.certificate.guarantee == "probabilistic"
    assert holds(solution, stats.norm.sf(2 - stats.norm.isf(0.2)))
    assert "proved" not in solution.certificate.upper_basis


def test_a_limit_is_kept_if_a_narrow_spike_passes_it():
    def spike(theta):
        return [0, 2 * np.exp(-((1e4 * (theta - 0.123456)) ** 2))]

    game = experiment(counts, regret, UNIT, subject_to=[Constraint(spike, high=1)])
    assert [x.met for x in gt.worst_case(game, lambda x: 1).constraints] == [False]


def test_a_test_is_not_proved_by_its_greatest_chance_if_that_is_over_the_level():
    game = gt.Game.from_test(normal, [0], 2)
    with pytest.raises(gt.InputError, match="size is above the level"):
        gt.verify(game, ([0], [0.0501, 0.0501]), gt.Mixture([0]))


def test_a_lower_bound_covers_the_best_actions_for_every_part():
    """The objective would have the estimate at 0, and a constraint at 1."""
    cap = Constraint("absolute", high=0.25, theta=[1.0])
    game = experiment(lambda _: [1.0], "squared", [0.0], subject_to=[cap])
    assert holds(proved(game), 0.75**2)
