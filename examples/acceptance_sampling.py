"""`Game.from_experiment`: accept or reject a lot after testing 20 of its items."""

from scipy.stats import binom

import gametheory_sd as gt

TESTED, BREAK_EVEN = 20, 0.1


def likelihood(defective):
    """Return the probability of finding 0, 1, ..., 20 defective items."""
    return binom.pmf(range(TESTED + 1), TESTED, defective)


def regret(defective):
    """Return what accepting, and what rejecting, loses against the better of the two."""
    return [max(defective - BREAK_EVEN, 0), max(BREAK_EVEN - defective, 0)]


# For every rule, -risk'' <= 2 n (n - 1) x 0.4 + 4 n: see "Proofs" in docs/how-to/experiments.md.
game = gt.Game.from_experiment(
    likelihood, regret, gt.Interval(0, 0.5), actions=["accept", "reject"], curvature=400
)
solution = gt.solve(game)
print(solution, game.rule_table(solution).head().round(3), sep="\n\n")
