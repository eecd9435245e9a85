"""The lower bound on the Bayes risk where some losses are huge."""

from fractions import Fraction

import numpy as np

from gametheory_sd.problem.guarded import Guarded
from gametheory_sd.problem.rules import Sample

exactly = np.vectorize(Fraction, otypes=[object])


def test_the_lower_bound_is_true_in_exact_arithmetic_and_not_loosened_by_huge_losses():
    rng = np.random.default_rng(0)
    for _ in range(50):
        sample = Sample(rng.dirichlet(np.ones(4), 5), rng.normal(size=(5, 3)))
        sample.loss_inputs[0, 0] = 1e15
        weights = rng.dirichlet(np.ones(5))
        rules = Guarded(sample, np.tile([False, True, True], (4, 1)), np.zeros((1, 1)))
        costs = exactly(sample.likelihood).T @ (
            exactly(weights)[:, None] * exactly(sample.loss_inputs)
        )
        truth = costs.min(axis=1).sum() / exactly(weights).sum()
        assert 0 <= truth - Fraction(rules.bayes(weights, sample)[1]) < 1e-13
