"""`gametheory-sd normal-mean` and `adaptive`: minimax estimates from normal data."""

from typing import Any

import click

from .. import models, report
from ..core import checks
from ..core.mixture import Mixture
from ..errors import InputError
from ..solution import Solution
from .options import Options, examples, solver_options
from .solving import Query, solve_and_report


@click.command(
    "normal-mean",
    epilog=examples(
        "normal-mean --bound 4",
        "normal-mean --bound 0.5 --sigma 0.2 --observation 0.31 --plot rule.pdf",
    ),
)
@click.option("--bound", type=float, required=True, help="The largest size that the mean may have.")
@click.option(
    "--sigma", type=float, default=1.0, show_default=True, help="The observation's standard error."
)
@click.option("--observation", type=float, help="Also give the estimate after this observation.")
@solver_options
def normal_mean(bound: float, sigma: float, observation: float | None, options: Options) -> None:
    """Estimate a normal mean that is known to be bounded.

    The rule has the least worst-case mean squared error of all rules.
    """
    game = models.bounded_normal_mean(bound, sigma)
    if observation is not None:
        checks.number("--observation", observation)
    query = Query("observation", observation, "estimate", "After observing {:g}, estimate {:.6g}.")
    solve_and_report(game, options, keys=_rule, query=query)


@click.command(
    epilog=examples(
        "adaptive --unrestricted 0.0043 0.0014 --restricted 0.0026 0.0009 --correlation 0.7236",
        "adaptive --rho -0.77 --plot rule.pdf",
    )
)
@click.option(
    "--unrestricted",
    type=(float, float),
    metavar="ESTIMATE SE",
    help="The unbiased estimate and its standard error.",
)
@click.option(
    "--restricted",
    type=(float, float),
    metavar="ESTIMATE SE",
    help="The estimate that may be biased, and its standard error.",
)
@click.option("--correlation", type=float, help="The correlation of the two estimates.")
@click.option(
    "--rho",
    type=float,
    help="In place of those three, to get the rule alone: the correlation of the unrestricted "
    "estimate with (restricted - unrestricted).",
)
@click.option(
    "--max-bias",
    type=float,
    default=9.0,
    show_default=True,
    help="The largest bias to guard against, in standard errors of the estimates' difference.",
)
@solver_options
def adaptive(
    unrestricted: tuple[float, float] | None,
    restricted: tuple[float, float] | None,
    correlation: float | None,
    rho: float | None,
    max_bias: float,
    options: Options,
) -> None:
    """Combine an unbiased estimate with one that may be biased.

    The risk is the mean squared error over that of an oracle who knows a bound on the bias
    (Armstrong, Kline and Sun). The default gap is 1e-4.
    """
    from ..models.normal.adaptive import Pair

    if rho is not None and (unrestricted, restricted, correlation) == (None, None, None):
        return solve_and_report(
            models.adaptive_estimation(rho, max_bias), options, keys=_rule, lines=_table
        )
    if rho is not None or unrestricted is None or restricted is None or correlation is None:
        raise InputError("give --unrestricted, --restricted and --correlation; or --rho alone")
    pair = Pair(*unrestricted, *restricted, correlation)

    def keys(solution: Solution) -> dict[str, Any]:
        result = vars(pair.adapt(solution))
        return _rule(solution) | {
            name: value for name, value in result.items() if name != "solution"
        }

    def lines(solution: Solution) -> list[str]:
        result, ratio = pair.adapt(solution), report.bounds(solution.certificate)[1]
        return [
            f"The adaptive estimate is {result.estimate:.6g} (T = {result.statistic:.4g}).",
            f"Its mean squared error is at most {ratio} times the oracle's, if the restricted "
            f"estimate's bias is within {result.bias_covered:.4g}.",
        ]

    return solve_and_report(pair.game(max_bias), options, keys=keys, lines=lines)


def _rule(solution: Solution) -> dict[str, Any]:
    """Spell out a rule that is one posterior mean, so that another program can apply it."""
    (prior, *others) = solution.rule.strategies
    return {"rule_prior": dict(iter(prior))} if isinstance(prior, Mixture) and not others else {}


def _table(solution: Solution) -> list[str]:
    statistics = [0.5, 1, 1.5, 2, 2.5, 3, 4, 5]
    rows = (f"  {t:<3}  {solution.decide(t):.4f}" for t in statistics)
    return ["The estimate of the scaled bias, by T", *rows]
