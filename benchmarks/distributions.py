"""Proofs for some of SciPy's families, beside the search that a family without formulas gets."""

import time
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import gametheory_sd as gt

from .harness import heading, row

CASES: dict[str, tuple[Any, Any, tuple[float, float]]] = {
    "Cauchy location": (stats.cauchy, lambda f, t: f(t), (-1.5, 1.5)),
    "lognormal log scale": (stats.lognorm, lambda f, t: f(0.8, scale=np.exp(t)), (-1, 1)),
    "lognormal shape": (stats.lognorm, lambda f, t: f(t), (0.5, 1.5)),
    "Weibull scale": (stats.weibull_min, lambda f, t: f(1.5, scale=t), (1, 3)),
    "Weibull shape": (stats.weibull_min, lambda f, t: f(t), (0.7, 2.5)),
    "Pareto index": (stats.pareto, lambda f, t: f(t), (1, 3)),
    "Gumbel location, maxima": (stats.gumbel_r, lambda f, t: f(t), (-1, 1)),
    "Gumbel location, minima": (stats.gumbel_l, lambda f, t: f(t), (-1, 1)),
    "geometric chance": (stats.geom, lambda f, t: f(t), (0.05, 0.6)),
    "negative binomial chance": (stats.nbinom, lambda f, t: f(2.5, t), (0.2, 0.9)),
}


def unlisted(family: Any) -> Any:
    """Return the same family under a name for which there are no formulas."""
    return type(family)(a=family.a, name="unlisted")


def seconds(likelihood: Any, ends: tuple[float, float], guarantee: str) -> float:
    """Return the least processor time of a few solves to 1e-6, each with its building."""
    found: list[float] = []
    while len(found) < 3 and sum(found) < 1:
        began = time.process_time()
        game = gt.Game.from_experiment(likelihood, "squared", gt.Interval(*ends))
        solution = gt.solve(game, 1e-6)
        found.append(time.process_time() - began)
        assert solution.converged and solution.certificate.guarantee == guarantee
    return min(found)


def main() -> None:
    """Print the table."""
    heading("Squared loss, to 1e-6")
    for name, (family, law, ends) in CASES.items():
        proof = seconds(partial(law, family), ends, "proved")
        search = seconds(partial(law, unlisted(family)), ends, "searched")
        measured = f"proved in {proof:.3f} s; searched in {search:.2f} s"
        row(name, measured, "3× the search", proof <= 3 * search)
    ten = seconds(lambda t: [stats.norm(t, 1)] * 10, (-1, 1), "proved")
    one = seconds(lambda t: stats.norm(t, 10**-0.5), (-1, 1), "proved")
    row("ten normal observations", f"proved in {ten:.3f} s; stated as their mean, {one:.3f} s")


if __name__ == "__main__":
    main()
