"""`gametheory-sd solve`: a risk table from a file."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from ..io.solutions import solved_table
from ..io.tables import read_problem
from .options import FILE, Options, examples, reading_options, solver_options, table_options
from .solving import solve_and_report


@click.command(
    "solve",
    short_help="Solve a table of risks or payoffs.",
    epilog=examples(
        "solve risks.csv",
        "solve risks.xlsx --epsilon 1e-9 --out solution.json --plot solution.pdf",
        "solve payoffs.csv --maximize --regret --json",
        "solve by-state.csv --transpose --columns MLE,Shrink",
        "solve simulations.dta --long estimator n,shape loss --average",
    ),
)
@click.argument("file", type=FILE)
@click.option("--maximize", is_flag=True, help="The table holds payoffs, which the rows maximise.")
@table_options
@solver_options
@reading_options
def command(
    file: Path, maximize: bool, layout: dict[str, Any], options: Options, reading: dict[str, Any]
) -> None:
    """Solve a table of risks, with rules in rows and states in columns.

    FILE is CSV, TSV, Markdown, Excel (.xlsx), Stata (.dta), R (.rds, .rda), MATLAB (.mat), NumPy
    (.npy) or Gambit (.nfg). For an .nfg file, and with --maximize, the bounds are on the row
    player's payoff. With --regret they are on the regret.
    """
    given = reading | layout
    if options.start:  # its table's fingerprint answers any question about the file
        with suppress(InputError):
            given |= solved_table(options.start, file, given).reading | {"ask": False}
    game, payoffs = read_problem(file, **given | {"maximize": maximize, "regret": layout["regret"]})
    solve_and_report(
        game,
        options,
        inputs=[file],
        maximize=payoffs and not layout["regret"],
        keys=lambda _: {"regret": layout["regret"], "read": game.account},
    )
