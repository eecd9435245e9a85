"""Moving atoms: a least-favorable prior on few points, and its Bayes rule.

Where the Bayes risk is smooth in the prior, each round adds an atom wherever the Bayes rule's risk
peaks, improves all places and weights by Newton's method, and merges or drops the atoms that are
not needed. Once moves stop paying, as they do where the risk is nearly flat, the atoms stay put and
only the weights change: that is slower, but concave, and so sure to converge.
"""

import numpy as np

from ....numerics.arrays import Floats
from .iterate import Iterate, Smooth
from .landscape import SAME_PLACE, Landscape
from .newton import NEAR, level, move
from .pruning import dropped, merged, on_edges, reduced

_MOST_ATOMS = 400  # in a prior to begin with; one with more is sampled
_MOST_PRODUCTS = 2e9  # in a step on all those atoms at once
_FLAT = 1e-5  # a risk is flat if it is within this share of its worst on a quarter of the grid
_MANY = 8  # atoms; more stay put as soon as their moves are slow
_PATIENCE = 12  # rounds without progress, after which the ascent has stalled
_MOST_SETBACKS = 3  # rounds that fail to halve the gap, after which atoms stay put


class Ascent:
    """The rounds of the method, apart from any certificate.

    Parameters
    ----------
    game, start
        The game, and a rule near the Bayes rule if its loss needs one.
    points, weights
        The prior to begin with. By default, equal weights on a sample of the grid.
    flat
        Whether the minimax risk is thought to be flat. Atoms then neither move nor merge.
    settle
        If the atoms are about right in number, the slack to which they are first moved.

    Attributes
    ----------
    atoms
        The present prior and its Bayes rule.
    """

    atoms: Iterate
    _before: Iterate | None = None
    _peaks: Floats
    _heights: Floats

    def __init__(
        self,
        game: Smooth,
        points: Floats | None = None,
        weights: Floats | None = None,
        flat: bool = False,
        start: Floats | None = None,
        settle: float = 0.0,
    ) -> None:
        self._landscape = Landscape(game)
        if points is None or weights is None:
            size = len(game.grid)
            sample = np.linspace(0, size - 1, min(size, 2 + size // 16, 64)).astype(int)
            points, weights = game.grid[sample], np.ones(len(sample))
        points, weights = _manageable(points, weights)
        self._slack = self._record = np.inf
        self._settled = False
        self._idle, self._setbacks, self._flat = 0, 0, flat
        atoms = Iterate(game, points, np.maximum(weights, 1e-100), start=start)
        if settle and self._landscape.rank:  # or else poor weights would show false peaks
            atoms, top = move(self._landscape, atoms, settle)
            self._settled = top <= atoms.value + NEAR * settle
            atoms = dropped(merged(self._landscape, on_edges(self._landscape, atoms), settle / 10))
        self._hold(atoms)

    @property
    def worst(self) -> float:
        """The highest risk found for the rule."""
        return float(max(self._heights.max(), self.atoms.risks.max()))

    @property
    def gap(self) -> float:
        """How far that is above the Bayes risk."""
        return self.worst - self.atoms.value

    @property
    def stalled(self) -> bool:
        """Whether many rounds have failed to narrow the gap."""
        return self._idle >= _PATIENCE

    def thinned(self, loss: float) -> Iterate:
        """Return the prior on fewer atoms, at a cost of about `loss` in Bayes risk."""
        atoms = self.atoms
        if self._flat:
            return reduced(atoms, loss)
        own = self._before.at(atoms.points, atoms.weights) if self._before else atoms
        fewer = reduced(merged(self._landscape, own, loss / len(own)), loss)
        return atoms if len(fewer) == len(own) else atoms.replaced(fewer.points, fewer.weights)

    def consider(self, points: Floats) -> None:
        """Take note of points where another search found the risk to be high."""
        risks = self.atoms.risks_at(self.atoms.game.terms(points))
        self._peaks = np.vstack([self._peaks, points])
        self._heights = np.append(self._heights, risks)

    def advance(self, aim: float) -> None:
        """Run one round towards a gap of `aim`."""
        landscape, before = self._landscape, self.gap
        least = max(aim / 8, 1e-15 * abs(self.worst), 1e-290)
        self._slack = max(min(self._slack, before / 30), least)
        atoms = self._grown()
        settling = self._moving and landscape.rank and atoms is self.atoms
        slack = self._slack = max(self._slack / 30, least) if settling else self._slack
        atoms = atoms if settling else level(atoms, slack)[0]
        if self._moving and landscape.rank:
            moved, top = move(landscape, atoms, slack)
            atoms = dropped(merged(landscape, on_edges(landscape, moved), slack / 10))
            if atoms is not moved:
                atoms, top = move(landscape, atoms, slack)
            self._settled = top <= atoms.value + NEAR * slack
            atoms = atoms if self._settled else level(atoms, slack)[0]
        self._hold(atoms)
        self._setbacks += self.gap > self._record / 2
        self._idle += 1
        if 0 < self.gap < 0.9 * self._record:
            self._record, self._idle = self.gap, 0

    def carry_over(self, game: Smooth, start: Floats | None, aim: float, watch: bool) -> None:
        """Go on in a game that differs little. Unless told to `watch`, search for no new peak."""
        self._before = self.atoms if len(self.atoms) > _MANY else None  # it is cheaper to thin
        atoms = Iterate(game, self.atoms.points, self.atoms.weights, start=start)
        self._record, self._idle, top = np.inf, 0, np.inf
        atoms = level(atoms, aim)[0]
        if self._moving:
            atoms, top = move(self._landscape, atoms, aim)
        self._settled = top <= atoms.value + NEAR * aim
        self._setbacks += _MOST_SETBACKS * (not self._settled and len(atoms) > _MANY)
        if watch or (self._moving and not self._settled):
            self._hold(atoms if self._settled else level(atoms, aim / 2)[0])
        elif self._moving:
            self.atoms, self._peaks, self._heights = atoms, atoms.points[:1], np.array([top])
        else:
            self.atoms, self._heights = atoms, atoms.risks_at(game.terms(self._peaks))

    @property
    def peaks(self) -> Floats:
        """Where the rule's risk may be highest."""
        return np.vstack([self.atoms.points, self._peaks])

    @property
    def _moving(self) -> bool:
        return not self._flat and self._setbacks < _MOST_SETBACKS

    def _hold(self, atoms: Iterate) -> None:
        self.atoms = atoms
        self._peaks, self._heights = self._landscape.risk_peaks(atoms)

    def _grown(self) -> Iterate:
        """Add an atom at each high peak that has none."""
        atoms, landscape = self.atoms, self._landscape
        apart = SAME_PLACE if self._moving and landscape.rank else 0
        order = np.argsort(-self._heights, kind="stable")
        order = order[self._heights[order] > atoms.value + max(self.gap / 4, self._slack)]
        peaks = self._peaks[order]
        new = landscape.distances(peaks, atoms.points).min(axis=1) > apart
        new &= ~np.tril(landscape.distances(peaks, peaks) <= apart, -1).any(axis=1)
        if (
            apart and new.any() and not self._settled
        ):  # an atom on a peak's own slope will move there
            nearest = landscape.distances(peaks, atoms.points).argmin(axis=1)
            middles = landscape.domain.inside(peaks / 2 + atoms.points[nearest] / 2)
            means = (self._heights[order] + atoms.risks[nearest]) / 2
            new &= atoms.risks_at(atoms.game.terms(middles)) < means
        if not new.any():
            return atoms
        # Each gets about the weight that brings its risk down to the Bayes risk.
        gradients = atoms.gradients(terms := atoms.game.terms(peaks[new]))
        excess = self._heights[order][new] - atoms.value
        stiffness = np.square(gradients.clip(-1e150, 1e150)).sum(axis=1) + excess * len(atoms)
        weights = np.maximum(
            excess / stiffness, self._slack / (abs(self.worst) + self.gap) / len(atoms)
        )
        points = np.vstack([atoms.points, peaks[new]])
        return atoms.at(points, np.append(atoms.weights, weights), atoms.terms.joined(terms))


def if_flat(game: Smooth, width: int) -> Ascent | None:
    """Return an ascent with atoms all over the grid, if weights alone make the risk flat there.

    Such is the minimax risk for counts with no limit on their chances. Moves would only be slow.
    A rule is `width` numbers.
    """
    count = min(size := len(game.grid), _MOST_ATOMS)
    if game.domain is None or count**2 * width > _MOST_PRODUCTS:
        return None
    atoms = Iterate(game, game.grid[np.linspace(0, size - 1, count).astype(int)], np.ones(count))
    atoms = level(atoms, _FLAT / 20 * atoms.value)[0] if atoms.value > 1e-250 else atoms
    if not np.quantile(atoms.risks, 0.75) > (1 - _FLAT) * atoms.risks.max():
        return None
    return Ascent(game, atoms.points, atoms.weights, flat=True)


def _manageable(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return a prior with no point twice, or 64 of its quantiles if it has too many points."""
    points, places = np.unique(points, axis=0, return_inverse=True)
    weights = np.bincount(places.ravel(), weights).astype(float)
    if len(points) <= _MOST_ATOMS:
        return points, weights
    rows = np.searchsorted(weights.cumsum(), (np.arange(64) + 0.5) / 64 * weights.sum())
    return _manageable(points[rows], np.ones(64))
