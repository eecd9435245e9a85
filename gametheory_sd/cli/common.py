"""What the commands share: their options, and the way from a game to output and an exit code.

A model's command builds its game and hands it over::

    @click.command("coin", epilog=examples("coin --n 10"))
    @click.option("--n", type=int, required=True, help="The number of tosses.")
    @solver_options
    def command(n: int, options: Options) -> None:
        solve_and_report(models.binomial_mean(n), options)
"""

import contextlib
import functools
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from pathlib import Path
from typing import Any

import click

from .. import models, report
from ..core import checks
from ..core.game import BaseGame
from ..core.verify import verify
from ..io.solutions import load_start
from ..numerics import clock
from ..numerics.interrupts import Interrupts
from ..report.printing import MOMENT
from ..solution import Solution
from ..solvers.solve import solve_quietly
from . import files, output

Command = Callable[..., None]

_QUICK_START = 0.2  # seconds
_PROOF_SECONDS = 0.6  # after Ctrl-C, saving included

FILE = click.Path(dir_okay=False, path_type=Path)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


class Exit(IntEnum):
    """The exit codes."""

    DONE = 0
    NOT_VERIFIED = 1
    BAD_INPUT = 2
    STOPPED_SHORT = 3


@dataclass(frozen=True)
class Options:
    """The values of `solver_options`. The `deadline` counts from the start of the command."""

    epsilon: float | None
    method: str
    max_iterations: int | None
    time_limit: float | None
    seed: int | None
    start: Path | None
    as_json: bool
    out: Path | None
    plot: Path | None
    began: float = field(default_factory=lambda: time.monotonic())

    @property
    def deadline(self) -> float:
        """When --time-limit ends. A slow start of Python counts, for up to most of it."""
        if self.time_limit is None:
            return math.inf
        limit = checks.positive("time_limit", self.time_limit)
        start = (click.get_current_context().obj or 0) - _QUICK_START
        return self.began + limit - min(max(start, 0), 0.75 * limit)


def examples(*lines: str) -> str:
    """Return the end of a help page: sample uses, each without the program's name."""
    return "\b\nExamples:\n" + "\n".join(f"  gametheory-sd {line}" for line in lines)


def solver_options(command: Command) -> Command:
    """Add the options of every command that solves. It gets them as `options: Options`."""
    return grouped(
        command,
        "options",
        Options,
        [option.name for option in fields(Options) if option.name != "began"],
        click.option(
            "--epsilon",
            type=float,
            help="The gap to certify, in the units of the risk.  "
            "[default: the model's, or five digits of the value]",
        ),
        click.option(
            "--method",
            default="auto",
            show_default=True,
            metavar="NAME",
            help="The solver; hedge is multiplicative weights.",
        ),
        click.option("--max-iterations", type=int, metavar="N", help="Stop after N iterations."),
        click.option("--time-limit", type=float, metavar="SECONDS", help="End by this time."),
        click.option(
            "--seed", type=click.IntRange(min=0), metavar="N", help="Seed any random search."
        ),
        click.option("--start", type=FILE, help="Resume from a saved solution."),
        json_option,
        click.option(
            "--out",
            type=FILE,
            help="Save the solution as JSON, or export it to a .csv or .tex file.",
        ),
        click.option("--plot", type=FILE, help="Draw the solution in a .png, .pdf or .svg file."),
    )


def solve_and_report(
    game: BaseGame | Callable[[], Solution],
    options: Options,
    *,
    inputs: Iterable[Path] = (),
    maximize: bool = False,
    keys: Callable[[Solution], dict[str, Any]] | None = None,
    lines: Callable[[Solution], Iterable[str]] | None = None,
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
    figure
        Draws for --plot, and returns a matplotlib figure or axes. By default `plot.overview`.
    """
    files.check_outputs(options.out, options.plot, inputs)

    def words(solution: Solution, deadline: float) -> str:
        with clock.until(deadline):
            if options.as_json:
                members = output.summary(solution, maximize) | (keys(solution) if keys else {})
                return output.as_json(members)
            table, extra = report.text(solution, deadline), list(lines(solution) if lines else ())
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
            files.save(solution, path)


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
                files.draw(solution, path, figure)
        except KeyboardInterrupt:
            output.note(f"Note: stopped before {path} was drawn.")


def grouped(
    command: Command,
    keyword: str,
    group: Callable[..., Any],
    names: list[str],
    *options: Callable[[Command], Command],
) -> Command:
    """Add `options` to a command, and pass their values to it as one argument."""

    @functools.wraps(command)
    def gather(**values: Any) -> None:
        gathered = group(**{name: values.pop(name) for name in names})
        command(**values, **{keyword: gathered})

    decorated: Command = gather
    for option in reversed(options):
        decorated = option(decorated)
    return decorated
