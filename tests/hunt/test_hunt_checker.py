"""Random problems: the checker confirms what the library proves, and refuses a false bound."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import gametheory_sd as gt
from benchmarks.random_problems import draw
from gametheory_sd import Box, Constraint, Game, Interval, Mixture, Polytope
from tests.checker.files import (
    assert_bounds_cannot_move_in,
    assert_confirmed,
    assert_refused,
    claiming,
    saved,
    saved_pure,
)

EPSILON, UNIT, LINE = 1e-3, Interval(0, 1), Interval(-np.inf, np.inf)


class Dice:
    def __init__(self, seed):
        self.rng = np.random.default_rng([1, seed])

    def __call__(self, low, high):
        return round(self.rng.uniform(low, high), 2)

    def pick(self, *items):
        return items[self.rng.integers(len(items))]

    def rates(self):
        """Return a set of pairs of probabilities, whose sum is at most one."""
        low, high, corner = self(0, 0.2), self(0.3, 0.5), [[-1, 0], [0, -1]]
        box = Box([low, 0], [high, 0.5])
        return self.pick(
            box,
            Box([low, high], [high, high]),
            gt.Ball([0.25, 0.3], self(0.05, 0.25)),
            Polytope([*corner, [1, 1], [1, -1]], [0, 0, 0.75, low]),
            Polytope([*corner, [1, 3], [-1, -3]], [0, -0.01, high, -high]),
            gt.Union(box, gt.Ball([0.7, 0.1], 0.05)),
            [(low, high), (high, low), (0.5, 0.5), (0, 0)],
        )

    def datum(self):
        """Return a likelihood for θ in [0.1, 0.9]."""
        size, unit = self.pick(1, 3, 8), self(0.2, 0.6)
        return self.pick(
            lambda t: stats.binom(size, t),
            lambda t: stats.poisson(size * t),
            lambda t: [(1 - t) ** 2, 2 * t * (1 - t), t * t * unit, t * t * (1 - unit)],
            lambda t: stats.norm(t, unit),
            lambda t: stats.laplace(t, unit),
            lambda t: stats.gamma(size, scale=t),
        )


INNER = Interval(0.1, 0.9)


def regret(gain):
    return [np.maximum(gain, 0), np.maximum(-gain, 0)]


def solve(game, **options):
    return gt.solve(game, EPSILON, seed=0, **options)


def common(dice):
    """Each kink of a risk needs a box of its own, so problems with many get a larger ε."""
    problem = draw(7, dice.rng.integers(10**6))
    problem = replace(problem, task="quantile") if problem.task == "interval" else problem
    kinked = problem.task in ("absolute", "quantile", "Huber")
    kinked |= problem.family.startswith(("shifted", "uniform"))
    rough = gt.solve(problem.game(), max_iterations=1, prove=False).certificate
    epsilon = max(rough.lower, rough.upper / 10, 1e-9 * problem.unit**2) * (
        0.03 if kinked else 1e-3
    )
    return gt.solve(problem.game(), **{"epsilon": epsilon} | problem.options())


def risk_on_a_shape(dice):
    theta = dice.pick(dice.rates(), dice.rates(), gt.Simplex(2), gt.Simplex(3))
    centres, turn = dice.rng.random((4, 2)).round(2), dice(0, 4)
    shape = dice.pick(np.sqrt, np.square, np.tanh, lambda x: np.sin(turn * x))

    def risk(t):
        return shape(abs(t[0] - centres[:, 0]) + (t[1] - centres[:, 1]) ** 2 + 0.1)

    method = dice.pick("auto", "auto", "bundle")
    return solve(Game.from_risk(risk, theta), method=method)


def risk_without_an_end(dice):
    cuts, width = np.linspace(-dice(0.5, 1), dice(0.5, 1), 4), dice(0.1, 1)
    if dice.pick(0, 1):
        theta = dice.pick(LINE, Interval(-width, np.inf), Interval(-np.inf, width))
        return solve(
            Game.from_risk(lambda t: abs(t) * special.ndtr(np.sign(t) * (cuts - t)), theta)
        )
    strip = dice.pick(
        Box([-np.inf, -width], [np.inf, width]), Polytope([[0, 1], [0, -1], [-1, 1]], [width, 0, 0])
    )

    def risk(t):
        return (t[0] * t[0] + t[1] + 1) * special.ndtr(cuts - t[0]) * special.ndtr(t[0] - cuts)

    return solve(Game.from_risk(risk, strip))


def data_without_an_end(dice):
    family, cost, gap = dice.pick(stats.norm, stats.logistic, stats.laplace), dice(1, 3), dice(1, 2)
    if dice.pick(0, 1):
        null, alternative = Interval(-np.inf, 0), dice.pick(gap, Interval(gap, np.inf))
        return solve(Game.from_test(family, null, alternative, dice(0.01, 0.1), monotone=1))
    theta = dice.pick(LINE, Interval(-gap, np.inf))
    loss = lambda t: [np.maximum(t, 0), cost * np.maximum(-t, 0)]  # noqa: E731
    return solve(Game.from_experiment(family, loss, theta))


def unbounded_actions(dice):
    tilt, actions = dice(0.5, 2), dice.pick(LINE, Interval(0, np.inf), Interval(-np.inf, 0.6))
    loss = dice.pick(
        "squared",
        lambda t, a: np.exp(tilt * (a - t)) - tilt * (a - t) - 1,
        lambda t, a: (a - t) ** 2 / t,
        lambda t, a: (a - t) ** 4 + (a - t) ** 2,
        lambda t, a: np.sqrt(0.1 + (a - t) ** 2),
    )
    return solve(Game.from_experiment(dice.datum(), loss, INNER, actions))


def two_counts(dice):
    n, m, margin = dice.pick(1, 2, 4), dice.pick(1, 3), dice(-0.1, 0.1)
    data = dice.pick(
        lambda t: [stats.binom(n, t[0]), stats.binom(m, t[1])],
        lambda t: [stats.poisson(n * t[0]), stats.poisson(m * t[1])],
        lambda t: [stats.poisson(n * t[0]), stats.binom(m, t[1])],
    )
    monotone = dice.pick(False, (-1, 1), (0, 1), (1, 1))
    loss = lambda t: regret(t[1] - t[0] + margin)  # noqa: E731
    return solve(Game.from_experiment(data, loss, dice.rates(), monotone=monotone))


def vector_target(dice):
    size = dice.pick(1, 2, 3)
    if dice.pick(0, 0, 1):
        return solve(
            Game.from_experiment(lambda p: stats.multinomial(size, p), "squared", gt.Simplex(3))
        )
    data = dice.pick(
        lambda t: [stats.binom(size, t[0]), stats.binom(2, t[1])],
        lambda t: [t[0], t[1], 1 - t[0] - t[1]],
        lambda t: stats.poisson(size * (t[0] + t[1])),
        lambda t: stats.norm(t[0] - t[1], 0.5),
    )
    target = dice.pick(None, lambda t: [t[0] - t[1], t[0] * t[1], t[1]], lambda t: t[1] - t[0])
    return solve(Game.from_experiment(data, "squared", dice.rates(), target=target))


def moments(dice):
    point, width = dice(0.3, 0.6), dice(0.05, 0.15)
    mean, odd = (lambda t: t, point, point), dice.pick(np.log, np.exp, np.sqrt)
    known = dice.pick(
        [(odd, odd(point), odd(point))],
        [mean, (lambda t: (t - point) ** 2, width**2, width**2)],
        [mean, (lambda t: (t - point) ** 2, None, width**2)],
        [(lambda t: t <= point, 0.7, 0.7)],
        [(lambda t: t < point, 0.3, 0.3), (lambda t: t >= point, 0.7, 0.7)],
        [(np.sin, np.sin(point), np.sin(point)), (lambda t: t > 0.8, None, width)],
    )
    theta, task = dice.pick(INNER, INNER, np.linspace(0.1, 0.9, 17)), dice.pick(0, 1, 2, 3)
    if task == 0:
        return solve(Game.from_test(dice.datum(), [0.15], theta, 0.1, moments=known))
    if task == 1:
        guesses = np.linspace(0, 1, 7)
        return solve(Game.from_risk(lambda t: abs(t - guesses) ** 1.5, theta, moments=known))
    loss = dice.pick("squared", "absolute", lambda t: regret(t - 0.5))
    return solve(Game.from_experiment(dice.datum(), loss, theta, moments=known))


def constraints(dice):
    prior = Mixture([dice(0.2, 0.4), dice(0.6, 0.8)], [0.3, 0.7])
    theta, where = dice.pick(INNER, prior), dice.pick(Interval(0.1, 0.3), [0.1, 0.2], prior)
    if dice.pick(0, 1):
        harm = Constraint(lambda t: [0, 1], high=dice(0.02, 0.3), theta=where)
        game = Game.from_experiment(
            dice.datum(), lambda t: regret(t - 0.5), theta, subject_to=[harm],
            monotone=dice.pick(False, True),
        )  # fmt: skip
        return solve(game)
    limit = dice.pick(
        Constraint(lambda t, a: a - t, -0.05, dice(0.05, 0.15), where),
        Constraint("squared", high=dice(0.02, 0.05), theta=Interval(0.1, 0.3)),
    )
    return solve(Game.from_experiment(dice.datum(), "squared", theta, UNIT, subject_to=[limit]))


def hypotheses(dice):
    level, size = dice(0.02, 0.2), dice.pick(3, 5)
    if dice.pick(0, 1):
        null = dice.pick(gt.Union(Interval(0.1, 0.2), Interval(0.8, 0.9)), [0.1, 0.9])
        alternative = dice.pick(0.5, Interval(0.45, 0.55), Mixture([0.4, 0.6], [0.3, 0.7]))
        floor = Constraint(lambda t: [0, 1], low=level / 2, theta=[0.3])
        return solve(
            Game.from_test(
                dice.datum(), null, alternative, level, subject_to=dice.pick([], [floor])
            )
        )
    null = Polytope([[-1, 1], [1, 0], [0, -1]], [-dice.pick(0, 0.1), 1, 0])
    game = Game.from_test(
        lambda p: [stats.binom(size, p[0]), stats.binom(4, p[1])], null,
        dice.pick(Mixture([(0.2, 0.7)]), Box([0, 0.7], [0.3, 1])), level,
        monotone=dice.pick(None, (-1, 1)),
    )  # fmt: skip
    return solve(game)


def other_runs(dice):
    """Preferences, runs that a limit stops, and the mixtures of mirror descent."""
    loss = dice.pick("squared", lambda t: regret(t - 0.4), lambda t: [*regret(t - 0.6), 0.03])
    theta = dice.pick(INNER, [0.1, 0.3, 0.55, 0.9])
    options = dice.pick(
        {"prefer": Mixture([0.3, 0.9], [0.6, 0.4])},
        {"max_iterations": dice.pick(1, 2)},
        {"method": "bundle"},
        {"method": "hedge", "max_iterations": 30},
    )
    return solve(Game.from_experiment(dice.datum(), loss, theta), **options)


def confidence_set(dice):
    size, unit = dice.pick(1, 2, 5, 12), dice(0.2, 0.6)
    data = dice.pick(
        lambda t: stats.binom(size, t),
        lambda t: stats.poisson(1 + size * t),
        lambda t: stats.norm(t, unit),
        lambda t: stats.logistic(t, unit),
        lambda t: stats.gamma(size, scale=t),
        lambda t: stats.norm(0, t),
        lambda t: stats.uniform(0, t),
        lambda t: stats.uniform(t, unit),
        lambda t: stats.expon(t, unit),
    )
    prior = dice.pick(None, Mixture([0.3, dice(0.4, 0.9)], [0.5, 0.5]))
    game = Game.from_confidence_set(data, Interval(0.3, 0.9), dice(0.7, 0.95), prior=prior)
    return gt.solve(game, 20 * EPSILON)


KINDS = [
    common, risk_on_a_shape, risk_without_an_end, data_without_an_end, unbounded_actions,
    two_counts, vector_target, moments, common, constraints, hypotheses, other_runs, confidence_set,
]  # fmt: skip


@pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")
@pytest.mark.hunt(13, 910)
def test_the_checker_agrees_with_the_library(batch):
    solution = KINDS[batch % len(KINDS)](Dice(batch))
    found, document = solution.certificate, saved(solution)
    assert found.guarantee == "proved"
    assert_confirmed(document)
    assert_bounds_cannot_move_in(document, 2 * max(solution.epsilon, found.gap))


@pytest.mark.hunt(2, 40)
def test_a_rule_that_does_not_randomise(batch):
    dice = Dice(batch)
    n, m, level = dice.pick(3, 4, 7), dice.pick(3, 5), dice(0.05, 0.2)
    if batch % 2:
        game = Game.from_confidence_set(lambda p: stats.binom(n, p), UNIT, 1 - level)
    else:
        game = Game.from_test(
            lambda p: [stats.binom(n, p[0]), stats.binom(m, p[1])],
            Polytope([[-1, 1], [1, 0], [0, -1]], [0, 1, 0]),
            Mixture([(dice(0.1, 0.3), dice(0.6, 0.9))]),
            level,
            monotone=dice.pick(None, (-1, 1)),
        )
    found = gt.best_pure_rule(game)
    assert_confirmed(document := saved_pure(found))
    assert_refused(claiming(document, upper=found.worst_case_risk - EPSILON), "the upper bound")
