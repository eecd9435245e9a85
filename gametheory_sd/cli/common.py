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
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from pathlib import Path
from typing import Any

import click

from .. import models, report
from ..core.game import BaseGame
from ..core.verify import verify
from ..io import load
from ..solution import Solution
from ..solvers.solve import solve_quietly
from . import files, output

Command = Callable[..., None]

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
    """The values of `solver_options`."""

    epsilon: float | None
    method: str
    max_iterations: int | None
    time_limit: float | None
    seed: int | None
    start: Path | None
    as_json: bool
    out: Path | None
    plot: Path | None


def examples(*lines: str) -> str:
    """Return the end of a help page: sample uses, each without the program's name."""
    return "\b\nExamples:\n" + "\n".join(f"  gametheory-sd {line}" for line in lines)


def solver_options(command: Command) -> Command:
    """Add the options of every command that solves. It gets them as `options: Options`."""
    return grouped(
        command,
        "options",
        Options,
        [field.name for field in fields(Options)],
        click.option(
            "--epsilon",
            type=float,
            help="The gap to certify, in the units of the risk.  "
            "[default: the model's, or a millionth of the risks' range]",
        ),
        click.option(
            "--method",
            default="auto",
            show_default=True,
            metavar="NAME",
            help="The solver; hedge is multiplicative weights.",
        ),
        click.option("--max-iterations", type=int, metavar="N", help="Stop after N iterations."),
        click.option("--time-limit", type=float, metavar="SECONDS", help="Stop after this time."),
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
    game: BaseGame,
    options: Options,
    *,
    inputs: Iterable[Path] = (),
    maximize: bool = False,
    keys: Callable[[Solution], dict[str, Any]] | None = None,
    lines: Callable[[Solution], Iterable[str]] | None = None,
    figure: Callable[[Solution], Any] | None = None,
) -> None:
    """Solve, print, save and draw; then exit. After Ctrl-C, do so for the best result so far.

    Parameters
    ----------
    game, options
        What to solve, and how.
    inputs
        The files that were read. They are never overwritten.
    maximize
        The risk is minus the user's payoff, so show the bounds on the payoff.
    keys
        More members for the JSON object.
    lines
        More lines to print below the solution, without --json.
    figure
        Draws for --plot, and returns a matplotlib figure or axes. By default `plot.overview`.
    """
    files.check_outputs(options.out, options.plot, inputs)
    solution = _solve(game, options)
    if maximize:
        solution = replace(solution, settings={**solution.settings, "maximize": True})
    try:
        if options.out:  # first, so that nothing that follows can lose the work
            files.save(solution, options.out)
    finally:
        if options.as_json:
            output.print_json(output.summary(solution, maximize) | (keys(solution) if keys else {}))
        else:
            click.echo(report.text(solution))
            if extra := list(lines(solution) if lines else ()):
                click.echo("\n".join(["", *extra]))
    if options.plot:
        files.draw(solution, options.plot, figure)
    if not solution.converged:
        click.echo(f"Note: {output.shortfall(solution, options.out)}", err=True)
    click.get_current_context().exit(Exit.DONE if solution.converged else Exit.STOPPED_SHORT)


def _solve(game: BaseGame, options: Options) -> Solution:
    start = options.start and load(options.start, game)
    try:
        return solve_quietly(
            game,
            epsilon=options.epsilon,
            method=options.method,
            max_iterations=options.max_iterations,
            time_limit=options.time_limit,
            seed=options.seed,
            start=start,
            progress=None,
        )
    except KeyboardInterrupt as interrupt:
        if (best := getattr(interrupt, "solution", None)) is None:
            raise
        return _proved(best)


def _proved(interrupted: Solution) -> Solution:
    """Give a model's searched bound a quick proof, on a new game that Ctrl-C did not disturb."""
    recipe = interrupted.game and interrupted.game.recipe()
    if not recipe or interrupted.certificate.guarantee != "searched":
        return interrupted
    game = getattr(models, recipe.name)(**recipe.parameters)
    with contextlib.suppress(KeyboardInterrupt):  # a second Ctrl-C skips the proof
        precision = max(interrupted.certificate.gap, interrupted.epsilon)
        certificate = verify(game, interrupted.rule, interrupted.prior, epsilon=precision)
        return replace(interrupted, certificate=certificate)
    return interrupted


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
