"""The shortest 95% interval for a normal mean within 3, beside Feldman-Cousins and x ± 1.96."""

import numpy as np
from scipy import optimize, special, stats

import gametheory_sd as gt

game = gt.Game.from_confidence_set(lambda theta: stats.norm(theta, 1), gt.Interval(-3, 3))
solution = gt.solve(game)
print(solution)


def accepted(theta):
    """Return the ends of the 95% of data with the highest likelihood ratio to the best fit in Θ."""
    room = np.array([3 + theta, 3 - theta]) + 1e-9

    def reach(z):  # to where the ratio is exp(-z²/2), on each side
        return np.where(z < room, z, (z**2 + room**2) / (2 * room))

    z = optimize.brentq(lambda z: special.ndtr(-reach(z)).sum() - 0.05, 1, 2)
    return theta + reach(z) * [-1, 1]


thetas = np.linspace(-3, 3, 1201)
lowest, highest = np.array([accepted(theta) for theta in thetas]).T
others = {
    "Feldman-Cousins": lambda x: (np.interp(x, highest, thetas), np.interp(x, lowest, thetas)),
    "x ± 1.96": lambda x: (x - 1.96, x + 1.96),
}
for name, interval in others.items():
    print(f"\n{name}:")
    print(gt.worst_case(game, interval))
