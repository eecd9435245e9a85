"""Algorithm 1 for a test, with nature mixing finite hypotheses.

In each epoch the statistician takes the Neyman-Pearson test. A point of the null gains in
proportion to its size less the level, and one of the alternative its error less the mean error. The
mean gain is zero, so by the bound on Hedge's regret the average test nears the level at every point
of the null, and its error nears the mean of the epochs' lower bounds. It is then scaled to the
level.
"""

import time
import warnings
from itertools import islice

import numpy as np

from ...core.types import Side
from ...errors import ConvergenceWarning, InputError
from ...numerics.arrays import Floats
from ...problem.cells.worst_case import only
from ...problem.hypotheses.neyman_pearson import NeymanPearson, most_powerful
from ...problem.hypotheses.problem import Hypotheses
from ...problem.losses.loss import Prior, totals
from ...problem.steps import expected
from ..mirror_descent.hedge.algorithm_1 import mirror_descent
from ..mirror_descent.hedge.weights import AdaptiveStep
from ..run import Run, prove
from .offers import Reserve, conclude, offer

_LONG_RUN = 100_000  # epochs, after which a run with no limit warns


def hedge(run: Run, hypotheses: Hypotheses) -> None:
    """Play blocks of epochs, each half as long as all before it, and offer each block's average."""
    if any(side.problem.domain is not None for side in hypotheses.sides):
        raise InputError("method 'hedge' needs a finite null and alternative; use 'auto'")
    if not run.options.early_stop:
        raise InputError("early_stop=False is not offered for a test")
    game, budget, warned = _Epochs(hypotheses), run.budget, False
    descent = mirror_descent(game.answer, AdaptiveStep(game.rows), np.zeros(game.rows))
    weights, limit = np.ones(game.rows), run.options.max_iterations
    run.ask(Side.STATISTICIAN, only(hypotheses.blind()))
    run.ask(Side.NATURE, hypotheses.prior(game.parts(weights)))
    reserve = Reserve(run, hypotheses)
    while run.proceed():
        reserve.renew()
        game.refine(weights, run.aim / 20)
        wanted = min(budget.iterations // 2, (limit or np.inf) - budget.iterations) + 1
        weights, total, count = np.zeros(game.rows), np.zeros(1), 0
        for own, chances in islice(descent, int(wanted)):
            weights, total, count = weights + own, total + chances, count + 1
            if time.monotonic() > budget.deadline:
                break
        budget.iterations += count - 1
        sizes, errors = game.errors(total / count)
        offer(
            run, hypotheses, hypotheses.test(game.edges, total / count), sizes.max(), errors.max()
        )
        run.ask(Side.NATURE, hypotheses.prior(game.parts(weights)), tolerance=run.aim / 20)
        if run.ready:
            prove(run)
        if budget.iterations > _LONG_RUN and not (warned or limit or run.options.time_limit):
            warned, advice = (
                True,
                "Hedge is slow to reach this epsilon; method='auto' is far faster",
            )
            warnings.warn(advice, ConvergenceWarning, stacklevel=6)
    conclude(run, hypotheses)


class _Epochs:
    """Nature's rows are the null's points, and then the alternative's or its one mixture."""

    def __init__(self, hypotheses: Hypotheses) -> None:
        self._hypotheses, self._grids = hypotheses, [x.problem.grid for x in hypotheses.sides]
        weights, self._size = hypotheses.alternative.weights, len(self._grids[0])
        self._mixing = np.eye(len(self._grids[1])) if weights is None else weights[None]
        self._pooled = hypotheses.pooled(self._grids, own=False)
        self.rows, self.edges = self._size + len(self._mixing), hypotheses.lattice

    def parts(self, weights: Floats) -> list[Prior]:
        """Return the two distributions that some weights on the rows stand for."""
        null, alternative = weights[: self._size] + 1e-300, weights[self._size :] + 1e-300
        shares = null / null.sum(), alternative / alternative.sum() @ self._mixing
        return [Prior(*pair) for pair in zip(self._grids, shares, strict=True)]

    def refine(self, weights: Floats, tolerance: float) -> None:
        """Cut the cells for these weights."""
        hypotheses = self._hypotheses
        lemma = NeymanPearson(self._pooled, self.parts(weights), hypotheses.level)
        self.edges, best = lemma.refined(self.edges, tolerance)
        self._price = max(best.value, 1.0)
        self._masses = [x.problem.data.masses(x.problem.grid, self.edges) for x in hypotheses.sides]

    def errors(self, chances: Floats) -> tuple[Floats, Floats]:
        """Return a test's size and its type II error, by row."""
        sizes, powers = (expected(masses, chances[..., None])[:, 0] for masses in self._masses)
        return sizes, 1 - self._mixing @ powers

    def answer(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return the Neyman-Pearson test, and minus what each row gains against it."""
        level, pairs = self._hypotheses.level, zip(self._masses, self.parts(weights), strict=True)
        null, alternative = (totals(masses, x.weights[:, None])[..., 0] for masses, x in pairs)
        best = most_powerful(null, alternative, level)
        sizes, errors = self.errors(best.chances)
        return best.chances, np.append(self._price * (level - sizes), best.error - errors)
