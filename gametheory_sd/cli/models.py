"""The commands of the built-in models, but for `sites`. Each builds a game and hands it over."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from .. import models, report
from ..core import checks
from ..core.game import BaseGame
from ..core.mixture import Mixture
from ..errors import InputError
from ..io.edges import node_name, read_network
from ..numerics import clock
from ..solution import Solution
from .options import (
    FILE,
    Options,
    command,
    option,
    reading_options,
    solver_options,
    split_names,
    split_numbers,
    together,
)
from .solving import Query, solve_and_report, solved

_MOST_ROWS = 31  # of a printed rule
_treatment_options = together(
    option("--sigma", float, "The estimate's standard error.", default=1.0),
    option("--k", float, "How far the effect may be from the estimate's mean.", default=2.0),
    option("--thresholds", int, "The number of threshold rules, from -k to k.", default=500),
    option("--estimate", float, "Also give the probability of treating after this estimate."),
    solver_options,
)


@command(
    "treatment",
    "treatment --sigma 0.5 --k 1 --estimate 0.3",
    "treatment --method hedge --epsilon 0.1 --plot rule.pdf",
)
@_treatment_options
def treatment(estimate: float | None, options: Options, **problem: Any) -> None:
    """Decide whether to treat, with the least worst-case regret.

    The estimate is normal, and its mean is within k of the effect that matters. A rule treats
    if the estimate is above a threshold.
    """
    _report_treatment(models.treatment_choice(**problem), estimate, options)


@command(
    "robust-bayes --points -0.5,0.5",
    "robust-bayes --points -1,0,2 --weights 0.25,0.5,0.25 --estimate 0.3",
    "robust-bayes --normal 0 1",
)
@option("--points X,Y,...", split_numbers, "The points of a discrete prior.")
@option("--weights P,Q,...", split_numbers, "Their probabilities.  [default: equal]")
@option("--normal MEAN SD", (float, float), "A normal prior.")
@_treatment_options
def robust_bayes(
    points: list[float] | None,
    weights: list[float] | None,
    normal: tuple[float, float] | None,
    estimate: float | None,
    options: Options,
    **problem: Any,
) -> None:
    """Decide whether to treat, given a partial prior.

    The problem is that of the treatment command, with a prior on the estimate's mean. Only the
    effect's distance from that mean is left to the worst case. Give --points or --normal.
    """
    if normal and not points and not weights:
        from scipy.stats import norm

        prior = norm(checks.number("MEAN", normal[0]), checks.positive("SD", normal[1]))
    elif points and not normal:
        prior = Mixture(points, weights)
    else:
        raise InputError("give one prior: --points -0.5,0.5 (with any --weights), or --normal 0 1")
    _report_treatment(models.robust_bayes(prior=prior, **problem), estimate, options)


def _report_treatment(game: BaseGame, estimate: float | None, options: Options) -> None:
    if estimate is not None:
        checks.number("--estimate", estimate)
    sentence = "After an estimate of {:g}, treat with probability {:.4f}."
    query = Query("estimate", estimate, "treatment_probability", sentence)
    solve_and_report(game, options, query=query)


@command(
    "trial --control 10 --treated 10",
    "trial --control 100 --treated 150 --successes 41 66",
    "trial --regret 0.02 --ratio 2",
)
@option("--control N", int, "The subjects in the control arm.")
@option("--treated N", int, "The subjects in the treated arm.")
@option("--regret", float, "In place of the sizes: find the smallest trial under this regret.")
@option("--ratio", float, "With --regret, treated per control.  [default: 1]")
@option("--successes CONTROL TREATED", (int, int), "Also give the chance of treating after these.")
@solver_options
def trial(
    control: int | None,
    treated: int | None,
    regret: float | None,
    ratio: float | None,
    successes: tuple[int, int] | None,
    options: Options,
) -> None:
    """Choose between two treatments after a trial.

    The outcomes are binary. The rule has the least worst-case regret: the success rate that is
    lost by choosing the worse treatment. The empirical-success rule and a one-sided 5% test are
    shown beside it.
    """
    if regret is not None and control is None and treated is None:
        work: Any = partial(_smallest, regret, 1.0 if ratio is None else ratio, successes, options)
    elif regret is None and ratio is None and control is not None and treated is not None:
        work = models.binary_trial(control, treated)
        if successes:
            work.check_data(successes)
    else:
        raise InputError("give both --control and --treated, or else --regret (with any --ratio)")
    sentence = "After {0[0]} control and {0[1]} treated successes, treat with probability {1:.4f}."
    query = Query("successes", successes, "treatment_probability", sentence)
    lines = None if successes else _trial_lines
    solve_and_report(work, options, keys=_trial_keys, lines=lines, query=query)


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
        options.epsilon = min(found.epsilon, regret - found.certificate.upper)
    return solved(game, options)


def _trial_keys(solution: Solution) -> dict[str, Any]:
    game: Any = solution.game
    return {
        "n_control": game.n_control,
        "n_treated": game.n_treated,
        "successes_needed": game.successes_needed(solution),
        "usual_regrets": clock.attempt(lambda: game.usual_regrets),
    }


def _trial_lines(solution: Solution) -> list[str]:
    game: Any = solution.game
    if game.n_control >= _MOST_ROWS:
        return ["To apply the rule, pass --successes CONTROL TREATED."]
    heading = "Control successes, and the chance of treating by treated successes"
    rows = enumerate(game.rule_table(solution).to_numpy().round(3))
    return [heading, *(f"  {count:>2}  {_runs(row)}" for count, row in rows)]


def _runs(chances: Any) -> str:
    """Write a row of probabilities as runs, such as "0-3: 0, 4: 0.5, 5-10: 1"."""
    starts = [at for at, chance in enumerate(chances) if not at or chance != chances[at - 1]]
    runs = zip(starts, [*starts[1:], len(chances)], strict=True)
    return ", ".join(f"{a}{f'-{b - 1}' * (b - a > 1)}: {chances[a]:g}" for a, b in runs)


@command("binomial --n 10", "binomial --n 100 --successes 7 --plot rule.png")
@option("--n", int, "The number of tries.", required=True)
@option("--successes X", int, "Also give the estimate after X successes.")
@solver_options
def binomial(n: int, successes: int | None, options: Options) -> None:
    """Estimate a chance of success from n tries.

    The rule has the least worst-case mean squared error.
    """
    game = models.binomial_mean(n)
    if successes is not None:
        game.check_data(successes)
    sentence = f"After {{}} successes in {n}, estimate {{:.6g}}."
    query = Query("successes", successes, "estimate", sentence)
    solve_and_report(game, options, keys=lambda s: {"estimates": s.rule.strategies[0]}, query=query)


@command(
    "normal-mean --bound 4",
    "normal-mean --bound 0.5 --sigma 0.2 --observation 0.31 --plot rule.pdf",
)
@option("--bound", float, "The largest size that the mean may have.", required=True)
@option("--sigma", float, "The observation's standard error.", default=1.0)
@option("--observation", float, "Also give the estimate after this observation.")
@solver_options
def normal_mean(bound: float, sigma: float, observation: float | None, options: Options) -> None:
    """Estimate a normal mean that is known to be bounded.

    The rule has the least worst-case mean squared error of all rules.
    """
    game = models.bounded_normal_mean(bound, sigma)
    if observation is not None:
        checks.number("--observation", observation)
    query = Query("observation", observation, "estimate", "After observing {:g}, estimate {:.6g}.")
    solve_and_report(game, options, keys=_rule_prior, query=query)


@command(
    "adaptive --unrestricted 0.0043 0.0014 --restricted 0.0026 0.0009 --correlation 0.7236",
    "adaptive --rho -0.77 --plot rule.pdf",
)
@option("--unrestricted X SE", (float, float), "The unbiased estimate, and its standard error.")
@option("--restricted X SE", (float, float), "The same for the estimate that may be biased.")
@option("--correlation", float, "The correlation of the two estimates.")
@option(
    "--rho",
    float,
    "In place of those three, to get the rule alone: the correlation of the unrestricted "
    "estimate with (restricted - unrestricted).",
)
@option(
    "--max-bias",
    float,
    "The largest bias to guard against, in standard errors of the estimates' difference.",
    default=9.0,
)
@solver_options
def adaptive(rho: float | None, max_bias: float, options: Options, **data: Any) -> None:
    """Combine an unbiased estimate with one that may be biased.

    The risk is the mean squared error over that of an oracle who knows a bound on the bias
    (Armstrong, Kline and Sun). The default gap is 1e-4.
    """
    from ..models.normal.adaptive import Pair

    if any((value is None) == (rho is None) for value in data.values()):
        raise InputError("give --unrestricted, --restricted and --correlation; or --rho alone")
    if rho is not None:
        game = models.adaptive_estimation(rho, max_bias)
        return solve_and_report(game, options, keys=_rule_prior, lines=_bias_table)
    pair = Pair(*(*data["unrestricted"], *data["restricted"], data["correlation"]))

    def keys(solution: Solution) -> dict[str, Any]:
        members = vars(pair.adapt(solution)).items()
        return _rule_prior(solution) | {name: x for name, x in members if name != "solution"}

    def lines(solution: Solution) -> list[str]:
        result, ratio = pair.adapt(solution), report.bounds(solution.certificate)[1]
        return [
            f"The adaptive estimate is {result.estimate:.6g} (T = {result.statistic:.4g}).",
            f"Its mean squared error is at most {ratio} times the oracle's, if the restricted "
            f"estimate's bias is within {result.bias_covered:.4g}.",
        ]

    return solve_and_report(pair.game(max_bias), options, keys=keys, lines=lines)


def _rule_prior(solution: Solution) -> dict[str, Any]:
    """Spell out a rule that is one posterior mean, so that another program can apply it."""
    (prior, *others) = solution.rule.strategies
    return {"rule_prior": dict(iter(prior))} if isinstance(prior, Mixture) and not others else {}


def _bias_table(solution: Solution) -> list[str]:
    rows = (f"  {t:<3}  {solution.decide(t):.4f}" for t in (0.5, 1, 1.5, 2, 2.5, 3, 4, 5))
    return ["The estimate of the scaled bias, by T", *rows]


@command(
    "network roads.csv --source Farm --target Market",
    "network roads.csv --source Farm --target Market --directed --out routes.json",
    "network links.xlsx --source 1 --target 9 --columns start,end,p_seen",
)
@click.argument("edges", type=FILE)
@option("--source NODE", str.strip, "Where the path begins.", required=True)
@option("--target NODE", str.strip, "Where it ends.", required=True)
@option("--directed/--undirected", bool, "Whether edges lead only from the first node.")
@option("--evasion/--detection", bool, "Whether the probabilities are those of passing unseen.")
@option("--columns FROM,TO[,DETECTION]", split_names, "The columns to read, by heading or number.")
@reading_options
@solver_options
def network(edges: Path, source: str, target: str, options: Options, **reading: Any) -> None:
    """Choose a random path through an inspected network.

    One edge is inspected. EDGES is a table with a row for each edge: its two nodes and, in an
    optional third column, the probability that an inspection there detects the traveller (1 if
    empty). Repeated rows are parallel edges. GraphML and the edge lists of networkx are read too.
    """
    graph = read_network(edges, nodes=[source, target], **reading)
    ends = [name if name in graph else node_name(name) for name in (source, target)]
    game = models.network_inspection(graph, *ends)
    game.account = graph.graph["account"]
    solve_and_report(game, options, file=edges, keys=lambda _: {"read": game.account})
