"""The exchange method for a semi-infinite programme (Remez; Blankenship and Falk, 1976).

Each round solves a *restricted game*, on a few values of θ and on cells of the data. Its
multipliers are a prior. The peaks of its rule's risk join those values, and the cells are cut where
that prior's Bayes rule changes. Once the searched gap is small, the two players are asked for their
proofs.
"""

import math
from collections.abc import Callable, Iterable, Iterator

from ...core.certificate import Bound, Guarantee
from ...core.mixture import Mixture
from ...core.types import Side
from ...numerics import clock
from ..run import Run, prove
from ..run.ledger import Entry
from .restricted import SHARES, Proposal, RestrictedGame

_PATIENCE = 12  # rounds without a narrower gap
_MOST_PROOFS = 8  # that leave the gap open

Start = Callable[[Mixture | None], RestrictedGame | None]
"""Makes a restricted game, perhaps from a prior; or None, if the problem is not of its kind."""


def exchange(run: Run, starts: Iterable[Start]) -> None:
    """Play each kind of restricted game until the gap is closed, or that kind is exhausted."""
    prior = run.start.get(Side.NATURE)
    for start in starts:
        if run.closed or run.budget.status:
            return
        if (game := start(prior)) is not None:
            _play(run, game)
            if game.conclusive:
                return
            held = run.ledger.incumbent.get(Side.NATURE)
            prior = held.mixture if held and held.attained < math.inf else prior


def rounds(game: RestrictedGame, aim: Callable[[], float]) -> Iterator[tuple[Proposal, bool]]:
    """Yield each round's proposal, and whether it is near enough to be the last.

    The rounds end when the game is exhausted, or the gap has long failed to fall.
    """
    gap, least, waited = math.inf, math.inf, 0
    while waited <= _PATIENCE and not game.exhausted:
        if (proposal := game.advance(aim(), gap)) is None:
            return
        gap = min(gap, max(proposal.gap, 0))
        least, waited = (gap, 0) if gap < 0.9 * least else (least, waited + 1)
        yield proposal, proposal.gap <= SHARES.stop * aim() and not proposal.provisional


def _play(run: Run, game: RestrictedGame) -> None:
    stream, proofs, last = rounds(game, lambda: run.aim), 0, None
    if game.coarsening:
        run.target.loosen(game.coarsening)
        if run.ready:  # an earlier game has come near enough for that
            prove(run)
    while proofs < _MOST_PROOFS and run.proceed():
        if (found := next(stream, None)) is None:
            break
        proposal, near = found
        _record(run, last := proposal, replace=near)
        if game.coarsening:
            run.target.loosen(game.coarsening)
        if proposal.provisional or proposal.gap > SHARES.stop * run.aim:  # ε follows the value
            continue
        with clock.share(1 / 2):
            _record(
                run, game.finished(proposal, SHARES.of_finish(run.aim, proposal.gap)), replace=True
            )
        proofs, last = proofs + 1, None
        if (answer := prove(run).get(Side.STATISTICIAN)) and not run.closed:
            game.learn(answer)
    if last and run.budget.status and not clock.late() and last.gap <= run.ledger.searched_gap:
        with clock.share(1 / 2):  # a run that was stopped gets a plain rule too
            _record(run, game.finished(last, max(last.gap, run.aim) / 20), replace=True)
    if run.ready and not run.closed and not run.budget.status:
        prove(run)


def _record(run: Run, proposal: Proposal, replace: bool) -> None:
    """Enter a pair that has yet to be proved. Earlier searches may have missed a peak."""
    ledger, losses = run.ledger, (proposal.worst, -proposal.least)
    run.referee.effort.memory.update(proposal.hints)
    for side, mixture, loss in zip(Side, (proposal.rule, proposal.prior), losses, strict=True):
        if replace or ledger.attained(side) + proposal.gap / 10 + run.aim < _least(side, proposal):
            ledger.incumbent.pop(side, None)
        guess = Bound(loss, Guarantee.SEARCHED, "a local search")
        ledger.record(side, Entry(mixture, loss, guess, False, proposal.size, estimated=True))


def _least(side: Side, proposal: Proposal) -> float:
    """Return what any mixture of a side must lose to the opponent's."""
    return proposal.least if side is Side.STATISTICIAN else -proposal.worst
