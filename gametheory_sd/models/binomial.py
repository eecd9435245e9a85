"""Estimating a chance of success from n tries, under squared loss."""

import math
from dataclasses import replace
from functools import partial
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
from ..games.constructors import ExperimentGame
from ..numerics.arrays import Floats
from ..problem.cells.experiment import formulated
from ..problem.data.outcomes import Outcomes
from ..problem.lagrangian import Part
from ..problem.losses.squared import Squared
from ..problem.problem import Problem
from ..report.rules import CellView
from ..report.view import Curve
from ..solvers.run import Run

_LARGEST = 20_000


def binomial_mean(n: int) -> "BinomialMean":
    """Estimate a probability of success p from the number of successes in n trials.

    The loss is squared error, p is anywhere in [0, 1], and every rule is allowed. The default ε is
    1e-8 / n.

    Parameters
    ----------
    n
        The number of trials, at most 20,000.

    Returns
    -------
    Game
        A rule is an array of n + 1 estimates, and `solution.decide(successes)` gives one.

    Examples
    --------
    >>> round(gt.solve(gt.models.binomial_mean(16)).value, 6)  # 1 / (4 (1 + √n)²)
    0.01
    """
    if checks.count("n", n) > _LARGEST:
        raise InputError(f"n must be at most {_LARGEST:,}, not {n}")
    return BinomialMean(int(n))


class BinomialMean(ExperimentGame):
    """The game that `binomial_mean` returns."""

    def __init__(self, n: int) -> None:
        self.n = n
        loss = partial(Squared, size=1, allowed=None)
        own = formulated([n], Outcomes(range(n + 1)), Interval(0, 1), np.copy, loss)
        super().__init__(
            Problem(Part(own)),
            CellView(own, table=True),
            default_epsilon=1e-8 / n,
            title=f"Binomial mean: n = {n:,}",
        )
        self.methods = {"beta-prior": self._from_beta_prior, **self.methods}

    def recipe(self) -> Recipe:
        return Recipe("binomial_mean", {"n": self.n})

    def describe(self, solution: Result) -> dict[str, Any]:
        """Compare with the share of successes, whose risk p (1 − p)/n peaks at one half."""
        return {"worst-case risk of the sample mean": 0.25 / self.n}

    def label(self, side: Side, strategy: Any) -> str:
        if side is Side.NATURE:
            return f"p = {strategy:.6g}"
        strategy = self._checked(strategy).table[:, 0]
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
                rule = self._rules((np.arange(n + 1) + shape) / (n + 2 * shape))
                run.ask(Side.STATISTICIAN, rule, prove=True, tolerance=run.aim / 10)
            run.ask(Side.NATURE, self._experiment.prior(*_gauss_beta(nodes, shape)), prove=True)
            if nodes >= n // 2 + 2:
                return
            nodes = min(math.ceil(1.3 * nodes), n // 2 + 2)


def _gauss_beta(nodes: int, shape: float) -> tuple[Floats, Floats]:
    """Return the points and weights of Gauss's rule for Beta(shape, shape) (Golub and Welsch)."""
    k = np.arange(2.0, nodes)
    later = k * (k + 2 * shape - 2) / ((2 * k + 2 * shape - 1) * (2 * k + 2 * shape - 3))
    steps = np.sqrt(np.append(1 / (2 * shape + 1), later))
    roots, vectors = eigh_tridiagonal(np.zeros(nodes), steps)
    kept = vectors[0] ** 2 > 1e-18
    return (1 + roots[kept, None]) / 2, normalised(vectors[0, kept] ** 2)
