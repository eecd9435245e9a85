"""A file of format 1 for each model: it loads, verifies, resumes and decides, for ever."""

import math
from pathlib import Path

import pytest

import gametheory_sd as gt
from gametheory_sd.io.solutions import audit

pytestmark = pytest.mark.filterwarnings("error::gametheory_sd.io.source.ReadingWarning")

FIXTURES = Path(__file__).parents[1] / "fixtures"

# The value over all rules, from theory or the literature; and how far above it 21 thresholds
# may be, or else its rounding.
VALUES = {
    "treatment_choice": (1, 1e-3),
    "robust_bayes": (0.9375, 1e-3),
    "robust_bayes-normal": (0.79721, 1e-3),
    "site_selection": (1.5, 0),
    "bounded_normal_mean": (0.44959951, 1e-8),
    "binomial_mean": (1 / 36, 0),
    "binary_trial": (0.087019, 1e-6),
    "adaptive_estimation": (1.4422, 1e-4),
    "network_inspection": (1 / 2, 0),
    "followed-risk": (0.1699712, 1e-7),
    "followed-estimates": (1 / (4 * (1 + math.sqrt(2)) ** 2), 0),
    "followed-actions": (1 / 8, 0),
    "followed-data": (0.28134502, 1e-8),
    "followed-interval": (0.14127371, 1e-8),
    "followed-polytope": (0.31026453, 1e-8),
    "followed-rates": (0.087019, 1e-6),
    "followed-test": (1 - 0.76375958, 1e-8),
    "followed-moments": (0.21 / (1 + math.sqrt(10)) ** 2, 0),
}


def saved(name):
    return FIXTURES / "format1" / f"{name}.json"


def test_every_model_has_a_file():
    assert set(gt.models.GAMES) <= set(VALUES)


@pytest.mark.parametrize("name", VALUES)
def test_verifies_and_resumes(name, tmp_path):
    value, slack = VALUES[name]
    assert audit(saved(name), None, False, {}).problems == []
    loaded = gt.load(saved(name))
    resumed = gt.solve(loaded.game, loaded.epsilon, start=loaded)
    resumed.save(tmp_path / "again.json")
    for solution in (loaded, gt.load(tmp_path / "again.json")):
        assert solution.converged
        assert solution.certificate.lower - slack <= value <= solution.certificate.upper + slack


@pytest.mark.parametrize(
    ("name", "data", "action"),
    [
        ("treatment_choice", 3, 1),
        ("robust_bayes", -3, 0),
        ("bounded_normal_mean", 0.5, math.tanh(0.5)),
        ("binomial_mean", 1, (1 + 1) / (4 + 2)),
        ("binary_trial", (0, 2), 1),
        ("adaptive_estimation", 0, 0),
        ("followed-estimates", 0, math.sqrt(2) / 2 / (2 + math.sqrt(2))),
        ("followed-actions", (0, 1), [0, 1]),
    ],
)
def test_decides(name, data, action):
    assert gt.load(saved(name)).decide(data) == pytest.approx(action, abs=0.02)


def test_a_tables_file_still_matches_its_table():
    result = audit(saved("table"), FIXTURES / "table.csv", False, {})
    assert result.problems == []
    assert result.certificate.lower <= 8 / 5 <= result.certificate.upper
