"""Whole solves that need the long proofs: their workers, their files, and their interruption."""

import json
import pickle
from concurrent.futures import Executor, Future
from pathlib import Path

import highspy
import numpy as np
import pytest

import gametheory_sd as gt
from gametheory_sd.io.solutions import audit
from gametheory_sd.models.sites import nature, search, site_selection
from gametheory_sd.models.sites.bounds.pair_advice import SoftBound, cover_by_pairs
from gametheory_sd.saved.format import checksum
from gametheory_sd.solvers.run.progress import GapBar

pytestmark = pytest.mark.filterwarnings("ignore::gametheory_sd.ConvergenceWarning")
FIXTURES = Path(__file__).parent / "released"


def as_both(sites, lipschitz=2, **options):
    points = np.random.default_rng(sites).normal(size=(sites, 3))
    return site_selection(points, "all", "all", lipschitz, 1, **options)


class Pickling(Executor):
    """Sends each task and its result through pickle, as processes would."""

    tasks = 0

    def submit(self, function, *arguments):
        self.tasks += 1
        future, (function, arguments) = Future(), pickle.loads(pickle.dumps((function, arguments)))
        future.set_result(pickle.loads(pickle.dumps(function(*arguments))))
        return future


@pytest.fixture(scope="module")
def solved():
    return gt.solve(as_both(6))


def test_workers_change_nothing(solved):
    executor = Pickling()
    again = gt.solve(as_both(6), executor=executor)
    assert executor.tasks > 10 and again.converged
    assert again.certificate.upper == pytest.approx(solved.certificate.upper, abs=1e-9)


@pytest.mark.parametrize("method", ["ramps", "pairs"])
def test_a_file_verifies_with_no_proof_sought(solved, method, tmp_path, monkeypatch):
    solution = solved
    if method == "pairs":
        monkeypatch.setattr(
            nature, "_runners", lambda *given: [nature._Runner(cover_by_pairs(*given))]
        )
        solution = gt.solve(as_both(6, proof_effort=0.01))
    solution.save(path := tmp_path / "sites.json")
    assert json.loads(path.read_text())["proof"]["method"] == method
    monkeypatch.setattr(highspy.Highs, "passModel", None)
    monkeypatch.setattr(SoftBound, "tune", None)
    gt.load(path).save(path)
    result = audit(path, None, False, {})
    assert result.problems == []
    assert result.certificate.upper == pytest.approx(solution.certificate.upper, rel=1e-15)


@pytest.mark.parametrize("keep_proof", [True, False])
def test_a_false_bound_is_refused(solved, keep_proof, tmp_path):
    solved.save(path := tmp_path / "sites.json")
    document = json.loads(path.read_text())
    document["certificate"]["upper"] = document["certificate"]["lower"]
    document["checksum"] = checksum(document)
    if not keep_proof:
        del document["proof"]
    path.write_text(json.dumps(document))
    assert "upper bound claims" in audit(path, None, False, {}).problems[0]


def test_a_proof_that_asks_for_endless_work_is_given_up(solved, tmp_path, monkeypatch):
    solved.save(path := tmp_path / "sites.json")
    document = json.loads(path.read_text())
    document["certificate"]["upper"] = document["certificate"]["lower"]
    document["game"]["parameters"]["proof_effort"], document["epsilon"] = 1e99, 1e-15
    document["proof"] = {"method": "envelopes", "pivots": [], "work": 1e300}
    document["checksum"] = checksum(document)
    path.write_text(json.dumps(document))
    monkeypatch.setattr("gametheory_sd.io.solutions.SECONDS", 0.1)
    assert "did not finish in time" in audit(path, None, False, {}).problems[0]


@pytest.mark.parametrize("name", ["choose", "weights", "unproved"])
def test_files_of_the_first_release_verify(name):
    assert audit(FIXTURES / f"{name}.json", None, False, {}).problems == []


def test_the_proof_corrects_a_poor_search(monkeypatch):
    """This search knows only effects of one sign, and what it is told. The worst case is 1.5."""

    def poor(self, regret, *_):
        self.remember(np.array([[-0.7, -0.7, 1.3, 1.3]]))
        return self.known[[regret(self.known).argmax()]]

    monkeypatch.setattr(search.Search, "__call__", poor)
    game = site_selection([-1, 1, -3, 3], [0, 1], lipschitz=1, sigma=1, standardize=False)
    solution = gt.solve(game)
    assert solution.converged
    assert 1.499 < solution.certificate.lower <= 1.5 <= solution.certificate.upper


def test_the_search_finds_a_worst_case_of_mixed_signs(states):
    """The value is 2.9344, as the full proof shows. Effects of one sign suggest 2.89."""
    game = site_selection(states, states.index[30:40], states.index[:15], 3, 4.5, proof_effort=1e-9)
    searched = gt.solve(game).searched
    assert (searched.lower, searched.upper) == pytest.approx((2.9344, 2.9344), abs=1e-3)


def test_ctrl_c_keeps_the_bound_so_far_with_its_evidence(tmp_path, monkeypatch):
    gaps = []

    def interrupt(_, step, epsilon):
        gaps.append(step.upper - step.lower)
        if len(gaps) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(GapBar, "proving", interrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        gt.solve(game := as_both(10))
    solution = caught.value.solution
    assert solution.certificate.guarantee == "proved"
    assert (
        solution.certificate.gap == pytest.approx(gaps[1]) and gaps[1] < gaps[0] < game.risk_bound
    )
    assert "left out" in gt.report.text(solution, 0)
    solution.save(tmp_path / "sites.json")
    monkeypatch.setattr(nature, "_WORK", 0)
    assert audit(tmp_path / "sites.json", None, False, {}).problems == []


def test_a_searched_bound_is_not_shown_as_a_proved_comparison(monkeypatch):
    """With one candidate, the solution's rule is both the uniform and the best fixed one."""
    respond = nature.Nature.respond

    def interrupt(self, opponent, effort):
        if effort.prove:
            raise KeyboardInterrupt
        return respond(self, opponent, effort)

    game = site_selection([0, 1, 3], [0], lipschitz=1, sigma=1)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as caught:
        patch.setattr(nature.Nature, "respond", interrupt)
        gt.solve(game)
    solution = caught.value.solution
    assert solution.certificate.guarantee == "searched"
    assert game.uniform_beside(solution).guarantee == "proved"
    assert game.best_single_beside(solution)[1].guarantee == "proved"


def test_an_unfinished_proof_says_what_more_work_would_buy():
    text = str(gt.solve(as_both(8, proof_effort=0.005)))
    assert text.startswith("Minimax rule: selection probabilities")
    assert "a proof effort of 0.02 takes four times as long" in text


@pytest.mark.parametrize("compare_first", [True, False])
def test_one_rule_has_one_upper_bound(ohio_game, compare_first):
    game = ohio_game(5)
    if compare_first:
        assert game.best_single[0] == "Ohio"
    solution = gt.solve(game, 3e-4)
    assert str(solution).count(gt.report.bounds(solution.certificate)[1]) == 2
    assert compare_first or game.best_single[1].upper == solution.certificate.upper


@pytest.mark.parametrize("options", [{"prefer": "sparse"}, {"method": "cutting-planes"}])
def test_other_ways_to_a_rule_keep_its_evidence(options):
    solution = gt.solve(as_both(5), 0.01, **options)
    assert solution.converged and solution.game.nature.evidence(solution.rule)["method"]


def test_moving_the_sources_alone_climbs_as_high_as_the_programs(monkeypatch):
    points = np.random.default_rng(0).normal(size=(200, 12))
    regret = site_selection(points, range(3), None, 1, 4)._designs.regret(np.array([0.5, 0.3, 0.2]))
    start = (regret.source_limits - 0.5).min(axis=0)
    quick = search._LocalAscent(regret.limits).climb(regret, -start, 1e-8)
    monkeypatch.setattr(search, "_MANY_SITES", 999)
    slow = search._LocalAscent(regret.limits).climb(regret, start, 1e-8)
    assert regret(start) + 0.05 < regret(quick) == pytest.approx(regret(slow), abs=1e-5)
