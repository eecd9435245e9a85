"""Shortest confidence sets, beside HiGHS on grids: `python -m benchmarks.confidence_sets`."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse, special, stats

import gametheory_sd as gt

from .harness import heading, in_a_new_process, peak_megabytes, row, timed

ERROR = 1e-3  # of the value
_SIZES = sorted({round(2 ** (step / 4)) for step in range(8, 33)})
_RARE = 1e-5  # the baseline never accepts data in a tail so unlikely, and so has fewer variables

# The quickest of HiGHS's simplex and interior-point methods, with and without presolve and scaling.
_OPTIONS = {"output_flag": False, "presolve": "off", "simplex_scale_strategy": 0}


class Case(NamedTuple):
    """A problem, stated twice. `masses(thetas, size)` is the table of the data's chances."""

    likelihood: Callable[[Any], Any]
    masses: Callable[[np.ndarray, int], np.ndarray]
    ends: tuple[float, float]
    coverage: float
    value: float
    symmetric: bool = True


def normal(bound: float, value: float) -> Case:
    """Return the case of a normal mean within this bound."""

    def masses(thetas: np.ndarray, size: int) -> np.ndarray:
        edges = np.linspace(-bound - 2, bound + 2, 12 * size + 1)
        return np.diff(special.ndtr(edges - thetas[:, None]), prepend=0, append=1)

    return Case(lambda theta: stats.norm(theta, 1), masses, (-bound, bound), 0.95, value)


def binomial(tries: int, value: float) -> Case:
    """Return the case of a binomial rate."""

    def masses(rates: np.ndarray, size: int) -> np.ndarray:
        return stats.binom.pmf(np.arange(tries + 1), tries, rates[:, None])

    return Case(lambda p: stats.binom(tries, p), masses, (0, 1), 0.95, value)


def poisson(background: float, value: float) -> Case:
    """Return the case of a signal of at most 10."""

    def masses(signals: np.ndarray, size: int) -> np.ndarray:
        return stats.poisson.pmf(np.arange(32), background + signals[:, None])

    return Case(lambda s: stats.poisson(background + s), masses, (0, 10), 0.9, value, False)


CASES = {
    "a normal mean within 3": normal(3, 3.250605),
    "a normal mean within 5": normal(5, 3.58206),
    "a binomial of 10": binomial(10, 0.47418),
    "a binomial of 50": binomial(50, 0.24301),
    "a Poisson signal over 3": poisson(3, 6.30968),
}


def proved(case: Case) -> gt.Solution:
    """Build the game and close its gap, which must be proved."""
    game = gt.Game.from_confidence_set(case.likelihood, gt.Interval(*case.ends), case.coverage)
    solution = gt.solve(game, ERROR * case.value)
    assert solution.converged and solution.certificate.guarantee == "proved"
    return solution


def programme(case: Case, size: int) -> float:
    """Return the least worst-case length, with coverage at `size` midpoints η only.

    The variables are the chance of accepting each η after each datum, the length after each datum,
    and the worst expected length. A symmetric case needs only the upper half of Θ.
    """
    low, high = np.mean(case.ends) if case.symmetric else case.ends[0], case.ends[1]
    step = (high - low) / size
    null = case.masses(low + step * (np.arange(size) + 0.5), size)
    truth = case.masses(np.linspace(low, high, size // 2 + 2 if case.symmetric else size), size)
    below, count = null.cumsum(axis=1), null.shape[1]
    etas, data = np.nonzero(np.minimum(below, 1 - below + null) > _RARE)
    if case.symmetric:  # a datum's length also counts for its mirror image
        truth = truth + truth[:, ::-1]
    places = np.arange(len(etas))
    covers = sparse.csc_array((null[etas, data], (etas, places)))
    lengths = sparse.csc_array((np.full(len(data), step), (data, places)), (count, len(data)))
    matrix = sparse.block_array(
        [
            [covers, None, None],
            [-lengths, sparse.eye_array(count), None],
            [None, -truth * (truth > 1e-6), np.ones((len(truth), 1))],
        ],
        format="csc",
    )
    rows, columns = matrix.shape
    highs = highspy.Highs()
    for option in _OPTIONS.items():
        highs.setOptionValue(*option)
    highs.passModel(
        columns, rows, matrix.nnz, 1, 1, 0, 1.0 * (np.arange(columns) == columns - 1),
        np.zeros(columns), np.where(np.arange(columns) < len(data), 1, np.inf),
        case.coverage * (np.arange(rows) < size), np.full(rows, np.inf),
        matrix.indptr, matrix.indices, matrix.data, np.zeros(columns, dtype=np.int32),
    )  # fmt: skip
    highs.run()
    return highs.getObjectiveValue()


def baseline(case: Case) -> tuple[float, str]:
    """Time the programme on the coarsest grids whose value is within the error.

    That may be luck, so the words also give the size from which all finer grids are within it.
    """
    within = [abs(programme(case, size) / case.value - 1) <= ERROR for size in _SIZES]
    first = _SIZES[within.index(True)]
    steady = _SIZES[min(at for at in range(len(_SIZES)) if all(within[at:]))]
    quick, sure = (timed(partial(programme, case, size), 21)[0] for size in (first, steady))
    later = f" (steadily from {sure:.2g} s at size {steady})" * (steady != first)
    return quick, f"{quick:.2g} s at size {first}{later}"


def against_highs(name: str) -> None:
    """Print the rows of one problem."""
    case = CASES[name]
    ours = timed(lambda: proved(case), 5, 3.0)[0]
    row(f"{name}, proved {ERROR:g} of the value", f"{ours:.2g} s", "a few seconds", ours < 5)
    theirs, words = baseline(case)
    measured = f"{words}; we take {ours / theirs:.0f}× as long"
    row(f"{name}, HiGHS on grids", measured, "we are faster", ours < theirs)


def measure(tries: int, value: float) -> tuple[float, float]:
    """Return the seconds and megabytes for a binomial, after a small one has loaded the code."""
    proved(CASES["a binomial of 10"])
    return timed(lambda: proved(binomial(tries, value)), 3, 3.0)[0], peak_megabytes()


def growth() -> None:
    """Print the cost of ten times the trials."""
    small, _ = in_a_new_process(measure, 100, 0.1783)
    large, megabytes = in_a_new_process(measure, 1000, 0.0601)
    measured = f"{large:.2g} s against {small:.2g} s: {large / small:.2g}×"
    row("a binomial of 1,000 against one of 100", measured, "within 20×", large <= 20 * small)
    row("its peak memory", f"{megabytes:.0f} MB", "under 1 GB", megabytes < 1000)


def main() -> None:
    """Print the table."""
    heading("Confidence sets")
    for name in CASES:
        against_highs(name)
    growth()


if __name__ == "__main__":
    main()
