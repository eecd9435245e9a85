"""How a command is declared, and the options that commands share."""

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

Command = Callable[..., None]
Decorator = Callable[[Command], Command]

FILE = click.Path(dir_okay=False, path_type=Path)
SEED = click.IntRange(min=0)
_QUICK_START = 0.2  # seconds


def epilog(*examples: str) -> str:
    """Return the end of a help page: sample uses, each given without the program's name."""
    return "\b\nExamples:\n" + "\n".join(f"  gametheory-sd {line}" for line in examples)


def command(*examples: str) -> Callable[[Command], click.Command]:
    """Declare the command with whose name these sample uses begin."""
    return click.command(examples[0].split()[0], epilog=epilog(*examples))


def option(usage: str, kind: Any, help: str, **more: Any) -> Decorator:
    """Declare an option as its help page shows it: "--seed N". An unused "--a/--no-a" is None."""
    flag, _, metavar = usage.partition(" ")
    if kind is bool:
        more = {"is_flag": True, "default": None if "/" in flag else False} | more
    else:
        more |= {"type": kind, "metavar": metavar or None}
    return click.option(flag, help=help, show_default=True, **more)


def together(*options: Decorator) -> Decorator:
    """Return one decorator for several."""
    return lambda command: functools.reduce(lambda inner, add: add(inner), options[::-1], command)


def split_names(text: str) -> list[str]:
    """Split at commas. A name that holds a comma goes in quotes."""
    rows = csv.reader(text.splitlines(), skipinitialspace=True)
    return [name.strip() for row in rows for name in row if name.strip()]


def split_numbers(text: str) -> list[float]:
    try:
        return [float(number) for number in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers like 0.5,1,2") from None


@dataclass
class Options:
    """The values of `solver_options`, and the time at which the command `began`."""

    epsilon: float | None
    method: str
    max_iterations: int | None
    time_limit: float | None
    seed: int | None
    start: Path | None
    json: bool
    out: Path | None
    plot: Path | None
    began: float = field(init=False, default_factory=lambda: time.monotonic())

    @property
    def deadline(self) -> float:
        """When --time-limit ends. A slow start of Python counts, for up to most of it."""
        if self.time_limit is None:
            return math.inf
        limit = checks.positive("time_limit", self.time_limit)
        start = (click.get_current_context().obj or 0) - _QUICK_START
        return self.began + limit - min(max(start, 0), 0.75 * limit)


def _gathering(command: Command) -> Command:
    """Pass the values of `solver_options` to a command as one argument, `options`."""

    @functools.wraps(command)
    def gather(**values: Any) -> None:
        options = Options(*(values.pop(each.name) for each in fields(Options) if each.init))
        command(**values, options=options)

    return gather


json_option = option("--json", bool, "Print one JSON object.")
solver_options = together(
    option(
        "--epsilon",
        float,
        "The gap to certify, in the units of the risk.  "
        "[default: the model's, or five digits of the value]",
    ),
    option("--method NAME", str, "The solver; hedge is multiplicative weights.", default="auto"),
    option("--max-iterations N", int, "Stop after N iterations."),
    option("--time-limit SECONDS", float, "End by this time."),
    option("--seed N", SEED, "Seed any random search."),
    option("--start", FILE, "Resume from a saved solution."),
    json_option,
    option("--out", FILE, "Save the solution as JSON, or export it to a .csv or .tex file."),
    option("--plot", FILE, "Draw the solution in a .png, .pdf or .svg file."),
    _gathering,
)
# These are keywords of every reader of tables.
reading_options = together(
    option("--header/--no-header", bool, "Whether the first row names the columns."),
    option("--labels/--no-labels", bool, "Whether the first column names the rows."),
    option("--decimal", click.Choice([".", ","]), "The decimal mark."),
    option("--encoding NAME", str, "A text file's encoding, such as cp1251."),
    option("--sheet NAME", str, "The sheet of a workbook."),
    option("--variable NAME", str, "The variable of a MATLAB or R file."),
    option("--margins/--no-margins", bool, "Whether to skip outer rows and columns such as Total."),
    option("--hidden/--no-hidden", bool, "Whether to read a workbook's hidden rows and columns."),
)
