"""Saving and loading solutions."""

import json
import math
import os
import struct
from dataclasses import fields, replace
from fractions import Fraction
from hashlib import sha256

import numpy as np
import pytest
from scipy import sparse

import gametheory_sd as gt

RISK = np.random.default_rng(0).normal(size=(4, 5))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "solution.json"


@pytest.fixture
def solution(path):
    solution = gt.solve(gt.Game.from_matrix(RISK, rules=["é", "$b$", (1, 2.5), None]))
    solution.save(path)
    return solution


def rewrite(path, **members):
    path.write_text(json.dumps(json.loads(path.read_text()) | members))


@pytest.mark.parametrize("method", ["auto", "hedge"])
def test_every_member_comes_back_bit_for_bit(path, method):
    game = gt.Game.from_matrix(RISK)
    solution = gt.solve(game, 0.1, method)
    solution.save(path)
    loaded = gt.load(path, game)
    for field in fields(solution):
        assert getattr(loaded, field.name) == getattr(solution, field.name), field.name


@pytest.mark.parametrize(
    "value",
    [
        0.1 + 0.2, 5e-324, -math.inf, 10**30, True, None, "θ\n", Fraction(-2, 3), (1, (2.0, ())),
        [1, [2]], frozenset({1, 2}), {"list": 1, (1, 2): [3]}, np.array([[1.5, np.inf]]),
        np.zeros((0, 3), int), np.array([True]), gt.Mixture([1.0, 2.0], [0.25, 0.75]),
    ],
    ids=repr,
)  # fmt: skip
def test_values_keep_their_type_in_strict_json(value, solution, path):
    replace(solution, rule=gt.Mixture([value])).save(path)
    json.loads(path.read_text(), parse_constant=pytest.fail)
    assert repr(gt.load(path).rule.strategies[0]) == repr(value)


def test_the_fingerprint_is_the_documented_one_however_the_table_is_stored(path):
    risk = np.zeros((200, 300))
    risk[1, 2], risk[150, 0], risk[0, 0] = 0.1, -3, -0.0
    digest = sha256(struct.pack("<qdqd", 302, 0.1, 45000, -3)).hexdigest()
    for stored in (risk, np.asfortranarray(risk), sparse.coo_array(risk)):
        gt.solve(gt.Game.from_matrix(stored)).save(path)
        table = json.loads(path.read_text())["game"]["table"]
        assert table == {"shape": [200, 300], "sha256": digest}


def test_a_loaded_solution_resumes(path):
    game = gt.Game.from_matrix(RISK)
    rough = gt.solve(game, 0.3, "hedge")
    rough.save(path)
    with pytest.warns(gt.ConvergenceWarning):
        resumed = gt.solve(game, 1e-3, "hedge", max_iterations=1, start=gt.load(path))
    assert resumed.certificate.gap <= rough.certificate.gap + 1e-12


def test_an_oracles_answers_are_asked_for_again(path):
    def game():
        def oracle(weights):
            worst = int((weights @ RISK).argmax())
            return np.array([worst]), RISK[:, worst]

        return gt.Game.from_oracle(oracle, rules=4)

    gt.solve(game(), 1e-9).save(path)
    loaded = gt.load(path)
    assert gt.verify(game(), loaded.rule, loaded.prior).gap < 1e-8


def test_saving_a_loaded_solution_writes_the_same_file(solution, path):
    gt.load(path).save(again := path.with_name("again.json"))
    assert again.read_bytes() == path.read_bytes()


def test_another_table_is_refused(solution, path):
    with pytest.raises(gt.InputError, match="another table"):
        gt.load(path, gt.Game.from_matrix(np.nextafter(RISK, 9)))


def test_an_edit_is_noticed_but_another_layout_is_not(solution, path, recwarn):
    path.write_text(json.dumps(json.loads(path.read_text()), indent=1).replace(": 1.0,", ": 1,"))
    assert gt.load(path).certificate == solution.certificate
    assert not recwarn
    rewrite(path, epsilon=5)
    with pytest.warns(UserWarning, match="changed after it was saved"):
        gt.load(path)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"version": 2}, "format 2, which is newer"),
        ({"format": "other"}, "not a saved solution"),
        ({"rule": {"weights": [1]}}, "damaged: 'strategies' is missing"),
        ({"rule": {"strategies": [{"pickle": "x"}], "weights": [1]}}, "not a value of this format"),
        ({"rule": {"strategies": [0], "weights": [2]}}, "sum to one"),
        ({"game": {"model": "import_module", "parameters": {}}}, "no model 'import_module'"),
        ({"game": {"model": "treatment_choice", "parameters": {"sigma": -1, "k": 1}}}, "sigma"),
    ],
)
def test_a_newer_or_damaged_file_gets_a_clear_error(solution, path, members, message):
    rewrite(path, **members)
    with pytest.raises(gt.InputError, match=message):
        gt.load(path)


def test_a_failed_save_leaves_the_old_file(solution, path, monkeypatch):
    before = path.read_bytes()
    with pytest.raises(gt.InputTypeError, match="no code"):
        replace(solution, rule=gt.Mixture([print])).save(path)

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(gt.GameError, match="No space left"):
        replace(solution, iterations=99).save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]
