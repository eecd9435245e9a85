"""`Game.from_experiment` against linear programmes, closed forms and exact arithmetic."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.special import comb
from scipy.stats import binom

import gametheory_sd as gt

experiment = gt.Game.from_experiment
UNIT = gt.Interval(0, 1)
COIN, GUESS = [[0.8, 0.2], [0.4, 0.6]], [[0, 1], [1, 0]]


def tries(n):
    x, ways = np.arange(n + 1), comb(n, np.arange(n + 1))
    return lambda p: ways * p**x * (1 - p) ** (n - x)


def lp_value(likelihood, loss):
    (size, outcomes), actions = likelihood.shape, loss.shape[1]
    risks = (likelihood[:, :, None] * loss[:, None, :]).reshape(size, -1)
    return linprog(
        np.append(np.zeros(outcomes * actions), 1),
        np.column_stack([risks, -np.ones(size)]),
        np.zeros(size),
        np.column_stack([np.kron(np.eye(outcomes), np.ones(actions)), np.zeros(outcomes)]),
        np.ones(outcomes),
        bounds=[(0, None)] * (outcomes * actions) + [(None, None)],
    ).fun


def holds(solution, value, slack=0.0):
    certificate = solution.certificate
    return solution.converged and certificate.lower - slack <= value <= certificate.upper + slack


def exact(array):
    return np.vectorize(Fraction, otypes=[object])(np.asarray(array, dtype=float))


@pytest.mark.parametrize("seed", range(40))
def test_tables_agree_with_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    size, outcomes, actions = (
        rng.choice([1, 3, 8, 150]),
        rng.choice([1, 4, 20]),
        rng.choice([1, 2, 5]),
    )
    likelihood = rng.dirichlet(np.full(outcomes, rng.choice([0.02, 1])), size)
    loss = rng.normal(size=(size, actions)).round(seed % 3)
    solution = gt.solve(experiment(likelihood, loss, range(size)))
    assert holds(solution, lp_value(likelihood, loss), 1e-8)
    assert solution.certificate.guarantee == "proved"
    assert len(solution.rule) == 1
    assert len(solution.prior.support()) <= outcomes * actions


def test_a_wide_experiment_agrees_with_a_linear_programme():
    p = np.linspace(0.3, 0.7, 120)
    likelihood, loss = binom.pmf(range(401), 400, p[:, None]), np.c_[p - 0.45, 0.45 - p].clip(0)
    assert holds(gt.solve(experiment(likelihood, loss, p)), lp_value(likelihood, loss), 1e-8)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-30, 0), (1, 1e9), (1e40, -3e40)])
@pytest.mark.parametrize("squared", [False, True])
def test_bounds_hold_in_exact_arithmetic(scale, offset, squared):
    rng = np.random.default_rng(1)
    likelihood = rng.dirichlet(np.ones(6), 5)
    loss_inputs = rng.random((5, 1 if squared else 3)) * scale + offset
    solution = gt.solve(
        experiment(likelihood, "squared", loss_inputs[:, 0])
        if squared
        else experiment(likelihood, loss_inputs, 5)
    )
    chances, loss_inputs, rule = (
        exact(likelihood),
        exact(loss_inputs),
        exact(solution.rule.strategies[0]),
    )
    joint = chances.T * exact(solution.prior.weights) / exact(solution.prior.weights).sum()
    if squared:
        risks = (chances * (rule - loss_inputs) ** 2).sum(axis=1)
        means = joint @ loss_inputs / joint.sum(axis=1, keepdims=True)
        bayes = (joint * (means - loss_inputs.T) ** 2).sum()
    else:
        risks = (chances @ (rule / rule.sum(axis=1, keepdims=True)) * loss_inputs).sum(axis=1)
        bayes = (joint @ loss_inputs).min(axis=1).sum()
    assert solution.converged
    assert solution.certificate.lower <= bayes <= risks.max() <= solution.certificate.upper


@pytest.mark.parametrize("method", ["auto", "hedge", "cutting-planes"])
def test_every_method_returns_one_usable_rule(method):
    solution = gt.solve(experiment(COIN, GUESS, ["a", "b"], ["A", "B"]), 0.01, method=method)
    assert holds(solution, 1 / 3)
    assert len(solution.rule) == 1
    table = solution.decide([0, 1])
    assert (COIN @ table * GUESS).sum(axis=1).max() <= solution.certificate.upper


def test_hedge_handles_squared_loss():
    # A two-point prior is least favorable for one toss, and it lies on this grid.
    p = np.array([0, 0.25, 0.5, 0.75, 1])
    solution = gt.solve(experiment(np.c_[1 - p, p], "squared", p), 1e-3, method="hedge")
    assert holds(solution, 1 / 16)
    assert len(solution.rule) == 1


def test_mirror_ascent_runs_the_epochs_of_the_theorem():
    solution = gt.solve(experiment(COIN, GUESS, 2), 0.1, method="hedge", early_stop=False)
    assert holds(solution, 1 / 3)
    assert solution.iterations == math.ceil(2 * math.log(2) / 0.01)


@pytest.mark.parametrize("n", [1, 4, 25])
def test_the_binomial_mean_is_found_without_help(n):
    solution = gt.solve(experiment(tries(n), "squared", UNIT), 1e-8)
    assert holds(solution, 0.25 / (1 + math.sqrt(n)) ** 2, 1e-12)
    assert solution.certificate.guarantee == "proved"
    classical = (np.arange(n + 1) + math.sqrt(n) / 2) / (n + math.sqrt(n))
    assert solution.decide(range(n + 1)) == pytest.approx(classical, abs=2e-3)


@pytest.mark.parametrize(
    ("declared", "epsilon"), [({"curvature": 56}, 1e-6), ({"lipschitz": 6}, 1e-3)]
)
def test_declared_smoothness_gives_a_proof(declared, epsilon):
    game = experiment(
        lambda p: binom.pmf(range(5), 4, p[:, None]), "squared", UNIT, vectorized=True, **declared
    )
    solution = gt.solve(game, epsilon)
    assert holds(solution, 1 / 36)
    assert solution.certificate.guarantee == "proved"


def test_smoothness_does_not_cover_estimates_outside_the_range():
    game = experiment(tries(1), "squared", UNIT, curvature=10)
    certificate = gt.verify(game, [-9.0, 9.0], gt.Mixture([0.5]))
    assert certificate.guarantee == "searched"
    assert certificate.upper == pytest.approx(81 + 81 / 35)


def test_a_false_declaration_is_noticed():
    game = experiment(tries(20), lambda p: [max(p - 0.5, 0), max(0.5 - p, 0)], UNIT, curvature=0.01)
    with pytest.raises(gt.OracleError, match="curvature"):
        gt.solve(game)


def test_finite_actions_on_an_interval_hold_off_the_grid():
    actions = np.linspace(0, 1, 6)
    solution = gt.solve(experiment(tries(6), lambda p: (p - actions) ** 2, UNIT, actions))
    p = np.linspace(0, 1, 2001)[:, None]
    likelihood, loss = binom.pmf(range(7), 6, p), (p - actions) ** 2
    assert holds(solution, lp_value(likelihood, loss), 1e-6)
    assert (likelihood @ solution.rule.strategies[0] * loss).sum(axis=1).max() <= (
        solution.certificate.upper + 1e-8
    )
    assert len(solution.prior) <= 8


def test_a_box_gives_the_value_of_the_built_in_trial():
    control, treated = tries(5), tries(10)
    game = experiment(
        lambda p: np.outer(control(p[0]), treated(p[1])).ravel(),
        lambda p: [max(p[1] - p[0], 0), max(p[0] - p[1], 0)],
        gt.Box([0, 0], [1, 1]),
    )
    solution = gt.solve(game, 1e-5)
    assert holds(solution, 0.046019, 1e-6)
    rule = solution.rule.strategies[0][:, 1].reshape(6, 11)
    assert (
        gt.models.binary_trial(5, 10).worst_case_regret(rule) <= solution.certificate.upper + 1e-6
    )


def test_a_vector_is_estimated_coordinate_by_coordinate():
    def likelihood(p):
        return np.outer([1 - p[0], p[0]], [1 - p[1], p[1]]).ravel()

    solution = gt.solve(experiment(likelihood, "squared", gt.Box([0, 0], [1, 1])), 1e-5)
    assert holds(solution, 2 / 16, 1e-9)
    assert solution.decide(1) == pytest.approx([0.25, 0.75], abs=0.01)


def test_a_target_is_estimated_in_place_of_theta():
    game = experiment(tries(4), "squared", UNIT, target=lambda p: 3 + 10 * p)
    assert holds(gt.solve(game), 100 / 36, 1e-9)


@pytest.mark.parametrize("loss", ["squared", lambda p: [p > 0.5, p <= 0.5]])
def test_underflow_gives_no_nan(loss):
    game = experiment(lambda p: binom.pmf(range(4001), 4000, p), loss, [0.01, 0.011, 0.99])
    solution = gt.solve(game)
    assert solution.converged
    assert np.isfinite(solution.decide(range(4001))).all()


def test_an_outcome_that_the_prior_rules_out_gets_a_sensible_action():
    likelihood = [[0.6, 0.4, 0], [0.4, 0.6, 0], [0, 0, 1]]
    solution = gt.solve(experiment(likelihood, 1 - np.eye(3), 3))
    assert holds(solution, 0.4)
    assert solution.decide(2).tolist() == [0, 0, 1]


def test_data_frames_give_the_labels():
    likelihood = pd.DataFrame(COIN, ["well", "ill"], ["negative", "positive"])
    loss = pd.DataFrame(GUESS, ["well", "ill"], ["wait", "treat"])
    game = experiment(likelihood, loss, ["well", "ill"])
    solution = gt.solve(game)
    assert game.rule_table(solution).loc["negative", "treat"] == pytest.approx(1 / 6, abs=1e-5)
    assert "positive: treat" in repr(solution)
    with pytest.raises(gt.InputError, match="another order"):
        experiment(likelihood, loss, ["ill", "well"])


def test_a_solution_is_saved_resumed_and_pickled(tmp_path):
    game = experiment(COIN, GUESS, ["a", "b"])
    gt.solve(game, 0.1, method="hedge").save(tmp_path / "rough.json")
    solution = gt.solve(game, 1e-9, start=gt.load(tmp_path / "rough.json", game))
    assert holds(solution, 1 / 3)
    copy = pickle.loads(pickle.dumps(solution))
    assert isinstance(copy.game, gt.Game)
    assert copy.decide(0) == pytest.approx([5 / 6, 1 / 6], abs=1e-6)


def test_verify_judges_a_random_estimator_and_not_its_mean():
    game = experiment([[1.0], [1.0]], "squared", [0, 1])
    certificate = gt.verify(game, gt.Mixture([[0.0], [1.0]]), [0.5, 0.5])
    assert (certificate.lower, certificate.upper) == pytest.approx((0.25, 0.5))


@pytest.mark.parametrize(
    "rule", [[[1, 1], [0, 1]], [[2, -1], [0, 1]], [0, 1, 0], [[np.nan, 1], [0, 1]]]
)
def test_verify_refuses_what_is_not_a_rule(rule):
    with pytest.raises(gt.InputError, match="a rule must"):
        gt.verify(experiment(COIN, GUESS, 2), rule, [0.5, 0.5])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[1.1, -0.1], [0.5, 0.5]], GUESS, 2), "theta = 0 is negative"),
        (([[0.5, 0.5], [0.5, 0.4]], GUESS, 2), "theta = 1 sums to 0.9"),
        ((np.transpose(COIN), GUESS, 2), "transpose"),
        (([[0.5, np.nan], [0.5, 0.5]], GUESS, 2), "NaN"),
        ((COIN, [[0, np.inf], [1, 0]], 2), "loss at theta = 0 is infinite"),
        ((COIN, GUESS, 3), r"expected shape \(3, n\)"),
        ((COIN, [[0, 1]], 2), "the loss must have one row"),
        ((COIN, GUESS, 2, ["a", "b", "c"]), "3 actions were given"),
        ((COIN, "hinge", 2), "loss must be 'squared'"),
        ((COIN, "squared", ["a", "b"]), "must then be numbers"),
        ((COIN, "squared", 2, [0, 1]), "leave out actions"),
        ((COIN, GUESS, ["a", "a"]), "appears 2 times"),
        ((COIN, GUESS, [[0, 1], [0, 1]]), "appears 2 times"),
        ((COIN, "squared", UNIT), "must be a function"),
        ((lambda p: [p, p], "squared", UNIT), "must sum to one"),
        ((lambda p: [1.0] if p < 0.5 else [0.5, 0.5], "squared", UNIT), "changes its shape"),
        ((lambda p: 1 / 0, "squared", UNIT), "likelihood raised ZeroDivisionError at theta = 0"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(gt.GameError, match=cause):
        experiment(*arguments)


@pytest.mark.parametrize(
    ("data", "cause"),
    [(3, "0 to 2"), (-1, "0 to 2"), (0.5, "0 to 2"), ("x", "0 to 2"), (2, "zero at every theta")],
)
def test_impossible_data_is_refused(data, cause):
    solution = gt.solve(experiment([[0.8, 0.2, 0], [0.4, 0.6, 0]], GUESS, 2))
    with pytest.raises(gt.InputError, match=f"impossible.*{cause}"):
        solution.decide(data)


@pytest.mark.parametrize(
    "loss", ["squared", lambda p: [p, 1 - p], lambda p: [3.0], lambda p: [0, 0]]
)
@pytest.mark.parametrize("theta", [gt.Interval(0.25, 0.25), [0.25]])
def test_a_known_theta_leaves_only_the_least_loss(loss, theta):
    solution = gt.solve(experiment(tries(3), loss, theta))
    assert holds(solution, 0 if loss == "squared" else min(loss(0.25)))


def test_a_solution_does_not_share_the_rule_that_it_started_from():
    rule = np.array([[5 / 6, 1 / 6], [0, 1]])
    solution = gt.solve(experiment(COIN, GUESS, 2), start=(rule, [1 / 3, 2 / 3]))
    rule[0] = 0, 1
    assert solution.decide(0) == pytest.approx([5 / 6, 1 / 6])


def test_a_vectorized_function_may_reuse_its_array():
    shared = np.empty((2, 2))

    def filled(table):
        def function(_):
            shared[:] = table
            return shared

        return function

    assert holds(gt.solve(experiment(filled(COIN), filled(GUESS), 2, vectorized=True)), 1 / 3)


def test_a_start_is_returned_as_the_probabilities_that_were_certified():
    rule = np.array([[5 / 6, 1 / 6], [0, 1]]) * (1 + 9e-7)
    solution = gt.solve(experiment(COIN, GUESS, 2), start=(rule, [1 / 3, 2 / 3]))
    assert solution.decide([0, 1]).sum(axis=1) == pytest.approx(1, abs=1e-15)


def test_the_mean_of_rules_stays_among_their_estimates():
    game = experiment([[1.0], [1.0]], "squared", [0, 0.1])
    assert game.decide(gt.Mixture([[0.1]] * 5), 0) == 0.1


def test_an_offset_does_not_blur_the_mean_of_many_rules():
    game = experiment([[1.0], [1.0]], "squared", [1e15, 1e15 + 8])
    assert game.decide(gt.Mixture([[1e15 + 3], [1e15 + 5]] * 500), 0) == 1e15 + 4


def test_labels_that_contradict_the_positions_are_refused():
    likelihood = pd.DataFrame(COIN, ["well", "ill"], ["negative", "positive"])
    loss = pd.DataFrame(GUESS, ["well", "ill"], ["wait", "treat"])
    with pytest.raises(gt.InputError, match="rows of the loss are in another order than those"):
        experiment(likelihood, loss[::-1], 2)
    with pytest.raises(gt.InputError, match="another order than actions"):
        experiment(likelihood, loss, 2, ["treat", "wait"])
    with pytest.raises(gt.InputError, match="another order than outcomes"):
        experiment(likelihood, loss, 2, outcomes=["positive", "negative"])


def test_verify_takes_a_mapping_and_the_table_of_a_rule():
    game = experiment(np.eye(2), "squared", 2)
    assert gt.verify(game, {(0.25, 0.75): 1}, [0.5, 0.5]).upper == pytest.approx(1 / 16)
    assert gt.verify(game, game.rule_table(gt.solve(game)), [0.5, 0.5]).upper < 1e-12
