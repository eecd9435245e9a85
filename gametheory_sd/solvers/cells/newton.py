"""Newton's method on a rule's knobs and a prior's atoms at once.

At a saddle point each knob is best for the prior, and each atom with weight is on a peak of the
risk, all of one height. A knob meets the others only through the atoms, so a step solves a system
with only as many unknowns as the prior has. From a fair start a few steps give every digit. Where
the problem is not smooth or the start is poor, it gives up.
"""

import numpy as np

from ...core.domain import Domain
from ...numerics.arrays import Floats
from ...numerics.frames import Frames
from ...numerics.peaks import derivatives, stencil
from ...problem.losses.loss import Prior
from ...problem.steps import Steps
from .knobs import Knobs

_NUDGE = 1e-3  # the step of a finite difference, as a share of the longest step
_REACH = 1 / 24  # the longest move of an atom, in the coordinates of the domain's frames
_SIDES = np.array([[-1.0], [0], [1]])
_BLOCK, _MOST_ENTRIES = 1 << 16, 1 << 24  # numbers that are worked on at a time, and kept
_LIGHT = 0.01  # an atom with more weight keeps an eighth of it in a step


class Saddle:
    """A rule and a prior, near a saddle point.

    Attributes
    ----------
    settings, prior
        An atom without weight follows a lower peak.
    value, worst
        The Bayes risk of the best settings, and the highest of the atoms' peaks.
    lost
        About how much lower the Bayes risk is among all rules.
    """

    value = worst = np.nan
    lost = 0.0

    def __init__(self, domain: Domain | None, knobs: Knobs, prior: Prior) -> None:
        self._domain, self.knobs, self.settings, self.prior = domain, knobs, knobs.settings, prior

    @property
    def rule(self) -> Steps:
        """The rule with the present settings."""
        return self.knobs.rule(self.settings)

    def add(self, points: Floats) -> None:
        """Add atoms without weight."""
        old, weights = self.prior
        self.prior = Prior(np.vstack([old, points]), np.append(weights, np.zeros(len(points))))

    def refine(self, loss: float) -> None:
        """Go over to rules that are within about `loss` of any other."""
        if (finer := self.knobs.finer(self._support, loss)) is not None:
            self.knobs, self.settings, self.lost = finer, finer.settings, loss

    def is_bayes(self, tolerance: float) -> bool:
        """Tell whether no rule of another shape seems to do better against the prior."""
        return self.knobs.excess(self._support, self.settings) <= tolerance

    @property
    def _support(self) -> Prior:
        points, weights = self.prior
        return Prior(points[weights > 0], weights[weights > 0])

    @np.errstate(all="ignore")
    def measure(self) -> float:
        """Differentiate the risks at the atoms, and return the gap; infinity, if that fails.

        A knob *pulls* on each risk, and the prior's mean pull is the *force* on it. Lengths are in
        nudges.
        """
        (points, weights), (low, high) = self.prior, self.knobs.ends
        unit, place = self._frames = (
            self._domain.frames(points) if self._domain else Frames(points[:, :0], np.asarray)
        )
        (n, d), centres = unit.shape, unit.clip(_NUDGE * _REACH, 1 - _NUDGE * _REACH)
        if n * (2 + d) * len(self.settings) > _MOST_ENTRIES:
            return np.inf
        probes = points[:, None]
        if d:
            probes = np.hstack([probes, place(centres[:, None] + _NUDGE * _REACH * stencil(d))])
        blocks = np.array_split(probes, min(n, 1 + probes.size * len(self.settings) // _BLOCK))
        parts = zip(*(self._probed(block, d) for block in blocks), strict=True)
        risks, self._pulls, bends, turns = map(np.concatenate, parts)
        if not np.isfinite(risks).all():
            return np.inf

        self._risks, self._force = risks[:, 0], weights @ self._pulls
        held = np.where(self._force > 0, self.settings <= low, self.settings >= high)
        stiffness = np.maximum(np.abs(weights @ bends), _NUDGE * np.abs(self._force))
        self._give = np.where(held | (stiffness < 1e-280), 0, 1 / stiffness)
        self.value = float(weights @ self._risks - self._force**2 @ self._give / 2)

        slopes, hessians = derivatives(risks[:, min(d, 1) :], (unit - centres) / (_NUDGE * _REACH))
        free = np.where(slopes > 0, unit < 1, unit > 0)
        self._slopes, self._turns = slopes * free, turns * free[..., None]
        sizes, axes = np.linalg.eigh(hessians * (free[:, None] & free[..., None]))
        steepest = _NUDGE * np.abs(self._slopes).max(axis=1, keepdims=True, initial=0)
        sizes = np.maximum(np.abs(sizes), steepest) + 1e-15 * np.abs(risks[:, :1]) + 1e-280
        self._ease = axes / sizes[:, None] @ axes.swapaxes(1, 2)
        rises = np.einsum("ki,kij,kj->k", self._slopes, self._ease, self._slopes) / 2
        self.worst = float((self._risks + rises).max())
        return self.worst - self.value

    def _probed(self, probes: Floats, d: int) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the risks at each atom and on its stencil, its pulls, and two of their slopes.

        Those are along the knob, and along each of the d directions in which the atom can move.
        """
        knobs, nudge = self.knobs, _NUDGE * self.knobs.reach
        middles = self.settings.clip(knobs.ends[0] + nudge, knobs.ends[1] - nudge)
        terms = knobs.terms(probes.reshape(-1, probes.shape[2]), middles + nudge * _SIDES)
        low, level, high = terms.reshape(*probes.shape[:2], 3, -1).transpose(2, 0, 1, 3)
        bends, offsets = low + high - 2 * level, (self.settings - middles) / nudge
        pulls = (high - low) / 2 + offsets * bends
        risks = (level + offsets * (pulls - offsets / 2 * bends)).sum(axis=2)
        turns = (pulls[:, 2 : 2 + d] - pulls[:, 2 + d : 2 + 2 * d]) / 2
        return risks, pulls[:, 0].copy(), bends[:, 0].copy(), turns

    @np.errstate(all="ignore")
    def step(self) -> bool:
        """Move the weights, the knobs and the atoms. Return False if that cannot be done."""
        (points, weights), knobs, (unit, place) = self.prior, self.knobs, self._frames
        n, d = unit.shape
        # With y for weight × move, the knobs move by −give × (force + rowsᵀ (changes, y)).
        rows = np.vstack([self._pulls, self._turns.reshape(n * d, len(self._give))])
        gram = rows * self._give @ rows.T
        right = np.append(self._risks, self._slopes) - rows @ (self._give * self._force)
        eases: Floats = np.zeros((n, d, n, d))
        eases[np.arange(n), :, np.arange(n)] = weights[:, None, None] * self._ease
        eases = eases.reshape(n * d, n * d)
        try:
            response = np.linalg.solve(np.eye(n * d) + eases @ gram[n:, n:], eases)
            coupled = gram[:n, n:] @ response
            changes = _changes(
                gram[:n, :n] - coupled @ gram[n:, :n],
                right[:n] - coupled @ right[n:],
                np.where(weights > _LIGHT, 7 / 8, 1) * -weights,
            )
        except np.linalg.LinAlgError:
            return False
        both = np.append(changes, response @ (right[n:] - gram[n:, :n] @ changes))
        turned = (-self._give * (self._force + both @ rows)).clip(-1 / _NUDGE, 1 / _NUDGE)
        if not np.isfinite(turned).all():
            return False
        if d:
            moves = (self._ease @ (self._slopes + self._turns @ turned)[..., None])[..., 0]
            moves = (_NUDGE * moves).clip(-1, 1) * _REACH
            points = place((unit + moves).clip(0, 1)[:, None])[:, 0]
        self.settings = (self.settings + _NUDGE * knobs.reach * turned).clip(*knobs.ends)
        self.prior = Prior(points, np.maximum(weights + changes, 0))
        return True


def _changes(hessian: Floats, gradient: Floats, lower_bounds: Floats) -> Floats:
    """Maximise g·x − x·H x/2 where x ≥ `lower_bounds` and Σ x = 0, by the method of active sets."""
    n = len(lower_bounds)
    system = np.ones((n + 1, n + 1))
    system[:n, :n], system[n, n] = hessian + np.diag(1e-11 * hessian.diagonal() + 1e-280), 0
    x, free = np.zeros(n), np.ones(n + 1, dtype=bool)
    for _ in range(3 * n):
        step = np.zeros(n + 1)
        slopes = np.append(gradient - hessian @ x, 0)
        step[free] = np.linalg.solve(system[free][:, free], slopes[free])
        lengths = np.divide(lower_bounds - x, step[:n], out=np.full(n, np.inf), where=step[:n] < 0)
        if lengths.min() < 1:
            x, free[lengths.argmin()] = x + lengths.min() * step[:n], False
            continue
        x, gains = x + step[:n], (slopes - system @ step) * ~free
        if not gains.max() > 0:
            break
        free[gains.argmax()] = True
    return np.where(free[:n], x, lower_bounds)
