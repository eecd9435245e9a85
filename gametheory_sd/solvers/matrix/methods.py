"""The named methods for matrix games, and the default that chooses among them."""

from collections.abc import Callable

from ...core.types import Floats, Side
from ..interior import interior_point
from ..lp import RestrictedGame
from ..run import Run
from . import growing
from .board import Board


def _double_oracle(board: Board) -> None:
    for _ in growing.double_oracle(board):
        pass


def _simplex(board: Board) -> None:
    if board.run.proceed():
        rule, prior = RestrictedGame(_dense(board).T, board.run.deadline).solve(board.run.aim / 2)
        board.offer(Side.STATISTICIAN, rule)
        board.offer(Side.NATURE, prior)


def _interior_point(board: Board) -> None:
    for rule, prior in interior_point(_dense(board), board.run.aim / 2, board.run.deadline):
        if not board.run.proceed():
            return
        board.offer(Side.STATISTICIAN, rule)
        board.offer(Side.NATURE, prior)


def _dense(board: Board) -> Floats:
    return board.table.risks.toarray() if board.table.sparse else board.table.risks


def _on_board(method: Callable[[Board], None]) -> Callable[[Run], None]:
    def solver(run: Run) -> None:
        board = Board(run)
        method(board)
        board.thin_prior()

    return solver


METHODS = {
    "auto": _on_board(_double_oracle),
    "double-oracle": _on_board(_double_oracle),
    "interior-point": _on_board(_interior_point),
    "simplex": _on_board(_simplex),
}
