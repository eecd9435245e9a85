"""The restricted game for an interval of actions, with any loss: column generation.

Each cell has a few candidates: what the last rule did there, steps to either side of that, and the
last prior's Bayes action. The steps shrink with the tolerance. The programme mixes the candidates,
and wherever the loss is convex their mean does better still.
"""

from collections.abc import Callable

import numpy as np

from ...bounds.data.listed import product, totals
from ...numerics.arrays import Floats
from ...problem import steps
from ...problem.losses.ranges import Range, pure
from ...problem.space import Prior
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
        experiment, loss, (block,) = self.experiment, self._loss, rows.blocks
        (edges, bayes), last = self.bayes.rule, self.blended(self.priors[0])
        if len(experiment.seed_points):  # then the prior is silent on most of the data
            chances = totals(experiment.data.masses(last.points, edges), last.weights[:, None])
            bayes = np.where(chances[..., None] > 1e-200, bayes, experiment.diffuse.on(edges))
        actions = self._candidates(edges, bayes[..., 0, 0].ravel(), last, tolerance)
        each = product(experiment.data.masses(block.points, edges))
        masses, inputs = rows.stacked([each]), loss.loss_inputs.rows(block.points)

        def values(actions: Floats) -> Floats:
            if block.mixing is None:
                return rows.padded(loss.values(inputs, actions))
            return rows.stacked([each * loss.values(inputs, actions)]) / np.maximum(masses, 1e-300)

        losses = np.stack([values(row) for row in actions], axis=1)
        least = losses.min(axis=1)
        offsets, tilt = (masses * least).sum(axis=1), np.zeros(actions.T.shape)
        if self.preferred is not None:
            costs = self._costs(edges, self.preferred[1])(actions)
            tilt = (costs - costs.min(axis=0)).T
        chances, y, weights = solve_programme(
            rows, masses, losses - least[:, None], offsets, tilt, tolerance / 2
        )
        # The programme does not resolve rare cells. There, take the Bayes action if it is harmless.
        harms = (masses * (losses[:, -1] - np.einsum("kac,ca->kc", losses, chances))).max(axis=0)
        rare = np.argsort(masses.max(axis=0) * np.ptp(losses, axis=1).max(axis=0) * (harms > 0))
        chances[rare[harms[rare].clip(0).cumsum() <= tolerance / 4]] = np.eye(len(actions))[-1]
        mixed = masses * np.einsum("kac,ca->kc", losses, chances)
        means = (actions.T * chances).sum(axis=1).clip(*loss.ends)

        def objective(terms: Floats) -> float:
            return rows.objective(terms.sum(axis=1), y, weights)

        table, terms, limit = pure(means), masses * values(means), objective(mixed) + tolerance
        if objective(terms) > limit:
            full = _mixed(actions.T, chances, means, (terms - mixed).max(axis=0), tolerance)
            for table in (_paired(full, loss.ends), full):
                terms = masses * sum(values(a) * chance for a, chance in table.transpose(1, 2, 0))
                if objective(terms) <= limit:
                    break
        rule = experiment.rule(edges, table.reshape(*steps.shape(edges), -1, 2))
        if block.points is self.points[0] or block.mixing is not None:
            self._rule = rule
        return Round(rows, rule, y, weights, terms.sum(axis=1))

    @property
    def _loss(self) -> Range:
        assert isinstance(self.experiment.loss, Range)
        return self.experiment.loss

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
        costs, masses = self._costs(edges, last), self.experiment.data.masses(last.points, edges)
        # Shorten each cell's step until the cost bends across it by the cell's share of a budget.
        step = np.full(len(bayes), (loss.ends[1] - loss.ends[0]) / 16)
        budget = 16 * tolerance * totals(masses, last.weights[:, None]).ravel() + 1e-300
        for _ in range(2):
            centre = kept[0].clip(loss.ends[0] + step, loss.ends[1] - step)
            bend = costs(centre - step) + costs(centre + step) - 2 * costs(centre)
            step = step * np.sqrt(budget / np.maximum(bend, budget))
        safe = self.best.rules.strategies[0] if self._best else self._rule
        safe = loss.mean_decisions(safe.on(edges)).ravel()
        return np.vstack([kept, kept[0] + step * _STEPS[:, None], safe, bayes]).clip(*loss.ends)

    def _costs(self, edges: steps.Edges, prior: Prior) -> Callable[[Floats], Floats]:
        """Return the map from actions (..., cells) to their costs under a prior."""
        loss, masses = self._loss, product(self.experiment.data.masses(prior.points, edges))
        masses, inputs = masses * prior.weights[:, None], loss.loss_inputs.rows(prior.points)
        return lambda a: np.einsum(
            "kc,k...c->...c", masses, loss.values(inputs, a.clip(*loss.ends))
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
