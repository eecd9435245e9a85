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
from ...problem.moments import Multipliers
from ...problem.players import Hint, pool
from ...problem.problem import Part, Problem
from ...problem.space import Prior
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
    """A rule that meets the constraints, its highest risk found, and its peaks in each part."""

    rules: Mixture
    worst: float
    peaks: list[Floats]


class Atoms(RestrictedGame):
    """A subclass solves the programme for one kind of loss or data.

    Attributes
    ----------
    points, priors
        For each part of the problem, its values of θ, and the last prior on them.
    price
        The last critical value of a constraint, or one if that is less.
    thorough
        Whether the programme and the Bayes rule cost so little that even the first are precise.
    bayes
        The Bayes rule of those priors. Its cells are those of the next programme.
    """

    most_atoms, most_new, keeps_atoms = 1500, 96, False
    thorough, _dropped = False, 1.0
    room, finer = SHARES.constraints, 1.0

    def __init__(self, problem: Problem, start: list[Prior] | None, effort: Effort) -> None:
        self.problem, experiment = problem, problem.experiment
        self.experiment: Any = experiment
        self.effort = replace(effort, prove=False)
        self.priors = [prior.support() for prior in start or problem.first_priors()]
        given = start or problem.moments
        pairs = zip(problem.parts, self.priors, strict=True)
        self.points = [
            x.points if given or part.weights is not None else x.points[:0] for part, x in pairs
        ]
        self._idle = [np.zeros(len(points), dtype=int) for points in self.points]
        self.price, self._idle_limit, self._distrusted = 1.0, 1.0, False
        self.bayes: Approximate | None = None
        self.last: Round | None = None
        self._best: Searched | None = None
        self._unseen = self._size = np.inf
        self.scale = 1.0 if problem.constraints else self.experiment.scale
        for index, part in enumerate(problem.parts):
            self.add(index, self.first_points(part.experiment))
        if problem.moments:
            self.add(0, problem.moments.points)
        if problem.constraints:  # where the hypotheses meet, no test does better than a coin
            self._share_points()

    def first_points(self, experiment: Any) -> Floats:
        """Return the values of θ to begin with."""
        return experiment.coarse_grid

    @abstractmethod
    def solve(self, rows: Rows, tolerance: float) -> Round:
        """Solve the programme, to about `tolerance`."""

    def plainer(self, allowance: float) -> Searched:
        """Return a rule that is nearly as good as the best, and easier to read."""
        return self.best

    def advance(self, aim: float, gap: float) -> Proposal:
        """Solve the programme, add its rule's peaks, and cut the cells for its prior."""
        gap = max(min(gap, self._unseen, self.scale / 10), aim)
        tolerance = self.tolerance = SHARES.of_programme(aim, 0 if self.thorough else gap)
        self._room = self.room * aim
        if self.bayes is None:
            self.respond(self.priors, SHARES.of_cells(aim, gap))
        assert self.bayes is not None
        rows = self.rows(self.blocks())
        last = self.solve(rows, tolerance)
        self.priors = self.without_negligible(last, tolerance)
        level = rows.objective(last.risks, last.y, last.weights)
        before = self.bayes.excess
        cells = SHARES.cells * aim / self.finer
        least = self.respond(self.priors, cells) if self.thorough else None
        last = self.steadied(last, level, aim)
        self._drop_idle(last, tolerance)
        self._keep_the_better(last, self.searched(last, last.rule))
        self._unseen = max(self.best.worst - level, 0) + before
        if least is None:
            least = self.respond(
                self.priors, SHARES.of_cells(aim, min(gap, self._unseen)) / self.finer
            )
        dual = float(last.weights @ (last.risks - rows.limits))
        self._unseen = max(self._unseen, dual - least - 2 * tolerance)
        if self.experiment.exact and dual - least > 3 * tolerance:  # a tiny weight met a huge loss
            self._dropped /= 1000
        self.exhausted = sum(map(len, self.points)) > self.most_atoms
        return self.proposal(self.best, least - self.preferred_risk(last.rule))

    def steadied(self, last: Round, level: float, aim: float) -> Round:
        """Return a solution that may be a little above `level`, but is better off the atoms."""
        return last

    def _keep_the_better(self, last: Round, found: Searched) -> None:
        """An earlier rule stays if it is better, even at the new atoms and peaks."""
        plain = not (self.problem.moments or self.preferred or self.problem.constraints)
        if plain and (best := self._best) and best.worst < found.worst:
            rules = best.rules
            risks = self.experiment.risk_table(rules.strategies, self.points[0]) @ rules.weights
            if (worst := max(best.worst, float(risks.max()))) < found.worst:
                self._best = best._replace(worst=worst)
                return
        self._best, self.last = found, last

    @property
    def best(self) -> Searched:
        """The best rule so far. Unless it was a first guess, it comes from the round `last`."""
        assert self._best is not None
        return self._best

    def finished(self, proposal: Proposal, allowance: float) -> Proposal:
        """Join neighbouring atoms, which stand on either side of one peak."""
        self._best = self.blind(allowance) or (self.plainer(allowance) if self.last else self.best)
        assert self.bayes is not None
        tolerance = max(self.bayes.excess, allowance / self.finer / 4)
        self._least, most = proposal.least, MANY_ATOMS // (4 if self.experiment.rough else 1)
        for index, (experiment, _, fixed) in enumerate(self.problem.parts):
            if fixed is None and experiment.domain is not None and not self.preferred:
                taken = partial(self._taken, index, proposal.least - allowance, tolerance)
                join(experiment, self.priors[index], most, taken)
        return self.proposal(self.best, self._least)

    def blind(self, allowance: float) -> Searched | None:
        """Return the test that ignores the data, if it is nearly as good as the best."""
        problem, best = self.problem, self.best
        if not problem.constraints or self.preferred or best.worst < 0.9 - problem.parts[1].level:
            return None
        rules = self.experiment.only(problem.blind())
        error = 1 - self.experiment.chances(rules)[0]
        return Searched(rules, error, best.peaks) if error <= best.worst + allowance else None

    def learn(self, response: Response) -> None:
        """Add nature's answers. From now on, use its own search too, and drop no atom."""
        self._distrusted, self.keeps_atoms, self._best = True, True, None
        self.scale = max(self.scale, float(np.abs(response.risks).max()) / 100)
        for index, points in enumerate(self.problem.points(response)):
            self.add(index, points)

    def add(self, index: int, points: Floats) -> None:
        """Add to one part the points that are new."""
        if self.problem.parts[index].weights is None and len(points):
            joined, count = np.vstack([self.points[index], points]), len(self.points[index])
            first = np.unique(joined, axis=0, return_index=True)[1]
            new = np.sort(first[first >= count])
            self.points[index] = np.vstack([joined[:count], joined[new]])
            self._idle[index] = np.append(self._idle[index], np.zeros(len(new), dtype=int))

    def blocks(self, points: list[Floats] | None = None) -> list[Block]:
        """Return each part's rows. A constraint leaves room, for its proof and for unseen peaks."""
        return [
            Block(part.experiment, own, None if part.weights is None else part.weights[None], limit)
            for part, own in zip(self.problem.parts, points or self.points, strict=True)
            for limit in [part.limit and part.limit - self._spare(part.limit)]
        ]

    def rows(self, blocks: list[Block]) -> Rows:
        """Return the programme's rows."""
        return Rows(blocks, self.problem.moments, self.scale * self._total())

    def risks(self, rows: Rows, rule: Any) -> Floats:
        """Return a rule's risk in each row."""
        return rows.stacked([x.experiment.risks(rule, x.points) for x in rows.blocks])

    def without_negligible(self, last: Round, tolerance: float) -> list[Prior]:
        """Return the weights as a prior for each part, less those too small to matter."""
        priors, rows = [], last.rows
        shares = zip(
            rows.blocks, *map(rows.split, (last.weights, rows.sizes, last.risks)), strict=True
        )
        for block, weights, sizes, risks in shares:
            width = np.ptp(risks / sizes) + self.scale
            negligible = min(tolerance / width / max(weights.sum(), 1) / 4, 1e-3) * self._dropped
            weights = weights / weights.sum()
            prior = Prior(
                block.points, block.spread(without_negligible(weights * sizes, negligible) / sizes)
            )
            priors.append(Prior(prior.points, prior.weights / prior.weights.sum()).support())
            if self.problem.moments and len(priors) == 1:
                whole, restored = (
                    Prior(block.points, block.spread(weights)),
                    self.problem.moments.restored,
                )
                priors[0] = (restored(priors[0]) or restored(whole) or self.priors[0]).support()
        return priors

    def respond(self, priors: list[Prior], tolerance: float) -> float:
        """Find the Bayes rule on cells that lose about `tolerance`. Return its risk, less that."""
        if self.problem.constraints:
            pooled, weights = pool(self.problem, priors, False, self.preferred)
            effort, start = (
                replace(self.effort, tolerance=tolerance),
                self.bayes and self.bayes.rule,
            )
            spare = self._spare(limit := self.problem.constraints[0].level)
            rule, best = pooled.most_powerful(weights, limit - spare, effort, start)
            excess = 0.0 if pooled.data.outcomes else tolerance
            self.bayes, self.price = Approximate(rule, excess), max(best.value * self._total(), 1.0)
            return float((best.error - best.value * spare) * self._total() - excess)
        prior = self.blended(priors[0])
        self.bayes = self.experiment.bayes(prior, tolerance, self.kept_cells())
        risks = self.experiment.risks(self.bayes.rule, prior.points)
        self._size = float(prior.weights @ np.abs(risks))
        return float(prior.weights @ risks) * self._total() - self.bayes.excess

    def preferred_risk(self, rule: Any) -> float:
        """Return what the preferred prior adds to a rule's worst case."""
        if self.preferred is None:
            return 0.0
        experiment, prior = self.preferred
        return float(prior.weights @ experiment.risks(rule, prior.points))

    def kept_cells(self) -> Any:
        """Return the cells that the next ones must refine, or None."""
        return None

    def blended(self, prior: Prior) -> Prior:
        """Return the prior for which the rule is Bayes: nature's, and the preferred one."""
        return prior if self.preferred is None else prior.plus(self.preferred[1])

    def searched(self, last: Round, rule: Any) -> Searched:
        """Take in the peaks of a round's rule, or of one like it."""
        problem, rules, peaks, highest = self.problem, self.experiment.only(rule), [], []
        risks = last.risks if rule is last.rule else self.risks(last.rows, rule)
        for index, own in enumerate(last.rows.split(risks)):
            penalty = None
            if problem.moments and not index:
                penalty = Multipliers(problem.moments, last.rows.multipliers(last.y))
                own = own + last.rows.blocks[0].mixed(penalty(last.rows.blocks[0].points))
            level = float(
                (own / last.rows.split(last.rows.sizes)[index]).max() if penalty else own.max()
            )
            points, heights = self.peaks(index, rules, penalty, level)
            peaks.append(points)
            highest.append(float(heights.max(initial=level)))
        worst = highest[0]
        for part, size in zip(problem.constraints, highest[1:], strict=True):
            if (share := self.allowed(part) / max(size, 1e-300)) < 1:
                rules, worst = problem.scaled_down(rules, share), 1 - (1 - worst) * share
        return Searched(rules, worst, peaks)

    def peaks(
        self, index: int, rules: Any, penalty: Penalty | None, level: float
    ) -> tuple[Floats, Floats]:
        """Search one part, and add the peaks that are above `level`."""
        (experiment, _, fixed), heavy = self.problem.parts[index], self.priors[index].points
        if fixed is not None:
            return heavy[:0], np.empty(0)
        effort = replace(self.effort, tolerance=self.tolerance / 8 / (self.price if index else 1))
        points, heights = experiment.peaks(rules, heavy, effort, penalty)
        if self._distrusted and experiment.domain is not None:
            found = points_of(experiment, experiment.worst_case(rules, effort, penalty))
            more = experiment.risk_table(rules.strategies, found) @ rules.weights
            heights = np.append(heights, more + penalty(found) if penalty else more)
            points, heights = (
                np.vstack([points, found])[order := np.argsort(-heights)],
                heights[order],
            )
        new = points[heights > level]
        if experiment.domain is not None:
            new = apart(experiment, new, self.points[index])[: self.most_new]
            new = np.vstack([new, towards(experiment, self.priors[index], new)])
        self.add(index, new)
        return points, heights

    def proposal(self, found: Searched, least: float) -> Proposal:
        """Join a rule to the present priors."""
        prior, (rules, worst, peaks) = self.problem.prior(self.priors), found
        if self.problem.moments:  # the worst prior for the rule is near ours
            peaks = [np.vstack([peaks[0], self.priors[0].points]), *peaks[1:]]
        hint = Hint(rules, prior, peaks, None if self.preferred else self.bayes)
        return Proposal(rules, worst, prior, least, self._size, {self.problem: hint})

    def allowed(self, constraint: Part) -> float:
        """Return the highest risk that leaves room for a proof of the constraint."""
        return constraint.level - self._spare(constraint.level) / 2

    def _total(self) -> float:
        """Return the weight of nature's prior and the preferred one together."""
        return 1.0 + (float(self.preferred[1].weights.sum()) if self.preferred else 0)

    def _spare(self, limit: float) -> float:
        return min(self._room / self.price, limit * (0.95 if self.experiment.stochastic else 0.1))

    def _taken(self, index: int, least: float, tolerance: float, prior: Prior) -> bool:
        """Give one part these atoms, if their Bayes risk is, or can be made, at least `least`."""
        moments, kept = self.problem.moments, (self.bayes, self.price)
        priors: list[Any] = [*self.priors[:index], prior, *self.priors[index + 1 :]]
        priors[0] = moments.restored(priors[0]) if moments else priors[0]
        for attempt in range(0 if priors[0] is None else 1 + (1 < len(prior.points) <= _REWEIGHED)):
            if attempt:
                rows = self.rows(self.blocks([own.points for own in priors]))
                priors = self.without_negligible(self.solve(rows, self.tolerance), self.tolerance)
            if (value := self.respond(priors, tolerance)) >= least:
                self.priors, self._least = [own.support() for own in priors], value
                return True
            self.bayes, self.price = kept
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
            idle = (slack * (self.price if index else 1) > 4 * tolerance) & (
                shares < 1e-3 * shares.max()
            )
            self._idle[index] = np.where(idle, self._idle[index] + 1, 0)
            if costly and not self.problem.moments:
                kept = (self._idle[index] <= self._idle_limit) | self.keeps_atoms
                self.points[index], self._idle[index] = block.points[kept], self._idle[index][kept]

    def _share_points(self) -> None:
        pairs = list(zip(self.problem.parts, self.points, strict=True))
        for index, (part, _) in enumerate(pairs):
            others = (x.experiment.label(y) for x, own in pairs if x is not part for y in own)
            found = map(part.experiment.place, others) if part.weights is None else ()
            self.add(
                index, np.vstack([self.points[index][:0], *(x for x in found if x is not None)])
            )
