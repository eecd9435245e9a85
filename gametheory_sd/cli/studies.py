"""`gametheory-sd studies`: whether to treat, from studies that were made elsewhere."""

from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..bounds.expression.interpreter import Formula
from ..core import checks, sizes
from ..core.shapes import Polytope
from ..errors import InputError
from ..games.constructors import Game
from ..io.frames import read_sites
from ..numerics.arrays import Floats
from ..saved.problem import STUDIES
from ..solution import Solution
from ..tracing.function import graph_of
from .options import FILE, Options, command, option, reading_options, solver_options, split_names
from .solving import solve_and_report


def _named_numbers(text: str) -> dict[str, float]:
    pairs = [entry.rpartition("=") for entry in split_names(text)]
    with suppress(ValueError):
        found = {name.strip(): float(number) for name, _, number in pairs if name}
        if 0 < len(found) == len(pairs) and all(abs(x) < 1e100 for x in found.values()):
            return found
    raise click.BadParameter(f"{text!r} does not give each covariate once, like age=45,urban=0.3")


@command(
    "studies studies.csv --target age=45,urban=0.3 --lipschitz 0.1",
    "studies trials.xlsx --estimate effect --sigma error --target dose=60 --lipschitz 2 --cost 3",
)
@click.argument("file", type=FILE)
@option("--target X=1,Y=2", _named_numbers, "The covariates of those to treat.", required=True)
@option(
    "--lipschitz C", float, "The most by which effects differ, per unit of distance.", required=True
)
@option("--estimate COLUMN", str, "The column of estimated effects.", default="estimate")
@option("--sigma COLUMN", str, "The column of standard errors.", default="se")
@option("--names COLUMN", str, "The column that names the studies.")
@option("--standardize/--no-standardize", bool, "Divide each covariate by its SD.", default=True)
@option(
    "--cost K", float, "How many times worse it is to treat wrongly than to refuse.", default=1.0
)
@solver_options
@reading_options
def studies(
    file: Path, target: dict[str, float], lipschitz: float, estimate: str, sigma: str,
    standardize: bool, cost: float, options: Options, **reading: Any,
) -> None:  # fmt: skip
    """Decide whether to treat, from several studies.

    FILE has a row for each study: its name, its estimate, its standard error and its covariates.
    The rule weighs the estimates so as to have the least worst-case regret at the target.
    """
    from ..models.sites.geography import Covariates  # here, as it is slow to import

    lipschitz, cost = checks.nonnegative("--lipschitz", lipschitz), checks.positive("--cost", cost)
    table, (estimate, sigma, *columns), account = _read(file, [estimate, sigma, *target], reading)
    sizes.require("studies", len(table))
    estimates = _column(table, estimate, "estimate")
    errors = _column(table, sigma, "standard error", least=1e-100)
    places = np.transpose([_column(table, name, "covariate") for name in columns])
    places = np.vstack([list(target.values()), places])
    covariates, every = Covariates((), places, standardize), np.arange(len(places))
    game = _game(lipschitz * covariates.distances(every, every), errors, cost)
    game.names = list(table.index)
    game.title = f"Treatment choice from studies: C = {lipschitz:g}, {covariates}"
    game.account = {name.replace("Sites", "Studies"): text for name, text in account.items()}

    def keys(solution: Solution) -> dict[str, Any]:
        weights, threshold, noise = solution.rule.strategies[0]
        return {
            "weights": dict(zip(game.names, weights.tolist(), strict=True)),
            "threshold": threshold,
            "noise": noise,
            "weighted_sum": weights @ estimates,
            "probability_of_treating": solution.decide(estimates)[1],
            "read": game.account,
        }

    def lines(solution: Solution) -> list[str]:
        total, chance = map(keys(solution).__getitem__, ("weighted_sum", "probability_of_treating"))
        choice = {0: "refuse", 1: "treat"}.get(chance, f"treat with probability {chance:.4f}")
        return [f"The weighted sum of the estimates is {total:.4g}, so {choice}."]

    solve_and_report(game, options, file=file, keys=keys, lines=lines, figure=_figure)


def _figure(solution: Any) -> Any:
    """Draw the weights, and the chance of treating."""
    import matplotlib.pyplot as plt

    from ..plot import decision_rule, style

    names, weights = solution.game.names, solution.rule.strategies[0].weights
    size = 11, max(4.2, len(names) / 6)
    figure, (left, right) = plt.subplots(1, 2, figsize=size, layout="constrained")
    labels = list(map(style.literal, map(str, names)))
    style.axes(left).barh(range(len(names)), weights, tick_label=labels, color=style.COLORS[0])
    left.set(xlabel="weight", ylim=(len(names) - 0.5, -0.5))
    decision_rule(solution, right)
    return figure


def _game(limits: Floats, errors: Floats, cost: float) -> Any:
    """θ is the effect at the target, and at each study where the effect may be another."""
    kept, places = np.unique((limits == 0).argmax(axis=1), return_inverse=True)
    sizes.require("inequalities of a polytope", len(kept) ** 2 - len(kept), "two a pair of places")
    first, second = np.nonzero(~np.eye(len(kept), dtype=bool))
    axes = np.eye(len(kept))
    theta = Polytope(axes[first] - axes[second], limits[kept[first], kept[second]])
    means = graph_of(lambda effects: effects[places[1:]], theta)
    loss = graph_of(lambda effects: np.maximum(effects[0] * np.array([1, -cost]), 0), theta)
    data = STUDIES, tuple(errors.tolist()), Formula(means)
    return Game.from_experiment(data, Formula(loss), theta, ["refuse", "treat"], vectorized=True)


def _read(file: Path, names: list[str], reading: Any) -> tuple[Any, list[str], dict[str, str]]:
    """Return the table, these columns as it spells them, and an account of what was read."""
    roles = {"Covariates": names[2:], "Estimates": names[:1], "Standard errors": names[1:2]}
    table, _, account = read_sites(file, [], roles, True, **reading)
    for name in (name for name in names if name not in table):
        alike = [heading for heading in table.columns if heading.casefold() == name.casefold()]
        if len(alike) == 1:
            return _read(file, [alike[0] if x == name else x for x in names], reading)
        raise InputError(
            f"{file} has no column {name!r} of numbers, but {', '.join(table.columns)}; "
            "--estimate, --sigma and --target name the columns"
        )
    if len(set(names)) < len(names):
        raise InputError("--estimate, --sigma and --target must name different columns")
    return table, names, account


def _column(table: Any, name: str, role: str, least: float = -1e100) -> Floats:
    for study, cell in table[name].items():
        if not (isinstance(cell, Real) and least < float(cell) < 1e100):
            found = "is empty" if cell != cell else f"holds {cell!r}"
            raise InputError(f"the study {study!r} has no {role}: its cell in {name!r} {found}")
    return table[name].to_numpy(float)
