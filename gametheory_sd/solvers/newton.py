"""Newton's method on the places and weights of a prior's atoms.

It maximises the Bayes risk plus a barrier, μ Σ log w. At the maximum, each of the n atoms has risk
B + nμ − μ/w, where B is the Bayes risk; so the barrier costs a gap of nμ. In return no weight is
much below μ. Without it, an atom may need a weight so small that the Bayes risk cannot feel it,
though the rule's worst case depends on it.
"""

import numpy as np
from scipy.linalg.lapack import dposv

from ..core.types import Floats
from .landscape import Landscape
from .squared import Atoms

_MOST_STEPS = 12
_LEAST_SHARE = 0.02  # of its weight, that an atom keeps in one step


def settle(landscape: Landscape, atoms: Atoms, slack: float) -> Atoms:
    """Improve the atoms until their risks are level, and at peaks, to about `slack` = nμ."""
    barrier, damping = slack / len(atoms), 0.0

    def merit(atoms: Atoms) -> float:
        return atoms.value + barrier * float(np.log(atoms.weights).sum())

    for _ in range(_MOST_STEPS):
        model = _Model(landscape, atoms, barrier)
        if model.excess <= slack / 2 and model.gain(damping) <= barrier:
            break
        floor = merit(atoms) - 1e-15 * abs(atoms.value)
        for length in 0.4 ** np.arange(12):
            trial = model.step(length, damping)
            if merit(trial) >= floor:
                break
            damping = max(4 * damping, slack / 100)
        else:
            break
        atoms, damping = trial, damping / 4
    return atoms


class _Model:
    """The quadratic model of the merit, in the relative changes of the weights and the moves.

    The Bayes risk is the least, over rules, of the mean risk. So its gradient is that of the mean
    risk at the Bayes rule, and its Hessian is that of the mean risk less the Gram matrix of the
    atoms' pulls on the rule. The term that joins an atom's weight to its own place vanishes at a
    solution, and is left out so that the model is concave.
    """

    def __init__(self, landscape: Landscape, atoms: Atoms, barrier: float) -> None:
        self._landscape, self._atoms = landscape, atoms
        w, n, d = atoms.weights, len(atoms), len(landscape.axes)
        shape = landscape.shape(atoms, atoms.points)
        room = atoms.value + n * barrier - atoms.risks
        climbs = np.linalg.solve(shape.bends, shape.slopes[..., None])[..., 0].clip(-1, 1)
        self.excess = float(np.max((climbs * shape.slopes).sum(axis=1) - room))

        pulls = atoms.pulls(atoms.terms)
        turns = (w[:, None, None] * shape.turns).reshape(n * d, pulls.shape[1])
        rows = np.vstack([w[:, None] * pulls, turns])
        self._gradient = np.append(barrier - w * room, w[:, None] * shape.slopes)
        self._hessian = rows @ rows.T
        self._hessian[range(n), range(n)] += np.maximum(w * room, barrier)
        places = np.arange(n, n + n * d).reshape(n, d)
        self._hessian[places[..., None], places[:, None]] += w[:, None, None] * shape.bends
        self._brakes = np.append(np.zeros(n), w.repeat(d))
        # No atom is sent more than a few cells by its own slope.
        steepness = np.append(np.zeros(n), np.abs(shape.slopes))
        self._hessian += np.diag(self._brakes * steepness / 8)

    def gain(self, damping: float) -> float:
        """Return twice the rise in merit that a full step promises."""
        return float(self._gradient @ self._direction(damping))

    def step(self, length: float, damping: float) -> Atoms:
        """Return the atoms after a part of Newton's step, with moves held back by `damping`."""
        atoms, landscape, n = self._atoms, self._landscape, len(self._atoms)
        change = length * self._direction(damping)
        weights = atoms.weights * np.maximum(1 + change[:n], _LEAST_SHARE)
        points = landscape.moved(atoms.points, change[n:].reshape(n, len(landscape.axes)))
        return Atoms(landscape.problem, points, weights)

    def _direction(self, damping: float) -> Floats:
        hessian = self._hessian + np.diag(damping * self._brakes + 1e-14 * self._hessian.diagonal())
        total = np.zeros(len(hessian))
        total[: len(self._atoms)] = self._atoms.weights
        _, solved, failed = dposv(hessian, np.column_stack([self._gradient, total]))
        if failed:
            return self._gradient / hessian.diagonal()
        free, forced = solved.T
        return free - forced * (total @ free) / (total @ forced)  # the weights still sum to one
