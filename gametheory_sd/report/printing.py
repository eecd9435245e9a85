"""A solution as a short table, in text or in HTML."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from functools import partial
from html import escape
from numbers import Real
from typing import Any

import numpy as np

from ..core.certificate import Certificate, Guarantee
from ..core.origin import ChangedError, as_solved
from ..core.pure import best_pure_rule
from ..core.result import CUT_OFF, Result, Status, narrowest
from ..core.types import Side
from ..numerics import clock
from ..text import printable
from .view import Section, view_of

_MOST_ROWS = 8
_WIDEST_LABEL = 60
_MOST_SECONDS = 10.0  # for comparisons, unless the solver took longer
MOMENT = 0.2
"""The seconds that comparisons get when time is up."""
_LEFT_OUT = "more take time: call solution.comparisons(), or run the command without --time-limit"
READ = "What was read"


def text(solution: Result, deadline: float | None = None) -> str:
    """Return the table as plain text, with the comparisons that are done by the deadline."""
    blocks = []
    for heading, rows in sections(solution, deadline):
        width = max(len(name) for name, _ in rows)
        lines = [f"  {name:<{width}}  {value}".rstrip() for name, value in rows]
        blocks.append("\n".join([heading, *lines]))
    return "\n\n".join(blocks)


def html(solution: Result) -> str:
    """Return the table for a notebook. Labels are escaped, and marked so that no TeX is run."""
    left = 'style="text-align:left"'
    lines = ['<table class="tex2jax_ignore mathjax_ignore">']
    for heading, rows in sections(solution):
        lines.append(f'<tr><th colspan="2" {left}>{_inert(heading)}</th></tr>')
        lines += [
            f"<tr><td {left}>{_inert(name)}</td><td {left}>{_inert(value)}</td></tr>"
            for name, value in rows
        ]
    return "\n".join([*lines, "</table>"])


def sections(solution: Result, deadline: float | None = None) -> list[Section]:
    """Return the table's headings, each with its (name, value) rows."""
    read = [(line, "") for line in account_lines(solution.game.account if solution.game else {})]
    with clock.until(clock.after(_seconds(solution)) if deadline is None else deadline):
        return [
            (printable(heading), [(printable(name), printable(value)) for name, value in rows])
            for heading, rows in _sections(solution) + ([(READ, read)] if read else [])
        ]


def account_lines(account: dict[str, str]) -> list[str]:
    """Return the lines that say what was read from a file. UTF-8 goes without saying."""
    usual = ("", "utf-8", "utf8", "ascii")
    return [f"{name}: {text}" for name, text in account.items() if text.lower() not in usual]


def comparisons(solution: Result) -> dict[str, Any]:
    """Return the rows under "For comparison", as far as the deadline allows."""
    game = view_of(solution)
    if game is None or solution.settings.get("maximize"):
        return {}
    with as_solved(game):
        rows = game.describe(solution) | _without_randomising(solution)
        if not clock.attempt(lambda: rows.update(game.comparisons(solution)) or True):
            rows["left out"] = _LEFT_OUT
    return rows


def _seconds(solution: Result) -> float:
    """Return the time that printing may take: what the solver left of its limit, and a moment."""
    if solution.status is Status.INTERRUPTED:
        return MOMENT
    limit = solution.settings.get("time_limit")
    left = limit - solution.seconds if isinstance(limit, float) else math.inf
    return MOMENT * (left > -2 * MOMENT) + min(max(left, 0), max(_MOST_SECONDS, solution.seconds))


def _sections(solution: Result) -> list[Section]:
    game, payoff = view_of(solution), bool(solution.settings.get("maximize"))
    result = [(game.title if game else "Decision game", _summary(solution, payoff))]
    rule, prior = (
        ("Maximin strategy (rows)", "Opponent's strategy (columns)")
        if payoff
        else (rule_heading(solution), "Least-favorable prior")
    )
    said = game.rule_rows(solution) if game else []
    result.append((rule, said or weights(solution, Side.STATISTICIAN)))
    result.append((prior, weights(solution)))
    try:
        with as_solved(game):
            if extra := [(name, shown(value)) for name, value in comparisons(solution).items()]:
                result.append(("For comparison", extra))
            return game.arranged(solution, result) if game else result
    except ChangedError as error:
        return [*result, ("For comparison", [("left out", str(error))])]


def bounds(certificate: Certificate, payoff: bool = False) -> tuple[str, str]:
    """Return the two bounds with the digits that the gap calls for, rounded outward."""
    lower, upper = certificate.lower, certificate.upper
    if payoff:
        lower, upper = 0.0 - upper, 0.0 - lower
    digits = _digits(certificate)
    return rounded(lower, digits, ROUND_FLOOR), rounded(upper, digits, ROUND_CEILING)


def value_text(solution: Result, payoff: bool = False) -> str:
    """Return the value with the digits that the gap calls for, or 0 if it is zero to all those."""
    found = narrowest(solution)
    if found.lower <= 0 <= found.upper and found.gap <= max(1e-5, solution.epsilon / 100):
        return "0"
    return f"{(-solution.value if payoff else solution.value) + 0.0:.{_digits(found)}g}"


def criterion(solution: Result) -> str:
    """Return "minimax" or "Bayes"."""
    return game.criterion if (game := view_of(solution)) else "minimax"


def rule_heading(solution: Result) -> str:
    """Return what to call the rule."""
    if solution.bayes_risk is None:
        return f"{criterion(solution).capitalize()} rule"
    return f"Preferred rule, within epsilon of {criterion(solution)}"


def preferred(solution: Result, payoff: bool = False) -> list[tuple[str, str]]:
    """Return rows for the risks of a rule that was chosen under a prior."""
    if solution.bayes_risk is None or payoff:
        return []
    return [
        ("rule's worst case", f"at most {bounds(solution.certificate)[1]}"),
        ("rule's Bayes risk", f"{shown(solution.bayes_risk)} under the prior in prefer="),
    ]


def assumed(certificate: Certificate) -> list[tuple[str, str]]:
    """Return rows for what the bounds take on the user's word."""
    return [("" if i else "assumes", words) for i, words in enumerate(certificate.assumptions)]


def label(solution: Result, side: Side, strategy: Any, digits: int = 6) -> str:
    """Return a strategy's name, on one line."""
    name = game.label(side, strategy) if (game := view_of(solution)) else None
    return printable(name or shown(strategy, digits))


def labels(solution: Result, side: Side, strategies: Sequence[Any]) -> list[str]:
    """Return the names of some strategies, with the digits that tell them apart."""
    digits = digits_apart(strategies)
    return [label(solution, side, strategy, digits) for strategy in strategies]


def digits_apart(values: Sequence[Any]) -> int:
    """Return six, or more if these are numbers or points that share their first digits."""
    rows = [x if isinstance(x, tuple) else (x,) for x in values]
    if len(set(map(len, rows))) != 1 or not all(isinstance(x, float) for row in rows for x in row):
        return 6
    size = max((abs(x) for row in rows for x in row), default=0)
    spread = max((max(column) - min(column) for column in zip(*rows, strict=True)), default=0)
    return int(min(6 + math.log10(size / spread), 15)) if 0 < 10 * spread < size < math.inf else 6


def shown(value: Any, digits: int = 6) -> str:
    """Return a value in short form: some digits for a float, a summary for a large array."""
    if isinstance(value, np.ndarray):
        return shown(value.tolist(), digits) if value.size <= 8 else f"array of shape {value.shape}"
    if isinstance(value, list | tuple):
        return f"({', '.join(shown(part, digits) for part in value)})"
    if isinstance(value, float | np.floating):
        return f"{value + 0.0:.{digits}g}"
    return printable(str(value))


def _summary(solution: Result, payoff: bool) -> list[tuple[str, str]]:
    certificate = solution.certificate
    lower, upper = bounds(certificate, payoff)
    below = f"{certificate.lower_guarantee}: {certificate.lower_basis}"
    above = f"{certificate.upper_guarantee}: {certificate.upper_basis}"
    if payoff:
        below, above = above, below
    width = max(len(lower), len(upper))
    headline = value_text(solution, payoff) + " (searched)" * bool(solution.searched)
    rows = [
        ("value (payoff)" if payoff else f"{criterion(solution)} risk", headline),
        ("at least", f"{lower:<{width}}  {below}"),
        ("at most", f"{upper:<{width}}  {above}"),
        ("gap", f"{certificate.gap:.2g} (asked for {solution.epsilon:.2g})"),
    ]
    if certificate.guarantee is Guarantee.PROBABILISTIC:
        rows.append(("confidence", f"{certificate.confidence:g}"))
    if solution.searched is not None:
        cut_off = CUT_OFF in solution.settings
        trust = "from an unfinished search, so no bounds" if cut_off else "not proved"
        rows.append(("searched", "{} to {}, {}".format(*bounds(solution.searched, payoff), trust)))
    rows += preferred(solution, payoff) + assumed(certificate)
    if solution.average_risk is not None and not payoff:
        rows.append(("mean over epochs", shown(solution.average_risk)))
    steps = f"{solution.iterations:,} iteration{'s' * (solution.iterations != 1)}"
    rows.append(("status", f"{solution.status} ({solution.method}, {steps})"))
    if not solution.converged:
        rows.append(("", solution.advice))
    return rows


def _without_randomising(solution: Result) -> dict[str, float]:
    """Return a row for a table's best single rule. For other games that takes oracle calls."""
    if solution.game is None or solution.game.tabulate is None:
        return {}
    if getattr(solution.game.tabulate, "unfinished", False):
        return {}
    pure = best_pure_rule(solution.game)
    name = label(solution, Side.STATISTICIAN, pure.strategy)[:_WIDEST_LABEL]
    return {f"best non-random rule ({name})": pure.worst_case_risk}


def weights(solution: Result, side: Side = Side.NATURE) -> list[tuple[str, str]]:
    """Return a row for each of a mixture's heaviest strategies."""
    if side is Side.STATISTICIAN and is_spread(solution):
        return runs(solution)
    support = (solution.rule if side is Side.STATISTICIAN else solution.prior).support()
    order = np.argsort(-support.weights, kind="stable")
    # Of a long list, show the weights that stand out from the first one that does not fit.
    cutoff = 1.5 * support.weights[order[_MOST_ROWS]] if len(order) > _MOST_ROWS else 0
    visible = int(np.sum(support.weights >= max(cutoff, 5e-5)))
    top, rest = np.split(order, [visible if visible > 1 or not cutoff else _MOST_ROWS])
    digits = digits_apart([support.strategies[index] for index in top])
    names = partial(_name, solution, side, support.strategies, digits)
    rows = [(names(index), f"{support.weights[index]:.4f}") for index in np.sort(top)]
    if len(rest):
        rows.append((f"{len(rest):,} more", f"{support.weights[rest].sum():.4f}"))
    return rows


def is_spread(solution: Result) -> bool:
    """Whether the rule is spread thinly over a list of numbers, such as thresholds."""
    game, rule = solution.game, solution.rule
    if game is None or game.tabulate is not None or game.statistician.strategies is None:
        return False
    many = np.count_nonzero(rule.weights) > 2 * _MOST_ROWS
    thin = many and np.sort(rule.weights)[-_MOST_ROWS:].sum() < 0.9
    return bool(thin) and all(issubclass(kind, Real) for kind in set(map(type, rule.strategies)))


def runs(solution: Result) -> list[tuple[str, str]]:
    """Sum up a spread rule by runs of neighbours on its list, of about a quarter each."""
    support, places = solution.rule.support(), np.flatnonzero(solution.rule.weights)
    weights, digits = support.weights, digits_apart([support.strategies[i] for i in (0, -1)])
    names = partial(_name, solution, Side.STATISTICIAN, support.strategies, digits)
    quarters = np.floor(4 * (weights.cumsum() - weights / 2))
    ends = np.diff(places) > 1
    if ends.sum() > 3:
        ends[:] = False
    heavy = weights > 0.2
    ends |= (np.diff(quarters) > 0) | heavy[1:] | heavy[:-1]
    rows = []
    for run in np.split(np.arange(len(weights)), 1 + np.flatnonzero(ends)):
        first, last = names(run[0]), names(run[-1])
        lead = first[: first.rfind(" ") + 1]  # such as "treat if estimate >= "
        name = (
            f"{first} ... {last.removeprefix(lead)} ({len(run):,} rules)" if len(run) > 1 else first
        )
        rows.append((name, f"{weights[run].sum():.4f}"))
    return rows


def _name(solution: Result, side: Side, strategies: Sequence[Any], digits: int, index: int) -> str:
    name = label(solution, side, strategies[index], digits)
    return name if len(name) <= _WIDEST_LABEL else name[: _WIDEST_LABEL - 3] + "..."


def _digits(certificate: Certificate) -> int:
    """Enough significant digits to show the gap, and no more than ten unless the gap is wide."""
    size, gap = max(abs(certificate.lower), abs(certificate.upper)), certificate.gap
    if not (0 < gap < math.inf and size > 0):
        return 6
    needed = math.ceil(math.log10(size) - math.log10(gap)) + 2
    return max(4, min(needed, max(10, min(17, math.ceil(math.log10(size)) + 5))))


def rounded(value: float, digits: int, rounding: str) -> str:
    if not math.isfinite(value):
        return str(value)
    found = Context(prec=digits, rounding=rounding).plus(Decimal(value))
    return f"{found:f}" if -5 < found.adjusted() < digits else f"{found:e}"


def _inert(words: str) -> str:
    # Each delimiter gets an element of its own, since MathJax looks for pairs within one.
    return "".join(f"<span>{char}</span>" if char in "$\\" else char for char in escape(words))
