"""Fixtures for site selection: small problems with brute-force answers, and the states."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import ndtr

import gametheory_sd as gt
from gametheory_sd.models.sites import statecrime

CANDIDATES = ["Ohio", "Texas", "Vermont"]


class SmallProblem:
    """A random problem, with a regret and a worst case that share no code with the package."""

    def __init__(self, seed, dimensions, sites, candidates, choose=1, lipschitz=1.0, overlap=False):
        rng = np.random.default_rng(seed)
        self.points = rng.normal(size=(sites, dimensions)) * 2 / np.sqrt(dimensions)
        self.points[:candidates] *= 0.4  # central candidates invite opposite signs
        self.limits = lipschitz * cdist(self.points, self.points)
        self.sigma = rng.uniform(0.3, 1.5, candidates)
        self.policy = np.arange(0 if overlap else candidates, sites)
        self.weights = rng.dirichlet(np.full(len(self.policy), 4.0))
        self.game = gt.models.site_selection(
            self.points, range(candidates), self.policy, lipschitz, self.sigma, False, choose,
            weights=self.weights,
        )  # fmt: skip
        self.followed = np.array(
            [
                [min(np.atleast_1d(rule), key=lambda s: self.limits[s, j]) for j in self.policy]
                for rule in self.game.statistician.strategies
            ]
        )
        self.rule = rng.dirichlet(np.full(len(self.followed), 3.0))

    def risks(self, theta, signs=None):
        theta = np.asarray(theta)
        effects = theta[self.policy]
        treated = ndtr(theta[self.followed] / self.sigma[self.followed])
        return (effects * ((effects > 0 if signs is None else signs) - treated)) @ self.weights

    def worst(self, rule):
        """Try every pattern of signs, up to reversal. For each, the problem is smooth."""
        size = len(self.limits)
        rows = (np.eye(size)[:, None] - np.eye(size)).reshape(-1, size)
        limits = {
            "type": "ineq",
            "fun": lambda x: self.limits.ravel() - rows @ x,
            "jac": lambda x: -rows,
        }
        best = 0.0
        for signs in product([0, 1], repeat=len(self.policy) - 1):
            signs = np.array([1, *signs])
            for start in (-0.7, 0.7):
                x = minimize(
                    lambda x, signs=signs: -rule @ self.risks(x, signs),
                    np.full(size, start),
                    constraints=limits,
                    method="SLSQP",
                    options={"ftol": 1e-10},
                ).x
                best = max(best, rule @ self.risks((x + self.limits).min(axis=1)))
        return best


@pytest.fixture
def small_problem():
    return SmallProblem


@pytest.fixture(scope="session")
def states():
    return statecrime()


@pytest.fixture(scope="session")
def ohio_game(states):
    """Build the game whose policy sites are the `count` states nearest to Ohio."""
    scores = ((states - states.mean()) / states.std()).drop(["Texas", "Vermont"])
    nearest = ((scores - scores.loc["Ohio"]) ** 2).sum(axis=1).sort_values().index[1:]

    def build(count, lipschitz=1.1834, **options):
        return gt.models.site_selection(
            states, CANDIDATES, nearest[:count], lipschitz, 4.5, **options
        )

    return build
