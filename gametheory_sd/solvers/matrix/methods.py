"""The named methods for matrix games, and the default that chooses among them."""

from collections.abc import Callable

import numpy as np

from ...core.types import Floats, Side
from ..cutting_planes import cutting_planes
from ..interior import interior_point
from ..lp import RestrictedGame
from ..run import Run
from . import costs, finish, growing
from .board import Board
from .first_order import RegretMatching

_SMALL_TABLE = 900  # entries; one simplex solve is then the quickest
_HEAD_START = 4  # first iterate for 1/4 of a finish's time, or the guess at its support is poor
_SMALL_SUPPORT = 64  # the double oracle is the quickest up to about here


def _auto(board: Board) -> None:
    """Find out which kind of table this is, by trying the double oracle for a short while.

    On a table of smooth risks it closes at once. On a noisy one its gap stays above that of equal
    weights, and the first-order method takes over. If it does well but its sub-table grows costly,
    the interior-point method takes the place of the simplex method.
    """
    run, shape = board.run, board.table.shape
    if shape[0] * shape[1] <= _SMALL_TABLE:
        run.method = "simplex"
        return _simplex(board)
    run.method = "double-oracle"
    trial, spent, even_gap = 25 * costs.first_order(board.table), 0.0, None
    for rows, columns, support in growing.double_oracle(board):
        spent += (latest := costs.simplex(rows, columns, support))
        if spent <= trial or min(shape) <= _SMALL_SUPPORT:
            continue
        even_gap = even_gap or _gap_of_equal_weights(board)
        if run.ledger.gap > even_gap / 2 or latest > 2 * costs.interior(rows, columns):
            break
    if run.closed or run.status:
        return None
    if even_gap is not None and run.ledger.gap > even_gap / 2:
        run.method = "first-order"
        return _first_order(board)
    return finish.finish(board, *finish.in_play(board))


def _gap_of_equal_weights(board: Board) -> float:
    weights = {side: np.full(board.size(side), 1 / board.size(side)) for side in Side}
    return sum(float(board.table.losses(side, weights[side], np.inf)[0].max()) for side in Side)


def _first_order(board: Board) -> None:
    """Iterate until an exact finish is the cheaper way to ε, as the gap falls like 1/t² at best."""
    run, each = board.run, costs.first_order(board.table)
    learners = RegretMatching(board)
    finishing, priced_at = np.inf, 0
    while run.proceed():
        learners.advance()
        if run.closed or learners.gap <= run.aim / 100:  # then only round-off keeps the gap open
            return
        spent = learners.count * each
        to_come = spent * (np.sqrt(learners.gap / run.aim) - 1)
        affordable = max(spent, min(_HEAD_START * spent, to_come))
        if finishing > affordable and priced_at <= learners.count < 2 * priced_at:
            continue
        learners.record()
        rows, columns = finish.in_play(board)
        finishing, priced_at = finish.price(rows, columns), learners.count
        if finishing <= affordable:
            finish.finish(board, rows, columns)
            return


def _double_oracle(board: Board) -> None:
    for _ in growing.double_oracle(board):
        pass


def _simplex(board: Board) -> None:
    if board.run.proceed():
        if board.table.risks.size > _SMALL_TABLE:  # let Ctrl-C find a solution on record
            for side in Side:
                board.best(side)
        rule, prior = RestrictedGame(_dense(board).T, board.run.deadline).solve(board.run.aim / 2)
        board.offer(Side.STATISTICIAN, rule)
        board.offer(Side.NATURE, prior)


def _interior_point(board: Board) -> None:
    for rule, prior in interior_point(_dense(board), board.run.aim / 2, board.run.deadline):
        if not board.run.proceed():
            return
        board.offer(Side.STATISTICIAN, rule)
        board.offer(Side.NATURE, prior)
    if not board.run.closed:
        finish.finish(board, *finish.in_play(board))


def _dense(board: Board) -> Floats:
    return board.table.risks.toarray() if board.table.sparse else board.table.risks


def _on_board(method: Callable[[Board], None]) -> Callable[[Run], None]:
    def solver(run: Run) -> None:
        board = Board(run)
        method(board)
        board.thin_prior()

    return solver


METHODS = {
    "auto": _on_board(_auto),
    "cutting-planes": _on_board(lambda board: cutting_planes(board.run)),
    "double-oracle": _on_board(_double_oracle),
    "first-order": _on_board(_first_order),
    "interior-point": _on_board(_interior_point),
    "simplex": _on_board(_simplex),
}
