"""Every family of SciPy as a prior and as data, against its own pmf or pdf."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr
from scipy.stats._distr_params import distcont, distdiscrete

import gametheory_sd as gt
from tests.versions import case, needs

CUTS, END = np.array([-1.5, -0.5, 0.25, 1.5]), 11
SLOW = {"gausshyper", "genhyperbolic", "geninvgauss", "irwinhall", "ksone", "kstwo", "levy_stable"}
SLOW |= {"nct", "norminvgauss", "skewnorm", "studentized_range"}  # to evaluate; they get a wide ε
REFUSED = {"vonmises": "no probability", "levy_stable": "cdf and its pdf differ"}
REFUSED_AS_DATA = {"vonmises": "no probability"}
NOT_MADE = {"levy_stable", "vonmises", "hypergeom", "poisson_binom"}  # by make_distribution
NOT_MADE |= {"nchypergeom_fisher", "nchypergeom_wallenius"}
DISCRETE = [(name, shapes) for name, shapes in distdiscrete if isinstance(name, str)]
QUICK = ["hypergeom", "yulesimon", "vonmises", "arcsine"]
FAMILIES = [(name, dict(DISCRETE + distcont)[name]) for name in QUICK]
FAMILIES += [family for family in DISCRETE + distcont if family not in FAMILIES]


def new_style(name, shapes):
    family = getattr(stats, name)
    if name in NOT_MADE or not hasattr(stats, "Binomial"):
        return None
    names = (family.shapes or "").replace(",", " ").split()
    return stats.make_distribution(family)(**dict(zip(names, shapes, strict=True)))


def regrets(mu, effect):
    return effect[:, None] * ((effect[:, None] > 0) - ndtr(mu[:, None] - CUTS))


def losses(solution, mu):
    """At each μ: the rule's worst regret, and each threshold's regret under nature's mixture."""
    down, up = regrets(mu, mu - 2), regrets(mu, mu + 2)
    worst = np.maximum(down @ solution.rule.weights, up @ solution.rule.weights)
    bayes = sum(
        weight * np.where(np.searchsorted(switches, mu)[:, None] % 2, up, down)
        for switches, weight in solution.prior
    )
    return np.column_stack([worst, bayes])


def by_density(solution, prior, jumps):
    low, high = np.clip(prior.support(), -END, END)
    edges = np.concatenate([np.linspace(-END, END, 45), jumps, *solution.prior.strategies])
    edges = np.unique(edges.clip(low, high))
    places, weights = np.polynomial.legendre.leggauss(40)
    # The substitution x = sin(πu/2), made twice, tames a density that is infinite at an edge.
    for _ in range(2):
        weights, places = (
            weights * np.cos(np.pi * places / 2) * np.pi / 2,
            np.sin(np.pi * places / 2),
        )
    half = np.diff(edges)[:, None] / 2
    mu = (edges[:-1, None] + half * (1 + places)).ravel()
    density = np.nan_to_num(prior.pdf(mu), posinf=0)
    return (density * (half * weights).ravel()) @ losses(solution, mu)


def check(prior, tmp_path, atoms=None, jumps=(), epsilon=1e-3, saved=True):
    """Both bounds must hold for the mixtures found, here and from the saved file."""
    game = gt.models.robust_bayes(1, 2, prior, CUTS)
    solution = gt.solve(game, epsilon if atoms is None else 1e-8)
    if atoms is None:
        worst, *bayes = by_density(solution, prior, jumps)
    else:
        worst, *bayes = atoms[1] @ losses(solution, atoms[0])
    found = solution.certificate
    assert (solution.converged, found.guarantee) == (True, "proved")
    assert found.lower <= min(bayes) + 1e-12
    assert worst <= found.upper + 1e-12
    assert (game.recipe() is not None) == saved
    if not saved or epsilon > 0.01:
        return
    solution.save(tmp_path / "rule.json")
    loaded = gt.load(tmp_path / "rule.json")
    assert loaded.game.recipe() == game.recipe()
    if atoms is not None or epsilon < 1e-3:
        again = gt.verify(loaded.game, loaded.rule, loaded.prior)
        assert again.lower <= min(bayes) + 1e-12
        assert worst - 1e-12 <= again.upper <= found.upper + 1e-4


@pytest.mark.hunt(len(QUICK), len(FAMILIES))
def test_each_family_as_a_prior(batch, tmp_path):
    name, shapes = FAMILIES[batch]
    family, made = getattr(stats, name), new_style(name, shapes)
    if name in REFUSED:
        with pytest.raises(gt.InputError, match=REFUSED[name]):
            check(family(*shapes), tmp_path, epsilon=0.03)
    elif isinstance(family, stats.rv_discrete):
        values = np.arange(-40.0, 40)
        masses = family.pmf(values, *shapes)
        for loc in (0, -3, 0.1, -2.7):
            check(family(*shapes, loc), tmp_path, (values + loc, masses))
        if made is not None:
            check(made, tmp_path, (values, masses))
    else:
        epsilon = 0.03 if name in SLOW else 2e-3
        kinks = np.array(shapes if name in ("triang", "trapezoid") else ())
        check(family(*shapes), tmp_path, None, kinks, epsilon)
        check(family(*shapes, loc=-1.5, scale=0.5), tmp_path, None, kinks / 2 - 1.5, epsilon)
        if made is not None:
            check(0.5 - made, tmp_path, None, 0.5 - kinks, epsilon)


def bayes_regret(first, second):
    """The minimax error of a test between two rows of probabilities."""
    order = np.argsort(np.arctan2(first, second))
    refused, missed = np.append(0, first[order].cumsum()), 1 - np.append(0, second[order].cumsum())
    return np.interp(0, refused - missed, refused)


@pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")
@pytest.mark.hunt(len(QUICK), len(FAMILIES))
def test_each_family_as_data(batch):
    name, shapes = FAMILIES[batch]
    family = getattr(stats, name)

    def solved():
        game = gt.Game.from_experiment(
            lambda loc: family(*shapes, loc=loc), lambda loc: [loc, 1 - loc], [0, 1]
        )
        return gt.solve(game, 1e-2 if name in SLOW else 1e-4)

    if name in REFUSED_AS_DATA:
        with pytest.raises(gt.GameError, match=REFUSED_AS_DATA[name]):
            solved()
        return
    if isinstance(family, stats.rv_discrete):
        values = np.arange(-300, 300)
        rows = [family.pmf(values, *shapes, loc=loc) for loc in (0, 1)]
        rows = [np.append(row, 1 - row.sum()).clip(0) for row in rows]
    else:
        places = family.ppf(
            ndtr(np.linspace(-3, 3, 21) if name in SLOW else np.linspace(-5, 5, 401)), *shapes
        )
        edges = np.union1d(np.append(places, family.support(*shapes)), places + 1)
        edges = np.union1d(edges, np.add(family.support(*shapes), 1))
        rows = [np.diff(family.cdf(edges, *shapes, loc=loc)).clip(0) for loc in (0, 1)]
    assert solved().value == pytest.approx(bayes_regret(*rows), abs=1e-2 if name in SLOW else 5e-4)


@pytest.mark.hunt(len(QUICK), len(FAMILIES))
def test_each_family_as_data_in_the_new_style(batch):
    name, shapes = FAMILIES[batch]
    family, made = getattr(stats, name), new_style(name, shapes)
    if made is None or name in SLOW:
        pytest.skip("SciPy cannot make this family, or is slow to invert its cdf")
    edge = family.ppf(0.4, *shapes) + 0.5
    game = gt.Game.from_experiment(lambda t: made, lambda t: [1, 0], [0, 1])
    if isinstance(family, stats.rv_discrete):
        chance = family.pmf(np.arange(-300, edge), *shapes).sum()
    else:
        chance = family.cdf(edge, *shapes)
    assert gt.worst_case(game, ([edge], np.eye(2))).lower == pytest.approx(chance, abs=1e-7)


def gamma():
    return stats.make_distribution(stats.gamma)(a=2.5)


def normal():
    return stats.Normal(mu=0.5, sigma=0.7)


@pytest.mark.parametrize(
    ("prior", "jumps"),
    [
        case("Normal", lambda: stats.Normal(), ()),
        case("Normal", lambda: 1 - 2 * normal(), ()),
        case("Uniform", lambda: 1 / stats.Uniform(a=0.5, b=3), ()),
        case("Logistic", lambda: stats.Logistic() ** 3, [0]),
        case("Normal", lambda: 2 ** normal(), ()),
        case("exp", lambda: stats.exp(normal()), ()),
        case("log", lambda: stats.log(gamma()), ()),
        case("truncate", lambda: stats.truncate(normal(), -0.3, 2), ()),
        case("abs", lambda: stats.abs(normal()), ()),
        case("order_statistic", lambda: stats.order_statistic(normal(), r=2, n=5), ()),
        case(
            "Mixture",
            lambda: stats.Mixture([normal(), stats.Uniform(a=-1.3, b=0.1)], weights=[0.3, 0.7]),
            [-1.3, 0.1],
        ),
        (
            lambda: stats.rv_histogram(([1, 0, 3], [0, 1, 1.2, 3]), density=False)(loc=-1.1),
            [-0.1, 0.1],
        ),
    ],
)
def test_priors_that_are_made_from_others(prior, jumps, tmp_path):
    check(prior(), tmp_path, jumps=jumps, epsilon=2e-3)


@needs("Normal")
def test_a_new_style_prior_verifies_from_its_file(tmp_path):
    check(stats.Mixture([normal(), 2 * stats.Normal()]), tmp_path, epsilon=5e-4)


@pytest.mark.parametrize(
    ("prior", "value"),
    [
        case("Binomial", lambda: stats.Binomial(n=1, p=0.5), 0.875),
        (lambda: stats.yulesimon(3), 0.59166),
    ],
)
def test_a_cdf_that_is_no_step_function(prior, value):
    assert gt.solve(gt.models.robust_bayes(1, 2, prior()), 1e-7).value == pytest.approx(
        value, abs=1e-5
    )


@pytest.mark.parametrize("frozen", [False, True])
def test_listed_values(frozen, tmp_path):
    values, masses = np.array([-0.7, 0.25, 2, 30]), np.array([0.4, 0.3, 0.2, 0.1])
    prior = stats.rv_discrete(values=(values, masses))
    check(prior(loc=0.3) if frozen else prior, tmp_path, (values + 0.3 * frozen, masses))


@pytest.mark.parametrize("sigma", [3e3, 1e6])
def test_more_values_than_cells(sigma):
    def value(prior):
        game = gt.models.robust_bayes(sigma, 2 * sigma, prior, CUTS * sigma, stochastic=False)
        return gt.solve(game, 1e-3 * sigma).value / sigma

    whole = stats.randint(-30 * int(sigma), 20 * int(sigma), loc=0.5)
    assert value(whole) == pytest.approx(value(stats.uniform(-30 * sigma, 50 * sigma)), abs=1e-3)


def test_a_drawn_prior_keeps_the_fraction_of_its_loc():
    game = gt.models.robust_bayes(1, 2, stats.bernoulli(0.5, loc=-0.5), 5, stochastic=True)
    solution = gt.solve(game, 0.3, "hedge", seed=0)
    assert {mu for mu, _ in solution.prior.strategies} == {-0.5, 0.5}


class Logistic(stats.rv_continuous):
    def _pdf(self, x):
        return stats.logistic._pdf(x)

    def _cdf(self, x):
        return stats.logistic._cdf(x)


class Stretched(Logistic):
    def _cdf(self, x):
        return stats.logistic._cdf(1.001 * x)


class Late(type(stats.geom)):
    def _cdf(self, x, p):
        return super()._cdf(x - 1, p)


@pytest.mark.parametrize(
    "prior", [Logistic(name="logistic")(), type(stats.logistic)(a=-900, name="logistic")()]
)
def test_a_namesake_is_not_saved_as_scipys_own(prior, tmp_path):
    check(prior, tmp_path, epsilon=2e-3, saved=False)


@pytest.mark.parametrize(("prior", "other"), [(Stretched()(), "pdf"), (Late(a=1)(0.3), "pmf")])
def test_a_cdf_that_does_not_fit_is_refused(prior, other):
    with pytest.raises(gt.InputError, match=f"cdf and its {other} differ"):
        gt.models.robust_bayes(1, 2, prior, CUTS)


@pytest.mark.parametrize(
    "prior", [stats.norm(0.3, 1e-12), stats.beta(0.01, 0.02, loc=0.7), stats.uniform(0.1, 1e-9)]
)
def test_a_spike_is_no_reason_to_refuse(prior):
    assert gt.solve(gt.models.robust_bayes(1, 2, prior, CUTS), 1e-3).converged


def test_the_prior_is_a_copy():
    chances = np.array([0.5, 0.5])
    prior = stats.rv_discrete(values=([-0.5, 0.5], chances))
    game = gt.models.robust_bayes(1, 2, prior, stochastic=True)
    prior.xk[:] = 7
    assert abs(gt.solve(game, 1, "hedge", seed=0).prior.strategies[0][0]) == 0.5


@pytest.mark.parametrize(
    "likelihood",
    [
        lambda t: stats.poisson(1 + t, loc=0.5),
        lambda t: stats.rv_discrete(values=([0, 0.5], [0.2 + t / 2, 0.8 - t / 2])),
        lambda t: [stats.norm([t, t, t]), stats.poisson(1, loc=t / 2)],
    ],
)
def test_discrete_data_that_are_not_whole_are_refused(likelihood):
    with pytest.raises(gt.InputError, match="whole"):
        gt.solve(gt.Game.from_experiment(likelihood, lambda t: [t, 1 - t], [0, 1]), seed=0)


def test_a_rules_edge_between_two_counts():
    game = gt.Game.from_experiment(lambda t: stats.yulesimon(3), lambda t: [0, 1], [0, 1])
    assert gt.worst_case(game, ([1.5], np.eye(2))).lower == pytest.approx(1 / 4)
