"""The way from a game to output and an exit code, which every command that solves takes.

A model's command builds its game and hands it over::

    @click.command("coin", epilog=examples("coin --n 10"))
    @click.option("--n", type=int, required=True, help="The number of tosses.")
    @solver_options
    def command(n: int, options: Options) -> None:
        solve_and_report(models.binomial_mean(n), options)
"""

import contextlib
import functools
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import click

from .. import models, report
from ..core.game import BaseGame
from ..core.verify import verify
from ..io.solutions import load_start
from ..numerics import clock
from ..numerics.interrupts import Interrupts
from ..report.printing import MOMENT
from ..solution import Solution
from ..solvers.solve import solve_quietly
from . import output
from .options import Options
from .output import Exit

_PROOF_SECONDS = 0.6  # after Ctrl-C, saving included


class Query(NamedTuple):
    """Data to which a command applies its rule, unless they are None.

    With --json they are the member `name`, and the rule's decision is the member `answer`.
    Otherwise `sentence` is formatted with the two.
    """

    name: str
    data: Any
    answer: str
    sentence: str


def solve_and_report(
    game: BaseGame | Callable[[], Solution],
    options: Options,
    *,
    inputs: Iterable[Path] = (),
    maximize: bool = False,
    keys: Callable[[Solution], dict[str, Any]] | None = None,
    lines: Callable[[Solution], Iterable[str]] | None = None,
    query: Query | None = None,
    figure: Callable[[Solution], Any] | None = None,
) -> None:
    """Solve, save, print and draw; then exit. If stopped, do so for the best result so far.

    Parameters
    ----------
    game, options
        What to solve, and how; or a function that finds the solution, by the deadline.
    inputs
        The files that were read. They are never overwritten.
    maximize
        The risk is minus the user's payoff, so show the bounds on the payoff.
    keys
        More members for the JSON object.
    lines
        More lines to print below the solution, without --json. These two run under the deadline
        of `numerics.clock`, and after Ctrl-C they run again, with no time.
    query
        Data to apply the rule to.
    figure
        Draws for --plot, and returns a matplotlib figure or axes. By default `plot.overview`.
    """
    output.check_outputs(options.out, options.plot, inputs)

    query = query if query and query.data is not None else None

    def words(solution: Solution, deadline: float) -> str:
        with clock.until(deadline):
            if options.as_json:
                members = output.summary(solution, maximize) | (keys(solution) if keys else {})
                if query:
                    members |= {query.name: query.data, query.answer: solution.decide(query.data)}
                return output.as_json(members)
            table, extra = report.text(solution, deadline), list(lines(solution) if lines else ())
            if query:
                extra.append(query.sentence.format(query.data, solution.decide(query.data)))
            return "\n".join([table, *([""] if extra else []), *extra])

    # The steps run in the order of the stack's unwinding, and each whether or not another fails.
    with Interrupts() as interrupts, contextlib.ExitStack() as steps:
        solution = _solve(game, options, interrupts)
        settings = {"time_limit": options.time_limit} | ({"maximize": True} if maximize else {})
        solution = replace(solution, settings={**solution.settings, **settings})
        steps.callback(lambda: _draw(solution, options.plot, figure, interrupts))
        steps.callback(lambda: _print(functools.partial(words, solution), options, interrupts))
        began = time.monotonic()
        _save(solution, options.out, interrupts)
        left = _PROOF_SECONDS - 2 * (time.monotonic() - began)  # it would be saved again
        if left > 0 and (proved := _proved(solution, left, interrupts)) is not None:
            solution = proved
            _save(solution, options.out, interrupts)
    if not solution.converged:
        output.note(f"Note: {output.shortfall(solution, options.out)}")
    click.get_current_context().exit(Exit.DONE if solution.converged else Exit.STOPPED_SHORT)


def solved(game: BaseGame, options: Options, executor: Any = None) -> Solution:
    """Solve as the options say, by the deadline of `numerics.clock`."""
    start = options.start and load_start(options.start, game)
    return solve_quietly(
        game,
        epsilon=options.epsilon,
        method=options.method,
        max_iterations=options.max_iterations,
        time_limit=clock.time_limit(),
        seed=options.seed,
        start=start,
        executor=executor,
        progress=None,
    )


def _solve(
    game: BaseGame | Callable[[], Solution], options: Options, interrupts: Interrupts
) -> Solution:
    try:
        with interrupts.allowed(), clock.until(options.deadline):
            return solved(game, options) if isinstance(game, BaseGame) else game()
    except (KeyboardInterrupt, Exception) as stop:
        if (best := getattr(stop, "solution", None)) is None:
            raise
        cause = f"{type(stop).__name__}: {stop}" if isinstance(stop, Exception) else ""
        output.note(f"Stopping after an error. {cause}" if cause else "\nStopping.")
        return best


def _save(solution: Solution, path: Path | None, interrupts: Interrupts) -> None:
    if path is not None:
        waits = path.is_fifo()  # for a reader, who may never come
        with interrupts.allowed() if waits else contextlib.nullcontext():
            output.save(solution, path)


def _proved(solution: Solution, seconds: float, interrupts: Interrupts) -> Solution | None:
    """Give a model's searched bound a quick proof, on a new game that Ctrl-C did not disturb."""
    found, recipe = solution.certificate, solution.game and solution.game.recipe()
    if not recipe or solution.status != "interrupted" or found.guarantee != "searched":
        return None
    with (
        contextlib.suppress(KeyboardInterrupt),  # a second one skips it
        interrupts.allowed(),
        clock.until(clock.after(seconds)),
        clock.within(0),
    ):
        game = getattr(models, recipe.name)(**recipe.parameters)
        precision = max(found.gap, solution.epsilon)
        proved = verify(
            game, solution.rule, solution.prior, epsilon=precision, time_limit=seconds / 2
        )
        searched = found if proved.gap > 1.2 * found.gap + solution.epsilon else None
        return replace(solution, certificate=proved, searched=solution.searched or searched)
    return None


def _print(words: Callable[[float], str], options: Options, interrupts: Interrupts) -> None:
    """Print, with the comparisons that there is time for. Ctrl-C skips them."""
    deadline = clock.after(MOMENT)
    if not interrupts.pressed:
        deadline = max(min(deadline, options.deadline + 2 * MOMENT), options.deadline)
    try:
        with interrupts.allowed():
            text = words(deadline)
    except KeyboardInterrupt:
        text = words(clock.after(0))
    with contextlib.suppress(KeyboardInterrupt), interrupts.allowed():  # a pager may hold it up
        output.echo(text)


def _draw(
    solution: Solution,
    path: Path | None,
    figure: Callable[[Solution], Any] | None,
    interrupts: Interrupts,
) -> None:
    if path is not None:
        try:
            with interrupts.allowed():
                output.draw(solution, path, figure)
        except KeyboardInterrupt:
            output.note(f"Note: stopped before {path} was drawn.")
