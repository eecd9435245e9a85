"""A run on a table: where the matrix solvers hand in their weights."""

import numpy as np

from ...core.game import BaseGame
from ...core.mixture import unchecked
from ...core.table import Table
from ...core.types import Side
from ...numerics.arrays import Floats, Indices
from ...oracles.matrix import MatrixPlayer
from ..run import Run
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
            self.offer(side, mixture.weights)

    def size(self, side: Side) -> int:
        """Return the number of a side's strategies."""
        return len(self.table.labels(side))

    def offer(self, side: Side, weights: Floats, among: Indices | None = None) -> Floats:
        """Record weights, on all strategies or `among` some. Return their loss to each opponent."""
        if among is not None:
            weights, few = np.zeros(self.size(side)), weights
            weights[among] = few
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
            self.offer(side, np.full(self.size(side), 1 / self.size(side)))
        return self.run.ledger.incumbent[side].mixture.weights, self._losses[side]

    def thin_prior(self) -> None:
        """Leave the prior no more atoms than there are rules."""
        weights = self.run.ledger.certified[Side.NATURE].mixture.weights
        atoms = np.flatnonzero(weights)
        if len(atoms) > self.size(Side.STATISTICIAN):
            gains = self.table.block(np.arange(self.size(Side.STATISTICIAN)), atoms).T
            fewer = fewer_atoms(weights[atoms], gains)
            self.run.ledger.forget(Side.NATURE)
            self.offer(Side.NATURE, fewer, atoms)
