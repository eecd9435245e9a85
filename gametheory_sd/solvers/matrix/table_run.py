"""A run on a table: where the matrix solvers hand in their weights.

They decide when to change method by rough seconds that come from sizes and not from a clock, so
that a game is always solved the same way. Only the ratios matter, and only to speed.
"""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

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


class Scored(NamedTuple):
    """One side's weights on its whole list, and their loss to each opponent."""

    weights: Floats
    losses: Floats


class TableRun:
    """Certifies weights on the user's own table."""

    def __init__(self, run: Run) -> None:
        assert run.game.tabulate is not None
        self.run, self.table = run, run.game.tabulate(run.referee.effort)
        self._shorter_side = self.table.rows(min(Side, key=self.size))

    @cached_property
    def sparse_product(self) -> bool:
        """Whether the interior-point method forms its equations by a sparse product."""
        return has_sparse_product(self._shorter_side)

    @cached_property
    def bandwidth(self) -> int | None:
        """That of those equations on the whole table, if they are banded."""
        return band(self._shorter_side)[1] if self.sparse_product else None

    def size(self, side: Side) -> int:
        return len(self.table.labels(side))

    def record(self, side: Side, weights: Floats, among: Indices | None = None) -> Scored:
        """Record weights on all of a side's strategies, or on those `among`."""
        if among is not None:
            weights = np.bincount(among, weights, self.size(side)).astype(float)
        entry, losses = self.run.referee.on_table(self.table, side, weights)
        self.run.ledger.record(side, entry)
        return Scored(weights, losses)

    def record_pair(self, weights: Iterable[Floats], among: Any = (None, None)) -> list[Scored]:
        return list(map(self.record, Side, weights, among))

    def best(self) -> list[Scored]:
        """Return the best rule and prior so far; equal weights if there are none."""
        weights = {side: np.full(self.size(side), 1 / self.size(side)) for side in Side}
        weights |= {side: held.mixture.weights for side, held in self.run.ledger.incumbent.items()}
        return self.record_pair(weights.values())

    def thin_prior(self) -> None:
        """Leave the prior no more atoms than there are rules."""
        run, table, side = self.run, self.table, Side.NATURE
        weights = run.ledger.certified[side].mixture.weights
        if len(atoms := np.flatnonzero(weights)) > table.shape[0]:
            weights, gains = weights.copy(), table.block(np.arange(table.shape[0]), atoms).T
            weights[atoms] = fewer_atoms(weights[atoms], gains)
            run.ledger.replace(side, run.referee.on_table(table, side, weights)[0])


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
