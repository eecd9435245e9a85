"""Whatever is done to a file that holds formulas, it is refused, or not verified, or true.

Set FUZZ_CASES for a longer run than the default.
"""

import json
import os
import random
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import gametheory_sd as gt
from gametheory_sd.bounds.expression.graph import OPERATORS, Graph
from gametheory_sd.bounds.expression.interpreter import Formula
from gametheory_sd.bounds.expression.primitives import PRIMITIVES
from gametheory_sd.cli import main
from gametheory_sd.saved.format import checksum
from tests.io.test_fuzz import mutated, replace_a_member
from tests.saved.test_finite import solved

CASES = int(os.environ.get("FUZZ_CASES", "300")) // 3
FOLDER = Path(__file__).parents[1] / "fixtures" / "format1"
FIXTURES = sorted(FOLDER.glob("followed-*.json"))
TABULAR = {"followed-risk", "followed-estimates", "followed-actions"}  # as `check_truth` needs
NUMBERS = [0, 1, -1, 0.5, 2, 1e-300, 1e9, 1e300, {"float": "inf"}, {"float": "nan"}]


def nudge_a_number(member, rng):
    """Change one number, a little or a lot, and leave the structure as it is."""
    places = []

    def collect(node):
        for name in node if isinstance(node, dict) else range(len(node)):
            if isinstance(node[name], dict | list):
                collect(node[name])
            elif type(node[name]) is float:
                places.append((node, name))

    collect(member)
    for node, name in rng.sample(places, min(len(places), 1)):
        step = rng.choice([-1, 1]) * 10 ** rng.uniform(-7, 0)
        node[name] = node[name] + step if rng.random() < 0.7 else rng.choice(NUMBERS)


def graphs_in(member):
    if isinstance(member, dict) and "graph" in member:
        return [member["graph"]]
    parts = member.values() if isinstance(member, dict) else member
    return [graph for x in parts if isinstance(x, dict | list) for graph in graphs_in(x)]


def rewire_a_graph(arguments, rng):
    nodes = rng.choice(graphs_in(arguments))["nodes"]
    node, last, size = nodes[place := rng.randrange(len(nodes))], len(nodes) - 1, nodes[-1][2]
    match rng.randrange(4):
        case 0 if node[1]:
            node[1][rng.randrange(len(node[1]))] = rng.randrange(place)
        case 1:
            same = [name for name, count in OPERATORS.items() if count == len(node[1])]
            node[0] = rng.choice(same + list(PRIMITIVES) * (len(node[1]) == 1) or [node[0]])
        case 2:
            nodes.append([rng.choice(list(PRIMITIVES)), [last], size, None])
        case _:  # add a narrow spike, or a dip
            nodes += [
                ["theta", [], 1, [0]],
                ["constant", [], 1, [rng.random()]],
                ["subtract", [last + 1, last + 2], 1, None],
                ["constant", [], 1, [10 ** rng.uniform(1, 3)]],
                ["multiply", [last + 3, last + 4], 1, None],
                ["cosh", [last + 5], 1, None],
                ["constant", [], 1, [rng.choice([-1, 1]) * 10 ** rng.uniform(-4, 0)]],
                ["divide", [last + 7, last + 6], 1, None],
                ["add", [last, last + 8], size, None],
            ]


def damaged(saved, rng):
    document = json.loads(saved)
    for _ in range(rng.choice([1, 1, 2])):
        match rng.randrange(8):
            case 0:
                return mutated(saved, rng)
            case 1 | 2:
                replace_a_member(document[rng.choice(["game", "game", "rule", "prior"])], rng)
                break
            case 3 | 4:
                nudge_a_number(document[rng.choice(["game", "certificate", "rule", "prior"])], rng)
            case _ if graphs_in(document["game"]):
                rewire_a_graph(document["game"]["arguments"], rng)
            case _:
                nudge_a_number(document["game"], rng)
    document["status"] = "stalled"
    return json.dumps(document | {"checksum": checksum(document)}).encode()


def check_truth(solution):
    """Work out the Bayes risk, and the risk at many θ, from the formulas alone."""
    given, (atoms, weights) = solution.statement.parameters, zip(*solution.prior, strict=True)
    theta = given["theta"]
    spread = theta.place(np.random.default_rng(0).random((20_000, theta.rank)))
    points = np.vstack([np.reshape(atoms, (len(atoms), -1)), theta.grid(), spread])
    at = {name: Formula(x)(points) for name, x in given.items() if isinstance(x, Graph)}
    prior, first = np.array(weights), slice(len(atoms))
    if "risk" in at:
        risks, least = at["risk"] @ solution.rule.weights, (prior @ at["risk"][first]).min()
    elif "loss" in at:
        risks = (at["likelihood"] @ solution.rule.strategies[0] * at["loss"]).sum(axis=1)
        least = (prior * at["likelihood"][first].T @ at["loss"][first]).min(axis=1).sum()
    else:
        target = at.get("target", points)
        risks = (at["likelihood"] * (solution.rule.strategies[0] - target) ** 2).sum(axis=1)
        joint = prior[:, None] * at["likelihood"][first]
        means = (joint * target[first]).sum(axis=0) / np.maximum(joint.sum(axis=0), 1e-300)
        least = (joint * (means - target[first]) ** 2).sum()
    assert risks.max() <= solution.certificate.upper + 1e-10 * abs(risks.max())
    assert least >= solution.certificate.lower - 1e-10 * abs(least)


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.stem)
def test_damaged_problems(tmp_path, fixture):
    rng, path, outcomes = random.Random(fixture.name), tmp_path / fixture.name, set()
    for case in range(CASES):
        path.write_bytes(damaged(fixture.read_bytes(), rng))
        flags = ["--time-limit", "2", *[[], ["--exact"], ["--json"]][case % 3]]
        result = CliRunner().invoke(main, ["verify", str(path), *flags], catch_exceptions=False)
        outcomes.add(result.exit_code)
        if result.exit_code == 0:
            loaded = gt.load(path)
            assert repr(loaded)
            if fixture.stem in TABULAR:
                check_truth(loaded)
        elif result.exit_code == 2:
            assert result.stderr.splitlines()[-1].startswith(f"Error: {path}")
    assert outcomes == {0, 1, 2}


def check_listed_truth(document, solution):
    """Work out both bounds from the numbers in the file alone."""
    rule, prior, members = solution.rule, solution.prior, document["game"]
    if "risks" in members:
        table = np.array(members["risks"], dtype=float)
        worst, least = (rule.weights @ table).max(), (table @ prior.weights).min()
    else:
        chances, losses = (
            np.array([x["rows"][x["points"].index(theta)] for theta in prior.strategies])
            for x in (members["arguments"][name]["values"] for name in ("likelihood", "loss"))
        )
        worst = (chances @ rule.strategies[0] * losses).sum(axis=1).max()
        least = (prior.weights * chances.T @ losses).min(axis=1).sum()
    assert worst <= solution.certificate.upper + 1e-10 * abs(worst)
    assert least >= solution.certificate.lower - 1e-10 * abs(least)


@pytest.mark.parametrize(
    "name",
    ["matrix", "frames", "risk-formula", "risk-moments-labels", "normal-labels", "test-constraint"],
)
def test_damaged_problems_on_a_finite_theta(tmp_path, name):
    rng, path, outcomes = random.Random(name), tmp_path / "solution.json", set()
    solved(name).save(path)
    saved = path.read_bytes()
    for case in range(CASES):
        path.write_bytes(damaged(saved, rng))
        flags = ["--time-limit", "2", *["--json"] * (case % 2)]
        result = CliRunner().invoke(main, ["verify", str(path), *flags], catch_exceptions=False)
        outcomes.add(result.exit_code)
        if result.exit_code == 0:
            loaded = gt.load(path)
            assert repr(loaded)
            if name in ("matrix", "frames"):
                check_listed_truth(json.loads(path.read_text()), loaded)
        elif result.exit_code == 2:
            assert result.stderr.splitlines()[-1].startswith(f"Error: {path}")
    assert outcomes == {0, 1, 2}
