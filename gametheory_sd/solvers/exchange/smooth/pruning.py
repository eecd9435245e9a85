"""Which atoms of a prior can go, at little or no cost in Bayes risk."""

import numpy as np

from ...thinning import cheapest_pair_joined
from .iterate import Iterate
from .landscape import SAME_PLACE, Landscape


def on_edges(landscape: Landscape, atoms: Iterate) -> Iterate:
    """Put atoms that have all but reached the edge of Θ on it, if that is no worse."""
    points = landscape.snapped(atoms.points)
    if np.array_equal(points, atoms.points):
        return atoms
    snapped = atoms.at(points, atoms.weights)
    return snapped if snapped.value >= atoms.value - 1e-15 * abs(atoms.value) else atoms


def merged(landscape: Landscape, atoms: Iterate, loss: float) -> Iterate:
    """Join atoms within a cell of each other at their centre of mass, for up to `loss` a pair."""
    while landscape.rank and len(atoms) > 1:
        distances = landscape.distances(atoms.points, atoms.points)
        np.fill_diagonal(distances, np.inf)
        if distances.min() > 1:
            break
        points, weights = cheapest_pair_joined(atoms.points, atoms.weights, distances)
        joined = atoms.replaced(landscape.domain.inside(points), weights)
        if distances.min() > SAME_PLACE and joined.value < atoms.value - loss:
            break
        atoms = joined
    return atoms


def dropped(atoms: Iterate) -> Iterate:
    """Remove the atoms without which the Bayes risk is higher."""
    rooms = atoms.value - atoms.risks
    idle = rooms > atoms.weights * np.square(atoms.gradients().clip(-1e150, 1e150)).sum(axis=1)
    while idle.any():
        fewer = atoms.reweighted(atoms.weights * ~idle)
        needed = fewer.risks_at(atoms.terms.take(idle)) > fewer.value
        if not needed.any() and fewer.value >= atoms.value - 1e-15 * abs(atoms.value):
            return fewer
        idle[idle] = ~needed if needed.any() else rooms[idle] > np.median(rooms[idle])
    return atoms


def reduced(atoms: Iterate, loss: float) -> Iterate:
    """Keep only as many atoms as the Bayes risk can tell apart, to within `loss`.

    Where the minimax risk is flat, many priors are least favorable. The Bayes risk hardly changes
    if the mean risk and the leading components of the mean gradient stay as they are. Those are a
    few linear equations, and non-negative least squares solves them with no more atoms than
    equations.
    """
    from scipy.optimize import nnls  # here, as it would add half to our import time

    w = atoms.weights
    roots = np.sqrt(w)[:, None] * atoms.gradients()
    sizes, components = np.linalg.eigh(roots @ roots.T)
    for least in loss * np.array([1, 1e-2, 1e-4]):
        felt = components[:, sizes > least].T
        if len(felt) + 1 >= len(atoms):
            break
        equations = np.vstack([felt, np.sqrt(w), np.sqrt(w) * atoms.risks / (atoms.value or 1)])
        try:
            shares = nnls(equations, equations @ np.sqrt(w))[0]
        except RuntimeError:  # out of iterations
            break
        fewer = atoms.reweighted(np.sqrt(w) * shares)
        if fewer.value >= atoms.value - loss:
            return fewer
    return atoms
