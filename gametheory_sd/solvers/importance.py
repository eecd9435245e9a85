"""The solver for sampled data: the best prior on one sample, whose rule is then bounded anew.

On the sample, the Bayes risk of weights w is concave, and its gradient lists the risks of their
rule. Maximising it less (Σ w)²/2 over w ≥ 0 makes the risk highest on the prior's atoms. The points
of a test's null are left out of that sum and pay the level instead, which makes their weights the
multipliers of Elliott, Müller and Watson. A softened choice of action keeps all this smooth.
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.certificate import Guarantee
from ..core.mixture import Mixture, key, unchecked
from ..core.player import Effort
from ..core.types import Side
from ..errors import InputError
from ..numerics import clock
from ..numerics.arrays import Floats
from ..problem.hypotheses.players import OversizedError
from ..problem.hypotheses.sides import Sides
from ..problem.losses.loss import Prior
from ..problem.sampled import estimates
from ..problem.sampled.game import Drawn, spread
from ..problem.sampled.problem import Posterior
from .run import Run
from .thinning import without_dust

_FIRST, _GROWTH = 1 << 14, 3  # draws in the first sample, and the factor to the next
_MOST_ENTRIES = 1 << 24  # densities in a sample
_LEAST = 1e-9  # weight of a point, so that every draw has a posterior
_ROOM = 0.3  # of ε: the power that a test gives up, so that fresh draws can confirm its size
_MARGIN = 0.25  # of ε, for each bound
_MOST_TRIES, _MOST_SEARCHES = 4, 24
_MOST_NEW, _MOST_ATOMS = 32, 256  # in a continuous set: from one search, and in all


def importance_sampling(run: Run, game: Drawn) -> None:
    """Fit and bound a rule and a prior. If time runs out first, ignore the data."""
    _require_bounded_target(game)
    effort = run.referee.effort  # a stream of its own, so that `verify` draws afresh under any seed
    seed = int(effort.rng.integers(2**62))
    run.referee.effort = replace(effort, rng=np.random.default_rng([1, seed]))
    if game.sides and (prior := _indistinguishable(game.sides)) and run.proceed():
        run.ask(Side.NATURE, prior, prove=True, tolerance=run.aim * _MARGIN)
    else:
        with clock.within((run.options.time_limit or 0) / 10 + clock.GRACE):
            _fit(run, game)
    if Side.NATURE not in run.ledger.incumbent:
        run.ask(Side.NATURE, _fewest_atoms(game), prove=True)
    if Side.STATISTICIAN not in run.ledger.incumbent:
        run.ask(Side.STATISTICIAN, _ignoring_the_data(game), prove=True)


def _fit(run: Run, game: Drawn) -> None:
    """Add the peaks of the risk to the points, and enlarge the sample until its noise is small."""
    fit, effort = _Fit(game), run.referee.effort
    tries, searches, room, searched = 0, 0, _ROOM, game.finite
    halfway = (time.monotonic() + run.budget.deadline) / 2  # the rest is for the bounds
    hurry = (run.options.time_limit or np.inf) / 20
    while tries < _MOST_TRIES and run.proceed():
        aim = _aim(run, fit)
        noise = fit.improve(aim, room, halfway, effort)
        if not searched and searches < _MOST_SEARCHES and time.monotonic() < halfway:
            with clock.until(halfway):
                added = fit.exchange(replace(effort, tolerance=aim / 10), 2**tries)
            searches, searched = searches + 1, not added and _aim(run, fit) >= aim / 2
            if not searched:
                continue
        if game.sides and not run.ledger.incumbent and run.budget.seconds > hurry:
            fit.improve(aim, 4 * room, halfway, effort)  # a test in reserve, which is easy to check
            _certify(run, fit, aim)
            continue
        if time.monotonic() < halfway and noise > aim / 10 and fit.enlarge():
            continue
        tries += 1
        if not _certify(run, fit, min(aim, _aim(run, fit)) * _MARGIN / 1.3 ** (tries - 1)):
            room *= 1.4
        searched = game.finite
    for _ in range(_MOST_TRIES):  # a limit has stopped the run, or no test has shown its level
        if Side.STATISTICIAN in run.ledger.incumbent or (tries and run.budget.late):
            break
        tries, room = tries + 1, 4 * room
        fit.improve(run.aim, room, np.inf, effort)
        _certify(run, fit, max(run.aim / 2, fit.height / 40))


def _aim(run: Run, fit: "_Fit") -> float:
    """Return the gap to aim for. The default follows the value, which a search may have shown."""
    follows = not run.target.fixed and fit.height > 0 and run.game.resolution
    return min(run.aim, run.game.resolution * fit.height) if follows else run.aim  # type: ignore[operator]


def _certify(run: Run, fit: "_Fit", tolerance: float) -> bool:
    """Bound the prior and the rule. Tell whether the rule is kept: a test must show its level."""
    sooner = time.monotonic() + (run.budget.deadline - time.monotonic()) / 4
    run.ask(Side.NATURE, fit.prior(), prove=True, tolerance=tolerance, deadline=sooner)
    entry, kept = None, False
    try:
        entry, response = run.referee.examine(
            Side.STATISTICIAN, fit.rule(), prove=True, tolerance=tolerance
        )
        theta, kept = response.strategy, not response.unfinished
    except OversizedError as error:
        theta = error.theta
    if entry is None or entry.bound.guarantee is Guarantee.SEARCHED:
        run.referee.forfeit(Side.STATISTICIAN)
    if entry is not None and kept and (entry.final or fit.game.sides is None):
        run.ledger.record(Side.STATISTICIAN, entry)
    fit.add(0, [theta])
    return kept


def _require_bounded_target(game: Drawn) -> None:
    region = game.regions[0]
    if game.decisions.actions is None and (domain := region.space.domain) and not domain.bounded:
        far = [domain.label(point) for point in domain.extremes()]
        if np.ptp(region.loss_inputs(far)) > 100 * np.ptp(region.loss_inputs(spread(region.space))):
            raise InputError(
                "what is estimated must be bounded, since a rule is a posterior mean on finitely "
                "many values of theta; give theta finite ends, or pass a bounded target="
            )


def _indistinguishable(sides: Sides) -> Mixture | None:
    """Return a prior under which the data have one distribution on both sides, if we see one."""
    null, alternative = sides.sides
    thetas = spread(alternative.space)
    if alternative.weights is not None:
        places = [point for point in map(null.place, thetas) if point is not None]
        inside = len(places) == len(thetas)
        return null.space.prior(np.array(places), alternative.weights) if inside else None
    for theta in (*thetas, *spread(null.space)):
        if all(side.place(theta) is not None for side in sides.sides):
            return unchecked((theta,), np.ones(1))
    return None


def _fewest_atoms(game: Drawn) -> Mixture:
    """Return a prior with one atom in each region, or with the weights that were given."""
    spaces = [region.space for region in game.regions]
    parts = [Prior(space.points(spread(space)[:1]), np.ones(1)) for space in spaces]
    if game.sides is None:
        return spaces[0].prior(*parts[0])
    if (weights := game.sides.sides[1].weights) is not None:
        parts[1] = Prior(spaces[1].points(spread(spaces[1])), weights)
    return game.sides.prior(parts)


def _ignoring_the_data(game: Drawn) -> Mixture:
    """Return a constant rule; for a test, with a chance of rejecting just under the level."""
    region = game.regions[0]
    thetas = spread(region.space)
    if game.sides:
        level = game.sides.level
        loss_inputs = np.array([[0.0, np.log(1 / level - 1) + 1e-9 / (1 - level)]])
    elif game.decisions.actions is None:
        loss_inputs = np.percentile(region.loss_inputs(thetas), [0, 100], axis=0).mean(
            axis=0, keepdims=True
        )
    else:
        worst = region.loss_inputs(thetas).max(axis=0, keepdims=True)
        loss_inputs = 1e3 * (worst > worst.min())
    return unchecked((Posterior(thetas[:1], np.ones(1), loss_inputs, 1.0),), np.ones(1))


class _Fit:
    """Points, a sample, and weights on the rows.

    Attributes
    ----------
    height
        The highest risk that the last search told from zero; else zero.
    """

    def __init__(self, game: Drawn) -> None:
        self.game, self.height, self._draws = game, 0.0, _FIRST
        self._chooses = game.decisions.actions is not None
        self._parts = [list(spread(region.space)) for region in game.regions]
        self._lay_out()
        rows = len(self._points.mixing)
        self._weights = np.full(rows, 1 / (rows - self._null))
        self._weights[: self._null] = 1 / max(self._null, 1)
        self._price = 1.0  # the critical value, or one if that is less

    def _lay_out(self) -> None:
        self._points = self.game.at(self._parts)
        self._null = self._points.sizes
        self._ratios: Floats = np.empty((len(self._points.thetas), 0))

    def _scale(self, epsilon: float) -> None:
        """Take the range of the losses as the unit; or less, if the risks that matter are less."""
        loss_inputs = self._points.loss_inputs
        whole = (
            np.ptp(loss_inputs)
            if self._chooses
            else np.square(np.ptp(loss_inputs, axis=0)).sum() / 4
        )
        self._unit = min(float(whole), 100 * epsilon) or 1.0
        self._softness = min(epsilon / self._unit / 4, 0.05)
        if self._chooses:
            self._loss_inputs = (loss_inputs - loss_inputs.min()) / self._unit
        else:
            self._loss_inputs = (loss_inputs - loss_inputs.mean(axis=0)) / self._unit**0.5

    def add(self, index: int, thetas: list[Any]) -> bool:
        """Add values to a region, if there is room. Tell whether any was new."""
        part, known = self._parts[index], set(map(key, self._parts[index]))
        new = [x for x in thetas if key(x) not in known][: max(_MOST_ATOMS - len(part), 0)]
        if new:
            end, weight = sum(map(len, self._parts[: index + 1])), 1 / (len(part) + len(new))
            self._weights = np.insert(self._weights, end, np.full(len(new), weight))
            part += new
            self._lay_out()
        return bool(new)

    def exchange(self, effort: Effort, care: int) -> bool:
        """Add the peaks of the rule's risk that are clearly higher than at the points, if any."""
        added = False
        for index, found in enumerate(self.game.search(self.rule(), effort, care)):
            if found is None:
                continue
            known, thetas = set(self._parts[index]), list(map(found.domain.label, found.points))
            top = int(np.argmax([theta in known for theta in thetas]))
            clear = found.risks - found.errors > found.risks[top] + (effort.tolerance or 0)
            added |= self.add(
                index, [thetas[i] for i in np.flatnonzero(clear & found.peaks)[:_MOST_NEW]]
            )
            self.height = float(found.risks[0]) * (found.risks[0] > 3 * found.errors[0])
        return added

    def enlarge(self) -> bool:
        """Use more draws from now on, unless the sample is as large as it may be."""
        if larger := self._draws < self._most_draws:
            self._draws *= _GROWTH
        return larger

    @property
    def _most_draws(self) -> int:
        return max(_MOST_ENTRIES // len(self._points.thetas), _FIRST)

    def improve(self, epsilon: float, room: float, deadline: float, effort: Effort) -> float:
        """Fit the weights to the sample, and return the noise in the risks that matter.

        A test gives up a share `room` of ε in power; and more, if time is short.
        """
        if (more := min(self._draws, self._most_draws) - self._ratios.shape[1]) > 0:
            soon = replace(effort, deadline=min(deadline, effort.deadline))
            drawn = estimates.sample(self.game.decisions.model, self._points, more, soon)
            self._ratios = np.hstack([self._ratios, drawn])
        self._scale(epsilon)
        ratios = self._ratios / self._ratios.sum(axis=1, keepdims=True).clip(1e-300)
        from scipy.optimize import minimize  # here, as it would slow our import

        level = self.game.sides.level if self.game.sides else 0.0

        def stop(_: Floats) -> None:
            if time.monotonic() > deadline:
                raise StopIteration

        for _ in range(2 if self._null else 1):  # the room depends on the critical value
            spare = max(room * epsilon / self._price, level / 4 * (time.monotonic() > deadline))
            aim, slope = max(level - spare, level / 50), self._softness / self._price
            self._weights = minimize(
                self._objective, self._weights, (ratios, aim), "L-BFGS-B", jac=True,
                bounds=[(_LEAST, None)] * len(self._weights), callback=stop,
                options={"ftol": 1e-13, "gtol": slope / 30, "maxiter": 300, "maxcor": 30},
            ).x  # fmt: skip
            null, others = np.split(self._weights, [self._null])
            self._price = max(null.sum() / others.sum(), 1.0)
        mixing, decided = self._points.mixing, self._decided(ratios, self._weights)[0]
        terms = mixing @ (ratios * self.game.decisions.losses(decided, self._loss_inputs))
        terms -= terms.sum(axis=1, keepdims=True) * (mixing @ ratios)
        errors = np.sqrt(np.square(terms).sum(axis=1)) * self._unit
        errors[: self._null] *= self._price
        return float(errors[self._weights > 0.01 * self._weights.max()].max())

    def rule(self) -> Mixture:
        """Return the weights' rule."""
        points = self._points
        weights = self._weights @ points.mixing / self._weights.sum()
        rule = Posterior(points.thetas, weights, points.loss_inputs, self._softness * self._unit)
        return unchecked((rule,), np.ones(1))

    def prior(self) -> Mixture:
        """Return the weights as nature's mixture."""
        game, parts = self.game, []
        weights = np.split(self._weights @ self._points.mixing, [len(self._parts[0])])
        for region, thetas, own in zip(game.regions, self._parts, weights, strict=False):
            shares = without_dust(own / own.sum(), self._softness / 30)
            parts.append(Prior(region.space.points(thetas)[shares > 0], shares[shares > 0]))
        return game.sides.prior(parts) if game.sides else game.regions[0].space.prior(*parts[0])

    def _decided(self, ratios: Floats, weights: Floats) -> tuple[Floats, float, Floats]:
        """Return the decisions, the softened Bayes risk, and what softening adds to each loss."""
        atoms = weights @ self._points.mixing
        sums = (atoms[:, None] * np.insert(self._loss_inputs, 0, 1.0, axis=1)).T @ ratios
        marginal, means = sums[0], sums[1:] / sums[0].clip(1e-300)
        if not self._chooses:
            value = atoms @ np.square(self._loss_inputs).sum(axis=1) - (marginal * means**2).sum()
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
            risks = (means[:, :-1] * self._loss_inputs).sum(axis=1) + means[:, -1]
        else:
            means = ratios @ np.column_stack([decided, np.square(decided).sum(axis=1)])
            risks = means[:, -1] + (
                (self._loss_inputs - 2 * means[:, :-1]) * self._loss_inputs
            ).sum(axis=1)
        null, total = weights[: self._null].sum(), weights[self._null :].sum()
        # A one is added to each loss that counts, so that the weights do not all vanish.
        slopes = np.where(np.arange(len(weights)) < self._null, -level, 1 - total)
        value += total - total**2 / 2 - level * null
        return -value, -(self._points.mixing @ risks + slopes)
