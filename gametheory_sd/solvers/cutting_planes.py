"""Stabilised cutting planes, for a game in which one player's strategies are listed."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..core.mixture import normalised
from ..numerics.arrays import Floats
from .answers import Answers
from .lp.interior_point import interior_point
from .lp.restricted_game import RestrictedGame
from .run import Run, prove

_STABILITY = 0.8  # the weight of the best point so far in the next query
_IDLE_LIMIT = 25  # iterations after which a cut without weight is dropped
_WARM_LIMIT = 150  # new cuts and strategies, past which the simplex method is the slower


def cutting_planes(run: Run, answers: Answers | None = None) -> None:
    """Begin with equal weights, or with the run's start."""
    answers = Answers(run, run.mixer()) if answers is None else answers
    descend(answers, answers.opening(), 200 + 10 * answers.size, partial(_simplify, answers))


def descend(answers: Answers, query: Floats, patience: int, tidy: Callable[[Floats], None]) -> None:
    """Keep the oracle's answers, and solve the game restricted to them (Kelley's method).

    The restricted game's solution jumps about, so we query between it and the best point so far
    (the in-out rule of Ben-Ameur and Neto, 2007). When an answer fails to cut that solution off,
    the next query moves towards it. We give up after `patience` iterations with no narrower gap.
    Before a proof, `tidy` gets that solution, and may trade the best point for a plainer one.
    """
    run, programme = answers.run, _Programme(answers)
    vertex, stability = None, _STABILITY
    least, waited = np.inf, 0
    while run.proceed():
        fresh = answers.ask(query)
        moved = vertex is None or answers.worst(vertex) > programme.value + run.aim / 100
        if moved:
            vertex, stability = programme.solve(), _STABILITY
        else:
            stability = 0.0
        assert vertex is not None
        if run.ready or run.closed:
            tidy(vertex)
        if run.ready or not (moved or fresh or query is not vertex):
            proofs = prove(run)
            if answers.side in proofs and answers.add(proofs[answers.side]):
                vertex = programme.solve()
            elif not proofs:
                return
        gap = run.ledger.searched_gap
        least, waited = (gap, 0) if gap < 0.999 * least else (least, waited + 1)
        if waited > patience:
            return
        between = stability * answers.best + (1 - stability) * vertex
        query = normalised(between) if stability else vertex


def _simplify(answers: Answers, vertex: Floats) -> None:
    """Trade the best point for one on fewer strategies, if that does well enough too.

    Each query leaves some weight in the next, so the best point uses every strategy. A rule with
    few is easier to read, and can be far cheaper to prove.
    """
    weights, enough = answers.best, answers.run.enough(answers.side)
    for fewer in (vertex, weights * (vertex > 0), weights - weights.min()):
        if not 0 < np.count_nonzero(fewer) < np.count_nonzero(weights):
            continue
        if answers.worst(trial := normalised(fewer)) <= enough and answers.propose(trial):
            return


class _Programme:
    """The game restricted to the answers so far, with its `value`."""

    def __init__(self, answers: Answers) -> None:
        self._answers, self._run = answers, answers.run
        self._game: RestrictedGame | None = None
        self._idle = np.empty(0, dtype=int)
        self.value = self._pruned_at = -np.inf

    def solve(self) -> Floats:
        """Record the oracle's mixture, which is the duals, and return the mixer's."""
        answers, new = self._answers, self._answers.cuts[len(self._idle) :].copy()
        if min(new.shape) > _WARM_LIMIT:
            return self._solve_afresh()
        if self._game is None:
            self._game = RestrictedGame(new)
        elif len(new):
            self._game.add_cuts(new)
        weights, duals = self._game.solve(self._run.aim / 100)
        self._idle = np.where(answers.record(duals) > 0, 0, np.pad(self._idle, (0, len(new))) + 1)
        self.value = answers.worst(weights)
        self._prune(self._game, answers.offset + answers.cuts @ weights)
        return weights

    def _solve_afresh(self) -> Floats:
        answers, run = self._answers, self._run
        tolerance = max(run.aim, min(run.ledger.searched_gap, run.target.scale / 100)) / 30
        start = (
            (answers.best, answers.best_shares())
            if answers.side.other in run.ledger.incumbent
            else None
        )
        *_, (weights, duals) = interior_point(answers.cuts.T, tolerance, start)
        answers.record(duals)
        self.value = answers.worst(weights)
        return weights

    def _prune(self, game: RestrictedGame, losses: Floats) -> None:
        """Drop slack cuts that were long idle, but only after progress, so that we cannot cycle."""
        stale = (self._idle > _IDLE_LIMIT) & (losses < self.value - self._run.aim)
        progress = self.value > self._pruned_at + self._run.aim / 100
        if progress and stale.sum() >= max(10, len(stale) // 4):
            self._pruned_at, self._idle = self.value, self._idle[~stale]
            game.drop_cuts(np.flatnonzero(stale))
            self._answers.keep(~stale)
