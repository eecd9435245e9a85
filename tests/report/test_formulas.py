"""Graphs as readable formulas."""

import numpy as np
import pytest
from scipy import special

import gametheory_sd as gt
from gametheory_sd.core.game import Recipe
from gametheory_sd.report.formulas import describe
from gametheory_sd.tracing.function import trace


def described(function):
    return describe(Recipe("from_risk", {"risk": trace(function, gt.Interval(-9, 9), False)}))


@pytest.mark.parametrize(
    ("function", "formula"),
    [
        (lambda t: 1 - (t - 2) / (3 * t), "1 − (θ − 2) / (3 × θ)"),
        (lambda t: 1 - (2 - t), "1 − (2 − θ)"),
        (lambda t: (-t) ** 2 - -(t**3), "(−θ)^2 − (−θ^3)"),
        (lambda t: abs(t - 1) * special.ndtr(np.sign(t)), "|θ − 1| × Φ(sign(θ))"),
        (lambda t: max(t - 0.1, 0), "max(θ − 0.1, 0)"),
        (lambda t: np.minimum(t, 0), "min(θ, 0)"),
        (lambda t: np.maximum(np.exp(t), 2), "max(exp(θ), 2)"),
        (lambda t: np.minimum(np.exp(t), 2), "min(exp(θ), 2)"),
        (lambda t: [t > 1, t >= 1, t < 1], "(1{θ > 1}, 1{θ ≥ 1}, 1{θ < 1})"),
        (lambda t: [t <= 1, t == 1, t != 1], "(1{θ ≤ 1}, 1{θ = 1}, 1{θ ≠ 1})"),
        (lambda t: np.where(t < 1, 2, 3), "where(θ ≥ 1, 3, 2)"),
        (lambda t: np.heaviside(t, 0.5), "by_sign(θ; 0, 0.5, 1)"),
        (lambda t: np.exp(t * np.array([1, 2])).sum(), "sum(exp(θ × (1, 2)))"),
        (lambda t: special.betainc(2, 3, t), "betainc(θ; 2, 3)"),
    ],
)
def test_formulas(function, formula):
    assert described(function).formulas == {"risk": formula}


def test_shared_parts_and_long_constants_are_named():
    def risk(t):
        bell = np.exp(-((t - np.arange(20.0) ** 2) ** 2))
        return bell / (1 + bell)

    description = described(risk)
    assert description.formulas == {"risk": "u1 / (1 + u1)"}
    assert description.where == {
        "u1": "exp(−(θ − c1)^2)",
        "c1": "20 numbers (0, 1, 4, …, 361), from 0 to 361",
    }


def test_a_huge_formula_takes_a_bounded_room():
    def risk(t):
        for k in range(1500):
            t = np.sin(t) + t * k
        return t

    description = described(risk)
    assert description.omitted > 500
    assert len("".join(description.lines())) < 10_000


def test_a_choice_that_only_repeats_a_value_is_shown():
    description = described(lambda t: np.where(t > np.arange(1, 4), t, t).sum())
    assert description.formulas == {"risk": "sum(where(θ = (1, 2, 3), θ, θ))"}
