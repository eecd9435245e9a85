"""What share of people to treat, when the loss is the square of the regret."""

from scipy import special, stats

import gametheory_sd as gt


def loss(theta, share):
    """Return the squared regret. It is best to treat all if theta is positive, and else none."""
    return theta**2 * ((theta >= 0) - share) ** 2


game = gt.Game.from_experiment(
    lambda theta: stats.norm(theta, 1), loss, gt.Interval(-5, 5), actions=gt.Interval(0, 1)
)
solution = gt.solve(game, 1e-6)
print(solution)
print(f"\nAt x = 0.5 it treats {solution.decide(0.5):.3f}.")
print(f"The known logistic rule treats {special.expit(2 * 1.228141 * 0.5):.3f}.")
