"""The named methods for matrix games, and the default that chooses among them."""

from collections.abc import Callable

import numpy as np

from ...core import sizes
from ...core.types import Side
from ...numerics.arrays import Floats
from ..cutting_planes import cutting_planes
from ..lp.interior_point import interior_point
from ..lp.simplex import GrowingGame
from ..mirror_descent.bundle.method import bundle
from ..run import Run
from .regret_matching import RegretMatching
from .sub_tables import Finish, dense_seconds, double_oracle, run_double_oracle
from .table_run import TableRun, product_seconds

_SMALL_TABLE = 4096  # entries, up to which one solve by the simplex method is the quickest
_SMALL_SUPPORT = 64  # the double oracle is the quickest up to about here
_LARGE_START = 256  # strategies in a start, past which the double oracle is not tried
_TRIAL = 25  # the double oracle is judged after the time of so many first-order steps
_HEAD_START = 4  # first iterate for 1/4 of a finish's time, or the guess at its support is poor


def _auto(play: TableRun) -> None:
    """Find out which kind of table this is, by trying the double oracle for a short while.

    On a table of smooth risks it closes at once. On a noisy one its gap stays above that of equal
    weights, and the first-order method takes over. If it does well but its sub-table grows costly,
    the interior-point method takes the place of the simplex method.
    """
    run, shape = play.run, play.table.shape
    if shape[0] * shape[1] <= _SMALL_TABLE:
        run.method = "simplex"
        return _simplex(play)
    if run.start and min(len(run.start[side].support()) for side in Side) > _LARGE_START:
        run.method = "interior-point"
        return _finish(play)
    run.method = "double-oracle"
    trial, spent, plain = _TRIAL * product_seconds(play.table.risks), 0.0, None
    for rows, columns, support in double_oracle(play):
        spent += (latest := 4e-4 + rows * columns * (1.5e-7 + 6e-9 * support))  # one warm start
        if spent <= trial or min(shape) <= _SMALL_SUPPORT:
            continue
        if plain is None:
            plain, plain_gap, uniform_gap = _plain_strategies(play)
        if plain_gap <= run.aim or run.ledger.gap > uniform_gap / 2:
            play.record_pair(plain)
            if run.closed:
                return None
            run.method = "first-order"
            return _first_order(play)
        if latest > 2 * dense_seconds(rows, columns):
            break
    return None if run.closed or run.budget.status else _finish(play)


def _finish(play: TableRun) -> None:
    """Go on from the best weights so far: by interior points, unless their support is too large."""
    finish = Finish(play, *play.best())
    return finish.solve() if finish.seconds() < np.inf else _first_order(play)


def _plain_strategies(play: TableRun) -> tuple[list[Floats], float, float]:
    """Return each side's best among pure strategies and equal weights; their gap; and the latter's.

    A large sparse table often has a saddle point: a row with no loss, and a column with no gain.
    The other methods are slow to find it. Their responses tie at zero, and mixtures of thousands
    of strategies come within 1/rows of the value.
    """
    best, gap, uniform_gap = [], 0.0, 0.0
    for side in Side:
        uniform = np.full(play.size(side), 1 / play.size(side))
        uniform_gap += (spread := float(play.table.losses(side, uniform, np.inf)[0].max()))
        gap += min(spread, (worst := play.table.worst_losses(side)).min())
        pure = np.eye(1, len(worst), int(worst.argmin()))[0]
        best.append(pure if worst.min() <= spread else uniform)
    return best, gap, uniform_gap


def _first_order(play: TableRun) -> None:
    """Iterate until an exact finish is the cheaper way to ε, as the gap falls like 1/t² at best."""
    run, learners = play.run, RegretMatching(play)
    finishing, priced_at = np.inf, 0
    while run.proceed():
        learners.advance()
        if run.closed:
            return
        stuck = learners.gap <= run.aim / 100  # their precision is too low to see what is left
        spent = learners.count * learners.each
        to_come = spent * (np.sqrt(max(learners.gap, 0) / run.aim) - 1)
        affordable = np.inf if stuck else max(spent, min(_HEAD_START * spent, to_come))
        if finishing > affordable and priced_at <= learners.count < 2 * priced_at:
            continue
        finish = Finish(play, *learners.record())
        finishing, priced_at = finish.seconds(), learners.count
        if finishing <= affordable:
            finish.solve()
            return


def _simplex(play: TableRun) -> None:
    if play.run.proceed():
        if play.table.risks.size > _SMALL_TABLE:  # let Ctrl-C find a solution on record
            play.best()
        play.record_pair(GrowingGame().solve(_dense(play), play.run.aim / 2))


def _interior_point(play: TableRun) -> None:
    for pair in interior_point(_dense(play), play.run.aim / 2):
        if not play.run.proceed():
            return
        play.record_pair(pair)
    if not play.run.closed:
        Finish(play, *play.best()).solve()


def _dense(play: TableRun) -> Floats:
    return sizes.dense(play.table.risks, f"method {play.run.method!r}")


def _on_table(method: Callable[[TableRun], None]) -> Callable[[Run], None]:
    def solver(run: Run) -> None:
        play = TableRun(run)
        method(play)
        play.thin_prior()

    return solver


METHODS = {
    "auto": _on_table(_auto),
    "bundle": _on_table(lambda play: bundle(play.run)),
    "cutting-planes": _on_table(lambda play: cutting_planes(play.run)),
    "double-oracle": _on_table(run_double_oracle),
    "first-order": _on_table(_first_order),
    "interior-point": _on_table(_interior_point),
    "simplex": _on_table(_simplex),
}
