"""Treat or refuse after one normal estimate, when a harmful treatment must seldom be chosen."""

from scipy import stats

import gametheory_sd as gt

# A loss of 0 for refusing and 1 for treating has the chance of treating as its mean.
harm = gt.Constraint(lambda theta: [0, 1], high=0.05, theta=gt.Interval(-6, -0.5))
game = gt.Game.from_experiment(
    lambda theta: stats.norm(theta, 1),
    lambda theta: [max(theta, 0), max(-theta, 0)],
    gt.Interval(-6, 6),
    actions=["refuse", "treat"],
    subject_to=[harm],
)
solution = gt.solve(game)
print(solution)
print("\nTreating if x > 0:", gt.worst_case(game, lambda x: x > 0), sep="\n")
