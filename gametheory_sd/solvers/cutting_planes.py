"""Stabilised cutting planes, for a game in which one player's strategies are listed."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..core.mixture import Mixture, normalised, unchecked
from ..core.player import Response
from ..core.types import Side
from ..errors import InputError
from ..numerics.arrays import Floats
from .lp.restricted_game import RestrictedGame
from .run import Run, prove
from .thinning import fewer_atoms

_PULL = 0.8  # the weight of the best point so far in the next query
_IDLE_LIMIT = 25  # iterations after which a cut without weight is dropped
_PATIENCE = 200  # iterations without a narrower gap, beyond ten for each listed strategy


def cutting_planes(run: Run) -> None:
    """Keep the oracle's answers, and solve the game restricted to them (Kelley's method).

    The restricted game's solution jumps about, so we query between it and the best point so far
    (the in-out rule of Ben-Ameur and Neto, 2007). When an answer fails to cut that solution off,
    the next query moves towards it. The restricted game's duals are the oracle's mixture.
    """
    side = run.mixer()
    labels = run.game.player(side).strategies
    assert labels is not None
    if run.game.player(side.other).stochastic:
        raise InputError("cutting planes need exact risks; use method='hedge' or 'auto'")
    pool = _Pool(run, side)
    if run.start:
        pool.resume(run.start[side.other], run.start[side])
    query = run.start[side].weights if run.start else np.full(len(labels), 1 / len(labels))
    vertex, pull = None, _PULL
    least, waited = np.inf, 0
    while run.proceed():
        mixture = unchecked(labels, query)
        fresh = pool.add(run.ask(side, mixture, known=pool.worst(query)), mixture)
        moved = vertex is None or pool.worst(vertex) > pool.value + run.aim / 100
        if moved:
            vertex, pull = pool.solve(), _PULL
        else:
            pull = 0.0
        assert vertex is not None
        if run.ready or run.closed:
            _simplify(run, side, pool, vertex)
        if run.ready or not (moved or fresh or query is not vertex):
            proofs = prove(run)
            if side in proofs and pool.add(proofs[side], mixture):
                vertex = pool.solve()
            elif not proofs:
                return
        gap = run.ledger.searched_gap
        least, waited = (gap, 0) if gap < 0.999 * least else (least, waited + 1)
        if waited > _PATIENCE + 10 * len(labels):
            return
        centre = run.ledger.incumbent[side].mixture.weights
        query = normalised(pull * centre + (1 - pull) * vertex) if pull else vertex


def _simplify(run: Run, side: Side, pool: "_Pool", vertex: Floats) -> None:
    """Trade the best point for one on fewer strategies, if that does well enough too.

    Each query leaves some weight in the next, so the best point uses every strategy. A rule with
    few is easier to read, and can be far cheaper to prove.
    """
    held = run.ledger.incumbent[side]
    weights, ledger = held.mixture.weights, run.ledger
    enough = (run.aim if held.final else run.target.search_aim) - ledger.attained(side.other)
    for fewer in (vertex, weights * (vertex > 0), weights - weights.min()):
        if not 0 < np.count_nonzero(fewer) < np.count_nonzero(weights):
            continue
        trial = unchecked(held.mixture.strategies, normalised(fewer))
        if (known := pool.worst(trial.weights)) > enough:
            continue
        entry, response = run.referee.examine(side, trial, known=known)
        pool.add(response, trial)
        if run.prefer(side, entry, run.target.epsilon if run.closed else run.target.search_aim):
            return


class _Pool:
    """The oracle's answers as cuts, and the restricted game on them."""

    def __init__(self, run: Run, side: Side) -> None:
        self._run, self._side = run, side
        self._game: RestrictedGame | None = None
        self._strategies: list[Any] = []
        self._idle = np.empty(0, dtype=int)
        self._prints: list[bytes] = []
        self._pruned_at = -np.inf
        self.value = -np.inf

    def worst(self, weights: Floats) -> float:
        """Return the most that the cuts make a mixture lose."""
        return -np.inf if self._game is None else float((self._game.cuts @ weights).max())

    def resume(self, answers: Mixture, asked: Mixture) -> None:
        """Begin with the atoms of an earlier solution, whose risks are computed anew."""
        atoms = [Response(strategy) for strategy in answers.support().strategies]
        self._extend(atoms, asked)

    def add(self, response: Response, asked: Mixture) -> bool:
        """Add a response's cuts, and tell whether any is new."""
        return self._extend((response, *response.others), asked)

    def solve(self) -> Floats:
        """Solve the restricted game, record the oracle's mixture, and return the mixer's."""
        assert self._game is not None
        weights, duals = self._game.solve(self._run.aim / 100)
        cuts, sign = self._game.cuts, self._side.sign
        duals = fewer_atoms(duals, cuts)
        used = np.flatnonzero(duals)
        answers = unchecked(tuple(self._strategies[i] for i in used), duals[used])
        self._run.referee.tally(self._side.other, answers, sign * cuts[used])
        self.value = self.worst(weights)
        self._idle = np.where(duals > 0, 0, self._idle + 1)
        self._prune(cuts @ weights)
        return weights

    def _extend(self, answers: Iterable[Response], asked: Mixture) -> bool:
        cuts, known = [], set(self._prints)
        for answer in answers:
            risks = answer.risks
            if risks is None:
                risks = self._run.game.risks_of(self._side.other, answer, asked)
            if (fingerprint := risks.tobytes()) not in known:
                known.add(fingerprint)
                self._prints.append(fingerprint)
                self._strategies.append(answer.strategy)
                cuts.append(self._side.sign * risks)
        if not cuts:
            return False
        self._idle = np.append(self._idle, np.zeros(len(cuts), dtype=int))
        if self._game is None:
            self._game = RestrictedGame(np.array(cuts), self._run.budget.deadline)
        else:
            self._game.add_cuts(np.array(cuts))
        return True

    def _prune(self, losses: Floats) -> None:
        """Drop slack cuts that were long idle, but only after progress, so that we cannot cycle."""
        assert self._game is not None
        stale = (self._idle > _IDLE_LIMIT) & (losses < self.value - self._run.aim)
        if (
            stale.sum() < max(10, len(stale) // 4)
            or self.value <= self._pruned_at + self._run.aim / 100
        ):
            return
        self._pruned_at = self.value
        self._game.drop_cuts(np.flatnonzero(stale))
        kept = np.flatnonzero(~stale)
        self._idle = self._idle[kept]
        self._strategies = [self._strategies[i] for i in kept]
        self._prints = [self._prints[i] for i in kept]
