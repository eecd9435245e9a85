"""Binomial and multinomial data as SciPy's distributions, against sums over all outcomes."""

import decimal
import itertools
import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

import gametheory_sd as gt
from gametheory_sd.problem.source import Source

UNIT, SQUARE = gt.Interval(0, 1), gt.Box([0, 0], [1, 1])
QUICK = "Bernstein coefficients over all theta"


def regret(effect):
    return [max(effect, 0), max(-effect, 0)]


def experiment(tries, chances, loss, theta, **more):
    return gt.Game.from_experiment(lambda t: stats.binom(tries, chances(t)), loss, theta, **more)


def joint(tries, chances):
    rows = [stats.binom.pmf(range(n + 1), n, p) for n, p in np.broadcast(tries, chances)]
    return np.prod(list(itertools.product(*rows)), axis=1)


def same(theta):
    return theta


CASES = {  # tries, their chances, the loss or the target, whether it is squared, Θ
    "two arms": ([3, 5], same, lambda p: regret(p[1] - p[0]), False, SQUARE),
    "swapped, on a part": (
        [4, 2], lambda t: [t[1], t[0]], lambda t: [*regret(t[0] - 2 * t[1]), 0.1], False,
        gt.Box([0.1, 0], [0.9, 0.35]),
    ),
    "a nuisance first": (
        4, lambda t: t[1], lambda t: [t[0] * t[1] ** 3, abs(t[0] - t[1])], False,
        gt.Box([-1, 0.2], [2, 1]),
    ),
    "a jump": (6, same, lambda p: [p > 0.6, p < 0.3], False, UNIT),
    "a kink at the top": (3, same, lambda p: [min(p, 0.9 - 2 * p), 0.1], False, UNIT),
    "two targets": ([2, 3], same, lambda p: [p[0] * p[1], max(p)], True, SQUARE),
    "a far target": (5, same, lambda p: 1e4 + p, True, gt.Interval(0.25, 0.7)),
}  # fmt: skip
OTHERS = {
    "no polynomial": (4, same, lambda p: [np.exp(p), 2.0], False, UNIT),
    "no coordinates": (4, special.expit, lambda t: regret(t), False, gt.Interval(-2, 2)),
    "one chance twice": ([2, 3], lambda p: [p, p], lambda p: regret(p - 0.4), False, UNIT),
    "flat": ([2, 2], same, lambda p: regret(p[1] - p[0]), False, gt.Box([0, 0.5], [1, 0.5])),
}


@pytest.mark.parametrize("name", [*CASES, *OTHERS])
def test_the_worst_case_of_a_mixture_of_erratic_rules(name):
    tries, chances, loss_inputs, squared, theta = (CASES | OTHERS)[name]
    more = {"target": loss_inputs} if squared else {}
    game = experiment(tries, chances, "squared" if squared else loss_inputs, theta, **more)
    rng, some = np.random.default_rng(0), np.atleast_1d(loss_inputs(theta.label(theta.centre)))
    shape = (2, np.prod(np.add(tries, 1)))
    if squared:
        rules = some + rng.normal(0, 0.3, (*shape, len(some)))
    else:
        rules = rng.dirichlet(np.full(len(some), 0.3), shape)

    def risk(at):
        own = np.array(loss_inputs(at), dtype=float)
        losses = ((rules - own) ** 2).sum(axis=2) if squared else rules @ own
        return [0.3, 0.7] @ losses @ joint(tries, chances(at))

    found = gt.worst_case(game, gt.Mixture(rules, [0.3, 0.7]), epsilon=1e-7, prove=True)
    assert (found.upper_basis == QUICK) == (name in CASES)
    assert found.upper - 1e-7 <= risk(found.theta) <= found.upper
    assert max(map(risk, map(theta.label, theta.grid()[::5]))) <= found.upper


def test_a_piece_counts_only_where_it_holds(monkeypatch):
    peaks = "gametheory_sd.problem.cells.polynomial._Form.peaks"
    monkeypatch.setattr(peaks, lambda *_: np.zeros((1, 1)))
    game = experiment(2, same, lambda p: [max(0, min(p - 0.6, 0.8 - p)), 1], UNIT)
    assert gt.worst_case(game, [[1, 0]] * 3, epsilon=1e-9).upper == pytest.approx(0.1, abs=1e-9)


@pytest.mark.parametrize("sizes", [(10, 10), (40, 70)])
def test_a_trial_typed_by_hand_is_the_models(sizes):
    solution = gt.solve(experiment(sizes, same, lambda p: regret(p[1] - p[0]), SQUARE), 1e-6)
    assert solution.converged and solution.certificate.upper_basis == QUICK
    model = gt.solve(gt.models.binary_trial(*sizes))
    assert solution.value == pytest.approx(model.value, abs=1e-6)
    assert solution.decide((sizes[0], 0)).tolist() == [1, 0]


@pytest.mark.parametrize("tries", [(3, 2), (1, 600)])
def test_a_saved_problem_is_recognised(tries, tmp_path):
    game = experiment(tries, lambda p: p[::-1], lambda p: regret(p[1] - p[0]), SQUARE)
    solution = gt.solve(game, 1e-3)
    solution.save(tmp_path / "trial.json")
    loaded = gt.load(tmp_path / "trial.json")
    found = gt.verify(loaded.game, loaded.rule, loaded.prior, epsilon=1e-4)
    assert found.upper_basis == QUICK
    assert found.lower == pytest.approx(solution.certificate.lower, abs=1e-12)
    assert found.upper <= solution.certificate.upper + 1e-5


def test_a_formula_that_only_has_the_means_of_a_binomial_is_not_taken_for_one(tmp_path):
    game = gt.Game.from_experiment(lambda p: [1 - p, 0, p], "squared", UNIT)
    gt.solve(game).save(tmp_path / "coin.json")
    loaded = gt.load(tmp_path / "coin.json")
    assert gt.solve(loaded.game).value == pytest.approx(1 / 16, abs=1e-6)


def test_a_saved_chance_that_two_counts_share_is_not_taken_for_two(tmp_path):
    game = experiment([1, 1], lambda p: [p[0], p[0]], "squared", SQUARE, target=lambda p: p[0])
    gt.solve(game).save(tmp_path / "twice.json")
    value = 0.25 / (1 + math.sqrt(2)) ** 2
    assert gt.solve(gt.load(tmp_path / "twice.json").game).value == pytest.approx(value, abs=1e-6)


def test_a_saved_theta_that_is_no_box_is_kept_to(tmp_path):
    game = experiment([1, 1], same, lambda p: [p[0] + p[1], 2], gt.Ball([0.5, 0.5], 0.5))
    gt.solve(game, 1e-3).save(tmp_path / "disc.json")
    found = gt.worst_case(gt.load(tmp_path / "disc.json").game, [[1, 0]] * 4)
    assert found.lower <= 1 + math.sqrt(0.5) <= found.upper < 1.71


def test_chances_that_leave_the_coordinates_in_a_narrow_place():
    def chance(p):
        return np.where(abs(p - 0.7321) < 1e-4, 0.0, p)

    found = gt.worst_case(experiment(1, chance, "squared", UNIT), [0.25, 0.75], prove=True)
    assert found.upper >= (0.7321 - 0.25) ** 2


def test_plain_numbers_alone_without_a_proof():
    def likelihood(p):
        assert isinstance(p, float)
        return stats.binom(1, p)

    solution = gt.solve(gt.Game.from_experiment(likelihood, "squared", UNIT), 1e-2, prove=False)
    assert solution.certificate.guarantee == "searched"
    assert solution.value == pytest.approx(1 / 16, abs=1e-2)


def test_a_loss_of_nothing():
    assert gt.solve(experiment(3, same, lambda p: [0, 0], UNIT)).value == pytest.approx(0)


@pytest.mark.parametrize("more", [{}, {"curvature": 99}, {"moments": [(same, 0, 1)]}])
def test_a_loss_that_changes_before_the_first_solve(more):
    cost = [1.0]
    game = experiment(3, same, lambda p: [cost[0] * p, 1 - p], UNIT, **more)
    cost[0] = 0.9
    assert gt.worst_case(game, [[1, 0]] * 4).upper == pytest.approx(0.9, abs=1e-5)


def test_a_chance_that_changes_in_a_narrow_place():
    width = [0.0]
    game = experiment(1, lambda p: p * (abs(p - 0.7321) >= width[0]), "squared", UNIT)
    assert gt.worst_case(game, [0.25, 0.75]).upper == pytest.approx(1 / 16, abs=1e-6)
    width[0] = 1e-4
    assert gt.worst_case(game, [0.25, 0.75]).upper == pytest.approx(0.4822**2, abs=1e-6)


def test_a_function_that_changes_unseen_is_refused():
    cost = decimal.Context(prec=1)  # the number is kept outside Python's objects
    game = experiment(3, same, lambda p: [cost.prec * p * (0.7321 < p < 0.7322) + p, 1 - p], UNIT)
    gt.solve(game)
    cost.prec = 2
    with pytest.raises(gt.InputError, match="has changed"):
        gt.solve(game)


@pytest.mark.parametrize("bend", [same, np.sin])
def test_a_loss_that_differs_from_its_graph_at_the_peak_is_not_proved(bend, monkeypatch):
    own = Source.rows

    def bumped(self, thetas):
        bump = (self.name == "loss") * (np.abs(np.ravel(thetas) - 0.35) < 1e-3)
        return own(self, thetas) + bump[:, None]

    monkeypatch.setattr(Source, "rows", bumped)
    game = experiment(3, same, lambda p: [bend(p * (0.7 - p)), 1], UNIT)
    assert gt.worst_case(game, [[1, 0]] * 4).guarantee == "searched"


def test_a_flat_risk_of_many_tries_is_proved_through_other_chances():
    n = 150
    game = experiment(n, lambda t: t / 2, "squared", gt.Interval(0, 2))
    rule = 2 * (np.arange(n + 1) + math.sqrt(n) / 2) / (n + math.sqrt(n))
    found = gt.worst_case(game, rule, prove=True)
    assert found.lower <= 1 / (1 + math.sqrt(n)) ** 2 <= found.upper


def test_a_flat_risk_is_found_in_a_round_or_two():
    solution = gt.solve(experiment(400, same, "squared", UNIT), max_iterations=2)
    assert solution.certificate.lower <= 0.25 / 21**2 <= solution.certificate.upper
    assert solution.converged


def test_a_multinomial_beside_a_binomial():
    def likelihood(p):
        return [stats.multinomial(2, [p / 2, p / 2, 1 - p]), stats.binom(2, p)]

    solution = gt.solve(gt.Game.from_experiment(likelihood, "squared", UNIT), 1e-6)
    assert solution.value == pytest.approx(1 / 36, abs=1e-6)  # as for four tries


@pytest.mark.parametrize("chances", [same, lambda p: p + 0])
def test_a_chance_above_one_is_refused(chances):
    with pytest.raises(gt.InputError, match=r"has a chance of 1.* outside \[0, 1\]"):
        experiment(3, chances, "squared", gt.Interval(0, 1.001))


def test_a_model_survives_pickling():
    game = pickle.loads(pickle.dumps(gt.models.binary_trial(1, 1)))
    assert gt.solve(game).value == pytest.approx(0.125, abs=1e-6)
