"""Repeated observations are reduced to a sufficient statistic, if and only if that is exact."""

import itertools
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt
from gametheory_sd.problem.data.samples import Sample, sample_of
from gametheory_sd.problem.space import Space
from gametheory_sd.tracing.distributions import FAMILIES

CHECKER = Path(gt.__file__).parent / "checker"
UNIT, Z = gt.Interval(0, 1), stats.norm()
STATISTICS = [(name, key) for name, family in FAMILIES.items() for key in family.statistics]
TEN = {
    "a list": lambda t: [stats.norm(t, 1)] * 10,
    "a loop": lambda t: [stats.norm(2 * t / 2, 1) for _ in range(10)],
    "means": lambda t: stats.norm(np.full(10, t), 1),
    "scales": lambda t: stats.norm(t, np.ones(10)),
    "a vector": lambda t: stats.multivariate_normal(t * np.ones(10)),
    "a covariance": lambda t: stats.multivariate_normal(np.zeros(10) + t, np.eye(10)),
    "a design": lambda t: stats.norm(np.ones((10, 2)) @ np.array([t / 2, t / 2])),
    "a branch": lambda t: [stats.norm(t if t > -0.5 else -0.5, 1)] * 10,
}
ten = TEN["a list"]


def assert_proved(solution, value, error=1e-9):
    found = solution.certificate
    assert solution.converged and found.guarantee == "proved"
    assert found.lower - error <= value <= found.upper + error


@pytest.mark.parametrize(("name", "key"), STATISTICS)
def test_each_statistic_is_sufficient_and_has_its_distribution(name, key):
    """If the two likelihoods have the same ratios, and the family is complete, both hold."""
    family, dist = FAMILIES[name], getattr(stats, name)
    known = dict.fromkeys(family.shapes, 3 if name == "binom" else 2.5)
    known |= {"loc": 0, "scale": 1} if family.discrete else {"loc": -0.5, "scale": 1.5}
    sample = Sample(name, 6, tuple(None if x == key else y for x, y in known.items()))
    logs, y = [], None
    for value in (0.3, 0.5, 0.8):
        own = list((known | {key: value}).values())
        other, *parameters = family.statistics[key].law(6, *own)
        if family.discrete:
            own, parameters = own[:-1], parameters[:-1]
        law, method = getattr(stats, other)(*parameters), "logpmf" if family.discrete else "logpdf"
        y = dist.rvs(*own, size=(2000, 6), random_state=0) if y is None else y
        x = np.array(sample.statistic(y))
        logs.append(getattr(dist, method)(y, *own).sum(axis=1) - getattr(law, method)(x))
        if value == 0.3:
            assert abs(x.mean() - law.mean()) < 0.1 * law.std()
    assert np.ptp(logs, axis=0).max() < 1e-9


@pytest.mark.parametrize("likelihood", TEN.values(), ids=TEN)
def test_ten_normals_however_they_are_written(likelihood):
    solution = gt.solve(gt.Game.from_test(likelihood, gt.Interval(-1, 0), 0.5))
    assert_proved(solution, Z.cdf(Z.isf(0.05) - 0.5 * 10**0.5))
    assert solution.decide([5.1] + [0] * 9) < 1e-3 < 0.999 < solution.decide([5.3] + [0] * 9)
    assert "10 norm observations" in str(solution) and "the mean of y" in str(solution)


def test_bernoulli_trials_have_the_risk_of_hodges_and_lehmann():
    game = gt.Game.from_experiment(lambda p: [stats.bernoulli(p)] * 25, "squared", UNIT)
    assert_proved(solution := gt.solve(game, 1e-8), 1 / 144)
    assert solution.decide(np.tri(25)[[4, 19]]) == pytest.approx([0.25, 0.75], abs=1e-3)


def test_the_value_is_that_of_all_rules_on_the_raw_outcomes():
    outcomes, thetas = np.array(list(itertools.product(range(3), repeat=5))), [0.2, 0.5, 0.6]
    table = stats.binom.pmf(outcomes, 2, np.reshape(thetas, (3, 1, 1))).prod(axis=2)
    loss = 1 - np.eye(3)
    cap = [gt.Constraint(lambda t: [0, 1, 1], high=0.15, theta=[0.2])]
    raw, reduced = (
        gt.Game.from_experiment(x, lambda t: loss[thetas.index(t)], thetas, subject_to=cap)
        for x in (lambda t: table[thetas.index(t)], lambda t: [stats.binom(2, t)] * 5)
    )
    assert reduced.sample and not raw.sample
    assert_proved(gt.solve(reduced, 1e-7), gt.solve(raw, 1e-7).value, 1e-7)


SAVED = {
    "a scale": lambda: gt.Game.from_test(lambda t: stats.norm(2, [t] * 7), gt.Interval(0.5, 1), 2),
    "counts": lambda: gt.Game.from_experiment(
        lambda t: [stats.poisson(t)] * 7, "squared", gt.Interval(1, 2)
    ),
    "trials": lambda: gt.Game.from_experiment(lambda p: [stats.binom(3, p)] * 7, "squared", UNIT),
    "a finite theta": lambda: gt.Game.from_experiment(
        lambda t: [stats.expon(scale=t)] * 7, 1 - np.eye(2), [1, 2], monotone=True
    ),
    "a set": lambda: gt.Game.from_confidence_set(
        lambda p: [stats.geom(p)] * 7, gt.Interval(0.5, 0.9)
    ),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_decides_on_the_observations_and_is_confirmed(name, tmp_path):
    solution, path = gt.solve(SAVED[name](), 1e-3), tmp_path / "solution.json"
    solution.save(path)
    gt.load(path).save(path)
    data = ([1, 2, 3, 1, 1, 2, 1], 0.5)[: 1 + (name == "a set")]
    for loaded in gt.load(path), gt.load(path, SAVED[name]()):
        assert loaded.certificate.guarantee == "proved" and "the 7 observations y" in str(loaded)
        assert np.allclose(loaded.decide(*data), solution.decide(*data))
    pytest.importorskip("flint")
    done = subprocess.run([sys.executable, CHECKER, path], capture_output=True, text=True)
    assert done.returncode == 0 and "over 7 independent observations" in done.stdout


@pytest.mark.parametrize(
    "sample",
    [
        ["poisson", 7, [None, 0, 1], "the mean of y"], ["poisson", 7, [None, None, 1], ""],
        ["cauchy", 7, [None, 1], ""], ["poisson", 0, [None, 0, 1], "the sum of y"], [],
    ],
)  # fmt: skip
def test_a_damaged_sample_is_refused(sample, tmp_path):
    gt.solve(SAVED["counts"](), 1e-2).save(path := tmp_path / "solution.json")
    document = json.loads(path.read_text())
    document["game"]["arguments"]["sample"] = sample
    path.write_text(json.dumps(document))
    with pytest.raises(gt.InputError, match="a sample is"):
        gt.load(path)


def bump(t):
    return max(0, 1e-6 - abs(t - 0.123))


@pytest.mark.parametrize(
    ("likelihood", "alternative"),
    [
        (lambda t: stats.norm([t, t, t + bump(t)]), [2]),
        (lambda t: stats.norm([t, t, t], 1 + bump(t)), [2]),
        (lambda t: stats.norm([t, t, t], [1, 1, 1 + 1e-15]), [2]),
        (lambda t: stats.norm([t, t, min(t, 1.5)]), [2]),
        (lambda t: stats.norm([t, t, t], 1 + (t > 1.5)), [2]),
        (lambda t: stats.norm([t, t, t], 1 + (t > 1.5)), gt.Interval(2, 3)),
        (lambda t: stats.norm([t, t, float(f"{t:.17g}")]), [2]),
        (lambda t: stats.expon([t, t, t]), [2]),
        (lambda t: stats.cauchy([t, t, t]), [2]),
    ],
)
def test_observations_that_are_not_such_a_sample_are_left_alone(likelihood, alternative):
    game = gt.Game.from_test(likelihood, UNIT, alternative)
    assert game.sample is None and game.stochastic


def test_a_scale_that_is_known_under_each_hypothesis_may_differ_between_them():
    def likelihood(t):
        return stats.norm([t] * 3, 1 + (t > 1.5))

    assert sample_of([likelihood] * 2, [Space([0, 1]), Space([1.5])], (3, 5))
    assert not sample_of([likelihood] * 2, [Space([0, 1]), Space([2])], (3, 5))


def test_a_constraints_theta_counts_too():
    def game(theta):
        limit = gt.Constraint("squared", high=9, theta=theta)
        return gt.Game.from_experiment(
            lambda t: stats.norm([t, t, min(t, 2)]), "squared", [0, 1], subject_to=[limit]
        )

    assert game([2]).sample and not game([3]).sample


def test_the_power_is_refused_where_the_statistic_has_another_distribution():
    game = gt.Game.from_test(lambda t: stats.norm([t] * 3, 1 + (t > 5)), [0], 1)
    test = gt.solve(game).rule
    assert game.power(test, [2]) == pytest.approx(Z.sf(Z.isf(0.05) - 2 * 3**0.5), abs=1e-5)
    with pytest.raises(gt.GameError, match="no longer 3 observations"):
        game.power(test, [6])


def test_parameters_that_only_the_statistic_would_allow_are_refused():
    for likelihood in lambda t: [stats.norm(0, t - 2)] * 4, lambda t: [stats.binom(0.5, t)] * 6:
        with pytest.raises(gt.GameError, match="not allowed"):
            gt.Game.from_experiment(likelihood, "squared", UNIT)


def test_a_function_gets_the_observations():
    game = gt.Game.from_experiment(ten, "squared", [0, 1])
    first = gt.worst_case(game, lambda y: y[0], epsilon=0.2, seed=0)
    assert first.lower <= 1 <= first.upper < 1.5
    counts = gt.Game.from_test(lambda t: [stats.poisson(t)] * 6, [1], 2)
    assert counts.power(lambda y: y[5] > 0, [1]) == pytest.approx(1 - np.exp(-1), abs=0.03)
    trials = gt.Game.from_experiment(lambda p: [stats.binom(1, p)] * 5, "squared", UNIT)
    for rule in lambda y: y[0], np.repeat([0.0, 1], 16):
        found = gt.worst_case(trials, rule)
        assert found.guarantee == "proved" and found.lower <= 0.25 <= found.upper < 0.2501


def test_a_solution_by_sampling_is_still_taken(tmp_path):
    game = gt.Game.from_experiment(ten, 1 - np.eye(2), [0, 0.5])
    solution = gt.solve(game, 0.05, "importance-sampling", seed=0)
    with pytest.warns(UserWarning, match="without its problem"):
        solution.save(tmp_path / "solution.json")
    assert gt.load(tmp_path / "solution.json", game).decide(np.ones(10))[1] > 0.99
    assert gt.verify(game, solution.rule, solution.prior, seed=0).guarantee == "probabilistic"


def test_a_confidence_set_from_a_sample():
    game = gt.Game.from_confidence_set(lambda t: [stats.norm(t, 2)] * 4, gt.Interval(-3, 3))
    solution = gt.solve(game, 1e-2)
    assert_proved(solution, 3.2506, 1e-3)
    assert solution.decide([0, 0, 1, 3]) == [pytest.approx((-0.645, 2.645), abs=0.05)]
    with pytest.raises(gt.InputError, match="give its distribution as the likelihood"):
        gt.worst_case(game, lambda y: (np.mean(y) - 2, np.mean(y) + 2))
    trials = gt.Game.from_confidence_set(lambda p: [stats.bernoulli(p)] * 3, UNIT)
    plain = gt.best_pure_rule(trials)
    assert plain.decide([1, 1, 1])[0][1] == 1 and plain.words([0, 1, 0]) in str(plain)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (11, "7 observations, and not their statistic"), ([1] * 6, "shape"),
        ([-1] + [2] * 6, "-1 is impossible"), ([4] + [0] * 6, "4 is impossible"),
        ([0.5, 0.5] + [0] * 5, "whole number"), ([np.nan] * 7, "finite"),
    ],
)  # fmt: skip
def test_data_that_cannot_be_are_refused(data, words):
    with pytest.raises(gt.InputError, match=words):
        SAVED["trials"]().check_data(data)


def five(theta):
    return stats.gamma(2, scale=np.full(5, theta))


def test_a_game_can_be_pickled():
    game = pickle.loads(pickle.dumps(gt.Game.from_test(five, gt.Interval(0.5, 1), 2)))
    assert_proved(gt.solve(game), stats.gamma.cdf(stats.gamma.isf(0.05, 10) / 2, 10))
