"""Stabilised cutting planes, for a game in which one player's strategies are listed."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..core.mixture import normalised
from ..numerics.arrays import Floats
from .answers import Answers
from .lp.interior_point import interior_point
from .lp.simplex import GrowingGame
from .run import Run, prove

_STABILITY = 0.8  # the weight of the best point so far in the next query
_WARM_LIMIT = 150  # new cuts and strategies, past which the simplex method is the slower


def cutting_planes(run: Run) -> None:
    """Begin with equal weights, or with the run's start."""
    answers = Answers(run, run.mixer())
    descend(answers, answers.opening(), 200 + 10 * answers.size, partial(_simplify, answers))


def descend(answers: Answers, query: Floats, patience: int, tidy: Callable[[Floats], None]) -> None:
    """Keep the oracle's answers, and solve the game restricted to them (Kelley's method).

    The restricted game's solution jumps about, so we query between it and the best point so far
    (the in-out rule of Ben-Ameur and Neto, 2007). When an answer fails to cut that solution off,
    the next query is the solution itself. We give up after `patience` iterations with no narrower
    gap. Before a proof, `tidy` gets that solution, and may trade the best point for a plainer one.
    """
    run, programme = answers.run, GrowingGame()
    vertex, value = query, -np.inf
    for _ in run.rounds(lambda: patience):
        fresh = answers.ask(query)
        if cut_off := answers.worst(vertex) > value + run.aim / 100:
            vertex, value = _vertex(answers, programme)
        if run.ready or run.closed:
            tidy(vertex)
        if run.ready or not (cut_off or fresh or query is not vertex):
            if not (proofs := prove(run)):
                return
            if answers.side in proofs and answers.add(proofs[answers.side]):
                vertex, value = _vertex(answers, programme)
        between = _STABILITY * answers.best + (1 - _STABILITY) * vertex
        query = normalised(between) if cut_off else vertex


def _vertex(answers: Answers, programme: GrowingGame) -> tuple[Floats, float]:
    """Solve the restricted game. Record the oracle's mixture; return the mixer's, and the value."""
    run = answers.run
    if min(answers.size, len(answers) - programme.shape[1]) <= _WARM_LIMIT:
        weights, shares = programme.solve(answers.cuts.T, run.aim / 100)
    else:
        tolerance = max(run.aim, min(run.ledger.searched_gap, run.target.scale / 100)) / 30
        known = answers.side.other in run.ledger.incumbent
        start = (answers.best, answers.best_shares()) if known else None
        *_, (weights, shares) = interior_point(answers.cuts.T, tolerance, start)
    answers.record(shares)
    return weights, answers.worst(weights)


def _simplify(answers: Answers, vertex: Floats) -> None:
    """Trade the best point for one on fewer strategies, if that does well enough too.

    Each query leaves some weight in the next, so the best point uses every strategy. A rule with
    few is easier to read, and can be far cheaper to prove.
    """
    weights, enough = answers.best, answers.enough
    for fewer in (vertex, weights * (vertex > 0), weights - weights.min()):
        if not 0 < np.count_nonzero(fewer) < np.count_nonzero(weights):
            continue
        if answers.worst(trial := normalised(fewer)) <= enough and answers.propose(trial):
            return
