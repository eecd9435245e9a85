"""The normal-mean problem as the moving-atoms solver sees it. No bound rests on this file.

There is a solution among the even priors and the odd rules. So a point t ≥ 0 stands for θ/σ = ±t
with equal weights, and an outcome is |X| on a lattice. Given both, the mean of θ sign(X) is
t tanh(t |X|), and its variance is a loss that no rule avoids.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.domain import Interval
from ...core.mixture import Mixture, normalised
from ...core.player import Response
from ...numerics.arrays import Floats
from ...solvers.exchange.restricted import SHARES, Proposal, RestrictedGame
from ...solvers.exchange.smooth.ascent import Ascent
from ...solvers.exchange.smooth.iterate import Iterate, Smooth
from ...solvers.exchange.smooth.rules import Estimates, Terms
from .worst_risk import RiskRatio


def folded(limit: float, ratio: RiskRatio) -> Smooth:
    """Return the problem on 0 ≤ t ≤ `limit`, with its risks by the trapezoid rule."""
    # The more that the risk at zero counts, the steeper the rule and the more its tails matter.
    least, most = ratio.estimates(np.array([0, limit]))
    log_ratio = math.log(max(most / least, 1))
    step = 0.25 / math.sqrt(1 + log_ratio / 2)
    x = np.arange(step / 2, limit + math.sqrt(64 + 2 * log_ratio), step)

    def terms(points: Floats) -> Terms:
        near = np.exp(np.maximum(np.square(x - points) / -2, -200))
        odds = np.exp(np.maximum(-2 * points * x, -100))  # of the other sign
        scale = ratio.estimates(points)
        near *= step / math.sqrt(math.tau) * ratio.share / scale
        unavoidable = 4 * points**2 * (near * odds / (1 + odds)).sum(axis=1, keepdims=True)
        offsets = unavoidable + ratio.constant / scale
        return Terms(near * (1 + odds), points * np.tanh(points * x), offsets[:, 0])

    grid = np.linspace(0, limit, 16 + int(8 * limit))[:, None]
    return Smooth(Estimates(), terms, grid, Interval(0, limit))


class FoldedAtoms(RestrictedGame):
    """Moving atoms on the folded problem for |θ| ≤ `bound`, perhaps from a prior."""

    def __init__(self, bound: float, sigma: float, ratio: RiskRatio, start: Mixture | None) -> None:
        self._bound, self._sigma, self._ratio = bound, sigma, ratio
        start = start and start.support()
        first = (self._points(start.strategies), start.weights) if start else ()
        self._ascent = Ascent(folded(bound / sigma, ratio), *first)

    def advance(self, aim: float, gap: float) -> Proposal:
        ascent = self._ascent
        ascent.advance(SHARES.stop * aim)
        rule, prior = self._mixtures(ascent.atoms)
        self.exhausted = ascent.stalled
        return Proposal(rule, ascent.worst, prior, ascent.atoms.value)

    def finished(self, proposal: Proposal, allowance: float) -> Proposal:
        """Leave out the atoms that the Bayes risk hardly feels."""
        atoms = self._ascent.thinned(2 * allowance)
        return replace(proposal, prior=self._mixtures(atoms)[1], least=atoms.value)

    def learn(self, response: Response) -> None:
        answers = (response, *response.others)
        self._ascent.consider(self._points([answer.strategy for answer in answers]))

    def _mixtures(self, atoms: Iterate) -> tuple[Mixture, Mixture]:
        """Unfold the atoms. The rule is the posterior mean once their weights are divided by D."""
        points, weights = unfolded(atoms.points[:, 0], atoms.weights)
        thetas = np.clip(points * self._sigma, -self._bound, self._bound).tolist()
        tilted = normalised(weights / self._ratio.estimates(np.abs(points)))
        return Mixture([Mixture(thetas, tilted)]), Mixture(thetas, weights)

    def _points(self, thetas: Any) -> Floats:
        return np.abs(np.array(thetas, dtype=float))[:, None] / self._sigma


def unfolded(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the even prior that folds to this one, in rising order."""
    points = np.where(points > 1e-7 * points.max(), points, 0)
    points, places = np.unique(np.append(-points, points), return_inverse=True)
    return points + 0.0, np.bincount(places, np.tile(weights / 2, 2)).astype(float)
