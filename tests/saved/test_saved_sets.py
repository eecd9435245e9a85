"""A confidence set is saved with its problem, and a forged one is refuted."""

import json
from functools import cache, partial

import pytest
from click.testing import CliRunner
from scipy import stats

import gametheory_sd as gt
from gametheory_sd.cli import main
from tests.saved.test_claims import edit, refusal, verified

sets = partial(partial, gt.Game.from_confidence_set)
GAMES = {
    "counts": sets(lambda t: stats.poisson(3 + t), gt.Interval(0, 4), 0.9, nonempty=True),
    "prior": sets(lambda p: stats.binom(6, p), gt.Interval(0, 1), prior=gt.Mixture([0.1, 0.3])),
    "belt": sets(stats.norm, gt.Interval(0, 2), 0.9),
}


@cache
def solved(name):
    return gt.solve(GAMES[name](), 0.01)


@pytest.fixture(params=GAMES)
def saved(request, tmp_path):
    solved(request.param).save(path := tmp_path / "set.json")
    return path, request.param


def test_a_set_is_loaded_and_verified(saved):
    path, name = saved
    for loaded in gt.load(path), gt.load(path, GAMES[name]()):
        assert loaded.certificate == solved(name).certificate
        assert loaded.decide([0, 2, 6], 0.3) == solved(name).decide([0, 2, 6], 0.3)
        assert str(loaded).splitlines()[1:] == str(solved(name)).splitlines()[1:]
    found = verified(path)
    assert found["verified"] and "confidence set" in found["problem"]["arguments"]["goal"]


def test_a_moved_bound_is_refuted(saved):
    path, name = saved
    found = solved(name).certificate
    edit(path, certificate={"lower": found.upper})
    assert "lower bound claims" in refusal(path)
    edit(path, certificate={"lower": found.lower, "upper": found.lower})
    assert "upper bound claims" in refusal(path)


def test_a_hole_in_the_coverage_is_refuted(saved):
    path, name = saved
    rule = json.loads(path.read_text())["rule"]
    array = rule["strategies"][0][-1]["array"]
    if name == "belt":  # one piece's first interval is closed up, at its start
        at = array["shape"][0] // 3 * array["shape"][1] * 2
        array["items"][at] = array["items"][at + 2]
    else:
        array["items"][array["items"].index(1.0, len(array["items"]) // 4)] = 0.0
    edit(path, rule=rule)
    assert "coverage is under" in refusal(path)


def test_a_set_does_not_pass_for_one_of_another_coverage(saved):
    path, name = saved
    arguments = json.loads(path.read_text())["game"]["arguments"]
    with pytest.raises(gt.InputError, match="another game"):
        gt.load(path, gt.Game.from_confidence_set(*GAMES[name].args[:2], 0.99))
    for coverage, words in (0.99, "coverage is under"), (0.5, "lower bound claims"):
        edit(path, game={"arguments": arguments | {"coverage": coverage}})
        assert words in refusal(path)


def test_ball_arithmetic_confirms_a_set(tmp_path):
    (solution := solved("counts")).save(path := tmp_path / "set.json")
    result = CliRunner().invoke(main, ["verify", str(path), "--exact"])
    assert result.exit_code == 0 and "ball arithmetic" in result.output
    found = gt.verify(solution.game, solution.rule, solution.prior, exact=True)
    assert found.lower <= solution.value <= found.upper and "ball" in found.upper_basis
