"""Newton's method on the weights and the places of a prior's atoms.

It maximises the Bayes risk plus a barrier, μ Σ log w. At the maximum, each of the n atoms has risk
B + nμ − μ/w, where B is the Bayes risk; so the barrier costs a gap of nμ, the *slack*. In return no
weight is much below μ. Without it, an atom may need a weight so small that the Bayes risk cannot
feel it, though the rule's worst case depends on it.

The Bayes risk is the least, over rules, of the mean risk. So its gradient is that of the mean risk
at the Bayes rule, and its Hessian is that of the mean risk less the Gram matrix of the risks'
gradients in the rule. The unknowns are the *relative* changes of the weights, and the moves in
cells.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg.lapack import dposv

from ....numerics import clock
from ....numerics.arrays import Floats
from .iterate import Iterate
from .landscape import Landscape, Shape

NEAR = 2.5
"""Times the slack: a gap at which atoms are taken to be at their peaks."""

_MOST_LEVELLINGS = 50
_MOST_MOVES = 12
_SLOW = 0.5  # moves end if three leave more than this share of the gap
_LENGTHS = 0.4 ** np.arange(12)


def level(atoms: Any, slack: float) -> tuple[Any, Floats]:
    """Improve the weights until no row is more than `slack` above its bound. Return y too.

    This problem is concave, and the method is a primal-dual interior-point one. The `atoms`
    are an `Iterate`, or have its weights, risks, gradients and `reweighted`.
    """
    n, rows = len(atoms), atoms.rows
    columns, costs = (np.ones((n, 1)), np.ones(1)) if rows is None else (rows.columns, rows.costs)
    y = np.zeros(len(costs))

    def excesses() -> tuple[Floats, float]:
        """Put y₀ at the Lagrangian. Return each row's excess, and about what the highest costs."""
        y[0] = 0
        own = atoms.risks - columns @ y
        y[0] = atoms.weights @ own
        own -= y[0] * columns[:, 0]
        return own, float(
            own.max() if rows is None else rows.objective(own + rows.limits, 0 * y, atoms.weights)
        )

    excess, most = excesses()
    rooms = np.maximum(-excess, max(slack, most / 30) / n / atoms.weights)  # the dual slacks
    for _ in range(_MOST_LEVELLINGS):
        w, unmet = atoms.weights, costs - atoms.weights @ columns
        allowed = max(slack, min(float(w @ rooms) / 10, max(most, 0) if rows is None else np.inf))
        barrier = allowed / n
        gradient = barrier + w * (excess - allowed * columns[:, 0])
        y[0] += allowed
        met = np.abs(unmet / np.maximum(costs, 1)).max() < 1e-9
        if (
            allowed == slack
            and met
            and -3 * barrier <= gradient.min() <= gradient.max() <= 0.9 * barrier
        ):
            break
        roots = w[:, None] * atoms.gradients()
        hessian = roots @ roots.T + np.diag(w * rooms)
        change, more = _direction(hessian, gradient, w[:, None] * columns, unmet)
        y += more
        rooms = rooms * (1 + _inside(barrier / w / rooms - 1 - change))
        better = _search(atoms, barrier, partial(_reweighted, atoms, _inside(change)), columns @ y)
        if better is None or clock.late(clock.GRACE):
            break
        atoms = better
        excess, most = excesses()
    return atoms, y


def move(landscape: Landscape, atoms: Iterate, slack: float) -> tuple[Iterate, float]:
    """Improve weights and places together, until each atom is near enough to a peak.

    Return too about how high the highest of those peaks is.
    """
    barrier, top = slack / len(atoms), np.inf
    past = [np.inf] * 3
    for _ in range(_MOST_MOVES if landscape.rank else 0):
        shape = landscape.shape(atoms)
        top = float(np.max(atoms.risks + (shape.climbs() * shape.slopes).sum(axis=1)))
        excess = top - atoms.value - slack
        if excess <= (NEAR - 1) * slack or excess > _SLOW * past[-3]:
            break
        past.append(excess)
        # Where the risk is flat, undamped moves would be long, and their error would undo the rest.
        damping = 1e-3 * np.sqrt(max(excess, slack)) * np.sqrt(abs(atoms.value))
        hessian, gradient = _model(atoms, shape, barrier, damping)
        total = np.append(atoms.weights, np.zeros(len(gradient) - len(atoms)))[:, None]
        change = _direction(hessian, gradient, total, np.zeros(1))[0]
        better = _search(atoms, barrier, partial(_moved, landscape, atoms, change))
        if better is None:
            break
        atoms, top = better, np.inf
        if atoms.excess > max(excess / 4, slack):  # a second-order correction, which is cheap
            atoms = level(atoms, max(excess / 30, slack))[0]
    return atoms, top


def _model(atoms: Iterate, shape: Shape, barrier: float, damping: float) -> tuple[Floats, Floats]:
    """Return minus the Hessian of the merit, and its gradient: first the weights, then the moves.

    The term that joins an atom's weight to its own place vanishes at a solution, and is left out
    so that the model is concave.
    """
    w, (n, d) = atoms.weights[:, None], shape.slopes.shape
    rooms = (atoms.value + n * barrier - atoms.risks)[:, None]
    turns = (w[..., None] * shape.turns).reshape(n * d, -1)
    rows = np.vstack([w * shape.gradients, turns])
    brakes = damping + np.abs(shape.slopes) / 8  # no atom's own slope sends it over eight cells
    hessian = rows @ rows.T + np.diag(np.append(np.maximum(w * rooms, barrier), w * brakes))
    places = np.arange(n, n + n * d).reshape(n, d)
    hessian[places[..., None], places[:, None]] += w[..., None] * shape.bends
    return hessian, np.append(barrier - w * rooms, w * shape.slopes)


def _direction(
    hessian: Floats, gradient: Floats, equations: Floats, unmet: Floats
) -> tuple[Floats, Floats]:
    """Return Newton's step x, among those with x @ `equations` = `unmet`, and their multipliers."""
    hessian.flat[:: len(hessian) + 1] *= 1 + 1e-14
    both = np.column_stack([gradient, equations])
    _, solved, singular = dposv(hessian, both)
    solved = both / hessian.diagonal()[:, None] if singular else solved
    sums = equations.T @ solved
    sizes = np.sqrt(sums[:, 1:].diagonal())
    system = sums[:, 1:] / sizes / sizes[:, None] + 1e-14 * np.eye(len(sizes))
    multipliers = np.linalg.solve(system, (sums[:, 0] - unmet) / sizes) / sizes
    return solved[:, 0] - solved[:, 1:] @ multipliers, multipliers


def _search(
    atoms: Iterate, barrier: float, step: Callable[[float], Iterate], prices: Floats | None = None
) -> Iterate | None:
    """Shorten a step until the Lagrangian, with the barrier, falls by no more than round-off."""

    def merit(own: Iterate) -> float:
        paid = 0.0 if prices is None or own.rows is None else float(own.weights @ prices)
        return own.value - paid + barrier * float(np.log(own.weights).sum())

    least = merit(atoms) - 1e-15 * float(atoms.weights @ np.abs(atoms.risks) + abs(atoms.value))
    return next((trial for trial in map(step, _LENGTHS) if merit(trial) >= least), None)


def _inside(change: Floats) -> Floats:
    """Shorten relative changes so that nothing falls below a hundredth of what it was."""
    return change * (0.99 / max(-change.min(), 0.99))


def _reweighted(atoms: Iterate, change: Floats, length: float) -> Iterate:
    return atoms.reweighted(atoms.weights * (1 + length * change))


def _moved(landscape: Landscape, atoms: Iterate, change: Floats, length: float) -> Iterate:
    growth, steps = np.split(length * change, [len(atoms)])
    points = landscape.moved(atoms.points, steps.reshape(len(atoms), -1))
    return atoms.at(points, atoms.weights * np.maximum(1 + growth, 0.02))
