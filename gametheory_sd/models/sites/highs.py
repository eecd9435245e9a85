"""HiGHS, set up for many small programs that follow each other closely."""

from typing import Any

import highspy

from ...numerics import clock

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex, which needs no set-up
    "simplex_iteration_limit": 500,  # HiGHS sees neither the deadline nor Ctrl-C while it runs
}
_MOST_RUNS = 40


def new_highs(**options: Any) -> Any:
    """Return an empty program."""
    highs = highspy.Highs()
    for option in (_OPTIONS | options).items():
        highs.setOptionValue(*option)
    return highs


def run(highs: Any) -> int:
    """Solve a program, unless the deadline comes first. Return the number of iterations."""
    iterations = 0
    for _ in range(_MOST_RUNS):
        highs.run()
        iterations += max(highs.getInfo().simplex_iteration_count, 0)
        if highs.getModelStatus() != highspy.HighsModelStatus.kIterationLimit or clock.late():
            break
    return iterations
