"""Both bounds of a traced game, in ball arithmetic. Importing this needs python-flint."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..bounds.balls import lower_bounds
from ..bounds.balls.claim import Claim, UnboundedError
from ..bounds.balls.cover import upper_bound
from ..bounds.balls.functions import precision
from ..bounds.charts import charts
from ..bounds.expression.builder import Builder
from ..bounds.expression.compose import compact, copy, mean
from ..bounds.expression.graph import Graph
from ..core import checks
from ..core.domain import Domain
from ..core.game import Recipe, UnavailableError
from ..core.mixture import Mixture
from ..errors import At, InputError
from ..numerics.arrays import Floats, Indices
from ..problem.data.outcomes import Outcomes

_FUNCTIONS = ("risk", "likelihood", "loss", "target")
# What is allowed for here. A game with any other argument is another game, and is refused.
_KNOWN = {*_FUNCTIONS, "theta", "rules", "outcomes", "actions", "monotone", "risk_range"}
_KNOWN |= {"risk_error"}  # which the caller adds


def check(problem: Recipe) -> None:
    """Raise an error unless the bounds of this problem can be found in ball arithmetic."""
    given = problem.parameters
    if "theta" not in given:
        raise UnavailableError("ball arithmetic is not offered for a test; verify it without exact")
    if "subject_to" in given or not isinstance(given["theta"], Domain):
        raise UnavailableError(
            "ball arithmetic is not offered with constraints or a prior; verify without exact"
        )
    if not given["theta"].bounded or not charts(given["theta"]):
        raise UnavailableError(
            "ball arithmetic needs a bounded theta, with no more than about 1,000 vertices; "
            "verify this game without exact"
        )
    plain = isinstance(given.get("risk", given.get("likelihood")), Graph)
    plain &= isinstance(given.get("loss"), Graph) or given.get("loss", "squared") == "squared"
    if not plain or not set(given) <= _KNOWN or isinstance(given.get("actions"), Domain):
        raise UnavailableError(
            "ball arithmetic needs a list of rules or finitely many outcomes, and no limit on "
            "nature's priors; verify this game without exact"
        )


def least_risk(problem: Recipe, prior: Mixture, deadline: float) -> float:
    """Return a number that no rule's Bayes risk is below."""
    given, graphs = problem.parameters, _graphs(problem)
    theta, weights = given["theta"], prior.weights
    atoms = [_neighbours(theta, theta.point(atom)) for atom in prior.strategies]
    with precision():
        try:
            tables = lower_bounds.tabulate(list(graphs.values()), atoms, deadline)
        except UnboundedError as error:
            raise _undefined(theta, error.args[0]) from None
        if "risk" in graphs:
            return lower_bounds.of_list(weights, tables[0])
        if "target" in graphs:
            return lower_bounds.of_estimates(weights, tables[0], tables[1])
        if not given.get("monotone"):
            return lower_bounds.of_actions(weights, tables[0], tables[1])
        outcomes = checks.labels("outcomes", given.get("outcomes", graphs["likelihood"].size))
        places = Outcomes(outcomes).places()
        order = np.arange(len(outcomes)) if places is None else np.argsort(places)
        order = order[:: int(given["monotone"])]
        return lower_bounds.of_thresholds(weights, tables[0], tables[1], order.tolist())


def worst_risk(
    problem: Recipe, rule: Mixture, goal: float, tolerance: float, deadline: float
) -> float:
    """Return a bound on a rule's risk: at most `goal` if that holds, else within `tolerance`."""
    theta, graphs = problem.parameters["theta"], _graphs(problem)
    risks = graphs["risk"] if "risk" in graphs else _risks(rule.strategies, graphs)
    risk, bound = mean(compact(risks), rule.weights), -math.inf
    with precision():
        for chart in charts(theta):
            claim = Claim(chart.composed(risk), chart.lows, chart.highs, goal, tolerance, deadline)
            try:
                bound, goal = max(bound, upper_bound(claim)), claim.goal
            except UnboundedError as error:
                raise _undefined(theta, chart.thetas(error.args[0][None])[0]) from None
    return bound


def _graphs(problem: Recipe) -> dict[str, Any]:
    given = problem.parameters
    graphs = {name: given[name] for name in _FUNCTIONS if isinstance(given.get(name), Graph)}
    if given.get("loss") == "squared" and "target" not in graphs:
        builder = Builder(given["theta"].dimension)
        graphs["target"] = builder.graph(builder.theta())
    return graphs


def _risks(rules: Sequence[Any], graphs: dict[str, Graph]) -> Graph:
    """Return each rule's risk as its definition has it, with no allowance for round-off."""
    builder = Builder(graphs["likelihood"].dimension)
    slots = {name: copy(builder, graph) for name, graph in graphs.items()}
    likelihood = slots["likelihood"]

    def risk(table: Floats) -> Indices:
        if "loss" in slots:  # a row stands for itself scaled to sum to one
            scaled = builder.apply("divide", likelihood, builder.sum(builder.constant(table)))
            return builder.sum(builder.apply("multiply", builder.dot(scaled, table), slots["loss"]))
        errors = builder.apply("subtract", builder.constant(table), slots["target"])
        losses = builder.sum(builder.apply("multiply", errors, errors))
        return builder.sum(builder.apply("multiply", likelihood, losses))

    tables = (np.reshape(getattr(rule, "table", rule), (len(likelihood), -1)) for rule in rules)
    return builder.graph(np.array(list(map(risk, tables))))


def _neighbours(theta: Domain, point: Floats) -> Any:
    """Return a point of Θ, and then those a few doubles away along an axis."""
    axes = np.eye(len(point))
    steps = np.vstack([0 * point, *(count * axes for count in (1, -1, 4, -4, 32, -32))])
    points = theta.inside(point + steps * np.spacing(np.maximum(np.abs(point), 1e-290)))
    return list(map(theta.exact, points))


def _undefined(theta: Domain, point: Floats) -> InputError:
    return InputError(f"the risk may be undefined or unbounded near {At(theta.label(point))}")
