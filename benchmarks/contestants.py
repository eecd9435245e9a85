"""One solver on one table, in this process: `python -m benchmarks.contestants NAME FILE GAP LIMIT`.

Each contestant takes the risks, puts them in its own input format (not timed), and returns a
function from a tolerance to (rule, prior). Ours does everything inside the timed function.
"""

import faulthandler
import json
import resource
import sys
from functools import partial

import numpy as np
from scipy import sparse

from .harness import peak_megabytes, timed

MOST_MEMORY = 12 << 30


def ours(method, risk):
    import gametheory_sd as gt

    def solve(tolerance):
        solution = gt.solve(gt.Game.from_matrix(risk), tolerance, method)
        return solution.rule.weights, solution.prior.weights

    return solve


def highs(method, risk):
    from scipy.optimize import linprog

    rules, states = risk.shape
    stack = sparse.hstack if sparse.issparse(risk) else np.hstack
    problem = {
        "c": np.append(np.zeros(rules), 1),
        "A_ub": stack([risk.T, -np.ones((states, 1))]),
        "b_ub": np.zeros(states),
        "A_eq": [np.append(np.ones(rules), 0)],
        "b_eq": [1],
        "bounds": [(0, None)] * rules + [(None, None)],
    }

    def solve(tolerance):
        result = linprog(**problem, method=method)
        return result.x[:-1], -result.ineqlin.marginals

    return solve


def quantecon(risk):
    from quantecon.optimize import minmax

    payoff = -_dense(risk)
    return lambda tolerance: minmax(payoff)[1:]


def nashpy(risk):
    import nashpy

    game = nashpy.Game(-_dense(risk))
    return lambda tolerance: game.linear_program()


def pdlp(risk):
    from ortools.pdlp import solvers_pb2
    from ortools.pdlp.python import pdlp

    rules, states = risk.shape
    program = pdlp.QuadraticProgram()
    program.objective_vector = np.append(np.zeros(rules), 1)
    blocks = [[sparse.csr_array(risk).T, -np.ones((states, 1))], [np.ones((1, rules)), None]]
    program.constraint_matrix = sparse.csc_matrix(sparse.block_array(blocks))
    program.constraint_lower_bounds = np.append(np.full(states, -np.inf), 1)
    program.constraint_upper_bounds = np.append(np.zeros(states), 1)
    program.variable_lower_bounds = np.append(np.zeros(rules), -np.inf)
    program.variable_upper_bounds = np.full(rules + 1, np.inf)

    def solve(tolerance):
        settings = solvers_pb2.PrimalDualHybridGradientParams(num_threads=2)
        criteria = settings.termination_criteria.simple_optimality_criteria
        criteria.eps_optimal_absolute, criteria.eps_optimal_relative = tolerance, 0
        result = pdlp.primal_dual_hybrid_gradient(program, settings)
        return result.primal_solution[:-1], -result.dual_solution[:-1]

    return solve


def open_spiel(risk):
    import pyspiel
    from open_spiel.python.algorithms.double_oracle import DoubleOracleSolver

    solver = DoubleOracleSolver(pyspiel.create_matrix_game(-_dense(risk), _dense(risk)))
    return lambda tolerance: solver.solve(max_steps=10**6, tolerance=tolerance, verbose=False)[0]


EXACT_PEERS = {
    "HiGHS simplex": partial(highs, "highs-ds"),
    "HiGHS IPM": partial(highs, "highs-ipm"),
    "QuantEcon": quantecon,
    "Nashpy": nashpy,
}
ITERATIVE_PEERS = {"PDLP": pdlp, "OpenSpiel": open_spiel}
METHODS = ["double-oracle", "first-order", "interior-point"]
CONTESTANTS = (
    EXACT_PEERS | ITERATIVE_PEERS | {name: partial(ours, name) for name in ["auto", *METHODS]}
)


def gap(risk, rule, prior):
    """The gap of any solver's answer, from the table alone."""
    rule, prior = (
        np.maximum(weights, 0) / np.maximum(weights, 0).sum() for weights in (rule, prior)
    )
    return float((rule @ risk).max() - (risk @ prior).min())


def _dense(risk):
    return risk.toarray() if sparse.issparse(risk) else risk


def main(name, path, target, limit):
    resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY, MOST_MEMORY))
    risk = sparse.load_npz(path) if path.endswith(".npz") else np.load(path)
    CONTESTANTS[name](np.eye(3))(1e-3)  # imports and compilation are not timed
    before = peak_megabytes()
    solve = CONTESTANTS[name](risk)

    # A peer's tolerance is not our gap, so it gets the loosest of these that reaches the gap.
    for share in (1, 0.1, 0.01) if name in ITERATIVE_PEERS else (1,):
        faulthandler.dump_traceback_later(limit + 1.5, exit=True)  # slow, so not in the timing
        seconds, answer = timed(partial(solve, share * target), repeats=7, budget=1.5)
        if (reached := gap(risk, *answer)) <= target:
            break
    print(json.dumps({"seconds": seconds, "gap": reached, "megabytes": peak_megabytes() - before}))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], float(sys.argv[3]), float(sys.argv[4]))
