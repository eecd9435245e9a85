"""The cases of `release`. Either version runs this file, so it keeps to the public interface."""

import math
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from scipy import stats

import gametheory_sd as gt

from . import families, problems, random_problems
from .harness import peak_megabytes

Case = tuple[Callable[[], gt.Game], dict[str, Any]]  # a game's builder, and `solve`'s arguments


def _location(family: Callable[[Any], Any], low: float, high: float) -> gt.Game:
    return gt.Game.from_experiment(family, "squared", gt.Interval(low, high))


ROUGH = {
    "Laplace data": partial(_location, stats.laplace, -1, 7),
    "Laplace data near a million": partial(_location, stats.laplace, 1e6 - 1, 1e6 + 7),
    "uniform data": partial(_location, lambda t: stats.uniform(t - 1, 2), -4.6, 3.7),
    "normal data, absolute loss": partial(problems.normal_mean, 4, "absolute"),
}


def gallery(letter: str) -> Case:
    """A problem of the gallery, to the ε of its script."""
    build, epsilon = problems.GALLERY[letter]
    return build, {"epsilon": epsilon}


def absolute(trials: int) -> Case:
    """A proportion under absolute loss."""
    return partial(problems.proportion, trials, "absolute"), {}


def rough(name: str, epsilon: float | None) -> Case:
    """A problem whose density or loss has a kink or a jump."""
    return ROUGH[name], {"epsilon": epsilon}


def normal_mean(bound: float) -> Case:
    """A bounded normal mean, typed as an experiment."""
    return partial(problems.normal_mean, bound), {}


def sparse(name: str, rows: int, seed: int) -> Case:
    """A sparse table whose value is zero. Drawing it is not timed."""
    return partial(gt.Game.from_matrix, families.ZERO_VALUE[name](rows, seed)), {}


def random(seed: int, index: int) -> Case:
    """One of the random problems."""
    problem = random_problems.draw(seed, index)
    return problem.game, problem.options()


def measure(case: str, arguments: tuple[Any, ...], limit: float) -> dict[str, Any]:
    """Build and solve a case once. Return the fields of `release.Outcome`, as plain values."""

    build, options = globals()[case](*arguments)
    began = time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore"):
            solution = gt.solve(build(), time_limit=limit, **options)
    except Exception as error:  # one case that fails must not lose the others' figures
        return {"seconds": math.inf, "status": f"{type(error).__name__}: {str(error)[:100]}"}
    return {
        "seconds": time.perf_counter() - began,
        "status": str(solution.status),
        "guarantee": str(solution.certificate.guarantee),
        "lower": float(solution.certificate.lower),
        "upper": float(solution.certificate.upper),
        "megabytes": peak_megabytes(),
    }
