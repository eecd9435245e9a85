"""`gametheory-sd sites`: where to run an experiment."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .. import models, report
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
    SEED,
    Options,
    command,
    option,
    reading_options,
    solver_options,
    split_names,
    split_numbers,
)
from .processes import MOST_PROCESSES, process_pool
from .solving import solve_and_report, solved

if TYPE_CHECKING:
    from ..models.sites import SiteSelection

_MOST_ROWS = 24
_MOST_COLUMNS = 8
_OF_THE_MODEL = "experimental", "policy", "lipschitz", "sigma", "weights", "choose", "proof_effort"


def _names_or_all(text: str) -> list[str] | str:
    return text if text == "all" else split_names(text)


def _numbers_or_column(text: str) -> list[float] | float | str:
    try:
        numbers = split_numbers(text)
    except click.BadParameter:
        return text
    return numbers if numbers[1:] else numbers[0]


@command(
    "sites --example --experimental Ohio,Texas,Vermont --lipschitz 1.18 --sigma 4.5",
    "sites sites.csv --experimental A,B,C --calibrate A 9.2 --sigma 4.5 --draw 2025",
    "sites sites.csv --experimental A,B,C --lipschitz 1 --sigma se --sweep 0.5,2 --plot a.pdf",
)
@click.argument("file", type=FILE, required=False)
@option("--example", bool, "Use the table of US states in place of FILE.")
@option("--experimental A,B,...", _names_or_all, "The candidate sites, or all.", required=True)
@option(
    "--policy A,B,...",
    _names_or_all,
    "The sites that use the result, or all.  [default: the others]",
)
@option("--lipschitz C", float, "The most by which effects differ, per unit of distance.")
@option(
    "--calibrate SITE ESTIMATE",
    (str, float),
    "Take the largest C under which all effects share this estimate's sign.",
)
@option(
    "--sigma S",
    _numbers_or_column,
    "The standard error: a number, one for each candidate, or a column.",
    required=True,
)
@option("--weights W", _numbers_or_column, "The population of each policy site, or a column.")
@option("--names COLUMN", str, "The column that names the sites.")
@option("--columns X,Y,...", _names_or_all, "The covariates.  [default: all]")
@option("--standardize/--no-standardize", bool, "Divide each covariate by its SD.", default=True)
@option("--distances", bool, "FILE holds distances between sites.")
@option("--choose K", int, "Experiment in K sites.", default=1)
@option("--proof-effort X", float, "Allow the proof X times the usual work.", default=1.0)
@option(
    "--processes N",
    click.IntRange(1, MOST_PROCESSES),
    "Spread the proof over N processes. The result is the same.",
    default=1,
)
@option("--draw SEED", SEED, "Draw the site.")
@option("--sweep C,C,...", split_numbers, "Also solve for these values of C.")
@solver_options
@reading_options
def sites(
    file: Path | None,
    example: bool,
    distances: bool,
    columns: Any,
    standardize: bool,
    calibrate: tuple[str, float] | None,
    processes: int,
    draw: int | None,
    sweep: list[float] | None,
    options: Options,
    **reading: Any,
) -> None:
    """Choose where to run an experiment.

    Its result should carry over to other sites. FILE has a row for each site: its name, then its
    covariates. Each policy site will adopt the policy if the estimate at its nearest chosen site
    is at least zero.
    """
    problem = {name: reading.pop(name) for name in _OF_THE_MODEL}
    if example == (file is not None):
        raise InputError("give a FILE of sites, or else --example")
    if (calibrate is None) == (problem["lipschitz"] is None):
        raise InputError("give either --lipschitz C or --calibrate SITE ESTIMATE")
    others = sorted({checks.nonnegative("each value of --sweep", value) for value in sweep or ()})
    given = {"Standard errors": problem["sigma"], "Weights": problem["weights"]}
    special = {role: [name] for role, name in given.items() if isinstance(name, str)}
    if file:
        lists = [problem["experimental"], problem["policy"], calibrate and [calibrate[0]]]
        named = [site for names in lists if isinstance(names, list) for site in names]
        roles = {"Distances to" if distances else "Covariates": columns} | special
        all_used = not all(isinstance(names, list) for names in lists[:2])
        table, chosen, account = read_sites(file, named, roles, all_used, **reading)
    else:
        table, account = models.statecrime(), {}
        unused = [name for name in table.columns if [name] not in special.values()]
        chosen = list(table.columns) if columns == "all" else columns or unused
    columns, covariates = (columns, []) if distances else (chosen, chosen)
    where = {"distances" if distances else "covariates": table}
    where |= {"columns": columns, "standardize": standardize}
    if calibrate:
        site, estimate = calibrate
        problem["lipschitz"] = models.calibrate_lipschitz(site=site, estimate=estimate, **where)
    game = models.site_selection(**where, **problem)
    game.account = account or {"Covariates": ", ".join(covariates)}
    answer = Answer(game, covariates, draw, others, options)

    def solve() -> Solution:
        with process_pool(processes) as executor, clock.share(1 / (1 + len(others))):
            return solved(game, options, executor)

    def keys(solution: Solution) -> dict[str, Any]:
        return answer.keys(solution) | ({"read": account} if file else {})

    solve_and_report(solve, options, file=file, keys=keys, lines=answer.lines, figure=answer.figure)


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
        limits: Any = {"epsilon": self.options.epsilon, "seed": self.options.seed}
        limits["time_limit"] = seconds and seconds / (1.2 * len(self.others))
        table = sweep(self.game.with_lipschitz, {"lipschitz": self.others}, **limits)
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

        def row(lipschitz: float, other: Solution) -> dict[str, Any]:
            found = {"converged": other.converged, "probabilities": game.probabilities(other)}
            return {"lipschitz": lipschitz, **_ends(other.certificate), **found}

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
            "sweep": rows and [row(*pair) for pair in rows],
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
