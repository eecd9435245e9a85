import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest

import gametheory_sd as gt
from tests.truth import assert_encloses
from tests.work import coin_losses, waves


def wavy_game(risk=waves):
    return gt.Game.from_risk(risk, gt.Interval(0, 3), 3, curvature=9)


def processes(count):
    return ProcessPoolExecutor(count, mp_context=get_context("spawn"))


def outcome(solution):
    return solution.certificate, solution.rule, solution.prior


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("pool", [partial(ThreadPoolExecutor, 3), partial(processes, 2)])
def test_results_do_not_depend_on_the_workers(pool):
    builds = [
        wavy_game,
        lambda: gt.Game.from_risk(waves, np.linspace(0, 3, 50), 3),
        lambda: gt.Game.from_simulation(coin_losses, [0.2, 0.7], 2, (0, 1), vectorized=True),
    ]
    with pool() as executor:
        for build in builds:
            shared = gt.solve(build(), seed=1, executor=executor)
            assert outcome(shared) == outcome(gt.solve(build(), seed=1))


def test_a_function_that_cannot_be_sent():
    with processes(1) as executor, pytest.raises(TypeError, match="cannot be sent"):
        gt.solve(wavy_game(lambda theta: waves(theta)), executor=executor)


def test_an_error_on_a_worker_names_theta(client):
    game = gt.Game.from_risk(lambda theta: [1 / (theta - 1.5)], gt.Interval(0, 3), 1)
    with pytest.raises(gt.OracleError, match="ZeroDivisionError at theta = 1.5"):
        gt.solve(game, executor=client)


def test_a_sweep_on_dask_keeps_the_other_games(client):
    grid = {"sigma": [1, -1], "k": [2, 3], "thresholds": [50]}
    table = gt.sweep(gt.models.treatment_choice, grid, executor=client, epsilon=1e-4)
    assert list(table.status) == ["converged", "converged", "failed", "failed"]
    assert list(table.value[:2]) == pytest.approx([1, 1.5], abs=1e-4)
    assert "sigma must be positive" in table.error[2]
    local = gt.sweep(gt.models.treatment_choice, grid, epsilon=1e-4)
    assert table.drop(columns="solution").equals(local.drop(columns="solution"))
    assert local.solution[0].decide(5) == 1


def test_a_dask_worker_killed_mid_run(client, tmp_path):
    marker = tmp_path / "killed"

    def deadly(theta):
        if theta == 1.5 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return waves(theta)

    solution = gt.solve(wavy_game(deadly), executor=client)
    assert marker.exists()
    assert outcome(solution) == outcome(gt.solve(wavy_game()))


def test_an_interrupted_sweep_keeps_its_rows():
    def build(size):
        if size == 3:
            raise KeyboardInterrupt
        return gt.Game.from_matrix(np.eye(size))

    with pytest.raises(KeyboardInterrupt) as caught:
        gt.sweep(build, [{"size": 1}, {"size": 2}, {"size": 3}])
    assert_encloses(caught.value.table.solution[1], 0.5)


def test_bad_sweeps():
    with pytest.raises(TypeError, match="epsilom"):
        gt.sweep(gt.models.treatment_choice, {"k": [1]}, epsilom=1)
    with pytest.raises(TypeError, match="list of values for 'k'"):
        gt.sweep(gt.models.treatment_choice, {"k": 1})
