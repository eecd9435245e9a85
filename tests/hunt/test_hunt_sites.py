"""Site selection at random and extreme parameters, against a search that shares no code with it."""

from fractions import Fraction
from itertools import permutations, product

import mpmath
import networkx as nx
import numpy as np
import pytest
from scipy.special import ndtr

import gametheory_sd as gt
from gametheory_sd.io.solutions import audit
from gametheory_sd.models.sites.bounds import evidence
from tests.site_truth import WAYS, blind_proof

pytestmark = pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")


def random_places(rng, sites, kind):
    """Return the arguments that place the sites, and the distances that they stand for."""
    unit = 10 ** rng.uniform(-6, 6)
    if kind < 3:
        shape = (sites, rng.choice([1, 2, 8]))
        points = [
            rng.normal(size=shape),
            rng.integers(-2, 3, shape),  # ties, duplicates and constant columns
            rng.normal(size=shape) * 10 ** rng.uniform(-3, 1, (sites, 1)),
        ][kind] * unit
        standardize = bool(rng.integers(2))
        gaps = points[:, None] - points
        if standardize:
            gaps /= np.where(np.ptp(points, axis=0) > 0, points.std(axis=0, ddof=1), 1)
        return {"covariates": points, "standardize": standardize}, np.linalg.norm(gaps, axis=2)
    # A random tree and some more edges, whose lengths break the triangle inequality.
    edges = [(i, int(rng.integers(i))) for i in range(1, sites)]
    edges += [(i, j) for i in range(sites) for j in range(i) if rng.random() < 0.4]
    lengths, graph = np.where(np.eye(sites), 0, np.inf), nx.empty_graph(sites)
    for i, j in edges:
        lengths[i, j] = lengths[j, i] = unit * rng.choice([0, 1, 1, 2, *rng.exponential(2, 4)])
        graph.add_edge(i, j, weight=lengths[i, j])
    given = {"distances": graph if kind == 3 else lengths}
    for via in range(sites):
        lengths = np.minimum(lengths, lengths[:, via, None] + lengths[via])
    return given, lengths


class Problem:
    """A random game, and its regrets worked out from the statement of the model."""

    def __init__(self, batch, most_candidates, most_others, **options):
        self.rng = rng = np.random.default_rng(batch)
        count = int(rng.integers(1, most_candidates + 1))
        sites = count + int(rng.integers(most_others // 2, most_others + 1))
        places, distances = random_places(rng, sites, batch % 5)
        order = rng.permutation(sites)
        self.candidates, self.others = order[:count], order[count:]
        overlap = self.candidates[rng.random(count) < rng.choice([0, 0.5, 1])]
        self.policy = rng.permutation(np.r_[self.others, overlap])

        unit, spread = 10 ** rng.uniform(-9, 9), rng.choice([0, 0.3, 3])
        self.sigma = np.zeros(sites)
        self.sigma[self.candidates] = unit * 10 ** rng.uniform(-spread, spread, count)
        ratio = 10 ** (rng.uniform(-9, 9) if batch % 3 == 0 else rng.uniform(-0.5, 1.5))
        lipschitz = (batch % 29 > 0) * ratio * unit / (distances.max() or 1)
        self.limits = lipschitz * distances
        population = rng.random(len(self.policy)) ** rng.choice([0, 1, 12])
        population[1:] *= rng.random(len(self.policy) - 1) > 0.1
        self.weights = population / population.sum()

        self.game = gt.models.site_selection(
            experimental=self.candidates, policy=self.policy, lipschitz=lipschitz,
            sigma=self.sigma[self.candidates], weights=population,
            choose=int(rng.integers(1, count + 1)) if batch % 2 else 1, **places, **options,
        )  # fmt: skip

        def nearest(design, site):
            least = distances[design, site].min()
            return next(s for s in design if distances[s, site] <= least * (1 + 1e-9))

        designs = map(np.atleast_1d, self.game.statistician.strategies)
        self.followed = np.array([[nearest(d, j) for j in self.policy] for d in designs])

    def risks(self, theta):
        """Each design's regret, to forty digits."""
        with mpmath.workdps(40):
            tau = np.array([mpmath.mpf(effect) for effect in theta])
            wrong = {
                (s, sign): mpmath.ncdf(np.clip(-sign * theta[s] / self.sigma[s], -50, 50))
                for s, sign in product(self.candidates, (-1, 1))
            }
            chances = [
                [wrong[s, 1 if tau[j] > 0 else -1] for s, j in zip(row, self.policy, strict=True)]
                for row in self.followed
            ]
            return np.array(chances) @ (abs(tau[self.policy]) * self.weights)

    def vertices(self, wishes, orders, upward):
        """Place the candidates near their wishes, then each other site at an end of its range.

        Given the candidates' effects the regret is convex, so it peaks at a vertex. The tight
        limits of a vertex form a forest, and placing parents before children reaches it.
        """
        rows = np.arange(len(wishes))
        low, high = (np.full((len(rows), len(self.limits)), end) for end in (-np.inf, np.inf))
        steps = [(np.full(len(rows), s), wishes[:, i]) for i, s in enumerate(self.candidates)]
        steps += zip(orders.T, np.where(upward, np.inf, -np.inf).T, strict=True)
        for site, wish in steps:
            effect = np.clip(wish, low[rows, site], high[rows, site])[:, None]
            low = np.maximum(low, effect - self.limits[site])
            high = np.minimum(high, effect + self.limits[site])
        return high

    def worst(self, rule, hints=()):
        """Return the worst regret found: over a sample of vertices, then zooming in on the best."""
        rng, count, free = self.rng, len(self.candidates), len(self.others)
        follow = np.array([rule @ (self.followed == s) for s in self.candidates])
        sigma = self.sigma[self.candidates]

        def regrets(*point):
            tau = self.vertices(*point)
            coefficients, treated = (
                tau[:, self.policy],
                ndtr(tau[:, self.candidates] / sigma) @ follow,
            )
            return (coefficients * ((coefficients > 0) - treated)) @ self.weights

        def random_wishes(size):
            near = rng.normal(size=(size, count)) * sigma * rng.choice([1, 3], (size, 1))
            far = rng.uniform(-2, 2, (size, count)) * self.limits.max()
            return near + far * (rng.random((size, count)) < rng.random((size, 1)))

        if free <= 4:
            patterns = product(permutations(self.others), product([False, True], repeat=free))
            orders, upward = map(np.array, zip(*patterns, strict=True))
        else:
            orders = rng.permuted(np.tile(self.others, (400, 1)), axis=1)
            upward = rng.random(orders.shape) < rng.uniform(-0.2, 1.2, (400, 1))
        known = np.array(hints).reshape(-1, len(self.limits))[:8, self.candidates]
        pattern = np.arange(12_000) % len(orders)
        wishes = random_wishes(len(pattern))
        wishes[: len(known) * len(orders)] = known.repeat(len(orders), axis=0)
        best = np.argsort(-regrets(wishes, orders[pattern], upward[pattern]))[:300:10]
        wishes, pattern = wishes[best], pattern[best].repeat(20)
        for radius in np.geomspace(1, 1e-5, 50):
            shape = (len(best), 20, count)
            noise = rng.normal(size=shape) * (rng.random(shape) < 0.7)
            noise[:, 10:] = noise[:, 10:, :1] * (rng.random(shape)[:, 10:] < 0.7)
            noise[:, 0] = 0
            sizes = rng.choice([*sigma, self.limits.max() / 4], (*shape[:2], 1))
            trials = wishes[:, None] + radius * sizes * noise
            values = regrets(trials.reshape(-1, count), orders[pattern], upward[pattern])
            wishes = trials[np.arange(len(best)), values.reshape(shape[:2]).argmax(axis=1)]
        return values.max()

    def check(self, solution):
        """Recompute the prior's feasibility and Bayes risk, and look for a θ above the bound."""
        certificate, limits = solution.certificate, self.game._designs.limits
        assert limits == pytest.approx(self.limits, rel=1e-9, abs=1e-13 * self.limits.max())
        bayes = 0
        for theta, share in solution.prior:
            exact = np.array([Fraction(effect) for effect in theta])
            assert (exact[:, None] - exact <= limits.astype(object)).all()
            risks = self.risks(theta)
            assert risks.max() <= self.game.risk_bound
            bayes = bayes + share * risks
        assert certificate.guarantee == "proved"
        assert certificate.lower <= bayes.min()
        assert self.worst(solution.rule.weights, solution.prior.strategies) <= certificate.upper


@pytest.mark.hunt(6, 400)
def test_few_sites_with_every_vertex(batch):
    problem = Problem(batch, 3, 4, proof_effort=0.03)
    options = [
        {}, {}, {}, {}, {"max_iterations": 2}, {"time_limit": 0.01},
        {"method": "hedge", "max_iterations": 10},
    ][batch % 7]  # fmt: skip
    epsilon = problem.game.risk_bound * 10 ** problem.rng.uniform(-7, -2)
    problem.check(gt.solve(problem.game, epsilon, seed=batch, **options))


@pytest.mark.hunt(2, 50)
def test_more_sites(batch):
    problem = Problem(1000 + batch, 8, 16, proof_effort=0.02)
    problem.check(gt.solve(problem.game, problem.game.risk_bound / 300, seed=batch))


@pytest.mark.hunt(1, 100)
@pytest.mark.parametrize("way", WAYS)
def test_each_way_with_a_target_below_the_truth(batch, way):
    """The target closes regions, so one that is true would hide a bound that is too low."""
    problem = Problem(2000 + batch, 4, 4)
    rule = problem.rng.dirichlet(np.full(len(problem.followed), 0.5))
    (regret, _, unit), truth = problem.game._designs.regret(rule).reduced, problem.worst(rule)
    best = blind_proof(regret, way, truth / unit * (1 - 10 ** problem.rng.uniform(-5, -1)), 0.3)
    shown = evidence.recheck(regret, evidence.packed(best.evidence, best.bound), best.bound)
    assert truth <= shown * unit + problem.game.risk_error
    assert shown <= best.bound + regret.round_off


@pytest.mark.hunt(2, 60)
def test_the_comparisons_and_the_bound_on_all_regrets(batch):
    problem = Problem(3000 + batch, 3, 4, proof_effort=0.3)
    game, size = problem.game, len(problem.followed)
    singles = [problem.worst(rule) for rule in np.eye(size)]
    choice, bounds = game.best_single
    assert max(singles) <= game.risk_bound
    assert singles[game.statistician.strategies.index(choice)] <= bounds.upper
    assert bounds.lower <= min(singles) * 1.01  # the search above may fall a little short
    assert problem.worst(np.full(size, 1 / size)) <= game.uniform_regret.upper


@pytest.mark.hunt(2, 50)
def test_a_saved_solution_verifies_however_its_proof_ended(batch, tmp_path):
    problem = Problem(4000 + batch, 5, 8, proof_effort=[1e-3, 1e-2][batch % 2])
    epsilon = problem.game.risk_bound * 10 ** problem.rng.uniform(-6, -1)
    options = [{}, {}, {"time_limit": 0.1}, {"max_iterations": 3}, {}][batch % 5]
    gt.solve(problem.game, epsilon, seed=batch, **options).save(tmp_path / "sites.json")
    assert audit(tmp_path / "sites.json", None, False, {}).problems == []
