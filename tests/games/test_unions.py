"""A Θ, a null or an alternative that is a union of sets."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from click.testing import CliRunner
from scipy import optimize, stats
from scipy.special import ndtr

import gametheory_sd as gt
from gametheory_sd.cli import main
from gametheory_sd.core.grid_search import GridSearch
from tests.spaces import excess

G, I, INF = gt.Game, gt.Interval, np.inf  # noqa: E741
APART = gt.Union(I(2, 6), I(-6, -2))
TRIANGLE = gt.Polytope([[-1, 0], [0, -1], [1, 1]], [-2, 0, 3])
SEGMENT = gt.Polytope([[0.1, 0.7], [-0.1, -0.7], [1, 0], [-1, 0]], [3, -3, 1, 0])

# Each with the least and the greatest sum of its coordinates.
UNIONS = {
    "apart": (APART, -6, 6),
    "overlapping": (gt.Union(I(0, 1), I(0.5, 1.7), I(0.2, 0.3)), 0, 1.7),
    "points": (gt.Union(I(-1, -1), I(0.5, 0.5)), -1, 0.5),
    "one": (gt.Union(I(0, 1)), 0, 1),
    "many": (gt.Union(*(I(k / 10, k / 10 + 0.03) for k in range(20))), 0, 1.93),
    "endless": (gt.Union(I(-INF, -1), gt.Union(I(0, 0), I(1, 2))), -INF, 2),
    "a line of arrays": (gt.Union(I(-1, 0), gt.Ball([2], 0.5)), -1, 2.5),
    "plane": (gt.Union(gt.Ball([-1, 0], 0.5), TRIANGLE, gt.Box([0, 0], [1, 0])), -1 - 0.5**0.5, 3),
    "flat": (gt.Union(gt.Simplex(2), SEGMENT), 1, 1 + 2.9 / 0.7),
}


def holds(union, theta):
    point = union.exact(np.array(theta, dtype=float, ndmin=1))
    return any(excess(member, point) <= 0 for member in union.members)


def encloses(solution, value, guarantee="proved", slack=1e-12):
    certificate = solution.certificate
    assert solution.converged and certificate.guarantee == guarantee, certificate.upper_basis
    assert certificate.lower - slack <= value <= certificate.upper + slack


def normal(theta):
    return stats.norm(theta, 1)


def ends(theta):
    score = np.tanh(np.sum(theta) / 4)
    return [score, -score]


@pytest.mark.parametrize("name", UNIONS)
def test_every_point_that_a_union_gives_is_in_it(name):
    union, rng = UNIONS[name][0], np.random.default_rng(0)
    pulled = union.inside(rng.normal(0, 2, (40, union.dimension)))
    unit, place = union.frames(pulled)
    assert place(unit[:, None])[:, 0] == pytest.approx(pulled, abs=1e-8)
    moved, placed = (
        place(rng.random((40, 2, union.rank))),
        union.place(rng.random((40, union.rank))),
    )
    points = np.vstack([pulled, *moved, placed, union.grid()[::9], union.extremes(), union.centre])
    assert all(holds(union, point) for point in points)
    assert all(np.array_equal(union.point(union.label(point)), point) for point in points)
    search = GridSearch(union.grid(), union)
    top = search.peaks(lambda x: x.sum(axis=1), search.grid.sum(axis=1), 1e-12)[1][0]
    assert top == pytest.approx(UNIONS[name][2], abs=1e-7)


@pytest.mark.parametrize("how", ["traced", "searched", "lipschitz", "curvature"])
@pytest.mark.parametrize("name", UNIONS)
def test_each_member_counts(name, how):
    union, low, high = UNIONS[name]
    seen = []

    def risk(theta):
        if how != "traced":
            seen.append(theta)
        return ends(theta)

    game = G.from_risk(risk, union, **({how: 1} if how in ("lipschitz", "curvature") else {}))
    proved = how == "traced" or (how != "searched" and union.bounded)
    for rule, value in (([1, 0], np.tanh(high / 4)), ([0, 1], -np.tanh(low / 4))):
        found = gt.worst_case(game, rule, epsilon=0.01, prove=False if how == "searched" else None)
        assert found.lower - 1e-12 <= value <= found.upper + 1e-12 < value + 0.02
        assert found.upper_guarantee == ("proved" if proved else "searched")
    assert all(holds(union, theta) for theta in seen[:: 1 + len(seen) // 200])


@pytest.mark.parametrize("how", [{}, {"lipschitz": 0}, {"curvature": 0}])
def test_nothing_is_asked_of_the_gap(how):
    game = G.from_risk(lambda t: [np.where(t < -1, 1, np.where(t > 1, 2, 9))], APART, **how)
    encloses(gt.solve(game), 2)


def test_a_proof_finds_a_spike_in_the_last_member():
    game = G.from_risk(lambda t: [np.exp(-1e10 * (t - 5.4321) ** 2) - t / 100], APART)
    encloses(gt.solve(game, 1e-6), 1 - 0.054321, slack=1e-9)


def test_on_a_ball_among_the_members_a_curvature_alone_must_bound_both_ways():
    union = gt.Union(gt.Box([-3, 0], [-2, 1]), gt.Ball([0, 0], 1))
    with pytest.raises(gt.OracleError, match="on a ball"):
        gt.solve(G.from_risk(lambda t: [np.exp(3 * t[0])], union, curvature=0))


@pytest.mark.parametrize("end", [6, INF])
def test_a_test_of_equivalence(end):
    solution = gt.solve(G.from_test(normal, gt.Union(I(-end, -2), I(2, end)), [0]))
    cut = optimize.brentq(lambda c: ndtr(c - 2) - ndtr(-c - 2) - 0.05, 0, 2)
    encloses(solution, 2 * ndtr(-cut))
    assert [solution.decide(x) for x in (-0.5, 0.4, 0.5)] == pytest.approx([0, 1, 0], abs=1e-3)


def test_a_two_sided_alternative():
    cut = stats.norm.isf(0.025)
    encloses(gt.solve(G.from_test(normal, [0], APART)), ndtr(cut - 2) - ndtr(-cut - 2))


@pytest.mark.parametrize("method", ["auto", "bundle"])
def test_a_choice_with_a_zone_of_indifference(method):
    game = G.from_experiment(normal, lambda t: [max(t, 0), max(-t, 0)], APART)
    encloses(gt.solve(game, 1e-4, method), 2 * ndtr(-2))


def test_an_action_that_is_best_only_in_the_gap_is_not_sought_there():
    def loss(theta):
        assert holds(APART, theta)
        return [1.0 * (theta > 0), 1.0 * (theta < 0), 1.0 * (abs(theta) > 1)]

    solution = gt.solve(G.from_experiment(normal, loss, APART), 1e-4, prove=False)
    encloses(solution, ndtr(-2), "searched", 1e-4)


@pytest.mark.parametrize("loss", ["squared", "absolute", lambda p, a: (a - p) * (a - p)])
def test_an_estimate_matches_that_on_a_fine_list(loss):
    def solved(theta):
        game = G.from_experiment(lambda p: stats.binom(4, p), loss, theta, I(0, 1))
        return gt.solve(game, 1e-5)

    union = gt.Union(I(0, 0.1), I(0.7, 0.8))
    solution = solved(union)
    encloses(solution, solved(union.grid()[:, 0].tolist()).value, slack=2e-5)
    assert all(holds(union, theta) for theta in solution.prior.strategies)


def test_a_prior_with_a_density_keeps_out_of_the_gap():
    union = gt.Union(I(0, 0.5), I(0.8, 1.5))
    solution = gt.solve(G.from_experiment(lambda t: stats.uniform(t, 1), "squared", union), 1e-4)
    assert (solution.converged, solution.certificate.guarantee) == (True, "proved")
    assert len(solution.prior) > 20 and all(holds(union, x) for x in solution.prior.strategies)


def test_a_loss_gets_theta_as_a_float():
    def loss(theta, action):
        assert isinstance(theta, float) and holds(APART, theta)
        return (action - theta) ** 2

    assert gt.solve(G.from_experiment(normal, loss, APART, I(-6, 6)), 0.1, prove=False).converged


def test_a_known_mean_may_lie_in_the_gap():
    game = G.from_risk(lambda t: [-t * t], APART, moments=[(lambda t: t, 0, 0)])
    encloses(gt.solve(game, 1e-6), -4)


def test_a_constraint_may_hold_on_a_union():
    limit = gt.Constraint(lambda t: [0, 1], high=0.05, theta=APART)
    game = G.from_experiment(normal, lambda t: [1, 0], I(-0.5, 0.5), subject_to=[limit])
    solution = gt.solve(game, 1e-5)
    encloses(solution, gt.solve(G.from_test(normal, APART, I(-0.5, 0.5))).value, slack=1e-6)
    plt.close(gt.plot.overview(solution))


def test_a_bayes_rule_of_your_own():
    game = G.from_bayes_rule(lambda q: q.weights @ q.strategies, lambda a, t: (a - t) ** 2, APART)
    encloses(gt.solve(game, 1e-4), 36)


def test_sampled_data():
    def data(theta):
        return stats.multivariate_normal(np.array([1, 1, -1]) * theta / 6)

    game = G.from_experiment(data, lambda t: [1.0 * (t > 0), 1.0 * (t < 0)], APART)
    solution = gt.solve(game, 0.03, seed=0)
    assert solution.value == pytest.approx(ndtr(-(3**0.5) / 3), abs=0.03)


def test_a_prior_in_the_gap_is_refused():
    for game in (G.from_risk(ends, APART), G.from_experiment(normal, "squared", APART)):
        with pytest.raises(gt.InputError, match=r"outside Union\(Interval\(lo=-6"):
            gt.bayes_risk(game, {1.0: 1})


SAVED = {
    "risk": lambda: G.from_risk(ends, UNIONS["plane"][0]),
    "flat": lambda: G.from_risk(ends, UNIONS["flat"][0]),
    "experiment": lambda: G.from_experiment(normal, ends, UNIONS["endless"][0]),
    "test": lambda: G.from_test(normal, APART, [0]),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_solution_prints_saves_and_verifies(name, tmp_path):
    solution, path = gt.solve(SAVED[name](), 1e-4), tmp_path / "solution.json"
    assert "Union(" in str(solution)
    solution.save(path)
    assert gt.load(path).prior == gt.load(path, SAVED[name]()).prior == solution.prior
    exact = ["--exact"] * (name in ("risk", "flat"))
    result = CliRunner().invoke(main, ["verify", str(path), *exact], catch_exceptions=False)
    assert result.exit_code == 0, result.output


def test_a_picture_of_the_risk_leaves_the_gap_blank():
    solution = gt.solve(G.from_risk(ends, APART))
    x, y = gt.plot.risk(solution, plt.figure().gca()).lines[0].get_data()
    assert (x.min(), x.max()) == (-6, 6) and np.isnan(y).tolist() == (np.abs(x) < 2).tolist()
    assert np.isnan(y).any()
    for other in (solution, gt.solve(SAVED["test"]()), gt.solve(SAVED["experiment"](), 1e-3)):
        gt.plot.overview(other)
    plt.close("all")


def test_a_list_of_sets_stays_a_list_of_labels():
    sets = [I(0, 1), I(2, 5)]
    solution = gt.solve(G.from_risk(lambda one: [one.hi - one.lo], sets))
    assert dict(solution.prior.support()) == {sets[1]: 1}


@pytest.mark.parametrize(
    ("sets", "error", "message"),
    [
        ((), gt.InputError, "at least one set"),
        ((I(0, 1), TRIANGLE), gt.InputError, "one dimension"),
        ((I(0, 1), 3), gt.InputTypeError, "one point is"),
        (([I(0, 1), I(2, 3)],), gt.InputTypeError, "an argument of its own"),
        ((I(0, 1),) * 101, gt.InputError, "the limit is 100"),
    ],
)
def test_bad_unions_are_refused(sets, error, message):
    with pytest.raises(error, match=message):
        gt.Union(*sets)
