"""The quick way to a solution: Newton's method on coarse cells, then on fine ones, and a proof."""

import numpy as np

from ...core.certificate import Bound, Guarantee
from ...core.mixture import Mixture
from ...core.types import Side
from ...numerics import clock
from ...problem.cells.experiment import DataProblem
from ...problem.cells.worst_case import Hint, found, only
from ...problem.losses.choices import Choices
from ...problem.losses.loss import Prior
from ...problem.steps import Steps
from ..run import Run
from ..run.ledger import Entry
from .grid import Grid
from .knobs import Knobs
from .newton import Saddle

_CELLS, _NEWTON, _CEILING = (
    0.38,
    0.02,
    0.25,
)  # the most shares of ε; the lower bound gets what is left
_COARSE = 1e-4  # of the risks' size: the gap to reach on coarse cells
_MOST_TRIES = 4  # on fine cells
_MOST_STEPS = 30
_PATIENCE = 7  # steps without a narrower gap
_FEW_ATOMS, _MOST_ATOMS = 8, 96
_MIDWAY = 40.0  # times ε: what cells may lose that are a tenth as many as the fine ones
_SAME_PLACE = 1e-3  # of the width of Θ
_APART = 1.6  # about how far apart, in standard errors, a least-favorable prior puts its atoms


def guess(mixture: Mixture, loss: float) -> Entry:
    """Return an entry for what the solver itself has found, which has yet to be proved."""
    return Entry(mixture, loss, Bound(loss, Guarantee.SEARCHED, "a local search"), final=False)


class Sharpener:
    """Runs Newton's method, with an eye on a grid for peaks that have no atom."""

    def __init__(self, run: Run, problem: DataProblem) -> None:
        self._run, self._problem, domain = run, problem, problem.domain
        self._grid = Grid(problem)
        self._same = _SAME_PLACE if domain else 0.0

    def closes(self, rule: Steps, prior: Prior | None = None) -> bool:
        """Start from a rough solution, or from a rule alone. Return whether the gap is closed."""
        run, problem = self._run, self._problem
        if len(problem.seed_points) or (knobs := Knobs.of(problem, rule)) is None:
            return False
        saddle = Saddle(problem.domain, knobs, prior or self._first(rule))
        tolerance = max(_COARSE * problem.scale, _NEWTON * run.aim)
        if not (self._settled(saddle, tolerance, watch=True) and saddle.is_bayes(tolerance)):
            return False
        saddle.add(self._grid.peaks(saddle.rule)[0])
        if len(rule.edges) == 1 and np.count_nonzero(saddle.prior.weights) > _FEW_ATOMS:
            saddle.refine(_MIDWAY * run.aim)  # many atoms take many steps, which cost less here
            if not self._settled(saddle, _NEWTON * run.aim):
                return False
        aim = np.inf
        for _ in range(_MOST_TRIES):
            if run.aim < 0.9 * aim:
                aim = run.aim
                saddle.refine(_CELLS * aim)
            if not self._settled(saddle, _NEWTON * aim) or self._proved(saddle, aim):
                break
        return run.closed

    def _proved(self, saddle: Saddle, aim: float) -> bool:
        """Record the pair and prove it, unless the default ε falls or a higher peak turns up."""
        run, problem, (points, weights) = self._run, self._problem, saddle.prior
        rule, least = only(problem.rule(*saddle.rule)), saddle.value - saddle.lost
        prior = problem.prior(points[weights > 0], weights[weights > 0] / weights.sum())
        run.ledger.incumbent.clear()
        run.ledger.record(Side.STATISTICIAN, guess(rule, saddle.worst))
        run.ledger.record(Side.NATURE, guess(prior, -least))
        if run.aim < 0.9 * aim:
            return False
        run.referee.effort.memory[problem] = Hint(rule, prior, points, saddle.lost)
        answer = run.ask(Side.STATISTICIAN, rule, prove=True, tolerance=_CEILING * aim)
        if answer.risks[0] > saddle.worst + _CEILING * aim:
            saddle.add(found(problem, answer))
            return False
        if (room := run.aim + least - run.ledger.bound(Side.STATISTICIAN)) > 0:
            run.ask(Side.NATURE, prior, prove=True, tolerance=0.95 * room)
        return True

    def _settled(self, saddle: Saddle, tolerance: float, watch: bool = False) -> bool:
        """Take steps until the gap is within `tolerance`. Return whether it is."""
        least, waited = np.inf, 0
        for _ in clock.paced(range(_MOST_STEPS)):
            saddle.prior = self._joined(saddle.prior)
            gap = saddle.measure()
            if watch and gap < np.inf:
                points, heights = self._grid.peaks(saddle.rule)
                if (high := heights > saddle.worst + tolerance).any():
                    saddle.add(points[high])
                    gap = saddle.measure()
            if gap <= tolerance:
                return True
            least, waited = (gap, 0) if gap < 0.8 * least else (least, waited + 1)
            if waited > _PATIENCE or len(saddle.prior.points) > _MOST_ATOMS or clock.late():
                break
            if not (gap < np.inf and saddle.step()):
                break
        return False

    def _first(self, rule: Steps) -> Prior:
        """Return equal weights on a rule's peaks, or on even steps from the first to the last."""
        problem, points = self._problem, self._grid.peaks(rule)[0]
        line, estimates = problem.domain, not isinstance(problem.loss, Choices)
        if line and estimates and line.dimension == len(rule.edges) == 1:
            roots = np.sqrt(problem.data.masses(self._grid.points, rule.edges)[0])
            lengths = np.append(0, 2 * np.linalg.norm(np.diff(roots, axis=0), axis=1).cumsum())
            ends = np.interp(points, self._grid.points[:, 0], lengths)
            if 4 < (count := 1 + round(np.ptp(ends) / _APART)) <= _MOST_ATOMS:
                even = np.linspace(ends.min(), ends.max(), count)[:, None]
                points = line.inside(np.interp(even, lengths, self._grid.points[:, 0]))
        return Prior(points, np.full(len(points), 1 / len(points)))

    def _joined(self, prior: Prior) -> Prior:
        """Join atoms that have met on one peak."""
        order = np.argsort(-prior.weights, kind="stable")
        points, weights = prior.points[order], prior.weights[order]
        distances = np.abs((points[:, None] - points) / self._grid.unit).max(axis=2)
        owners = (distances <= self._same).argmax(axis=1)
        weights = np.bincount(owners, weights, len(owners)).astype(float)
        kept = (owners == np.arange(len(owners))) | (weights > 0)
        return Prior(points[kept], weights[kept])
