"""`load(path, game)` claims only what holds of that game."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import gametheory_sd as gt
from gametheory_sd.cli import main
from gametheory_sd.saved.format import checksum

pytestmark = pytest.mark.filterwarnings("error", "ignore:the solution is saved without its problem")

RISK = np.array([[0.0, 2.0], [1.0, 0.0]])
UNIT = gt.Interval(0, 1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "solution.json"


def oracle(scale):
    def answer(weights):
        return (worst := int((weights @ RISK).argmax())), scale * RISK[:, worst]

    return gt.Game.from_oracle(answer, rules=2)


def players(scale):
    rows, columns = (scale * RISK).__getitem__, (scale * RISK.T).__getitem__
    return gt.Game(gt.FinitePlayer(2, columns), gt.FinitePlayer(2, rows, "nature"))


def lines(scale, **options):
    return gt.Game.from_risk(lambda t: [2 * scale * t, scale * (1 - t)], UNIT, **options)


def coin(scale):
    return gt.Game.from_experiment(lambda p: [1 - p, p], "squared", gt.Interval(0, 1 / scale))


def bayes(scale):
    def best(prior):
        return int((RISK @ prior.weights).argmin())

    return gt.Game.from_bayes_rule(best, lambda rule, theta: scale * RISK[rule, theta], 2)


GAMES = {
    "model": gt.models.bounded_normal_mean,
    "treatment": lambda scale: gt.models.treatment_choice(scale, 2, 11),
    "table": lambda scale: gt.Game.from_matrix(scale * RISK),
    "listed": lambda scale: gt.Game.from_risk(lambda t: scale * RISK[:, t], [0, 1]),
    "traced": lines,
    "declared": lambda scale: lines(scale, curvature=scale),
    "estimates": coin,
    "experiment": lambda scale: gt.Game.from_experiment(np.eye(2) / 2 + 0.25, scale * RISK, 2),
    "test": lambda scale: gt.Game.from_test(lambda p: [1 - p, p], [0.1], [0.9 / scale]),
    "oracle": oracle,
    "players": players,
    "bayes": bayes,
}


@pytest.mark.parametrize("name", GAMES)
def test_the_same_game_is_taken_and_another_is_refused(path, name):
    solution = gt.solve(GAMES[name](1), 1e-4)
    solution.save(path)
    loaded = gt.load(path, game := GAMES[name](1))
    assert loaded.game is game and loaded.converged and loaded.certificate.guarantee == "proved"
    assert loaded.value == pytest.approx(solution.value, abs=1e-4)
    with pytest.raises(gt.InputError, match="belongs to another"):
        gt.load(path, GAMES[name](5))


@pytest.mark.parametrize("name", ["model", "table", "traced", "oracle", "players"])
@pytest.mark.parametrize("other", ["treatment", "experiment", "estimates"])
def test_another_kind_of_game_is_refused(path, name, other):
    gt.solve(GAMES[name](1), 1e-3).save(path)
    with pytest.raises(gt.InputError, match="belongs to"):
        gt.load(path, GAMES[other](1))


@pytest.mark.parametrize("name", ["traced", "estimates", "test"])
@pytest.mark.parametrize("shift", [-0.03, 0.03])
def test_a_false_bound_is_refused_though_the_file_states_the_same_problem(path, name, shift):
    (solution := gt.solve(GAMES[name](1))).save(path)
    document = json.loads(path.read_text())
    document["certificate"] |= dict.fromkeys(["lower", "upper"], solution.value + shift)
    path.write_text(json.dumps(document | {"checksum": checksum(document)}))
    with pytest.raises(gt.InputError, match="meets a risk of"):
        gt.load(path, GAMES[name](1))


def test_a_table_may_be_renamed_but_not_shuffled(path):
    gt.solve(gt.Game.from_matrix(RISK, rules=["a", "b"])).save(path)
    assert gt.load(path, gt.Game.from_matrix(RISK, rules=["x", "y"])).converged
    with pytest.raises(gt.InputError, match="'a' where the table has 'b'"):
        gt.load(path, gt.Game.from_matrix(RISK, rules=["b", "a"]))


def test_a_table_with_an_error_gets_wider_bounds(path):
    gt.solve(gt.Game.from_matrix(RISK)).save(path)
    with pytest.warns(UserWarning, match="recomputed"):
        loaded = gt.load(path, gt.Game.from_risk(lambda t: RISK[:, t], [0, 1], risk_error=0.1))
    assert loaded.certificate.upper >= 2 / 3 + 0.1 and not loaded.converged


def test_a_proof_is_not_lent_to_a_game_that_has_none(path):
    gt.solve(lines(1)).save(path)
    opaque = gt.Game.from_risk(lambda t: [2 * float(t), 1 - float(t)], UNIT)
    with pytest.warns(UserWarning, match="recomputed.*searched"):
        gt.load(path, opaque).save(path)
    assert gt.load(path).certificate.guarantee == "searched"
    assert json.loads(path.read_text())["game"] == {}


def test_another_search_may_differ_a_little(path):
    def game(lift):
        return gt.Game.from_risk(lambda t: [2 * float(t) + lift, 1 - float(t) + lift], UNIT)

    (solution := gt.solve(game(0), 1e-3)).save(path)
    assert gt.load(path, game(0)).certificate == solution.certificate
    with pytest.warns(UserWarning, match="recomputed"):
        assert gt.load(path, game(1)).value == pytest.approx(5 / 3, abs=1e-3)


def test_random_risks_are_marked_unchecked_and_saved_so(path):
    def game(scale):
        return gt.Game.from_simulation(lambda t, rng: scale * RISK[:, t], [0, 1], 2, (0, 2))

    gt.solve(game(1), 0.2, seed=0).save(path)
    gt.load(path, game(0.1)).save(path)
    loaded = gt.load(path)
    assert (loaded.certificate.guarantee, loaded.certificate.confidence) == ("searched", None)
    assert "unchecked" in str(loaded)


def test_a_command_may_start_from_other_parameters(path):
    command = ["treatment", "--k", "2", "--thresholds", "11", "--sigma"]
    assert CliRunner().invoke(main, [*command, "1", "--out", str(path)]).exit_code == 0
    result = CliRunner().invoke(main, [*command, "5", "--start", str(path), "--json"])
    expected = gt.solve(gt.models.treatment_choice(5, 2, 11)).value
    assert json.loads(result.stdout)["value"] == pytest.approx(expected, abs=1e-4)
