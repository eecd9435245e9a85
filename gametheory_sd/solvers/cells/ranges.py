"""The game on cells with an interval of actions.

Each cell has a few candidates: what the last rule did there, steps to either side of that, and the
last prior's Bayes action. The steps shrink with the tolerance. The programme mixes the candidates,
and wherever the loss is convex their mean does better still.
"""

from collections.abc import Callable

import numpy as np

from ...bounds.data.lower_bound import joint
from ...numerics.arrays import Floats, midpoint
from ...problem import steps
from ...problem.cells.experiment import DataProblem
from ...problem.losses.loss import Prior, totals
from ...problem.losses.ranges import Range, pure
from ...problem.steps import Steps
from ..exchange.programme import solve_programme
from .hats import Hats
from .restricted import Programmes

_STEPS = np.array([-4.0, -1, 1, 4])
_FIRST_ACTIONS = 9
_FINER = 3.0  # cells beside hats, since the teeth of a cell are higher than what it loses
_MOST_PEAKS = 8  # in a round, beside hats
_MOST_KEPT = 4  # actions of a cell that randomises


class RangeProgrammes(Programmes):
    """The cells are laid anew in each round, since a proof's cost grows with their number."""

    def __init__(self, problem: DataProblem, start: Prior | None) -> None:
        super().__init__(problem, start)
        assert isinstance(problem.loss, Range)
        self._loss = problem.loss
        self._rule: Steps | None = None
        self._hats: Hats | None = None
        self._teeth = np.inf

    def solve(self, tolerance: float, coarseness: float) -> tuple[Steps, Prior]:
        """Once there are many atoms, put hats in the place of all but the ends."""
        problem, last = self.problem, self._prior
        if self._hats is None:
            if (hats := Hats.of(problem, len(last.points), coarseness)) is None:
                return super().solve(tolerance, coarseness)
            self._hats, self._points, self.finer = hats, problem.coarse_grid[[0, -1]], _FINER
        points, shares = self._hats.beside(self._points, coarseness)
        rule, weights = self.programme(points, self.blended(last), tolerance, coarseness, shares)
        risks = shares @ problem.risks(rule, points)
        weights = self._undusted(weights, risks, points, tolerance) @ shares
        self._prior = Prior(points[weights > 0], weights[weights > 0])
        if 2 * coarseness > 0.8 * self._teeth:  # the last round left too much
            self.finer *= 1.5
        self._level, self._teeth, self.full = float(risks.max()), 2 * coarseness, self._hats.full
        return rule, self._prior

    def challenge(self, rule: Steps, found: Floats) -> float:
        """Beside hats, only a peak that stands above the teeth gets an atom."""
        if self._hats is None:
            return super().challenge(rule, found)
        teeth = np.unique(self._prior.points, axis=0)
        found = np.vstack([found, teeth, midpoint(teeth[:-1], teeth[1:])])
        heights = self.problem.risks(rule, found)
        order = np.argsort(-heights, kind="stable")
        high = order[heights[order] > self._level + self._teeth]
        new = self._apart(found[high[: 8 * _MOST_PEAKS]])
        self._points = np.vstack([self._points, new[:_MOST_PEAKS]])
        return max(float(heights.max()), self._level)

    def thinned(self, rule: Steps, loss: float) -> Prior:
        """A lower bound needs far fewer atoms than a level risk does, and costs their square."""
        if self._hats is None:
            return super().thinned(rule, loss)
        lower_bound = self._bayes_risk(self._prior, loss) - 3 * loss
        priors = (self._hats.pooled(self._prior, self._points, size) for size in (6, 4, 3, 2))
        return next((x for x in priors if self._bayes_risk(x, loss) >= lower_bound), self._prior)

    def programme(
        self, points: Floats, last: Prior, tolerance: float, coarseness: float,
        shares: Floats | None = None,
    ) -> tuple[Steps, Floats]:  # fmt: skip
        """Solve the finite experiment whose outcomes are the cells, each with its candidates.

        If there are `shares`, nature's strategies are their rows: priors on the points.
        """
        problem, loss = self.problem, self._loss
        edges, bayes = problem.bayes(last, coarseness)
        if len(problem.seed_points):  # then the prior is silent on most of the data
            chances = totals(problem.data.masses(last.points, edges), last.weights[:, None])
            bayes = np.where(chances[..., None] > 1e-200, bayes, problem.diffuse.on(edges))
        actions = self._candidates(edges, bayes[..., 0, 0].ravel(), last, tolerance)
        masses, loss_inputs = (
            np.hstack(list(joint(problem.data.masses(points, edges)))),
            loss.loss_inputs.rows(points),
        )
        each, masses = masses, masses if shares is None else shares @ masses

        def values(actions: Floats) -> Floats:
            if shares is None:
                return loss.values(loss_inputs, actions)
            return shares @ (each * loss.values(loss_inputs, actions)) / np.maximum(masses, 1e-300)

        losses = np.stack([values(row) for row in actions], axis=1)
        least = losses.min(axis=1)
        offsets, tilt = (masses * least).sum(axis=1), np.zeros(actions.T.shape)
        if self.lean is not None:
            costs = self._costs(edges, self.lean)(actions)
            tilt = (costs - costs.min(axis=0)).T
        chances, weights = solve_programme(
            masses, losses - least[:, None], offsets, tilt, tolerance / 2
        )
        # The programme does not resolve rare cells. There, take the Bayes action if it is harmless.
        harms = (masses * (losses[:, -1] - np.einsum("kac,ca->kc", losses, chances))).max(axis=0)
        rarities = masses.max(axis=0) * np.ptp(losses, axis=1).max(axis=0)
        rare = np.argsort(rarities)
        chances[rare[harms[rare].clip(0).cumsum() <= tolerance / 4]] = np.eye(len(actions))[-1]
        mixed = masses * np.einsum("kac,ca->kc", losses, chances)
        means = (actions.T * chances).sum(axis=1).clip(*loss.ends)
        extra = masses * values(means) - mixed
        table, limit = pure(means), mixed.sum(axis=1).max() + tolerance
        if (mixed + extra).sum(axis=1).max() > limit:
            full = _mixed(actions.T, chances, means, extra.max(axis=0), tolerance)
            table = _paired(full, loss.ends)
            paired = sum(values(action) * chance for action, chance in table.transpose(1, 2, 0))
            if (masses * paired).sum(axis=1).max() > limit:
                table = full
        self._rule = problem.rule(edges, table.reshape(*steps.shape(edges), -1, 2))
        return self._rule, weights

    def _candidates(
        self, edges: steps.Edges, bayes: Floats, last: Prior, tolerance: float
    ) -> Floats:
        """Return an array (candidates, cells), with the Bayes actions last."""
        loss = self._loss
        if self._rule is None:
            spread = np.linspace(*loss.ends, _FIRST_ACTIONS)[:, None].repeat(len(bayes), axis=1)
            return np.vstack([spread, bayes]).clip(*loss.ends)
        table = self._rule.on(edges).reshape(len(bayes), -1, 2)
        order = np.argsort(-table[..., 1], axis=1)[:, :_MOST_KEPT]
        kept = np.take_along_axis(table[..., 0], order, axis=1).T
        costs = self._costs(edges, last)
        shares = totals(self.problem.data.masses(last.points, edges), last.weights[:, None]).ravel()
        # Shorten each cell's step until the cost bends across it by the cell's share of a budget.
        step = np.full(len(bayes), (loss.ends[1] - loss.ends[0]) / 16)
        budget = 16 * tolerance * shares + 1e-300
        for _ in range(2):
            centre = kept[0].clip(loss.ends[0] + step, loss.ends[1] - step)
            bend = costs(centre - step) + costs(centre + step) - 2 * costs(centre)
            step = step * np.sqrt(budget / np.maximum(bend, budget))
        return np.vstack([kept, kept[0] + step * _STEPS[:, None], bayes]).clip(*loss.ends)

    def _costs(self, edges: steps.Edges, prior: Prior) -> Callable[[Floats], Floats]:
        """Return the map from actions (..., cells) to their costs under a prior."""
        loss, masses = (
            self._loss,
            np.hstack(list(joint(self.problem.data.masses(prior.points, edges)))),
        )
        masses, loss_inputs = masses * prior.weights[:, None], loss.loss_inputs.rows(prior.points)
        return lambda a: np.einsum(
            "kc,k...c->...c", masses, loss.values(loss_inputs, a.clip(*loss.ends))
        )


def _mixed(
    actions: Floats, chances: Floats, means: Floats, extra: Floats, tolerance: float
) -> Floats:
    """Return a table that randomises in those cells where the mean would add `extra` to a risk."""
    order = np.argsort(extra)
    harmless = order[extra[order].clip(0).cumsum() <= tolerance / 2]
    chances = np.where(chances < 1e-9, 0, chances)
    table = np.stack([actions, chances / chances.sum(axis=1, keepdims=True)], axis=-1)
    table[harmless, :, 0], table[harmless, :, 1] = (
        means[harmless, None],
        np.eye(actions.shape[1])[0],
    )
    return table


def _paired(table: Floats, ends: tuple[float, float]) -> Floats:
    """Join each cell's actions into two: the mean of those above its mean, and of the others."""
    actions, chances = table[..., 0], table[..., 1]
    above = actions > (actions * chances).sum(axis=1, keepdims=True)
    parts = np.stack([chances * ~above, chances * above], axis=1)
    shares = parts.sum(axis=2)
    means = (parts * actions[:, None]).sum(axis=2) / np.maximum(shares, 1e-300)
    return np.stack([means.clip(*ends), shares], axis=-1)
