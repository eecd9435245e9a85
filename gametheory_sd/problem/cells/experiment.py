"""An experiment on cells of the data: its Bayes rules, the lower bound, and the default ε."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...bounds.data.listed import totals
from ...bounds.expression.interpreter import Formula
from ...core.domain import Domain
from ...core.mixture import Mixture
from ...core.player import LOOSEN, Effort, Response
from ...numerics import clock
from ...numerics.arrays import Floats, ordinary_size
from ...numerics.rounding import gamma
from ...tracing.function import graph_of
from ..data.counted import Counted
from ..data.counts import binomials
from ..data.data import Data
from ..data.outcomes import Outcomes
from ..experiment import ROOM, Approximate, Penalty, Precision
from ..functions import NoProofError, Traced
from ..losses.choices import Choices, Critical
from ..losses.loss import Loss
from ..space import Prior, Space
from ..steps import Edges, Steps
from . import refinement
from .observed import checked_rule
from .risks import Cells
from .worst_case import WorstCase

_MOST_TRIES = 6  # at a lower bound
_MOST_ROUNDS = 16  # of cutting cells, while a critical value settles
_CHECKS = 8  # atoms at which what was traced is compared with the user's functions
_LEAST = "the least loss at the prior's atoms"
_MOST_SHARED = 1 << 13  # entries of a rule whose cells the next one starts from


class CellExperiment(Cells):
    """Answers both players, with proofs where the user's code can be traced."""

    def __init__(self, space: Space, data: Data, loss: Loss) -> None:
        super().__init__(space, data, loss)
        self._worst_case = WorstCase(self)

    @cached_property
    def precision(self) -> Precision:
        """By default ε is a power of ten near a millionth of the scale.

        Continuous data cost more in two dimensions, as do jumps in the loss; there it is a hundred
        times larger. So it is if a kink or a moving support may call for a prior of very many
        atoms, but then the solver aims higher for as long as they are few.
        """
        every = self.partners or [self]
        if all(own.exact for own in every):
            return self._exact_precision()
        jumps = any(own.domain is not None and own.roughness == 2 for own in every)
        hard = self.data.counts.count(False) > 1 or jumps
        rough = any(own.rough or own.many_peaks for own in every)
        digits = 3 if hard or rough else 5
        epsilon = float(f"1e{math.floor(math.log10(self.scale) - 0.3) - digits}")
        resolution = 5 * epsilon / self.scale / (100 if rough and not hard else 1)
        return Precision(epsilon, max(resolution, 1e-5), epsilon / 100, self.scale)

    def _exact_precision(self) -> Precision:
        """Take a millionth of the losses' range, or of the worst risk of the diffuse rule."""
        inputs, risks = self.loss.loss_inputs.rows(self.grid), self.ordinary_risks(self.grid)
        size, scale = float(np.abs(inputs).max()), float(np.ptp(inputs))
        terms = sum(inputs.shape) + len(self.diffuse.table) + self.data.roundings
        round_off = gamma(4 * (terms + 8))
        if self.loss.labels:
            ordinary = ordinary_size(inputs)
            if size > (enough := 100 * max(abs(float(risks.max())), ordinary)) > 0:
                scale, size = min(scale, enough), enough
            noise = round_off * size
        else:  # where the data leave no doubt, round-off in the target is all the risk
            ordinary = max(ordinary_size(risks[:, None]), 1e8 * (round_off * size) ** 2)
            scale, noise = float(risks.max()), round_off * size * (scale + round_off * size)
        return Precision(max(1e-6 * scale, 4 * noise, 1e-290), 1e-5, 0.0, ordinary)

    def checked(self, given: Any) -> Steps:
        """Read a function of the data, cuts, a table or a DataFrame."""
        return checked_rule(self, given)

    def peaks(
        self, rules: Mixture, starts: Floats, effort: Effort, penalty: Penalty | None = None
    ) -> tuple[Floats, Floats]:
        """Climb from the peaks on a grid, and from the `starts`."""
        return self._worst_case.peaks(rules, starts, effort.tolerance or 0.0, penalty)

    def worst_case(
        self, rules: Mixture, effort: Effort, penalty: Penalty | None = None,
        peaks: Floats | None = None, limit: float | None = None,
    ) -> Response:  # fmt: skip
        """Search Θ, and prove the bound from the risk's formula."""
        return self._worst_case.respond(rules, effort, penalty, peaks)

    def bayes(self, prior: Prior, tolerance: float, edges: Edges | None = None) -> Approximate:
        """Return a rule within about `tolerance` of the Bayes rule, on these cells or finer."""
        if self.data.outcomes:
            rule = self.best_on(self.lattice, prior, tolerance / 8)
            return Approximate(rule, 0.0 if self.exact else tolerance / 8)
        return refinement.refined(self, prior, tolerance, edges or self.lattice)

    def bayes_rule(
        self, prior: Prior, effort: Effort, start: Approximate | None = None
    ) -> Response:
        """Cut cells until they lose little, and prove a lower bound near the rule's Bayes risk."""
        self.prepare(effort)
        points, weights = prior
        prior, basis = prior.support(), "the Bayes rule among all rules"
        if effort.tolerance == math.inf:
            rule, least = self.without_data, self.least_loss(prior.points)
            response = Response(rule, self.risks(rule, points), None, margin=math.inf)
            return replace(response, bound=least, basis=_LEAST) if least > -math.inf else response
        if self.exact:
            rule = (start or self.bayes(prior, 0.0)).rule
            masses = self.data.own_masses(prior.points)
            bound = self.loss.listed_lower_bound(masses, self.data.roundings, prior)
            return Response(rule, self.risks(rule, points), None, bound=bound, basis=basis)
        tolerance, margin = effort.tolerance or self.precision.epsilon / 10, None
        if not effort.prove:  # a run's rules share their cells, so that they can be averaged
            rule = self.bayes(prior, tolerance, effort.memory.get(self.data)).rule
            if rule.table.size < _MOST_SHARED:
                effort.memory[self.data] = rule.edges
            return Response(rule, self.risks(rule, points), None, basis="the Bayes rule on cells")
        rule, excess = start or (self.bayes(prior, tolerance / 6).rule, 0.0)
        if self.loss.labels and len(rule.edges) == 1:  # here a check costs next to nothing
            rule, margin = refinement.checked(self, prior, rule, tolerance)
            rule, excess = rule.joined(), 0.0
        risks = self.risks(rule, points)
        attained, needs_room = float(weights @ risks) - excess, False
        try:
            heaviest = prior.points[np.argsort(-prior.weights)[:_CHECKS]]
            self.loss.confirm(heaviest, rule.table)
            bound = self.lower_bound(prior, attained, tolerance, effort.deadline)
            # The excess is only an estimate, and the other proof seldom uses all its room.
            if attained - bound <= 1.5 * tolerance + excess / 4 or effort.insist:
                loose = attained - ROOM.lower * tolerance
                bound = min(bound, max(loose, 0) if attained >= 0 else loose)
                return Response(rule, risks, None, bound=float(bound), basis=basis)
            needs_room = not clock.late()
            why = (
                f"a proof does not come near enough; {LOOSEN if needs_room else 'allow more time'}"
            )
        except NoProofError as error:
            why = str(error)
        if margin is None and not self.data.outcomes:
            rule, margin = refinement.checked(self, prior, rule, tolerance)
            risks = self.risks(rule, points)
        margin = min(margin or tolerance / 2, max(float(weights @ risks) - self.span()[0], 0.0))
        basis = f"the Bayes rule on cells, as {why}"
        return Response(rule, risks, None, basis=basis, margin=margin, needs_room=needs_room)

    def lower_bound(
        self, prior: Prior, attained: float, tolerance: float, deadline: float
    ) -> float:
        """Return a proved bound on the Bayes risk, if possible within `tolerance` of `attained`."""
        under = self.data.under(*prior)
        best: float = -np.inf
        regret = attained - float(prior.weights @ self.loss.least(prior.points))
        left_out = tolerance / self.loss.safety / max(regret, 20 * tolerance)
        idle = 0
        for tries in range(_MOST_TRIES):
            masses, share = under.masses(left_out), tolerance / 4 / max(tries, 1)
            bound = self.loss.lower_bound(masses, under.distortion, prior, share)
            # Once may be chance, as the minorants may have been finer than was asked.
            idle = idle + 1 if attained - bound > 0.9 * (attained - best) else 0
            best = max(best, bound)
            if attained - best <= tolerance or idle > 1 or time.monotonic() > deadline:
                break
            left_out *= max(0.55 * tolerance / (attained - best), 1e-3) / (16 if idle else 1)
        return best

    def pooled(self, parts: Sequence[tuple[Any, Floats]], own: bool) -> "CellExperiment":
        """Put the distributions and the losses in tables."""
        space = Space([part.label(point) for part, points in parts for point in points])
        rows = np.vstack([part.data.rows(points, own) for part, points in parts])
        roundings = max(part.data.roundings for part, _ in parts)
        loss = self.loss.pooled([(part.loss, points) for part, points in parts], own)
        pooled = CellExperiment(space, self.data.from_rows(rows, space, roundings), loss)
        pooled.learnt = self.learnt
        if "lattice" in vars(self):  # or else it is being found
            pooled.lattice = self.lattice
        return pooled

    def most_powerful(
        self, weights: Floats, level: float, effort: Effort, start: Steps | None = None
    ) -> tuple[Steps, Critical]:
        """Cut cells until the best test on them loses only about the effort's tolerance."""
        loss, tolerance = self.loss, effort.tolerance or 0.0
        assert isinstance(loss, Choices)

        def on(edges: Edges) -> Critical:
            masses = totals(self.data.masses(self.grid, edges), weights.T)
            return loss.most_powerful(masses[..., 1], masses[..., 0], level)

        edges = start.edges if start else self.lattice
        edges = self.lattice if self.exact else refinement.resolving(self, edges, self.grid)
        best = on(edges)
        for _ in range(0 if self.exact else _MOST_ROUNDS):
            prior = Prior(self.grid, [1, best.value] @ weights / (1 + best.value))
            edges = refinement.cut(self, prior, tolerance / (1 + best.value), known := edges)[1]
            if edges is known:
                break
            best = on(edges)
        return Steps(edges, np.stack([1 - best.chances, best.chances], axis=-1)), best


def formulated(
    tries: Sequence[int], outcomes: Outcomes, theta: Domain, function: Any,
    kind: Callable[[Traced], Loss],
) -> CellExperiment:  # fmt: skip
    """Return a model's experiment on the unit box, with a binomial for each coordinate.

    `kind` makes its loss, which must be `dyadic`, from the `function` of θ.
    """
    space, loss = (
        Space(theta),
        kind(Traced("loss", Formula(graph_of(function, theta)), theta, True)),
    )
    data, loss.dyadic = Counted(binomials(tries, range(len(tries))), outcomes, space), True
    space.grid = data.grid(smooth=not loss.labels)  # type: ignore[assignment]
    return CellExperiment(space, data, loss)
