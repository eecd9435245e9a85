"""The way from a game to output and an exit code, which every command that solves takes."""

import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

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
    file: Path | None = None,
    maximize: bool = False,
    keys: Callable[[Solution], dict[str, Any]] | None = None,
    lines: Callable[[Solution], Iterable[str]] | None = None,
    query: Query | None = None,
    figure: Callable[[Solution], Any] | None = None,
) -> None:
    """Solve, save, print and draw; then exit. If stopped, do so for the best result so far.

    In place of a game, a function may find the solution. `file` is the input, which is never
    overwritten. With `maximize` the risk is minus the user's payoff, whose bounds are shown.

    `keys` adds members to the JSON object, and `lines` adds to the text. They run under the
    deadline of `numerics.clock`, and after Ctrl-C again, with no time. `figure` draws for --plot.
    """
    output.check_outputs(options.out, options.plot, file)
    query = query if query and query.data is not None else None

    def save() -> None:
        if options.out:  # a pipe waits for a reader, who may never come
            with interrupts.allowed() if options.out.is_fifo() else nullcontext():
                output.save(solution, options.out)

    def words(deadline: float) -> str:
        with clock.until(deadline):
            if options.json:
                members = output.summary(solution, maximize) | (keys(solution) if keys else {})
                if query:
                    members |= {query.name: query.data, query.answer: solution.decide(query.data)}
                return output.as_json(members)
            table, extra = report.text(solution, deadline), list(lines(solution) if lines else ())
            if query:
                extra.append(query.sentence.format(query.data, solution.decide(query.data)))
            return "\n".join([table, "", *extra]) if extra else table

    def show() -> None:
        """Print, with the comparisons that there is time for. Ctrl-C skips them."""
        deadline = clock.after(MOMENT)
        if not interrupts.pressed:
            deadline = max(min(deadline, options.deadline + 2 * MOMENT), options.deadline)
        try:
            with interrupts.allowed():
                text = words(deadline)
        except KeyboardInterrupt:
            text = words(clock.after(0))
        with suppress(KeyboardInterrupt), interrupts.allowed():  # a pager may hold it up
            output.echo(text)

    def draw(path: Path) -> None:
        try:
            with interrupts.allowed():
                output.draw(solution, path, figure)
        except KeyboardInterrupt:
            output.note(f"Note: stopped before {path} was drawn.")

    # The steps run in the order of the stack's unwinding, and each whether or not another fails.
    with Interrupts() as interrupts, ExitStack() as steps:
        solution = _solve(game, options, interrupts)
        settings = {"time_limit": options.time_limit} | ({"maximize": True} if maximize else {})
        solution = replace(solution, settings={**solution.settings, **settings})
        if options.plot:
            steps.callback(draw, options.plot)
        steps.callback(show)
        began = time.monotonic()
        save()
        left = _PROOF_SECONDS - 2 * (time.monotonic() - began)  # it would be saved again
        if left > 0 and (proved := _proved(solution, left, interrupts)) is not None:
            solution = proved
            save()
    if not solution.converged:
        output.note(f"Note: {output.shortfall(solution, options.out)}")
        raise SystemExit(output.STOPPED_SHORT)


def solved(game: BaseGame, options: Options, executor: Any = None) -> Solution:
    """Solve as the options say, by the deadline of `numerics.clock`."""
    given = {name: vars(options)[name] for name in ("epsilon", "method", "max_iterations", "seed")}
    given["start"] = options.start and load_start(options.start, game)
    seconds = clock.time_limit()
    return solve_quietly(game, time_limit=seconds, executor=executor, progress=None, **given)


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


def _proved(solution: Solution, seconds: float, interrupts: Interrupts) -> Solution | None:
    """Give a model's searched bound a quick proof, on a new game that Ctrl-C did not disturb."""
    found, recipe = solution.certificate, solution.game and solution.game.recipe()
    if not recipe or solution.status != "interrupted" or found.guarantee != "searched":
        return None
    deadline, epsilon = clock.after(seconds), max(found.gap, solution.epsilon)
    with suppress(KeyboardInterrupt), interrupts.allowed(), clock.until(deadline), clock.within(0):
        game = getattr(models, recipe.name)(**recipe.parameters)
        proof = verify(game, solution.rule, solution.prior, epsilon=epsilon, time_limit=seconds / 2)
        searched = found if proof.gap > 1.2 * found.gap + solution.epsilon else None
        return replace(solution, certificate=proof, searched=solution.searched or searched)
    return None  # after a second Ctrl-C, or out of time
