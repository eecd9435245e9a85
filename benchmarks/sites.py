"""Site selection, beside the paper's procedure. Run with `python -m benchmarks.sites`."""

import warnings

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import ndtr

import gametheory_sd as gt
from gametheory_sd.models.sites import site_selection, statecrime

from .harness import heading, in_a_new_process, peak_megabytes, row, timed

CANDIDATES = ["Ohio", "Texas", "Vermont"]
C, SIGMA = 1.1834, 4.5
TIMED_EPOCHS = 30


def nearest_states(count):
    """The game whose policy sites are the states nearest to Ohio."""
    distances = site_selection(statecrime(), CANDIDATES, None, C, SIGMA).distances()["Ohio"]
    return site_selection(statecrime(), CANDIDATES, distances.nsmallest(count).index, C, SIGMA)


def many_candidates(count):
    """The first states in the alphabet are the candidates, and the next are the policy sites."""
    states = statecrime()
    return site_selection(states, states.index[:count], states.index[count : 2 * count], C, SIGMA)


def random_sites(count):
    """Three candidates among sites with seven normal covariates."""
    covariates = np.random.default_rng(0).normal(size=(count + 3, 7))
    return site_selection(covariates, [0, 1, 2], None, C, SIGMA)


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


def measure(build, count, epsilon):
    """Return the seconds, the proved and the searched gap, and this process's peak megabytes."""
    game = build(count)
    with warnings.catch_warnings(action="ignore", category=gt.ConvergenceWarning):
        seconds, solution = timed(lambda: gt.solve(game, epsilon, progress=False))
    searched = solution.searched or solution.certificate
    return seconds, solution.certificate.gap, searched.gap, peak_megabytes()


def main():
    heading("Site selection")
    game = nearest_states(38)
    epochs = gt.hedge_epochs(0.1, game.risk_bound, len(CANDIDATES))
    paper = timed(lambda: papers_procedure(game, TIMED_EPOCHS))[0] * epochs / TIMED_EPOCHS
    row(
        "the paper's procedure, 38 policy sites, ε = 0.1, no proof",
        f"{paper:.0f} s ({TIMED_EPOCHS} epochs timed, scaled to T = {epochs:,})",
    )
    seconds, gap, _, _ = measure(nearest_states, 38, 1e-3)
    row(
        "3 candidates, 38 policy sites, proved 1e-3",
        f"{seconds:.2g} s, {paper / seconds:.0f}× faster",
        "100× faster, and 5 s",
        gap <= 1e-3 and seconds <= min(5, paper / 100),
    )
    seconds, gap, _, _ = measure(nearest_states, 48, 1e-2)
    row(
        "3 candidates, 48 policy sites, proved 1e-2",
        f"{seconds:.2g} s",
        "30 s",
        gap <= 1e-2 and seconds <= 30,
    )
    for work, build, count, has_target in [
        ("15 candidates, 15 policy sites", many_candidates, 15, True),
        ("3 candidates, 100 policy sites", random_sites, 100, False),
        ("3 candidates, 1,000 policy sites", random_sites, 1000, True),
    ]:
        seconds, gap, searched, megabytes = in_a_new_process(measure, build, count, 1e-3)
        measured = (
            f"{seconds:.2g} s, {megabytes:.0f} MB; gap {searched:.1e} searched, {gap:.1e} proved"
        )
        if has_target:
            row(
                work,
                measured,
                "searched 1e-3 in 30 s and 1 GB",
                searched <= 1e-3 and seconds <= 30 and megabytes <= 1024,
            )
        else:
            row(work, measured)


if __name__ == "__main__":
    main()
