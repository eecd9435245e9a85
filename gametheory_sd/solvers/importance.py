"""The solver for sampled data: the best prior on one sample, whose rule is then bounded anew.

On the sample, the Bayes risk of weights w is concave, and its gradient lists the risks of their
rule. Maximising it less (Σ w)²/2 over w ≥ 0 makes the risk highest on the prior's atoms. The points
of a test's null are left out of that sum and pay the level instead, which makes their weights the
multipliers of Elliott, Müller and Watson. A softened choice of action keeps all this smooth.
"""

import time

import numpy as np

from ..core.certificate import Guarantee
from ..core.mixture import Mixture, unchecked
from ..core.types import Side
from ..experiment.data.losses import Prior
from ..experiment.drawn import estimates
from ..experiment.drawn.players import Drawn
from ..experiment.drawn.problem import Posterior
from ..experiment.hypotheses.players import OversizedError
from ..experiment.problem import Space
from ..numerics.arrays import Floats
from .run import Run
from .thinning import without_dust

_FIRST, _GROWTH = 1 << 14, 3  # draws in the first sample, and the factor to the next
_MOST_ENTRIES = 1 << 24  # densities in a sample
_LEAST = 1e-9  # weight of a point, so that every draw has a posterior
_ROOM = 0.3  # of ε: the power that a test gives up, so that fresh draws can confirm its size
_MARGIN = 0.25  # of ε, for each bound
_MOST_TRIES = 4


def importance_sampling(run: Run, game: Drawn, space: Space | None) -> None:
    """Enlarge the sample until its noise is small beside ε. `space` is Θ, unless this is a test."""
    points, effort = game.training, run.referee.effort
    fit, most = _Fit(game, run.aim), max(_MOST_ENTRIES // len(points.thetas), _FIRST)
    ratios: Floats = np.empty((len(points.thetas), 0))
    tries, room = 0, _ROOM * run.aim
    halfway = (time.monotonic() + run.budget.deadline) / 2  # the rest is for the bounds
    while tries < _MOST_TRIES and run.proceed():
        more = min(max(_GROWTH * ratios.shape[1], _FIRST), most) - ratios.shape[1]
        if more > 0:
            ratios = np.hstack(
                [ratios, estimates.sample(game.decisions.model, points, more, effort)]
            )
        noise = fit.improve(ratios, room, halfway)
        if noise > run.aim / 10 and ratios.shape[1] < most and time.monotonic() < halfway:
            continue
        tries += 1
        if not _certify(run, game, fit, space, run.aim * _MARGIN / 1.3 ** (tries - 1), last=False):
            room *= 1.4
    if not run.closed and Side.STATISTICIAN not in run.ledger.incumbent:
        if not ratios.size:
            ratios = estimates.sample(game.decisions.model, points, _FIRST, effort)
        for _ in range(12):
            fit.improve(ratios[:, :_FIRST], room, np.inf)
            if _certify(run, game, fit, space, run.aim * _MARGIN, last=True):
                return
            room *= 4


def _certify(
    run: Run, game: Drawn, fit: "_Fit", space: Space | None, tolerance: float, last: bool
) -> bool:
    """Bound the rule and the prior. Tell whether the rule is kept: a test must show its level."""
    run.ask(Side.NATURE, fit.prior(space), prove=True, tolerance=tolerance)
    rule = unchecked((fit.rule(),), np.ones(1))
    try:
        entry = run.referee.examine(Side.STATISTICIAN, rule, prove=True, tolerance=tolerance)[0]
    except OversizedError:
        entry = None
    if entry is None or entry.bound.guarantee is Guarantee.SEARCHED:
        run.referee.forfeit(Side.STATISTICIAN)
    if entry is None:
        return False
    kept = last or not game.finite or entry.bound.guarantee is Guarantee.PROBABILISTIC
    if kept:
        run.ledger.record(Side.STATISTICIAN, entry)
    return kept


class _Fit:
    """Weights on the rows. Inside, losses are scaled to a range of one."""

    def __init__(self, game: Drawn, epsilon: float) -> None:
        self._game, self._points, stakes = game, game.training, game.training.stakes
        self._chooses, self._null = game.decisions.actions is not None, game.training.sizes
        if self._chooses:
            self._unit = float(np.ptp(stakes)) or 1.0
            self._stakes = (stakes - stakes.min()) / self._unit
        else:
            self._unit = float(np.square(np.ptp(stakes, axis=0)).sum()) / 4 or 1.0
            self._stakes = (stakes - stakes.mean(axis=0)) / self._unit**0.5
        self._softness = min(epsilon / self._unit / 4, 0.05)
        rows = len(self._points.mixing)
        self._weights = np.full(rows, 1 / (rows - self._null))
        self._weights[: self._null] = 1 / max(self._null, 1)
        self._price = 1.0  # the critical value, or one if that is less

    def improve(self, ratios: Floats, room: float, deadline: float) -> float:
        """Fit the weights to a sample, and return the noise in the risks that matter."""
        ratios = ratios / ratios.sum(axis=1, keepdims=True).clip(1e-300)
        from scipy.optimize import minimize  # here, as it would slow our import

        level = self._game.sides.level if self._game.sides else 0.0

        def stop(_: Floats) -> None:
            if time.monotonic() > deadline:
                raise StopIteration

        for _ in range(2 if self._null else 1):  # the room depends on the critical value
            aim, slope = max(level - room / self._price, level / 50), self._softness / self._price
            self._weights = minimize(
                self._objective, self._weights, (ratios, aim), "L-BFGS-B", jac=True,
                bounds=[(_LEAST, None)] * len(self._weights), callback=stop,
                options={"ftol": 1e-13, "gtol": slope / 30, "maxiter": 300, "maxcor": 30},
            ).x  # fmt: skip
            null, others = np.split(self._weights, [self._null])
            self._price = max(null.sum() / others.sum(), 1.0)
        mixing, decided = self._points.mixing, self._decided(ratios, self._weights)[0]
        terms = mixing @ (ratios * self._game.decisions.losses(decided, self._stakes))
        terms -= terms.sum(axis=1, keepdims=True) * (mixing @ ratios)
        errors = np.sqrt(np.square(terms).sum(axis=1)) * self._unit
        errors[: self._null] *= self._price
        return float(errors[self._weights > 0.01 * self._weights.max()].max())

    def rule(self) -> Posterior:
        """Return the weights' rule."""
        points = self._points
        weights = self._weights @ points.mixing / self._weights.sum()
        return Posterior(points.thetas, weights, points.stakes, self._softness * self._unit)

    def prior(self, space: Space | None) -> Mixture:
        """Return the weights as nature's mixture."""
        sides, thetas = self._game.sides, self._points.thetas
        weights, parts = self._weights @ self._points.mixing, []
        spaces = [space] if sides is None else [side.space for side in sides.sides]
        places = [slice(None)] if sides is None else [slice(self._null), slice(self._null, None)]
        for own, place in zip(spaces, places, strict=True):
            assert own is not None
            shares = without_dust(weights[place] / weights[place].sum(), self._softness / 30)
            parts.append(Prior(own.points(thetas[place])[shares > 0], shares[shares > 0]))
        if sides is not None:
            return sides.prior(parts)
        assert space is not None
        return space.prior(*parts[0])

    def _decided(self, ratios: Floats, weights: Floats) -> tuple[Floats, float, Floats]:
        """Return the decisions, the softened Bayes risk, and what softening adds to each loss."""
        atoms = weights @ self._points.mixing
        sums = (atoms[:, None] * np.insert(self._stakes, 0, 1.0, axis=1)).T @ ratios
        marginal, means = sums[0], sums[1:] / sums[0].clip(1e-300)
        if not self._chooses:
            value = atoms @ np.square(self._stakes).sum(axis=1) - (marginal * means**2).sum()
            return means.T, float(value), np.zeros(1)
        least = means.min(axis=0)
        chances = np.exp((least - means) / self._softness)
        total = chances.sum(axis=0)
        chances, soft = chances / total, least - self._softness * np.log(total)
        return chances.T, float(marginal @ soft), soft - (chances * means).sum(axis=0)

    def _objective(self, weights: Floats, ratios: Floats, level: float) -> tuple[float, Floats]:
        decided, value, extra = self._decided(ratios, weights)
        if self._chooses:
            means = ratios @ np.column_stack([decided, extra])
            risks = (means[:, :-1] * self._stakes).sum(axis=1) + means[:, -1]
        else:
            means = ratios @ np.column_stack([decided, np.square(decided).sum(axis=1)])
            risks = means[:, -1] + ((self._stakes - 2 * means[:, :-1]) * self._stakes).sum(axis=1)
        null, total = weights[: self._null].sum(), weights[self._null :].sum()
        # A one is added to each loss that counts, so that the weights do not all vanish.
        slopes = np.where(np.arange(len(weights)) < self._null, -level, 1 - total)
        value += total - total**2 / 2 - level * null
        return -value, -(self._points.mixing @ risks + slopes)
