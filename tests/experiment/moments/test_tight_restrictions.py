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
