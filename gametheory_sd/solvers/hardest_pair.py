"""The method for many normal studies: find the two values of θ that are the hardest to tell apart.

Take one point where each action is wrong, with regrets g₀ and g₁ and with means at the distance d.
The minimax risk V between those two is g₀ Φ(−z) = g₁ Φ(z − d), and log V is concave in the pair.
At the hardest pair, its gradient in the means is a multiple of an index of the data. Each point is
then a peak of the risk of that index's rule, and as the risk is log-concave, the highest. So that
rule is minimax, whether or not Θ is symmetric.

Where the two points give the same data, d has no gradient, and the index is a subgradient. That is
shorter than a gradient, and noise makes up the rest: the rule randomises.
"""

import math

import numpy as np

from ..core.mixture import Mixture
from ..core.types import Side
from ..errors import UnboundedRiskError
from ..numerics import clock
from ..numerics.arrays import Floats
from ..numerics.barrier import Centre, central_path
from ..problem.studies import IndexRule, Studies, log_chance
from .run import Run


def hardest_pair(run: Run, studies: Studies) -> None:
    """Propose that pair, and its rule: first a tidy one, and others only if the gap stays open."""
    (first, second), means = map(studies.searched, studies.regrets), studies.whitened[:, :-1]
    none = np.zeros(means.shape[1])
    forms = np.block([[first[:-1], none], [none, second[:-1]], [means, -means]])
    constants = np.r_[first[-1], second[-1], np.zeros(len(means))]
    with clock.share(1 / 2):
        path = list(central_path(list(filter(None, studies.regions)), forms, constants, _log_value))
    height, slopes, _ = _log_value(path[-1].values, path[-1].weight)
    run.target.observe(np.array([0, math.exp(height)]))
    prior = Mixture(list(map(studies.theta, path[-1].points)), slopes[:2] * path[-1].values[:2])
    run.ask(Side.NATURE, prior, prove=True, tolerance=run.aim / 4)
    rules = [_rule(studies, centre, tidy) for centre in path[:-4:-1] for tidy in (True, False)]
    constant = [IndexRule(np.zeros(len(means)), threshold) for threshold in (1.0, -1.0)]
    if (error := _propose(run, rules)) and _propose(run, constant):  # only these may be bounded
        raise error


def _propose(run: Run, rules: list[IndexRule]) -> UnboundedRiskError | None:
    """Try rules until the gap is closed. If no rule has a bound, return an error that says why."""
    errors = []
    for rule in rules:
        if not run.proceed() and run.ledger.best(Side.STATISTICIAN):
            break
        try:
            run.ask(Side.STATISTICIAN, Mixture([rule]), prove=True, tolerance=run.aim / 4)
        except UnboundedRiskError as error:
            errors.append(error)
    return errors[0] if errors and not run.ledger.best(Side.STATISTICIAN) else None


def _balanced(values: Floats, weight: float) -> tuple[float, float]:
    """Return z, and d. That is smoothed at zero, by as much as the barrier blurs the sides."""
    from scipy.optimize import brentq  # here, as it is slow to import

    distance = math.hypot(*values[2:], 1 / weight if weight > 1 else 1)
    odds = math.log(values[0]) - math.log(values[1])
    margin = math.sqrt(2 * abs(odds)) + 2

    def excess(z: float) -> float:
        return odds + log_chance(-z)[0] - log_chance(z - distance)[0]

    return brentq(excess, -margin, distance + margin, xtol=1e-16), distance


def _log_value(values: Floats, weight: float) -> tuple[float, Floats, Floats]:
    """Return log V and its derivatives, from the regrets and the whitened difference of the means.

    It is the mean of the two log risks under the least-favorable prior, which makes z stationary.
    """
    if values[:2].min() <= 0:  # by round-off
        return -math.inf, values, values
    (z, distance), size = _balanced(values, weight), len(values) - 2
    levels, slopes, curves = np.array([log_chance(-z), log_chance(z - distance)]).T
    prior, index = slopes[::-1] / slopes.sum(), values[2:] / distance
    regrets, apart = np.eye(2, size + 2) / values[:2, None], np.append([0, 0], index)
    moved = (regrets[0] - regrets[1] + slopes[1] * apart) / slopes.sum()  # the gradient of z
    price, smoothing = prior[0] * slopes[0], min(1 / weight, 1) / distance
    across = np.eye(size, size + 2, 2) - np.outer(index, apart) / (1 + smoothing)
    root = np.vstack([
        np.sqrt(prior)[:, None] * regrets,
        np.sqrt(prior * curves)[:, None] * [moved, apart - moved],
        math.sqrt(price / distance) * across,
    ])  # fmt: skip
    return prior @ (np.log(values[:2]) + levels), prior @ regrets - price * apart, root


def _rule(studies: Studies, centre: Centre, tidy: bool = False) -> IndexRule:
    """Return the rule at a point of the path. A `tidy` one drops what is all but zero.

    The index takes Newton's next step too, since round-off decides much of a tiny difference.
    """
    (z, distance), step = _balanced(centre.values, centre.weight), centre.step[2:]
    index = centre.values[2:] / distance
    index += (step - index * (index @ step)) / distance
    weights, noise = studies.noise.whitening.T @ index, math.sqrt(max(1 - float(index @ index), 0))
    if tidy:
        weights *= np.abs(weights) * studies.noise.errors > 1e-5
        noise *= noise > 1e-3
    means = np.array(list(map(studies.searched, studies.means)))
    threshold = weights @ means @ np.append(centre.points[0], 1) - z
    threshold *= not tidy or abs(threshold) > 1e-7
    total = np.abs(weights).sum() or 1.0
    return IndexRule(weights / total + 0.0, float(threshold / total) + 0.0, float(noise / total))
