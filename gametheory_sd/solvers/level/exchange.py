"""One loop for the least-favorable distribution, the critical value and the test.

Each round solves a programme whose goal is a little above the error of the last prior's
Neyman-Pearson test. That is Newton's method on the goal, so no search over it is needed. The peaks
of the size join the programme's points, and its cells are cut where the test changes its mind.
"""

from dataclasses import replace

import numpy as np

from ...core.player import Response
from ...core.types import Side
from ...numerics.arrays import Floats
from ...problem.cells.worst_case import only
from ...problem.hypotheses.neyman_pearson import Critical, NeymanPearson
from ...problem.hypotheses.players import OversizedError
from ...problem.hypotheses.problem import Hypotheses
from ...problem.losses.loss import Prior
from ...problem.steps import Steps
from ..cells.plain import pruned, unmixed
from ..run import Run, prove
from ..thinning import merged_prior, without_dust
from .offers import Reserve, conclude, offer
from .programme import Programme

_GOAL = (
    0.4  # of ε: how far above the lower bound the goal is. About half of it is room for the size
)
_SPARE = 0.07  # of ε: the least room that a test must leave, in the programme's units
_LINE, _PLANE = 0.002, 0.15  # of ε: what cells may lose, with one datum and with more
_PATIENCE = 10  # rounds without a narrower gap
_DUST = 1e-5  # of a prior's weight
_MOST_THINNED, _MOST_NEW = 64, 32  # atoms; and points in a round


def exchange(run: Run, hypotheses: Hypotheses) -> None:
    """Find the most powerful test."""
    search, least, waited = _Search(run, hypotheses), np.inf, 0
    run.ask(Side.STATISTICIAN, only(hypotheses.blind()))
    search.ask()
    reserve = Reserve(run, hypotheses)
    while waited <= _PATIENCE and run.proceed():
        reserve.renew()
        if not run.ready and not search.advance():
            least, waited = (search.gap, 0) if search.gap < 0.9 * least else (least, waited + 1)
            continue
        search.thin()
        search.ask()
        waited += 1
        try:
            if not run.ready:
                search.cells /= 2
            elif (answer := prove(run).get(Side.STATISTICIAN)) and not run.closed:
                search.learn(answer)
        except OversizedError as found:
            search.refuted = True
            search.add(0, hypotheses.null.problem.points([found.theta]))
            run.ledger.incumbent.pop(Side.STATISTICIAN)
            run.ask(Side.STATISTICIAN, only(hypotheses.blind()))
    if not run.closed:
        search.ask()
        conclude(run, hypotheses)


class _Search:
    """The points of each hypothesis, the cells, and the last prior with its Neyman-Pearson test."""

    _parts: list[Prior]
    _best: Critical

    def __init__(self, run: Run, hypotheses: Hypotheses) -> None:
        self._run, self._hypotheses = run, hypotheses
        self._effort = replace(run.referee.effort, prove=False)
        null, alternative = hypotheses.sides
        for side in hypotheses.sides:
            side.problem.prepare(self._effort)
        self._points = [null.problem.coarse_grid, alternative.problem.coarse_grid]
        if alternative.weights is not None:
            self._points[1] = alternative.problem.grid
        for own, other in ((0, 1), (1, 0))[: 1 + (alternative.weights is None)]:  # shared points
            labels = map(hypotheses.sides[other].problem.label, self._points[other])
            self.add(own, [x for x in map(hypotheses.sides[own].place, labels) if x is not None])
        parts = [Prior(x, np.full(len(x), 1 / len(x))) for x in self._points]
        if run.start:
            parts = list(hypotheses.split(run.start[Side.NATURE]))
            self.add(0, parts[0].points)
        if alternative.weights is None:
            self.add(1, parts[1].points)
        else:
            parts[1] = Prior(alternative.problem.grid, alternative.weights)
        self.refuted = False  # by a proof, which found a peak that the search did not
        self._edges, self.gap = hypotheses.lattice, 0.1
        self.cells = (_LINE if len(self._edges) == 1 else _PLANE) * run.aim
        self._adopt(parts)

    def add(self, side: int, points: Floats | list[Floats]) -> None:
        """Add points to those of the null (0) or of the alternative (1)."""
        self._points[side] = np.unique(np.vstack([self._points[side], *points]), axis=0)

    def learn(self, answer: Response) -> None:
        """Take in what the players found at full effort: values of θ, and finer cells."""
        self.refuted = True
        for index, own in enumerate([answer, *answer.others]):
            self.add(index, self._hypotheses.sides[index].problem.points([own.strategy]))
        self._adopt(self._parts)

    def ask(self) -> None:
        """Record the last prior. One from before may have been flattered by coarser cells."""
        self._run.ledger.incumbent.pop(Side.NATURE, None)
        prior = self._hypotheses.prior(self._parts)
        self._run.ask(Side.NATURE, prior, tolerance=max(self._run.aim, self.gap) / 20)

    def advance(self) -> bool:
        """Play a round, and tell whether its test is ready for a proof."""
        run, hypotheses, aim = self._run, self._hypotheses, self._run.aim
        weights, price = hypotheses.alternative.weights, max(self._best.value, 1.0)
        goal, tolerance = self._best.error + _GOAL * aim, max(self.gap / 300, aim / 50)
        pairs = zip(hypotheses.sides, self._points, strict=True)
        programme = Programme(
            [side.problem.data.masses(points, self._edges) for side, points in pairs],
            np.eye(len(self._points[1])) if weights is None else weights[None],
            hypotheses.level, goal, price,
        )  # fmt: skip
        guess = self._lemma.masses(self._edges) * [self._best.value, 1]
        tables, shares = programme.solve(guess, tolerance)
        parts = [
            self._part(points, own, tolerance / price)
            for points, own in zip(self._points, np.split(shares, [programme.size]), strict=True)
        ]
        if weights is not None:
            parts[1] = self._parts[1]
        test = self._plain(hypotheses.test(self._edges, next(tables)), parts[0], price)
        size, error = (self._worst(i, test, parts[i], tolerance / (price, 1)[i]) for i in (0, 1))
        excess = max(price * (size - hypotheses.level), error - goal)
        coarse, self.gap = self._coarseness > self.cells, max(excess + _GOAL * aim, aim / 10)
        self._adopt(parts)
        if self._best.error >= 1 - hypotheses.level - _GOAL * aim and not coarse:
            run.ledger.incumbent.pop(Side.STATISTICIAN)  # the data are of no use
            run.ask(Side.STATISTICIAN, only(hypotheses.blind()))
            return True
        done = excess <= -_SPARE * aim and error - self._best.error <= 0.5 * aim and not coarse
        if done:  # though one that was scaled down may be a little better
            run.ledger.incumbent.pop(Side.STATISTICIAN)
        self.gap = max(self.gap, abs(error - self._best.error))
        offer(run, hypotheses, test, 0.0 if done else size, error)
        return done

    def thin(self) -> None:
        """Join neighbouring atoms, which stand on either side of one peak."""
        lower_bound = self._best.error - self._run.aim / 20
        for index, side in enumerate(self._hypotheses.sides):
            whole, domain = self._parts[index], side.problem.domain
            if domain is None or len(whole.points) > _MOST_THINNED:
                continue
            weights = without_dust(whole.weights, _DUST)  # which would pull an atom off an end
            parts = list(self._parts)
            parts[index] = Prior(whole.points[weights > 0], weights[weights > 0])
            if self._between(parts).on(self._edges).error >= lower_bound:
                self._parts, whole = parts, parts[index]
            widths, low, high = np.ptp(side.problem.grid, axis=0), 0, len(whole.points)
            while high - low > 1:
                middle, parts = (low + high) // 2, list(self._parts)
                points, weights = merged_prior(
                    whole.points, whole.weights, middle, np.where(widths > 0, widths, 1)
                )
                parts[index] = Prior(domain.inside(points), weights)
                if self._between(parts).on(self._edges).error >= lower_bound:
                    self._parts, high = parts, middle
                else:
                    low = middle

    def _adopt(self, parts: list[Prior]) -> None:
        self._parts, self._lemma = parts, self._between(parts)
        self._coarseness = self.cells * max(self.gap / self._run.aim / 4, 1)
        self._edges, self._best = self._lemma.refined(self._edges, self._coarseness)

    def _between(self, parts: list[Prior]) -> NeymanPearson:
        pooled = self._hypotheses.pooled([part.points for part in parts], own=False)
        return NeymanPearson(pooled, parts, self._hypotheses.level)

    @staticmethod
    def _part(points: Floats, weights: Floats, dust: float) -> Prior:
        weights = without_dust((weights + 1e-300) / (weights + 1e-300).sum(), min(4 * dust, 1e-3))
        return Prior(points[: len(weights)][weights > 0], weights[weights > 0])

    def _plain(self, test: Steps, null: Prior, price: float) -> Steps:
        """Drop needless pieces; on a line, trade a cell that randomises for a threshold in it."""
        hypotheses, data = self._hypotheses, self._hypotheses.data

        def errors(own: Steps) -> Floats:
            pairs = zip(hypotheses.sides, self._points, strict=True)
            return np.multiply([side.overall(own, points) for side, points in pairs], (price, 1))

        def good(own: Steps) -> bool:
            return bool((errors(own) <= limits).all())

        limits = errors(test) + max(self.gap, self._run.aim) / 20
        if data.counts == (False,):
            masses = null.weights @ data.masses(null.points, test.edges)[0]
            sure = hypotheses.null.problem.rule(*unmixed(test, masses))
            test = sure if good(sure) else test
        pooled = hypotheses.pooled(self._points, own=False)
        return pruned(test, pooled.data, pooled.grid, good)

    def _worst(self, index: int, test: Steps, part: Prior, tolerance: float) -> float:
        """Return a test's error under one hypothesis, and take in the peaks that are new."""
        side = self._hypotheses.sides[index]
        known = side.overall(test, self._points[index])
        if side.weights is not None:
            return known
        domain = side.problem.domain
        climbs = self.refuted or (domain is not None and domain.rank > 1)
        atoms = part.points[np.argsort(-part.weights)[: _MOST_NEW * climbs]]
        found = side.peaks(test, atoms, replace(self._effort, tolerance=tolerance))
        heights, widths = side.problem.risks(test, found), np.ptp(side.problem.grid, axis=0)
        order = np.argsort(-heights)
        new = found[order[heights[order] > known + tolerance / 4]]
        self.add(index, _apart(new, self._points[index], np.where(widths > 0, widths, 1)))
        return float(max(known, heights.max()))


def _apart(new: Floats, old: Floats, unit: Floats) -> Floats:
    """Of points that climbed to one peak, keep the first."""
    between, moves = (np.abs((new[:, None] - x) / unit).max(axis=2) for x in (new, old))
    reach = moves.min(axis=1, initial=1e-2, keepdims=True) / 4
    return new[~np.tril(between <= reach, -1).any(axis=1)][:_MOST_NEW]
