"""The options that say how to read a file."""

from typing import Any

import click

from ..errors import InputError
from .common import Command, grouped


def reading_options(command: Command) -> Command:
    """Add the options that settle an ambiguous file. It gets them as `reading`, a dict.

    They are the keyword arguments of `read_table` and `read_game`.
    """
    return grouped(
        command,
        "reading",
        dict,
        ["header", "labels", "decimal", "encoding", "sheet", "variable", "margins"],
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
    )


def table_options(command: Command) -> Command:
    """Add the options that turn a table into risks. It gets them as `layout`, a dict."""

    def layout(regret: bool, long: tuple[str, ...] | None, wide: bool) -> dict[str, Any]:
        if long and wide:
            raise InputError("give --long or --wide, not both")
        return {"regret": regret, "long": False if wide else long}

    return grouped(
        command,
        "layout",
        layout,
        ["regret", "long", "wide"],
        click.option(
            "--regret", is_flag=True, help="Use each cell's shortfall from the best in its column."
        ),
        click.option(
            "--long",
            nargs=3,
            metavar="RULE THETA RISK",
            help="The table has a row for each rule and state, in these columns.",
        ),
        click.option("--wide", is_flag=True, help="Each row is a rule, however the table looks."),
    )
