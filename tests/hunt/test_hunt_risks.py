"""Random risk functions with true constants, against a far denser evaluation."""

import numpy as np
import pytest
from scipy.optimize import minimize

import gametheory_sd as gt
from tests.hunt.searching import highest

pytestmark = pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")


def bumps(rng, dimension):
    """Each rule's risk is a wave plus a narrow Gaussian bump. Returns it with both constants."""
    rules = rng.integers(1, 6)
    slopes, phases = rng.normal(size=(dimension, rules)) * 5, rng.uniform(0, 6, rules)
    centres, width = rng.random((rules, dimension)), 10 ** rng.uniform(-3.3 / dimension**2, -0.5)

    def risk(points):
        points = np.reshape(points, (-1, dimension))
        distances = np.square(points[:, None, :] - centres).sum(axis=2)
        return np.sin(points @ slopes + phases) + 2 * np.exp(-distances / (2 * width**2))

    steepest = np.linalg.norm(slopes, axis=0).max()
    return risk, centres, steepest + 1.2131 / width, steepest**2 + 2 / width**2


@pytest.mark.hunt(12, 600)
def test_branch_and_bound(batch):
    rng, dimension = np.random.default_rng(batch), 1 + batch % 3 // 2
    plain, centres, lipschitz, curvature = bumps(rng, dimension)
    scale, offset = 10.0 ** rng.choice([-12, 0, 12]), rng.choice([0, -3, 1e6])
    constants = [{"lipschitz": scale * lipschitz}, {"curvature": scale * curvature}]
    declared = [*constants, constants[0] | constants[1]][rng.integers(3)]
    theta = gt.Interval(0, 1) if dimension == 1 else gt.Box([0, 0], [1, 1])
    game = gt.Game.from_risk(
        lambda t: scale * (offset + plain(t)), theta, vectorized=True, **declared
    )
    options = [{}, {}, {"max_iterations": 2}, {"method": "hedge", "max_iterations": 30}]
    epsilon = 10 ** rng.uniform(-7 if "curvature" in declared else -3 / dimension, -1)
    solution = gt.solve(game, scale * epsilon, **options[batch % 4])

    def risk(points):
        return plain(points) @ solution.rule.weights

    if dimension == 1:
        worst = risk(highest(risk, 0, 1))[0]
    else:
        grid = rng.random((20_000, 2))
        starts = [*centres, *grid[np.argsort(-risk(grid))[:5]]]
        climbs = (minimize(lambda t: -risk(t)[0], start, bounds=[(0, 1)] * 2) for start in starts)
        worst = max(-climb.fun for climb in climbs)
    bayes = (solution.prior.weights @ plain(solution.prior.strategies)).min()
    noise = 1e-15 * (abs(offset) + 3)  # of this test's own arithmetic
    assert solution.certificate.guarantee == "proved"
    assert solution.certificate.lower / scale - offset - noise <= bayes
    assert worst <= solution.certificate.upper / scale - offset + noise
    assert solution.converged or options[batch % 4]
