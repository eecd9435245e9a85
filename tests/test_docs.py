"""Runs every example, and every snippet in the README and the manual.

A `python` block is run; so is each line of an `sh` block that calls `gametheory-sd` or the
checker. A `text` block straight after a `python` block is what that block prints. A block marked
`python norun` needs a cluster.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```([^\n]*)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.S | re.M)
NUMBER = re.compile(r"-?\d[\d,]*\.?\d*(?:e[-+]?\d+)?")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def run(command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, f"{command}\n{result.stdout}\n{result.stderr}"
    return result.stdout


def assert_same_output(printed, shown):
    """Words must match. Numbers must be close, and counts of iterations may differ."""
    printed, shown = (re.sub(r"[\d,]+ iterations?", "", text) for text in (printed, shown))
    assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", shown).split()
    found, expected = (
        [float(number.replace(",", "")) for number in NUMBER.findall(text)]
        for text in (printed, shown)
    )
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets(page, capsys):
    namespace = {"__name__": "snippet"}
    for language, code, shown in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            printed = capsys.readouterr().out
            if shown:
                assert_same_output(printed, shown)
        elif language == "python norun":
            compile(code, page.name, "exec")
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith(("gametheory-sd ", "python checker ")):
                    run(line, shell=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target in re.findall(r"\]\(([\w./-]+)(?:#[^)]*)?\)", prose):
        assert (page.parent / target).exists(), target


# The scripts of the gallery are run by the tests of their values.
GALLERY = set(
    re.findall(r"examples/(\w+\.py)", (ROOT / "docs/tutorials/gallery.md").read_text("utf-8"))
)


@pytest.mark.parametrize("script", sorted({x.name for x in ROOT.glob("examples/*.py")} - GALLERY))
def test_examples(script):
    assert run([sys.executable, f"examples/{script}"]).strip()
