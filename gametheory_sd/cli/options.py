"""The options that commands share: how to solve, and how to read a file."""

import csv
import functools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import click

from ..core import checks
from ..errors import InputError

Command = Callable[..., None]

_QUICK_START = 0.2  # seconds

FILE = click.Path(dir_okay=False, path_type=Path)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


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
    return _grouped(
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


def reading_options(command: Command) -> Command:
    """Add the options that settle an ambiguous file. It gets them as `reading`, a dict.

    They are the keyword arguments of `read_table` and `read_game`.
    """
    return _grouped(
        command,
        "reading",
        dict,
        ["header", "labels", "decimal", "encoding", "sheet", "variable", "margins", "hidden"],
        click.option(
            "--header/--no-header", default=None, help="Whether the first row names the columns."
        ),
        click.option(
            "--labels/--no-labels", default=None, help="Whether the first column names the rows."
        ),
        click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
        click.option("--encoding", metavar="NAME", help="A text file's encoding, such as cp1251."),
        click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
        click.option("--variable", metavar="NAME", help="The variable of a MATLAB or R file."),
        click.option(
            "--margins/--no-margins",
            default=None,
            help="Whether to skip outer rows and columns named like Total or Maximum.",
        ),
        click.option(
            "--hidden/--no-hidden",
            default=None,
            help="Whether to read a workbook's hidden rows and columns.",
        ),
    )


def table_options(command: Command) -> Command:
    """Add the options that turn a table into risks. It gets them as `layout`, a dict."""

    def layout(long: Any, wide: bool, columns: Any, average: bool, **more: Any) -> dict[str, Any]:
        if long and wide:
            raise InputError("give --long or --wide, not both")
        chosen = [columns] if isinstance(columns, str) else columns
        return more | {
            "long": False if wide else long,
            "columns": chosen,
            "average": average or None,
        }

    return _grouped(
        command,
        "layout",
        layout,
        ["regret", "transpose", "columns", "long", "wide", "average"],
        click.option(
            "--regret", is_flag=True, help="Use each cell's shortfall from the best in its column."
        ),
        click.option(
            "--transpose/--no-transpose",
            default=None,
            help="Whether the rules are in columns, and the states in rows.",
        ),
        click.option(
            "--columns",
            callback=split_names,
            metavar="A,B,...",
            help="The columns that hold the risks, by heading or by number.",
        ),
        click.option(
            "--long",
            nargs=3,
            metavar="RULE THETA RISK",
            help="The table has a row for each rule and state, in these columns. "
            "THETA may be several, as in n,shape.",
        ),
        click.option("--wide", is_flag=True, help="Each row is a rule, however the table looks."),
        click.option(
            "--average",
            is_flag=True,
            help="Take the mean of rows that repeat a label, or with --long a rule and state.",
        ),
    )


def split_names(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    """Split at commas, but leave the word "all". A name that holds a comma goes in quotes."""
    if text is None or text == "all":
        return text
    rows = csv.reader(text.splitlines(), skipinitialspace=True)
    return [name.strip() for row in rows for name in row if name.strip()]


def split_numbers(context: click.Context, option: click.Parameter, text: str | None) -> list[float]:
    """Split a list of numbers at its commas."""
    try:
        return [] if text is None else [float(number) for number in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers like 0.5,1,2") from None


def _grouped(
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
