"""A linear programme in which the rule has multipliers beside it, one for each restriction.

Its rows are some values of θ, and its columns a menu of decisions. Each round adds the peaks of the
penalised risk to the first, and the prior's Bayes rule to the second.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.mixture import Mixture
from ...core.types import Side
from ...problem.moments.players import Free, Nature
from ...problem.moments.programme import saddle
from ...problem.moments.restrictions import Restrictions
from ...problem.space import Space
from ..run import Run, prove
from .menus import IDLE, menu_for

_PATIENCE = 25  # rounds without a narrower gap
_PULL = 0.5  # the weight of the best prior so far, in one whose Bayes rule is wanted too


def multipliers(run: Run, free: Free, restrictions: Restrictions, nature: Nature) -> None:
    """Find a Γ-minimax rule."""
    space, ledger, points = restrictions.space, run.ledger, restrictions.points
    effort = replace(run.referee.effort, prove=False, tolerance=run.game.default_epsilon)
    nature.prepare(effort)
    prior = run.start.get(Side.NATURE) or space.prior(points, np.full(len(points), 1 / len(points)))
    menu = menu_for(free, space, free.game.respond(Side.STATISTICIAN, prior, effort).strategy)
    if run.start:
        points = np.vstack([points, space.points(prior.support().strategies)])
    idle, gap, asked, least, waited = np.zeros(len(points)), np.inf, np.inf, np.inf, 0
    while run.proceed():
        shares, prices, weights = saddle(
            menu.risks(points), restrictions.slacks(points), menu.owners
        )
        rule, priors = menu.rule(shares), [space.prior(points[weights > 0], weights[weights > 0])]
        if (best := ledger.incumbent.get(Side.NATURE)) and not run.game.statistician.strategies:
            priors.append(_between(space, best.mixture, priors[0]))
        found_rules = [run.ask(Side.NATURE, x, tolerance=run.aim / 20).strategy for x in priors]
        height = partial(nature.heights, rule, prices)
        level = float(height(points).max())
        tolerance = max(min(gap, level + ledger.attained(Side.NATURE)), run.aim) / 20
        found = restrictions.peaks(height, replace(effort, tolerance=tolerance))
        heights = height(found)
        gap, found = (
            max(level, heights.max()) + ledger.attained(Side.NATURE),
            found[heights > level],
        )
        least, waited = (gap, 0) if max(gap, 0) < 0.95 * least else (least, waited + 1)
        if gap < max(asked / 30, run.aim / 2) or waited > _PATIENCE:
            asked, worst = gap, [run.ask(Side.STATISTICIAN, rule, tolerance=tolerance)]
            if run.ready and (proof := prove(run).get(Side.STATISTICIAN)):
                worst.append(proof)
            found = np.vstack([found, *(space.points(x.strategy.strategies) for x in worst)])
        if waited > _PATIENCE:
            return
        pairs = zip(priors, found_rules, strict=True)
        fresh = [menu.candidate(*pair, max(gap, 2 * run.aim) / 10) for pair in pairs]
        menu.renew(shares, [*fresh, *rule.strategies])
        idle = np.where(weights > 0, 0, idle + 1)
        idle[: len(restrictions.points)] = 0
        kept = idle <= 2 * IDLE + run.budget.iterations // 4
        points, idle = np.vstack([points[kept], found]), np.pad(idle[kept], (0, len(found)))


def _between(space: Space, best: Mixture, new: Mixture) -> Mixture:
    """Mix two priors. That keeps to the restrictions, and jumps about less than the new one."""
    points = np.vstack([space.points(best.strategies), space.points(new.strategies)])
    points, which = np.unique(points, axis=0, return_inverse=True)
    weights = np.append(_PULL * best.weights, (1 - _PULL) * new.weights)
    return space.prior(points, np.bincount(which.ravel(), weights).astype(float))
