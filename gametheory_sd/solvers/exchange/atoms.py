"""The restricted game on atoms that stay where they are, and are added and dropped."""

from abc import abstractmethod
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.mixture import Mixture
from ...core.player import Effort, Response
from ...numerics.arrays import Floats
from ...problem.experiment import Approximate, Penalty, points_of
from ...problem.lagrangian import Lagrangian
from ...problem.moments import Multipliers
from ...problem.players import Hint
from ...problem.problem import Problem
from ...problem.space import Prior
from ...problem.testing import NeymanPearson
from ..thinning import without_negligible
from .placing import apart, join, towards
from .restricted import SHARES, Proposal, RestrictedGame
from .rows import Block, Rows

MANY_ATOMS = 64  # a prior that needs more is not worth joining
_REWEIGHED = 8  # joined atoms whose weights are worth finding anew
_COSTLY = 200_000  # likelihoods in a programme, beyond which idle atoms are worth dropping


class Round(NamedTuple):
    """A solution of the programme: the rule, the y and the weights of `rows`, and their risks."""

    rows: Rows
    rule: Any
    y: Floats
    weights: Floats
    risks: Floats
    detail: Any = None


class Searched(NamedTuple):
    """A rule that meets the constraints, its highest risk found, and its peaks in each part.

    `merit` is that risk before the rule was restored, plus the price of its violations.
    """

    rules: Mixture
    worst: float
    peaks: list[Floats]
    merit: float


class Atoms(RestrictedGame):
    """A subclass solves the programme for one kind of loss or data.

    Attributes
    ----------
    points, priors, prices
        For each part of the problem: its values of θ, the last weights on them, and their total,
        or its usual price if that is more.
    bayes
        The Bayes rule of those weights. Its cells are those of the next programme.
    precise
        Whether the programme and the Bayes rule cost so little that even the first are precise.
    finer
        The cells lose so many times less than their share of ε.
    """

    most_atoms, most_new, keeps_atoms = 1500, 96, False
    precise, finer, room = False, 1.0, SHARES.constraints

    def __init__(self, problem: Problem, start: list[Prior] | None, effort: Effort) -> None:
        self.problem, self.scale = problem, problem.scale
        self.experiment: Any = problem.experiment
        self.effort = replace(effort, prove=False)
        self.priors = [prior.support() for prior in start or problem.first_priors()]
        self.points = [
            (part.prior or prior).points[: None if start or part.prior or part.moments else 0]
            for part, prior in zip(problem.parts, self.priors, strict=True)
        ]
        self._idle = [np.zeros(len(points), dtype=int) for points in self.points]
        self.prices = self._usual = problem.usual_prices
        self._idle_limit, self._distrusted, self._dropped = 1.0, False, 1.0
        self.bayes: Approximate | None = None
        self.last: Round | None = None
        self._best: Searched | None = None
        self._unseen = self._size = np.inf
        for index, part in enumerate(problem.parts):
            if not part.prior:
                self.add(index, self.first_points(part.experiment))
            if part.moments:
                self.add(index, part.moments.points)
        if problem.hypotheses:
            self._share_points()

    def first_points(self, experiment: Any) -> Floats:
        """Return the values of θ to begin with."""
        return experiment.coarse_grid

    @abstractmethod
    def solve(self, rows: Rows, tolerance: float) -> Round:
        """Solve the programme, to about `tolerance`."""

    def stabilised(self, last: Round, level: float, aim: float) -> Round:
        """Return a solution that may be a little above `level`, but is better off the atoms."""
        return last

    def plainer(self, allowance: float) -> Searched:
        """Return a rule that is nearly as good as the best, and easier to read."""
        return self.best

    def kept_cells(self) -> Any:
        """Return the cells that the next ones must refine, or None."""
        return None

    def advance(self, aim: float, gap: float) -> Proposal:
        """Solve the programme, add its rule's peaks, and cut the cells for its prior."""
        gap, count = max(min(gap, self._unseen, self.scale / 10), aim), len(self.prices) - 1
        tolerance = SHARES.of_programme(aim, 0 if self.precise else gap) / max(count, 1)
        self.tolerance, self._room = tolerance, self.room * aim / max(count, 1)
        if self.bayes is None:
            self.respond(self.priors, SHARES.of_cells(aim, gap))
        assert self.bayes is not None
        last = self.solve(rows := self.rows(), tolerance)
        self.priors = self.without_negligible(last, tolerance)
        level, before = rows.objective(last.risks, last.y, last.weights), self.bayes.excess
        least = self.respond(self.priors, SHARES.cells * aim / self.finer) if self.precise else None
        last = self.stabilised(last, level, aim)
        self._drop_idle(last, tolerance)
        self._keep_the_better(last, self.searched(last, last.rule))
        self._unseen = max(self.best.merit - level, 0) + before
        if least is None:
            cells = SHARES.of_cells(aim, min(gap, self._unseen)) / self.finer
            least = self.respond(self.priors, cells)
        dual = float(last.weights @ (last.risks - rows.limits))
        lost = dual - least - 2 * tolerance - count * self._room
        self._unseen = max(self._unseen, lost)
        if self.experiment.exact and lost > tolerance:  # a tiny weight met a huge loss
            self._dropped /= 1000
        self.exhausted = sum(map(len, self.points)) > self.most_atoms
        proposal = self.proposal(self.best, least)
        rounded = self.experiment.loss.labels and not self.experiment.exact  # later, into cuts
        proposal.provisional = self.best.worst != self.best.merit and not rounded
        return proposal

    @property
    def best(self) -> Searched:
        """The best rule so far. Unless it was a first guess, it comes from the round `last`."""
        assert self._best is not None
        return self._best

    def finished(self, proposal: Proposal, allowance: float) -> Proposal:
        """Join neighbouring atoms, which stand on either side of one peak."""
        self._best = self.coin(allowance) or (self.plainer(allowance) if self.last else self.best)
        assert self.bayes is not None
        tolerance = max(self.bayes.excess, allowance / self.finer / 4)
        self._least, most = proposal.least, MANY_ATOMS // (4 if self.experiment.rough else 1)
        for index, part in enumerate(self.problem.parts):
            if not part.prior and part.experiment.domain is not None:
                taken = partial(self._taken, index, proposal.least - allowance, tolerance)
                join(part.experiment, self.priors[index], most, taken)
        return self.proposal(self.best, self._least)

    def coin(self, allowance: float) -> Searched | None:
        """Return the test that ignores the data, if it is nearly as good as the best."""
        problem, best = self.problem, self.best
        if not isinstance(problem, NeymanPearson) or best.worst < 0.9 - problem.level:
            return None
        error = 1 - self.experiment.chances(coin := problem.coin)[0]
        return Searched(coin, error, best.peaks, error) if error <= best.worst + allowance else None

    def learn(self, response: Response) -> None:
        """Add nature's answers. From now on, use its own search too, and drop no atom."""
        self._distrusted, self.keeps_atoms, self._best = True, True, None
        self.scale = max(self.scale, float(np.abs(response.risks).max()) / 100)
        for index, points in enumerate(self.problem.points(response)):
            self.add(index, points)

    def add(self, index: int, points: Floats) -> None:
        """Add to one part the points that are new."""
        if not self.problem.parts[index].prior and len(points):
            joined, count = np.vstack([self.points[index], points]), len(self.points[index])
            first = np.unique(joined, axis=0, return_index=True)[1]
            new = np.sort(first[first >= count])
            self.points[index] = np.vstack([joined[:count], joined[new]])
            self._idle[index] = np.append(self._idle[index], np.zeros(len(new), dtype=int))

    def block(self, index: int, points: Floats | None = None) -> Block:
        """Return one part's rows. A constraint leaves room, for its proof and for unseen peaks."""
        part, problem = self.problem.parts[index], self.problem
        own = self.points[index] if points is None or part.prior or not len(points) else points
        block = Block(part.experiment, own, part.prior and part.prior.weights[None], part.moments)
        if not index:
            return block
        assert problem.slater is not None
        worst = max(problem.slater.risks[0] - self._least_loss, self.scale)
        penalty = max(4 * worst / problem.slacks[index - 1], 4 * self.prices[index])
        limit = part.limit - self.spares[index]
        return block._replace(limit=limit, price=self.prices[index], penalty=penalty)

    def rows(self, priors: list[Prior] | None = None) -> Rows:
        """Return the programme's rows: at all the points, or at the atoms of these priors."""
        points: Any = [x.points for x in priors] if priors else [None] * len(self.points)
        return Rows(list(map(self.block, range(len(points)), points)), self.scale)

    @property
    def spares(self) -> Floats:
        """How far under each part's limit the programme keeps. A rule may use up half of that."""
        most = np.append(0, self.problem.slacks) * (0.95 if self.experiment.stochastic else 0.1)
        return np.minimum(self._room / self.prices, most)

    def risks(self, rows: Rows, rule: Any) -> Floats:
        """Return a rule's risk in each row."""
        return rows.stacked([x.experiment.risks(rule, x.points) for x in rows.blocks])

    def without_negligible(self, last: Round, tolerance: float) -> list[Prior]:
        """Return each part's weights, less those too small to matter."""
        priors, rows = [], last.rows
        slacks = (rows.columns @ last.y + rows.limits - last.risks) / rows.sizes
        each = zip(*map(rows.split, (last.weights, rows.sizes, last.risks, slacks)), strict=True)
        for index, (weights, sizes, risks, slack) in enumerate(each):
            block, usual = rows.blocks[index], self._usual[index]
            total = float(weights.sum()) if index else 1.0
            width = (np.ptp(risks / sizes) + self.scale / usual) * max(total, usual)
            negligible = min(tolerance / width / 4, 1e-3) * self._dropped
            whole, kept = (
                Prior(block.points, block.spread(own / own.sum())).support()
                for own in (weights, without_negligible(weights * sizes, negligible) / sizes)
            )
            if block.moments and not index:
                kept = (
                    block.moments.restored(kept) or block.moments.restored(whole) or self.priors[0]
                )
            idle = index and total < 1e-3 * usual and slack.min() * usual > 4 * tolerance
            needed = isinstance(self.problem, NeymanPearson)
            priors.append(kept.times(total * (needed or not idle)).support())
        return priors

    def respond(self, priors: list[Prior], tolerance: float) -> float:
        """Find the Bayes rule on cells that lose about `tolerance`. Return about its bound."""
        self.lagrangian = lagrangian = Lagrangian(self.problem.parts, priors)
        pooled, effort = lagrangian.experiment, replace(self.effort, tolerance=tolerance)
        start = self.bayes and self.bayes.rule
        if tested := self.problem.best_price(lagrangian, effort, start, self.spares[-1]):
            (rule, _), value = tested
            excess = 0.0 if pooled.data.outcomes else tolerance
        else:
            prior = lagrangian.prior
            rule, excess = pooled.bayes(prior, tolerance / lagrangian.total, self.kept_cells())
            risks, excess = pooled.risks(rule, prior.points), excess * lagrangian.total
            value = lagrangian.value(float(prior.weights @ risks))
            self._size = (
                np.inf if self.problem.constraints else float(prior.weights @ np.abs(risks))
            )
        self.bayes = Approximate(rule, excess)
        self.prices = np.maximum(lagrangian.prices, self._usual)
        return value - excess

    def searched(self, last: Round, rule: Any) -> Searched:
        """Take in the peaks of a round's rule, or of one like it."""
        rows, rules, peaks = last.rows, self.experiment.only(rule), []
        risks = rows.split(last.risks if rule is last.rule else self.risks(rows, rule))
        highest = np.empty(len(risks))
        for index, (block, own) in enumerate(zip(rows.blocks, risks, strict=True)):
            penalty = None
            if block.moments:
                penalty = Multipliers(block.moments, rows.multipliers(last.y))
                own = (own + block.mixed(penalty(block.points))) / rows.split(rows.sizes)[index]
            level = max(float(own.max()), block.limit if index else -np.inf)
            points, heights = self.peaks(index, rules, penalty, level)
            peaks.append(points)
            highest[index] = heights.max(initial=own.max())
        if not self.problem.constraints:
            return Searched(rules, float(highest[0]), peaks, float(highest[0]))
        assert self.problem.slater is not None
        allowed = self.problem.limits - self.spares / 2
        rules, share = self.problem.restored(rules, highest, allowed)
        worst = highest[0] + share * (self.problem.slater.risks[0] - highest[0])
        merit = highest[0] + (highest - allowed).clip(0)[1:] @ self.prices[1:]
        return Searched(rules, float(worst), peaks, float(merit))

    def peaks(
        self, index: int, rules: Any, penalty: Penalty | None, level: float
    ) -> tuple[Floats, Floats]:
        """Search one part, and add the peaks that are above `level`."""
        part, prior = self.problem.parts[index], self.priors[index]
        if part.prior:
            return prior.points[:0], np.empty(0)
        experiment = part.experiment
        effort = replace(self.effort, tolerance=self.tolerance / 8 / self.prices[index])
        points, heights = experiment.peaks(rules, prior.points, effort, penalty)
        if self._distrusted and experiment.domain is not None:
            found = points_of(experiment, experiment.worst_case(rules, effort, penalty))
            more = experiment.risk_table(rules.strategies, found) @ rules.weights
            heights = np.append(heights, more + penalty(found) if penalty else more)
            order = np.argsort(-heights)
            points, heights = np.vstack([points, found])[order], heights[order]
        new = points[heights > level]
        if experiment.domain is not None:
            new = apart(experiment, new, self.points[index])[: self.most_new]
            new = np.vstack([new, towards(experiment, prior, new)])
        self.add(index, new)
        return points, heights

    def proposal(self, found: Searched, least: float) -> Proposal:
        """Join a rule to the present priors."""
        prior, peaks = self.problem.prior(self.priors), found.peaks
        if self.problem.objective.moments:  # the worst prior for the rule is near ours
            peaks = [np.vstack([peaks[0], self.priors[0].points]), *peaks[1:]]
        bayes = self.bayes and self.bayes._replace(excess=self.bayes.excess / self.lagrangian.total)
        hints = {self.problem: Hint(found.rules, prior, peaks, bayes)}
        return Proposal(found.rules, found.worst, prior, least, self._size, hints)

    @property
    def _least_loss(self) -> float:
        return float(np.nan_to_num(self.experiment.span()[0], neginf=0.0))

    def _keep_the_better(self, last: Round, found: Searched) -> None:
        """An earlier rule stays if it is better, even at the new atoms and peaks."""
        if self.problem.is_plain and (best := self._best) and best.worst < found.worst:
            rules = best.rules
            risks = self.experiment.risk_table(rules.strategies, self.points[0]) @ rules.weights
            if (worst := max(best.worst, float(risks.max()))) < found.worst:
                self._best = best._replace(worst=worst, merit=worst)
                return
        self._best, self.last = found, last

    def _taken(self, index: int, least: float, tolerance: float, prior: Prior) -> bool:
        """Give one part these atoms, if their Bayes risk is, or can be made, at least `least`."""
        moments, kept = self.problem.objective.moments, (self.bayes, self.prices, self.lagrangian)
        priors: list[Any] = [*self.priors[:index], prior, *self.priors[index + 1 :]]
        priors[0] = moments.restored(priors[0]) if moments else priors[0]
        for attempt in range(0 if priors[0] is None else 1 + (1 < len(prior.points) <= _REWEIGHED)):
            if attempt:
                found = self.solve(self.rows(priors), self.tolerance)
                priors = self.without_negligible(found, self.tolerance)
            if (value := self.respond(priors, tolerance)) >= least:
                self.priors, self._least = [own.support() for own in priors], value
                return True
            self.bayes, self.prices, self.lagrangian = kept
        return False

    def _drop_idle(self, last: Round, tolerance: float) -> None:
        """Drop slack atoms that were long idle: ever more rarely, so that we cannot cycle."""
        rows, self._idle_limit = last.rows, self._idle_limit + 0.25
        slacks = rows.split(rows.columns @ last.y + rows.limits - last.risks)
        costly = rows.count * np.size(getattr(last.rule, "table", ())) > _COSTLY
        for index, (block, slack) in enumerate(zip(rows.blocks, slacks, strict=True)):
            if block.points is not self.points[index] or block.mixing is not None:
                continue
            shares = rows.split(last.weights * rows.sizes)[index]
            idle = (slack * self.prices[index] > 4 * tolerance) & (shares < 1e-3 * shares.max())
            self._idle[index] = np.where(idle, self._idle[index] + 1, 0)
            if costly and not block.moments:
                kept = (self._idle[index] <= self._idle_limit) | self.keeps_atoms
                self.points[index], self._idle[index] = block.points[kept], self._idle[index][kept]

    def _share_points(self) -> None:
        """Where the hypotheses meet, no test does better than a coin. So both get such points."""
        pairs = list(zip(self.problem.parts, self.points, strict=True))
        for index, (part, _) in enumerate(pairs):
            others = (x.experiment.label(y) for x, own in pairs if x is not part for y in own)
            found = () if part.prior else map(part.experiment.place, others)
            self.add(index, np.array([x for x in found if x is not None]))
