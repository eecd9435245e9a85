"""Graphs as formulas that a statistician would write. Operations act entry by entry."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ..bounds.expression.graph import Graph, Node
from .branches import Form

_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly a formula holds together
_INFIX = {"add": "+", "subtract": "−", "multiply": "×", "divide": "/"}
_NAMES = {
    "ndtr": "Φ", "log_ndtr": "logΦ", "ndtri": "Φ⁻¹", "gammaln": "logΓ", "expit": "logistic",
    "log_expit": "log_logistic", "stdtr": "t_cdf",
}  # fmt: skip
_LISTED = 6  # the most numbers that are written out in a formula
_SHARED, _LONG = 14, 70  # characters from which a part is named: if it is used twice, and always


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
