"""No name can steer a terminal, break a picture, or be read as mathematics."""

import io
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import gametheory_sd as gt
from gametheory_sd.cli import main
from gametheory_sd.text import printable

NAMES = ["a\x1b[2J\x07\x9b$\\x$", "b\u202e\u2066\x00\r\ufffe\ud800 $_{$"]
RISK = np.array([[0.0, 2.0], [1.0, 0.0]])


def is_safe(text):
    return text.replace("\n", "").isprintable()


def sites():
    table = pd.DataFrame(
        {"x": [0.0, 3.0, 1.0, 2.0]}, pd.Index([*NAMES, "c\x1b", "d"], dtype=object)
    )
    return gt.models.site_selection(table, experimental=NAMES, lipschitz=1, sigma=1)


GAMES = {
    "table": lambda: gt.Game.from_matrix(RISK, rules=NAMES, theta=NAMES),
    "title": lambda: gt.Game(*gt.Game.from_matrix(RISK).first_players, title=NAMES[0]),
    "experiment": lambda: gt.Game.from_experiment(
        np.eye(2) / 2 + 0.25, RISK, NAMES, NAMES, outcomes=NAMES
    ),
    "actions": lambda: gt.Game.from_experiment(np.eye(2) / 2 + 0.25, RISK, 2, NAMES),
    "test": lambda: gt.Game.from_test(
        lambda name: [0.2, 0.8] if name == NAMES[0] else [0.9, 0.1],
        NAMES[:1],
        NAMES[1:],
        outcomes=NAMES,
    ),
    "network": lambda: gt.models.network_inspection(nx.cycle_graph([*NAMES, "c"]), *NAMES),
    "sites": sites,
}


@pytest.mark.parametrize("name", GAMES)
def test_print_and_pictures(name):
    solution = gt.solve(game := GAMES[name](), 1e-2)
    found = gt.worst_case(game, solution.rule)
    for text in (*map(repr, (solution, game, found, solution.prior)), solution._repr_html_()):
        assert is_safe(text)
    with plt.rc_context({"svg.fonttype": "none"}):
        figure = (gt.plot.site_probabilities if name == "sites" else gt.plot.overview)(solution)
        figure.figure.savefig(svg := io.BytesIO(), format="svg")
    plt.close("all")
    words = "".join(ElementTree.fromstring(svg.getvalue()).itertext())
    assert is_safe(words) and ("$\\x$" in words or "$_{$" in words)


def test_errors():
    def risk(theta):
        raise ValueError(NAMES[0])

    with pytest.raises(gt.OracleError) as raised:
        gt.Game.from_risk(risk, [0])
    assert is_safe(str(raised.value))


@pytest.mark.parametrize(
    "command", [["solve"], ["solve", "--json"], ["solve", "--long", "\x1b[2J", "b", "c"]]
)
def test_commands(command, tmp_path):
    (path := tmp_path / "t\u202e.csv").write_text(
        ",a\u202eb,c\x9b\nr\u2066,0,2\ns\x07,1,0\n", "utf-8"
    )
    result = CliRunner().invoke(main, [command[0], str(path), *command[1:]], color=True)
    assert result.output and is_safe(result.output)


def test_other_scripts_are_left_alone():
    for text in ("می\u200cخواهم", "北京", "e\u0301 Δ≠"):
        assert printable(text) == text
