"""A run on a table: where the matrix solvers hand in their weights.

They decide when to change method by rough seconds that come from sizes and not from a clock, so
that a game is always solved the same way. Only the ratios matter, and only to speed.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...core.certificate import Bound, Guarantee
from ...core.game import BaseGame
from ...core.mixture import unchecked
from ...core.result import Result, Status
from ...core.table import Table
from ...core.types import Side
from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...numerics.rounding import add_up
from ...oracles.matrix import LazyTable, MatrixPlayer
from ..lp.interior_point import band, has_sparse_product
from ..run import Run
from ..run.ledger import Entry
from ..thinning import fewer_atoms


def table_game(table: Table) -> BaseGame:
    """Return the plain game of a table, for a solver's own use."""
    rules, thetas = (
        MatrixPlayer(s, table.labels(s), table.labels(s.other), lambda _: table) for s in Side
    )
    game = BaseGame(rules, thetas)
    game.tabulate = lambda _: table
    return game


class TableRun:
    """Certifies weights on the user's own table, and keeps the losses of the best ones."""

    def __init__(self, run: Run) -> None:
        assert run.game.tabulate is not None
        self.run = run
        self.table: Table = run.game.tabulate(run.referee.effort)
        self._losses: dict[Side, Floats] = {}
        for side, mixture in run.start.items():
            self.record(side, mixture.weights)

    @cached_property
    def bandwidth(self) -> int | None:
        """That of the interior-point method's equations on the whole table, if they are banded."""
        return band(self._shorter_side)[1] if self.sparse_product else None

    @cached_property
    def sparse_product(self) -> bool:
        """Whether those equations are formed by a sparse product."""
        return has_sparse_product(self._shorter_side)

    @property
    def _shorter_side(self) -> Any:
        return self.table.rows(min(Side, key=self.size))

    def size(self, side: Side) -> int:
        """Return the number of a side's strategies."""
        return len(self.table.labels(side))

    def in_full(self, side: Side, weights: Floats, among: Sequence[int] | Indices) -> Floats:
        """Spread weights on some of a side's strategies over all of them."""
        return np.bincount(among, weights, self.size(side)).astype(float)

    def record(self, side: Side, weights: Floats) -> Floats:
        """Record weights. Return their loss to each opponent."""
        losses, most = self.table.losses(side, weights, self.run.aim)
        mixture = unchecked(self.table.labels(side), weights)
        self.run.referee.calls += 1
        risks = self.table.risks_of(side.other, best := int(losses.argmax()))
        self.run.referee.record(side, mixture, float(losses[best]), most, risks)
        if side not in self._losses or self.run.ledger.incumbent[side].mixture is mixture:
            self._losses[side] = losses
        return losses

    def best(self, side: Side) -> tuple[Floats, Floats]:
        """Return a side's best weights so far, and their loss to each opponent."""
        if side not in self._losses:
            self.record(side, np.full(self.size(side), 1 / self.size(side)))
        return self.run.ledger.incumbent[side].mixture.weights, self._losses[side]

    def record_pair(self, weights: Iterable[Floats]) -> dict[Side, Floats]:
        """Record a rule and a prior. Return, by side, their loss to each opponent."""
        return {side: self.record(side, own) for side, own in zip(Side, weights, strict=True)}

    def thin_prior(self) -> None:
        """Leave the prior no more atoms than there are rules."""
        weights = self.run.ledger.certified[Side.NATURE].mixture.weights
        atoms = np.flatnonzero(weights)
        if len(atoms) > self.size(Side.STATISTICIAN):
            gains = self.table.block(np.arange(self.size(Side.STATISTICIAN)), atoms).T
            fewer = fewer_atoms(weights[atoms], gains)
            self.run.ledger.forget(Side.NATURE)
            self.record(Side.NATURE, self.in_full(Side.NATURE, fewer, atoms))


def on_known_columns(run: Run, table: LazyTable, solve: Callable[..., Result]) -> None:
    """Solve a table that there was no time to fill in, on the values of θ so far.

    Its prior is one of the whole game, so the lower bound stands. The upper bound is searched.
    """
    game, (part, places) = run.game, table.part()
    game.check_range(extremes := np.array([part.low, part.high]), "some theta")
    run.target.observe(extremes)
    found = solve(table_game(part), run.options.epsilon, time_limit=clock.GRACE / 2, progress=False)
    rules, thetas, bounds = game.statistician.strategies, game.nature.strategies, found.certificate
    assert rules is not None and thetas is not None
    tried = f"a search of {len(places):,} of the {len(thetas):,} values of theta"
    upper = Bound(add_up(bounds.upper, game.risk_error), Guarantee.SEARCHED, tried)
    lower = Bound(add_up(-bounds.lower, game.risk_error), Guarantee.PROVED, bounds.lower_basis)
    prior = np.bincount(places, found.prior.weights, len(thetas)).astype(float)
    run.ledger.record(
        Side.STATISTICIAN,
        Entry(unchecked(rules, found.rule.weights), bounds.upper, upper, final=False),
    )
    run.ledger.record(Side.NATURE, Entry(unchecked(thetas, prior), -bounds.lower, lower))
    run.budget.iterations, run.budget.status = found.iterations, Status.TIME_LIMIT


def top(values: Floats, count: int) -> Indices:
    """Return the places of the `count` largest values, or of all if there are no more."""
    if count >= len(values):
        return np.arange(len(values))
    return np.argpartition(-values, count)[:count]


def product_seconds(matrix: Any) -> float:
    """Estimate a first-order step: two products in single precision, and twenty vector passes."""
    rows, columns = matrix.shape
    products = 1.5e-9 * matrix.nnz if hasattr(matrix, "nnz") else 1.2e-10 * rows * columns
    return 2.5e-5 + products + 1e-8 * (rows + columns)
