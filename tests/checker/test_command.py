"""The folder, copied elsewhere, as a referee runs it."""

import json
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import flint
import pytest

from gametheory_sd import checker
from tests.checker.examples import arguments, honest
from tests.checker.files import claiming

TRAP = "raise SystemExit('a file was imported')"


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Return a Python that has flint, and nothing else."""
    venv.create(home := tmp_path_factory.mktemp("python"), symlinks=os.name != "nt")
    [packages] = [x for x in home.rglob("site-packages") if "lib64" not in x.parts]
    for path in Path(flint.__path__[0]).parent.glob("*flint*"):
        (packages / path.name).symlink_to(path)
    return home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


@pytest.fixture
def run(python, tmp_path):
    def command(document, *options, folder="checker", **environment):
        shutil.copytree(checker.__path__[0], tmp_path / folder, dirs_exist_ok=True)
        if document is not None:
            (tmp_path / "solution.json").write_text(json.dumps(document))
        given = {name: x for name, x in os.environ.items() if not name.startswith("PYTHON")}
        found = subprocess.run(
            [python, folder, "solution.json", *options], cwd=tmp_path, env=given | environment,
            capture_output=True, encoding="utf-8", errors="replace",
        )  # fmt: skip
        assert "Traceback" not in found.stderr
        return found.returncode, found.stdout

    return command


def test_that_python_has_nothing_else(python):
    program = "import importlib.util as u; print(*map(u.find_spec, ['numpy', 'gametheory_sd']))"
    assert subprocess.check_output([python, "-I", "-c", program]).split() == [b"None"] * 2


@pytest.mark.parametrize("folder", ["checker", "our proof-1.0", "json"])
def test_it_prints_the_problem_and_the_verdict_under_any_name(run, folder):
    code, text = run(honest("normal test"), folder=folder)
    assert code == 0 and "X ~ normal(mean θ, sd 1)" in text
    assert text.splitlines()[-1].startswith("CONFIRMED: the value is at least 0.23")


def test_each_verdict_has_its_exit_code(run):
    assert run(None) == (2, "NOT CHECKED: the file cannot be read: No such file or directory.\n")
    assert run({}) == (2, "NOT CHECKED: this is not a saved solution.\n")
    code, text = run(claiming(honest("risk"), upper=0))
    assert code == 1 and "\nNOT CONFIRMED: the risk is above the upper bound at theta" in text


@pytest.mark.parametrize(
    "environment",
    [
        {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"},
        {"PYTHONIOENCODING": "ascii"},
        {"PYTHONIOENCODING": "cp1252"},
    ],
)
def test_a_console_that_is_not_utf_8(run, environment):
    code, text = run(honest("risk"), **environment)
    assert code == 0 and "\nCONFIRMED" in text


def test_no_file_beside_it_is_imported(run, tmp_path):
    for name in "flint", "json", "argparse", "subprocess", "sitecustomize", "checker":
        (tmp_path / f"{name}.py").write_text(TRAP)
    (tmp_path / "folder").mkdir()
    for name in "flint", "json":
        (tmp_path / "folder" / f"{name}.py").write_text(TRAP)
    assert run(honest("risk"), folder="folder")[0] == 0


def test_the_cap_on_time(run):
    """No enclosure shows that sin² θ + cos² θ − 1 is nowhere positive."""
    nodes = [["theta", [], 1, [0]], ["sin", [0], 1, None], ["cos", [0], 1, None]]
    nodes += [["multiply", [i, i], 1, None] for i in (1, 2)] + [["add", [3, 4], 1, None]]
    nodes += [
        ["constant", [], 1, [1e25]],
        ["multiply", [5, 6], 1, None],
        ["subtract", [7, 6], 1, None],
    ]
    document = claiming(honest("risk"), upper=1e-10)
    arguments(document).update(risk={"graph": {"dimension": 1, "nodes": nodes}}, rules=1)
    arguments(document)["theta"]["domain"]["arguments"]["hi"] = 1e9
    document["rule"] = {"strategies": [0], "weights": [1]}
    code, text = run(document, "--time-limit", "0.5")
    assert code == 1 and text.endswith("the check took over 0.5 s; raise --time-limit.\n")


@pytest.mark.skipif(sys.platform != "linux", reason="memory is capped only on Linux")
def test_the_cap_on_memory(run):
    document = honest("risk") | {"history": [[]] * 3_000_000}
    code, text = run(document, "--memory-limit", "150")
    assert code == 1 and text.endswith("ran out of memory; raise --memory-limit.\n")


@pytest.mark.parametrize("limit", ["0", "nan", "inf"])
def test_limits_are_positive_numbers(run, limit):
    assert run(None, "--time-limit", limit) == run(None, "--memory-limit", limit) == (2, "")
