"""A random program is run on numbers and on a tracer. The two agree, or the trace is refused."""

import os
import warnings

import numpy as np
import pytest

import gametheory_sd as gt
from gametheory_sd.bounds.expression.cases import enclose
from gametheory_sd.tracing import function as tracing
from gametheory_sd.tracing.refusal import CannotTraceError
from tests.tracing.programs import LEAVES, PRELUDE, program

CASES = int(os.environ.get("FUZZ_CASES", 300))
CUTS = np.array([float(cut) for cut in LEAVES["C"]] + [-1, 0, 0.25, 1, 1.5])
THETAS = np.r_[CUTS - 1e-6, CUTS + 1e-6, np.random.default_rng(0).uniform(-2, 2, 30)]


def verdict(seed):
    source, module = program(seed), {"__name__": "__main__"}
    exec(compile(source, "program.py", "exec"), module)
    try:
        truth = np.array([module["f"](t) for t in THETAS.tolist()], dtype=float)
    except (TypeError, ValueError, IndexError, AttributeError):
        return "invalid"
    before = dict(module)
    try:
        graph = tracing.trace(module["f"], gt.Interval(-2, 2), False)
    except CannotTraceError:
        graph = None
    shown = f"seed {seed}:{source.removeprefix(PRELUDE)}"
    assert all(module[name] is before[name] for name in module), shown
    assert type(module["Arm"].shared).__module__ in ("builtins", "numpy"), shown
    if graph is None:
        return "refused"
    found = enclose(graph, THETAS[:, None], THETAS[:, None])
    assert (np.fmax(truth - found.hi, found.lo - truth) <= 1e-9 * (1 + abs(truth))).all(), shown
    return "traced" if np.median(found.hi - found.lo, axis=0).max() < 1e-6 else "vague"


@pytest.mark.parametrize("first", range(0, CASES, 300))
def test_random_programs_run_both_ways(first, monkeypatch):
    monkeypatch.setattr(tracing, "compare", lambda *_: None)  # each step must be right by itself
    with warnings.catch_warnings(action="ignore"):
        verdicts = [verdict(seed) for seed in range(first, first + 300)]
    assert verdicts.count("traced") > 200
