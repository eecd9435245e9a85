"""What a careful user would write for each built-in model. None proves anything between its nodes.

Each gives up with `TimeoutError` after `SECONDS`.
"""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import networkx as nx
import numpy as np
from scipy import sparse, stats
from scipy.optimize import linprog, minimize
from scipy.special import ndtr

SECONDS = 5.0


class Estimation(NamedTuple):
    """Squared loss on a grid. The risk at θᵢ is `scale[i]` times the error, plus `offset[i]`."""

    thetas: Any
    likelihood: Any
    scale: Any = 1.0
    offset: Any = 0.0

    def risks(self, prior: Any) -> Any:
        """Return the risks of the Bayes rule."""
        weights, thetas, chances = prior * self.scale, self.thetas, self.likelihood
        rule = (weights * thetas) @ chances / np.maximum(weights @ chances, 1e-300)
        errors = chances @ rule**2 - 2 * thetas * (chances @ rule) + thetas**2
        return self.scale * errors + self.offset


def normal_grid(bound: float, step: float) -> Estimation:
    """Return the normal mean. The trapezoid rule at step 0.25 is right to about nine digits."""
    thetas = np.linspace(-bound, bound, 2 * math.ceil(bound / step) + 1)
    density = np.exp(-np.square(np.arange(-bound - 7, bound + 7, 0.25) - thetas[:, None]) / 2)
    return Estimation(thetas, density / density.sum(axis=1, keepdims=True))


def binomial_grid(n: int) -> Estimation:
    """Return the binomial mean. Its minimax risk is constant, so few nodes lose nothing."""
    thetas = np.linspace(0, 1, n + 2)
    return Estimation(thetas, stats.binom.pmf(np.arange(n + 1), n, thetas[:, None]))


def mirror_ascent(problem: Estimation, gap: float, step: float, seconds: float = SECONDS) -> float:
    """Return the value, from multiplicative weights on θ. The last prior beats the mean one."""
    logs, deadline = np.zeros(len(problem.thetas)), time.perf_counter() + seconds
    lower, upper = -math.inf, math.inf
    while upper - lower > gap:
        prior = np.exp(logs - logs.max())
        risks = problem.risks(prior)
        lower, upper = max(lower, prior @ risks / prior.sum()), min(upper, risks.max())
        logs += step * risks
        if time.perf_counter() > deadline:
            raise TimeoutError
    return (lower + upper) / 2


def quasi_newton(problem: Estimation, gap: float) -> float:
    """Return the value, from L-BFGS-B on the Bayes risk with its exact gradient.

    The Bayes risk is homogeneous in the weights, so a penalty on their sum replaces the simplex.
    """
    size, deadline = len(problem.thetas), time.perf_counter() + SECONDS
    bounds = [-math.inf, math.inf]
    unit = problem.risks(np.ones(size)).mean()

    def objective(weights: Any) -> tuple[float, Any]:
        risks, total = problem.risks(weights), weights.sum() / size
        bounds[:] = max(bounds[0], weights @ risks / weights.sum()), min(bounds[1], risks.max())
        if bounds[1] - bounds[0] <= gap:
            raise StopIteration
        if time.perf_counter() > deadline:
            raise TimeoutError
        return size * total**2 / 2 - weights @ risks / unit, total - risks / unit

    weights, options = np.ones(size), {"ftol": 0, "gtol": 0, "maxcor": 30}
    try:
        while True:
            weights = minimize(
                objective, weights, jac=True, bounds=[(1e-12, None)] * size, options=options
            ).x
    except StopIteration:
        return sum(bounds) / 2


def generate_rows(
    size: int, mixture: bool, worst: Callable[[Any], tuple[Any, Any]], gap: float
) -> float:
    """Minimise the largest of many linear risks of chances, adding the worst ones to a warm HiGHS.

    `worst(chances)` gives some risks as (rows, constants). A `mixture` sums to one.
    """
    highs, deadline = highspy.Highs(), time.perf_counter() + SECONDS
    for name, value in (("output_flag", False), ("time_limit", SECONDS), ("presolve", "off")):
        highs.setOptionValue(name, value)
    highs.addVars(size + 1, np.zeros(size + 1), np.append(np.ones(size), math.inf))
    highs.changeColCost(size, 1.0)
    if mixture:
        highs.addRow(1.0, 1.0, size, np.arange(size), np.ones(size))
    best = vertex = np.full(size, 1 / size if mixture else 0.5)
    lower, upper = 0.0, math.inf
    while upper - lower > gap:
        for chances in ((best + vertex) / 2, vertex):  # the first point steadies the second
            rows, constants = worst(chances)
            if (risk := (rows @ chances + constants).max()) < upper:
                best, upper = chances, risk
            block = sparse.csr_array(np.c_[rows * (abs(rows) > 1e-10), -np.ones(len(rows))])
            ends = np.full(len(rows), -math.inf), -constants
            highs.addRows(len(rows), *ends, block.nnz, block.indptr, block.indices, block.data)
        highs.run()
        *chances, lower = highs.getSolution().col_value
        vertex = np.array(chances)
        if time.perf_counter() > deadline:
            raise TimeoutError
    return (lower + upper) / 2


def treatment(k: float, gap: float) -> float:
    """Return the value for σ = 1, with a grid of effects that is refined twice about its peaks."""
    cuts = np.linspace(-k, k, 500)

    def regrets(effects: Any) -> Any:
        effects = effects[:, None]
        return abs(effects) * ndtr(np.sign(effects) * cuts + k - abs(effects))

    grid = np.linspace(-k - 4, k + 4, 120)
    table = regrets(grid)

    def worst(rule: Any) -> tuple[Any, Any]:
        risks, rows = table @ rule, []
        for effect in grid[(risks >= np.roll(risks, 1)) & (risks >= np.roll(risks, -1))]:
            for width in (0.1, 0.005):
                near = regrets(effects := effect + np.linspace(-width, width, 21))
                effect = effects[best := (near @ rule).argmax()]
            rows.append(near[best])
        return np.array(rows), np.zeros(len(rows))

    return generate_rows(len(cuts), True, worst, gap)


def robust_bayes(k: float, nodes: int) -> float:
    """Return the value for σ = 1 and a standard normal prior, from one programme on its nodes."""
    means = np.linspace(-5, 5, nodes)
    masses, treats = stats.norm.pdf(means), ndtr(means[:, None] - np.linspace(-k, k, 500))
    regrets = np.vstack([(means + k)[:, None] * (1 - treats), (k - means)[:, None] * treats])
    found = linprog(
        np.append(np.zeros(500), masses / masses.sum()),
        np.hstack([regrets, -np.vstack([np.eye(nodes)] * 2)]), np.zeros(2 * nodes),
        [np.append(np.ones(500), np.zeros(nodes))], [1], options={"presolve": False},
    )  # fmt: skip
    return float(found.fun)


def trial(sizes: tuple[int, int], nodes: int, gap: float) -> float:
    """Return the value on a square grid of success rates, whose risks are two matrix products."""
    rates = np.linspace(0, 1, nodes)
    control, treated = (stats.binom.pmf(np.arange(n + 1), n, rates[:, None]) for n in sizes)
    effects = rates - rates[:, None]

    def worst(chances: Any) -> tuple[Any, Any]:
        treats = control @ chances.reshape(control.shape[1], -1) @ treated.T
        risks = np.maximum(effects, 0) - effects * treats
        bands = np.array_split(np.arange(nodes), 6)  # the worst pair in each part of the square
        pairs = [
            (rows[place // nodes], place % nodes)
            for rows in bands
            for side in (effects[rows] > 0, effects[rows] < 0)
            for place in [(risks[rows] * side).argmax()]
        ]
        i, j = np.array(pairs).T
        joint = (control[i, :, None] * treated[j, None]).reshape(len(i), -1)
        return -effects[i, j, None] * joint, np.maximum(effects[i, j], 0)

    return generate_rows(control.shape[1] * treated.shape[1], False, worst, gap)


def flow_network(graph: Any, detection: Any) -> Any:
    """Return the graph with parallel edges joined, and capacities that are one over detection."""
    network = nx.DiGraph() if graph.is_directed() else nx.Graph()
    for edge in graph.edges:
        present = network.get_edge_data(*edge[:2], {"capacity": 0})["capacity"]
        network.add_edge(*edge[:2], capacity=present + (1 / detection[edge] if detection else 1))
    return network
