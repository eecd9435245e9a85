"""`gametheory-sd sites`: where to run an experiment."""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import sweep
from ..core import checks, report
from ..core.errors import InputError
from ..core.solution import Solution
from ..core.types import Side
from ..io import read_table
from .common import FILE, Options, examples, reading_options, solve_and_report, solver_options

if TYPE_CHECKING:
    from ..models.sites import SiteSelection

_MOST_ROWS = 60


def _names(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    """Split at commas. A name that holds one goes in double quotes."""
    if text is None or text == "all":
        return text
    rows = csv.reader(text.splitlines(), skipinitialspace=True)
    return [name.strip() for row in rows for name in row if name.strip()]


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
    callback=_names,
    metavar="A,B,...",
    help="The candidate sites, or all.",
)
@click.option(
    "--policy",
    callback=_names,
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
@click.option(
    "--columns", callback=_names, metavar="X,Y,...", help="The covariates.  [default: all]"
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
    columns: Any,
    standardize: bool,
    calibrate: tuple[str, float] | None,
    draw: int | None,
    others: list[float],
    options: Options,
    reading: dict[str, Any],
    **problem: Any,
) -> None:
    """Choose where to run an experiment, so that its result carries over to other sites.

    FILE has a row for each site: its name, then its covariates. Each policy site will adopt the
    policy if the estimate at its nearest chosen site is positive.
    """
    from ..models import sites

    if example == (file is not None):
        raise InputError("give a FILE of sites, or else --example")
    if (calibrate is None) == (problem["lipschitz"] is None):
        raise InputError("give either --lipschitz C or --calibrate SITE ESTIMATE")
    for value in others:
        checks.nonnegative("each value of --sweep", value)
    table = read_table(file, **reading) if file else sites.statecrime()
    table = table.rename(index=str, columns=str)
    special = [given for given in (problem["sigma"], problem["weights"]) if isinstance(given, str)]
    if columns is None and special:
        columns = [name for name in table.columns if name not in special]
    where = {"distances" if distances else "covariates": table}
    where |= {"columns": columns, "standardize": standardize}
    if calibrate:
        site, estimate = calibrate
        problem["lipschitz"] = sites.calibrate_lipschitz(site=site, estimate=estimate, **where)
    game = sites.site_selection(**where, **problem)
    answer = _Answer(game, draw, others, options)
    inputs = [file] if file else []
    solve_and_report(
        game, options, inputs=inputs, keys=answer.keys, lines=answer.lines, figure=answer.figure
    )


@dataclass
class _Answer:
    """What the command adds to a solution."""

    game: "SiteSelection"
    seed: int | None
    others: list[float]
    options: Options

    @cached_property
    def swept(self) -> Any:
        return sweep(
            self.game.with_lipschitz,
            {"lipschitz": sorted(set(self.others))},
            epsilon=self.options.epsilon,
            time_limit=self.options.time_limit,
            seed=self.options.seed,
        )

    def sweep_rows(self) -> Iterator[tuple[float, Solution]]:
        for row in self.swept.itertuples() if self.others else ():
            if row.status == "failed":
                raise InputError(f"--sweep {row.lipschitz:g}: {row.error}")
            yield row.lipschitz, row.solution

    def keys(self, solution: Solution) -> dict[str, Any]:
        game = self.game
        return {
            "title": game.title,
            "lipschitz": game.lipschitz,
            "sites": game.sites,
            "searched_upper": (solution.searched or solution.certificate).upper,
            "probabilities": game.probabilities(solution),
            "worst_effects": game.worst_effects(solution),
            "uniform_regret": game.uniform_regret,
            "best_single": dict(zip(("choice", "regret"), game.best_single, strict=True)),
            "draw": None if self.seed is None else solution.rule.draw(self.seed),
            "sweep": [
                {
                    "lipschitz": lipschitz,
                    "lower": other.certificate.lower,
                    "upper": other.certificate.upper,
                    "converged": other.converged,
                    "probabilities": game.probabilities(other),
                }
                for lipschitz, other in self.sweep_rows()
            ],
        }

    def lines(self, solution: Solution) -> Iterator[str]:
        game = self.game
        chances, effects = game.probabilities(solution), game.worst_effects(solution)
        rows = [[site, f"{chances[site]:.4f}", f"{effects[site]:.4g}"] for site in chances]
        rest = sorted((site for site in effects if site not in chances), key=effects.__getitem__)
        rows += [[site, "", f"{effects[site]:.4g}"] for site in rest[:_MOST_ROWS]]
        yield from _table("Sites", ["", "probability", "worst-case effect"], rows)
        if len(rest) > _MOST_ROWS:
            yield f"  {len(rest) - _MOST_ROWS:,} more; --json lists them all"
        if self.others:
            rows = [
                [f"{lipschitz:g}", *report.bounds(other.certificate)]
                + [f"{chance:.4f}" for chance in game.probabilities(other).values()]
                for lipschitz, other in self.sweep_rows()
            ]
            yield ""
            yield from _table("Sweep over C", ["C", "at least", "at most", *chances], rows)
        if solution.status == "unproved":
            yield "\nThe proof ran out of work. A larger --proof-effort lowers the upper bound."
        if self.seed is not None:
            drawn = report.label(solution, Side.STATISTICIAN, solution.rule.draw(self.seed))
            yield f"\nDrawn with seed {self.seed}: {drawn}"

    def figure(self, solution: Solution) -> Any:
        import matplotlib.pyplot as plt

        from ..plot.sites import site_distances, site_probabilities, site_sweep

        layout = "AAB;CCD" if self.others else "AAB"
        size = (12, 8.5 if self.others else 5)
        figure, axes = plt.subplot_mosaic(layout, figsize=size, layout="constrained")
        site_distances(solution, axes["A"])
        site_probabilities(solution, axes["B"])
        if self.others:
            site_sweep(self.swept, axes["C"])
            site_sweep(self.swept, axes["D"], regret=True)
        return figure


def _table(heading: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Lay out text in columns: the first flush left, and the others flush right."""
    yield heading
    cells = [
        ["".join(c if c.isprintable() else " " for c in cell) for cell in row]
        for row in (header, *rows)
    ]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    for name, *numbers in cells:
        yield "  ".join(["", name.ljust(first), *map(str.rjust, numbers, widths)])
