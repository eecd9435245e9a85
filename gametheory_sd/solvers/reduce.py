"""`reduce_prior`: a prior needs no more atoms than there are rules."""

from dataclasses import replace

import numpy as np

from ..core.mixture import Mixture
from ..core.player import Effort
from ..core.types import Side
from ..core.verify import assess
from ..errors import InputError
from ..solution import Solution
from .thinning import fewer_atoms


def reduce_prior(solution: Solution) -> Solution:
    """Return the solution with a prior on at most as many atoms as there are rules.

    The new prior keeps some of the old atoms, and gives no rule a lower Bayes risk; its bound is
    computed afresh. The default solvers' priors are this small already, but Hedge's are not.
    """
    game = solution.game
    if game is None or game.statistician.strategies is None:
        raise InputError("reducing a prior needs the solution's game, with a list of rules")
    prior = game.mixture(Side.NATURE, solution.prior)
    atoms = np.flatnonzero(prior.weights).tolist()
    risks = game.cross_risks(game.statistician.strategies, [prior.strategies[i] for i in atoms])
    weights = np.zeros(len(prior))
    weights[atoms] = fewer_atoms(prior.weights[atoms], risks.T)
    reduced = game.mixture(Side.NATURE, Mixture(prior.strategies, weights, prior.queries))
    _, bound = assess(
        game, Side.NATURE, reduced, game.respond(Side.STATISTICIAN, reduced, Effort())
    )
    certificate = replace(
        solution.certificate,
        lower=min(0.0 - bound.loss, solution.certificate.upper),
        lower_guarantee=bound.guarantee,
        lower_basis=bound.basis,
    )
    return replace(solution, prior=reduced, certificate=certificate)
