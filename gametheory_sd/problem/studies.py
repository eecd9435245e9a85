"""A choice between two actions after many normal studies. `bounds.studies` has the proofs.

A threshold in an index sees θ through two numbers, and a prior on two points sees the data through
one. So neither player needs the cells or the draws of other experiments.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..bounds.expression.affine import ONE, Affine, combined, rounded, value
from ..bounds.studies import Noise, Sides, inequalities, least_risk
from ..core.domain import Domain
from ..core.mixture import Mixture, key
from ..core.player import Effort, Response, SearchingPlayer
from ..core.shapes import Ball, Polytope
from ..core.shapes.halfspaces import Halfspaces
from ..errors import At, InputError, UnboundedRiskError
from ..numerics import clock
from ..numerics.arrays import Floats
from ..numerics.barrier import Region, central_path
from ..numerics.highs import linear_programme
from ..numerics.rounding import gamma
from .functions import NoProofError, Traced

_HORIZON = 1e4  # times `far`: how far a search goes in an unbounded Θ
_UNPROVED = "a search, as no tangent was proved; give each coordinate of theta two limits"


class IndexRule(NamedTuple):
    """Take the second action if `weights` · x, plus N(0, `noise`²), is above `threshold`.

    Called on the data, it returns the chances of the two actions.
    """

    weights: Floats
    threshold: Any
    noise: float = 0.0

    def __call__(self, data: Floats) -> Floats:
        """Return those chances along the last axis."""
        excess = np.asarray(data @ self.weights.astype(float) - float(self.threshold))
        second = special.ndtr(excess / self.noise) if self.noise else 1.0 * (excess > 0)
        return np.stack([1 - second, second], axis=-1)


def log_chance(z: float) -> tuple[float, float, float]:
    """Return log Φ(z), its slope, and minus its second derivative."""
    slope = math.sqrt(2 / math.pi) / float(special.erfcx(-z / math.sqrt(2)))
    return float(special.log_ndtr(z)), slope, slope * (slope + z) if z > -1e3 else 1.0


class Studies:
    """Θ, the studies' `means` and `noise`, and the `regrets` of the two actions.

    `functions` are what those were traced from. A search has coordinates y of its own, in which Θ
    has an interior. `regions` has, for each action, the part where it is wrong, or None if none.
    """

    def __init__(
        self, domain: Domain, means: list[Affine], noise: Noise, regrets: list[Affine],
        functions: list[Traced],
    ) -> None:  # fmt: skip
        self.domain, self.means, self.noise, self.regrets = domain, means, noise, regrets
        self.functions, size = functions, domain.dimension
        if isinstance(domain, Ball):
            axes, origin = domain.radius * np.eye(size), domain.center
            sides = np.empty((0, size + 1))
        else:
            own = domain.halfspaces if isinstance(domain, Polytope) else None
            own = own or Halfspaces(*inequalities(domain))
            ends = own.lifted(np.eye(len(own.free) + 1, len(own.free)))
            axes, origin, sides = ends[:-1] - ends[-1], ends[-1], np.c_[own.normals, -own.limits]
        self._lift = np.vstack([np.c_[axes.T, origin], np.eye(len(axes) + 1)[-1]])
        self.whitened = noise.whitening @ np.array(list(map(self.searched, means)))
        precisions = np.linalg.norm(self.whitened[:, :-1], axis=0)
        unit = 1 / precisions[precisions > 0].min() if precisions.any() else 1.0
        self.regions = [self._region(np.vstack([sides, -self.searched(x)]), unit) for x in regrets]
        self.sides = [Sides(domain, regret, unit) for regret in regrets]

    def searched(self, form: Affine) -> Floats:
        """Return a function's slopes in the coordinates of a search, and then its constant."""
        return rounded(form, self.domain.dimension) @ self._lift

    def theta(self, y: Floats) -> Any:
        """Return the value of θ at these coordinates."""
        return self.domain.label(self.domain.inside((self._lift @ np.append(y, 1))[:-1]))

    def exact(self, theta: Any) -> Any:
        """Return the point of Θ that a value stands for."""
        return self.domain.exact(self.domain.point(theta))

    def indices(self, rule: IndexRule) -> tuple[dict[int, Affine], float]:
        """Return a function for each action that a rule takes, and what divides it to give z."""
        if not (deviation := self.noise.deviation(rule.weights, rule.noise)):
            return {int(rule.threshold < 0): {ONE: Fraction(1000)}}, 1.0
        terms = [*zip(rule.weights, self.means, strict=True), (-rule.threshold, {ONE: Fraction(1)})]
        return {0: combined([(-1, index := combined(terms))]), 1: index}, deviation

    def risks(self, rules: Sequence[IndexRule], thetas: Sequence[Any]) -> Floats:
        """Return each rule's risk (rows) at each θ, to within a share of 1e-11, or underflow."""
        points, risks = list(map(self.exact, thetas)), np.zeros((len(rules), len(thetas)))
        for row, (indices, deviation) in zip(risks, map(self.indices, rules), strict=True):
            for action, index in indices.items():
                pairs = [(value(self.regrets[action], x), value(index, x)) for x in points]
                regrets, scores = np.array(pairs, dtype=float).T
                row += regrets.clip(0) * special.ndtr(scores / deviation)
        return risks

    def confirm(self, thetas: Sequence[Any]) -> None:
        """Raise an error if the user's functions differ from what was traced, at these values."""
        try:
            for function in self.functions:
                function.traced()  # it may have been refuted before
                function.confirm(np.array(list(map(self.domain.point, thetas))))
        except NoProofError as error:
            raise InputError(str(error)) from None

    def _region(self, sides: Floats, unit: float) -> Region | None:
        """Start from the centre of a ball inside. There each of `sides` times (y, 1) is < 0."""
        if not (lengths := np.linalg.norm(sides[:, :-1], axis=1)).all():
            return None
        normals, limits = sides[:, :-1] / lengths[:, None], -sides[:, -1] / lengths
        if ball := isinstance(self.domain, Ball):
            start = normals[0] * (min(limits[0], 1) - 1) / 2
        else:
            size = normals.shape[1]
            found = linear_programme(
                -np.eye(size + 1)[-1], np.c_[normals, np.ones(len(limits))], limits / unit,
                bounds=[(None, None)] * size + [(None, 1)],
            )  # fmt: skip
            start = np.full(size, np.nan) if found.status else found.x[:-1] * unit
        if not (slacks := limits - normals @ start).min() > 0:
            return None
        far = 100 * max(slacks.max(), 1 if ball else unit)
        if not self.domain.bounded:
            normals = np.vstack([normals, np.eye(len(start)), -np.eye(len(start))])
            limits = np.concatenate([limits, _HORIZON * far + start, _HORIZON * far - start])
        return Region(normals, limits, ball, start, far)


class Statistician(SearchingPlayer):
    """Answers with the Bayes rule of the weightiest atom against each action."""

    def __init__(self, studies: Studies) -> None:
        self._studies = studies

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return that rule. For a prior on two points, the bound is its Bayes risk."""
        studies, thetas, noise = self._studies, opponent.strategies, self._studies.noise
        points, shares = list(map(studies.exact, thetas)), opponent.weights
        regrets = np.array([[value(x, at) for at in points] for x in studies.regrets], dtype=float)
        costs = regrets.clip(0) * (shares / math.fsum(shares))
        (first, second), pair = costs.max(axis=1).tolist(), costs.argmax(axis=1)
        studies.confirm([thetas[at] for at in pair])
        means = np.array([[value(mean, points[at]) for mean in studies.means] for at in pair])
        bound = least_risk(first, second, noise.distance(list(means[0] - means[1])))
        rule = IndexRule(np.zeros(noise.size), 1.0 if first <= second else -1.0)
        if first and second:
            weights = noise.whitening.T @ (noise.whitening @ (means[0] - means[1]).astype(float))
            middle = float(weights @ means.astype(float).mean(axis=0))
            rule = IndexRule(weights, middle + math.log(second) - math.log(first))
        basis = "the Bayes rule among all rules" + ", for two of the atoms" * (len(thetas) > 2)
        risks = studies.risks([rule], thetas)[0]
        return Response(rule, risks, None, bound=bound - _room(bound, effort), basis=basis)


class Nature(SearchingPlayer):
    """Climbs to the one peak of the risk on each side, and bounds the risk from there."""

    def __init__(self, studies: Studies) -> None:
        self._studies, self._last = studies, dict[Any, list[tuple[Any, float]]]()

    def check(self, own: Mixture) -> None:
        """Refuse an atom outside Θ."""
        for theta in own.strategies:
            self._studies.domain.point(theta)

    def respond(self, opponent: Mixture, effort: Effort) -> Response:
        """Return the worst peak. For several rules, the bound adds up the peaks of each."""
        peaks = list(map(self._peaks, opponent.strategies))
        thetas = [theta for pair in peaks for theta, _ in pair]
        self._studies.confirm(thetas[:2])
        risks = self._studies.risks(opponent.strategies, thetas)
        worst, weights = int((opponent.weights @ risks).argmax()), opponent.weights
        answer = thetas[worst], risks[:, worst]
        most = (weights @ [[bound for _, bound in pair] for pair in peaks]).max() / weights.sum()
        if not most < math.inf:
            margin = math.inf if clock.late() else 0.0
            return Response(*answer, None, basis=_UNPROVED, margin=margin)
        bound = float(most) * (1 + gamma(2 * len(weights) + 2))
        basis = "a tangent to the risk, which is log-concave where each action is wrong"
        return Response(*answer, None, bound=bound + _room(bound, effort), basis=basis)

    def _peaks(self, rule: IndexRule) -> list[tuple[Any, float]]:
        """Return for each action the worst θ, and a bound. A recheck asks several times."""
        if (found := self._last.get(key(rule))) is None:
            found = [self._peak(action, *self._studies.indices(rule)) for action in (0, 1)]
            self._last = {} if clock.late() else {key(rule): found}
        return found

    def _peak(self, action: int, indices: dict[int, Affine], deviation: float) -> tuple[Any, float]:
        studies = self._studies
        region, regret = studies.regions[action], studies.searched(studies.regrets[action])
        assert region is not None
        if action not in indices:
            return studies.theta(region.start), 0.0
        forms = np.array([regret, studies.searched(indices[action]) / deviation])
        *_, peak = central_path([region], forms[:, :-1], forms[:, -1], _log_risk)
        (g, z), theta = peak.values.tolist(), studies.theta(peak.points[0])
        bound = studies.sides[action].worst_risk(indices[action], deviation, g, z)
        distant = np.abs(peak.points[0] - region.start).max() > _HORIZON * region.far / 2
        if bound == math.inf and distant and g > region.far * np.linalg.norm(regret[:-1]):
            raise UnboundedRiskError(
                f"the risk seems to grow without bound: it is {g * special.ndtr(z):.4g} at "
                f"{At(theta)}, where the studies do not show so great a regret; bound theta",
                theta, g * float(special.ndtr(z)),
            )  # fmt: skip
        return theta, bound


def _log_risk(values: Floats, weight: float) -> tuple[float, Floats, Floats]:
    regret, (level, slope, curve) = values[0], log_chance(values[1])
    if regret <= 0:  # by round-off
        return -math.inf, values, values
    root = np.diag([1 / regret, math.sqrt(curve)])
    return math.log(regret) + level, np.array([1 / regret, slope]), root


def _room(bound: float, effort: Effort) -> float:
    """Return what a bound gives up, so that a recheck on another machine confirms it."""
    return min((effort.tolerance or 0) / 4, 1e-6 * bound)
