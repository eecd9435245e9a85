"""Graphs as formulas that a statistician would write. Operations act entry by entry."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..bounds.expression.graph import Graph, Node
from ..core.domain import Interval
from ..core.game import Recipe
from ..core.shapes import Polytope

_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly a formula holds together
_INFIX = {"add": "+", "subtract": "−", "multiply": "×", "divide": "/"}
_NAMES = {
    "ndtr": "Φ", "log_ndtr": "logΦ", "ndtri": "Φ⁻¹", "gammaln": "logΓ", "expit": "logistic",
    "log_expit": "log_logistic", "stdtr": "t_cdf",
}  # fmt: skip
_LISTED = 6  # the most numbers that are written out in a formula
_SHARED, _LONG = 14, 70  # characters from which a part is named: if it is used twice, and always
_MOST_NAMES = 40  # of parts, and of constants
_WIDEST = 300


class Form(NamedTuple):
    """The nodes that a node's formula shows, and for a `select` the pattern that they go into."""

    arguments: tuple[int, ...]
    pattern: str = ""

    @staticmethod
    def of(graph: Graph, node: Node) -> "Form":
        if node.primitive != "select":
            return Form(node.arguments)
        nodes, (x, below, at, above) = graph.nodes, node.arguments
        values = [_value(nodes[place]) for place in (below, at, above)]
        if values == [-1, 0, 1]:
            return Form((x,), "sign({})")
        if below == at == above and nodes[at].size == node.size:
            return Form((at,), "{}")
        if at not in (below, above) and below != above:
            return Form(node.arguments, "by_sign({}; {}, {}, {})")
        if (nodes[below].primitive, nodes[below].arguments, above) == ("negative", (x,), x):
            return Form((x,), "|{}|")
        difference = nodes[x].primitive == "subtract"
        sides, right = (nodes[x].arguments, "{}") if difference else ((x,), "0")
        for word, (first, second) in (("max", (above, below)), ("min", (below, above))):
            if first == x and _value(nodes[second]) == 0 and below != above:
                return Form((x,), f"{word}({{}}, 0)")
            if difference and (first, second) == sides and below != above:
                return Form(sides, f"{word}({{}}, {{}})")
        if below == above:
            test, other, true, false = "=", "≠", at, below
        elif at == below:
            test, other, true, false = ">", "≤", above, below
        else:
            test, other, true, false = "≥", "<", above, below
        match _value(nodes[true]), _value(nodes[false]):
            case 1, 0:
                return Form(sides, f"1{{{{{{}} {test} {right}}}}}")
            case 0, 1:
                return Form(sides, f"1{{{{{{}} {other} {right}}}}}")
        return Form((*sides, true, false), f"where({{}} {test} {right}, {{}}, {{}})")


def _value(node: Node) -> float | None:
    return float(node.data[0]) if node.primitive == "constant" and node.size == 1 else None


class _Text(NamedTuple):
    words: str
    hold: int = _ATOM

    def at(self, hold: int) -> str:
        """Return the words, in brackets unless they hold together that tightly."""
        return self.words if self.hold >= hold else f"({self.words})"


def number(value: float) -> str:
    """Return a double with all the digits that it needs, and no more."""
    return repr(float(value) + 0.0).removesuffix(".0").replace("inf", "∞").replace("-", "−")


def summary(values: Any) -> str:
    """Describe an array of numbers in a line. A short one is listed."""
    if values.ndim == 2:
        if values.size <= 2 * _LISTED:
            return f"[{', '.join(map(summary, values))}]"
        shape = "a {:,} × {:,} matrix".format(*values.shape)
        return f"{shape}, with entries from {number(values.min())} to {number(values.max())}"
    if len(values) <= 2 * _LISTED:
        return f"({', '.join(map(number, values))})"
    count, first, last = f"{len(values):,} numbers", number(values[0]), number(values[-1])
    with np.errstate(all="ignore"):
        error = np.abs(values - np.linspace(values[0], values[-1], len(values))).max()
    if error < 1e-15 * np.abs(values).max():
        return f"{count}, evenly spaced from {first} to {last}"
    start = ", ".join(map(number, values[:3]))
    return f"{count} ({start}, …, {last}), from {number(values.min())} to {number(values.max())}"


class Formulas:
    """Writes graphs, and names the parts that are long or shared.

    Attributes
    ----------
    parts, constants
        What each name stands for. A part is made of earlier ones.
    """

    def __init__(self) -> None:
        self.parts: dict[str, str] = {}
        self.constants: dict[str, str] = {}
        self._names: dict[Any, str] = {}

    def write(self, graph: Graph) -> str:
        """Return the formula of a graph."""
        self._graph, self._forms = graph, [Form.of(graph, node) for node in graph.nodes]
        uses, last = Counter[int](), len(graph.nodes) - 1
        for place in range(last, -1, -1):
            if uses[place] or place == last:
                uses.update(self._forms[place].arguments)
        self._texts: dict[int, _Text] = {}
        for place, (node, form) in enumerate(zip(graph.nodes, self._forms, strict=True)):
            if uses[place] or place == last:
                text = self._text(node, form)
                long = len(text.words) > (_SHARED if uses[place] > 1 else _LONG)
                self._texts[place] = self._named(text) if long and place < last else text
        return self._texts[last].words

    def _named(self, text: _Text) -> _Text:
        if text.words not in self._names:
            self._names[text.words] = name = f"u{len(self.parts) + 1}"
            self.parts[name] = text.words
        return _Text(self._names[text.words])

    def _array(self, values: Any) -> str:
        if values.ndim == 1 and len(values) <= _LISTED and len(summary(values)) <= 40:
            return summary(values)
        key = values.shape, values.astype(float).tobytes()
        if key not in self._names:
            self._names[key] = name = f"c{len(self.constants) + 1}"
            self.constants[name] = summary(values)
        return self._names[key]

    def _text(self, node: Node, form: Form) -> _Text:
        given, name = [self._texts[place] for place in form.arguments], node.primitive
        if form.pattern:
            words = form.pattern.format(*(x.words for x in given))
            return given[0] if form.pattern == "{}" else _Text(words)
        if name == "theta":
            return _Text("θ" if self._graph.dimension == 1 else f"θ[{node.data[0]}]")
        if name == "constant" and node.size == 1:
            return _Text(number(node.data[0]), _SUM if node.data[0] < 0 else _ATOM)
        if name == "constant":
            return _Text(self._array(node.data))
        if name == "take":
            return _Text(self._taken(node, given))
        if name == "dot":
            return self._dot(node, given[0])
        if name == "negative":
            return _Text(f"−{given[0].at(_PRODUCT)}", _SUM)
        if name in _INFIX:
            hold = _SUM if name in ("add", "subtract") else _PRODUCT
            left = given[0].at(hold)
            return _Text(f"{left} {_INFIX[name]} {given[1].at(hold + 1)}", hold)
        if name in ("power", "real_power"):
            return _Text(f"{given[0].at(_ATOM)}^{given[1].at(_ATOM)}", _POWER)
        parameters = "; " * (len(given) > 1) + ", ".join(x.words for x in given[1:])
        return _Text(f"{_NAMES.get(name, name)}({given[0].words}{parameters})")

    def _taken(self, node: Node, given: list[_Text]) -> str:
        sizes = [self._graph.nodes[place].size for place in node.arguments]
        indices, starts = node.data, np.cumsum([0, *sizes])
        if len(given) > 1 and len(indices) <= _LISTED:
            owners = np.searchsorted(starts, indices, side="right") - 1
            items = [
                f"{given[k].at(_ATOM)}[{index - starts[k]}]" if sizes[k] > 1 else given[k].words
                for k, index in zip(owners, indices, strict=True)
            ]
            whole = [f"θ[{axis}]" for axis in range(self._graph.dimension)]
            return "θ" if items == whole else f"({', '.join(items)})"
        source = given[0].at(_ATOM) if len(given) == 1 else self._joined(given)
        if len(indices) == 1:
            return f"{source}[{indices[0]}]"
        if np.all(np.diff(indices) == 1):
            whole = [] if len(indices) == starts[-1] else [f"[{indices[0]}:{indices[-1] + 1}]"]
            return "".join([source, *whole])
        for word, spread in (("repeat", np.repeat), ("tile", np.tile)):
            times = len(indices) // starts[-1]
            if np.array_equal(indices, spread(np.arange(starts[-1]), times)):
                return f"{word}({given[0].words if len(given) == 1 else source}, {times})"
        return f"{source}[{self._array(indices)}]"

    def _joined(self, given: list[_Text]) -> str:
        words = [x.words for x in given]
        if len(words) > _LISTED:
            words[3:-1] = [f"… {len(words) - 4:,} more …"]
        return f"join({', '.join(words)})"

    def _dot(self, node: Node, x: _Text) -> _Text:
        terms, width = node.data.shape
        rows = x.at(_ATOM) if node.size == width else f"rows({x.words}, {terms})"
        if width == 1 and np.all(node.data == 1):
            return _Text(f"sum({x.words if node.size == 1 else rows})")
        return _Text(f"{rows} @ {self._array(node.data[:, 0] if width == 1 else node.data)}", _SUM)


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
        elif name == "subject_to":
            for i, (loss, low, high, theta) in enumerate(value):
                mean = f"E h{i}" if isinstance(loss, Graph) else f"the mean {loss} error"
                limits = (
                    f"{low!r} ≤ " * (low is not None) + mean + f" ≤ {high!r}" * (high is not None)
                )
                arguments[f"{name}[{i}]"] = _fitted(
                    limits + f", on {theta!r}" * (theta is not None)
                )
                formulas |= (
                    {f"h{i}": _fitted(writer.write(loss))} if isinstance(loss, Graph) else {}
                )
        elif name == "coverage":
            arguments[name] = f"{value!r}, for a confidence set; the risk is its expected length"
        elif name in ("rules", "actions", "outcomes") and isinstance(value, int | Sequence):
            arguments[name] = _fitted(_labels(value))
        elif name == "loss" and value == "squared":
            arguments[name] = "squared error in estimating the target"
        elif isinstance(value, Polytope) and "inequalities" in repr(value):
            arguments[name] = f"A θ ≤ b; A is {summary(value.A)}, and b is {summary(value.b)}"
        elif value:
            arguments[name] = _fitted("yes" if value is True else repr(value))
    given = problem.parameters
    acting = [given.get("loss"), *(row[0] for row in given.get("subject_to", ()))]
    for graph in [x for x in acting if isinstance(x, Graph)][:1]:
        if isinstance(given.get("actions"), Interval):
            name = "loss" if graph is acting[0] else "constraints"
            arguments[name] = f"in its formula, θ[{graph.dimension - 1}] is the action"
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
