"""Estimating a chance of success from n tries, under squared loss."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import eigh_tridiagonal

from ..core import checks
from ..core.domain import Interval
from ..core.game import Recipe
from ..core.mixture import normalised
from ..core.result import Result
from ..core.types import Side
from ..errors import InputError
from ..experiment.estimates import Estimates
from ..experiment.outcomes import Outcomes
from ..experiment.polynomial import PolynomialNature, PolynomialProblem
from ..experiment.problem import single
from ..experiment.rules import Sample
from ..games.constructors import ExperimentGame
from ..numerics.arrays import Floats
from ..numerics.rounding import TINY, gamma
from ..proofs import bernstein
from ..report.view import Curve
from ..solvers.run import Run

_LARGEST = 20_000


def binomial_mean(n: int) -> "BinomialMean":
    """Estimate the chance p of success from the number of successes in n tries.

    The loss is squared error, p is anywhere in [0, 1], and every rule is allowed. A rule is an
    array of n + 1 estimates, and `solution.decide(successes)` gives one. The default ε is 1e-8 / n.

    Parameters
    ----------
    n
        The number of tries, at most 20,000.
    """
    if checks.count("n", n) > _LARGEST:
        raise InputError(f"n must be at most {_LARGEST:,}, not {n}")
    return BinomialMean(int(n))


class BinomialMean(ExperimentGame):
    """The game that `binomial_mean` returns."""

    def __init__(self, n: int) -> None:
        self.n = n
        problem = _Tries(n)
        super().__init__(
            problem,
            PolynomialNature(problem),
            Outcomes(range(n + 1)),
            default_epsilon=1e-8 / n,
            title=f"Binomial mean: n = {n:,}",
        )
        self.methods = {"beta-prior": self._from_beta_prior, **self.methods}

    def recipe(self) -> Recipe:
        """Say how to build this game again."""
        return Recipe("binomial_mean", {"n": self.n})

    def describe(self, solution: Result) -> dict[str, Any]:
        """Compare with the share of successes, whose risk p (1 − p)/n peaks at one half."""
        return {"worst-case risk of the sample mean": 0.25 / self.n}

    def label(self, side: Side, strategy: Any) -> str:
        """Name a rule by its ends, or a value of p."""
        if side is Side.NATURE:
            return f"p = {strategy:.6g}"
        return f"estimates from {strategy[0]:.6g} (no success) to {strategy[-1]:.6g} (all)"

    def risk_curve(self, solution: Result) -> Curve:
        """Return the rule's risk beside the sample mean's."""
        curve = super().risk_curve(solution)
        assert curve is not None
        p = np.array(curve.x)
        plain = p * (1 - p) / self.n
        return replace(curve, xlabel="chance p", reference=plain, reference_label="sample mean")

    def decision_curve(self, solution: Result) -> Curve:
        """Return the estimates beside the sample mean."""
        curve = super().decision_curve(solution)
        assert curve is not None
        plain = curve.x / self.n
        return replace(curve, xlabel="successes", reference=plain, reference_label="sample mean")

    def _from_beta_prior(self, run: Run) -> None:
        """Propose the classical solution, for the players to judge.

        Its prior is Beta(√n/2, √n/2). Only n + 2 moments matter, so Gauss's rule with n/2 + 2 nodes
        does as well; and one with far fewer is often within ε.
        """
        n, shape, nodes = self.n, math.sqrt(self.n) / 2, 2
        while run.proceed():
            if run.budget.iterations == 1:
                rule = single((np.arange(n + 1) + shape) / (n + 2 * shape))
                run.ask(Side.STATISTICIAN, rule, prove=True, tolerance=run.aim / 10)
            run.ask(Side.NATURE, self._problem.prior(*_gauss_beta(nodes, shape)))
            if nodes >= n // 2 + 2:
                return
            nodes = min(math.ceil(1.3 * nodes), n // 2 + 2)


class _Tries(PolynomialProblem):
    """The binomial likelihood, with p itself as the target."""

    def __init__(self, n: int) -> None:
        self._n, self.rules, self.theta = n, Estimates(n + 1), Interval(0, 1)
        self.grid = np.sin(np.linspace(0, math.pi / 2, 33 + 8 * math.isqrt(n)))[:, None] ** 2

    def sample(self, points: Floats) -> Sample:
        likelihood = bernstein.binomial(self._n, points[:, 0])
        return Sample(likelihood, points, bernstein.roundings(self._n))

    def pieces(self, rule: Floats) -> tuple[Floats, float]:
        """The risk has degree n + 2.

        An error d − p is d (1 − p) + (d − 1) p. Its square has three terms, and each turns the
        basis polynomial of x successes into a multiple of that of x, x + 1 or x + 2. The three
        multiples that meet in a coefficient sum to one, and it takes under twelve roundings.
        """
        n, k, d = self._n, np.arange(self._n + 3.0), np.pad(rule, 2)
        terms = (
            (n + 2 - k) * (n + 1 - k) * d[2:] ** 2
            + 2 * k * (n + 2 - k) * d[1:-1] * (d[1:-1] - 1)
            + k * (k - 1) * (d[:-2] - 1) ** 2
        )
        largest = float(np.maximum(d, 1 - d).max()) ** 2
        return terms[None] / ((n + 2) * (n + 1)), gamma(12) * largest + 8 * TINY


def _gauss_beta(nodes: int, shape: float) -> tuple[Floats, Floats]:
    """Return the points and weights of Gauss's rule for Beta(shape, shape) (Golub and Welsch)."""
    k = np.arange(2.0, nodes)
    later = k * (k + 2 * shape - 2) / ((2 * k + 2 * shape - 1) * (2 * k + 2 * shape - 3))
    steps = np.sqrt(np.append(1 / (2 * shape + 1), later))
    roots, vectors = eigh_tridiagonal(np.zeros(nodes), steps)
    kept = vectors[0] ** 2 > 1e-18
    return (1 + roots[kept, None]) / 2, normalised(vectors[0, kept] ** 2)
