"""The problem in a saved file, as a reader would write it, to be compared with a paper.

No bound rests on this file. The caller has checked the graphs and the kinds of the arguments.
"""

import math
import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from .notation import FEW, Formulas, Nodes, counts, fitted, label, listed, real, summary

_MOST_NAMES = 40  # of parts, and of constants
_MOST_COLUMNS = 8
# Each family's name, and its parameters: SciPy's shapes, then its loc and scale.
_FAMILIES = {
    "norm": ("normal", "mean", "sd"),
    "logistic": ("logistic", "location", "scale"),
    "laplace": ("Laplace", "location", "scale"),
    "t": ("Student's t", "df", "location", "scale"),
    "cauchy": ("Cauchy", "location", "scale"),
    "gumbel_r": ("Gumbel for maxima", "location", "scale"),
    "gumbel_l": ("Gumbel for minima", "location", "scale"),
    "uniform": ("uniform", "lower end", "width"),
    "expon": ("exponential", "shift", "scale"),
    "lognorm": ("lognormal", "sd of log", "shift", "scale"),
    "weibull_min": ("Weibull", "shape", "shift", "scale"),
    "pareto": ("Pareto", "index", "shift", "scale"),
    "gamma": ("gamma", "shape", "shift", "scale"),
    "chi2": ("χ²", "df", "shift", "multiplier"),
    "beta": ("beta", "", "", "shift", "multiplier"),
    "binom": ("binomial", "", "", "shift", "multiplier"),
    "bernoulli": ("Bernoulli", "", "shift", "multiplier"),
    "poisson": ("Poisson", "", "shift", "multiplier"),
    "geom": ("geometric from 1", "", "shift", "multiplier"),
    "nbinom": ("negative binomial", "successes", "chance", "shift", "multiplier"),
}
_CLAUSES = re.compile(r"(?<=[,:.]) (?![^(\[{]*[)\]}])")  # a line may end outside brackets
_UNSAID = {("shift", "0"), ("multiplier", "1")}


class Description(NamedTuple):
    """A problem in words, its formulas, and what the names in those stand for.

    `arguments` begins with the "goal". A formula that is a table has several lines. `omitted`
    counts the names that there was no room to explain.
    """

    arguments: dict[str, str]
    formulas: dict[str, str]
    where: dict[str, str]
    omitted: int

    def lines(self) -> list[str]:
        """Return it as text."""
        lines = ["Problem"]
        for name, text in self.arguments.items():
            lead = "  " if name == "goal" else f"  {name:<12}  "
            first, *clauses = _CLAUSES.split(text)
            lines.append(lead + first)
            for clause in clauses:
                if len(lines[-1]) + len(clause) < 100:
                    lines[-1] += f" {clause}"
                else:
                    lines.append(" " * len(lead) + clause)
        lines += [""] * bool(self.formulas)
        for name, text in self.formulas.items():
            lines += f"  {name}{'(θ)' * ('(' not in name)} = {text}".split("\n")
        lines += ["  where"] * bool(self.where)
        lines += [f"    {name} = {text}" for name, text in self.where.items()]
        lines += [f"    … and {self.omitted:,} more names"] * bool(self.omitted)
        if any("…" in line for line in lines):
            lines.append("  Each … stands for something that is left out here, and is in the file.")
        return lines


def describe(game: dict[str, Any]) -> Description:
    """Describe the member "game" of a saved file, in bounded room."""
    if "constructor" not in game:
        return _matrix_game(game)
    statement = _Statement(game["arguments"])
    arguments = {name: fitted(text, 900) for name, text in statement.words.items()}
    parts, constants = [*statement.writer.parts.items()], [*statement.writer.constants.items()]
    where = {name: fitted(text) for name, text in parts[-_MOST_NAMES:] + constants[-_MOST_NAMES:]}
    return Description(arguments, statement.formulas, where, len(parts + constants) - len(where))


def _matrix_game(game: dict[str, Any]) -> Description:
    rules, states = (range(int(count)) for count in game["table"]["shape"])
    goal = f"Minimise the worst risk over {len(states):,} values of θ, "
    goal += f"by a mixture of {len(rules):,} rules."
    words = {"goal": goal, "sha256": fitted(str(game["table"]["sha256"]), 64)}
    if reading := game.get("reading", game["table"].get("reading")):
        words["read with"] = fitted(label(reading))
    table = _table("rule \\ θ", rules, states, game["risks"]) if "risks" in game else "…"
    return Description(words, {"risk(θ, rule)": table}, {}, 0)


class _Statement:
    """The `words` and the `formulas` for the arguments of a constructor."""

    def __init__(self, given: dict[str, Any]) -> None:
        self.given, self.writer = given, Formulas()
        self.words, self.formulas = {"goal": _goal(given)}, dict[str, str]()
        self.actions = ["accept", "reject"] if "null" in given else given.get("actions")
        if "risk" in given:
            self.words["rules"] = _labels(rules := _items(given.get("rules"), given["risk"]))
            self.function("risk", given["risk"], rules)
        else:
            self.data(given["likelihood"])
        if "sample" in given:
            self.words["statistic"] = _sample(*given["sample"])
        if "loss" in given:
            self.words["actions"] = self.choices(given["loss"])
            if (loss := self.loss("loss", given["loss"])) != "loss(θ, a)":
                self.formulas["loss(θ, a)"] = loss
        if given.get("monotone"):
            self.words["monotone"] = self.monotone(given["monotone"])
        for i, (function, low, high) in enumerate(given.get("moments") or (), 1):
            self.function(f"g{i}", function)
            self.words[f"moment {i}"] = f"nature's prior has {_between(low, f'E g{i}(θ)', high)}"
        for i, (loss, low, high, theta) in enumerate(given.get("subject_to") or (), 1):
            own = given.get("null", given.get("theta")) if theta is None else theta
            limits = _between(low, f"E {self.loss(f'h{i}', loss)}", high)
            scope = "on average under" if _is_prior(own) else "at every θ in"
            self.words[f"constraint {i}"] = f"{limits} {scope} {_set(own)}"
        if error := given.get("risk_error"):
            self.words["risk error"] = f"up to {label(error)}, which widens both bounds"

    def function(self, name: str, value: Any, labels: Any = None, key: str = "") -> None:
        """Write a function of θ: with a line for each label, if those are few and distinct."""
        if "values" in value:
            points, rows = value["values"]["points"], value["values"]["rows"]
            self.formulas[name] = _table("θ", points, labels or range(_size(value)), rows)
            return
        nodes, keys = Nodes(value["graph"]), [name]
        names = dict.fromkeys(fitted(label(x), 60) for x in (labels or ())[: FEW + 1])
        if labels and len(names) == len(labels) == _size(value) <= FEW:
            keys = [(key or name + "(θ, {})").format(x) for x in names]
        places = nodes.split(len(keys)) if keys != [name] else [len(nodes) - 1]
        self.formulas |= zip(keys, map(fitted, self.writer.write(nodes, places)), strict=True)

    def choices(self, loss: Any) -> str:
        """Say which actions there are."""
        if isinstance(self.actions, dict):
            return f"a in {_set(self.actions)}"
        if self.actions is None and isinstance(loss, str):
            return "any estimate a"
        self.actions = _items(self.actions, loss)
        return _labels(self.actions)

    def loss(self, name: str, value: Any) -> str:
        """Return the loss of the action a, and write any formula that this refers to."""
        if isinstance(value, str):
            return self.named_loss(value)
        if isinstance(self.actions, dict) and "graph" in value:
            nodes = Nodes(value["graph"], action=True)
            self.formulas[f"{name}(θ, a)"] = fitted(self.writer.write(nodes, [len(nodes) - 1])[0])
        else:
            self.function(name, value, _items(self.actions, value))
        return f"{name}(θ, a)"

    def named_loss(self, name: str) -> str:
        """Return squared or absolute error."""
        target, error = self.given.get("target"), "a − θ"
        if target:
            self.function("target", target)
            if self.formulas["target"] == "θ":
                del self.formulas["target"]
            else:
                error = "a − target(θ)"
        data = self.given["likelihood"]
        data = data[-1] if isinstance(data, list) else data
        size = _size(target) if target else data.get("graph", {}).get("dimension")
        squared = f"({error})^2" if size == 1 else f"‖{error}‖^2"
        return {"squared": squared, "absolute": f"|{error}|"}.get(name) or label(name)

    def data(self, likelihood: Any) -> None:
        """Say how the data are distributed."""
        if isinstance(likelihood, list):
            self.words["data"] = self.families(*likelihood)
            return
        outcomes = _items(self.given.get("outcomes"), likelihood)
        nodes = Nodes(likelihood["graph"]) if "graph" in likelihood else None
        if nodes and (found := counts(nodes, outcomes)):
            chances = iter(self.writer.write(nodes, [x for count in found for x in count.chances]))
            laws = []
            for trials, places in found:
                own = ", ".join(next(chances) for _ in places)
                own = "θ" if own == ", ".join(nodes.axes) else f"({own})" if places[1:] else own
                laws.append(f"{'multi' if places[1:] else 'bi'}nomial({trials}, {own})")
            self.words["data"] = _independent(laws)
        else:
            self.words["data"] = f"X is one of {_labels(outcomes)}"
            self.function("likelihood", likelihood, outcomes, "P(X = {} | θ)")

    def families(self, names: list[str], covariance: Any, function: Any) -> str:
        """Return the distribution of data from SciPy's families."""
        count = min(_size(function), 4 * FEW)
        if "values" in function:
            values = [f"p{i}" for i in range(1, count + 1)]
            self.function("parameters", function, values)
        else:
            nodes = Nodes(function["graph"])
            values = self.writer.write(nodes, nodes.split(count))
        if names == ["studies"]:
            means = ", ".join(values[:FEW]) + f", … {_size(function) - FEW:,} more" * (count > FEW)
            if isinstance(covariance[0], list):
                return f"X ~ normal(mean ({means}), covariance {label(covariance)})"
            return f"X ~ independent normals, with means ({means}) and sds {label(covariance)}"
        if covariance is not None:
            matrix = label([covariance[:2], covariance[2:]] if len(covariance) == 4 else covariance)
            return f"X ~ normal(mean ({', '.join(values)}), covariance {matrix})"
        laws, rest = [], iter(values)
        for name in names[:FEW]:
            title, *words = _FAMILIES[name]
            pairs = [pair for pair in zip(words, rest, strict=False) if pair not in _UNSAID]
            laws.append(f"{title}({', '.join(' '.join(pair).strip() for pair in pairs)})")
        return _independent(laws) + f", as are … {len(names) - FEW:,} more" * (len(names) > FEW)

    def monotone(self, given: Any) -> str:
        """Say which rules are allowed."""
        ways = given if isinstance(given, list) else [given]
        data = [f"X[{i}]" for i in range(len(ways))] if ways[1:] else ["X"]
        outcomes = self.given.get("outcomes")
        if data == ["X"] and isinstance(outcomes, list):
            rows = (x if isinstance(x, list) else [x] for x in outcomes)
            if not all(len(x) == 1 and isinstance(x[0], int | float) for x in rows):
                data = ["X's place in the list of outcomes"]
        trends = [
            f"never {'falls' if way > 0 else 'rises'} as {datum} rises"
            for way, datum in zip(ways, data, strict=True)
            if way
        ]
        second = isinstance(self.actions, list) and self.actions[1:2]
        action = f"the action {label(second[0])}" if second else "the second action"
        return f"the chance of {action} {', and '.join(trends) or 'is free'}"


def _goal(given: dict[str, Any]) -> str:
    def over(theta: Any, worst: str, what: str) -> str:
        if _is_prior(theta):
            first, *others = theta["mixture"]["strategies"]
            if not others and theta["mixture"]["weights"] == [1]:
                return f"the {what} at θ = {label(first)}"
            return f"the mean {what} under {_set(theta)}"
        if given.get("moments"):
            return f"the {worst} mean {what} over priors on {_set(theta)} with the moments below"
        return f"the {worst} {what} over θ in {_set(theta)}"

    limits = [x for x in ("monotone", "subject_to") if given.get(x)]
    end = ", subject to the conditions below." if limits else "."
    if "null" in given:
        null = f"Find the most powerful test of level {label(given['level'])} for the null θ in"
        power = over(given["alternative"], "least", "power")
        return f"{null} {_set(given['null'])}: maximise {power}{end}"
    if "coverage" in given:
        length = over(given.get("prior") or given["theta"], "greatest", "expected length")
        kind = "non-empty confidence set" if given.get("nonempty") else "confidence set"
        cover = f"at least {label(given['coverage'])} at every θ in {_set(given['theta'])}"
        return f"Find the shortest {kind} with coverage {cover}: minimise {length}."
    goal = f"Minimise {over(given['theta'], 'worst', 'risk')}"
    if "risk" in given:
        return f"{goal}, by a mixture of the rules{end}"
    return f"{goal}{end} The risk is E loss(θ, a) when the rule picks the action a from the data X."


def _sample(name: str, size: int, parameters: list[Any], statistic: str) -> str:
    title, *words = _FAMILIES[name]
    values = ("unknown" if x is None else label(x) for x in parameters)
    pairs = (
        " ".join(pair).strip() for pair in zip(words, values, strict=False) if pair not in _UNSAID
    )
    return (
        f"X is {fitted(ascii(statistic)[1:-1], 80)} over {label(size)} independent observations "
        f"y ~ {title}({', '.join(pairs)}). That it is sufficient, and so distributed, is on the "
        "file's word: what is checked is the problem with the datum X."
    )


def _is_prior(theta: Any) -> bool:
    return isinstance(theta, dict) and "mixture" in theta


def _set(theta: Any) -> str:
    """Return a Θ, a list of points, or a prior."""
    if _is_prior(theta):
        atoms = list(zip(theta["mixture"]["strategies"], theta["mixture"]["weights"], strict=True))
        weights = listed(atoms, lambda x: f"{label(x[1])} at {label(x[0])}")
        return f"the prior with weight {weights}"
    if not isinstance(theta, dict):
        return _labels(_items(theta))
    shape, given = theta["domain"]["shape"], theta["domain"]["arguments"]
    match shape:
        case "Interval":
            return _interval(given["lo"], given["hi"])
        case "Box":
            return " × ".join(map(_interval, given["lows"], given["highs"]))
        case "Simplex":
            return f"the simplex of {label(given['k'])} probabilities"
        case "Ball":
            offset = f" − {label(given['center'])}" * any(given["center"])
            return f"{{θ in ℝ^{len(given['center'])}: ‖θ{offset}‖ ≤ {label(given['radius'])}}}"
        case "Union":
            sets = given["sets"]
            more = [f"… {len(sets) - FEW:,} more"] * (len(sets) > FEW)
            return " ∪ ".join([*map(_set, sets[:FEW]), *more])
    return f"{{θ: {listed(_inequalities(given['A'], given['b']), str)}}}"


def _interval(low: Any, high: Any) -> str:
    left, right = "(" if math.isinf(real(low)) else "[", ")" if math.isinf(real(high)) else "]"
    return f"{left}{label(low)}, {label(high)}{right}"


def _inequalities(matrix: list[list[Any]], limits: list[Any]) -> list[str]:
    """Return A θ ≤ b, with a row and its opposite as one."""
    least: dict[tuple[float, ...], float] = {}
    for given, limit in zip(matrix, limits, strict=True):
        row = tuple(map(real, given))
        least[row] = min(real(limit), least.get(row, math.inf))
    found = []
    while least:
        row = next(iter(least))
        high, opposite = least.pop(row), tuple(-x for x in row)
        low = -least.pop(opposite, math.inf)
        if max(row) <= 0:
            row, low, high = opposite, -high, -low
        terms = ""
        for axis, x in sorted(enumerate(row), key=lambda term: term[1] < 0):
            name = f"θ[{axis}]" if row[1:] else "θ"
            terms += f" {'+−'[x < 0]} {f'{label(abs(x))} × ' * (abs(x) != 1)}{name}" * (x != 0)
        found.append(_between(low, terms.removeprefix(" + ") or "0", high))
    return found


def _between(low: Any, middle: str, high: Any) -> str:
    if low is None or real(low) == -math.inf:
        return f"{middle} ≤ {label(math.inf if high is None else high)}"
    if high is None or real(high) == math.inf:
        return f"{middle} ≥ {label(low)}"
    return f"{middle} = {label(low)}" if low == high else f"{label(low)} ≤ {middle} ≤ {label(high)}"


def _independent(laws: list[str]) -> str:
    if len(laws) == 1:
        return f"X ~ {laws[0]}"
    return ", ".join(f"X[{i}] ~ {law}" for i, law in enumerate(laws)) + ", independent"


def _size(function: Any) -> int:
    if "values" in function:
        return len(function["values"]["rows"][0])
    return int(function["graph"]["nodes"][-1][2])


def _items(labels: Any, function: Any = None) -> Sequence[Any]:
    """Return labels that are listed or counted; by default, a count of the function's values."""
    if isinstance(labels, list | range):
        return labels
    return range(int(labels) if isinstance(labels, int | float) else _size(function))


def _labels(labels: Sequence[Any]) -> str:
    if len(labels) > FEW and isinstance(labels, range):
        return f"the whole numbers from 0 to {len(labels) - 1}"
    if len(labels) > FEW and all(type(x) in (int, float) and abs(x) < 1e15 for x in labels):
        return summary(labels)
    return f"{{{listed(labels, label)}}}"


def _table(corner: str, names: Sequence[Any], columns: Sequence[Any], rows: Sequence[Any]) -> str:
    """Return the first rows and columns of a table, aligned."""

    def cells(row: Sequence[Any]) -> list[str]:
        shown = [fitted(label(x), 40) for x in row[:_MOST_COLUMNS]]
        return shown + ["…"] * (len(row) > _MOST_COLUMNS)

    grid = [[corner, *cells(columns)]]
    grid += [[*cells([name]), *cells(row)] for name, row in zip(names, rows[:FEW], strict=False)]
    widths = [max(map(len, column)) for column in zip_longest(*grid, fillvalue="")]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in grid] + ["…"] * (len(rows) > FEW)
    return "\n    ".join([f"this {len(rows):,} × {len(rows[0]):,} table", *lines])
