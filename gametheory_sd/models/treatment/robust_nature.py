"""Nature chooses μ* for each μ. Regret is convex in μ*, so μ − k or μ + k is a best choice."""

import math
from functools import partial
from typing import Any

import numpy as np

from ...core import checks, sizes
from ...core.mixture import Mixture
from ...core.player import Player, Response, to_any_mixture
from ...core.types import Side
from ...errors import InputError
from ...numerics import clock
from ...numerics.arrays import Floats
from ...numerics.rounding import gamma
from ...oracles.function import StochasticOracle
from ...report import shown
from . import laws
from .quadrature import Quadrature
from .thresholds import PEAK_DENSITY, PEAK_SLOPE, Thresholds

_MOST_ENTRIES = 1 << 23  # cells × thresholds


class PointNature(Player):
    """Under a discrete prior. A strategy is the tuple of μ*, one for each point of the prior."""

    def __init__(self, rules: Thresholds, prior: Mixture) -> None:
        self._rules, self._masses = rules, prior.weights
        self._points = np.array(prior.strategies)
        self._ends = _both_ends(rules, self._points)
        self.error = rules.round_off + _summing_error(rules, len(prior))

    @to_any_mixture
    def best_response(self, opponent: Mixture) -> Response:
        """Pick the worse end at each point."""
        down, up = self._ends @ opponent.weights
        high = up >= down
        effects = self._points + np.where(high, self._rules.k, -self._rules.k)
        risks = (self._masses * ~high) @ self._ends[0] + (self._masses * high) @ self._ends[1]
        return Response(
            tuple(effects.tolist()), risks, basis="the worse end at each point of the prior"
        )

    def risks(self, strategy: Any) -> Floats:
        """Return each rule's Bayes regret."""
        effects, points, k = checks.floats("a strategy", strategy), self._points, self._rules.k
        if effects.shape != points.shape or not np.all(
            (points - k <= effects) & (effects <= points + k)
        ):
            raise InputError(
                "nature's strategy must give each point mu of the prior an effect within k of it, "
                f"and {strategy!r} does not"
            )
        return self._masses @ self._rules.regret(points, effects)

    @staticmethod
    def label(strategy: Any) -> str:
        return f"mu* = {shown(strategy)}"


class LineNature(Player):
    """Under any prior with a distribution function, by quadrature to about `aim`.

    A strategy is the increasing tuple of the μ where nature changes sides: μ* is μ − k up to the
    first, μ + k up to the second, and so on.

    Regret is smooth along either side but for kinks at μ = ±k, which are nodes. With x and z as in
    `Thresholds.curvature`, x ≤ `extent` + σ|z|; so that bound holds for R″ of either sign, and
    |R′| ≤ 1 + x φ(z)/σ. Beyond 9σ past k and every threshold, regret is within `round_off` of zero.
    """

    def __init__(self, rules: Thresholds, prior: Any, aim: float) -> None:
        self._rules, self._prior, self._aim, self.built = rules, prior, aim, False

    def build(self) -> None:
        """Build the quadrature, and set `error`: the most by which a risk is off."""
        rules, aim = self._rules, self._aim
        end = max(rules.k, rules.widest) + 9 * rules.sigma
        curvature = rules.curvature
        slope = 1 + PEAK_SLOPE + PEAK_DENSITY * rules.extent / rules.sigma
        nodes = np.unique([-end, -rules.k, rules.k, end])
        most_cells = _MOST_ENTRIES // max(len(rules.cuts), 64)
        law, cdf_error = laws.within(self._prior, end)
        self._use(Quadrature.within(aim, law, nodes, curvature, slope, most_cells))
        cdf_error += laws.against_density(law, self._cells.nodes, aim / rules.risk_bound / 100)
        self._most_cells = 2 * len(self._cells.nodes) + 1000
        error = self._cells.error(curvature, slope, rules.risk_bound) + cdf_error * rules.risk_bound
        self.error = error + (2 * rules.round_off + _summing_error(rules, 2 * self._most_cells))
        self.built = True

    def ready(self) -> Quadrature:
        """Return the cells. A deadline under which they are first needed does not coarsen them."""
        if not self.built:
            with clock.until(math.inf):
                self.build()
        return self._cells

    @to_any_mixture
    def best_response(self, opponent: Mixture) -> Response:
        """Pick the worse side in each cell.

        Nature could do better by changing sides within a cell, but not better than the quadrature
        of the greater of the two regrets. The difference is δ.
        """
        cells, regrets = self.ready(), self._ends @ opponent.weights
        down, up = cells.left * regrets[:, :-1] + cells.right * regrets[:, 1:]
        worst = regrets.max(axis=0)
        delta = np.sum(cells.left * worst[:-1] + cells.right * worst[1:] - np.maximum(down, up))
        high = up > down
        switches = cells.nodes[:-1][np.diff(high, prepend=False)]
        basis = "the worse end at each mu, by quadrature with its error"
        return Response(tuple(switches.tolist()), self._risks(high), max(delta, 0.0), basis=basis)

    def check(self, own: Mixture) -> None:
        """Make nodes of the points where these strategies change sides."""
        nodes = self.ready().nodes
        points = np.concatenate([_switches(strategy) for strategy in own.strategies])
        extra = np.setdiff1d(points.clip(nodes[0], nodes[-1]), nodes)
        if len(nodes) + len(extra) > self._most_cells:
            raise InputError("this prior changes sides too often for the quadrature; lower epsilon")
        if len(extra):
            self._use(self._cells.with_nodes(extra))

    def risks(self, strategy: Any) -> Floats:
        """Return each rule's Bayes regret."""
        self.check(Mixture([strategy]))
        changes = np.searchsorted(_switches(strategy), self._cells.nodes[:-1], side="right")
        return self._risks(changes % 2 == 1)

    @staticmethod
    def label(strategy: Any) -> str:
        return f"mu* = mu - k, switching at ({', '.join(f'{mu:.3g}' for mu in strategy)})"

    def _risks(self, high: Any) -> Floats:
        sides, weights = np.array([~high, high]), np.zeros(self._ends.shape[:2])
        weights[:, :-1] += sides * self._cells.left
        weights[:, 1:] += sides * self._cells.right
        return np.tensordot(weights, self._ends)

    def _use(self, cells: Quadrature) -> None:
        self._cells, self._ends = cells, _both_ends(self._rules, cells.nodes)


class DrawnNature(StochasticOracle):
    """The oracle of Remark 9: it draws one μ, and answers with (μ, μ*) for the worse μ*."""

    def __init__(self, rules: Thresholds, prior: Any) -> None:
        super().__init__(partial(_one_draw, rules, prior), Side.NATURE, 0.0, (0, rules.risk_bound))
        self.error = rules.round_off

    @staticmethod
    def label(strategy: Any) -> str:
        return "mu = {:.4g}, mu* = {:.4g}".format(*strategy)


def _one_draw(
    rules: Thresholds, prior: Any, weights: Floats, rng: np.random.Generator
) -> tuple[tuple[float, float], Floats]:
    mu = float(prior.draw(rng))
    effects = np.array([mu - rules.k, mu + rules.k])
    regrets = rules.regret(np.array([mu, mu]), effects)
    worse = int(np.argmax(regrets @ weights))
    return (mu, float(effects[worse])), regrets[worse].clip(max=rules.risk_bound)


def _both_ends(rules: Thresholds, points: Floats) -> Floats:
    """Return the regrets at μ* = μ − k and μ + k: shape (2, points, rules)."""
    sizes.require_table(
        2 * len(points), len(rules.cuts), "two effects at each point, by thresholds"
    )
    return np.array([rules.regret(points, points + shift) for shift in (-rules.k, rules.k)])


def _summing_error(rules: Thresholds, terms: int) -> float:
    """Allow for sums over the prior, and for a side misjudged through a sum over the rules."""
    return gamma(4 * (terms + len(rules.cuts))) * rules.risk_bound


def _switches(strategy: Any) -> Floats:
    points = checks.floats("a strategy", strategy)
    if points.ndim != 1 or np.isnan(points).any() or np.any(points[1:] < points[:-1]):
        raise InputError(f"nature's strategy must be an increasing tuple of mu, not {strategy!r}")
    return points
