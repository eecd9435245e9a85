"""What `gametheory-sd sites` prints and draws, besides the solution."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from .. import report
from ..core.certificate import Certificate
from ..core.types import Side
from ..errors import InputError
from ..numerics import clock
from ..solution import Solution
from ..solvers.sweep import sweep
from ..text import printable
from .common import Options

if TYPE_CHECKING:
    from ..models.sites import SiteSelection

_MOST_ROWS = 24
_MOST_COLUMNS = 8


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
