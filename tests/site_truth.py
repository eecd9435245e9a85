"""Fixtures for site selection: small problems with brute-force answers, and the states."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import ndtr

import gametheory_sd as gt
from gametheory_sd.models.sites import statecrime
from gametheory_sd.models.sites.bounds.envelopes import cover_by_envelopes
from gametheory_sd.models.sites.bounds.pair_advice import cover_by_pairs
from gametheory_sd.models.sites.bounds.ramp_advice import cover_by_ramps
from gametheory_sd.models.sites.bounds.regret import lower_envelope, upper_envelope
from gametheory_sd.models.sites.bounds.tree import Incumbent
from gametheory_sd.numerics.workers import Workers

CANDIDATES = ["Ohio", "Texas", "Vermont"]
# seed, dimensions, sites, candidates, choose, C, whether the candidates are policy sites
SMALL = [
    (0, 1, 6, 2, 1, 1.0, False),
    (1, 1, 5, 1, 1, 2.0, False),
    (2, 2, 7, 3, 1, 1.0, False),
    (3, 2, 7, 3, 2, 0.6, False),
    (4, 9, 7, 2, 1, 0.5, False),
    (5, 9, 4, 4, 2, 3.0, True),
    (6, 2, 5, 3, 1, 0.1, True),
]
WAYS = {"envelopes": 0.05, "ramps": 0.05, "pairs": 0.15}  # with how close each gets at once


def sample_effects(regret, rng, count, spread=1.0):
    wishes = rng.normal(size=(count, len(regret.limits))) * spread
    wishes += rng.normal(size=(count, 1)) * min(spread, 1)
    ends = upper_envelope(wishes, regret.limits), lower_envelope(wishes, regret.limits)
    share = rng.choice([0, 1, 0.5], size=(count, 1))
    return share * ends[0] + (1 - share) * ends[1]


def blind_proof(regret, way, goal, work):
    """Aim for `goal` in one way, with no search that could raise it; return the incumbent."""
    effects = np.full(len(regret.limits), regret.sigma.max() * 0.75)
    best = Incumbent(regret, lambda *_: [effects], effects, goal, -np.inf, 0)
    best.value = 0.99 * (goal or best.value)
    best._goal = goal or 1.01 * best.value
    best.climb = lambda _: None
    if way == "envelopes":
        steps = ((cost / 1e7, bound) for cost, bound in cover_by_envelopes(best))
    else:
        steps = {"ramps": cover_by_ramps, "pairs": cover_by_pairs}[way](best, Workers())
    for cost, _ in steps:
        if (work := work - cost) < 0 and best.bound < np.inf:
            break
    return best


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
