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
        """Write the solution as JSON. `gt.load` reads it back."""
        write_atomically(path, writer.dumps(self).encode())

    def comparisons(self) -> dict[str, Any]:
        """Return the rows under "For comparison", however long they take. Print then shows all."""
        with clock.until(math.inf):
            return printing.comparisons(_on_its_formulas(self))

    def to_frame(self) -> Any:
        """Return the rule and the prior as a pandas DataFrame."""
        return export.to_frame(self)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the rule and the prior as CSV."""
        export.to_csv(self, path)

    def to_latex(self) -> str:
        """Return the solution as a LaTeX table."""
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
