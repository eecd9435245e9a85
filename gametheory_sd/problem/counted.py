"""An experiment whose data are independent binomial and multinomial counts, on a continuous Θ.

Only the counts' shares come from the user's code. The probabilities are computed in bulk, and the
chances of a rule's actions count by count, without listing the joint probabilities.
"""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..bounds import bernstein
from ..bounds.expression.builder import Builder
from ..bounds.expression.compose import copy
from ..bounds.expression.graph import Graph
from ..bounds.expression.interpreter import Formula
from ..core import sizes
from ..core.domain import Domain, Rectangle
from ..core.player import Effort
from ..errors import At, InputError
from ..numerics import clock
from ..numerics.arrays import Floats
from ..numerics.frames import space_filling
from ..numerics.rounding import gamma
from ..tracing.function import graph_of
from .actions import Actions, cheapest
from .data.counts import Counts, binomials
from .estimates import Estimates
from .functions import NoProofError, Traced
from .rules import Rules, Sample
from .source import Source, UserProblem, check_probabilities

_BLOCK = 1 << 22  # numbers between two checkpoints
_PROBES = 5  # points from which the arms are guessed


class Counted(Source):
    """The likelihood. The shares go through their graph once they may, as SciPy is slow to freeze.

    Attributes
    ----------
    arms
        If the counts are binomials, and their shares are known to be distinct coordinates of θ,
        those coordinates; else None.
    bulk_roundings
        The roundings in an entry of `rows`. Each count after the first adds its product, and one
        for a loss of our own that is a difference of two chances.
    """

    def __init__(self, counts: Counts, domain: Domain) -> None:
        super().__init__("likelihood", counts.likelihood(), vectorized=False)
        self.counts, self._domain, self._width = counts, domain, counts.size
        self.bulk_roundings = sum(kind.roundings + 2 for kind in counts.kinds) - 2
        self.arms = counts.given if isinstance(counts.given, tuple) else None
        self._shares = Traced(self.name, counts.shares(), domain, vectorized=False)

    @cached_property
    def likely_arms(self) -> tuple[int, ...] | None:
        """What `arms` will be, by a few calls on plain numbers. No bound rests on it."""
        domain = self._domain
        if self.arms or not (isinstance(domain, Rectangle) and domain.bounded) or domain.left_out:
            return self.arms
        points = domain.place(space_filling(_PROBES, domain.rank))
        if arms := self._matching(shares := self._shares.own_rows(points), points):
            self._shares.learn(points, list(shares))
        self._check(points := np.array([domain.lows, domain.highs]), points[:, arms or ()])
        return arms

    def prepare(self, effort: Effort) -> None:
        """Trace the shares, if that is allowed and gives their own values."""
        if isinstance(self.counts.given, tuple):
            return
        shares, before = self._shares, self._shares.graph
        shares.prepare(effort)
        if shares.graph is before:
            return
        self.arms = None
        if shares.graph is not None and self.likely_arms:
            builder = Builder(self._domain.dimension)
            self.arms = self._matching(copy(builder, shares.graph)[None], builder.theta()[None])
        if not self.arms:
            _confirmed(shares, self._domain.grid(coarse=True))

    def confirmed(self, points: Floats) -> bool:
        """Tell whether the shares at these points are as traced. If not, forget the graph."""
        if not (same := _confirmed(self._shares, points)):
            self.arms = None
        return same

    def factors(self, points: Floats) -> list[Floats]:
        """Return the probabilities of each count, checked."""
        shares = points[:, self.arms] if self.arms else self._shares.rows(points)
        self._check(points, shares)
        step = 1 + _BLOCK // sum(kind.size for kind in self.counts.kinds)
        blocks = [
            self.counts.factors(shares[at : at + step])
            for at in clock.paced(range(0, len(shares), step))
        ]
        factors = list(map(np.vstack, zip(*blocks, strict=True))) if blocks[1:] else blocks[0]
        for kind, rows in zip(self.counts.kinds, factors, strict=True):
            if kind.cells:
                check_probabilities(rows, partial(self._where, points))
        return factors

    def rows(self, thetas: Any) -> Floats:
        """Return the joint probabilities."""
        result, *others = self.factors(np.reshape(thetas, (len(thetas), -1)))
        for other in others:
            pairs = np.empty((*result.shape, other.shape[1]))
            for at in clock.paced(range(0, len(other), step := 1 + _BLOCK // pairs[0].size)):
                rows = slice(at, at + step)
                np.multiply(result[rows, :, None], other[rows, None, :], out=pairs[rows])
            result = pairs.reshape(len(other), -1)
        return result

    def _check(self, points: Floats, shares: Floats) -> None:
        for row, place in np.argwhere(~((shares >= 0) & (shares <= 1))):
            raise InputError(
                f"the likelihood at {self._where(points, row)} has a chance of "
                f"{shares[row, place]:.10g} in one try, which is outside [0, 1]"
            )

    def _where(self, points: Floats, row: int) -> At:
        return At(self._domain.label(points[row]))

    def _matching(self, shares: Any, coordinates: Any) -> tuple[int, ...] | None:
        same = (shares[:, :, None] == coordinates[:, None]).all(axis=0)
        arms = tuple(same.argmax(axis=1).tolist())
        binomial = all(kind.tries and not kind.cells for kind in self.counts.kinds)
        return arms if binomial and same.any(axis=1).all() and len(set(arms)) == len(arms) else None


class CountedProblem(UserProblem):
    """The problem of a `Counted` likelihood.

    Attributes
    ----------
    loss_inputs
        The loss or the target. While it has a graph, risks are computed through that.
    exact
        Whether the loss inputs' polynomials are found without round-off.
    """

    domain: Domain
    exact = False

    def __init__(
        self, likelihood: Counted, loss_inputs: Source, theta: Domain, squared: bool
    ) -> None:
        self.likelihood, self._coarse = likelihood, theta.grid(coarse=True)
        self._rough = loss_inputs.rows(theta.argument(self._coarse))
        given = loss_inputs.function
        self.loss_inputs = Traced(loss_inputs.name, given.function, theta, given.vectorized)
        self.loss_inputs.source = loss_inputs  # so that no θ is evaluated twice
        self._kept: tuple[Any, Any] = None, None
        super().__init__(likelihood, loss_inputs, theta, squared)
        self.slack = gamma(3 * (self.roundings + likelihood.bulk_roundings))
        if likelihood.likely_arms and not squared:
            self.grid = self._coarse
        elif likelihood.likely_arms and theta.dimension == 1:
            count = 33 + 8 * math.isqrt(likelihood.counts.size)
            sizes.require_table(count, likelihood.counts.size, "values of theta by outcomes")
            self.grid = bernstein.spread(theta.lows[0], theta.highs[0], count)[:, None]

    @cached_property
    def coarse_sample(self) -> Sample:
        """The sample on a coarse grid, or on a part of it if the outcomes are very many."""
        counts, arms, points = self.likelihood.counts, self.likelihood.likely_arms, self._coarse
        if not arms:
            return self.sample(points)
        count = min(len(points), 5 + _BLOCK // counts.size)
        picks = np.linspace(0, len(points) - 1, count, dtype=int)
        guess = Counted(counts._replace(given=arms), self.domain).rows(points[picks])
        return Sample(guess, self._met(self._rough)[picks], self.likelihood.bulk_roundings)

    def prepare(self, effort: Effort) -> None:
        """Trace the shares and the loss inputs, if that is allowed and gives their own values."""
        self.likelihood.prepare(effort)
        before = self.loss_inputs.graph
        self.loss_inputs.prepare(effort)
        if self.loss_inputs.graph is not before:
            _confirmed(self.loss_inputs, self._coarse)

    def confirmed(self, peaks: Sequence[Any]) -> bool:
        """Tell whether the user's code gives what was traced, at these θ. If not, forget that."""
        points = self.points(peaks)
        return self.likelihood.confirmed(points[:1]) & _confirmed(self.loss_inputs, points)

    def graphs(self) -> dict[str, Graph]:
        """Return the problem as a file states it, if it has `arms` and is not too large."""
        arms, loss_inputs = self.likelihood.arms, self.loss_inputs.graph
        joint = arms and self.likelihood.counts._replace(given=arms).graph(self.domain)
        return (
            {"likelihood": joint, self.loss_inputs.name: loss_inputs}
            if joint and loss_inputs
            else {}
        )

    def opening(self) -> Floats | None:
        """Return the reference prior's Bayes rule, if that prior is spread evenly over the arms."""
        rules = self.rules
        if not self.likelihood.likely_arms or not isinstance(rules, Actions):
            return None
        return rules.rule(cheapest(rules.reference))

    def sample(self, points: Floats) -> Sample:
        """Return the likelihood, and the loss inputs as the user's code gives them."""
        return self._with(points, self._loss_inputs.rows(self.domain.argument(points)))

    def quick_sample(self, points: Floats) -> Sample:
        """Return the same, with the loss inputs through their graph if they have one."""
        return self._with(points, self.loss_inputs.rows(points))

    def risks(self, rule: Floats, points: Floats) -> Floats:
        """Return a rule's risk at these points, rounded up."""
        counts, rules = self.likelihood.counts, self.rules
        if not isinstance(rules, Actions):
            return super().risks(rule, points)
        if self._kept[0] is not rule or rule.flags.writeable:
            self._kept = rule, rules.table(np.asarray(rule, dtype=float))
        table, shape = self._kept[1], [kind.size for kind in counts.kinds]
        chances, step = [], 1 + _BLOCK // (sum(shape) + table.size // shape[0])
        for at in clock.paced(range(0, len(points), step)):
            first, *others = self.likelihood.factors(points[at : at + step])
            means = first @ table.reshape(shape[0], -1)
            for other in others:
                means = (other[:, None] @ means.reshape(*other.shape, -1))[:, 0]
            chances.append(means)
        roundings = self.likelihood.bulk_roundings + sum(shape)
        return rules.mean_losses(np.vstack(chances), self.loss_inputs.rows(points), roundings)

    def _with(self, points: Floats, loss_inputs: Floats) -> Sample:
        likelihood = self.likelihood
        return Sample(likelihood.rows(points), self._met(loss_inputs), likelihood.bulk_roundings)

    def _all_rules(self, squared: bool) -> Rules:
        """Find the reference count by count, for an even prior on the coarse grid."""
        arms, counts = self.likelihood.likely_arms, self.likelihood.counts
        if squared:
            return Estimates(counts.size, self._rough.shape[1])
        knots = [np.unique(column) for column in self._coarse.T]
        if not arms or math.prod(map(len, knots)) != len(self._coarse):
            return super()._all_rules(squared)
        sizes.require_table(counts.size, self._rough.shape[1], "outcomes by actions")
        regrets = self._rough - self._rough.min(axis=1, keepdims=True)
        costs = regrets.reshape(*map(len, knots), -1)
        costs = np.moveaxis(costs, [*arms, -1], [*range(len(arms) + 1)])
        costs = costs.reshape(*costs.shape[: len(arms) + 1], -1).mean(axis=-1)
        for axis, kind in zip(arms, counts.kinds, strict=True):
            costs = np.tensordot(costs, _weights(kind.tries, knots[axis]), axes=(0, 0))
        costs = costs.reshape(len(costs), -1)
        least = costs.min(axis=0)
        return Actions(np.where(costs > least * (1 + 1e-10), costs, least).T.copy())  # keeps ties


def formulated(tries: Sequence[int], name: str, loss_inputs: Any, theta: Domain) -> CountedProblem:
    """Return a problem of our own on the unit box, with a binomial for each coordinate.

    Each piece of `loss_inputs`, a "loss" or a "target", must be zero, a coordinate or a difference
    of two. Every number in their polynomials is then a small multiple of 1/4, and so is exact.
    """
    source = Source(name, Formula(graph_of(loss_inputs, theta)), vectorized=True)
    likelihood = Counted(binomials(tries, range(len(tries))), theta)
    problem = CountedProblem(likelihood, source, theta, name == "target")
    problem.exact = True
    return problem


def _weights(tries: int, knots: Floats) -> Floats:
    """Return about the joint probability of each knot and count, under an even prior.

    Where the knots lie too far apart for so many tries, a count's share goes to the two knots
    beside its posterior mean.
    """
    if 4 * tries * np.ptp(knots) ** 2 <= (len(knots) - 1) ** 2:
        return bernstein.binomial(tries, knots) / len(knots)
    means = (np.arange(tries + 1) + 1) / (tries + 2)
    return np.array([np.interp(means, knots, hat) for hat in np.eye(len(knots))]) / len(means)


def _confirmed(function: Traced, points: Floats) -> bool:
    """Drop a graph that differs from its function at these points."""
    try:
        function.confirm(points)
    except NoProofError:
        function.graph = None
        return False
    return True
