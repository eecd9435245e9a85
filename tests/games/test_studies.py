"""A choice after many normal studies, against closed forms, reference values and brute force."""

import copy
import json
import pickle

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib import pyplot as plt
from scipy import optimize, special, stats

import gametheory_sd as gt
from gametheory_sd import plot
from gametheory_sd.cli import main

ACTIONS = "refuse", "treat"
SE = np.array([1.0, 0.5, 2.0])
BIASES = np.array([0.3, 0.6, 0.1])
BOX = gt.Box(np.append(-5, -BIASES), np.append(5, BIASES))  # the effect, and each study's bias


def regret(theta):
    return [max(theta[0], 0), max(-theta[0], 0)]


def biased(theta):
    return stats.norm(theta[0] + theta[1:], SE)


def lipschitz(count, constant, cost=1, most=5):
    x, axes = np.append(0, (-1) ** np.arange(count) * np.linspace(0.2, 1, count)), np.eye(count + 1)
    i, j = np.nonzero(1 - axes)
    limits = np.r_[most, most, constant * np.abs(x[i] - x[j])]
    return gt.Game.from_experiment(
        lambda t: stats.norm(t[1:], 1),
        lambda t: [max(t[0], 0), cost * max(-t[0], 0)],
        gt.Polytope(np.vstack([axes[0], -axes[0], axes[i] - axes[j]]), limits),
        ACTIONS,
    )


def highest(function, end):
    found = optimize.minimize_scalar(
        lambda x: -function(x), bounds=(0, end), options={"xatol": 1e-11 * end}
    )
    return -found.fun


VALUE = highest(lambda g: g * special.ndtr(-np.linalg.norm((g - BIASES).clip(0) / SE)), 3)


def proved(game, value, unit=1e-12, epsilon=1e-7):
    solution = gt.solve(game, epsilon)
    found = solution.certificate
    assert solution.converged and found.guarantee == "proved" and solution.method == "hardest-pair"
    assert found.lower - unit <= value <= found.upper + unit
    return solution


@pytest.fixture(scope="module")
def solution():
    return proved(gt.Game.from_experiment(biased, regret, BOX, ACTIONS), VALUE)


@pytest.mark.parametrize("most", [5, 1e6, np.inf])
@pytest.mark.parametrize(
    ("count", "constant", "cost", "value"),
    [(3, 0.5, 1, 0.1666411), (14, 0.5, 1, 0.1143313), (5, 0.5, 3, 0.2400610), (5, 10, 1, 1)],
)
def test_the_reference_values(count, constant, cost, value, most):
    proved(lipschitz(count, constant, cost, most), value, 1e-7)


def test_the_weights_and_their_print():
    solution = proved(lipschitz(5, 0.5), 0.1461677, 1e-7)
    (rule,) = solution.rule.strategies
    known = np.array([0.742, 0.547, 0.353, 0.159, 0])
    assert rule.weights == pytest.approx(known / known.sum(), abs=1e-3)
    assert (rule.weights[4], rule.threshold, rule.noise) == (0, 0, 0)
    text = " ".join(str(solution).split())
    assert "treat if the weighted sum of the estimates > 0 weight of x[0] 0.4117" in text
    assert solution.decide([1, -1, 0, 0, -50]).tolist() == [0, 1]
    assert solution.decide([[1, -2, 0, 0, 50]] * 3).tolist() == [[1, 0]] * 3
    assert "weight of x[3]" in solution.to_frame()["strategy"].tolist()
    with pytest.raises(gt.InputError, match="5 finite numbers"):
        solution.decide([1, 2, 3])


def test_a_rule_that_must_randomise():
    """With a bias of up to k = 2 in the nearest study, the chance is Φ(x/√(2k²/π − 1))."""
    solution = proved(lipschitz(5, 10), 1)
    x = np.linspace(-3, 3, 7)
    chances = solution.decide(np.outer(x, [1, -3, 2, 0, 5]))[:, 1]
    assert chances == pytest.approx(special.ndtr(x / np.sqrt(8 / np.pi - 1)), abs=1e-6)
    assert "+ noise > 0" in str(solution) and "sd 1.244" in str(solution)


def test_studies_that_tell_nothing():
    game = gt.Game.from_experiment(
        lambda t: stats.norm(t[1:], 1), regret, gt.Box([-1, -1, -1, -1], [3, 1, 1, 1]), ACTIONS
    )
    assert "with probability 0.7500, whatever the data" in str(proved(game, 0.75))


MEANS = np.column_stack([np.ones(3), np.eye(3)])
WAYS = {
    "a list": (lambda t: [stats.norm(t[0] + t[k + 1], SE[k]) for k in range(3)], regret),
    "a matrix": (lambda t: stats.multivariate_normal(MEANS @ t, np.diag(SE**2)), regret),
    "an offset": (lambda t: stats.norm(loc=(t[0] + t[1:]) / 3 - [1, 2, 7], scale=SE / 3), regret),
    "correlated": (
        lambda t: stats.multivariate_normal(
            np.cumsum(MEANS @ t), np.tri(3) @ np.diag(SE**2) @ np.tri(3).T
        ),
        regret,
    ),
    "blocks": (
        lambda t: [
            stats.norm(t[0] + t[1], 1),
            stats.multivariate_normal([t[0] + t[2], t[3] - t[2]], [[0.25, -0.25], [-0.25, 4.25]]),
        ],
        regret,
    ),
    "maximum": (biased, lambda t: np.maximum([t[0], -t[0]], 0)),
    "where": (biased, lambda t: [np.where(t[0] > 0, t[0], 0), np.where(t[0] < 0, -t[0], 0)]),
    "if": (biased, lambda t: [t[0], 0] if t[0] >= 0 else [0, abs(t[0])]),
    "welfare": (biased, lambda t: max(t[1], t[1] + t[0]) - np.array([t[1], t[1] + t[0]])),
    "indicators": (biased, lambda t: [t[0] * (t[0] > 0), -t[0] * (t[0] <= 0)]),
    "the other order": (biased, lambda t: regret(t)[::-1]),
}


@pytest.mark.parametrize("name", WAYS)
def test_the_ways_to_write_it(name):
    proved(gt.Game.from_experiment(*WAYS[name], BOX), VALUE)


def test_vectorized_functions():
    game = gt.Game.from_experiment(
        lambda t: stats.norm(t[:, :1] + t[:, 1:], SE),
        lambda t: np.maximum(t[:, :1] * [1, -1], 0),
        BOX,
        vectorized=True,
    )
    proved(game, VALUE)


def test_the_action_that_is_printed_is_the_one_that_high_estimates_favour():
    game = gt.Game.from_experiment(biased, lambda t: regret(t - 1)[::-1], BOX, ACTIONS[::-1])
    solution = proved(game, VALUE)
    assert "treat if the weighted sum of the estimates > 1 " in " ".join(str(solution).split())
    assert solution.decide([[1.01] * 3, [0.99] * 3]).tolist() == [[1, 0], [0, 1]]


NEARLY = {
    "a square": (lambda t: stats.norm(t[0] + t[1:] + 1e-30 * t[1] ** 2, SE), regret),
    "a product": (lambda t: stats.norm(t[0] + t[1:] + 1e-30 * t[1] * t[2], SE), regret),
    "a sliver": (lambda t: stats.norm(t[0] + t[1:] + (t[0] > 4.999999), SE), regret),
    "a moving error": (lambda t: stats.norm(t[0] + t[1:], SE + 1e-30 * t[0]), regret),
    "an error that jumps": (lambda t: stats.norm(t[0] + t[1:], 9 if t[0] > 4.999 else 1), regret),
    "another family": (lambda t: stats.t(1e4, t[0] + t[1:], SE), regret),
    "a cap": (biased, lambda t: np.minimum(regret(t), 4.999999)),
    "two zeros": (biased, lambda t: [max(t[0] - 1e-30, 0), max(-t[0], 0)]),
    "two effects": (biased, lambda t: [max(t[0] + 1e-30 * t[1], 0), max(-t[0], 0)]),
    "a spike at zero": (biased, lambda t: np.add(regret(t), t[0] == 0)),
    "a fixed cost": (biased, lambda t: np.add(regret(t), 1e-30)),
    "a gain": (biased, lambda t: [max(t[0], 0), min(t[0], 0)]),
    "a curve": (biased, lambda t: np.power(regret(t), 1 + 1e-15)),
    "three actions": (biased, lambda t: [*regret(t), 0.1]),
}


@pytest.mark.parametrize("name", NEARLY)
def test_what_is_only_nearly_so_is_sampled(name):
    assert gt.Game.from_experiment(*NEARLY[name], BOX).stochastic


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_a_ball(unit):
    """The regret is at most its value where the effect's own share of the ball is greatest."""
    game = gt.Game.from_experiment(
        lambda t: stats.norm(t[:3], unit), lambda t: regret([t @ [1, 2, 2, 4]]),
        gt.Ball(np.zeros(4), 1.5 * unit),
    )  # fmt: skip
    value = highest(lambda d: (3 * d + 4 * np.sqrt(1.5**2 - d * d)) * special.ndtr(-d), 1.5)
    proved(game, value * unit, 1e-12 * unit, 1e-7 * unit)


@pytest.mark.parametrize("theta", [gt.Interval(-9, 4), gt.Interval(-np.inf, np.inf)])
def test_one_effect_that_all_the_studies_share(theta):
    game = gt.Game.from_experiment(lambda t: stats.norm(t, SE), lambda t: regret([t]), theta)
    solution = proved(game, 0.1699712075 / np.linalg.norm(1 / SE), 1e-10)
    assert solution.rule.strategies[0].weights == pytest.approx(SE**-2 / np.sum(SE**-2))
    assert plot.risk(solution).lines[0].get_ydata().max() == pytest.approx(solution.value, 1e-6)
    plt.close("all")


def test_flat_sets():
    game = gt.Game.from_experiment(
        lambda p: stats.norm(p, 0.1), lambda p: regret([p[0] - p[1]]), gt.Simplex(3)
    )
    proved(game, 0.1699712075 * 0.1 * np.sqrt(2), 1e-10)
    same = np.eye(4)[1:] - np.eye(4)[0] / 3  # each study's effect is a third of the true one
    theta = gt.Polytope(np.vstack([same, -same, np.eye(4), -np.eye(4)]), [0] * 6 + [9] * 8)
    game = gt.Game.from_experiment(lambda t: stats.norm(t[1:], 1), regret, theta)
    proved(game, 0.1699712075 * np.sqrt(3), 1e-9)


def test_a_study_whose_bias_has_no_limit_gets_no_weight():
    theta = gt.Box([-np.inf, -0.3, -0.6, -np.inf], [np.inf, 0.3, 0.6, np.inf])
    value = highest(lambda g: g * special.ndtr(-np.hypot(g - 0.3, max(g - 0.6, 0) / 0.5)), 3)
    rule = proved(gt.Game.from_experiment(biased, regret, theta), value).rule
    assert rule.strategies[0].weights[2] == 0


@pytest.mark.parametrize(
    "theta",
    [gt.Box([-np.inf] * 4, [np.inf] * 4), gt.Polytope([[1, 100, 0, 0], [0, 1, 1, 0]], [1, 1])],
)
def test_an_infinite_value(theta):
    with pytest.raises(gt.InputError, match="without bound"):
        gt.solve(gt.Game.from_experiment(biased, regret, theta))


@pytest.mark.parametrize("width", [0.3, 2.5])
def test_an_uneven_theta_against_all_rules_on_cells(width):
    """The third study is pure noise, so the game is one of two data, which cells can solve."""
    sides = np.array([[1, 0, -1], [0, 1, -1], [0, 0, 1], [1, -1, 0]])
    theta = gt.Polytope(np.vstack([sides, -sides]), [width, 0.2, 3, 1, 0.1, 2 * width, 0.7, 3])

    def game(count):
        return gt.Game.from_experiment(
            lambda t: stats.norm([t[0], t[1] + 0.5, 0][:count], [1, 0.7, 1][:count]),
            lambda t: [max(t[2], 0), 2 * max(-t[2], 0)],
            theta,
        )

    found = gt.solve(game(2), 2e-3, prove=False).certificate
    solution = proved(game(3), (found.lower + found.upper) / 2, found.gap / 2)
    (weights, threshold, noise), t = solution.rule.strategies[0], theta.grid()
    spread = np.linalg.norm([*weights * [1, 0.7, 1], noise])
    chance = special.ndtr(((t[:, :2] + [0, 0.5]) @ weights[:2] - threshold) / spread)
    risks = np.where(t[:, 2] > 0, t[:, 2] * (1 - chance), -2 * t[:, 2] * chance)
    assert 0.9 * solution.value < risks.max() <= solution.certificate.upper
    assert gt.risk(game(3), solution, t[::20]) == pytest.approx(risks[::20], abs=1e-12)


POOLED = highest(lambda g: g * special.ndtr((BIASES.sum() - 3 * g) / np.linalg.norm(SE)), 3)


@pytest.mark.parametrize(
    "rule",
    [
        lambda x: x.mean() > 0,
        lambda x: [1, 0] if x[0] + x[1] <= -x[2] else [0, 1],
        ([2, 2, 2], 0),
        gt.Mixture([([1, 1, 1], 0, 0), ([3, 3, 3], 0)]),
    ],
)
def test_the_worst_case_of_the_plain_mean(solution, rule):
    found = gt.worst_case(solution.game, rule)
    assert found.guarantee == "proved" and found.lower <= POOLED <= found.upper < POOLED + 1e-8
    assert gt.risk(solution.game, rule, found.theta) == pytest.approx([POOLED])


def test_rules_that_ignore_the_data_or_go_against_them(solution):
    for rule in ([0, 0, 0], 1), ([0, 0, 0], -1), ([1, 1, 1], 1e6), lambda x: x.sum() < 0:
        found = gt.worst_case(solution.game, rule)
        assert found.guarantee == "proved" and (found.lower, found.upper) == pytest.approx((5, 5))
    assert gt.worst_case(lipschitz(3, 1, most=np.inf), ([0, 0, 0], 1)).upper == np.inf
    with pytest.raises(gt.InputError, match="with 3 weights"):
        gt.worst_case(solution.game, ([1, 1], 0))


def test_other_rules_and_priors_are_sampled(solution):
    game, theta = solution.game, (0.5, 0, 0, 0)
    chance = 1 - special.ndtr(0.5 / SE).prod()
    assert gt.risk(game, lambda x: x.min() > 0, theta) == pytest.approx([0.5 * chance], abs=0.02)
    prior = gt.Mixture([theta, (-0.5, 0, 0, 0), (0, 0, 0, 0)])
    found = gt.bayes_risk(game, prior, epsilon=0.01, seed=0)
    value = special.ndtr(-0.5 * np.linalg.norm(1 / SE)) / 3
    assert found.guarantee == "probabilistic" and found.lower <= value <= found.upper
    found = gt.bayes_risk(game, gt.Mixture(prior.strategies[:2]))
    assert (
        found.guarantee == "proved"
        and found.lower <= 1.5 * value <= found.upper < found.lower + 1e-9
    )
    assert game.suited_to(method="importance-sampling").stochastic


def test_a_prior_must_lie_in_theta(solution):
    with pytest.raises(gt.InputError, match="outside"):
        gt.verify(solution.game, solution.rule, gt.Mixture([(1, 0.31, 0, 0), (-1, 0, 0, 0)]))


@pytest.mark.parametrize("name", ["a list", "blocks", "twenty"])
def test_a_file_holds_the_problem(name, tmp_path):
    game = lipschitz(20, 9) if name == "twenty" else gt.Game.from_experiment(*WAYS[name], BOX)
    solution, path = gt.solve(game), tmp_path / "s.json"
    solution.save(path)
    for loaded in gt.load(path), gt.load(path, game):
        data = np.random.default_rng(0).normal(size=(9, len(game.names)))
        assert np.array_equal(loaded.decide(data), solution.decide(data))
        assert loaded.certificate == solution.certificate and "weight of x[0]" in str(loaded)
        assert gt.verify(loaded.game, loaded.rule, loaded.prior).gap <= solution.certificate.gap
    result = CliRunner().invoke(main, ["verify", str(path)])
    assert result.exit_code == 0, result.output
    said = {"a list": "and sds (1, 0.5, 2)", "blocks": "(0, 0.25, −0.25)", "twenty": "θ[1], θ[2]"}
    assert said[name] in " ".join(result.output.split())
    assert CliRunner().invoke(main, ["verify", str(path), "--exact"]).exit_code == 2
    for bound, factor in ("lower", 1 + 1e-6), ("upper", 1 - 1e-6):
        document = json.loads(path.read_text())
        document["certificate"] |= dict.fromkeys(("lower", "upper"), solution.value * factor)
        (tmp_path / "false.json").write_text(json.dumps(document))
        result = CliRunner().invoke(main, ["verify", str(tmp_path / "false.json")])
        assert result.exit_code == 1 and f"The {bound} bound claims" in result.output


def test_limits_starts_copies_and_pictures(solution):
    game = solution.game
    assert gt.solve(game, 1e-6, start=solution).converged
    for other in copy.deepcopy(game), pickle.loads(pickle.dumps(game)):
        proved(other, VALUE)
    with pytest.warns(gt.ConvergenceWarning):
        found = gt.solve(game, 1e-15, max_iterations=2).certificate
    assert found.lower <= VALUE <= found.upper
    with pytest.warns(gt.ConvergenceWarning):
        found = gt.solve(game, time_limit=1e-9).certificate
    assert found.lower <= VALUE <= found.upper
    assert set(plot.decision_rule(solution).lines[0].get_ydata()) == {0, 1}
    assert len(plot.overview(solution).axes) == 2
    plt.close("all")


def test_a_function_that_changes_is_read_again():
    errors = SE.copy()
    game = gt.Game.from_experiment(lambda t: stats.norm(t[0] + t[1:], errors), regret, BOX)
    proved(game, VALUE)
    errors *= 2
    assert gt.solve(game).value > 1.2 * VALUE


@pytest.mark.parametrize("error", [0, -1, np.nan, np.inf, None])
def test_a_study_with_no_standard_error(error):
    with pytest.raises(gt.InputError, match=r"study x\[1\] has no standard error"):
        gt.Game.from_experiment(lambda t: stats.norm(t[0] + t[1:], [1, error, 1]), regret, BOX)


@pytest.mark.parametrize("allowed", [True, False])
def test_a_singular_covariance(allowed):
    pooled = np.array([[1, 0], [0, 1], [0.5, 0.5]])
    with pytest.raises(gt.InputError, match=r"singular.*the study x\[2\]"):
        gt.Game.from_experiment(
            lambda t: stats.multivariate_normal(
                pooled @ (t[0] + t[1:3]), pooled @ pooled.T, allow_singular=allowed
            ),
            regret,
            BOX,
        )
