"""From a file's JSON to its `Problem`.

Only the members `game`, `rule` and `prior` are read, with `epsilon` and the two bounds. An
argument that is not known here could change the game, so the file is then refused.
"""

import bisect
import hashlib
import itertools
import json
import math
import struct
from collections.abc import Hashable
from typing import Any

from flint import fmpq

from . import NotConfirmedError, NotCoveredError, graphs
from .data import FAMILIES
from .formulas import fraction
from .graphs import array, double, function, number, point, require, whole
from .problem import Entry, Graph, Loss, Moment, Part, Problem, Rule, Space, Theta, constant
from .regions import Ball, Polytope

_SHARED = {"likelihood", "outcomes", "monotone", "moments", "subject_to", "sample"}
_ARGUMENTS = {
    "from_risk": {"risk", "theta", "rules", "moments", "risk_error", "risk_range"},
    "from_experiment": _SHARED | {"loss", "target", "theta", "actions", "risk_error"},
    "from_test": _SHARED | {"null", "alternative", "level"},
    "from_confidence_set": {"likelihood", "theta", "coverage", "prior", "nonempty", "sample"},
}
_TAGS = {"graph", "values", "domain", "mixture", "array", "cuts", "float", "list"}
_MOST_COORDINATES, _MOST_NUMBERS = 16, 20_000
_SUM = fmpq(1, 10**9)  # by which weights may miss one; they stand for themselves over their sum


def parsed(text: bytes) -> dict[str, Any]:
    """Return a file's JSON, if it is a solution that holds a problem of a known kind."""

    def members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        require(len(found := dict(pairs)) == len(pairs), "no member comes twice")
        require(len(_TAGS & set(found)) <= 1, "a value is of one kind")
        return found

    document = json.loads(text, object_pairs_hook=members)
    if not isinstance(document, dict) or document.get("format") != "gametheory_sd solution":
        raise NotCoveredError("this is not a saved solution")
    if document["version"] != 1:
        raise NotCoveredError("the file is not in format 1; use the checker that came with it")
    game = document["game"]
    require(len({"model", "table", "constructor"} & set(game)) <= 1, "there is one game")
    if "model" in game:
        raise NotCoveredError(f"the built-in model {ascii(game['model'])[:40]} is not covered")
    if "constructor" not in game:
        if "table" not in game or "risks" not in game:
            raise NotCoveredError("the solution was saved without its problem")
    elif game["constructor"] not in _ARGUMENTS:
        raise NotCoveredError(f"the constructor {ascii(game['constructor'])[:40]} is not covered")
    else:
        for name in game["arguments"].keys() - _ARGUMENTS[game["constructor"]]:
            raise NotCoveredError(f"the argument {ascii(name)[:40]} is not covered")
    return document


def read(document: dict[str, Any]) -> Problem:
    """Return the problem, with its prior and, unless that is a confidence set, its rule."""
    game, rule = document["game"], document["rule"]
    if "constructor" not in game:
        return _matrix_game(game["risks"], game["table"], rule, document["prior"])
    given, kind = game["arguments"], game["constructor"]
    if kind == "from_risk":
        problem = _risk_game(given, rule)
    else:
        problem = _experiment(given, kind)
        if kind != "from_confidence_set":
            problem.rules = [(_rule(x, problem), weight) for x, weight in mixture(rule, "rule")]
    for g, *limits in given.get("moments", ()):
        require((g := function(g)).size == 1, "a moment is one number")
        for sign, limit in zip((1, -1), map(double, limits), strict=True):
            require(sign * limit < math.inf, "a moment's limit is a number")
            problem.moments += [Moment(g, sign, limit)] * math.isfinite(limit)
    require(not problem.moments or not problem.parts[0].space.weights, "a prior has no moments")
    names = [part.name for part in problem.parts[1:]]
    for atom, weight in mixture(document["prior"], "prior"):
        named = type(atom) is list and len(atom) == 2 and atom[0] in names
        problem.prior.append(
            (atom[0] if named else None, point(atom[1] if named else atom), weight)
        )
    return problem


def mixture(given: Any, name: str) -> list[tuple[Any, fmpq]]:
    """Return the strategies that have weight, with weights that sum to exactly one."""
    pairs = zip(given["strategies"], map(number, given["weights"]), strict=True)
    return _chances(list(pairs), f"the {name}'s weights")


def _chances(pairs: Entry, name: str) -> Entry:
    weights = [weight for _, weight in pairs]
    if min(weights, default=0) < 0 or abs((size := sum(weights)) - 1) > _SUM:
        raise NotConfirmedError(f"{name} are not probabilities that sum to one")
    return [(x, weight / size) for x, weight in pairs if weight]


def _matrix_game(risks: list[Any], stated: dict[str, Any], rule: Any, prior: Any) -> Problem:
    """The weights go with the rows and the columns by their places.

    A large table is printed only in part, so its digest must be true.
    """
    table = graphs.table(range(len(risks[0])), list(zip(*risks, strict=True)))
    entries = (struct.pack("<qd", *x) for x in enumerate(itertools.chain(*risks)) if x[1])
    found = [len(risks), len(risks[0])], hashlib.sha256(b"".join(entries)).hexdigest()
    require(found == (stated["shape"], stated["sha256"]), "the risks have their shape and digest")
    columns: dict[Hashable, Theta] = {i: Theta((), i) for i in range(len(risks[0]))}
    problem = Problem(constant(1), [Part("the risk", Loss("listed", table), Space([], columns))])
    rows = mixture(rule | {"strategies": range(len(risks))}, "rule")
    problem.rules = [(Rule([], [rows]), fmpq(1))]
    weights = mixture(prior | {"strategies": columns.values()}, "prior")
    problem.prior = [(None, *pair) for pair in weights]
    return problem


def _risk_game(given: dict[str, Any], rule: Any) -> Problem:
    """The rules are the actions of an experiment that has one outcome."""
    loss = Loss("listed", function(given["risk"]))
    problem = Problem(constant(1), [Part("the risk", loss, _space(given["theta"]))])
    places = _labels(given.get("rules"), loss.function.size)
    entry = [(places.get(point(x).label), weight) for x, weight in mixture(rule, "rule")]
    if any(place is None for place, _ in entry):
        raise NotConfirmedError("the rule has a strategy that is not among those listed")
    problem.rules = [(Rule([], [entry]), fmpq(1))]
    return problem


def _labels(given: Any, size: int) -> dict[Hashable, int]:
    """Return the place of each label. They are listed or counted, or else 0, 1, 2, …"""
    labels = given if type(given) is list else range(size if given is None else whole(given))
    places = {point(x).label: i for i, x in enumerate(labels)}
    require(len(places) == len(labels) == size, "each rule, outcome and action has its own label")
    return places


def _experiment(given: dict[str, Any], kind: str) -> Problem:
    problem = _data(given)
    if kind == "from_confidence_set":
        space = _space(given.get("prior") or given["theta"])
        problem.parts = [Part("the length", Loss("listed", constant(1)), space)]
        return problem
    if kind == "from_test":
        default, errors = _space(given["null"]), Loss("listed", constant(1, 0))
        problem.parts = [
            Part("the type II error", errors, _space(given["alternative"])),
            Part("the size", Loss("listed", constant(0, 1)), default, 1, number(given["level"])),
        ]
        require(0 < problem.parts[1].limit < 1, "the level is between 0 and 1")
        require(not default.weights, "the null is a set")
        problem.scaled = problem.is_test = True
    else:
        default = _space(given["theta"])
        problem.parts = [Part("the risk", _loss(given["loss"], given, default), default)]
        if type(actions := given.get("actions")) is dict:
            require(actions["domain"]["shape"] == "Interval", "the actions are an interval")
            problem.actions = ends(actions)
        problem.scaled = type(actions) is dict or given["loss"] == "absolute"
    parts, first = problem.parts, problem.parts[0].loss
    for index, (loss, low, high, theta) in enumerate(given.get("subject_to", ())):
        space = default if theta is None else _space(theta)
        own = _loss(loss, given, space)
        alike = (own.kind == "listed") == (first.kind == "listed")
        require(alike and own.function.size == first.function.size, "all losses suit the actions")
        for side, sign, limit in (("low", -1, low), ("high", 1, high)):
            if limit is not None:
                name = f"subject_to[{index}].{side}"
                parts.append(Part(name, own, space, sign, sign * number(limit)))
    if first.kind == "listed":
        _labels(given.get("actions"), first.function.size)
    elif first.function.size > 1 and any((x.loss.kind, x.sign) != ("squared", 1) for x in parts):
        raise NotCoveredError("of several numbers, only upper limits on squared error are covered")
    require(
        not problem.monotone or (first.kind, first.function.size) == ("listed", 2),
        "a monotone rule has two actions",
    )
    return problem


def _data(given: dict[str, Any]) -> Problem:
    likelihood, monotone = given["likelihood"], given.get("monotone") or []
    ways = [int(x) for x in (monotone if type(monotone) is list else [monotone]) if x in (-1, 0, 1)]
    require(len(ways) == (len(monotone) if type(monotone) is list else 1), "a direction is ±1 or 0")
    if sum(map(abs, ways)) > 2:
        raise NotCoveredError("a rule that is monotone in more than two data is not covered")
    if type(likelihood) is not list:
        problem = Problem(function(likelihood), [])
        problem.places = _places(given.get("outcomes"), problem.likelihood.size, len(ways) or 1)
        data = len(problem.places[0])
    else:
        families, covariance, parameters = likelihood
        for name in set(families) - set(FAMILIES):
            raise NotCoveredError(f"the family {ascii(name)[:40]} is not covered")
        if len(families) > 1 and not all(FAMILIES[name].discrete for name in families):
            raise NotCoveredError("several data, of which some are continuous, are not covered")
        problem, data = Problem(function(parameters), [], families), len(families)
        size = sum(FAMILIES[name].shapes + 2 for name in families)
        require("outcomes" not in given, "the data of a family are not listed")
        require(covariance is None and problem.likelihood.size == size, "the parameters fit")
    problem.monotone = ways if any(ways) else ()
    require(len(problem.monotone) in (0, data), "there is a direction for each datum")
    return problem


def _places(outcomes: Any, size: int, data: int) -> list[Any]:
    """Return each outcome's data: its label if each is so many numbers, and else its place."""
    rows: list[Any] = list(_labels(outcomes, size))
    if data == 1 and type(outcomes) is list:  # just as `statement` reads them, True and all
        rows = [tuple(x) if type(x) is list else (x,) for x in outcomes]
    if all(type(x) is tuple and len(x) == data for x in rows) and all(
        isinstance(x, int | float | fmpq) for row in rows for x in row
    ):
        return [tuple(map(fraction, row)) for row in rows]
    return [(i,) for i in range(size)]


def _loss(loss: Any, given: dict[str, Any], space: Space) -> Loss:
    if loss in ("squared", "absolute"):
        require(type(given.get("actions")) in (dict, type(None)), "estimates are not listed")
        if "target" in given:
            return Loss(loss, function(given["target"]))
        size = space.shapes[0].size if space.shapes else len(next(iter(space.points.values()))[0])
        return Loss(loss, Graph(list, size, size))
    found = function(loss)
    if type(given.get("actions")) is not dict:
        return Loss("listed", found)
    require(isinstance(found, Graph) and found.size == 1, "a loss of an action is one formula")
    return Loss("formula", found)


def ends(interval: Any) -> tuple[Any, Any]:
    """Return the ends of an interval, with None for one that is infinite."""
    lo, hi = (double(interval["domain"]["arguments"][name]) for name in ("lo", "hi"))
    require(lo < hi, "an interval has a length")
    return None if lo == -math.inf else number(lo), None if hi == math.inf else number(hi)


def _space(given: Any) -> Space:
    if type(given) is list:
        require(given, "no set of theta is empty")
        return Space([], {x.label: x for x in map(point, given)})
    if "mixture" in given:
        space = Space([], {}, weights := dict[Hashable, fmpq]())
        for atom, weight in mixture(given["mixture"], "given prior"):
            theta = point(atom)
            space.points[theta.label] = theta
            weights[theta.label] = weights.get(theta.label, 0) + weight
        return space
    union = given["domain"]["shape"] == "Union"
    members = given["domain"]["arguments"]["sets"] if union else [given]
    shapes = [_shape(x["domain"]["shape"], x["domain"]["arguments"]) for x in members]
    require(len({shape.size for shape in shapes}) == 1, "the sets of a union are of one dimension")
    return Space(shapes, {})


def _shape(kind: str, given: dict[str, Any]) -> Ball | Polytope:
    match kind, given:
        case "Ball", {"center": list(centre), "radius": radius, **rest} if not rest:
            require(0 < len(centre) <= _MOST_COORDINATES and number(radius) >= 0, "a ball is one")
            return Ball(list(map(number, centre)), number(radius))
        case "Interval", {"lo": lo, "hi": hi, **rest} if not rest:
            rows, limits = _sides(1), [double(hi), -double(lo)]
        case "Box", {"lows": list(lows), "highs": list(highs), **rest} if not rest:
            rows, limits = _sides(len(lows)), [*map(double, highs), *(-double(x) for x in lows)]
        case "Simplex", {"k": k, **rest} if not rest:
            rows = [*_sides(k := whole(k)), [1] * k, [-1] * k]
            limits = [1.0] * k + [0.0] * k + [1.0, -1.0]
        case "Polytope", {"A": list(rows), "b": list(limits), **rest} if not rest:
            limits = list(map(double, limits))
        case _:
            raise NotCoveredError(f"the set {ascii(kind)[:40]}, as it is given, is not covered")
    [size] = set(map(len, rows))
    small = 0 < size <= _MOST_COORDINATES and size * len(rows) <= _MOST_NUMBERS
    require(small, f"theta has at most {_MOST_COORDINATES} coordinates, and few sides")
    pairs = [(a, b) for a, b in zip(rows, limits, strict=True) if b != math.inf]
    return Polytope([(list(map(number, a)), number(b), False) for a, b in pairs], size)


def _sides(size: int) -> list[list[int]]:
    require(size <= _MOST_COORDINATES, f"theta has at most {_MOST_COORDINATES} coordinates")
    return [[way * (i == j) for j in range(size)] for way in (1, -1) for i in range(size)]


def _rule(given: Any, problem: Problem) -> Rule:
    """Read an entry for each outcome, or edges and a table.

    With listed outcomes, those edges cut the outcomes' places in their list; or, as `cuts`, their
    labels. Whichever rule is read, it is the one whose risks are bounded.
    """
    by_label = type(given) is dict and "cuts" in given
    given = given["cuts"] if by_label else given
    cuts, table = given if type(given) is list else ([], given)
    edges, (shape, items) = [array(x)[1] for x in cuts], array(table)
    require(all(x < y for own in edges for x, y in itertools.pairwise(own)), "edges rise")
    cells = [len(own) + 1 for own in edges] or [problem.likelihood.size]
    fits = len(edges) == len(problem.families) if problem.families else len(edges) <= 1
    require(fits and shape[: len(cells)] == cells and items, "a rule's table fits the data")
    width, form = len(items) // math.prod(cells), shape[len(cells) :]
    entries = [_entry(items[at : at + width], form, problem) for at in range(0, len(items), width)]
    if problem.families or not edges:
        return Rule(edges, entries)
    places = [x[0] for x in problem.places] if by_label else range(problem.likelihood.size)
    return Rule([], [entries[bisect.bisect_left(edges[0], place)] for place in places])


def _entry(numbers: list[fmpq], form: list[int], problem: Problem) -> Entry:
    """Read the chances of listed actions; an estimate; or pairs of an estimate and its chance."""
    loss, (lo, hi) = problem.parts[0].loss, problem.actions
    if loss.kind == "listed":
        require(form == [loss.function.size], "a rule gives each action a chance")
        return _chances(list(enumerate(numbers)), "the rule's chances")
    entry: Entry = [(tuple(numbers), fmpq(1))]
    if len(form) == 2:
        pairs = zip(zip(numbers[::2]), numbers[1::2], strict=True)
        entry = _chances(list(pairs), "the rule's chances")
    for action, _ in entry:
        require(len(action) == loss.function.size, "an estimate has the size of its target")
        if (lo is not None and min(action) < lo) or (hi is not None and max(action) > hi):
            raise NotConfirmedError("the rule takes an action that is not allowed")
    return entry
