"""What `solve` returns: a `Result` that prints, exports and saves."""

import json
import math
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, TypeVar

from . import report
from .core.origin import as_solved, changed_since_solved
from .core.result import Result
from .errors import GameError
from .files import write_atomically
from .numerics import clock
from .report import export, printing
from .saved import writer
from .saved.problem import decode_problem, encode_problem, rebuild

_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Solution(Result):
    __doc__ = Result.__doc__

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the solution to `path` as JSON. `gt.load` reads it back, and has an example."""
        write_atomically(path, writer.dumps(self).encode())

    def comparisons(self) -> dict[str, Any]:
        """Compute the rows that a printed solution has under "For comparison".

        This takes as long as they need. Later printing then shows them all.

        Returns
        -------
        dict
            The value of each row, by its name.

        Examples
        --------
        >>> gt.solve(gt.models.binomial_mean(4)).comparisons()
        {'worst-case risk of the sample mean': 0.0625}
        """
        with clock.until(math.inf):
            return printing.comparisons(_on_its_formulas(self))

    def to_frame(self) -> Any:
        """List the rule and the prior.

        Returns
        -------
        pandas.DataFrame
            A row for each strategy, with the columns `mixture` ("rule" or "prior"), `strategy` and
            `weight`. Where the rule is a table, a "decision" row follows for each of its cells.

        Examples
        --------
        >>> solution = gt.solve(gt.Game.from_matrix([[0, 2], [1, 0]]))
        >>> solution.to_frame()["weight"].round(2).tolist()
        [0.33, 0.67, 0.67, 0.33]
        """
        return export.to_frame(self)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the rows of `to_frame` to `path` as CSV.

        Examples
        --------
        >>> gt.solve(gt.Game.from_matrix([[0, 2], [1, 0]])).to_csv("weights.csv")
        """
        export.to_csv(self, path)

    def to_latex(self) -> str:
        """Return the bounds and the weights as the text of a LaTeX `tabular`.

        Examples
        --------
        >>> solution = gt.solve(gt.Game.from_matrix([[0, 2], [1, 0]]))
        >>> "0.6667" in solution.to_latex()
        True
        """
        return export.to_latex(self)

    def __repr__(self) -> str:
        return report.text(_on_its_formulas(self))

    def _repr_html_(self) -> str:
        return report.html(_on_its_formulas(self))


def on_solved_game(function: _Function) -> _Function:
    """Keep a function of a solution, such as a plot, from showing it with changed functions."""

    @wraps(function)
    def call(solution: Any, *given: Any, **named: Any) -> Any:
        solution = _on_its_formulas(solution) if isinstance(solution, Solution) else solution
        with as_solved(getattr(solution, "game", None)):
            return function(solution, *given, **named)

    return call  # type: ignore[return-value]


def _on_its_formulas(solution: Solution) -> Solution:
    """If the user's functions have changed, return the solution with those that were traced."""
    if solution.statement is None or not (solution.game and changed_since_solved(solution.game)):
        return solution
    with suppress(GameError):  # then what needs the functions is left out, or refused
        problem = decode_problem(json.loads(json.dumps(encode_problem(solution.statement))))
        game, rule, prior = rebuild(problem, type(solution.game), solution.rule, solution.prior)
        return replace(solution, game=game, rule=rule, prior=prior)
    return solution
