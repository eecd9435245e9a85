"""`gametheory-sd trial` and `binomial`: decisions from counts of successes."""

from dataclasses import replace
from functools import partial
from typing import Any

import click

from .. import models
from ..errors import InputError
from ..numerics import clock
from ..solution import Solution
from .options import Options, examples, solver_options
from .solving import Query, solve_and_report, solved

_MOST_ROWS = 31  # of a printed rule


@click.command(
    short_help="Choose between two treatments after a trial.",
    epilog=examples(
        "trial --control 10 --treated 10",
        "trial --control 100 --treated 150 --successes 41 66",
        "trial --regret 0.02 --ratio 2",
    ),
)
@click.option("--control", type=int, metavar="N", help="The subjects in the control arm.")
@click.option("--treated", type=int, metavar="N", help="The subjects in the treated arm.")
@click.option(
    "--regret", type=float, help="In place of the sizes: find the smallest trial under this regret."
)
@click.option("--ratio", type=float, help="With --regret, treated per control.  [default: 1]")
@click.option(
    "--successes",
    type=(int, int),
    metavar="CONTROL TREATED",
    help="Also give the probability of treating after these counts.",
)
@solver_options
def trial(
    control: int | None,
    treated: int | None,
    regret: float | None,
    ratio: float | None,
    successes: tuple[int, int] | None,
    options: Options,
) -> None:
    """Choose between two treatments after a trial with binary outcomes.

    The rule has the least worst-case regret: the success rate that is lost by choosing the worse
    treatment. The empirical-success rule and a one-sided 5% test are shown beside it.
    """
    if regret is not None and control is None and treated is None:
        work: Any = partial(_smallest, regret, 1.0 if ratio is None else ratio, successes, options)
    elif regret is None and ratio is None and control is not None and treated is not None:
        work = models.binary_trial(control, treated)
        if successes:
            work.check_data(successes)
    else:
        raise InputError("give both --control and --treated, or else --regret (with any --ratio)")

    def keys(solution: Solution) -> dict[str, Any]:
        game: Any = solution.game
        return {
            "n_control": game.n_control,
            "n_treated": game.n_treated,
            "successes_needed": game.successes_needed(solution),
            "usual_regrets": clock.attempt(lambda: game.usual_regrets),
        }

    def lines(solution: Solution) -> list[str]:
        game: Any = solution.game
        if successes:
            return []
        if game.n_control >= _MOST_ROWS:
            return ["To apply the rule, pass --successes CONTROL TREATED."]
        heading = "Control successes, and the chance of treating by treated successes"
        rows = enumerate(game.rule_table(solution).to_numpy().round(3))
        return [heading, *(f"  {count:>2}  {_runs(row)}" for count, row in rows)]

    sentence = "After {0[0]} control and {0[1]} treated successes, treat with probability {1:.4f}."
    query = Query("successes", successes, "treatment_probability", sentence)
    solve_and_report(work, options, keys=keys, lines=lines, query=query)


def _smallest(
    regret: float, ratio: float, successes: tuple[int, int] | None, options: Options
) -> Solution:
    """Find the smallest trial, and solve it again if the options ask for another way."""
    found = models.smallest_trial(regret, ratio, time_limit=clock.time_limit())
    game: Any = found.game
    if successes:
        game.check_data(successes)
    usual = (options.epsilon, options.max_iterations, options.start) == (None, None, None)
    if clock.late() or (usual and options.method == "auto"):
        return found
    if options.epsilon is None:  # a gap within this leaves the upper bound under the target too
        options = replace(options, epsilon=min(found.epsilon, regret - found.certificate.upper))
    return solved(game, options)


def _runs(chances: Any) -> str:
    """Write a row of probabilities as runs, such as "0-3: 0, 4: 0.5, 5-10: 1"."""
    starts = [at for at, chance in enumerate(chances) if not at or chance != chances[at - 1]]
    runs = zip(starts, [*starts[1:], len(chances)], strict=True)
    return ", ".join(f"{a}{f'-{b - 1}' * (b - a > 1)}: {chances[a]:g}" for a, b in runs)


@click.command(
    short_help="Estimate a chance of success from n tries.",
    epilog=examples("binomial --n 10", "binomial --n 100 --successes 7 --plot rule.png"),
)
@click.option("--n", type=int, required=True, help="The number of tries.")
@click.option(
    "--successes", type=int, metavar="X", help="Also give the estimate after X successes."
)
@solver_options
def binomial(n: int, successes: int | None, options: Options) -> None:
    """Estimate a chance of success, with the least worst-case squared error."""
    game = models.binomial_mean(n)
    if successes is not None:
        game.check_data(successes)

    def keys(solution: Solution) -> dict[str, Any]:
        return {"estimates": solution.rule.strategies[0]}

    sentence = f"After {{}} successes in {n}, estimate {{:.6g}}."
    query = Query("successes", successes, "estimate", sentence)
    solve_and_report(game, options, keys=keys, query=query)
