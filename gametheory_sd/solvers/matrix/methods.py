"""The named methods for matrix games, and the default that chooses among them."""

from collections.abc import Callable

import numpy as np

from ...core import sizes
from ...core.types import Side
from ...numerics.arrays import Floats
from ..cutting_planes import cutting_planes
from ..lp.interior_point import interior_point
from ..lp.restricted_game import RestrictedGame
from ..lp.tableau import tableau_simplex
from ..mirror_descent.bundle import bundle
from ..run import Run
from . import costs, finish
from .double_oracle import double_oracle
from .first_order import RegretMatching
from .table_run import TableRun

_TABLEAU = 10_000  # entries, up to which a plain tableau is tried first
_SMALL_TABLE = 900  # entries; if that fails, one solve by HiGHS is then the quickest
_HEAD_START = 4  # first iterate for 1/4 of a finish's time, or the guess at its support is poor
_SMALL_SUPPORT = 64  # the double oracle is the quickest up to about here


def _auto(play: TableRun) -> None:
    """Find out which kind of table this is, by trying the double oracle for a short while.

    On a table of smooth risks it closes at once. On a noisy one its gap stays above that of equal
    weights, and the first-order method takes over. If it does well but its sub-table grows costly,
    the interior-point method takes the place of the simplex method.
    """
    run, shape = play.run, play.table.shape
    run.method = "simplex"
    if shape[0] * shape[1] <= _TABLEAU and not run.closed and _on_tableau(play):
        return None
    if shape[0] * shape[1] <= _SMALL_TABLE:
        return _simplex(play)
    run.method = "double-oracle"
    trial, spent, even_gap = 25 * costs.first_order(play.table.risks), 0.0, None
    for rows, columns, support in double_oracle(play):
        spent += (latest := costs.simplex(rows, columns, support))
        if spent <= trial or min(shape) <= _SMALL_SUPPORT:
            continue
        even_gap = even_gap or _gap_of_equal_weights(play)
        if run.ledger.gap > even_gap / 2 or latest > 2 * costs.interior(rows, columns):
            break
    if run.closed or run.budget.status:
        return None
    if even_gap is not None and run.ledger.gap > even_gap / 2:
        run.method = "first-order"
        return _first_order(play)
    return finish.finish(play, *finish.in_play(play))


def _on_tableau(play: TableRun) -> bool:
    """Try the tableau, and tell whether that closed the gap."""
    weights = tableau_simplex(_dense(play), play.table.low, play.table.high)
    if weights is not None and play.run.proceed():
        play.offer(Side.STATISTICIAN, weights[0])
        play.offer(Side.NATURE, weights[1])
    return play.run.closed


def _gap_of_equal_weights(play: TableRun) -> float:
    weights = {side: np.full(play.size(side), 1 / play.size(side)) for side in Side}
    return sum(float(play.table.losses(side, weights[side], np.inf)[0].max()) for side in Side)


def _first_order(play: TableRun) -> None:
    """Iterate until an exact finish is the cheaper way to ε, as the gap falls like 1/t² at best."""
    run, learners = play.run, RegretMatching(play)
    finishing, priced_at = np.inf, 0
    while run.proceed():
        learners.advance()
        if run.closed:
            return
        if learners.gap <= run.aim / 100:  # their precision is too low to see what is left
            finish.finish(play, *finish.in_play(play))
            return
        spent = learners.count * learners.each
        to_come = spent * (np.sqrt(learners.gap / run.aim) - 1)
        affordable = max(spent, min(_HEAD_START * spent, to_come))
        if finishing > affordable and priced_at <= learners.count < 2 * priced_at:
            continue
        learners.record()
        rows, columns = finish.in_play(play)
        finishing, priced_at = finish.price(rows, columns), learners.count
        if finishing <= affordable:
            finish.finish(play, rows, columns)
            return


def _double_oracle(play: TableRun) -> None:
    for _ in double_oracle(play):
        pass


def _simplex(play: TableRun) -> None:
    if play.run.proceed():
        if play.table.risks.size > _SMALL_TABLE:  # let Ctrl-C find a solution on record
            for side in Side:
                play.best(side)
        rule, prior = RestrictedGame(_dense(play).T).solve(play.run.aim / 2)
        play.offer(Side.STATISTICIAN, rule)
        play.offer(Side.NATURE, prior)


def _interior_point(play: TableRun) -> None:
    for rule, prior in interior_point(_dense(play), play.run.aim / 2):
        if not play.run.proceed():
            return
        play.offer(Side.STATISTICIAN, rule)
        play.offer(Side.NATURE, prior)
    if not play.run.closed:
        finish.finish(play, *finish.in_play(play))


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
    "double-oracle": _on_table(_double_oracle),
    "first-order": _on_table(_first_order),
    "interior-point": _on_table(_interior_point),
    "simplex": _on_table(_simplex),
}
