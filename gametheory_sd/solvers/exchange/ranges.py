"""The restricted game for an interval of actions, with any loss: column generation.

Each cell has a few candidates: what the last rule did there, steps to either side of that, and the
last prior's Bayes action. The steps shrink with the tolerance. The programme mixes the candidates,
and wherever the loss is convex their mean does better still.
"""

import numpy as np

from ...bounds.data.listed import product, totals
from ...numerics.arrays import Floats
from ...problem import steps
from ...problem.losses.ranges import Range, pure
from ...problem.steps import Steps
from .atoms import Round
from .hats import HatAtoms
from .programme import solve_programme
from .rows import Rows

_STEPS = np.array([-4.0, -1, 1, 4])
_FIRST_ACTIONS = 9
_MOST_KEPT = 4  # actions of a cell that randomises


class RangeAtoms(HatAtoms):
    """The cells are laid anew in each round, since a proof's cost grows with their number."""

    _rule: Steps | None = None
    keeps_atoms = True

    def solve(self, rows: Rows, tolerance: float) -> Round:
        """Solve the finite experiment whose outcomes are the cells, each with its candidates."""
        assert self.bayes is not None
        experiment, (pooled, points) = self.experiment, rows.pooled
        (edges, bayes), ends = self.bayes.rule, self._loss.ends
        own, last = self.lagrangian.experiment, self.lagrangian.prior
        if len(experiment.seed_points):  # then the prior is silent on most of the data
            chances = totals(own.data.masses(last.points, edges), last.weights[:, None])
            bayes = np.where(chances[..., None] > 1e-200, bayes, experiment.diffuse.on(edges))
        actions = self._candidates(edges, bayes[..., 0, 0].ravel(), tolerance)
        masses, inputs = (
            product(pooled.data.masses(points, edges)),
            pooled.loss.loss_inputs.rows(points),
        )

        def terms(actions: Floats) -> Floats:
            """Return what each cell adds to each row's risk."""
            return rows.by_row(masses * pooled.loss.values(inputs, actions))

        losses = np.stack([terms(row) for row in actions], axis=1)
        least, tilt = losses.min(axis=1), np.zeros(actions.T.shape)
        chances, y, weights = solve_programme(
            rows, np.ones(least.shape), losses - least[:, None], least.sum(axis=1), tilt,
            tolerance / 2,
        )  # fmt: skip
        # The programme does not resolve rare cells. There, take the Bayes action if it is harmless.
        prices = rows.stacked([np.full((len(x.points), 1), x.price) for x in rows.blocks])
        harms = (prices * (losses[:, -1] - np.einsum("kac,ca->kc", losses, chances))).max(axis=0)
        rare = np.argsort((prices * np.ptp(losses, axis=1)).max(axis=0) * (harms > 0))
        chances[rare[harms[rare].clip(0).cumsum() <= tolerance / 4]] = np.eye(len(actions))[-1]
        mixed, means = np.einsum("kac,ca->kc", losses, chances), (actions.T * chances).sum(axis=1)

        def objective(terms: Floats) -> float:
            return rows.objective(terms.sum(axis=1), y, weights)

        table, limit = pure(means := means.clip(*ends)), objective(mixed) + tolerance / 2
        if objective(found := terms(means)) > limit:
            full = _mixed(
                actions.T, chances, means, (prices * (found - mixed)).max(axis=0), tolerance
            )
            for table in (_paired(full, ends), full):
                found = np.sum([terms(a) * chance for a, chance in table.transpose(1, 2, 0)], 0)
                if objective(found) <= limit:
                    break
        rule = experiment.rule(edges, table.reshape(*steps.shape(edges), -1, 2))
        if all(len(x.points) >= len(y) for x, y in zip(rows.blocks, self.points, strict=True)):
            self._rule = rule
        return Round(rows, rule, y, weights, found.sum(axis=1))

    @property
    def _loss(self) -> Range:
        assert isinstance(self.experiment.loss, Range)
        return self.experiment.loss

    def _candidates(self, edges: steps.Edges, bayes: Floats, tolerance: float) -> Floats:
        """Return an array (candidates, cells), with the Bayes actions last."""
        loss = self._loss
        if self._rule is None:
            spread = np.linspace(*loss.ends, _FIRST_ACTIONS)[:, None].repeat(len(bayes), axis=1)
            return np.vstack([spread, bayes]).clip(*loss.ends)
        table = self._rule.on(edges).reshape(len(bayes), -1, 2)
        order = np.argsort(-table[..., 1], axis=1)[:, :_MOST_KEPT]
        kept = np.take_along_axis(table[..., 0], order, axis=1).T
        pooled, (points, weights) = self.lagrangian.experiment, self.lagrangian.prior
        masses = product(pooled.data.masses(points, edges)) * weights[:, None]
        inputs = pooled.loss.loss_inputs.rows(points)

        def costs(actions: Floats) -> Floats:
            return (masses * pooled.loss.values(inputs, actions.clip(*loss.ends))).sum(axis=0)

        # Shorten each cell's step until the cost bends across it by the cell's share of a budget.
        step = np.full(len(bayes), (loss.ends[1] - loss.ends[0]) / 16)
        budget = 16 * tolerance / self.lagrangian.total * masses.sum(axis=0) + 1e-300
        for _ in range(2):
            centre = kept[0].clip(loss.ends[0] + step, loss.ends[1] - step)
            bend = costs(centre - step) + costs(centre + step) - 2 * costs(centre)
            step = step * np.sqrt(budget / np.maximum(bend, budget))
        safe = self.best.rules.strategies[0] if self._best else self._rule
        safe = loss.mean_decisions(safe.on(edges)).ravel()
        return np.vstack([kept, kept[0] + step * _STEPS[:, None], safe, bayes]).clip(*loss.ends)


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
