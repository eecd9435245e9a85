"""Random problems with constraints. Limits are checked in fractions, and HiGHS has the value."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

import gametheory_sd as gt

exact = np.vectorize(Fraction)


def terms(likelihood, losses, weights=None):
    """Return rows whose products with a rule's flattened table are its risks, or its mean risk."""
    rows = (likelihood[:, :, None] * losses[:, None]).reshape(len(losses), -1)
    return rows if weights is None else (weights @ rows / weights.sum())[None]


def least(objective, limited, shape, rising=()):
    """Minimise the highest row of `objective`, with rows ≤ limit for each pair in `limited`."""
    (outcomes, actions), size = shape, shape[0] * shape[1]
    seconds = np.eye(size)[1::actions]
    limited = [*limited, *(((seconds[i] - seconds[j])[None], 0) for i, j in rising)]
    rows = [np.c_[objective, -np.ones(len(objective))]]
    rows += [np.c_[own, np.zeros(len(own))] for own, _ in limited]
    limits = [0 * objective[:, 0], *(np.full(len(own), limit) for own, limit in limited)]
    sums = np.c_[np.kron(np.eye(outcomes), np.ones(actions)), np.zeros(outcomes)]
    return linprog(
        np.eye(size + 1)[-1], np.vstack(rows), np.concatenate(limits), sums, np.ones(outcomes),
        [(0, 1)] * size + [(None, None)],
    ).fun  # fmt: skip


def rising_pairs(outcomes, ways):
    """List the pairs of outcomes at the second of which a monotone rule's chance is no less."""
    return [
        (i, j)
        for (i, x), (j, y) in itertools.permutations(enumerate(outcomes), 2)
        if all((b - a) * way >= 0 if way else a == b for a, b, way in zip(x, y, ways, strict=True))
    ]


@pytest.mark.parametrize("seed", range(60))
def test_tables(seed):
    rng = np.random.default_rng(seed)
    count, actions, monotone = rng.integers(2, 7), rng.integers(2, 5), seed % 3 == 0
    outcomes = [x for x in np.ndindex(*rng.integers(2, 5, 2)) if x[0] < 2 or rng.random() < 0.8]
    ways = [(1, 1), (-1, 1), (0, -1), (1, 0)][rng.integers(4)] if monotone else None
    shape = len(outcomes), 2 if monotone else actions
    rising = rising_pairs(outcomes, ways) if monotone else []
    chances = rng.dirichlet(np.full(shape[0], rng.choice([0.2, 1, 30])), count)
    table = np.array([rng.multinomial(1024, row) for row in chances]) / 1024  # with zeros and ties
    losses, weights = rng.integers(-4, 9, (count, shape[1])), rng.dirichlet(np.ones(count))
    weights = weights if seed % 2 else None
    some_rule = np.tile(rng.dirichlet(np.ones(shape[1])), shape[0])

    subject_to, limited, stated, feasible = [], [], [], True
    for _ in range(rng.integers(1, 4)):
        rows = rng.permutation(count)[: rng.integers(1, count + 1)].tolist()
        own, unit = rng.normal(size=(len(rows), shape[1])), 2.0 ** rng.integers(-20, 20)
        prior = gt.Mixture(rows, rng.dirichlet(np.ones(len(rows)))) if rng.random() < 0.3 else None
        sign = rng.choice([-1, 1])
        risks = sign * terms(table[rows], own, prior and prior.weights)
        best = least(risks, limited, shape, rising) if feasible else 0
        share = rng.choice([-0.01, 1e-3, 0.1, 0.5, 1], p=[0.08, 0.17, 0.25, 0.25, 0.25])
        limit = best + share * max((risks @ some_rule).max() - best, 0.2)
        side = {"high" if sign > 0 else "low": sign * limit * unit}
        subject_to.append(gt.Constraint(own * unit, theta=prior or rows, **side))
        limited.append((risks, limit))
        stated.append(terms(exact(table[rows]), exact(sign * own), prior and exact(prior.weights)))
        feasible &= share > 0
    theta = range(count) if weights is None else gt.Mixture(range(count), weights)
    game = gt.Game.from_experiment(
        table, losses, theta, outcomes=outcomes, monotone=ways, subject_to=subject_to
    )
    if not feasible:
        with pytest.raises(gt.InputError, match=r"no rule meets subject_to.*\(proved\)"):
            gt.solve(game)
        return

    solution, objective = gt.solve(game), terms(table, losses, weights)
    found, rule = solution.certificate, exact(game.rule_table(solution).to_numpy())
    assert solution.converged and found.guarantee == "proved"
    assert all(rule[i, 1] <= rule[j, 1] for i, j in rising)
    rule = (rule / rule.sum(axis=1, keepdims=True)).ravel()
    for risks, (_, limit) in zip(stated, limited, strict=True):
        assert (risks @ rule).max() <= Fraction(limit)
    assert (objective @ rule).max() <= found.upper + 1e-14
    value = least(objective, limited, shape, rising) + 1e-8
    assert found.lower <= value
    shaken = solution.prior.weights * rng.lognormal(0, 0.3, len(solution.prior))
    prior = gt.Mixture(solution.prior.strategies, shaken / shaken.sum())
    assert gt.verify(game, solution.rule, prior).lower <= value


@pytest.mark.parametrize("seed", range(10))
def test_estimates_of_a_proportion(seed):
    """Rules that draw among many estimates show that a lower bound is not too high."""
    rng = np.random.default_rng(seed)
    forms = [
        ("squared", lambda p, a: (a - p) ** 2),
        ("absolute", lambda p, a: abs(a - p)),
        (None, lambda p, a: np.exp(2 * (a - p)) - 2 * (a - p) - 1),
        (None, lambda p, a: np.maximum(a - p, 0)),
        (None, lambda p, a: a - p),
    ]
    (name, loss), (other, limited) = forms[rng.integers(3)], forms[rng.integers(5)]
    n, low, high = int(rng.integers(1, 7)), *np.sort(rng.uniform(0, 1, 2))
    actions, thetas, own = np.linspace(0, 1, 81), np.linspace(0, 1, 81), np.linspace(low, high, 41)

    def rows(function, points):
        chances = stats.binom.pmf(np.arange(n + 1), n, points[:, None])
        return terms(chances, function(points[:, None], actions))

    shape = n + 1, len(actions)
    best = least(rows(limited, own), [], shape)
    limit = best + rng.uniform(0.005, 0.05)
    cap = gt.Constraint(other or limited, high=limit, theta=gt.Interval(low, high))
    unit = gt.Interval(0, 1)
    game = gt.Game.from_experiment(
        lambda p: stats.binom(n, p), name or loss, unit, None if name and other else unit,
        subject_to=[cap],
    )  # fmt: skip
    solution = gt.solve(game, 1e-5)
    found, estimates = solution.certificate, np.array(solution.decide(range(n + 1)))
    assert solution.converged and found.guarantee == "proved" and estimates.dtype == float

    def highest(function, points):
        chances = stats.binom.pmf(np.arange(n + 1), n, points[:, None])
        return (chances * function(points[:, None], estimates)).sum(axis=1).max()

    assert highest(limited, np.linspace(low, high, 2001)) <= limit
    assert highest(loss, np.linspace(0, 1, 2001)) <= found.upper
    value = least(rows(loss, thetas), [(rows(limited, own), limit)], shape)
    assert found.lower <= value + 1e-3
