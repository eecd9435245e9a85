"""Cases in which a bound could be proved about something other than what the user stated."""

import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt
from gametheory_sd.follow.distributions import FAMILIES

experiment = gt.Game.from_experiment


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("edge", [-3, 0, 0.5, 1, 2, 40])
def test_every_family_has_its_own_distribution_function(name, edge):
    shapes = [0.25 if shape == "p" else 3 for shape in FAMILIES[name].shapes]
    member = getattr(stats, name)(*shapes)
    game = experiment(lambda theta: [member, stats.norm()], [[1, 0]], 1)
    found = gt.worst_case(game, ([[edge], []], [[[1, 0]], [[0, 1]]]))
    assert found.guarantee == "proved"
    assert found.lower - 1e-15 <= member.cdf(edge) <= found.upper + 1e-15 < found.lower + 1e-9
