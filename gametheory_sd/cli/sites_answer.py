"""What `gametheory-sd sites` prints and draws, besides the solution."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from .. import report
from ..core.certificate import Certificate
from ..core.types import Side
from ..errors import InputError
from ..solution import Solution
from ..solvers.sweep import sweep
from .common import Options

if TYPE_CHECKING:
    from ..models.sites import SiteSelection

_MOST_ROWS = 60


@dataclass
class Answer:
    """What the command adds to a solution."""

    game: "SiteSelection"
    covariates: list[str]
    seed: int | None
    others: list[float]
    options: Options

    @cached_property
    def swept(self) -> Any:
        """The table of the sweep over the other values of C."""
        return sweep(
            self.game.with_lipschitz,
            {"lipschitz": sorted(set(self.others))},
            epsilon=self.options.epsilon,
            time_limit=self.options.time_limit,
            seed=self.options.seed,
        )

    def sweep_rows(self) -> Iterator[tuple[float, Solution]]:
        """Yield each other C with its solution."""
        for row in self.swept.itertuples() if self.others else ():
            if row.status == "failed":
                raise InputError(f"--sweep {row.lipschitz:g}: {row.error}")
            yield row.lipschitz, row.solution

    def keys(self, solution: Solution) -> dict[str, Any]:
        """Return more members for --json."""
        game = self.game
        choice, regret = game.best_single
        return {
            "title": game.title,
            "lipschitz": game.lipschitz,
            "sites": game.sites,
            "covariates": self.covariates,
            "searched_upper": (solution.searched or solution.certificate).upper,
            "probabilities": game.probabilities(solution),
            "worst_effects": game.worst_effects(solution),
            "uniform_regret": _ends(game.uniform_regret),
            "best_single": {"choice": choice, **_ends(regret)},
            "draw": None if self.seed is None else solution.rule.draw(self.seed),
            "sweep": [
                {
                    "lipschitz": lipschitz,
                    **_ends(other.certificate),
                    "converged": other.converged,
                    "probabilities": game.probabilities(other),
                }
                for lipschitz, other in self.sweep_rows()
            ],
        }

    def lines(self, solution: Solution) -> Iterator[str]:
        """Yield the table of sites, the sweep and the draw."""
        game = self.game
        chances, effects = game.probabilities(solution), game.worst_effects(solution)
        rows = [[site, f"{chances[site]:.4f}", f"{effects[site]:.4g}"] for site in chances]
        rest = sorted((site for site in effects if site not in chances), key=effects.__getitem__)
        rows += [[site, "", f"{effects[site]:.4g}"] for site in rest[:_MOST_ROWS]]
        if self.covariates:
            yield f"Covariates: {', '.join(self.covariates)}\n"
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
        """Draw the paper's two figures, and the sweep if there is one."""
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


def _ends(certificate: Certificate) -> dict[str, float]:
    return {"lower": certificate.lower, "upper": certificate.upper}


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
