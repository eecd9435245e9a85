"""What was finished survives whatever ends a sweep or a solve."""

import os
import sys
import threading
import warnings
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest
from click.testing import CliRunner

import gametheory_sd as gt
from gametheory_sd.cli import main
from tests.kinds import KINDS
from tests.work import coin_losses, identity_game, waves


class Abort(BaseException):
    pass


@pytest.mark.parametrize("kind", [SystemExit, KeyboardInterrupt, Abort])
@pytest.mark.parametrize("last", [1, 4])
def test_the_rows_of_a_sweep_survive_its_end(kind, last):
    def build(size):
        if size == last:
            raise kind
        return identity_game(size)

    with pytest.raises(kind) as caught:
        gt.sweep(build, {"size": [1, 2, 3, 4, 5]})
    assert list(caught.value.table.value) == pytest.approx([1 / n for n in range(1, last)])


def test_rows_that_finished_out_of_turn_survive_too():
    later = threading.Event()

    def build(size):
        if size == 2:
            later.wait()
            sys.exit("bad cell")
        if size == 5:  # the other thread has finished 3 and 4
            later.set()
            raise SystemExit
        return identity_game(size)

    with ThreadPoolExecutor(2) as pool, pytest.raises(SystemExit, match="bad cell") as caught:
        gt.sweep(build, {"size": [1, 2, 3, 4, 5]}, executor=pool)
    table = caught.value.table
    assert list(table.index) == [0, 2, 3]
    assert list(table.value) == pytest.approx([1, 1 / 3, 1 / 4])


def test_a_dead_worker_fails_only_the_games_that_were_left():
    grid = [{"size": 2}, {"size": 4}, {"size": 3, "first": partial(os._exit, 1)}, {"size": 5}]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        table = gt.sweep(identity_game, grid, executor=pool)
    assert list(table.value[:2]) == pytest.approx([1 / 2, 1 / 4])
    assert table.error[2:].str.contains("the executor failed").all()


def test_an_executor_that_breaks_while_games_are_sent():
    class Brittle:
        left = 2

        def submit(self, task, *arguments):
            self.left -= 1
            if self.left < 0:
                raise BrokenProcessPool("a worker died")
            (future := Future()).set_result(task(*arguments))
            return future

    table = gt.sweep(identity_game, {"size": [2, 3, 4, 5]}, executor=Brittle())
    assert list(table.status) == ["converged"] * 2 + ["failed"] * 2


def test_a_game_that_fails_keeps_its_best_solution():
    def build(calls):
        left = iter(range(calls))

        def oracle(weights):
            next(left)
            return weights.argmax(), np.eye(9)[weights.argmax()]

        return gt.Game.from_oracle(oracle, rules=9)

    row = gt.sweep(build, {"calls": [4]}).iloc[0]
    assert row.status == "failed"
    assert row.solution.certificate.lower <= 1 / 9 <= row.solution.certificate.upper


def test_a_solution_from_a_worker_is_saved_with_its_model(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        solution = gt.sweep(gt.models.binomial_mean, {"n": [4]}, executor=pool).solution[0]
    solution.save(tmp_path / "a.json")
    assert gt.load(tmp_path / "a.json").decide(0) == pytest.approx(1 / 6, abs=1e-3)


@pytest.mark.parametrize(
    "name",
    ["simulation", "oracle of nature", "risk, curvature", "sampled, squared"],
)
def test_save_says_when_it_leaves_the_problem_out(name, tmp_path):
    solution = gt.solve(KINDS[name](), 0.2, seed=0)
    with pytest.warns(UserWarning, match="saved without its problem") as caught:
        solution.save(tmp_path / "a.json")
    assert caught[0].filename == __file__
    assert gt.load(tmp_path / "a.json").game is None


@pytest.mark.parametrize("name", ["risk, interval", "data, squared", "test, counts", "binomial"])
def test_save_is_silent_when_the_problem_goes_with_it(name, tmp_path):
    with warnings.catch_warnings(action="error"):
        gt.solve(KINDS[name](), 0.01).save(tmp_path / "a.json")
    assert gt.load(tmp_path / "a.json").game is not None


@pytest.mark.parametrize("export", ["save", "to_csv"])
def test_a_read_only_file_is_kept(export, tmp_path):
    (path := tmp_path / "kept").write_text("final")
    path.chmod(0o444)
    with pytest.raises(gt.InputError, match="read-only"):
        getattr(gt.solve(identity_game(2)), export)(path)
    assert path.read_text() == "final"


@pytest.mark.parametrize("option", ["--out kept.json", "--out kept.tex", "--plot kept.png"])
def test_a_command_refuses_a_read_only_file(option, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / option.split()[1]).write_text("final")
    path.chmod(0o444)
    result = CliRunner().invoke(main, f"binomial --n 3 {option}")
    assert result.exit_code == 2 and "read-only" in result.output
    assert path.read_text() == "final"


@pytest.fixture
def deserted():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(
            n_workers=0, processes=False, protocol="tcp", **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


GAMES = {
    "interval": lambda: gt.Game.from_risk(waves, gt.Interval(0, 3), 3, curvature=9),
    "traced": lambda: gt.Game.from_risk(waves, gt.Interval(0, 3), 3),
    "simulation": lambda: gt.Game.from_simulation(coin_losses, [0.2, 0.7], 2, (0, 1), True),
}


@pytest.mark.parametrize("call", ["solve", "verify", "worst_case"])
@pytest.mark.parametrize("name", GAMES)
def test_the_time_limit_holds_while_a_cluster_has_no_workers(deserted, name, call):
    game = GAMES[name]()
    rule = gt.Mixture(game.statistician.strategies)
    prior = gt.Mixture(game.nature.strategies or [1.0])
    given = {"solve": [], "verify": [rule, prior], "worst_case": [rule]}
    with (
        pytest.warns(UserWarning, match="no workers yet"),
        pytest.raises(gt.InputError, match="time limit has passed, and the Dask cluster has no"),
    ):
        getattr(gt, call)(game, *given[call], time_limit=0.2, executor=deserted)


def test_a_sweep_waits_for_workers_no_longer_than_its_games_might_take(deserted):
    with (
        pytest.warns(UserWarning, match="no workers yet"),
        pytest.raises(gt.InputError, match="time limit has passed") as caught,
    ):
        gt.sweep(identity_game, {"size": [2, 4]}, executor=deserted, time_limit=0.1)
    assert caught.value.table.empty


def test_work_begins_when_a_worker_comes(deserted):
    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = lambda *_: deserted.cluster.scale(1)
        table = gt.sweep(identity_game, {"size": [2, 4]}, executor=deserted, time_limit=60)
    assert list(table.value) == pytest.approx([1 / 2, 1 / 4])
