"""Moving atoms: a least-favorable prior on few points, and its Bayes rule.

With squared loss the Bayes risk is smooth in the prior. Each round adds an atom wherever the Bayes
rule's risk peaks, improves all places and weights by Newton's method, and merges or drops the atoms
that are not needed. Once moves stop paying, as they do where the risk is nearly flat, the atoms
stay put and only the weights change: that is slower, but concave, and so sure to converge.

To use it, describe the game as a `SquaredLoss` and attach it::

    game.methods["moving-atoms"] = partial(moving_atoms, problem=problem)
"""

import numpy as np

from ...core.types import Side
from ...numerics.arrays import Floats
from ..run import Run, prove
from .landscape import SAME_PLACE, Landscape
from .newton import level, move
from .pruning import dropped, merged, on_edges, reduced
from .squared import Atoms, SquaredLoss, Terms

_MOST_ATOMS = 400  # in a prior to begin with; one with more is sampled
_MOST_PRODUCTS = 2e9  # in a step on all those atoms at once
_FLAT = 1e-5  # a risk is flat if it is within this share of its worst on a quarter of the grid
_PATIENCE = 12  # rounds without progress, after which the ascent has stalled
_MOST_SETBACKS = 3  # rounds that fail to halve the gap, after which atoms stay put


def moving_atoms(run: Run, problem: SquaredLoss, maybe_flat: bool = False) -> None:
    """Raise the Bayes risk until the Bayes rule's worst case meets it."""
    start = run.start.get(Side.NATURE)
    if start is None:
        ascent = (maybe_flat and _if_flat(problem)) or Ascent(problem)
    else:
        start = start.support()
        ascent = Ascent(problem, problem.points(start.strategies), start.weights)
    while run.proceed():
        run.target.observe(np.append(ascent.atoms.risks, ascent.worst))
        ascent.advance(run.aim / 2)
        run.ask(Side.NATURE, problem.mixtures(ascent.thinned(run.aim / 10))[1])
        answers = [run.ask(Side.STATISTICIAN, problem.mixtures(ascent.atoms)[0])]
        if run.ready and (proof := prove(run).get(Side.STATISTICIAN)):
            answers.append(proof)
        if ascent.stalled:
            return
        thetas = [found.strategy for answer in answers for found in (answer, *answer.others)]
        ascent.consider(problem.points(thetas))


class Ascent:
    """The rounds of the method, apart from any certificate.

    Parameters
    ----------
    problem
        The game.
    points, weights
        The prior to begin with. By default, equal weights on a sample of the grid.
    flat
        Whether the minimax risk is thought to be flat. Atoms then neither move nor merge.

    Attributes
    ----------
    atoms
        The present prior and its Bayes rule.
    """

    atoms: Atoms
    _peaks: Floats
    _heights: Floats

    def __init__(
        self,
        problem: SquaredLoss,
        points: Floats | None = None,
        weights: Floats | None = None,
        flat: bool = False,
    ) -> None:
        self._problem, self._landscape = problem, Landscape(problem)
        if points is None or weights is None:
            size = len(problem.grid)
            sample = np.linspace(0, size - 1, min(size, 2 + size // 16, 64)).astype(int)
            points, weights = problem.grid[sample], np.ones(len(sample))
        points, weights = _manageable(points, weights)
        self._slack = self._record = np.inf
        self._idle, self._setbacks, self._flat = 0, 0, flat
        self._hold(Atoms(problem, points, np.maximum(weights, 1e-100)))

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

    def thinned(self, loss: float) -> Atoms:
        """Return the prior on fewer atoms, at a cost of about `loss` in Bayes risk."""
        if self._flat:
            return reduced(self.atoms, loss)
        return reduced(merged(self._landscape, self.atoms, loss / len(self.atoms)), loss)

    def consider(self, points: Floats) -> None:
        """Take note of points where another search found the risk to be high."""
        risks = self._problem.terms(points).flat().risks(self.atoms.estimates)
        self._peaks = np.vstack([self._peaks, points])
        self._heights = np.append(self._heights, risks)

    def advance(self, aim: float) -> None:
        """Run one round towards a gap of `aim`."""
        landscape, before = self._landscape, self.gap
        least = max(aim / 8, 1e-15 * self.worst, 1e-290)
        slack = self._slack = max(min(self._slack, before / 30), least)
        atoms = level(self._grown(), slack)
        if self._moving:
            moved = move(landscape, atoms, slack)
            atoms = dropped(merged(landscape, on_edges(landscape, moved), slack / 10))
            atoms = level(atoms if atoms is moved else move(landscape, atoms, slack), slack)
        self._hold(atoms)
        self._setbacks += self.gap > self._record / 2
        self._idle += 1
        if 0 < self.gap < 0.9 * self._record:
            self._record, self._idle = self.gap, 0

    @property
    def _moving(self) -> bool:
        return not self._flat and self._setbacks < _MOST_SETBACKS

    def _hold(self, atoms: Atoms) -> None:
        self.atoms = atoms
        self._peaks, self._heights = self._landscape.peaks(atoms)

    def _grown(self) -> Atoms:
        """Add an atom at each high peak that has none."""
        atoms, landscape = self.atoms, self._landscape
        apart = SAME_PLACE if self._moving and landscape.rank else 0
        order = np.argsort(-self._heights, kind="stable")
        order = order[self._heights[order] > atoms.value + max(self.gap / 4, self._slack)]
        peaks = self._peaks[order]
        new = landscape.distances(peaks, atoms.points).min(axis=1) > apart
        new &= ~np.tril(landscape.distances(peaks, peaks) <= apart, -1).any(axis=1)
        if not new.any():
            return atoms
        # Each gets about the weight that brings its risk down to the Bayes risk.
        pulls = atoms.pulls(self._problem.terms(peaks[new]).flat())
        excess = self._heights[order][new] - atoms.value
        stiffness = np.square(pulls.clip(-1e150, 1e150)).sum(axis=1) + excess * len(atoms)
        weights = np.maximum(excess / stiffness, self._slack / self.worst / len(atoms))
        points = np.vstack([atoms.points, peaks[new]])
        return Atoms(self._problem, points, np.append(atoms.weights, weights))


def _if_flat(problem: SquaredLoss) -> Ascent | None:
    """Return an ascent with atoms all over the grid, if weights alone make the risk flat there.

    Such is the minimax risk for counts with no limit on their chances. Moves would only be slow.
    """
    size, width = problem.grid_terms.masses.shape
    count = min(size, _MOST_ATOMS)
    if problem.domain is None or count**2 * width > _MOST_PRODUCTS:
        return None
    rows = np.linspace(0, size - 1, count).astype(int)
    terms = Terms(*(part[rows] for part in problem.grid_terms))
    atoms = Atoms(problem, problem.grid[rows], np.ones(count), terms)
    atoms = level(atoms, _FLAT / 20 * atoms.value) if atoms.value > 1e-250 else atoms
    if not np.quantile(atoms.risks, 0.75) > (1 - _FLAT) * atoms.risks.max():
        return None
    return Ascent(problem, atoms.points, atoms.weights, flat=True)


def _manageable(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return a prior with no point twice, or 64 of its quantiles if it has too many points."""
    points, places = np.unique(points, axis=0, return_inverse=True)
    weights = np.bincount(places.ravel(), weights).astype(float)
    if len(points) <= _MOST_ATOMS:
        return points, weights
    rows = np.searchsorted(weights.cumsum(), (np.arange(64) + 0.5) / 64 * weights.sum())
    return _manageable(points[rows], np.ones(64))
