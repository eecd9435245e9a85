"""`gametheory-sd treatment` and `robust-bayes`: treatment choice with partial identification."""

import click

from .. import models
from ..core import checks
from ..core.game import BaseGame
from ..core.mixture import Mixture
from ..errors import InputError
from .options import Command, Options, examples, solver_options, split_numbers
from .solving import Query, solve_and_report


def _problem_options(command: Command) -> Command:
    for flag, kind, default, text in [
        ("--estimate", float, None, "Also give the probability of treating after this estimate."),
        ("--thresholds", int, 500, "The number of threshold rules, spread evenly from -k to k."),
        ("--k", float, 2.0, "The most by which the effect may differ from the estimate's mean."),
        ("--sigma", float, 1.0, "The estimate's standard error."),
    ]:
        option = click.option(flag, type=kind, default=default, show_default=True, help=text)
        command = option(command)
    return command


@click.command(
    epilog=examples(
        "treatment",
        "treatment --sigma 0.5 --k 1 --estimate 0.3",
        "treatment --method hedge --epsilon 0.1 --plot rule.pdf",
    )
)
@_problem_options
@solver_options
def treatment(
    sigma: float, k: float, thresholds: int, estimate: float | None, options: Options
) -> None:
    """Decide whether to treat, with the least worst-case regret.

    The estimate is normal, and its mean is within k of the effect that matters. A rule treats
    if the estimate is above a threshold.
    """
    _report(models.treatment_choice(sigma, k, thresholds), estimate, options)


@click.command(
    "robust-bayes",
    short_help="Decide whether to treat, given a partial prior.",
    epilog=examples(
        "robust-bayes --points -0.5,0.5",
        "robust-bayes --points -1,0,2 --weights 0.25,0.5,0.25 --estimate 0.3",
        "robust-bayes --normal 0 1",
    ),
)
@click.option(
    "--points", callback=split_numbers, metavar="X,Y,...", help="The points of a discrete prior."
)
@click.option(
    "--weights",
    callback=split_numbers,
    metavar="P,Q,...",
    help="Their probabilities.  [default: equal]",
)
@click.option("--normal", type=(float, float), metavar="MEAN SD", help="A normal prior.")
@_problem_options
@solver_options
def robust_bayes(
    points: list[float],
    weights: list[float],
    normal: tuple[float, float] | None,
    sigma: float,
    k: float,
    thresholds: int,
    estimate: float | None,
    options: Options,
) -> None:
    """Decide whether to treat, given a prior on the estimate's mean.

    The problem is that of the treatment command, but only the effect's distance from that mean
    is left to the worst case. Give the prior with --points or with --normal.
    """
    if normal and not points and not weights:
        from scipy.stats import norm

        prior = norm(checks.number("MEAN", normal[0]), checks.positive("SD", normal[1]))
    elif points and not normal:
        prior = Mixture(points, weights or None)
    else:
        raise InputError("give one prior: --points -0.5,0.5 (with any --weights), or --normal 0 1")
    _report(models.robust_bayes(sigma, k, prior, thresholds), estimate, options)


def _report(game: BaseGame, estimate: float | None, options: Options) -> None:
    if estimate is not None:
        checks.number("--estimate", estimate)
    sentence = "After an estimate of {:g}, treat with probability {:.4f}."
    query = Query("estimate", estimate, "treatment_probability", sentence)
    solve_and_report(game, options, query=query)
