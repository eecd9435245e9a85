"""Simulations on a continuous Θ, or with no declared range, against known values."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt
from gametheory_sd import plot
from gametheory_sd.numerics.sample_moments import SampleMoments, upper_end
from gametheory_sd.oracles.simulation import Estimates, Simulator

UNIT, SQUARE = gt.Interval(0, 1), gt.Box([0, 0], [1, 1])


def exponential(rng, size):
    return rng.exponential(size=size)


def pareto(index):
    return lambda rng, size: (rng.pareto(index, size) + 1) * (index - 1) / index


def simulated(risk, theta, noise=exponential, rules=1, risk_range=None):
    """The game whose losses are the risks times a noise with mean one."""

    def simulate(theta, rng, n):
        return np.atleast_1d(risk(theta)) * noise(rng, (n, 1))

    return gt.Game.from_simulation(simulate, theta, rules, risk_range, vectorized=True)


def two_ends(theta, rng, n):
    """Guess 0 or 1 for a normal datum. The value is 0.59, with equal weights."""
    return np.square(rng.normal(theta, 0.3, (n, 1)) - [0, 1])


def guessing():
    return gt.Game.from_simulation(two_ends, UNIT, ["low", "high"], vectorized=True)


def holds(found, value):
    return found.lower <= value <= found.upper


def test_moments_are_those_of_all_the_draws():
    draws, moments = 1e9 + np.random.default_rng(0).exponential(size=(999, 2)), SampleMoments(2)
    for part in np.split(draws, [32, 33, 500]):
        moments.add(part)
    assert moments.mean[0] == pytest.approx(draws.mean(axis=0), abs=1e-5)
    assert moments.error[0] == pytest.approx(draws.std(axis=0) / 999**0.5, rel=1e-5)
    assert (moments.mean[2] < moments.mean[0]).all() and (moments.mean[0] < moments.mean[1]).all()


@pytest.mark.parametrize(
    "noise",
    [
        lambda rng, size: rng.choice([0.0, 2.0], size),
        lambda rng, size: rng.lognormal(-1.125, 1.5, size),
        lambda rng, size: 1.6 * rng.random(size) + 4 * (rng.random(size) < 0.05),
    ],
    ids=["even", "skewed", "rare"],
)
def test_the_normal_margin_holds_at_every_look(noise):
    rng, moments, missed = np.random.default_rng(0), SampleMoments(400), False
    while moments.count < 10_000:
        moments.add(noise(rng, (max(32, moments.count // 4), 400)))
        ends = upper_end(moments.mean[0], moments.error[0], moments.count, moments.extremes[0], 0.1)
        missed |= moments.settled[0] & (ends < 1)
    assert missed.mean() <= 0.1


def test_a_rare_loss_at_one_theta_widens_the_bound_at_the_others():
    simulator = Simulator(lambda t, rng, n: 100.0 * (rng.random((n, 1)) < t), 1, None, True)
    estimates = Estimates(simulator, [1e-3, 0.5], gt.Effort(rng=np.random.default_rng(0)))
    assert estimates.means[0, 0] == 0 and estimates.upper[0, 0] > 0.1


SHAPES = {  # each has its peak, of 1, at c
    "smooth": lambda t, c: np.exp(-100 * (t - c) ** 2),
    "kink": lambda t, c: np.exp(-15 * abs(t - c)),
    "jump": lambda t, c: np.exp(-15 * (c - t)) * (t <= c),
    "narrow": lambda t, c: 0.5 + 0.1 * t + (0.5 - 0.1 * c) * np.exp(-(((t - c) / 0.006) ** 2)),
    "narrow and low": lambda t, c: 0.77 + 0.23 * np.exp(-(((t - c) / 0.006) ** 2)),
    "level": lambda t, c: 1,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_coverage_on_an_interval(shape):
    hits = 0
    for seed, c in enumerate(np.random.default_rng(0).uniform(0.2, 0.8, 8)):
        solution = gt.solve(simulated(lambda t, c=c: SHAPES[shape](t, c), UNIT), 0.1, seed=seed)
        assert solution.converged
        hits += holds(solution.certificate, 1)
    assert hits >= 7


def test_a_peak_between_the_points_is_within_the_bound():
    game = simulated(lambda t: 2 - abs(t - 0.3001), UNIT, lambda rng, size: np.ones(size))
    assert holds(gt.solve(game, seed=0).certificate, 2)


def test_regret_in_a_sliver_of_theta():
    def regret(theta, rng, n):
        return abs(theta) * ((rng.normal(theta, 1, (n, 1)) > [-0.5, 0, 0.5]) != (theta > 0))

    game = gt.Game.from_simulation(regret, gt.Interval(-1000, 700), 3, vectorized=True)
    solution = gt.solve(game, 0.02, seed=0)
    assert solution.converged and holds(solution.certificate, 0.1699712)
    thetas = np.linspace(-4, 4, 801)[:, None]
    risks = np.abs(thetas) * stats.norm.cdf(np.sign(thetas) * ([-0.5, 0, 0.5] - thetas))
    assert (risks @ solution.rule.weights).max() <= solution.certificate.upper


@pytest.mark.parametrize(
    ("theta", "target", "value"),
    [
        (SQUARE, [0.31, 0.77], 1),
        (gt.Box([0] * 4, [1] * 4), [0.3, 0.6, 0.2, 1.1], np.exp(-0.1)),
        (gt.Simplex(3), [0.17, 0.31, 0.52], 1),
        (gt.Ball([0, 0], 1), [0.72, 0.96], np.exp(-0.4)),
        (gt.Polytope([[-1, 0], [0, -1], [1, 2]], [0, 0, 2]), [0.8, 0.85], np.exp(-0.5)),
        (gt.Union(gt.Interval(0, 1), gt.Interval(2, 3)), 1.8, np.exp(-0.4)),
        (gt.Union(SQUARE, gt.Ball([3, 0], 1)), [3.2, 0.1], 1),
        (gt.Interval(1, 1), 1, 1),
    ],
    ids=repr,
)
def test_every_kind_of_theta(theta, target, value):
    def risk(point):
        theta.point(point)  # raises if it is outside
        assert type(point) is (np.ndarray if np.ndim(target) else float)
        return np.exp(-10 * np.sum(np.square(np.subtract(point, target))))

    solution = gt.solve(simulated(risk, theta), 0.1 * value, seed=0)
    assert solution.converged and holds(solution.certificate, value)


@pytest.mark.parametrize(
    "noise",
    [
        pareto(2.5),
        lambda rng, size: rng.lognormal(-1.125, 1.5, size),
        lambda rng, size: rng.random(size) + 250 * (rng.random(size) < 0.002),
    ],
    ids=["Pareto", "lognormal", "rare"],
)
@pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")
def test_coverage_with_a_heavy_tail(noise):
    game = simulated(lambda t: t, [0.5, 0.95, 1], noise)
    solutions = [gt.solve(game, 0.4, seed=seed) for seed in range(20)]
    assert sum(solution.converged for solution in solutions) >= 16  # else it is unsettled
    assert sum(holds(solution.certificate, 1) for solution in solutions) >= 19


def test_a_rare_loss_where_the_risk_looks_low():
    def simulate(theta, rng, n):
        return rng.normal(0.5, 0.01, (n, 1)) if theta else 1000 * (rng.random((n, 1)) < 1e-3)

    game = gt.Game.from_simulation(simulate, range(4), 1, vectorized=True)
    assert all(holds(gt.solve(game, 0.6, seed=seed).certificate, 1) for seed in range(5))


@pytest.mark.parametrize("theta", [[0.5, 1], UNIT], ids=repr)
def test_an_infinite_variance_never_converges(theta, monkeypatch):
    monkeypatch.setattr("gametheory_sd.oracles.simulation.MOST_DRAWS", 200_000)
    game = simulated(lambda t: t, theta, pareto(1.4))
    with pytest.warns(gt.ConvergenceWarning, match="variance .* has not settled"):
        solution = gt.solve(game, 100, seed=0)
    found = solution.certificate
    assert solution.status == "unsettled" and 0 < found.lower <= 1 and found.upper == np.inf
    assert "variance of the losses at theta" in found.upper_basis
    assert gt.worst_case(game, 0, epsilon=100, seed=0).upper == np.inf
    assert gt.bayes_risk(game, {1: 1}, epsilon=100, seed=0).upper == np.inf


def test_a_variance_that_does_not_matter_need_not_settle():
    def simulate(theta, rng, n):
        own = rng.exponential(size=n) if theta else 1e-3 * pareto(1.5)(rng, n)
        return np.column_stack([rng.standard_cauchy(n) ** 2, own])

    solution = gt.solve(gt.Game.from_simulation(simulate, [0, 1], 2, vectorized=True), 0.1, seed=0)
    assert solution.converged and holds(solution.certificate, 1)
    assert solution.rule.weights.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("theta", "risk_range", "basis", "assumed"),
    [
        ([0.5, 1], None, "normal approximation", ["too rare"]),
        (UNIT, None, "normal approximation", ["too rare", "too narrow"]),
        (UNIT, (0, 2), "confidence bounds", ["too narrow", "between 0 and 2"]),
    ],
)
def test_the_bounds_say_what_they_rest_on(theta, risk_range, basis, assumed):
    game = simulated(lambda t: t, theta, lambda rng, size: 2 * rng.random(size), 1, risk_range)
    solution = gt.solve(game, seed=0)
    assert solution.converged and solution.certificate.gap < 0.021
    for found in (
        solution.certificate,
        gt.verify(game, solution.rule, solution.prior, seed=0),
        gt.worst_case(game, solution, seed=0),
        gt.bayes_risk(game, solution, seed=0),
    ):
        assert holds(found, 1) and found.gap < 0.05 and found.confidence is None
        assert found.lower_guarantee == found.upper_guarantee == "searched"
        assert basis in found.lower_basis + found.upper_basis
        assert all(
            words in text for words, text in zip(assumed, found.assumptions[1:], strict=True)
        )


def test_a_seed_repeats_a_run_on_any_workers():
    first = gt.solve(guessing(), 0.1)
    with ThreadPoolExecutor(2) as pool:
        again = gt.solve(guessing(), 0.1, seed=first.settings["seed"], executor=pool)
    assert (again.certificate, again.rule, again.prior) == (
        first.certificate,
        first.rule,
        first.prior,
    )


def test_a_run_goes_on_after_an_interruption():
    counts = []

    def simulate(theta, rng, n):
        counts.append(n)
        if len(counts) == 700:
            raise KeyboardInterrupt
        return two_ends(theta, rng, n)

    game = gt.Game.from_simulation(simulate, UNIT, 2, vectorized=True)
    with pytest.raises(KeyboardInterrupt) as raised:
        gt.solve(game, 0.02, seed=0)
    resumed = gt.solve(game, 0.02, start=raised.value.solution)
    assert resumed.converged and holds(resumed.certificate, 0.59)
    before = sum(counts)
    assert gt.solve(game, 0.021, start=resumed).converged and sum(counts) < 1.1 * before


def test_too_little_time_gives_no_bound():
    with pytest.warns(gt.ConvergenceWarning, match="time limit"):
        found = gt.solve(guessing(), time_limit=1e-9, seed=0).certificate
    assert (found.lower, found.upper) == (-np.inf, np.inf) and "work ended" in found.upper_basis


def test_risks_pictures_and_files(tmp_path):
    solution = gt.solve(game := guessing(), 0.05, seed=0)
    assert gt.risk(game, "low", [0, 0.5, 1]) == pytest.approx([0.09, 0.34, 1.09], rel=0.03)
    x, y = plot.risk(solution).lines[0].get_data()
    assert y == pytest.approx(
        0.09 + np.square(x[:, None] - [0, 1]) @ solution.rule.weights, rel=0.03
    )
    with pytest.warns(UserWarning, match="without its problem"):
        solution.save(tmp_path / "a.json")
    loaded = gt.load(tmp_path / "a.json", game)
    assert loaded.prior == solution.prior and loaded.certificate.upper == solution.certificate.upper


def test_bad_input():
    with pytest.raises(gt.InputError, match="needs a bounded theta"):
        gt.Game.from_simulation(two_ends, gt.Interval(0, np.inf), 2)
    with pytest.raises(gt.InputError, match="outside"):
        gt.verify(guessing(), [0.5, 0.5], {2: 1})
    with pytest.raises(gt.OracleError, match="outside the declared risk_range"):
        gt.solve(simulated(lambda t: t, UNIT, risk_range=(0, 1)), seed=0)
    with pytest.raises(gt.OracleError, match="theta = 0.0 is NaN"):
        gt.solve(simulated(lambda t: t or np.nan, UNIT), seed=0)
