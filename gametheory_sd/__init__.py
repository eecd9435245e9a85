"""Minimax decision rules and least-favorable priors, with a certificate.

State a problem as a `Game`, or take one from `models`; then `solve` it. `verify` checks any rule
and prior without a solver.
"""

from importlib import import_module
from typing import Any

from . import models
from .core.certificate import Certificate
from .core.domain import Box, Interval
from .core.mixture import Mixture
from .core.player import Effort, FinitePlayer, Player, Response, SearchingPlayer
from .core.pure import best_pure_rule
from .core.shapes import Ball, Polytope, Simplex, Union
from .core.verify import verify
from .errors import ConvergenceWarning, GameError, InputError, InputTypeError, OracleError
from .games.assessment import bayes_risk, risk, worst_case
from .games.constructors import Game
from .io import load, read_game, read_table
from .problem.constraint import Constraint
from .solution import Solution
from .solvers.mirror_descent.hedge.planning import hedge_epochs, hedge_epsilon
from .solvers.solve import solve
from .solvers.sweep import sweep
from .solvers.thinning import reduce_prior
from .version import __version__

__all__ = [
    "Ball",
    "Box",
    "Certificate",
    "Constraint",
    "ConvergenceWarning",
    "Effort",
    "FinitePlayer",
    "Game",
    "GameError",
    "InputError",
    "InputTypeError",
    "Interval",
    "Mixture",
    "OracleError",
    "Player",
    "Polytope",
    "Response",
    "SearchingPlayer",
    "Simplex",
    "Solution",
    "Union",
    "__version__",
    "bayes_risk",
    "best_pure_rule",
    "hedge_epochs",
    "hedge_epsilon",
    "load",
    "models",
    "read_game",
    "read_table",
    "reduce_prior",
    "risk",
    "solve",
    "sweep",
    "verify",
    "worst_case",
]


def __getattr__(name: str) -> Any:
    if name == "plot":  # on first use, since it loads matplotlib
        return import_module(".plot", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
