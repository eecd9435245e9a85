"""Solving a family of games over a grid of parameters."""

import contextlib
import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeGuard

from ..core import checks, sizes
from ..core.game import BaseGame
from ..core.values import private
from ..errors import InputError, InputTypeError
from ..numerics import clock
from ..numerics.interrupts import Interrupts
from ..numerics.workers import Failure, Workers
from ..saved.writer import stated_game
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
    """Solve `build(**parameters)` at each point of a grid.

    A game that fails gets the status "failed" and its message in `error`; the others go on.
    If anything ends the sweep, such as Ctrl-C or `sys.exit`, the finished rows are in the
    exception's `table`.

    Parameters
    ----------
    build
        A function that takes the parameters by name, and returns a game.
    grid
        A mapping from names to lists of values, for every combination of them; or a list of
        mappings, one for each game.
    executor
        A `concurrent.futures.Executor` or a Dask client, to solve games side by side. Their
        solutions then come back without the game.
    progress
        Whether to show a bar. By default, in a terminal or a notebook.
    **options
        Passed to `solve`.

    Returns
    -------
    pandas.DataFrame
        A row for each game, with its parameters and the columns `value`, `lower`, `upper`, `gap`,
        `guarantee`, `converged`, `status`, `error` and `solution`.

    Examples
    --------
    >>> table = gt.sweep(gt.models.binomial_mean, {"n": [1, 4, 16]})
    >>> table["value"].round(4).tolist()  # 1 / (4 (1 + √n)²)
    [0.0625, 0.0278, 0.01]
    """
    checks.function("build", build)
    points = _points(grid)
    try:
        inspect.signature(solve_quietly).bind(None, **options)
    except TypeError as error:
        raise InputTypeError(f"solve {error}") from None
    task = partial(_solve, build, options, executor is None)
    results: dict[int, Solution | Failure] = {}
    shown = is_watched() if progress is None else progress
    attempts = Workers(executor).attempt(task, points, results.__setitem__)
    try:
        with (
            new_bar(total=len(points), unit="game", disable=not shown) as bar,
            clock.until(_patience(options, len(points)) if executor else math.inf),
        ):
            for place, result in enumerate(attempts):
                if _is_stop(result):
                    raise result.error
                results[place] = result
                bar.update()
        return _table(points, results)
    except BaseException as error:
        with Interrupts(), contextlib.suppress(AttributeError):  # an exception may be frozen
            attempts.close()
            error.table = _table(points, results)  # type: ignore[attr-defined]
            error.add_note("The finished rows of the sweep are in this exception's .table.")
        raise


def _patience(options: dict[str, Any], games: int) -> float:
    """Return how long to wait for a cluster's first worker: as long as the games might take."""
    limit = options.get("time_limit")
    return clock.after(limit and games * checks.positive("time_limit", limit))


def _is_stop(result: Solution | Failure) -> TypeGuard[Failure]:
    """Tell whether a game on a worker asked to end the program, as `sys.exit` does."""
    return isinstance(result, Failure) and not isinstance(result.error, Exception)


def _table(points: list[dict[str, Any]], results: dict[int, Solution | Failure]) -> Any:
    import pandas as pd

    places = sorted(place for place, result in results.items() if not _is_stop(result))
    rows = [{**points[place], **_row(results[place])} for place in places]
    return pd.DataFrame(rows, places, None if rows else [*points[0], *_COLUMNS])


def _points(grid: Any) -> list[dict[str, Any]]:
    if isinstance(grid, Mapping):
        for name, values in grid.items():
            checks.listable(f"the grid's values for {name!r}", values)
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
        if clashes := set(point) & {*_COLUMNS, "bayes_risk"}:
            raise InputError(f"the parameter {min(clashes)!r} has the name of a result; rename it")
    return points


def _solve(
    build: Callable[..., BaseGame], options: dict[str, Any], here: bool, point: dict[str, Any]
) -> Solution:
    try:
        solution = solve_quietly(build(**private(point)), progress=False, **options)
    except BaseException as error:
        if not here and isinstance(best := getattr(error, "solution", None), Solution):
            error.solution = _for_sending(best)  # type: ignore[attr-defined]
        raise
    return solution if here else _for_sending(solution)


def _for_sending(solution: Solution) -> Solution:
    """Leave out the game, which may not travel, but keep what a saved file says of it."""
    settings = {**solution.settings, "game": stated_game(solution)}
    return replace(solution, game=None, settings=settings)


def _row(result: Solution | Failure) -> dict[str, Any]:
    if isinstance(result, Failure):
        message = f"{type(result.error).__name__}: {result.error}"
        best = getattr(result.error, "solution", None)
        cells: tuple[Any, ...] = (*[math.nan] * 4, None, False, "failed", message, best)
    else:
        bounds = result.certificate
        cells = (
            result.value, bounds.lower, bounds.upper, bounds.gap, str(bounds.guarantee),
            result.converged, str(result.status), None, result,
        )  # fmt: skip
    row = dict(zip(_COLUMNS, cells, strict=True))
    if isinstance(result, Solution) and result.bayes_risk is not None:
        row["bayes_risk"] = result.bayes_risk
    return row
