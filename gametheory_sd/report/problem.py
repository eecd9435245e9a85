"""A traced problem, as a referee reads it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..bounds.expression.graph import Graph
from ..core.domain import Interval
from ..core.game import Recipe
from ..core.shapes import Polytope
from .formulas import Formulas, summary

_MOST_NAMES = 40  # of parts, and of constants
_WIDEST = 300


class Description(NamedTuple):
    """A problem's arguments, its formulas, and what the names in those stand for.

    `omitted` counts the names that there was no room to explain.
    """

    arguments: dict[str, str]
    formulas: dict[str, str]
    where: dict[str, str]
    omitted: int

    def lines(self) -> list[str]:
        """Return it as text."""
        lines = ["Problem", *(f"  {name:<11}  {text}" for name, text in self.arguments.items())]
        lines += ["", *(f"  {name}(θ) = {text}" for name, text in self.formulas.items())]
        lines += ["  where"] * bool(self.where)
        lines += [f"    {name} = {text}" for name, text in self.where.items()]
        if self.omitted:
            lines.append(f"    and {self.omitted:,} more, which are in the file")
        return lines


def describe(problem: Recipe) -> Description:
    """Return a description of bounded size, with each text on one line."""
    writer, arguments, formulas = Formulas(), {}, {}
    for name, value in problem.parameters.items():
        if isinstance(value, Graph):
            formulas[name] = _fitted(writer.write(value))
        elif name == "likelihood" and isinstance(value, tuple) and isinstance(value[-1], Graph):
            arguments["data"] = _fitted(_distribution(*value[:2]))
            formulas["parameters"] = _fitted(writer.write(value[-1]))
        elif name == "moments":
            for i, (graph, low, high) in enumerate(value):
                arguments[f"moments[{i}]"] = _fitted(f"{low!r} ≤ E g{i}(θ) ≤ {high!r}")
                formulas[f"g{i}"] = _fitted(writer.write(graph))
        elif name in ("rules", "actions", "outcomes") and isinstance(value, int | Sequence):
            arguments[name] = _fitted(_labels(value))
        elif name == "loss" and value == "squared":
            arguments[name] = "squared error in estimating the target"
        elif isinstance(value, Polytope) and "inequalities" in repr(value):
            arguments[name] = f"A θ ≤ b; A is {summary(value.A)}, and b is {summary(value.b)}"
        elif value:
            arguments[name] = _fitted("yes" if value is True else repr(value))
    given = problem.parameters
    if isinstance(given.get("loss"), Graph) and isinstance(given.get("actions"), Interval):
        arguments["loss"] = f"in its formula, θ[{given['theta'].dimension}] is the action"
    if given.get("loss") == "squared":
        formulas.setdefault("target", "θ")
    shown = [*writer.parts.items()][-_MOST_NAMES:] + [*writer.constants.items()][-_MOST_NAMES:]
    omitted = len(writer.parts) + len(writer.constants) - len(shown)
    return Description(arguments, formulas, {name: _fitted(text) for name, text in shown}, omitted)


def _distribution(families: Any, covariance: Any) -> str:
    if covariance is not None:
        return f"two normals with the covariance {covariance!r}; the parameters are their means"
    names = ", ".join(f"scipy.stats.{name}" for name in families)
    return f"{names}; the parameters are the shapes, loc and scale" + " of each" * (
        len(families) > 1
    )


def _labels(labels: Any) -> str:
    if isinstance(labels, int):
        return f"{labels:,}, numbered from 0"
    if all(type(label) in (int, float) and abs(label) < 1e15 for label in labels):
        return summary(np.array(labels, dtype=float))
    words = [_fitted(repr(label), 40) for label in labels[:6]]
    return ", ".join(words) + f", … ({len(labels):,} in all)" * (len(labels) > 6)


def _fitted(text: str, width: int = _WIDEST) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"
