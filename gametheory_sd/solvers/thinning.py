"""Ways to put a mixture on fewer atoms: dropping, joining, and Carathéodory's reduction."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.mixture import Mixture, normalised
from ..core.player import Effort
from ..core.types import Side
from ..core.verify import assess
from ..errors import InputError
from ..numerics import clock
from ..numerics.arrays import Flags, Floats
from ..solution import Solution


def without_negligible(weights: Floats, mass: float) -> Floats:
    """Zero the smallest weights, up to `mass` in all. The largest always stays."""
    weights = normalised(weights)
    order = np.argsort(weights)[:-1]
    weights[order[weights[order].cumsum() <= mass]] = 0
    return normalised(weights)


def negligible(weights: Floats) -> Iterator[Flags]:
    """Mark the weights that are too small to be worth reporting; then ever fewer of them."""
    marked = 0
    for limit in (1e-3, 1e-5, 1e-7, 1e-9) if weights[weights > 0].min() < 1e-3 else ():
        ordered = np.sort(weights[weights < limit * weights.max()])
        heavy = ordered[ordered.cumsum() > limit]
        small = (weights > 0) & (weights < heavy.min(initial=limit * weights.max()))
        if small.sum() not in (0, marked):
            marked = small.sum()
            yield small


def cheapest_pair_joined(points: Floats, weights: Floats, costs: Floats) -> tuple[Floats, Floats]:
    """Join the two atoms of least `costs[i, j]` at their centre of mass."""
    i, j = divmod(int((costs + np.diag(np.full(len(costs), np.inf))).argmin()), len(costs))
    low, high = np.minimum(points[i], points[j]), np.maximum(points[i], points[j])
    points, weights = points.copy(), weights.copy()
    weights[i] += weights[j]
    points[i] = (points[i] + (points[j] - points[i]) * (weights[j] / weights[i])).clip(low, high)
    return np.delete(points, j, axis=0), np.delete(weights, j)


def merged_prior(
    points: Floats, weights: Floats, count: int, unit: Floats
) -> tuple[Floats, Floats]:
    """Join atoms in pairs until `count` are left, and return their places and weights.

    A join changes the Bayes risk by about the variance that it removes, so the pair that removes
    the least goes first (Ward's rule). `unit` is the length that counts as one on each axis.
    """
    while len(points) > count:
        clock.checkpoint()
        costs = np.square((points[:, None] - points) / unit).sum(axis=2)
        costs *= np.outer(weights, weights) / np.add.outer(weights, weights)
        points, weights = cheapest_pair_joined(points, weights, costs)
    return points, weights


def fewer_atoms(weights: Floats, gains: Floats) -> Floats:
    """Return weights with at most n above zero, whose average of `gains` is nowhere lower.

    Parameters
    ----------
    weights : (k,) array
    gains : (k, n) array
        Row i is what atom i gains against each of the opponent's n strategies.

    Notes
    -----
    This is Carathéodory's reduction. Many atoms are handled in 2n groups, of which n
    survive, so each pass halves their number.
    """
    size = gains.shape[1]
    atoms = np.flatnonzero(weights)
    if len(atoms) <= size:
        return weights
    weights = weights.copy()
    while len(atoms) > size:
        starts = np.linspace(0, len(atoms), min(len(atoms), 2 * size), endpoint=False).astype(int)
        block = gains[atoms] - gains[atoms[0]]
        masses = np.add.reduceat(weights[atoms], starts)
        lengths = np.diff(starts, append=len(atoms))
        shares = weights[atoms] / masses.repeat(lengths)
        means = np.add.reduceat(shares[:, None] * block, starts)
        weights[atoms] = shares * _eliminate(masses, means).repeat(lengths)
        atoms = np.flatnonzero(weights)
    return normalised(weights)


def _eliminate(weights: Floats, gains: Floats) -> Floats:
    """Move along directions that keep the total weight and raise all n averages equally.

    Those are n linear conditions on k weights, which leaves k − n directions. Each is followed
    until a weight reaches zero, and the remaining ones are then made to leave that weight alone.
    """
    differences = gains[:, 1:] - gains[:, :1]
    scale = np.abs(differences).max(axis=0, initial=0)
    conditions = np.column_stack([np.ones(len(gains)), differences / np.where(scale, scale, 1)])
    directions = np.linalg.qr(conditions, mode="complete")[0].T[gains.shape[1] :].copy()
    for index, direction in clock.paced(enumerate(directions)):
        if direction @ gains[:, 0] < 0:
            direction = -direction
        falling = np.flatnonzero(direction < -1e-14 * np.abs(direction).max())
        first = falling[np.argmin(weights[falling] / -direction[falling])]
        weights = np.maximum(weights - weights[first] / direction[first] * direction, 0)
        weights[first] = 0
        rest = directions[index:]
        pivot = int(np.abs(rest[:, first]).argmax())
        rest[[0, pivot]] = rest[[pivot, 0]]
        rest[1:] -= np.outer(rest[1:, first] / rest[0, first], rest[0])
        rest[1:, first] = 0
    return weights


def reduce_prior(solution: Solution) -> Solution:
    """Put a solution's prior on at most as many support points as there are rules.

    The default methods' priors are this small already, but those of "hedge" are not.

    Parameters
    ----------
    solution
        A solution whose game has a list of rules.

    Returns
    -------
    Solution
        The new prior keeps some of the old support points, and gives no rule a lower Bayes risk.
        Its bound is computed afresh.

    Examples
    --------
    >>> game = gt.models.treatment_choice(sigma=1, k=2, thresholds=3)
    >>> solution = gt.solve(game, epsilon=0.1, method="hedge")
    >>> len(gt.reduce_prior(solution).prior.support()) <= 3
    True
    """
    game = solution.game
    if game is None or game.statistician.strategies is None:
        raise InputError("reducing a prior needs the solution's game, with a list of rules")
    prior = game.mixture(Side.NATURE, solution.prior)
    atoms = np.flatnonzero(prior.weights).tolist()
    risks = game.cross_risks(game.statistician.strategies, [prior.strategies[i] for i in atoms])
    weights = np.zeros(len(prior))
    weights[atoms] = fewer_atoms(prior.weights[atoms], risks.T)
    reduced = game.mixture(Side.NATURE, Mixture(prior.strategies, weights, prior.queries))
    _, bound = assess(
        game, Side.NATURE, reduced, game.respond(Side.STATISTICIAN, reduced, Effort())
    )
    certificate = replace(
        solution.certificate,
        lower=min(0.0 - bound.loss, solution.certificate.upper),
        lower_guarantee=bound.guarantee,
        lower_basis=bound.basis,
    )
    return replace(solution, prior=reduced, certificate=certificate)
