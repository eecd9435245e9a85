"""The options that say how to read a file."""

from typing import Any

import click

from ..errors import InputError
from .common import Command, grouped
from .lists import split_names


def reading_options(command: Command) -> Command:
    """Add the options that settle an ambiguous file. It gets them as `reading`, a dict.

    They are the keyword arguments of `read_table` and `read_game`.
    """
    return grouped(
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

    return grouped(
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
