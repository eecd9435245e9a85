"""A solution as a DataFrame, as CSV and as LaTeX. Labels stay text in all three."""

import csv
import io
import os
import re
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np

from ..core.mixture import Mixture
from ..core.result import Result
from ..core.types import Side
from ..files import write_atomically
from . import printing, tex
from .view import view_of

_COLUMNS = ("mixture", "strategy", "weight")
# A cell also begins after a semicolon, a tab or a line break, for a spreadsheet that splits there
# and not at commas: it sees no quotes. -0.5 is a number, and so is the -1 of (1; -1).
_FORMULA = re.compile(
    r"(?:^|(?<=[;\r\n])|(?<=.\t))(?=\s*[=@+-])(?!\s*[+-]\d*\.?\d+([eE][+-]?\d+)?[)\]]*(;|\Z))"
)


def to_frame(solution: Result) -> Any:
    """Return a row for each strategy: its mixture ("rule" or "prior"), its name and its weight.

    Where the rule is a table, a "decision" row follows for each of its cells.
    """
    import pandas as pd

    mixtures, strategies, weights = zip(*_rows(solution), strict=True)
    columns = mixtures, pd.Series(strategies, dtype=object), weights
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))


def to_csv(solution: Result, path: str | os.PathLike[str]) -> None:
    """Write the rows of `to_frame`, with labels in quotes. A formula gets an apostrophe too."""
    buffer = io.StringIO()
    csv.writer(buffer).writerow(_COLUMNS)
    writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC)
    for mixture, strategy, weight in _rows(solution):
        label = _FORMULA.sub("'", strategy) if isinstance(strategy, str) else strategy
        writer.writerow([mixture, label, weight])
    text = buffer.getvalue()
    # Excel reads UTF-8 only after a byte-order mark.
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))


def to_latex(solution: Result) -> str:
    """Return a `tabular` of the bounds and of every weight that shows in four decimals.

    A spread rule, or one that acts on data, is summed up as it is in print.
    """
    certificate, payoff = solution.certificate, bool(solution.settings.get("maximize"))
    lower, upper = printing.bounds(certificate, payoff)
    kind = printing.criterion(solution).capitalize()
    heading = "Value (payoff)" if payoff else f"{kind} risk"
    level = f", confidence {certificate.confidence}" * (certificate.guarantee == "probabilistic")
    blocks = {
        f"{heading} ({certificate.guarantee}{level})": [("at least", lower), ("at most", upper)]
    }
    headings = ("Rows", "Columns") if payoff else (f"{kind} rule", "Least-favorable prior")
    for heading, (side, mixture) in zip(headings, _mixtures(solution), strict=True):
        kept = np.flatnonzero(mixture.weights >= min(5e-5, mixture.weights.max()))
        names = printing.labels(solution, side, [mixture.strategies[i] for i in kept.tolist()])
        blocks[heading] = [
            (x, f"{w:.4f}") for x, w in zip(names, mixture.weights[kept], strict=True)
        ]
    if printing.is_spread(solution):
        blocks[headings[0]] = printing.runs(solution)
    elif (game := view_of(solution)) and (said := game.rule_rows(solution)):
        blocks[headings[0]] = said
    lines = [r"\begin{tabular}{lr}", r"\hline"]
    for heading, rows in blocks.items():
        lines.append(rf"\multicolumn{{2}}{{l}}{{\textbf{{{heading}}}}} \\")
        lines += [rf"{tex.escape(name)} & {_cell(value)} \\" for name, value in rows]
        lines.append(r"\hline")
    return "\n".join([*tex.definitions(lines), *lines, r"\end{tabular}", ""])


def _cell(text: str) -> str:
    return text.replace("-", "$-$") if re.fullmatch(r"[-+.\de]*|-?inf", text) else tex.escape(text)


def full_name(solution: Result, side: Side, strategy: Any) -> Any:
    """Return a strategy as text or a number. Up to four coordinates keep all their digits."""
    if isinstance(strategy, str | Real):
        return strategy
    is_point = isinstance(strategy, tuple) and all(isinstance(part, float) for part in strategy)
    if is_point and len(strategy) <= 4:
        return f"({', '.join(repr(float(coordinate)) for coordinate in strategy)})"
    return printing.label(solution, side, strategy)


def _mixtures(solution: Result) -> Iterator[tuple[Side, Mixture]]:
    return zip(Side, (solution.rule, solution.prior), strict=True)


def _rows(solution: Result) -> Iterator[tuple[str, Any, float]]:
    for side, mixture in _mixtures(solution):
        for strategy, weight in mixture:
            yield side.mixture_name, full_name(solution, side, strategy), weight
    for name, value in (game.decisions(solution) if (game := view_of(solution)) else {}).items():
        yield "decision", name, value
