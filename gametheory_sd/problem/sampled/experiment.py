"""An experiment whose data can only be drawn. `estimates` has the argument for its bounds."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from ...core.domain import Domain
from ...core.mixture import Mixture, key
from ...core.player import AttainingResponse, Effort, Response
from ...numerics import clock
from ...numerics.arrays import Floats, ordinary_size
from ...numerics.frames import space_filling
from ..experiment import Approximate, Experiment, Penalty, Precision
from ..losses.choices import Choices, Critical
from ..losses.loss import Loss
from ..space import Prior, Space
from . import estimates
from .estimates import Estimate
from .model import Model
from .rules import Decisions, Points, Posterior, ignores_the_data
from .search import Peaks, find_peaks

_ON_A_LINE, _PER_AXIS = 17, 24  # values of a continuous Θ to begin with
_DRAWS, _MOST_DRAWS = 512, 8192  # at each θ of a search
_EVENTS = 50  # that a search should see at a θ where a chance is at its limit
_CHECKED = 12  # peaks for each dimension, in a bound
_PILOT = 1 << 15  # draws in the common sample, from which risks are estimated with no bound
_AFFORDABLE = 1 << 14  # the range of one draw's term, over the tolerance
_NOISE = 1e-12  # relative, in a computed chance


class SampledExperiment(Experiment):
    """Its rules are `Posterior`, or a user's functions of the data.

    Attributes
    ----------
    limit
        For a constraint, the most that the risk may be. A small one calls for more draws.
    """

    stochastic = True
    limit: float | None = None

    def __init__(self, space: Space, model: Model, loss: Loss) -> None:
        self.theta, self.grid, self.model, self.loss = space.theta, space.grid, model, loss
        self.learnt: list[Any] = []
        width = self.inputs(self.grid[:1]).shape[1]
        self.decisions = Decisions(model, loss.labels, width)
        self._sample: tuple[bytes, Floats, Floats, dict[Any, Floats]] | None = None

    @cached_property
    def coarse_grid(self) -> Floats:
        """All of a finite Θ, or a few points of a continuous one."""
        return spread(self)

    @cached_property
    def precision(self) -> Precision:
        """By default ε is a hundredth of the losses' range, or a tenth of the value."""
        inputs = self.inputs(self.coarse_grid)
        scale = np.ptp(inputs) if self.loss.labels else np.square(np.ptp(inputs, axis=0)).sum() / 5
        return Precision(float(scale or 1) / 100, 0.1, 0.0, ordinary_size(inputs))

    @property
    def scale(self) -> float:
        """The range of the losses."""
        return 100 * self.precision.epsilon

    def negated(self) -> Self:
        """Keep the model."""
        return type(self)(self, self.model, self.loss.negated())

    def inputs(self, points: Floats) -> Floats:
        """Return the loss of each action at these points, or what is estimated."""
        return self.loss.loss_inputs.own_rows(points)

    def at(self, points: Floats, mixing: Floats | None = None) -> Points:
        """Return points as `estimates` takes them. By default each is a row of its own."""
        mixing = np.eye(len(points)) if mixing is None else mixing
        return Points(tuple(map(self.label, points)), self.inputs(points), mixing)

    def checked(self, given: Any) -> Any:
        """Take a function of the data, or a rule of our own."""
        return self.decisions.checked(given)

    def constant(self, entry: Floats) -> Posterior:
        """Return the Bayes rule of one atom, with losses that make it decide so."""
        inputs = -np.log(np.maximum(entry, 1e-300)) if self.loss.labels else entry
        return Posterior((self.label(self.grid[0]),), np.ones(1), inputs[None], 1.0)

    @cached_property
    def without_data(self) -> Posterior:
        """The decision whose worst loss is least."""
        inputs = self.inputs(self.coarse_grid)
        if not self.loss.labels:
            return self.constant(inputs.min(axis=0) / 2 + inputs.max(axis=0) / 2)
        return self.constant(1.0 * (inputs.max(axis=0) == inputs.max(axis=0).min()))

    def chances(self, rules: Mixture) -> tuple[float, float]:
        """Only rules that ignore the data have known chances."""
        if not all(map(ignores_the_data, rules.strategies)):
            return 0.0, 1.0
        second = [special.softmax(-x.loss_inputs[0] / x.softness)[1] for x in rules.strategies]
        return min(second) * (1 - _NOISE), max(second) * (1 + _NOISE)

    def risks(self, rule: Any, points: Floats) -> Floats:
        """Estimate them by importance sampling, on a sample that stays while the points do."""
        if ignores_the_data(rule):
            decided = self.decisions.decided(rule, np.ones((1, 1)))
            return self.decisions.losses(decided, self.inputs(points))[:, 0]
        rows, masses, known = self._common_sample(points)
        decided = self.decisions.of(rule, rows, known)
        return (masses * self.decisions.losses(decided, self.inputs(points))).sum(axis=1)

    def estimated(self, rules: Mixture, points: Points, tolerance: float) -> Floats:
        """Estimate the rows' risks to about `tolerance`, for a picture or a printed row."""
        effort = Effort(rng=np.random.default_rng(0), deadline=clock.deadline())
        stream = estimates.risks(self.decisions, points, rules, effort)
        return _until(stream, lambda found: found.margins.max() <= tolerance).means

    def span(self, rules: Sequence[Any] = ()) -> tuple[float, float]:
        """Take the limits over a grid on Θ, unless the loss may grow beyond it."""
        inputs = self._spanning
        limits = self.decisions.limits(rules, inputs) if rules else None
        bounded = self.domain is None or self.domain.bounded or not np.ptp(inputs, axis=0).any()
        most = float(limits[1].max()) if limits and bounded else math.inf
        return self.decisions.least_loss(inputs), most

    def least_loss(self, points: Floats) -> float:
        """Take the least of the losses."""
        return self.decisions.least_loss(self.inputs(points))

    def prepare(self, effort: Effort) -> None:
        """Evaluate the loss now, as the user's code may be what stops a run."""
        self.span()

    def peaks(
        self, rules: Mixture, starts: Floats, effort: Effort, penalty: Penalty | None = None
    ) -> tuple[Floats, Floats]:
        """Simulate with common random numbers. A height is less its standard error."""
        if self.domain is None:
            heights = self.risk_table(rules.strategies, self.grid) @ rules.weights
            heights = heights + penalty(self.grid) if penalty else heights
            return self.grid[order := np.argsort(-heights, kind="stable")], heights[order]
        found = self.search(rules, effort, penalty, starts)
        heights = (found.risks - found.errors)[found.peaks]
        return found.points[found.peaks][order := np.argsort(-heights)], heights[order]

    def search(
        self, rules: Mixture, effort: Effort, penalty: Penalty | None = None, starts: Any = ()
    ) -> Peaks:
        """Search a continuous Θ."""
        assert self.domain is not None
        draws = _EVENTS / self.limit if self.limit else 0
        draws = int(min(max(draws, _DRAWS), _MOST_DRAWS)) * effort.memory.get(Peaks, 1)
        starts = np.vstack([self.coarse_grid, *starts, *_hints(self.domain, rules)])
        return find_peaks(
            self.decisions, rules, self.domain, self.inputs, penalty, starts, draws, effort
        )

    def highest(
        self, rules: Mixture, effort: Effort, penalty: Penalty | None = None
    ) -> tuple[Floats, bool]:
        """Return the points where the risk may be highest, and whether the search was finished."""
        if self.domain is None:
            return self.grid, True
        found = self.search(rules, effort, penalty)
        return found.highest(_CHECKED * min(max(self.domain.rank, 1), 3)), found.complete

    def worst_case(
        self, rules: Mixture, effort: Effort, penalty: Penalty | None = None,
        peaks: Floats | None = None, limit: float | None = None,
    ) -> Response:  # fmt: skip
        """Estimate the risk from fresh draws, at every θ or at the peaks of a search."""
        tolerance = effort.tolerance or self.precision.epsilon / 4
        constant = all(map(ignores_the_data, rules.strategies))
        if not effort.prove or (constant and clock.late()):  # then nothing is promised
            points = (
                spread(self, 1)
                if constant
                else self.peaks(rules, self.grid[:0], effort, penalty)[0]
            )
            risks = self.risk_table(rules.strategies, points)
            risks = risks + penalty(points)[:, None] if penalty else risks
            return replace(self.ranked(points, risks, rules, _CHECKED), margin=math.inf)
        points, complete = self.highest(rules, replace(effort, tolerance=tolerance / 4), penalty)
        offsets = penalty.upper_bounds(points) if penalty else np.zeros(len(points))
        response = self._bounded(rules, self.at(points), offsets, effort, tolerance, limit)
        response.margin = response.margin if complete else math.inf
        if (most := self.span(rules.strategies)[1] + offsets.max()) < (response.bound or -math.inf):
            response.bound = most
        elif complete:
            room = most - float(response.risks @ rules.weights)
            response.margin = min(response.margin, max(room, 0.0))
        return response

    def mean_risk(self, rules: Mixture, prior: Prior, effort: Effort) -> Response:
        """Draw from the prior's mixture."""
        theta = self.label(prior.points[0])
        if not effort.prove:
            risks = prior.weights @ self.risk_table(rules.strategies, prior.points)
            return Response(theta, risks, None)
        points, tolerance = self.at(prior.points, prior.weights[None]), effort.tolerance
        return self._bounded(rules, points, np.zeros(1), effort, tolerance or 0.005, None)

    def bayes_rule(
        self, prior: Prior, effort: Effort, start: Approximate | None = None
    ) -> Response:
        """Return the rule, and a confidence bound under every rule's risk."""
        (points, weights), tolerance = prior.support(), effort.tolerance
        rule = self.posterior(Prior(points, weights))
        if not effort.prove:
            return Response(rule, self.risks(rule, prior.points), None, margin=math.inf)
        stream = estimates.bayes_risk(self.decisions, *rule[:3], effort)
        close = tolerance or self.precision.epsilon / 4
        found = _until(stream, lambda x: x.margins[0] <= close)
        mean, margin = float(found.means[0]), float(found.margins[0])
        return AttainingResponse(
            rule, np.full(len(prior.weights), mean), None,
            bound=max(mean - margin, self.decisions.least_loss(rule.loss_inputs)),
            basis=f"a confidence bound for all rules, from {found.draws:,} fresh draws",
            confidence=effort.confidence, reached=mean + margin, certainty=effort.confidence,
        )  # fmt: skip

    def posterior(self, prior: Prior, softness: float | None = None) -> Posterior:
        """Return a prior's Bayes rule. By default it is no softer than it must be."""
        inputs = self.inputs(prior.points)
        softness = softness or 1e-12 * float(np.ptp(inputs)) or 1.0
        return Posterior(tuple(map(self.label, prior.points)), prior.weights, inputs, softness)

    def pooled(self, parts: Sequence[tuple[Any, Floats]], own: bool) -> "SampledExperiment":
        """Put the losses in a table. The same points give the same experiment, with its sample."""
        thetas = [part.label(point) for part, points in parts for point in points]
        inputs, last = np.vstack([part.inputs(points) for part, points in parts]), self._pooled
        losses = [(part.loss, points) for part, points in parts]
        if not (last and last.theta == thetas and np.array_equal(last.inputs(last.grid), inputs)):
            last = SampledExperiment(Space(thetas), self.model, self.loss.pooled(losses, own))
        self._pooled = last
        return self._pooled

    _pooled: "SampledExperiment | None" = None

    def most_powerful(
        self, weights: Floats, level: float, effort: Effort, start: Any = None
    ) -> tuple[Posterior, Critical]:
        """Take the critical value from the common sample. It is only about right."""
        assert isinstance(self.loss, Choices)
        alternative, null = weights @ self._common_sample(self.grid)[1]
        best = self.loss.most_powerful(null, alternative, level)
        best = best._replace(value=max(best.value, 1e-9))
        prior = Prior(self.grid, [1, best.value] @ weights / (1 + best.value))
        return self.posterior(prior.support()), best

    @cached_property
    def _spanning(self) -> Floats:
        return self.inputs(spread(self, 1))

    def _common_sample(self, points: Floats) -> tuple[Floats, Floats, dict[Any, Floats]]:
        """Return draws from an even mixture, each point's masses on them, and log densities."""
        if self._sample is None or self._sample[0] != points.tobytes():
            thetas, even = list(map(self.label, points)), Prior.even(points).weights
            count = min(_PILOT, max((1 << 22) // max(len(thetas), self.model.size), 256))
            rows = self.model.draw(thetas, even, count, np.random.default_rng(0))
            logs = self.model.logs(thetas, rows)
            masses = estimates.fitting(logs, even)
            masses /= masses.sum(axis=1, keepdims=True).clip(1e-300)
            self._sample = (
                points.tobytes(),
                rows,
                masses,
                dict(zip(map(key, thetas), logs, strict=True)),
            )
        return self._sample[1:]

    def _bounded(
        self, rules: Mixture, points: Points, offsets: Floats, effort: Effort, tolerance: float,
        limit: float | None,
    ) -> Response:  # fmt: skip
        """Bound the highest of the rows' risks plus `offsets`, or compare it with `limit`."""
        limits = self.decisions.limits(rules.strategies, points.loss_inputs)
        if limits is not None and self.domain is not None and limit is None:  # a search needs none
            width = (limits[1] - limits[0]).max() * len(points.thetas)
            constant = not np.ptp(points.loss_inputs, axis=0).any()
            limits = limits if constant or width <= _AFFORDABLE * tolerance else None

        def settled(found: Estimate) -> bool:
            means, margins = found.means + offsets, found.margins
            if limit is None:
                return bool((means + margins).max() - means.max() <= tolerance)
            # What is in doubt at this margin is given up on; sooner, if it looks too large.
            finest = tolerance * min(abs(limit) or 1, 1) ** 0.5 / 2
            hopeless = (means - margins > limit) | ((means > limit) & (margins <= 4 * finest))
            return bool(hopeless.any() or margins[means + margins > limit].max(initial=0) <= finest)

        found = _until(
            estimates.risks(self.decisions, points, rules, effort, bool(limits)), settled
        )
        means, draws = found.means + offsets, f"{found.draws:,} fresh draws"
        lows, mean, most = means - found.margins, float(means.max()), (means + found.margins).max()
        theta = points.thetas[int((lows if limit is None else means).argmax())]
        least = max(
            float(lows.max()), self.decisions.least_loss(points.loss_inputs) + offsets.min()
        )
        if limits is None:  # the highest of many means is too high, so it is no lower bound
            response = Response(theta, np.full(len(rules), mean := least), None)
        else:
            risks, certainty = np.full(len(rules), mean), effort.confidence
            response = AttainingResponse(theta, risks, None, reached=least, certainty=certainty)
        response.confidence, response.margin = effort.confidence, float(most) - mean
        if self.domain is not None:
            response.basis = f"a search of theta, and {draws} at the peaks that it found"
        elif limits is None:
            response.basis = f"{draws} of a loss with no known bound"
        else:
            response.bound = float(most)
            response.basis = f"a confidence bound at every theta, from {draws}"
        return response


def spread(space: Space, fineness: int = 0) -> Floats:
    """Return all of a finite set; or points over a continuous one, twice as many if finer."""
    if (domain := space.domain) is None:
        return space.grid
    near = domain.truncated(min(domain.horizon, 16.0))
    if domain.rank < 2:
        unit = np.linspace(0, 1, (_ON_A_LINE - 1 << fineness) + 1)
        return np.unique(near.place(unit[:, None][:, : domain.rank]), axis=0)
    inner = near.place(space_filling(_PER_AXIS * domain.rank << fineness, domain.rank))
    return np.unique(np.vstack([near.extremes(), inner]), axis=0)


def _hints(domain: Domain, rules: Mixture) -> list[Floats]:
    """Return the points nearest to the rules' atoms, and some towards each infinite end."""
    own = [rule for rule in rules.strategies if isinstance(rule, Posterior)]
    atoms = [np.ravel(theta) for rule in own for theta in rule.thetas]
    numbers = [x for x in atoms if x.dtype.kind in "if" and len(x) == domain.dimension]
    hints = [domain.inside(np.array(numbers, dtype=float).reshape(-1, domain.dimension))]
    if not domain.bounded:
        hints += [domain.truncated(x).extremes() for x in np.geomspace(16, domain.horizon, 6)]
    return hints


def _until(stream: Iterator[Estimate], enough: Callable[[Estimate], Any]) -> Estimate:
    """Return the first estimate that is good enough, or else the last."""
    for found in stream:
        if enough(found):
            break
    return found
