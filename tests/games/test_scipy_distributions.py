"""SciPy's distributions keep their meaning when copied or sent, and where one formula fails."""

import copy
import pickle
import subprocess
import sys
from collections import OrderedDict
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt
from gametheory_sd.numerics.copying import Portable
from tests.versions import needs

BUILT = {
    "plain": lambda x: x,
    "scaled": lambda x: 2 * x + 1,
    "truncated": lambda x: stats.truncate(x, -20, 20),
    "mixed": lambda x: stats.Mixture([x, x]),
}
HOLDERS = {
    "namespace": (lambda x: SimpleNamespace(law=x), lambda held: held.law),
    "ordered": (lambda x: OrderedDict(law=[x]), lambda held: held["law"][0]),
    "partial": (lambda x: SimpleNamespace(f=partial(max, x)), lambda held: held.f.args[0]),
}


@needs("Normal")
@pytest.mark.parametrize("build", BUILT.values(), ids=BUILT)
def test_a_normal_beside_data_without_formulas(build):
    game = gt.Game.from_experiment(
        lambda t: [build(stats.Normal(mu=t, sigma=2)), stats.logser(0.001)], np.eye(2), [-1, 1]
    )
    assert gt.solve(game, 1e-4).value == pytest.approx(stats.norm.cdf(-0.5), abs=1e-4)


@needs("Normal")
@pytest.mark.parametrize(("hold", "take"), HOLDERS.values(), ids=HOLDERS)
def test_a_normal_within_a_value_of_theta(hold, take):
    theta = [hold(stats.Normal(mu=3, sigma=2))]
    game = gt.Game.from_risk(lambda held: [take(held).cdf(3)], theta)
    assert gt.solve(game).value == pytest.approx(0.5)


@needs("Normal")
def test_a_copied_game_keeps_its_normals():
    game = copy.deepcopy(gt.Game.from_matrix([[1.0]], theta=[stats.Normal(mu=3, sigma=2)]))
    assert game.nature.strategies[0].cdf(3) == 0.5


@needs("Normal")
def test_a_task_that_is_passed_on_by_a_scheduler():
    def in_a_new_process(code, content):
        code = f"import pickle, sys; task, item = pickle.load(sys.stdin.buffer); out = {code}"
        command = [sys.executable, "-c", f"{code}; pickle.dump(out, sys.stdout.buffer)"]
        return subprocess.run(command, input=content, capture_output=True, check=True).stdout

    laws = [build(stats.Normal(mu=3, sigma=2)) for build in BUILT.values()]
    content = in_a_new_process("task, item", pickle.dumps((Portable(copy.copy), laws)))
    back, ends = pickle.loads(in_a_new_process("task(item), (item[1].loc, item[2].lb)", content))
    assert [x.cdf(4) for x in back] == [x.cdf(4) for x in laws] and ends == (1, -20)


@pytest.mark.parametrize(
    ("family", "null", "alternative"),
    [
        (lambda d: stats.nct(9, d * 10**0.5), gt.Interval(-2, 0), 0.8),
        (lambda d: stats.nct(4, d), gt.Interval(0, 12), 25),
        (lambda d: stats.ncf(3, 20, d), gt.Interval(0, 2), 10),
    ],
)
def test_a_noncentral_family(family, null, alternative):
    solution = gt.solve(gt.Game.from_test(family, null, alternative), 1e-5)
    error = family(alternative).cdf(family(null.hi).ppf(0.95))
    assert solution.converged and solution.value == pytest.approx(error, abs=1e-5)


@pytest.mark.parametrize("raises", [False, True])
def test_quantiles_that_fail_far_out(raises):
    class Fragile(type(stats.logistic)):
        def _ppf(self, q):
            if raises and np.any(q < 1e-4):
                raise ValueError("no root")
            return np.where(q < 1e-4, np.nan, super()._ppf(q))

    game = gt.Game.from_experiment(Fragile(name="fragile"), np.eye(2), [-1, 1])
    assert gt.solve(game, 1e-5).value == pytest.approx(stats.logistic.cdf(-1), abs=1e-5)


def test_parameters_that_are_not_allowed_are_still_named():
    with pytest.raises(gt.InputError, match="parameters are not allowed"):
        gt.Game.from_test(lambda df: stats.nct(df, 1), gt.Interval(-1, 2), 5)
