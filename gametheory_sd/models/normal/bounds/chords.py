"""A lower bound on r(B), the minimax risk of a standard normal mean in [−B, B], on a cell of B.

Fix a prior for U on [−1, 1], and let f(B) be the Bayes risk when θ = BU. Then r ≥ f. Let δ
be the Bayes rule at B, with error e. At sB, the rule s δ(x/s) has the mean risk

    g(s) = E[e² s³ exp((1 − s²) Z²/2)],

which touches f(sB) from above at s = 1. So f″ is at most g″(1)/B² (in the sense that f less
a parabola of that curvature is concave), and g″(1) = E[e² (Z⁴ − 7Z² + 6)] ≤ ‖e‖₄² √30. Now
|e| ≤ 2B; and e = Z − E[Z | X], so that ‖e‖₄² ≤ 4√3. Hence f″ ≤ K = min(22, 38/B²), and on
a cell of width h, f is at least its chord less K h²/8.
"""

import numpy as np

from ....numerics.arrays import Floats
from ....numerics.rounding import gamma
from .rules import bayes_lower_bound


def chord(points: Floats, weights: Floats, low: float, high: float) -> Floats:
    """Return the two ends of a line that is below r on a cell, from a prior for U."""
    total = weights.sum() * (1 + gamma(len(weights) + 2))
    ends = np.array([bayes_lower_bound(end * points, weights) / total for end in (low, high)])
    return ends * (1 - gamma(4)) - dip(low, high)


def dip(low: Floats | float, high: Floats | float) -> Floats:
    """Return K h²/8."""
    return 38 / np.maximum(low**2, 1.72) * (high - low) ** 2 / 8
