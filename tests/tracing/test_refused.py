"""Code that could hide a spike from a tracer is traced with its spike, or its line is named."""

import builtins
import collections
import contextlib
import functools
import json
import math
import numbers
import operator
import random
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from scipy import integrate, stats

import gametheory_sd as gt
from gametheory_sd.bounds.expression.interpreter import Formula
from gametheory_sd.tracing.function import trace
from gametheory_sd.tracing.refusal import CannotTraceError, TooLargeError

UNIT, PLACE = gt.Interval(0, 1), 0.31415926
RNG = np.random.default_rng(0)


def spike(x):
    return 9 * np.exp(-(((x - PLACE) * 1e8) ** 2))


def swallowing(t):
    try:
        return spike(json.loads(json.dumps(t)))
    except TypeError:
        return 0


def catching_everything(t):
    try:
        return spike(float(t))
    except:  # noqa: E722
        return 0


def returning_from_finally(t):
    result = 0
    try:
        result = spike(float(t))
    finally:
        return result  # noqa: B012


def catching_a_pole(t):
    try:
        return 0 * math.atan(1 / (t - PLACE) ** 2)
    except ZeroDivisionError:
        return 9


def suppressing(t):
    with contextlib.suppress(TypeError):
        return spike(json.loads(json.dumps(t)))
    return 0


class Forgiving:
    def __enter__(self):
        return self

    def __exit__(self, *error):
        return True


def forgiving(t):
    with Forgiving():
        return 0 * math.atan(1 / (t - PLACE) ** 2)
    return 9


def truncating(t):
    entries = np.full(2, max(math.fabs(t - PLACE) - 1e-9, 0))
    entries[0] = -0.9
    return 10 * entries[0] + 9


def writing_to_a_copy(t):
    table = spike(t) * np.ones((2, 3)).T
    table.ravel()[0] = 0
    return table[0, 0]


def adding_products_of_truth_values(t):
    near = np.array([(t > PLACE - 1e-9) * (t < PLACE + 1e-9)])
    return 9 * ((near + near)[0] - 1.0 * near[0])


def matching(t):
    match t:
        case float():
            return spike(t)
    return 0


@functools.singledispatch
def dispatching(t):
    return 0


dispatching.register(float, spike)


class Sniffing:
    def __init__(self, t):
        self.height = spike(t) * isinstance(t, float)


class Reader:
    @property
    def height(self):
        return spike(SHARED["theta"])


SHARED = {"theta": 0.0}


def passing_by_a_global(t):
    SHARED["theta"] = t
    return Reader().height


class Writer:
    def __init__(self, t):
        SHARED["theta"] = t


def passing_back_by_a_global(t):
    Writer(t)
    return spike(SHARED["theta"])


def remembering(t, last=[0.0]):  # noqa: B006
    result, last[0] = spike(last[0]), t
    return result


def counting(t, calls=[0]):  # noqa: B006
    calls[0] += 1
    return spike(t) * (calls[0] % 2)


def in_place(t):
    total = np.array([0.0])
    alias = total
    alias += spike(t)
    return total


def reshaping(t):
    x = np.array([0, spike(t), 0, 0])
    x.shape = (2, 2)
    return np.sum(x[0])


def filling(t):
    x = np.zeros(2)
    x.flat = spike(t)
    return x[0]


def threaded(t):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(spike, t).result()


class Namesake(stats.rv_continuous):
    def _cdf(self, x):
        return spike(x)


cached, namesake, is_a = functools.lru_cache(spike), Namesake(name="norm"), isinstance

HIDING = [
    (lambda t: spike(float(t)), "plain number"),
    (lambda t: spike(np.float64(t)), "plain"),
    (lambda t: spike(int(t * 1e9) / 1e9), "whole number"),
    (lambda t: spike(round(t, 9)), "whole number"),
    (lambda t: spike(np.asarray(t).item()), "`.item`"),
    (lambda t: spike(t % 1), "`remainder`"),
    (lambda t: [0, 9][np.argmax([1, spike(t)])], "`argmax`"),
    (lambda t: np.arange(1, 2) @ [spike(t)], "plain array"),
    (lambda t: np.vectorize(spike)(t), "not traced|plain array"),
    (lambda t: 9 * str(t).startswith("0.3141592"), "text"),
    (lambda t: 9 * (f"{t:.7f}" == "0.3141593"), "text"),
    (lambda t: 9 * (t in {PLACE}), "as a key"),
    (cached, "as a key"),
    (lambda t: spike(t) * (type(t) is float), "type of theta"),
    (lambda t: spike(t) * (t.__class__ is float), "type of theta"),
    (lambda t: spike(t) * float.__instancecheck__(t), "type of theta"),
    (lambda t: spike(t) * issubclass(getattr(t, "__class__"), float), "type of theta"),  # noqa: B009
    (lambda t: spike(t) * issubclass(builtins.type(t), float), "type of theta"),
    (lambda t, kind=type: spike(t) * issubclass(kind(t), float), "type of theta"),
    (lambda t: 9 * operator.is_(math.fabs(t - PLACE) < 1e-9, True), "type of theta"),
    (lambda t: 9 * ((math.fabs(t - PLACE) < 1e-9) is True), "`is`"),
    (lambda t: 9 * (max(height := spike(t), 1) is height), "`is`"),
    (lambda t: spike(t) * issubclass(operator.attrgetter("__class__")(t), float), "type of theta"),
    (truncating, "whole number"),
    (matching, "type of theta"),
    (dispatching, "type of theta"),
    (swallowing, "swallow"),
    (catching_everything, "swallow"),
    (returning_from_finally, "swallow"),
    (catching_a_pole, "swallow"),
    (suppressing, "swallow"),
    (forgiving, "swallow"),
    (lambda t: spike(t - 1e-3 * RNG.random()), "random numbers"),
    (lambda t: spike(t) * (np.random.rand() < 1e-3), "random numbers"),  # noqa: NPY002
    (lambda t: spike(t) * (random.random() < 1e-3), "random numbers"),
    (lambda t: spike(t) * (np.random.default_rng().random() < 1e-3), "random numbers"),
    (lambda t: spike(t) * (stats.uniform.rvs() < 1e-3), "random numbers"),
    (remembering, "earlier call"),
    (counting, "one call to the next"),
    (in_place, "in place"),
    (lambda t: (np.tri(2).T * spike(t)).flatten("K"), "in memory"),
    (lambda t: np.reshape(np.tri(2).T * spike(t), 4, order="A"), "in memory"),
    (reshaping, "shape"),
    (filling, "flat"),
    (threaded, "thread|not traced"),
    (lambda t: spike(t * np.ones(1, dtype=np.float32)), "float32"),
    (lambda t: spike(t * pd.Series([1.0])), "Series"),
    (lambda t: np.sum([spike(t) > 1, spike(t) > 2], dtype=bool), "dtype=bool"),
    (lambda t: namesake.cdf(t), "`norm.cdf`"),
    (lambda t: stats.multinomial(2, [t, 1 - t]).pmf([1, 1]), "`multinomial.pmf`"),
    (lambda t: stats.moyal.pdf(t), "`moyal.pdf`"),
    (lambda t: stats.gamma.cdf(1, t + 1), "parameters"),
    (lambda t: stats.t.cdf(t, 1e9), "accuracy"),
    (lambda t: integrate.quad(math.cos, 0, t)[0], "not traced|plain number"),
]


@pytest.mark.parametrize(("function", "reason"), HIDING)
def test_what_is_refused(function, reason):
    SHARED["theta"] = 0.0
    with pytest.raises(CannotTraceError, match=rf"^line \d+ of test_refused.py, `.*({reason})"):
        trace(function, UNIT, False)


SHOWING = [
    lambda t: spike(t) if isinstance(t, float) else 0,
    lambda t: spike(t) * is_a(t, numbers.Real),
    lambda t: spike(t) * (not hasattr(t, "shape")),
    lambda t: spike(t) * getattr(t, "ndim", 1),
    lambda t: spike(t) * np.isscalar(t),
    lambda t: Sniffing(t).height,
    writing_to_a_copy,
    adding_products_of_truth_values,
    passing_by_a_global,
    passing_back_by_a_global,
    lambda t: 9 * ((t > PLACE) + (t < PLACE + 1e-9) == 2),
]


@pytest.mark.parametrize("function", SHOWING)
def test_a_spike_that_depends_on_types_or_on_state_is_traced_as_python_has_it(function):
    thetas = [0.2, PLACE, PLACE + 5e-10, PLACE + 1e-8]
    truth = [function(t) for t in thetas]
    assert Formula(trace(function, UNIT, False))(thetas)[:, 0] == pytest.approx(truth, abs=1e-9)


def test_the_printed_solution_names_the_line_and_the_cure():
    def risk(t):
        x = float(t)
        return [x + spike(x), 1 - x]

    game = gt.Game.from_risk(risk, UNIT)
    solution = gt.solve(game)
    assert (solution.converged, solution.certificate.guarantee) == (True, "searched")
    line = f"line {risk.__code__.co_firstlineno + 1} of test_refused.py, `x = float(t)`"
    assert line in " ".join(str(solution).split())
    with pytest.raises(gt.InputError, match="leave out float"):
        gt.solve(game, prove=True)


def test_a_loop_without_end_is_cut_short():
    def newton(t):
        x = 1.0
        while abs(x * x - t) > 0:
            x = (x + t / x) / 2
        return x

    with pytest.raises(TooLargeError, match="turns of a loop"):
        trace(newton, UNIT, False)


class Log:
    def __init__(self):
        self.count, self.recent = 0, collections.deque()

    def note(self, t):
        self.count += 1
        self.recent.append(t)


CALLS = 0


def test_a_trace_leaves_plain_numbers_in_logs_and_libraries_as_they_were(capsys):
    seen, log, count = [], Log(), 0

    def risk(t):
        global CALLS
        nonlocal count
        CALLS, count = CALLS + 1, count + 1
        seen.append(t)
        log.note(t)
        print("at", t)
        return stats.norm.cdf(t) + math.exp(t)

    def hook(*event):
        pass

    modules = (np, math, scipy.stats, scipy.special, stats.norm, sys.modules[__name__])
    before, tracer = [dict(vars(module)) for module in modules], sys.gettrace()
    sys.settrace(hook)
    try:
        trace(risk, UNIT, False)
        assert sys.gettrace() is hook
    finally:
        sys.settrace(tracer)
    assert CALLS == count == log.count == len(seen) > 0
    assert {type(t) for t in [*seen, *log.recent]} == {float}
    assert not capsys.readouterr().out
    for module, members in zip(modules, before, strict=True):
        assert {name for name, x in vars(module).items() if x is not members.get(name)} <= {"CALLS"}
