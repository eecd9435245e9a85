"""Untidy files through each command, and `verify` after them."""

import json
import shlex
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from click.testing import CliRunner

import gametheory_sd as gt
from gametheory_sd.cli import main
from gametheory_sd.saved.format import checksum

CROPS = "crop,dry,wet\nmillet,70.1,30\nrice,10,80\n"
LONG = "d,theta,risk\na,1,2\na,2,9\nb,1,6\nb,2,4\n"
ROADS = "from,to,detection\nA,B,0.5\nB,C,0.5\nA,C,0.5\n"
TOWNS = "town,x,y\nAsh,1,6\nBeech,2,7\nCedar,4,5\n"
NETWORK = "network f --source A --target C --json "
SITES = "sites f --experimental Ash --policy Beech --lipschitz 1 --sigma 1 --json "


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, content=None):
        if content is not None:
            Path("f").write_text(content, encoding="utf-8")
        return CliRunner().invoke(main, shlex.split(line))

    return run


def value(result):
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)["value"]


@pytest.mark.parametrize(
    ("content", "flags", "expected"),
    [
        (CROPS, "--regret", 60.1 * 50 / 110.1),
        (CROPS + "oats,60,70\n", "--regret --maximize", 505 / 50.1),
        (LONG, "--long d theta risk", 46 / 9),
        (LONG, "--long 1 2 3 --regret", 20 / 9),
        (LONG, "--wide", 2),
    ],
)
def test_verify_reads_a_table_as_it_was_solved(run, content, flags, expected):
    assert value(run(f"solve f {flags} --json --out s.json", content)) == pytest.approx(expected)
    for more in ("", "--exact", flags.replace("--maximize", "")):
        report = json.loads(run(f"verify s.json f --json {more}").stdout)
        assert report["verified"] and report["upper"] == pytest.approx(expected)
        assert report.get("regret", False) == ("--regret" in flags)
    assert run("verify s.json f", content.replace("0,8", "0,7").replace(",9", ",8")).exit_code == 1


def test_regret_is_saved_from_python_and_cannot_be_edited_away(run):
    Path("f").write_text(CROPS)
    gt.solve(gt.read_game("f", regret=True)).save("s.json")
    assert "Minimax regret" in run("verify s.json f").stdout
    document = json.loads(Path("s.json").read_text())
    for reading, code in [({}, 1), ({"long": True}, 2), ({"sheet": 1}, 2), ([], 2)]:
        document["game"]["reading"] = reading
        Path("s.json").write_text(json.dumps(document | {"checksum": checksum(document)}))
        assert run("verify s.json f").exit_code == code


def test_a_solution_of_the_whole_table_still_verifies(run):
    risks = [[70.1, 30], [10, 80], [70.1, 80]]
    gt.solve(gt.Game.from_matrix(risks, rules=["millet", "rice", "Max"])).save("s.json")
    result = run("verify s.json f", CROPS + "Max,70.1,80")
    assert result.exit_code == 0 and "--no-margins" in result.stderr


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("id,P_detect,km,To node,From node\n1,.5,9,B,A\n2,.5,9,C,B\n3,.5,9,C,A", "--directed"),
        ("von;nach;Wahrscheinlichkeit;Notiz\nA;B;0,5;neu\nB;C;50%\nA;C;1/2", ""),
        (",x,y,z\n0,A,B,.5\n1,B,C,.5\n2,A,C,.5", ""),
        ("k,x,y,z\n.5,A,B,1\n.5,B,C,1\n.5,A,C,1", "--columns x,y,k"),
        (".5,A,B,1\n.5,B,C,1\n.5,A,C,1", "--columns 2,3,1"),
        (ROADS.replace("B", "Nan"), ""),
        ("| from | to | p |\n|--|--|--|\n|A|B|.5|\n|B|C|.5|\n|A|C|.5|", ""),
    ],
)
def test_lists_of_edges(run, content, flags):
    assert value(run(NETWORK + flags, content)) == pytest.approx(0.25)


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_edgelist])
def test_the_formats_of_networkx(run, write):
    graph = nx.Graph()
    graph.add_edges_from(["AB", "BC", "AC"], km=0.9, detection=np.float64(0.5))
    write(graph, "f")
    assert value(run(NETWORK)) == pytest.approx(0.25)


def test_graphml_states_its_direction(run):
    nx.write_graphml(nx.DiGraph(["AB", "BC", "CA"]), "f")
    assert value(run(NETWORK)) == pytest.approx(1)


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "inf", "-inf", "?", "-"])
def test_an_error_cell_is_no_detection(run, cell):
    result = run(NETWORK, ROADS.replace("0.5", cell, 1))
    assert result.exit_code == 2 and "row 2, column 3" in result.stderr


def test_doubts_about_edges(run):
    assert "'B' and 'b'" in run(NETWORK, ROADS.replace("B,C", "b,C")).stderr
    assert "lacks a node" in run(NETWORK, ROADS.replace("B", "NA")).stderr
    assert "--columns" in run(NETWORK, "from,to,km,toll\nA,C,.5,.2").stderr


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("rank,town,x,y\n1,Ash,1,6\n2,Beech,2,7\n3,Cedar,4,5", ""),
        ("id,town,x,y\n9,Ash,1,6\n4,Beech,2,7\n6,Cedar,4,5", ""),
        ("x,y,town\n1,6,Ash\n2,7,Beech\n4,5,Cedar", "--names town"),
        (TOWNS.replace("x,y", "2019,2020"), ""),
        (TOWNS.replace("x,y", "x,2020,Comments").replace("6", "6,seen"), ""),
        (TOWNS + "Elder,,3\nFir,n.d.,2", ""),
        (TOWNS + "Cedar,NA,3", ""),
        (TOWNS + "Average,2.33,6", ""),
    ],
)
def test_tables_of_sites(run, content, flags):
    assert value(run(SITES + flags, content)) == pytest.approx(value(run(SITES, TOWNS)))


def test_doubts_about_sites(run):
    assert "Covariates: x, y" in run(SITES.replace("--json", ""), TOWNS).stdout
    assert json.loads(run(SITES + "--columns y").stdout)["covariates"] == ["y"]
    assert "missing value" in run(SITES, TOWNS.replace("2", "")).stderr
    assert "'Ash' is repeated" in run(SITES, TOWNS + "Ash,0,0").stderr
    coded = SITES.replace("Ash", "1").replace("Beech", "2")
    assert "--labels or --no-labels" in run(coded, "kunta,x\n4,1\n1,6\n2,3").stderr
