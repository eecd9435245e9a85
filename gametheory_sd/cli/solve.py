"""`gametheory-sd solve`: a risk table from a file."""

from pathlib import Path
from typing import Any

import click

from ..io.tables import read_matrix
from .common import FILE, Options, examples, reading_options, solve_and_report, solver_options


@click.command(
    "solve",
    short_help="Solve a table of risks or payoffs.",
    epilog=examples(
        "solve risks.csv",
        "solve risks.xlsx --epsilon 1e-9 --out solution.json --plot solution.pdf",
        "solve payoffs.csv --maximize --json",
    ),
)
@click.argument("file", type=FILE)
@click.option("--maximize", is_flag=True, help="The table holds payoffs, which the rows maximise.")
@solver_options
@reading_options
def command(file: Path, maximize: bool, options: Options, reading: dict[str, Any]) -> None:
    """Solve a table of risks, with rules in rows and states in columns.

    FILE is CSV, TSV, Excel (.xlsx), Stata (.dta), NumPy (.npy) or Gambit (.nfg). For an .nfg
    file, and with --maximize, the bounds are on the row player's payoff.
    """
    matrix = read_matrix(file, **reading)
    maximize = maximize or matrix.payoffs
    solve_and_report(matrix.game(maximize), options, inputs=[file], maximize=maximize)
