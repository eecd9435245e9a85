"""Proofs from the user's own code, beside a declared constant and beside the search alone."""

from functools import partial

import numpy as np
from scipy import stats

import gametheory_sd as gt

from .harness import heading, ratio, row, timed
from .treatment import CUTS, by_hand, proved, regret


def treatment():
    return gt.Game.from_risk(regret, gt.Interval(-8, 8), CUTS)


def missing_outcomes(n=50):
    """Estimate 0.8 p + 0.2 q from n draws with chance p. Vectorized, so the search is quick."""
    return gt.Game.from_experiment(
        lambda theta: stats.binom.pmf(np.arange(n + 1), n, theta[:, :1]),
        "squared",
        gt.Box([0, 0], [1, 1]),
        target=lambda theta: theta @ [0.8, 0.2],
        vectorized=True,
    )


def three_arms(n=10):
    def likelihood(p):
        arms = stats.binom.pmf(np.arange(n + 1), n, p[:, :, None])
        pairs = arms[:, 0, :, None] * arms[:, 1, None, :]
        return (pairs[..., None] * arms[:, 2, None, None, :]).reshape(len(p), -1)

    def loss(p):
        return p.max(axis=1, keepdims=True) - p

    return gt.Game.from_experiment(likelihood, loss, gt.Box([0] * 3, [1] * 3), vectorized=True)


def bumps(dimension=8):
    centres = np.random.default_rng(0).random((20, dimension))
    cube = gt.Box([0] * dimension, [1] * dimension)
    return gt.Game.from_risk(lambda t: np.exp(-3 * np.square(t - centres).sum(axis=1)), cube)


def converged(make, epsilon, prove=None):
    assert gt.solve(make(), epsilon, prove=prove).converged


def compare(name, work, baseline, what, rounds, target=None):
    seconds, _ = timed(work, rounds)
    times = ratio(work, baseline, rounds)
    goal = ("", None) if target is None else (f"within {target}×", times <= target)
    row(name, f"{seconds:.3f} s, {times:.2f}× {what}", *goal)


def main():
    heading("Proofs from the user's code")
    compare(
        "treatment choice by `from_risk`, proved 1e-6",
        lambda: proved(treatment(), 1e-6),
        lambda: proved(by_hand(regret), 1e-6),
        "the same with a declared curvature",
        rounds=21,
        target=2,
    )
    for name, make, epsilon in [
        ("missing outcomes, n = 50, proved 1e-7", missing_outcomes, 1e-7),
        ("three arms of 10, proved 1e-5", three_arms, 1e-5),
    ]:
        work = partial(lambda make, epsilon: proved(make(), epsilon), make, epsilon)
        compare(name, work, partial(converged, make, epsilon, False), "the search", 3, target=3)
    work, search = (partial(converged, bumps, 1e-4, prove) for prove in (None, False))
    compare("eight dimensions, where the proof gives up", work, search, "the search", 3)


if __name__ == "__main__":
    main()
