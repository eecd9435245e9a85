"""Solving a family of games over a grid of parameters."""

import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ..core import checks, sizes
from ..core.game import BaseGame
from ..core.values import private
from ..errors import InputError, InputTypeError
from ..numerics.workers import Failure, Workers
from ..solution import Solution
from .run.progress import is_watched, new_bar
from .solve import solve_quietly

_COLUMNS = (
    "value", "lower", "upper", "gap", "guarantee", "converged", "status", "error", "solution"
)  # fmt: skip


def sweep(
    build: Callable[..., BaseGame],
    grid: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]],
    *,
    executor: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> Any:
    """Solve `build(**parameters)` at each point of a grid, and return a DataFrame, a row each.

    A game that fails gets the status "failed" and its message in `error`; the others go on.
    After Ctrl-C, the rows so far are in the exception's `table`.

    Parameters
    ----------
    build
        Returns a game.
    grid
        Name → values, for every combination; or a list of mappings, one for each game.
    executor
        A `concurrent.futures.Executor` or a Dask client, to solve games side by side. Their
        solutions then come back without the game.
    progress
        Whether to show a bar. By default, in a terminal or a notebook.
    **options
        Passed to `solve`.
    """
    import pandas as pd

    checks.function("build", build)
    points = _points(grid)
    try:
        inspect.signature(solve_quietly).bind(None, **options)
    except TypeError as error:
        raise InputTypeError(f"solve {error}") from None
    task = partial(_solve, build, options, executor is None)
    rows: list[dict[str, Any]] = []
    shown = is_watched() if progress is None else progress
    with new_bar(total=len(points), unit="game", disable=not shown) as bar:
        try:
            for point, result in zip(points, Workers(executor).attempt(task, points), strict=True):
                rows.append({**point, **_row(result)})
                bar.update()
        except KeyboardInterrupt as interrupt:
            interrupt.table = pd.DataFrame(rows)  # type: ignore[attr-defined]
            raise
    return pd.DataFrame(rows)


def _points(grid: Any) -> list[dict[str, Any]]:
    if isinstance(grid, Mapping):
        for name, values in grid.items():
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise InputTypeError(f"the grid needs a list of values for {name!r}: {values!r}")
        most = sizes.LIMITS["games in a sweep"]
        axes = [list(itertools.islice(values, most + 1)) for values in grid.values()]
        sizes.require("games in a sweep", math.prod(map(len, axes)), "or more")
        grid = [dict(zip(grid, row, strict=True)) for row in itertools.product(*axes)]
    points = list(checks.labels("the grid", grid))
    sizes.require("games in a sweep", len(points))
    for point in points:
        if not isinstance(point, Mapping):
            raise InputTypeError(f"each point of the grid must map names to values: {point!r}")
        if clashes := set(point) & set(_COLUMNS):
            raise InputError(f"the parameter {min(clashes)!r} has the name of a result; rename it")
    return points


def _solve(
    build: Callable[..., BaseGame], options: dict[str, Any], here: bool, point: dict[str, Any]
) -> Solution:
    try:
        solution = solve_quietly(build(**private(point)), progress=False, **options)
    except Exception as error:
        if not here and getattr(error, "solution", None) is not None:
            error.solution = None  # type: ignore[attr-defined]  # its game may not travel
        raise
    return solution if here else replace(solution, game=None)


def _row(result: Solution | Failure) -> dict[str, Any]:
    if isinstance(result, Failure):
        message = f"{type(result.error).__name__}: {result.error}"
        cells: tuple[Any, ...] = (*[math.nan] * 4, None, False, "failed", message, None)
    else:
        bounds = result.certificate
        cells = (
            result.value, bounds.lower, bounds.upper, bounds.gap, str(bounds.guarantee),
            result.converged, str(result.status), None, result,
        )  # fmt: skip
    return dict(zip(_COLUMNS, cells, strict=True))
