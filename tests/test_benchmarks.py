"""The benchmarks are not run here, but they must keep up with the package."""

import importlib
import pkgutil

import pytest

import benchmarks
import gametheory_sd as gt
from benchmarks import (
    confidence_sets,
    constraints,
    problems,
    random_problems,
    release,
    release_cases,
)

MODULES = [found.name for found in pkgutil.iter_modules(benchmarks.__path__)]


@pytest.mark.parametrize("name", sorted(set(MODULES) - {"__main__"}))
def test_a_benchmark_imports_only_what_exists(name):
    assert importlib.import_module(f"benchmarks.{name}").__doc__


def test_the_cases_of_a_release_are_games():
    games = [build() for build, _ in problems.GALLERY.values()]
    games += [random_problems.draw(0, index).game() for index in range(20)]
    assert all(isinstance(game, gt.Game) for game in games)


def test_only_a_closed_and_proved_gap_meets_a_target():
    closed = release.Outcome(**release_cases.measure("gallery", ("E",), 60))
    assert closed.lower <= 0.04792236 and closed.upper >= 0.04792234
    assert closed.time <= 60
    for status, guarantee in [("time limit", "proved"), ("converged", "searched")]:
        assert not release.Outcome(1, status, guarantee, 0, 1).time <= 60


@pytest.mark.parametrize("letter", constraints.CASES)
def test_a_constrained_case_has_the_value_that_cvxpy_is_held_to(letter):
    case = constraints.CASES[letter]
    value = constraints.proved(case.game, case.epsilon).value
    assert (1 - value if letter in "WX" else value) == pytest.approx(case.value, abs=case.epsilon)


@pytest.mark.parametrize("name", confidence_sets.CASES)
def test_the_programme_for_a_confidence_set_nears_the_value_that_it_is_held_to(name):
    case = confidence_sets.CASES[name]
    assert confidence_sets.programme(case, 64) == pytest.approx(case.value, rel=3e-4)
