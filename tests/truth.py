"""Independent answers for the tests: nothing here uses the package's own arithmetic."""

from fractions import Fraction

import numpy as np
from scipy.optimize import linprog, minimize
from scipy.special import entr

import gametheory_sd as gt


def exact_value(risk):
    """The value of a small game, by the simplex method with Bland's rule in fractions."""
    table = [[Fraction(entry) for entry in row] for row in np.asarray(risk).tolist()]
    shift = 1 - min(map(min, table))
    rules, states = len(table), len(table[0])
    # With positive risks, 1/value is the most that sum(x) can be with x >= 0 and x'R <= 1.
    rows = [
        [table[i][j] + shift for i in range(rules)]
        + [Fraction(j == k) for k in range(states)]
        + [Fraction(1)]
        for j in range(states)
    ]
    costs = [Fraction(-1)] * rules + [Fraction(0)] * (states + 1)
    basis = list(range(rules, rules + states))
    while (enter := next((k for k, cost in enumerate(costs) if cost < 0), None)) is not None:
        ratios = (
            (row[-1] / row[enter], basis[r], r) for r, row in enumerate(rows) if row[enter] > 0
        )
        leave = min(ratios)[2]
        pivot = [entry / rows[leave][enter] for entry in rows[leave]]
        *rows, costs = (
            [a - row[enter] * b for a, b in zip(row, pivot, strict=True)] for row in (*rows, costs)
        )
        rows[leave], basis[leave] = pivot, enter
    return 1 / costs[-1] - shift


def exact_risks(weights, risk):
    """The exact average of a table's rows."""
    shares = [Fraction(weight) for weight in np.asarray(weights).tolist()]
    return [
        sum(share * Fraction(entry) for share, entry in zip(shares, column, strict=True))
        / sum(shares)
        for column in np.asarray(risk).T.tolist()
    ]


def lp_value(risk):
    """The value of a larger game, to about 1e-9, from SciPy's linear programming."""
    rules, states = risk.shape
    result = linprog(
        np.append(np.zeros(rules), 1),
        A_ub=np.column_stack([risk.T, -np.ones(states)]),
        b_ub=np.zeros(states),
        A_eq=[np.append(np.ones(rules), 0)],
        b_eq=[1],
        bounds=[(0, None)] * rules + [(None, None)],
    )
    assert result.status == 0
    return result.fun


def oracle_game(risk, side="statistician", **options):
    """A table behind an exact oracle. `side` is the player whose strategies are listed."""
    risk = np.asarray(risk, dtype=float)

    def nature(weights):
        column = int(np.argmax(weights @ risk))
        return column, risk[:, column]

    def statistician(weights):
        row = int(np.argmin(risk @ weights))
        return row, risk[row]

    if side == "statistician":
        return gt.Game.from_oracle(nature, rules=len(risk), **options)
    return gt.Game.from_oracle(statistician, theta=risk.shape[1], **options)


def spread_out(mixture, size):
    """A mixture over the indices 0, 1, ... as a vector of weights."""
    weights = np.zeros(size)
    np.add.at(weights, list(mixture.strategies), mixture.weights)
    return weights


def assert_encloses(solution, value, slack=0.0):
    certificate = getattr(solution, "certificate", solution)
    assert certificate.lower - slack <= value <= certificate.upper + slack, (certificate, value)


def most_even(risk):
    """The minimax weights of greatest entropy, by SLSQP."""
    size, level = len(risk), lp_value(risk) + 1e-9
    result = minimize(
        lambda weights: -entr(weights).sum(),
        np.full(size, 1 / size),
        method="SLSQP",
        bounds=[(1e-12, 1)] * size,
        constraints=[
            {"type": "eq", "fun": lambda weights: weights.sum() - 1},
            {"type": "ineq", "fun": lambda weights: level - weights @ risk},
        ],
        tol=1e-12,
    )
    assert (result.x @ risk).max() <= level + 1e-7
    return result.x
