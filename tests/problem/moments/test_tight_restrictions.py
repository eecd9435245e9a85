"""Restrictions that leave little room, where round-off in their functions counts for much."""

from fractions import Fraction

import numpy as np
import pytest

import gametheory_sd as gt


@pytest.mark.filterwarnings("ignore::gametheory_sd.errors.ConvergenceWarning")
def test_a_search_whose_gap_is_negative_ends():
    moments = [(lambda t: t, 0.3, 0.3), (lambda t: t * t, 0.09, 0.09)]
    game = gt.Game.from_risk(
        lambda t: [t + abs(t - 0.3) ** 0.5], gt.Interval(0, 1), moments=moments
    )
    assert gt.solve(game, max_iterations=150).iterations < 150


@pytest.mark.filterwarnings("ignore::gametheory_sd.errors.ConvergenceWarning")
def test_a_restriction_that_only_underflow_meets_proves_nothing():
    moments = [(lambda t: np.maximum(t - 1, 0) * np.exp(-t * t), None, 0)]  # so θ ≤ 1
    game = gt.Game.from_risk(lambda t: [t], gt.Interval(0, 40), moments=moments)
    found = gt.solve(game).certificate
    assert found.lower <= 1 or found.lower_guarantee == "searched"


@pytest.mark.parametrize("mean", [99.9, 100.1, 100.2, 100.3, 100.7])
@pytest.mark.parametrize("equal", [False, True])
def test_round_off_in_a_second_moment_is_allowed_for(mean, equal):
    atoms = [mean - 0.125, mean + 0.125]
    second = (atoms[0] * atoms[0] + atoms[1] * atoms[1]) / 2
    moments = [(lambda t: t, mean, mean), (lambda t: t * t, second if equal else None, second)]
    game = gt.Game.from_risk(lambda t: [(t - mean) ** 2], gt.Interval(99, 101), moments=moments)
    found = gt.verify(game, [1], gt.Mixture(atoms), epsilon=1e-5)
    variance = Fraction(second) - Fraction(mean) ** 2
    assert found.lower_guarantee == "proved" and variance - Fraction(1e-8) < found.lower <= variance
