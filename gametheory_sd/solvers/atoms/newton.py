"""Newton's method on the weights and the places of a prior's atoms.

It maximises the Bayes risk plus a barrier, μ Σ log w. At the maximum, each of the n atoms has risk
B + nμ − μ/w, where B is the Bayes risk; so the barrier costs a gap of nμ, the *slack*. In return no
weight is much below μ. Without it, an atom may need a weight so small that the Bayes risk cannot
feel it, though the rule's worst case depends on it.

The Bayes risk is the least, over rules, of the mean risk. So its gradient is that of the mean risk
at the Bayes rule, and its Hessian is that of the mean risk less the Gram matrix of the atoms' pulls
on the rule. The unknowns are the *relative* changes of the weights, and the moves in cells.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg.lapack import dposv

from ...numerics.arrays import Floats
from .landscape import Landscape, Shape
from .squared import Atoms

_MOST_LEVELLINGS = 50
_MOST_MOVES = 12
_LENGTHS = 0.4 ** np.arange(12)


def level(atoms: Atoms, slack: float) -> Atoms:
    """Improve the weights until no atom's risk is more than `slack` above the Bayes risk.

    This problem is concave, and the method is a primal-dual interior-point one.
    """
    n = len(atoms)
    rooms = np.maximum(
        atoms.value - atoms.risks, max(slack, atoms.excess / 30) / n / atoms.weights
    )  # the duals: how far each atom's risk is to end below the highest
    for _ in range(_MOST_LEVELLINGS):
        w = atoms.weights
        allowed = max(slack, min(float(w @ rooms) / 10, atoms.excess))
        barrier = allowed / n
        gradient = barrier + w * (atoms.risks - atoms.value - allowed)
        if allowed == slack and -3 * barrier <= gradient.min() <= gradient.max() <= 0.9 * barrier:
            break
        rows = w[:, None] * atoms.pulls(atoms.terms)
        change = _direction(rows @ rows.T + np.diag(w * rooms), gradient, w)
        rooms = rooms * (1 + _inside(barrier / w / rooms - 1 - change))
        better = _search(atoms, barrier, partial(_reweighted, atoms, _inside(change)))
        if better is None:
            break
        atoms = better
    return atoms


def move(landscape: Landscape, atoms: Atoms, slack: float) -> Atoms:
    """Improve weights and places together, until each atom is near enough to a peak."""
    barrier = slack / len(atoms)
    for _ in range(_MOST_MOVES if landscape.rank else 0):
        shape = landscape.shape(atoms, atoms.points)
        rises = (shape.climbs() * shape.slopes).sum(axis=1)
        excess = float(np.max(atoms.risks + rises)) - atoms.value - slack
        # Where the risk is flat, undamped moves would be long, and their error would undo the rest.
        damping = 1e-3 * np.sqrt(max(excess, slack)) * np.sqrt(atoms.value)
        hessian, gradient = _model(atoms, shape, barrier, damping)
        change = _direction(hessian, gradient, atoms.weights)
        if excess <= slack / 2 and gradient @ change <= barrier:
            break
        better = _search(atoms, barrier, partial(_moved, landscape, atoms, change))
        if better is None:
            break
        atoms = better
    return atoms


def _model(atoms: Atoms, shape: Shape, barrier: float, damping: float) -> tuple[Floats, Floats]:
    """Return minus the Hessian of the merit, and its gradient: first the weights, then the moves.

    The term that joins an atom's weight to its own place vanishes at a solution, and is left out
    so that the model is concave.
    """
    w, (n, d) = atoms.weights[:, None], shape.slopes.shape
    rooms = (atoms.value + n * barrier - atoms.risks)[:, None]
    turns = (w[..., None] * shape.turns).reshape(n * d, -1)
    rows = np.vstack([w * atoms.pulls(atoms.terms), turns])
    brakes = damping + np.abs(shape.slopes) / 8  # no atom's own slope sends it over eight cells
    hessian = rows @ rows.T + np.diag(np.append(np.maximum(w * rooms, barrier), w * brakes))
    places = np.arange(n, n + n * d).reshape(n, d)
    hessian[places[..., None], places[:, None]] += w[..., None] * shape.bends
    return hessian, np.append(barrier - w * rooms, w * shape.slopes)


def _direction(hessian: Floats, gradient: Floats, weights: Floats) -> Floats:
    """Return Newton's step, among those after which the weights still sum to one."""
    total = np.zeros(len(hessian))
    total[: len(weights)] = weights
    hessian.flat[:: len(hessian) + 1] *= 1 + 1e-14
    _, solved, singular = dposv(hessian, np.column_stack([gradient, total]))
    free, forced = (gradient / hessian.diagonal(), total) if singular else solved.T
    return free - forced * ((total @ free) / (total @ forced))


def _search(atoms: Atoms, barrier: float, step: Callable[[float], Atoms]) -> Atoms | None:
    """Shorten a step until the merit does not fall by more than round-off."""
    lower_bound = _merit(atoms, barrier) - 1e-15 * atoms.value
    return next(
        (trial for trial in map(step, _LENGTHS) if _merit(trial, barrier) >= lower_bound), None
    )


def _merit(atoms: Atoms, barrier: float) -> float:
    return atoms.value + barrier * float(np.log(atoms.weights).sum())


def _inside(change: Floats) -> Floats:
    """Shorten relative changes so that nothing falls below a hundredth of what it was."""
    return change * (0.99 / max(-change.min(), 0.99))


def _reweighted(atoms: Atoms, change: Floats, length: float) -> Atoms:
    return atoms.reweighted(atoms.weights * (1 + length * change))


def _moved(landscape: Landscape, atoms: Atoms, change: Floats, length: float) -> Atoms:
    growth, steps = np.split(length * change, [len(atoms)])
    points = landscape.moved(atoms.points, steps.reshape(len(atoms), -1))
    return Atoms(atoms.problem, points, atoms.weights * np.maximum(1 + growth, 0.02))
