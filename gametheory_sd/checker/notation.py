"""A file's numbers, labels and graphs, as a statistician would write them.

No bound rests on this file. Whatever it abbreviates has a "…" in its place.
"""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from operator import add
from typing import Any, NamedTuple

FEW = 12  # the most items of a list that are written out
_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly a formula holds together
_INFIX = {"add": "+", "subtract": "−", "multiply": "×", "divide": "/"}
_NAMES = {
    "ndtr": "Φ", "log_ndtr": "logΦ", "ndtri": "Φ⁻¹", "gammaln": "logΓ", "expit": "logistic",
    "log_expit": "log_logistic", "stdtr": "t_cdf",
}  # fmt: skip
_LISTED = 6  # the most numbers that are written out in a formula
_SHARED, _LONG = 14, 70  # characters from which a part is named: if it is used twice, and always
_MOST_STEPS = 100  # in the product that makes a likelihood of counts


def fitted(text: str, width: int = 600) -> str:
    """Return text of bounded length, with nothing that could steer a terminal."""
    return "".join(x if x.isprintable() else " " for x in text[:width]) + "…" * (len(text) > width)


def real(value: Any) -> float:
    """Return a file's number as a double."""
    return float(value["float"] if isinstance(value, dict) else value)


def listed(items: Sequence[Any], write: Callable[[Any], str], most: int = FEW) -> str:
    """Return all the items if they are few, and else the first three and the last."""
    if len(items) <= most:
        return ", ".join(map(write, items))
    return ", ".join([*map(write, items[:3]), f"… {len(items) - 4:,} more …", write(items[-1])])


def label(value: Any, depth: int = 3) -> str:
    """Return any JSON value in short. A number has all its digits; only a word has no quotes."""
    match value:
        case bool() | None:
            return str(value)
        case int() | float() | {"float": "inf" | "-inf" | "nan"}:
            digits = repr(value if isinstance(value, int) else real(value) + 0.0)
            return fitted(digits.removesuffix(".0").replace("inf", "∞").replace("-", "−"), 40)
        case str():
            return fitted(value if value.isidentifier() and value[1:] else repr(value), 40)
        case list(items) | {"list": list(items)} | {"array": {"shape": [_], "items": list(items)}}:
            return f"({listed(items, lambda x: label(x, depth - 1))})" if depth else "…"
    pairs = list(value.items())
    words = listed(pairs, lambda x: f"{label(x[0])}: {label(x[1], depth - 1)}") if depth else "…"
    return f"{{{words}}}"


def summary(values: Sequence[float]) -> str:
    """Describe numbers in a line."""
    if len(values) <= FEW:
        return label(list(values))
    count, first, last = f"{len(values):,} numbers", values[0], values[-1]
    step, error = (last - first) / (len(values) - 1), 1e-15 * max(abs(first), abs(last))
    if all(abs(first + i * step - x) < error for i, x in enumerate(values)):
        return f"{count}, evenly spaced from {label(first)} to {label(last)}"
    ends = f"{listed(values[:3], label)}, …, {label(last)}"
    return f"{count} ({ends}), from {label(min(values))} to {label(max(values))}"


class Node(NamedTuple):
    """A step of a graph: a vector of `size` entries, made from the nodes at earlier places."""

    primitive: str
    arguments: tuple[int, ...]
    size: int
    data: tuple[Any, ...] = ()

    @property
    def value(self) -> float | None:
        """The number that it is, if it is one constant."""
        return self.data[0] if self.primitive == "constant" and self.size == 1 else None


class Nodes(list[Node]):
    """A file's graph. With `action`, its last coordinate is not of θ, and is called a."""

    def __init__(self, graph: dict[str, Any], action: bool = False) -> None:
        dimension = int(graph["dimension"]) - action
        self.axes = ["θ"] if dimension == 1 else [f"θ[{axis}]" for axis in range(dimension)]
        self.coordinates = [*self.axes, "a"]
        readers: dict[str, Any] = {"constant": real, "dot": lambda row: tuple(map(real, row))}
        for name, arguments, size, data in graph["nodes"]:
            numbers = tuple(map(readers.get(name, int), data or ()))
            self.append(Node(name, tuple(map(int, arguments)), int(size), numbers))

    def sources(self, take: Node, indices: Sequence[int]) -> list[tuple[int, int]]:
        """Return the place, and the entry there, that each of these indices of a `take` reads."""
        starts = [0, *accumulate(self[place].size for place in take.arguments)]
        owners = ((bisect_right(starts, index) - 1, index) for index in indices)
        return [(take.arguments[k], index - starts[k]) for k, index in owners]

    def split(self, count: int) -> list[int]:
        """Add a node for each of the value's first entries, and return their places."""
        known: dict[tuple[int, int], int] = {}
        last = len(self) - 1

        def added(node: Node) -> int:
            self.append(node)
            return len(self) - 1

        def entry(place: int, index: int) -> int:
            node = self[place]
            if node.size == 1:
                return place
            if (place, index) not in known:
                own = Node("take", (place,), 1, (index,))
                if node.primitive == "constant":
                    own = Node("constant", (), 1, (node.data[index],))
                known[place, index] = added(own)
            return known[place, index]

        for place, node in enumerate(self[:]):
            wanted = count if place == last else node.size if node.size <= FEW else 0
            if node.primitive == "take":
                for i, source in enumerate(self.sources(node, node.data[:wanted])):
                    known[place, i] = entry(*source)
            elif node.primitive not in ("constant", "dot") and node.size > 1:
                for i in range(wanted):
                    given = tuple(entry(argument, i) for argument in node.arguments)
                    known[place, i] = added(Node(node.primitive, given, 1))
        return [entry(last, i) for i in range(count)]


class Form(NamedTuple):
    """The nodes that a node's formula shows, and for a `select` the pattern that they go into."""

    arguments: tuple[int, ...]
    pattern: str = ""

    @staticmethod
    def of(nodes: Nodes, node: Node) -> "Form":
        if node.primitive != "select":
            return Form(node.arguments)
        x, below, at, above = node.arguments
        values = [nodes[place].value for place in (below, at, above)]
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
            if first == x and nodes[second].value == 0 and below != above:
                return Form((x,), f"{word}({{}}, 0)")
            if difference and (first, second) == sides and below != above:
                return Form(sides, f"{word}({{}}, {{}})")
        if below == above:
            test, other, true, false = "=", "≠", at, below
        elif at == below:
            test, other, true, false = ">", "≤", above, below
        else:
            test, other, true, false = "≥", "<", above, below
        match nodes[true].value, nodes[false].value:
            case 1, 0:
                return Form(sides, f"1{{{{{{}} {test} {right}}}}}")
            case 0, 1:
                return Form(sides, f"1{{{{{{}} {other} {right}}}}}")
        return Form((*sides, true, false), f"where({{}} {test} {right}, {{}}, {{}})")


class _Text(NamedTuple):
    words: str
    hold: int = _ATOM

    def at(self, hold: int) -> str:
        """Return the words, in brackets unless they hold together that tightly."""
        return self.words if self.hold >= hold else f"({self.words})"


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

    def write(self, nodes: Nodes, wanted: Sequence[int]) -> list[str]:
        """Return the formulas of the nodes at these places."""
        self._nodes, forms, uses = nodes, dict[int, Form](), Counter[int]()
        needed = set(wanted)
        for place in reversed(range(len(nodes))):
            if uses[place] or place in needed:
                forms[place] = Form.of(nodes, nodes[place])
                uses.update(forms[place].arguments)
        self._texts: dict[int, _Text] = {}
        for place, form in reversed(forms.items()):
            text = self._text(nodes[place], form)
            long = len(text.words) > (_SHARED if uses[place] > 1 else _LONG)
            self._texts[place] = self._named(text) if long and uses[place] else text
        return [self._texts[place].words for place in wanted]

    def _named(self, text: _Text) -> _Text:
        if text.words not in self._names:
            self._names[text.words] = name = f"u{len(self.parts) + 1}"
            self.parts[name] = text.words
        return _Text(self._names[text.words])

    def _array(self, values: tuple[Any, ...]) -> str:
        if not isinstance(values[0], tuple):
            words = summary(values)
            if len(values) <= _LISTED and len(words) <= 40:
                return words
        else:
            rows = listed(values, lambda row: f"({listed(row, label, _LISTED)})", _LISTED)
            words = f"the {len(values):,} × {len(values[0]):,} matrix with the rows {rows}"
        if values not in self._names:
            self._names[values] = name = f"c{len(self.constants) + 1}"
            self.constants[name] = words
        return self._names[values]

    def _text(self, node: Node, form: Form) -> _Text:
        given, name = [self._texts[place] for place in form.arguments], node.primitive
        if form.pattern:
            words = form.pattern.format(*(x.words for x in given))
            return given[0] if form.pattern == "{}" else _Text(words)
        if name == "theta":
            return _Text(self._nodes.coordinates[node.data[0]])
        if name == "constant" and node.size == 1:
            return _Text(label(node.data[0]), _SUM if node.data[0] < 0 else _ATOM)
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
        return _Text(f"{_NAMES.get(name, fitted(name, 20))}({given[0].words}{parameters})")

    def _taken(self, node: Node, given: list[_Text]) -> str:
        indices, total = node.data, sum(self._nodes[place].size for place in node.arguments)
        if len(given) > 1 and len(indices) <= _LISTED:
            items = [
                f"{self._texts[place].at(_ATOM)}[{index}]"
                if self._nodes[place].size > 1
                else self._texts[place].words
                for place, index in self._nodes.sources(node, indices)
            ]
            return "θ" if items == self._nodes.axes else f"({', '.join(items)})"
        joined = f"join({listed(given, lambda x: x.words, _LISTED)})"
        source = given[0].at(_ATOM) if len(given) == 1 else joined
        if len(indices) == 1:
            return f"{source}[{indices[0]}]"
        if all(second == first + 1 for first, second in pairwise(indices)):
            return source + f"[{indices[0]}:{indices[-1] + 1}]" * (len(indices) < total)
        times, rest = divmod(len(indices), total)
        for word, step in (("repeat", times), ("tile", 1)):
            if not rest and all(index == i // step % total for i, index in enumerate(indices)):
                return f"{word}({given[0].words if len(given) == 1 else source}, {times})"
        return f"{source}[{self._array(indices)}]"

    def _dot(self, node: Node, x: _Text) -> _Text:
        terms, width = len(node.data), len(node.data[0])
        rows = x.at(_ATOM) if node.size == width else f"rows({x.words}, {terms})"
        if set(node.data) == {(1,)}:
            return _Text(f"sum({x.words if node.size == 1 else rows})")
        factor = tuple(row[0] for row in node.data) if width == 1 else node.data
        return _Text(f"{rows} @ {self._array(factor)}", _SUM)


class Count(NamedTuple):
    """A binomial or a multinomial. `chances` are the places of its one or several chances."""

    trials: int
    chances: list[int]


def counts(nodes: Nodes, outcomes: Sequence[Any]) -> list[Count] | None:
    """Return the independent counts whose likelihood this graph is, or None.

    The outcomes must be all their values, in order. At each, the graph must be a product of just
    the right powers of the chances, and of a constant that is right to within rounding.
    """
    rows = [x if isinstance(x, list) else [x] for x in outcomes]
    whole = all(
        type(x) in (int, float) and 0 <= x < len(rows) and x % 1 == 0 for r in rows for x in r
    )
    if not whole or len(rows) != nodes[-1].size or len(set(map(len, rows))) > 1:
        return None
    if not 0 < len(rows[0]) <= _MOST_STEPS or any(x >= y for x, y in pairwise(rows)):
        return None
    if not (product := _product(nodes)):
        return None
    (logs, powers), found, size, scale = product, [], 1, 1.0
    columns = [list(map(int, column)) for column in zip(*rows, strict=True)]
    while columns:
        totals = accumulate(columns, lambda x, y: list(map(add, x, y)))
        cells = next((k for k, x in enumerate(totals, 1) if len(set(x)) == 1), 1)
        own, columns = columns[:cells], columns[cells:]
        trials, chances = max(map(sum, zip(*own, strict=True))), list[int]()
        for column in own:
            if not (same := [x for x in powers if x.exponents == column and not x.one_minus]):
                return None
            chances.append(same[0].base)
            powers.remove(same[0])
        if not 0 < trials < len(rows):
            return None
        if cells == 1:  # a binomial, whose failures have the chance 1 − p
            own.append([trials - x for x in own[0]])
            failures = [
                x for x in powers if x.exponents == own[1] and x.complements(nodes, *chances)
            ]
            if not failures:
                return None
            powers.remove(failures[0])
        for terms, row in zip(logs, zip(*own, strict=True), strict=True):
            terms += [-math.lgamma(trials + 1), *(math.lgamma(x + 1) for x in row)]
        size *= math.comb(trials + len(own) - 1, trials)
        scale += math.lgamma(trials + 1)
        found.append(Count(trials, chances))
    right = all(abs(math.fsum(terms)) <= 4e-15 * scale for terms in logs)
    return found if right and size == len(rows) and not powers else None


class _Power(NamedTuple):
    """The number at the place `base`, or `one_minus` it, with an exponent for each outcome."""

    base: int
    one_minus: bool
    exponents: list[Any]

    def complements(self, nodes: Nodes, place: int) -> bool:
        if self.one_minus:
            return self.base == place
        name, given = nodes[self.base][:2]
        return name == "subtract" and nodes[given[0]].value == 1 and given[1] == place


def _product(nodes: Nodes) -> tuple[list[list[float]], list[_Power]] | None:
    """Write a graph's value as constants, whose logarithms are returned, times powers; or fail.

    Each factor on the stack is a place, whether it stands under `exp`, and which of its entries
    goes into which outcome.
    """
    size = nodes[-1].size
    logs, powers = [list[float]() for _ in range(size)], list[_Power]()
    stack = [(len(nodes) - 1, False, {i: i for i in range(size)})]
    for _ in range(_MOST_STEPS):
        if not stack:
            return logs, powers
        place, logged, entries = stack.pop()
        node = nodes[place]
        name, given = node.primitive, node.arguments
        if node.size == 1:
            entries = dict.fromkeys(entries, 0)
        if name == "constant":
            for outcome, index in entries.items():
                x = node.data[index]
                if not (abs(x) < 1e6 if logged else 0 < x < math.inf):
                    return None
                logs[outcome].append(x if logged else math.log(x))
        elif node.size == 1 and not logged:
            powers.append(_Power(place, False, [int(i in entries) for i in range(size)]))
        elif name == ("add" if logged else "multiply") or (name == "exp" and not logged):
            stack += [(argument, logged or name == "exp", entries) for argument in given]
        elif name == "take":
            parts: dict[int, dict[int, int]] = {}
            sources = nodes.sources(node, [node.data[index] for index in entries.values()])
            for outcome, (source, index) in zip(entries, sources, strict=True):
                parts.setdefault(source, {})[outcome] = index
            stack += [(source, logged, part) for source, part in parts.items()]
        elif name == ("multiply" if logged else "power"):
            base, constant = given[::-1] if logged and nodes[given[0]].size > 1 else given
            if nodes[base].size > 1 or nodes[constant][:3] != ("constant", (), node.size):
                return None
            function, one_minus = nodes[base], logged and nodes[base].primitive == "log1p"
            if one_minus and nodes[function.arguments[0]].primitive == "negative":
                base = nodes[function.arguments[0]].arguments[0]
            elif logged and function.primitive == "log":
                base = function.arguments[0]
            elif logged:
                return None
            exponents = [
                nodes[constant].data[entries[i]] if i in entries else 0 for i in range(size)
            ]
            powers.append(_Power(base, one_minus, exponents))
        else:
            return None
    return None
