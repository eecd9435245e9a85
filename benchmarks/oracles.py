"""Games with an oracle: the default beside Hedge and cutting planes.

`python -m benchmarks.oracles [WORD ...]` runs the families whose names hold a word.
"""

import math
import sys
import warnings
from functools import partial

import numpy as np

import gametheory_sd as gt

from . import oracle_families as families
from .harness import heading, row, timed

SIZES = (30, 300, 3000, 30_000)
FAMILIES = {
    "ellipsoid": (families.ball, 1e-5),
    "ellipsoid off centre": (partial(families.ball, spread=3), 1e-5),
    "1.3-norm ball": (partial(families.ball, power=1.3), 1e-5),
    "6-norm ball off centre": (partial(families.ball, power=6, spread=1), 1e-5),
    "hits a tenth": (families.hits, 1e-4),
    "table": (partial(families.table, states=100), 1e-3),
    "cube": (families.box, 1e-4),
}
LIMIT = 60.0  # seconds for the default


def race(oracle, rules, epsilon, method="auto", limit=LIMIT):
    """Return the seconds to the gap, infinite if it was not reached, and the solution."""
    seconds, solution = timed(
        lambda: gt.solve(gt.Game.from_oracle(oracle, rules), epsilon, method, time_limit=limit),
        repeats=7,
        budget=0.3,
    )
    return seconds if solution.converged else math.inf, solution


def compare(name, oracle, rules, epsilon):
    """A rival gets three times as long as the default took, and at least a second."""
    seconds, solution = race(oracle, rules, epsilon)
    limit = min(max(3 * seconds, 1), 10 + seconds)
    rivals = {m: race(oracle, rules, epsilon, m, limit)[0] for m in ("cutting-planes", "hedge")}
    shown = (f"{m} {t:.3g} s" if t < math.inf else f"{m} >{limit:.2g} s" for m, t in rivals.items())
    row(
        f"{name}, {rules:,} rules, {epsilon:.0e}",
        f"{seconds:.3g} s, {solution.oracle_calls} calls; {', '.join(shown)}",
        "1.5× the better",
        seconds <= 1.5 * min(*rivals.values(), limit),
    )


def bumps():
    centres = np.linspace(0, 1, 1000)

    def risk(theta):
        return 1 - np.exp(-(((theta - centres) / 0.002) ** 2) / 2)

    for name, declared in {"traced": {}, "declared curvature": {"curvature": 0.002**-2}}.items():
        game = gt.Game.from_risk(risk, gt.Interval(0, 1), **declared)
        seconds, solution = timed(partial(gt.solve, game, 1e-5, time_limit=LIMIT), 1)
        certificate = solution.certificate
        row(
            f"1,000 narrow bumps, {name}",
            f"{seconds:.1f} s, gap {certificate.gap:.1e} {certificate.guarantee}",
            "proved 1e-5",
            solution.converged and certificate.guarantee == "proved",
        )


def main(words):
    warnings.simplefilter("ignore", gt.ConvergenceWarning)
    heading("Oracles")
    for name, (build, epsilon) in FAMILIES.items():
        for rules in SIZES if not words or any(word in name for word in words) else ():
            compare(name, build(rules), rules, epsilon)
    if words:
        return
    compare("square table", families.table(1000, 1000), 1000, 1e-3)
    compare("cube", families.box(500), 500, 1e-4)
    ours, hedge = (race(families.ball(3000), 3000, 1e-5, m)[0] for m in ("auto", "hedge"))
    row("ellipsoid, 3,000 rules", f"{hedge / ours:.0f}× Hedge", "20×", hedge >= 20 * ours)
    seconds, solution = race(families.hits(400), 400, 1e-6)
    calls = solution.oracle_calls
    met = solution.converged and calls < 1000
    row("40 of 400, 1e-6", f"{seconds:.2g} s, {calls} calls", "under 1,000 calls", met)
    bumps()


if __name__ == "__main__":
    main(sys.argv[1:])
