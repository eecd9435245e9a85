"""HiGHS: set up for many programmes that follow each other closely, or for a single one."""

from typing import Any

import highspy

from . import clock
from .arrays import Floats

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,  # the caller scales once, and not again at each warm start
}
TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
"""The least tolerances that HiGHS takes."""
DEVEX = {"simplex_dual_edge_weight_strategy": 1}
"""A pricing rule that needs no set-up, for programmes that take few pivots."""
PIVOTS = 500
"""HiGHS sees neither the deadline nor Ctrl-C while it runs, so it pauses this often."""


def new_highs(**options: Any) -> Any:
    """Return an empty programme for the simplex method, which starts each solve from the last."""
    highs = highspy.Highs()
    for option in (_OPTIONS | options).items():
        highs.setOptionValue(*option)
    return highs


def run_simplex(highs: Any, most: int, pause: int = PIVOTS) -> int:
    """Solve a programme, up to the deadline or about `most` pivots. Return their number."""
    highs.setOptionValue("simplex_iteration_limit", pause)
    pivots = 0
    for _ in clock.paced(range(0, most, pause)):
        highs.run()
        pivots += max(highs.getInfo().simplex_iteration_count, 0)
        if highs.getModelStatus() != highspy.HighsModelStatus.kIterationLimit or clock.late():
            break
    return pivots


def linear_programme(costs: Floats, rows: Any, limits: Any, **more: Any) -> Any:
    """Minimise `costs` · x subject to `rows` x ≤ `limits`. The rest is as in SciPy's `linprog`."""
    from scipy.optimize import linprog  # here, as it would double our import time

    return linprog(costs, rows, limits, options=TIGHT, **more)
