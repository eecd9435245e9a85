"""A lower bound on the Bayes risk of every rule, from minorants of the densities and the losses.

Take a prior w on atoms i, and losses Lᵢ ≥ 0. No rule does better than ∫ φ(f(x)) dx, where f(x)
lists the atoms' densities and φ(v) = inf over actions a of Σ wᵢ vᵢ Lᵢ(a). This φ rises with v, and
φ(u + v) ≥ φ(u) + φ(v). Let f lie above piecewise-linear minorants with values vⱼ at knot j. Then
f(x) ≥ Σⱼ hatⱼ(x) vⱼ, where the hats interpolate. So the integral is at least Σⱼ φ(vⱼ ∫ hatⱼ): the
Bayes risk of an experiment whose outcomes are the knots, with these *masses* as likelihoods.

They add up to less than one, and what they leave out, the tails included, is charged nothing. For
independent data, minorants that are not negative multiply, and so do the masses. A count is its own
knot. An action between two knots of the losses' minorants costs no less than the cheaper knot.

Throughout, `masses` holds an array (atoms, knots) for each axis of the data.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...numerics import clock
from ...numerics.arrays import Floats, Indices
from ...numerics.rounding import gamma
from ..expression.intervals import UNDERFLOW
from .listed import Masses, product, totals
from .minorant import LinearMinorant

_BLOCK = 1 << 17  # numbers that are held at a time
_MANY = 512  # actions; more are thinned out for each block
_RARE = 1e-100  # an outcome that is rarer is charged nothing, so that no quotient is of subnormals


def knot_masses(minorant: LinearMinorant) -> Floats:
    """Return each minorant's values times the integrals of the hats, rounded down."""
    widths = np.pad(np.diff(minorant.knots), 1)
    return minorant.values * ((widths[:-1] + widths[1:]) / 2 * (1 - gamma(8)))


def _joint(masses: Masses, width: int) -> Iterator[Floats]:
    """Yield the products of the masses, as blocks (atoms, outcomes) in row-major order."""
    first, rest = masses[0], product([np.ones((len(masses[0]), 1)), *masses[1:]])
    step = max(_BLOCK // (rest.shape[1] * max(width, len(first))), 1)
    for at in range(0, first.shape[1], step):
        yield (first[:, at : at + step, None] * rest[:, None]).reshape(len(first), -1)


def choice_lower_bound(
    masses: Masses, weights: Floats, losses: Floats, distortion: float = 0.0
) -> tuple[float, Floats]:
    """Return the lower bound for losses (atoms, actions), and each atom's mass on each action.

    Each atom's least loss is paid for sure, since true probabilities add up to one; the argument
    above is applied to the rest. The true data may be `distortion` away in total variation.
    """
    least = losses.min(axis=1)
    regrets = weights[:, None] * (losses - least[:, None])
    total, usage = 0.0, np.zeros(losses.shape)
    many = losses.shape[1] > _MANY
    for block in clock.paced(_joint(masses, min(losses.shape[1], _MANY))):
        actions = _contenders(block, regrets) if many else np.arange(losses.shape[1])
        costs = block.T @ regrets[:, actions]
        best = costs.argmin(axis=1)
        total += float(costs[np.arange(len(best)), best].sum())
        places = best + len(actions) * np.arange(len(block))[:, None]
        used = np.bincount(places.ravel(), block.ravel(), len(block) * len(actions))
        usage[:, actions] += used.reshape(len(block), -1)
    total -= distortion * float(regrets.max(axis=1).sum())
    return _mean(total, masses, weights, least), usage


def _contenders(block: Floats, regrets: Floats) -> Indices:
    """Leave out the actions that cost more than one rival at every outcome of a block.

    Scaling an outcome's masses keeps the order of its costs. Scaled to sum to about one, they all
    lie in a box, and we bound each action's excess over the rival's on that box.
    """
    sums = block.sum(axis=0)
    if not sums.min() > _RARE:
        return np.arange(regrets.shape[1])
    shares = block / sums
    low, high = shares.min(axis=1), shares.max(axis=1)
    excess = regrets - regrets[:, [((low + high) @ regrets).argmin()]]
    gain, cost = high @ np.maximum(-excess, 0), low @ np.maximum(excess, 0)
    return np.flatnonzero(cost * (1 - gamma(2 * len(block) + 8)) <= gain + _RARE * regrets.max())


def monotone_lower_bound(
    masses: Sequence[Floats], weights: Floats, losses: Floats, least: Callable[[Floats], float]
) -> float:
    """Return the lower bound for rules whose chance of action 2 (of two) is monotone in the data.

    Under each hat such a rule takes the second action with some chance. Along an axis each hat
    lies stochastically above the one before, so those chances are a monotone rule on the knots.
    `least` takes the costs (knots, 2), and gives the least sum that such a rule can have.
    """
    lowest = losses.min(axis=1)
    costs = totals(masses, weights[:, None] * (losses - lowest[:, None])).reshape(-1, 2)
    return _mean(least(costs), masses, weights, lowest)


def threshold_sums(costs: Floats) -> Floats:
    """Add up costs (..., cells, 2) for each threshold, from which on the second action is taken."""
    sums = np.zeros((*costs.shape[:-2], costs.shape[-2] + 1))
    sums[..., 1:] = costs[..., 0].cumsum(axis=-1)
    sums[..., :-1] += costs[..., ::-1, 1].cumsum(axis=-1)[..., ::-1]
    return sums


def staircase_sums(sums: Floats) -> Floats:
    """Add to each row's `threshold_sums` (slices, rows, thresholds) the least for the rows before.

    Their thresholds may be no lower than its own.
    """
    result = sums.copy()
    for row in range(1, sums.shape[1]):
        result[:, row] += np.minimum.accumulate(result[:, row - 1, ::-1], axis=1)[:, ::-1]
    return result


def squared_lower_bound(
    masses: Masses, weights: Floats, targets: Floats, distortion: float = 0.0
) -> float:
    """Return the lower bound for squared loss, over all estimates of `targets` (atoms, axes).

    Here φ = S₂ − |S₁|²/S₀, with Sₙ = Σ w v tⁿ. As |S₁|² ≤ S₀ S₂, and so too with |t| for t, the
    round-off is relative to S₂. A best estimate lies among the targets, which limits `distortion`.
    """
    centred = targets - weights @ targets / weights.sum()
    squares = np.square(centred).sum(axis=1)
    columns = weights[:, None] * np.column_stack([np.ones(len(weights)), squares, centred])
    rounding, total = gamma(8 * (len(weights) + len(masses) + targets.shape[1] + 8)), 0.0
    rest = product([columns, *masses[1:]])
    step = max(_BLOCK // rest.shape[1], 1)
    for at in range(0, masses[0].shape[1], step):
        sums = (rest.T @ masses[0][:, at : at + step]).reshape(columns.shape[1], -1)
        explained = (sums[2:] * (sums[2:] / np.maximum(sums[0], _RARE))).sum(axis=0)
        total += float(np.maximum(sums[1] * (1 - rounding) - explained, 0) @ (sums[0] > _RARE))
    total -= 5 * distortion * float(squares.max() * weights.sum())
    return max(_mean(total, masses, weights, np.zeros(len(weights))), 0.0)


def _mean(total: float, masses: Masses, weights: Floats, least: Floats) -> float:
    """Return (total + Σ w × least)/Σ w, rounded down. `total` summed terms of one sign."""
    outcomes = int(np.prod([axis.shape[1] for axis in masses]))
    rounding = gamma(outcomes + 3 * len(weights) + len(masses) + 16)
    error = rounding * abs(total) + gamma(2 * len(weights) + 8) * float(weights @ np.abs(least))
    return float((total + weights @ least - error) / weights.sum() - UNDERFLOW)
