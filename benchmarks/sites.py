"""Site selection, beside the paper's procedure: `python -m benchmarks.sites [WORD ...]`.

A row is run if its name holds one of the words. `--data FOLDER` (or $SITES_DATA) holds
three-candidates.csv and europe_immigration.csv, whose rows are otherwise skipped. `--against DIR`
names a checkout of another version, which then gets each problem for the same time.

Times are CPU seconds of the whole solve, on one core. Two problems run side by side.
"""

import argparse
import os
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import ndtr

import gametheory_sd as gt
from gametheory_sd.models import site_selection, statecrime

from .harness import heading, row, timed

CANDIDATES = ["Ohio", "Texas", "Vermont"]
C, SIGMA = 1.1834, 4.5
TIMED_EPOCHS = 30
SOLVE = """
import time, warnings
import gametheory_sd as gt
warnings.simplefilter("ignore", gt.ConvergenceWarning)
times = []
while len(times) < repeats:
    game, began = gt.models.site_selection(**problem), time.process_time()
    solution = gt.solve(game, epsilon, time_limit=limit, progress=False)
    times.append(time.process_time() - began)
bounds, searched = solution.certificate, solution.searched or solution.certificate
result = sorted(times)[repeats // 2], bounds.gap / bounds.lower, searched.gap / bounds.lower
"""


def problem(covariates, experimental, policy=None, lipschitz=C, sigma=SIGMA, **more):
    """The arguments of `site_selection`."""
    given = {"covariates": covariates, "experimental": experimental, "policy": policy}
    return given | {"lipschitz": lipschitz, "sigma": sigma, **more}


def states(candidates, policy=None, lipschitz=C):
    """The candidates and the policy sites are slices of the states in the alphabet."""
    table = statecrime()
    return problem(table, table.index[candidates], policy and table.index[policy], lipschitz)


def nearest_states(count):
    """The policy sites are the states nearest to Ohio."""
    distances = site_selection(statecrime(), CANDIDATES, None, C, SIGMA).distances()["Ohio"]
    return problem(statecrime(), CANDIDATES, distances.nsmallest(count).index)


def normal(seed, covariates, candidates, others, lipschitz=C, sigma=SIGMA, **more):
    """The first sites are the candidates, and the covariates are normal."""
    table = np.random.default_rng(seed).normal(size=(candidates + others, covariates))
    return problem(table, range(candidates), None, lipschitz, sigma, **more)


def random_sites(count):
    """The game of three candidates among sites with seven normal covariates."""
    return site_selection(**normal(0, 7, 3, count))


def small(seed):
    """At most ten sites, in any roles, with C × the mean distance between 0.1σ and 30σ."""
    rng = np.random.default_rng([1, seed])
    sites = int(rng.integers(3, 11))
    table = rng.normal(size=(sites, rng.choice([1, 2, 3, 7])))
    candidates = int(rng.integers(1, sites + 1))
    first = rng.choice([0, min(candidates, sites - 1)])
    lipschitz = 0.1 * 300 ** rng.random() / cdist(table, table).sum() * sites * (sites - 1)
    sigma = 2 ** rng.uniform(-0.5, 0.5, candidates) if seed % 2 else 1.0
    more = {"weights": rng.uniform(1, 4, sites - first) if seed % 3 == 0 else None}
    return problem(
        table, range(candidates), range(first, sites), lipschitz, sigma, standardize=False, **more
    )


def some_states(seed):
    """Random states are the candidates, and random others are the policy sites."""
    rng, table = np.random.default_rng([2, seed]), statecrime()
    order, count = rng.permutation(table.index), int(rng.integers(3, 16))
    policy = order[count : count + int(rng.integers(15, 49))]
    return problem(table, list(order[:count]), list(policy), rng.choice([C, 3]))


def rows(data):
    """Yield each row's name, its problems, the gap to reach and the seconds allowed."""

    def read(name):
        return pd.read_csv(data / name, index_col=0) if data and (data / name).exists() else None

    yield "small: 100 random problems of 3 to 10 sites", list(map(small, range(100))), 1e-3, 20
    for name, given in {
        "the first 6 states + the other 45": states(slice(6)),
        "the first 15 states + the next 15": states(slice(15), slice(15, 30)),
        "3 states + the other 48, C = 3": problem(statecrime(), CANDIDATES, None, 3),
        "states 30 to 39 + the first 15, C = 3": states(slice(30, 40), slice(15), 3),
    }.items():
        yield f"table: {name}", [given], 1e-3, 60
    table = read("three-candidates.csv")
    made_up = [] if table is None else [problem(table, ["s25", "s75", "s112"], None, 1, 2)]
    yield "table: 3 + 137 made-up sites", made_up, 1e-3, 60
    yield (
        "lists: 3 to 15 random states + 15 to 48 others",
        list(map(some_states, range(6))),
        1e-3,
        60,
    )
    for count in (3, 15):
        name = f"lists: {count} + 150, two normal covariates, C = 1, σ = 2"
        yield name, [normal(10 + count, 2, count, 150, 1, 2)], 1e-3, 60
    yield "lists: 15 + 150, seven normal covariates", [normal(11, 7, 15, 150)], 1e-3, 60
    table = read("europe_immigration.csv")
    europe = [] if table is None else [problem(table, "all", "all", 0.04834, 0.02255)]
    yield "Europe: 15 as both", europe, 1e-2, 60
    yield "both: the first 41 states as both", [states(slice(41), slice(41))], 5e-2, 60
    yield "both: the last 41 states as both", [states(slice(10, 51), slice(10, 51))], 5e-2, 60
    cube = [normal(seed, 3, 6, 60, 1, 1.5) for seed in (21, 22, 23)]
    yield "cube: 6 + 60, three normal covariates, C = 1, σ = 1.5", cube, 1e-2, 60
    yield (
        "choose: 2 of 6 + 20, three normal covariates",
        [normal(31, 3, 6, 20, 1, 1, choose=2)],
        None,
        None,
    )


def solve(given, epsilon, limit=None, repeats=1, checkout=None):
    """Return the seconds, and the proved and the searched gap as shares of the value."""
    names = {"problem": given, "epsilon": epsilon, "limit": limit, "repeats": repeats}
    if checkout is None:
        exec(SOLVE, names)
        return names["result"]
    code = (
        f"import pickle, sys\nglobals().update(pickle.load(sys.stdin.buffer)){SOLVE}print(*result)"
    )
    options = {"cwd": checkout, "capture_output": True, "check": True}
    done = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(names), **options)
    return tuple(map(float, done.stdout.split()))


def measure(share, against, given):
    """Solve to a share of the value, which a first solve without a proof estimates."""
    epsilon = None
    if share is not None and share <= 1e-2:  # a wider target is to be met at the default ε
        game = site_selection(**given, proof_effort=1e-9)
        with warnings.catch_warnings(action="ignore", category=gt.ConvergenceWarning):
            epsilon = (
                share * gt.solve(game, game.risk_bound / 300, progress=False).certificate.lower
            )
    ours = solve(given, epsilon)
    if against is None:
        return (*ours, np.nan)
    return (*ours, solve(given | {"proof_effort": 100}, epsilon, ours[0], 1, against)[1])


def report(name, results, share, allowed):
    """Print a row: the median and the worst of its problems."""

    def told(values, form):
        worst = form.format(values.max())
        return worst if len(values) == 1 else f"{form.format(np.median(values))} (worst {worst})"

    seconds, gaps, searched, theirs = np.transpose(results)
    text = f"{told(seconds, '{:.2g} s')}; proved {told(gaps, '{:.2%}')}"
    if share is None or gaps.max() > min(share, 1e-2):
        text += f", searched {told(searched, '{:.3%}')}"
    if not np.isnan(theirs).all():
        text += f"; the other version {told(theirs, '{:.2%}')}"
    if share is None:
        row(name, text)
        return
    met = (gaps <= share) & (seconds <= allowed) & (searched <= (1e-3 if share > 1e-2 else share))
    text += f"; {met.sum()} of {len(met)} meet the target" * (len(met) > 1)
    row(name, text, f"{share:.1%} in {allowed} s", met.all())


def papers_procedure(game, epochs):
    """Run Algorithm 1 at ε = 0.1. Nature is SLSQP from one random start, with exact derivatives."""
    states = statecrime()
    points = ((states - states.mean()) / states.std()).loc[[*game.experimental, *game.policy]]
    size, candidates = len(points), len(game.experimental)
    i, j = np.nonzero(1 - np.eye(size))
    limits, rows = C * cdist(points, points)[i, j], np.eye(size)[j] - np.eye(size)[i]
    lipschitz = {"type": "ineq", "fun": lambda tau: limits + rows @ tau, "jac": lambda tau: rows}

    def risks(tau):
        t, effects = np.split(tau, [candidates])
        return effects.clip(min=0).mean() - ndtr(t / SIGMA) * effects.mean()

    def objective(tau, p):
        t, effects = np.split(tau, [candidates])
        density = np.exp(-((t / SIGMA) ** 2) / 2) / np.sqrt(2 * np.pi) / SIGMA
        slopes = ((effects > 0) - p @ ndtr(t / SIGMA)) / len(effects)
        return -p @ risks(tau), np.concatenate([p * density * effects.mean(), -slopes])

    rng, weights = np.random.default_rng(0), np.ones(candidates)
    for _ in range(epochs):
        start, p = np.full(size, rng.normal(scale=SIGMA)), weights / weights.sum()
        tau = minimize(objective, start, (p,), "SLSQP", jac=True, constraints=lipschitz).x
        weights *= np.exp(-0.1 / game.risk_bound**2 * risks(tau))


def few_candidates(against):
    """Time the paper's case and a large one, at the default ε."""
    game = site_selection(**nearest_states(38))
    epochs = gt.hedge_epochs(0.1, game.risk_bound, len(CANDIDATES))
    paper = timed(lambda: papers_procedure(game, TIMED_EPOCHS))[0] * epochs / TIMED_EPOCHS
    row(
        "paper: its procedure, 3 + 38, ε = 0.1, no proof",
        f"{paper:.0f} s ({TIMED_EPOCHS} epochs timed, scaled to T = {epochs:,})",
    )
    for count, given in ((38, nearest_states(38)), (1000, normal(0, 7, 3, 1000))):
        seconds, gap, _ = solve(given, None, repeats=3)
        text = f"{seconds:.2g} s; proved {gap:.2%}"
        text += f"; {paper / seconds:.0f}× faster than the procedure" * (count == 38)
        if against is None:
            row(f"paper: 3 + {count:,}", text)
        else:
            theirs = solve(given, None, None, 3, against)[0]
            text += f"; the other version {theirs:.2g} s"
            row(f"paper: 3 + {count:,}", text, "no slower", seconds <= theirs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--data", type=Path, default=os.environ.get("SITES_DATA"))
    parser.add_argument("--against", type=Path)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()

    def wanted(name):
        return any(word.lower() in name.lower() for word in options.words or [""])

    heading("Site selection")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(options.processes, get_context("spawn")) as pool:
        if wanted("paper"):
            pool.submit(few_candidates, options.against).result()
        started = [
            (name, pool.map(partial(measure, share, options.against), problems), share, allowed)
            for name, problems, share, allowed in rows(options.data)
            if wanted(name)
        ]
        for name, results, share, allowed in started:
            if results := list(results):
                report(name, results, share, allowed)
            else:
                row(name, "skipped: its file is not in the folder of --data")


if __name__ == "__main__":
    main()
