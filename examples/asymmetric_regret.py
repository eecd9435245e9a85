"""Treat or refuse after one normal estimate, when a wrong treatment costs three times as much."""

from scipy import stats

import gametheory_sd as gt

game = gt.Game.from_experiment(
    lambda theta: stats.norm(theta, 1),
    lambda theta: [max(theta, 0), 3 * max(-theta, 0)],
    gt.Interval(-6, 6),
    actions=["refuse", "treat"],
)
solution = gt.solve(game)
print(solution)
print("\nThe chances of refusing and of treating at x = 0.7:", solution.decide(0.7))
print("\nTreating if x > 0:", gt.worst_case(game, lambda x: x > 0), sep="\n")
