"""The command `interval`: confidence intervals that need no draw."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from ..bounds.expression.builder import Builder
from ..bounds.expression.interpreter import Formula
from ..core import checks
from ..core.certificate import Guarantee
from ..core.domain import Interval
from ..core.pure import best_pure_rule
from ..errors import InputError
from ..files import write_atomically
from ..games.confidence import MOST_COUNT
from ..games.constructors import Game
from . import output
from .options import FILE, command, json_option, option

_COLUMNS = "x", "low", "high"
# Of each model: its one option, that option's default, and the range that it allows.
_MODELS = {
    "binomial": ("n", None, (0.0, 1.0)),
    "poisson": ("background", 0.0, (0.0, float("inf"))),
    "normal": ("sigma", 1.0, (-float("inf"), float("inf"))),
}


@command(
    "interval binomial --n 50 --observed 7",
    "interval poisson --background 3 --range 0 10 --coverage 0.9 --out table.csv",
    "interval normal --range -3 3 --sigma 1 --observed 2.2 --plot belt.png",
)
@click.argument("model", type=click.Choice(list(_MODELS)))
@option("--n", click.IntRange(min=1), "For binomial, the number of tries.")
@option("--background", float, "For poisson, the mean count without a signal.  [default: 0]")
@option("--sigma", float, "For normal, the observation's standard error.  [default: 1]")
@option(
    "--range LOW HIGH",
    (float, float),
    "Where the rate, signal or mean is known to lie.  [default for binomial: 0 1]",
)
@option("--coverage", float, "The least chance of covering the true value.", default=0.95)
@option("--observed X", float, "Give the interval after this count or observation, not the table.")
@option("--time-limit SECONDS", float, "Search for about so long at most.  [default: 55]")
@json_option
@option("--out", FILE, "Write the table of intervals to a .csv file.")
@option("--plot", FILE, "Draw the confidence belt in a .png, .pdf or .svg file.")
def interval(
    model: str,
    coverage: float,
    observed: float | None,
    time_limit: float | None,
    json: bool,
    out: Path | None,
    plot: Path | None,
    **problem: Any,
) -> None:
    """Find a short confidence interval, with proved coverage.

    It is for a binomial rate, a Poisson signal over a known background, or a normal mean, within a
    known range. Its worst expected length over that range is made small. It needs no random draw.
    Where it would be empty, it is the one value that fits the data best.
    """
    game = _game(model, coverage, problem)
    if out and out.suffix.lower() != ".csv":
        raise InputError(f"--out {out}: the name must end in .csv")
    output.check_outputs(out, plot, None)
    if observed is not None:
        checks.number("--observed", observed)
        if model != "normal" and (observed < 0 or observed % 1):
            raise InputError(f"--observed must be a count, such as 0 or 7, not {observed:g}")
        game.check_data(observed := observed if model == "normal" else int(observed))
    plain: Any = best_pure_rule(game, time_limit=time_limit)
    if out:
        rows = [_COLUMNS, *_table(game, plain)]
        write_atomically(out, "".join(f"{x},{low},{high}\n" for x, low, high in rows).encode())
    output.echo(output.as_json(_keys(game, plain, observed)) if json else _text(plain, observed))
    if observed is not None and all(low == high for low, high in plain.decide(observed)):
        output.note(
            "Note: these data are unlikely at every value in the range, so the interval has shrunk "
            "to the value that fits best. That is no sign of precision: check the model and range."
        )
    if plot:
        from ..plot import decision_rule

        output.draw(plain, plot, decision_rule)
    if plain.guarantee is not Guarantee.PROVED:
        output.note("Note: the coverage and the length were searched, and not proved.")
        raise SystemExit(output.STOPPED_SHORT)


def _game(model: str, coverage: float, given: dict[str, Any]) -> Any:
    name, default, (least, most) = _MODELS[model]
    for other, (foreign, _, _) in _MODELS.items():
        if other != model and given[foreign] is not None:
            raise InputError(f"--{foreign} is for {other}, and not for {model}")
    if (value := default if given[name] is None else given[name]) is None:
        raise InputError("binomial needs --n, the number of tries")
    if given["range"] is None and model != "binomial":
        raise InputError(f"{model} needs --range LOW HIGH, in which the true value is known to lie")
    low, high = (checks.number("--range", end) for end in given["range"] or (least, most))
    if not least <= low < high <= most:
        within = f", from {least:g} to {most:g}" * (model != "normal")
        raise InputError(f"--range needs LOW under HIGH{within}; it got {low:g} and {high:g}")
    if model == "normal":
        checks.positive("--sigma", value)
    elif checks.number(f"--{name}", value) < 0:
        raise InputError(f"--{name} must not be negative, and it is {value:g}")
    elif max(value, high) > MOST_COUNT:
        raise InputError(
            f"--{name} and --range may be at most {MOST_COUNT:,}; use the normal model"
        )
    likelihood = _likelihood(model, value)
    return Game.from_confidence_set(likelihood, Interval(low, high), coverage, nonempty=True)


def _likelihood(model: str, value: float) -> Any:
    """State the family with a formula for its shapes, location and scale, as a saved file does."""
    builder = Builder(1)
    theta, (own, zero, one) = builder.theta()[0], builder.constant(np.array([value, 0.0, 1.0]))
    family, slots = {
        "binomial": ("binom", [own, theta, zero, one]),
        "poisson": ("poisson", [builder.apply("add", own, theta), zero, one]),
        "normal": ("norm", [theta, own]),
    }[model]
    return (family,), None, Formula(builder.graph(np.hstack(slots)))


def _text(plain: Any, observed: float | None) -> str:
    if observed is None:
        return repr(plain)
    summary = repr(plain).partition("\n\n")[0]
    name = f"{100 * plain.coverage:.10g}% confidence interval"
    return f"{summary}\n\nAfter observing {observed:.15g}, the {name} is {plain.words(observed)}."


def _keys(game: Any, plain: Any, observed: float | None) -> dict[str, Any]:
    members = {
        "coverage": plain.coverage,
        "guarantee": plain.guarantee,
        "length": plain.length,
        "upper": plain.worst_case_risk,
        "length_lost": plain.length_lost,
    }
    if observed is None:
        return members | {
            "table": [dict(zip(_COLUMNS, row, strict=True)) for row in _table(game, plain)]
        }
    return members | {"observed": observed, "intervals": plain.decide(observed)}


def _table(game: Any, plain: Any) -> list[tuple[Any, ...]]:
    """Take a grid of observations; or the likely counts, and all others that the coverage needs."""
    data = np.unique(game.rule_table(plain)["x"])
    if hasattr(plain.strategy, "counts"):
        data = np.union1d(data, plain.strategy.counts).astype(int)
    return [(x, *ends) for x in data.tolist() for ends in plain.decide(x)]
