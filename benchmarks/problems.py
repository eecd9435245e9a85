"""The problems of docs/tutorials/gallery.md, by letter. They use the public interface alone."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

import gametheory_sd as gt

experiment, test, Interval = gt.Game.from_experiment, gt.Game.from_test, gt.Interval

LOSSES = {
    "B": lambda t, a: t**2 * ((t >= 0) - a) ** 2,
    "C": lambda t, a: np.exp(a - t) - (a - t) - 1,
    "D": lambda t, a: (a / t - 1) ** 2,
    "E": lambda t, a: (a - t) ** 2,
}

# Problem Q: β is ±2 under the alternative, and δ is uniform on [0, 9], by quadrature.
COVARIANCE = np.array([[1, 0.7], [0.7, 1]])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
ALTERNATIVE = np.array([(beta, 4.5 * (1 + node)) for beta in (-2, 2) for node in _NODES])
SHARES = np.tile(_WEIGHTS, 2) / 4


def normal(theta: Any) -> Any:
    """Return the data of most problems."""
    return stats.norm(theta, 1)


def regret(theta: Any, cost: float = 1) -> list[Any]:
    """Return the regrets of refusing and of treating."""
    return [max(theta, 0), cost * max(-theta, 0)]


def normal_mean(bound: float, loss: str = "squared") -> gt.Game:
    """Return the estimation of a normal mean within ±`bound`."""
    return experiment(normal, loss, Interval(-bound, bound))


def proportion(trials: int, loss: str, **options: Any) -> gt.Game:
    """Return the estimation of a binomial proportion."""
    return experiment(lambda p: stats.binom(trials, p), loss, Interval(0, 1), **options)


def partial_identification(k: float) -> gt.Game:
    """Return the treatment problem with a partly identified effect, over all rules."""
    theta = gt.Polytope([[1, 0], [-1, 0], [1, -1], [-1, 1]], [8, 8, k, k])
    return experiment(lambda t: normal(t[0]), lambda t: regret(t[1]), theta)


def _gamma_scale() -> gt.Game:
    return experiment(lambda t: stats.gamma(3, scale=t), LOSSES["D"], *[Interval(1, 4)] * 2)


def _multinomial() -> gt.Game:
    return experiment(lambda p: stats.multinomial(10, p), "squared", gt.Simplex(3))


def _missing_outcomes() -> gt.Game:
    return experiment(
        lambda t: stats.binom(10, t[0]),
        "squared",
        gt.Box([0, 0], [1, 1]),
        target=lambda t: 0.8 * t[0] + 0.2 * t[1],
    )


def _three_arms() -> gt.Game:
    return experiment(
        lambda rates: [stats.binom(10, rate) for rate in rates],
        lambda rates: np.max(rates) - rates,
        gt.Box([0, 0, 0], [1, 1, 1]),
    )


def _two_studies() -> gt.Game:
    sides = np.array([[1, 0, -1], [0, 1, -1], [0, 0, 1]])
    theta = gt.Polytope(np.vstack([sides, -sides]), [0.3, 0.6, 5] * 2)
    return experiment(lambda t: [normal(t[0]), normal(t[1])], lambda t: regret(t[2]), theta)


def _channel_capacity() -> gt.Game:
    counts = np.arange(4)
    return gt.Game.from_bayes_rule(
        lambda prior: sum(weight * stats.binom.pmf(counts, 3, p) for p, weight in prior),
        lambda forecast, p: special.rel_entr(stats.binom.pmf(counts, 3, p), forecast).sum(),
        Interval(0, 1),
    )


def _two_binomials() -> gt.Game:
    null = gt.Polytope([[1, -1], [-1, 1], [1, 0], [-1, 0]], [0, 0, 1, 0])
    return test(
        lambda p: [stats.binom(10, p[0]), stats.binom(10, p[1])], null, gt.Mixture([(0.2, 0.7)])
    )


def _nuisance() -> gt.Game:
    return test(
        lambda theta: stats.multivariate_normal(theta, COVARIANCE),
        gt.Box([0, 0], [0, 12]),
        gt.Mixture(ALTERNATIVE, SHARES),
    )


# Each game, and the ε that its script in examples/ asks for.
GALLERY: dict[str, tuple[Callable[[], gt.Game], float | None]] = {
    "A": (lambda: experiment(normal, partial(regret, cost=3), Interval(-6, 6)), None),
    "B": (lambda: experiment(normal, LOSSES["B"], Interval(-5, 5), Interval(0, 1)), 1e-6),
    "C": (lambda: experiment(normal, LOSSES["C"], *[Interval(-2, 2)] * 2), 1e-6),
    "D": (_gamma_scale, 1e-6),
    "E": (lambda: experiment(stats.poisson, "squared", Interval(0, 0.5)), 1e-7),
    "F": (partial(proportion, 2, "absolute"), 1e-6),
    "G": (_multinomial, 1e-7),
    "H": (_missing_outcomes, 1e-7),
    "I": (_three_arms, 1e-5),
    "J": (partial(partial_identification, 2), 1e-6),
    "K": (_two_studies, 1e-4),
    "L": (lambda: experiment(stats.multivariate_normal, "squared", gt.Ball([0, 0], 1.5)), 1e-4),
    "M": (_channel_capacity, 1e-8),
    "N": (lambda: test(normal, Interval(-5, 0), gt.Mixture([2]), 0.1), None),
    "O": (lambda: test(normal, Interval(-1, 1), gt.Mixture([-3, 3])), None),
    "P": (_two_binomials, None),
    "Q": (_nuisance, 1e-3),
    "R": (partial(proportion, 10, "squared", moments=[(lambda p: p, 0.3, 0.3)]), None),
}
