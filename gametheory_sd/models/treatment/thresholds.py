"""Threshold rules for a binary treatment (section 4 of the paper), and bounds on their regret.

An estimate is N(μ, σ²). The effect in the target population is μ*, with |μ* − μ| ≤ k. Rule i treats
if the estimate is at least cᵢ. Its regret is |μ*| times the probability of the wrong action.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from ...bounds.smoothness import Sides, Smoothness
from ...core import checks, sizes
from ...core.mixture import Mixture
from ...core.player import FinitePlayer
from ...core.result import Result
from ...core.types import Side
from ...errors import InputError
from ...games.constructors import Game
from ...numerics.arrays import Floats
from ...report.view import Curve

PEAK_DENSITY = 0.39895  # above φ(0)
PEAK_SLOPE = 0.24198  # above max |φ′| = φ(1)


class Thresholds:
    """The thresholds `cuts`, of which none is further from zero than `widest`.

    Attributes
    ----------
    extent
        Past this |μ*|, every rule takes the right action more often than not.
    risk_bound
        The worst-case regret of the most extreme threshold, which no rule's exceeds.
    parameters
        The arguments that build these rules again.
    """

    def __init__(self, sigma: float, k: float, thresholds: Any) -> None:
        self.sigma = sigma = checks.positive("sigma", sigma)
        self.k = k = checks.nonnegative("k", k)
        if not (1e-100 <= sigma <= 1e100 and k <= 1e12 * sigma):
            raise InputError(
                "sigma must lie between 1e-100 and 1e100, and k be at most a factor 1e12 above it; "
                f"got sigma = {sigma:g} and k = {k:g}"
            )
        if not isinstance(thresholds, range) and np.ndim(thresholds) == 0:
            thresholds = sizes.require("thresholds", checks.count("thresholds", thresholds))
            self.cuts = np.linspace(-k, k, thresholds) if thresholds > 1 else np.zeros(1)
        else:
            listed = checks.labels("thresholds", thresholds)
            sizes.require("thresholds", len(listed))
            thresholds = [checks.number("a threshold", cut) for cut in listed]
            self.cuts = np.array(thresholds)
        self.widest = float(np.abs(self.cuts).max())
        if self.widest > 1e12 * sigma:
            raise InputError(f"a threshold of {self.widest:g} is over 1e12 times sigma")
        self.extent = k + self.widest
        self.risk_bound = worst_regret(sigma, self.extent)
        self.parameters = {"sigma": sigma, "k": k, "thresholds": thresholds}

    def __str__(self) -> str:
        return f"sigma = {self.sigma:g}, k = {self.k:g}, {len(self.cuts):,} thresholds"

    def regret(self, mu: Floats, effect: Floats) -> Floats:
        """Return each rule's regret (columns) at each pair (μ, μ*) (rows)."""
        scores = self.cuts - mu[:, None]
        scores *= (np.sign(effect) / self.sigma)[:, None]
        return np.abs(effect)[:, None] * ndtr(scores, out=scores)

    @property
    def curvature(self) -> float:
        """Bound −R″ along μ* = μ ± k.

        With x = |μ*| and z = (±c + k − x)/σ, R = x Φ(z) and R″ = −2φ(z)/σ − x z φ(z)/σ². The last
        term is negative only where z > 0, that is where x < `extent`.
        """
        return (2 * PEAK_DENSITY + PEAK_SLOPE * self.extent / self.sigma) / self.sigma

    @property
    def round_off(self) -> float:
        """Bound the error in a computed regret, or in one at a μ that is a few ulps off.

        Regret is negligible unless |μ*| ≤ `extent` + 9σ. There the score is off by a few ulps of
        that length over σ, which moves Φ by at most φ(0) times as much; Φ itself errs by under
        1e-15. The constant is several times their sum.
        """
        length = self.extent + 9 * self.sigma
        return 2e-15 * length * (1 + length / self.sigma)

    @property
    def smoothness(self) -> Smoothness:
        """What bounds the regret between two values of μ*, each with the worst μ."""
        return _Regret(curvature=self.curvature, error=self.round_off)

    @property
    def last_peak(self) -> float:
        """Return an |μ*| past which every rule's regret falls, so that the tails need no search.

        With x and z as in `curvature`, past `extent` + σ both −z and x/σ exceed one, and
        φ(z)/Φ(z) > −z; so R′ = Φ(z) − x φ(z)/σ < 0.
        """
        return self.extent + 1.001 * self.sigma


def worst_regret(sigma: float, shift: float) -> float:
    """Return the maximum over x ≥ 0 of x Φ((shift − x)/σ), which is log-concave."""
    ratio = shift / sigma

    def slope(score: float) -> float:
        density = math.exp(-score * score / 2) / math.sqrt(math.tau)
        return float(ndtr(score)) - (ratio - score) * density

    score = brentq(slope, -2, min(ratio, 12), xtol=1e-15)
    return sigma * (ratio - score) * float(ndtr(score))


@dataclass(frozen=True)
class _Regret(Smoothness):
    """Adds a bound that does not grow as σ shrinks.

    Regret is |μ*| times a probability that falls as |μ*| grows. So from the end of a cell that is
    nearer to zero, or from zero inside it, regret rises at a rate of at most one.
    """

    def rise(self, values: Floats, sides: Sides) -> Floats:
        return np.minimum(super().rise(values, sides), sides.lengths[:, 0] * (1 + 1e-12))


class ThresholdGame(Game):
    """A game on threshold rules. Its nature has `risks(strategy)` and `label(strategy)`.

    Attributes
    ----------
    risk_bound
        M of Theorem 1.
    rho_star
        A subclass's ρ*: the exact rule rises from 0 to 1 between −ρ* and ρ*.
    """

    rho_star: float
    _solved_exactly = True

    def __init__(self, rules: Thresholds, nature: Any, **options: Any) -> None:
        self._rules, self._nature, self.risk_bound = rules, nature, rules.risk_bound
        statistician = FinitePlayer(rules.cuts, nature.risks)
        super().__init__(statistician, nature, risk_range=(0, rules.risk_bound), **options)

    def exact_rule(self, estimate: Any) -> Any:
        """Return the treatment probability of a rule that is minimax among all rules."""
        x, rho = checks.floats("the estimate", estimate), self.rho_star
        shares = np.clip(x / (2 * rho) + 0.5, 0, 1) if rho else 1.0 * (x >= 0)
        return shares if x.ndim else float(shares)

    def decide(self, rule: Mixture, data: Any) -> Any:
        """Return the probability that a random rule treats, at one estimate or at many."""
        estimates, cuts = checks.floats("the estimate", data), self._rules.cuts
        if np.isnan(estimates).any():
            raise InputError("the estimate is NaN")
        order = np.argsort(cuts, kind="stable")
        steps = np.append(0, np.cumsum(rule.weights[order]))
        shares = steps[np.searchsorted(cuts[order], estimates, side="right")] / steps[-1]
        return shares if estimates.ndim else float(shares)

    def label(self, side: Side, strategy: Any) -> str:
        if side is Side.NATURE:
            return self._nature.label(strategy)
        return f"treat if estimate >= {strategy:.4g}"

    def describe(self, solution: Result) -> dict[str, Any]:
        """Show the probability of treating at a few estimates."""
        estimates = np.array([-0.5, 0, 0.5]) * (self._rules.widest or self._rules.sigma)
        name = f"P(treat) at estimates {', '.join(f'{estimate:.3g}' for estimate in estimates)}"
        return {name: ", ".join(f"{share:.3f}" for share in self.decide(solution.rule, estimates))}

    def decision_curve(self, solution: Result) -> Curve:
        """Return the treatment probability, beside the exact rule's where that is known."""
        estimates = np.linspace(-1, 1, 1201) * (1.25 * self._rules.widest + self._rules.sigma / 2)
        return Curve(
            x=estimates,
            y=self.decide(solution.rule, estimates),
            xlabel="estimated effect",
            ylabel="probability of treatment",
            reference=self.exact_rule(estimates) if self._solved_exactly else None,
            reference_label="exact rule",
        )
