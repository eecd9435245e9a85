"""Whatever a file holds, a reader gives a result or one of our errors.

Set FUZZ_CASES for a longer run than the default.
"""

import json
import os
import random
import zipfile
from io import BytesIO
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rdata
import scipy.io

import gametheory_sd as gt
from gametheory_sd.io import read_network
from gametheory_sd.io.solutions import audit
from gametheory_sd.saved.format import checksum

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")

CASES = int(os.environ.get("FUZZ_CASES", "300"))
FIXTURES = sorted(Path(__file__).parents[1].glob("fixtures/format1/*_*.json"))
FRAME = pd.DataFrame({"rule": ["take", "leave"], "rain": [1.5, 4], "sun": [2, 0]})
PIECES = [
    *',;\t|"{}/\\-+.%# \n\r\0é²٣', "", "0", "1", "2,5", "1.234", "2/3", "1/0", "1e308", "-1e308",
    "1e999", "nan", "rule", "total", "notes", "sep=;\n", "\n\n", "9" * 400, "9" * 5000,
    "max", "mean", "EMV", "probability", "theta", "risk", "from", "to", "$1", "(2)", "1.234 €",
    "|--|", "1e-99999999999999999999",
]  # fmt: skip
VALUES = [
    None, True, -1, 0, 0.5, 1e308, 10**400, float("nan"), "", "proved", [], [[]], [1], [None], {},
    {"float": "inf"}, {"fraction": "1/0"}, {"set": [{"list": []}]}, {"dict": [1]}, {"table": 1},
    {"model": []}, {"array": {"type": "float", "shape": [9], "items": [1]}},
]  # fmt: skip

READERS = [
    (gt.read_game, {}),
    (gt.read_game, {"regret": True}),
    (gt.read_game, {"margins": True}),
    (gt.read_game, {"long": (1, 2, 3)}),
    (gt.read_table, {}),
    (gt.read_table, {"names": "a", "columns": ["b"]}),
    (read_network, {}),
    (read_network, {"columns": (2, 1, 3)}),
]


def written(write):
    buffer = BytesIO()
    write(buffer)
    return buffer.getvalue()


SAMPLES = {
    "a.csv": FRAME.to_csv(index=False).encode(),
    "b.csv": "Risks\n\n;0;1;2;3;4\né;1,5;2/3;1.200,5;4;5\n\nSource\n".encode("utf-16"),
    "c.nfg": b'NFG 1 R "" { "a" "b" } { 2 1 } 1 -1 2/3 -2/3',
    "d.nfg": b'NFG 1 D "" { "a" "b" } { { "u" "d" } { "l" } } "" { { "w" 1.5, -1.5 } } 1 0',
    "e.npy": written(lambda file: np.save(file, np.eye(2))),
    "f.dta": written(lambda file: FRAME.to_stata(file, version=118)),
    "g.xlsx": written(FRAME.to_excel),
    "h.md": b"| plan | a | b | EMV |\n|--|--|--|--|\n| x | $1 | (3) | -1 |\n| y | - | 2 | 1 |\n",
    "i.mat": written(lambda file: scipy.io.savemat(file, {"R": np.eye(2)})),
    "j.rds": rdata.unparser.unparse_data(rdata.conversion.convert_python_to_r_data(FRAME)),
}
GRAPH = nx.Graph([("a", "b", {"detection": 0.5}), ("b", "c", {})])
NETWORKS = {
    "a.csv": b",from,to,km,detection\n0,a,b,7,0.5\n1,b,3,9,\n",
    "b.graphml": written(lambda file: nx.write_graphml(GRAPH, file)),
    "c.edgelist": written(lambda file: nx.write_edgelist(GRAPH, file)),
}


def mutated(content, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(content) + 1)
        piece = rng.choice([rng.choice(PIECES).encode(), rng.randbytes(1), content[-start:][:9]])
        content = content[:start] + piece + content[start + rng.choice([0, 1, len(piece), 8]) :]
    return content


def with_mutated_sheet(workbook, rng):
    def write(file):
        with zipfile.ZipFile(BytesIO(workbook)) as old, zipfile.ZipFile(file, "w") as new:
            for name in old.namelist():
                new.writestr(
                    name, mutated(old.read(name), rng) if "sheet1" in name else old.read(name)
                )

    return written(write)


def survives(read, path, **options):
    """Tell whether the file was read. An error that is not ours fails the test."""
    try:
        read(path, **options)
    except gt.GameError:
        return False
    except Exception as error:
        error.add_note(f"{options} {path.read_bytes()[:2000]!r}")
        raise
    return True


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_tables(tmp_path, name):
    rng, path, outcomes = random.Random(name), tmp_path / name, set()
    for case in range(CASES // {".dta": 4, ".xlsx": 4, ".rds": 4, ".mat": 50}.get(path.suffix, 1)):
        damage = with_mutated_sheet if name.endswith("xlsx") and case % 4 else mutated
        path.write_bytes(damage(SAMPLES[name], rng) if case else SAMPLES[name])
        outcomes.add(survives(gt.read_table if case % 3 == 1 else gt.read_game, path))
    assert outcomes == {True, False}


@pytest.mark.parametrize("name", NETWORKS)
def test_damaged_networks(tmp_path, name):
    rng, path, outcomes = random.Random(name), tmp_path / name, set()
    for case in range(CASES):
        path.write_bytes(mutated(NETWORKS[name], rng) if case else NETWORKS[name])
        outcomes.add(survives(read_network, path))
    assert outcomes == {True, False}


def test_a_file_that_crashes_scipy_is_an_error(tmp_path):
    content = bytearray(SAMPLES["i.mat"])
    content[-40] = 14  # the numbers' type code, now that of a matrix
    (tmp_path / "a.mat").write_bytes(content)
    assert not survives(gt.read_game, tmp_path / "a.mat")


def test_random_grids(tmp_path):
    rng, path, outcomes = random.Random(0), tmp_path / "grid.csv", set()
    cells = ["", "", "a", "b", "0", "1", "2", "3"] * 6 + PIECES
    for _ in range(4 * CASES):
        width, delimiter = rng.randint(1, 6), rng.choice(",;\t ")
        rows = (
            rng.choices(cells, k=width + (rng.random() < 0.1)) for _ in range(rng.randint(1, 6))
        )
        path.write_text("\n".join(map(delimiter.join, rows)), encoding="utf-8")
        options = {name: rng.choice([None, None, True, False]) for name in ("header", "labels")}
        read, more = rng.choice(READERS)
        outcomes.add(survives(read, path, **options, **more))
    assert outcomes == {True, False}


def replace_a_member(node, rng):
    name = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
    if isinstance(node[name], dict | list) and node[name] and rng.random() < 0.8:
        replace_a_member(node[name], rng)
    elif rng.random() < 0.15:
        del node[name]
    else:
        node[name] = rng.choice(VALUES)


@pytest.mark.parametrize("kind", ["table", "model"])
def test_damaged_solutions(tmp_path, kind):
    rng, path, outcomes = random.Random(kind), tmp_path / "solution.json", set()
    table = tmp_path / "a.csv" if kind == "table" else None
    if table:
        table.write_bytes(SAMPLES["a.csv"])
    gt.solve(gt.read_game(table) if table else gt.models.treatment_choice(1, 2, 3), 0.01).save(path)
    saved = path.read_bytes()
    for case in range(CASES):
        document = json.loads(saved)
        replace_a_member(document, rng)
        if len(document) == len(json.loads(saved)):
            document["checksum"] = checksum(document)
        path.write_bytes(json.dumps(document).encode() if case % 4 else mutated(saved, rng))
        outcomes.add(survives(lambda path: repr(gt.load(path)), path))
        survives(audit, path, table=table, exact=False, reading={})
    assert outcomes == {True, False}


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.stem)
def test_damaged_strategies_of_each_model(tmp_path, fixture):
    rng, path, outcomes = random.Random(fixture.name), tmp_path / fixture.name, set()
    for _ in range(CASES // 30):
        document = json.loads(fixture.read_text())
        replace_a_member(document[rng.choice(["rule", "prior"])], rng)
        path.write_text(json.dumps(document | {"checksum": checksum(document)}))
        outcomes.add(survives(audit, path, table=None, exact=False, reading={}))
    assert False in outcomes
