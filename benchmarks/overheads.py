"""What we add to the bare work: tiny games, Hedge's epochs, a huge table, and the import."""

import subprocess
import sys
import warnings
from functools import partial

import numpy as np

import gametheory_sd as gt

from . import contestants, families
from .harness import byte_compile, heading, peak_megabytes, ratio, row, timed

EPOCHS = 20_000


def tiny_games():
    tables = [families.dense(10, 10, seed) for seed in range(200)]
    peers = [contestants.highs("highs", table) for table in tables]
    share = ratio(
        lambda: [gt.solve(gt.Game.from_matrix(table)) for table in tables],
        lambda: [solve(0) for solve in peers],
    )
    row("10x10 in a loop", f"{share:.2f}× `linprog`'s time", "at most 1×", share <= 1)


def hedge_epochs(rules):
    """The oracle is nearly free, so that the loop's own work is what shows."""
    columns = families.dense(8, rules)

    def oracle(weights):
        best = (columns @ weights).argmax()
        return best, columns[best]

    def bare():
        logs, played, met, mean = np.zeros(rules), np.zeros(rules), np.zeros(rules), 0.0
        for _ in range(EPOCHS):
            weights = np.exp(logs - logs.max())
            weights /= weights.sum()
            risks = oracle(weights)[1]
            logs -= 1e-3 * risks
            played += weights
            met += risks
            mean += weights @ risks

    def ours():
        game = gt.Game.from_oracle(oracle, rules, risk_range=(0, 1))
        gt.solve(game, 1e-3, "hedge", EPOCHS, early_stop=False)

    share = ratio(ours, bare)
    row(
        f"a Hedge epoch, {rules:,} rules",
        f"{share:.2f}× a bare NumPy loop",
        "at most 2×",
        share <= 2,
    )


def huge_table():
    risk = families.dense(10_000, 10_000)
    seconds, solution = timed(lambda: gt.solve(gt.Game.from_matrix(risk), 1e-4), 1)
    share = peak_megabytes() / (risk.nbytes / 2**20)
    gap = contestants.gap(risk, solution.rule.weights, solution.prior.weights)
    row("dense 10,000x10,000 to 1e-4", f"{seconds:.1f} s, gap {gap:.1e}", "", gap <= 1e-4)
    row("its process's peak memory", f"{share:.2f}× the table", "under 2×", share < 2)

    history = gt.solve(gt.Game.from_matrix(risk), 1e-5, "first-order", 400).history
    first, last = history[0], history[-1]
    each = (last.seconds - first.seconds) / (last.iteration - first.iteration)
    single, weights = risk.astype(np.float32), np.full(len(risk), 1e-4, dtype=np.float32)
    share = each / timed(lambda: (weights @ single, single @ weights), 100)[0]
    row(
        "its iteration", f"{share:.2f}× two single-precision products", "at most 1.3×", share <= 1.3
    )


def import_time():
    byte_compile()
    ours, scipy = (
        partial(subprocess.run, [sys.executable, "-c", f"import {name}"], check=True)
        for name in ("gametheory_sd", "scipy.optimize")
    )
    share = ratio(ours, scipy)
    row(
        "`import gametheory_sd`",
        f"{share:.2f}× `import scipy.optimize`",
        "at most 1.5×",
        share <= 1.5,
    )


def main():
    warnings.simplefilter("ignore", gt.ConvergenceWarning)
    heading("Overheads")
    tiny_games()
    for rules in (10, 500, 5000):
        hedge_epochs(rules)
    import_time()
    huge_table()


if __name__ == "__main__":
    main()
