"""The paper's treatment problems, beside Algorithm 1 written plainly; and two worker processes."""

import math
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

import gametheory_sd as gt

from .harness import heading, row, timed

SIGMA, K = 1.0, 2.0
CUTS = np.linspace(-K, K, 500)


def regret(effect):
    return abs(effect) * ndtr((np.sign(effect) * CUTS + K - abs(effect)) / SIGMA)


def algorithm_1(epsilon=0.1):
    """The baseline: Theorem 1's step and epochs, with a bounded scalar search on each side of 0."""

    def worst(risk, limits):
        return minimize_scalar(lambda x: -risk(x), bounds=limits, method="bounded")

    bound = -worst(lambda effect: regret(effect)[-1], (0, 8)).fun
    epochs = math.ceil(2 * bound**2 * math.log(len(CUTS)) / epsilon**2)
    weights, total = np.ones(len(CUTS)), 0.0
    for _ in range(epochs):
        rule = weights / weights.sum()
        sides = (worst(lambda x, p=rule: p @ regret(x), limits) for limits in ((-8, 0), (0, 8)))
        risks = regret(min(sides, key=lambda side: side.fun).x)
        weights = rule * np.exp(-epsilon / bound**2 * risks)
        total += rule @ risks
    return total / epochs


def costly_regret(effect):
    until = time.process_time() + 0.02
    while time.process_time() < until:
        pass
    return regret(effect)


def by_hand(risk):
    return gt.Game.from_risk(risk, gt.Interval(-8, 8), CUTS, curvature=2)


def proved(game, epsilon, **options):
    solution = gt.solve(game, epsilon, **options)
    assert solution.converged and solution.certificate.guarantee == "proved"
    return solution


def with_workers(count):
    with ProcessPoolExecutor(count) as executor:
        list(executor.map(costly_regret, range(4)))  # the processes start outside the timing
        return timed(lambda: proved(by_hand(costly_regret), 1e-6, executor=executor), 3, 20)[0]


def main():
    heading("Treatment choice")
    baseline, mean = timed(algorithm_1, 3, 10)
    row("baseline: plain Algorithm 1, ε = 0.1", f"{baseline:.2f} s, mean risk {mean:.4f}")
    works = [
        (
            "`treatment_choice`, proved 1e-6",
            lambda: proved(gt.models.treatment_choice(SIGMA, K), 1e-6),
            100,
        ),
        ("the same by `from_risk`", lambda: proved(by_hand(regret), 1e-6), 10),
    ]
    for name, work, target in works:
        seconds, _ = timed(work, 9)
        speed = baseline / seconds
        row(
            name,
            f"{seconds * 1e3:.1f} ms, {speed:.0f}× the baseline",
            f"{target}×",
            speed >= target,
        )
    calls = works[0][1]().oracle_calls
    row("`treatment_choice`, oracle calls", str(calls), "at most 25", calls <= 25)
    speed = with_workers(1) / with_workers(2)
    row("a 20 ms risk, two processes against one", f"{speed:.2f}×", "1.7×", speed >= 1.7)


if __name__ == "__main__":
    main()
