"""`gametheory-sd sites`: where to run an experiment."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import report
from ..core import checks
from ..core.certificate import Certificate
from ..core.types import Side
from ..errors import InputError
from ..io.frames import read_sites
from ..numerics import clock
from ..solution import Solution
from ..solvers.sweep import sweep
from ..text import printable
from .options import (
    FILE,
    Options,
    examples,
    reading_options,
    solver_options,
    split_names,
    split_numbers,
)
from .processes import MOST_PROCESSES, processes
from .solving import solve_and_report, solved

if TYPE_CHECKING:
    from ..models.sites import SiteSelection

_MOST_ROWS = 24
_MOST_COLUMNS = 8


def _numbers_or_column(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    try:
        numbers = split_numbers(context, option, text)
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
    callback=split_numbers,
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


@dataclass
class Answer:
    """What the command adds to a solution. What does not fit in the time is left out."""

    game: "SiteSelection"
    covariates: list[str]
    seed: int | None
    others: list[float]
    options: Options

    @cached_property
    def swept(self) -> Any:
        """The table of the sweep over the other values of C, which share the time that is left."""
        clock.check()
        seconds = clock.time_limit()
        table = sweep(
            self.game.with_lipschitz,
            {"lipschitz": self.others},
            epsilon=self.options.epsilon,
            time_limit=seconds and seconds / (1.2 * len(self.others)),
            seed=self.options.seed,
        )
        for row in table[table["status"] == "failed"].itertuples():
            raise InputError(f"--sweep {row.lipschitz:g}: {row.error}")
        return table

    def sweep_rows(self) -> list[tuple[float, Solution]] | None:
        """Return each other C with its solution; or None if there is no time."""
        if not self.others:
            return []
        return clock.attempt(lambda: list(zip(self.others, self.swept["solution"], strict=True)))

    def keys(self, solution: Solution) -> dict[str, Any]:
        """Return more members for --json."""
        game = self.game
        single = clock.attempt(lambda: game.best_single_beside(solution))
        uniform, rows = clock.attempt(lambda: game.uniform_beside(solution)), self.sweep_rows()
        return {
            "title": game.title,
            "lipschitz": game.lipschitz,
            "sites": game.sites,
            "covariates": self.covariates,
            "searched_upper": (solution.searched or solution.certificate).upper,
            "probabilities": game.probabilities(solution),
            "worst_effects": game.worst_effects(solution),
            "uniform_regret": uniform and _ends(uniform),
            "best_single": single and {"choice": single[0], **_ends(single[1])},
            "draw": None if self.seed is None else solution.rule.draw(self.seed),
            "sweep": rows
            and [
                {
                    "lipschitz": lipschitz,
                    **_ends(other.certificate),
                    "converged": other.converged,
                    "probabilities": game.probabilities(other),
                }
                for lipschitz, other in rows
            ],
        }

    def lines(self, solution: Solution) -> Iterator[str]:
        """Yield the worst-case effects, the sweep and the draw."""
        effects = sorted(self.game.worst_effects(solution).items(), key=lambda pair: pair[1])
        rows = [[str(site), f"{effect:.4g}"] for site, effect in effects]
        if (hidden := len(rows) - _MOST_ROWS) > 1:
            rows[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [[f"{hidden:,} more, in --json", "..."]]
        yield from _table("Worst-case effects", rows)
        if (swept := self.sweep_rows()) is None:
            yield "\nThe sweep is left out. Run the command to its end, without --time-limit."
        elif swept:
            yield ""
            yield from self._sweep_table(swept)
        if self.seed is not None:
            drawn = report.label(solution, Side.STATISTICIAN, solution.rule.draw(self.seed))
            yield f"\nDrawn with seed {self.seed}: {drawn}"

    def figure(self, solution: Solution) -> Any:
        """Draw the paper's two figures, and the sweep if there was time for one."""
        import matplotlib.pyplot as plt

        from ..plot.sites import site_distances, site_probabilities, site_sweep

        swept = "swept" in vars(self)
        layout, size = ("AAB;CCD", (12, 8.5)) if swept else ("AAB", (12, 5))
        figure, axes = plt.subplot_mosaic(layout, figsize=size, layout="constrained")
        site_distances(solution, axes["A"])
        site_probabilities(solution, axes["B"])
        if swept:
            site_sweep(self.swept, axes["C"])
            site_sweep(self.swept, axes["D"], regret=True)
        return figure

    def _sweep_table(self, swept: list[tuple[float, Solution]]) -> Iterator[str]:
        chances = [self.game.probabilities(other) for _, other in swept]
        sites = sorted(chances[0], key=lambda site: -max(row[site] for row in chances))
        shown = [site for site in chances[0] if site in sites[:_MOST_COLUMNS]]
        rows = [
            [f"{lipschitz:g}", *report.bounds(other.certificate), *(f"{row[s]:.4f}" for s in shown)]
            for (lipschitz, other), row in zip(swept, chances, strict=True)
        ]
        yield from _table("Sweep over C", [["C", "at least", "at most", *map(str, shown)], *rows])
        if len(sites) > len(shown):
            yield f"  {len(sites) - len(shown):,} more candidates, in --json"


def _ends(certificate: Certificate) -> dict[str, float]:
    return {"lower": certificate.lower, "upper": certificate.upper}


def _table(heading: str, rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Lay out text in columns: the first flush left, and the others flush right."""
    yield heading
    cells = [list(map(printable, row)) for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    for name, *numbers in cells:
        yield "  ".join(["", name.ljust(first), *map(str.rjust, numbers, widths)])
