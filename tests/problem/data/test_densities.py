"""Problems whose least-favorable prior has a density."""

import numpy as np
import pytest
from scipy import optimize, stats

import gametheory_sd as gt

experiment = gt.Game.from_experiment


def test_a_prior_with_few_atoms_gets_five_digits_though_the_support_moves():
    # With weight w on 1 and the rest on 2, only data under 1 leave doubt.
    def bayes_risk(w):
        return w * (1 - w) / 2 / (w + (1 - w) / 2)

    value = -optimize.minimize_scalar(lambda w: -bayes_risk(w), (0.1, 0.4, 0.9), tol=1e-10).fun
    solution = gt.solve(experiment(lambda t: stats.uniform(0, t), "squared", gt.Interval(1, 2)))
    found = solution.certificate
    assert found.guarantee == "proved" and found.lower <= value <= found.upper < value + 1e-5
    assert solution.decide(1.5) == pytest.approx(2, abs=0.5)


def test_absolute_loss_closes_and_its_rule_is_as_good_as_it_says():
    solution = gt.solve(experiment(stats.norm, "absolute", gt.Interval(-1.5, 1.5)))
    found, x = solution.certificate, np.linspace(-9, 9, 36_001)
    assert solution.converged and found.guarantee == "proved" and found.gap <= 1e-4
    thetas = np.linspace(-1.5, 1.5, 101)[:, None]
    risks = np.abs(solution.decide(x) - thetas) * stats.norm.pdf(x - thetas) * (x[1] - x[0])
    assert found.lower - 2e-5 <= risks.sum(axis=1).max() <= found.upper + 2e-5
    atoms, weights = np.array(solution.prior.strategies), solution.prior.weights
    joint = weights * stats.norm.pdf(x[::10, None] - atoms) * (x[10] - x[0])
    assert (joint @ np.abs(atoms - atoms[:, None])).min(axis=1).sum() >= found.lower - 1e-6


@pytest.mark.parametrize("loss", ["squared", "absolute"])
def test_an_estimate_is_not_drawn_at_random(loss):
    def game(**options):
        return experiment(lambda t: stats.uniform(0, t), loss, gt.Interval(1, 2), **options)

    leaning = gt.solve(game(), 1e-3, prefer=gt.Mixture([1.5]))
    restricted = gt.solve(game(moments=[(lambda t: t, 1.4, 1.6)]), 1e-3)
    assert isinstance(leaning.decide(0.5), float) and isinstance(restricted.decide(0.5), float)
    assert leaning.certificate.guarantee == restricted.certificate.guarantee == "proved"
