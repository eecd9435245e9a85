"""Building the game from a researcher's table, and the table that the examples use."""

import math
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import numpy as np

from ...core import checks
from ...errors import InputError
from ...numerics.arrays import Floats
from .designs import Designs
from .geography import LARGEST, is_graph, locate, per_site, read_geography
from .selection import SiteSelection

MOST_SITES = 5_000
MOST_DESIGNS = 5_000


def site_selection(
    covariates: Any = None,
    experimental: Any = None,
    policy: Any = None,
    lipschitz: float | None = None,
    sigma: Any = None,
    standardize: bool = True,
    choose: int = 1,
    *,
    weights: Any = None,
    columns: Any = None,
    distances: Any = None,
    names: Any = None,
    proof_effort: float = 1.0,
) -> SiteSelection:
    """Choose where to experiment, so that acting on the result elsewhere has the least regret.

    An experiment at site s gives an estimate N(τ_s, σ_s²). Each policy site adopts the policy if
    the estimate at its nearest chosen site is at least zero. Nature picks any effects τ with
    `|τ_i − τ_j| ≤ C × distance(i, j)`, and the risk is the mean regret of the policy sites.

    The default ε is 1e-3, kept between a millionth and a hundredth of the game's `risk_bound`.

    Parameters
    ----------
    covariates
        A DataFrame (sites by index label) or an array (sites by row number), a row for each site.
    experimental
        The candidate sites, or "all".
    policy
        The sites that will act on the result, or "all". By default, all but the candidates.
    lipschitz
        C, in units of the effect per unit of distance. See `calibrate_lipschitz`.
    sigma
        The estimate's standard error: a number, a list in the order of `experimental`, a mapping
        from sites, or the name of a column, which is then not a covariate.
    standardize
        Whether to divide each column by its standard deviation over all the rows (ddof=1).
    choose
        The number of sites to experiment in.
    weights
        The policy sites' populations, in any of the forms of `sigma`. Equal by default.
    columns
        The covariates to use. By default, all.
    distances
        In place of `covariates`: a symmetric matrix, in which infinity sets no limit; or a networkx
        graph, whose edges have the length `weight` (1 if absent) and for which C is 1 by default.
        The distance between two sites is that of the shortest path.
    names
        The sites' names, for an array.
    proof_effort
        Multiplies the work that a proof may take before it returns the bound as it stands.

    Returns
    -------
    SiteSelection
        A rule is a site or, if `choose` is above 1, a tuple of sites. See
        docs/how-to/site-selection.md.

    Examples
    --------
    Two candidates lie on either side of one policy site, and the nearer one is chosen.

    >>> game = gt.models.site_selection(
    ...     [[-1], [0], [3]], experimental=[0, 2], lipschitz=1, sigma=1, standardize=False
    ... )
    >>> game.distances().to_numpy().tolist()
    [[1.0, 3.0]]
    >>> solution = gt.solve(game)
    >>> round(game.probabilities(solution)[0], 1), len(game.worst_effects(solution))
    (1.0, 3)
    >>> round(gt.solve(game.with_lipschitz(0)).value, 2)  # max of x Φ(−x)
    0.17
    """
    if lipschitz is None and (is_graph(covariates) or is_graph(distances)):
        lipschitz = 1.0
    needed = {"experimental": experimental, "lipschitz": lipschitz, "sigma": sigma}
    for name, value in needed.items():
        if value is None:
            raise InputError(f"site_selection needs the argument {name}")
    special = [given for given in (sigma, weights) if isinstance(given, str)]
    sigma, weights = _column("sigma", sigma, covariates), _column("weights", weights, covariates)
    if special and columns is None:
        columns = [name for name in covariates.columns if name not in special]
    geography = read_geography(covariates, distances, names, columns, standardize)

    candidates = locate("experimental", experimental, geography.names)
    if policy is not None:
        policy = locate("policy", policy, geography.names)
    elif not len(policy := np.setdiff1d(np.arange(len(geography.names)), candidates)):
        raise InputError("every site is a candidate, so name the policy sites; 'all' is allowed")
    rows = np.union1d(candidates, policy)
    choose = checks.count("choose", choose)
    _check_size(len(rows), len(candidates), choose)

    designs = Designs(
        sites=tuple(geography.names[i] for i in rows),
        distances=geography.distances(rows, rows),
        candidates=np.searchsorted(rows, candidates),
        policy=np.searchsorted(rows, policy),
        sigma=_sigma(sigma, [geography.names[i] for i in candidates]),
        population=_population(weights, [geography.names[i] for i in policy]),
        lipschitz=checks.nonnegative("lipschitz", lipschitz),
        choose=choose,
    )
    return SiteSelection(designs, geography, rows, checks.positive("proof_effort", proof_effort))


def calibrate_lipschitz(
    covariates: Any = None,
    site: Any = None,
    estimate: float | None = None,
    standardize: bool = True,
    *,
    columns: Any = None,
    distances: Any = None,
    names: Any = None,
) -> float:
    """Choose the constant C of `site_selection` from one site's estimate, as the paper does.

    Parameters
    ----------
    covariates, standardize, columns, distances, names
        As in `site_selection`.
    site, estimate
        A site, and the effect that it is taken to have.

    Returns
    -------
    float
        The largest C under which no site's effect could have the opposite sign. That is
        `|estimate|` over the distance from `site` to the farthest row of the table.

    Examples
    --------
    >>> gt.models.calibrate_lipschitz([[0], [1], [4]], site=0, estimate=2, standardize=False)
    0.5
    """
    geography = read_geography(covariates, distances, names, columns, standardize)
    row = locate("the calibration", [site], geography.names)
    farthest = float(geography.distances(row, np.arange(len(geography.names))).max())
    if farthest == 0:
        raise InputError(f"every site is at distance zero from {site!r}, so no C is the largest")
    return abs(checks.number("estimate", estimate)) / farthest


def _column(argument: str, given: Any, table: Any) -> Any:
    """Replace the name of a column by the column."""
    if not isinstance(given, str):
        return given
    if not hasattr(table, "columns"):
        raise InputError(
            f"{argument} = {given!r} names a column, but there is no table of covariates"
        )
    return table.iloc[:, locate(argument, [given], list(table.columns), "column")[0]]


def _check_size(sites: int, candidates: int, choose: int) -> None:
    if sites > MOST_SITES:
        raise InputError(f"there are {sites:,} sites, and the limit is {MOST_SITES:,}")
    if choose > candidates:
        raise InputError(f"choose = {choose} is more than the {candidates} experimental site(s)")
    if math.comb(candidates, choose) > MOST_DESIGNS:
        raise InputError(
            f"there are more than {MOST_DESIGNS:,} ways to choose {choose} of {candidates} sites; "
            "shorten the list of candidates"
        )


def _sigma(given: Any, names: Sequence[Any]) -> Floats:
    sigma = per_site("sigma", given, names)
    for name, value in zip(names, sigma.tolist(), strict=True):
        subject = "sigma" if np.isscalar(given) else f"sigma of site {name!r}"
        if not 1 / LARGEST <= checks.positive(subject, value) <= LARGEST:
            raise InputError(f"{subject} is {value:g}, too extreme to compute with")
    return sigma


def _population(given: Any, names: Sequence[Any]) -> Floats:
    population = per_site("weights", 1.0 if given is None else given, names)
    for name, value in zip(names, population.tolist(), strict=True):
        checks.nonnegative(f"the weight of site {name!r}", value)
    if not 0 < population.max() <= LARGEST:
        raise InputError(f"the largest of the weights must be positive, and at most {LARGEST:g}")
    return population


def statecrime() -> Any:
    """Return seven covariates of the 50 US states and the District of Columbia.

    It stands in for the paper's 41 migration corridors in Bangladesh, which we do not have. The
    table is in the public domain. It is the ``statecrime`` data set of the statsmodels package,
    with the spaces after three names removed; its sources are the Statistical Abstract of the
    United States and the American Community Survey (2009), and the 2010 Census.

    Returns
    -------
    pandas.DataFrame
        The columns are violent crimes and murders per 100,000 people, and the percentages of
        high-school graduates, people in poverty, single-headed family households, white people and
        city dwellers.

    Examples
    --------
    >>> gt.models.statecrime().shape
    (51, 7)
    """
    import pandas as pd

    with files(__package__).joinpath("statecrime.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, index_col=0)
