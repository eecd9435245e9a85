"""`gametheory-sd sites`: where to run an experiment."""

from pathlib import Path
from typing import Any

import click

from ..core import checks
from ..errors import InputError
from ..io.frames import read_sites
from ..numerics import clock
from ..solution import Solution
from .common import FILE, Options, examples, solve_and_report, solved, solver_options
from .lists import split_names
from .processes import MOST_PROCESSES, processes
from .reading import reading_options
from .sites_answer import Answer


def _numbers(context: click.Context, option: click.Parameter, text: str | None) -> list[float]:
    try:
        return [] if text is None else [float(number) for number in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers like 0.5,1,2") from None


def _numbers_or_column(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    try:
        numbers = _numbers(context, option, text)
    except click.BadParameter:
        return text
    return numbers[0] if len(numbers) == 1 else numbers or None


@click.command(
    "sites",
    short_help="Choose where to run an experiment.",
    epilog=examples(
        "sites --example --experimental Ohio,Texas,Vermont --lipschitz 1.18 --sigma 4.5",
        "sites sites.csv --experimental A,B,C --calibrate A 9.2 --sigma 4.5 --draw 2025",
        "sites sites.csv --experimental A,B,C --lipschitz 1 --sigma se --sweep 0.5,2 --plot a.pdf",
    ),
)
@click.argument("file", type=FILE, required=False)
@click.option("--example", is_flag=True, help="Use the table of US states in place of FILE.")
@click.option(
    "--experimental",
    required=True,
    callback=split_names,
    metavar="A,B,...",
    help="The candidate sites, or all.",
)
@click.option(
    "--policy",
    callback=split_names,
    metavar="A,B,...",
    help="The sites that act on the result, or all.  [default: the others]",
)
@click.option(
    "--lipschitz",
    type=float,
    metavar="C",
    help="The most by which effects differ, per unit of distance.",
)
@click.option(
    "--calibrate",
    type=(str, float),
    metavar="SITE ESTIMATE",
    help="Take the largest C under which all effects share this estimate's sign.",
)
@click.option(
    "--sigma",
    required=True,
    callback=_numbers_or_column,
    metavar="S",
    help="The standard error: a number, one for each candidate, or a column.",
)
@click.option(
    "--weights",
    callback=_numbers_or_column,
    metavar="W",
    help="The populations: a number for each policy site, or a column.",
)
@click.option("--names", metavar="COLUMN", help="The column that names the sites.")
@click.option(
    "--columns", callback=split_names, metavar="X,Y,...", help="The covariates.  [default: all]"
)
@click.option(
    "--standardize/--no-standardize",
    default=True,
    show_default=True,
    help="Divide each covariate by its standard deviation.",
)
@click.option("--distances", is_flag=True, help="FILE holds distances between sites.")
@click.option(
    "--choose", type=int, default=1, show_default=True, metavar="K", help="Experiment in K sites."
)
@click.option(
    "--proof-effort",
    type=float,
    default=1.0,
    metavar="X",
    help="Allow the proof X times the usual work.",
)
@click.option(
    "--processes",
    "workers",
    type=click.IntRange(1, MOST_PROCESSES),
    default=1,
    metavar="N",
    help="Spread the proof over N processes. The result is the same.",
)
@click.option("--draw", type=click.IntRange(min=0), metavar="SEED", help="Draw the site.")
@click.option(
    "--sweep",
    "others",
    callback=_numbers,
    metavar="C,C,...",
    help="Also solve for these values of C.",
)
@solver_options
@reading_options
def command(
    file: Path | None,
    example: bool,
    distances: bool,
    names: str | None,
    columns: Any,
    standardize: bool,
    calibrate: tuple[str, float] | None,
    workers: int,
    draw: int | None,
    others: list[float],
    options: Options,
    reading: dict[str, Any],
    **problem: Any,
) -> None:
    """Choose where to run an experiment, so that its result carries over to other sites.

    FILE has a row for each site: its name, then its covariates. Each policy site will adopt the
    policy if the estimate at its nearest chosen site is at least zero.
    """
    from ..models import sites

    if example == (file is not None):
        raise InputError("give a FILE of sites, or else --example")
    if (calibrate is None) == (problem["lipschitz"] is None):
        raise InputError("give either --lipschitz C or --calibrate SITE ESTIMATE")
    for value in others:
        checks.nonnegative("each value of --sweep", value)
    special = {
        role: [problem[name]]
        for role, name in [("Standard errors", "sigma"), ("Weights", "weights")]
        if isinstance(problem[name], str)
    }
    lists = [problem["experimental"], problem["policy"], calibrate and [calibrate[0]]]
    named = [site for given in lists if isinstance(given, list) for site in given]
    account: dict[str, str] = {}
    if file:
        roles = {"Distances to" if distances else "Covariates": columns} | special
        all_used = not all(isinstance(given, list) for given in lists[:2])
        table, chosen, account = read_sites(file, named, roles, all_used, names=names, **reading)
    else:
        table = sites.statecrime()
        others_only = [name for name in table.columns if [name] not in special.values()]
        chosen = list(table.columns) if columns == "all" else columns or others_only
    columns, covariates = (columns, []) if distances else (chosen, chosen)
    where = {"distances" if distances else "covariates": table}
    where |= {"columns": columns, "standardize": standardize}
    if calibrate:
        site, estimate = calibrate
        problem["lipschitz"] = sites.calibrate_lipschitz(site=site, estimate=estimate, **where)
    game = sites.site_selection(**where, **problem)
    game.account = account or {"Covariates": ", ".join(covariates)}
    answer = Answer(game, covariates, draw, sorted(set(others)), options)

    def solve() -> Solution:
        with processes(workers) as executor, clock.share(1 / (1 + len(answer.others))):
            return solved(game, options, executor)

    def keys(solution: Solution) -> dict[str, Any]:
        return answer.keys(solution) | ({"read": account} if file else {})

    inputs = [file] if file else []
    solve_and_report(
        solve, options, inputs=inputs, keys=keys, lines=answer.lines, figure=answer.figure
    )
