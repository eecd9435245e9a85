"""`Game.from_test`: check the arguments, and state the problem."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..bounds.expression.builder import Builder
from ..bounds.expression.interpreter import Formula
from ..core import checks
from ..core.domain import Domain
from ..core.mixture import Mixture
from ..errors import InputError
from ..problem.moments import Moments
from ..problem.testing import NeymanPearson, TestProblem
from ..report.printing import shown
from .call import Call
from .experiment_arguments import counts
from .labels import distinct_labels
from .likelihood import is_table
from .reader import Reader, Theta
from .stated import stated


def testing_game(
    kind: Any, reader: Reader, null: Any, alternative: Any, level: Any, moments: Any
) -> Any:
    """Return a game of this kind."""
    unreduced = partial(testing_game, kind, reader.unreduced(), null, alternative, level, moments)
    if not 0 < (level := checks.number("level", level)) < 1:
        raise InputError(f"level must lie strictly between 0 and 1, such as 0.05, not {level!r}")
    if isinstance(null, Mixture | Mapping):
        raise InputError("the null is a set, over all of which the size is held; give no weights")
    reader.arrays, reader.table, table = True, False, reader.likelihood
    if is_table(table):
        rows = checks.floats("the likelihood", table)
        reader.rows = (
            tuple(table.index) if hasattr(table, "iloc") else range(rows.ndim and len(rows))
        )
    checks.no_weights("the points of the alternative", alternative)
    alternative = Mixture([alternative]) if reader.is_one(alternative) else alternative
    alternative = (
        Mixture(alternative) if isinstance(alternative, Mapping) and alternative else alternative
    )
    alternative = alternative.support() if isinstance(alternative, Mixture) else alternative
    null, (alternative, weights) = (
        reader.points("null", null)[0],
        reader.points("alternative", alternative),
    )
    sets = {"null": null, "alternative": alternative}
    for name, theta in sets.items():
        if not isinstance(theta, Domain) and (weights is None or theta is null):
            distinct_labels(f"the {name}", theta)
    reader.survey(sets)
    if moments and weights is not None:
        raise InputError("moments= restricts the priors on an alternative that is a set")

    size = reader.part(null, None, _errors(null, right=0), limit=level)
    objective = reader.part(alternative, weights, _errors(alternative, right=1))
    first, others = objective.experiment, list(reader.constraints(null, None, size.experiment))
    reader.join([part.experiment for part in (objective, size, *others)])
    if reader.sampled:
        size.experiment.limit = level  # type: ignore[attr-defined]
    if moments:
        objective = objective._replace(moments=Moments(moments, first, reader.vectorized))
    problem = (TestProblem if others else NeymanPearson)(objective, size, others)
    problem.elsewhere = partial(reader.elsewhere, loss=partial(_errors, right=1), like=first)
    own = {"null": null, "alternative": reader.weighted(alternative, weights), "level": level}
    words = f"null {_words(null)}, alternative {_words(alternative)}"
    words += counts(problem, reader)
    game = kind(problem, words)
    game.take_sample(reader.sample, unreduced)
    if not reader.sampled:
        game.call = Call("from_test", partial(stated, reader, problem), **own)
    return game


def _errors(theta: Theta, right: int) -> Any:
    """Return the loss whose mean is the chance of not choosing the `right` action."""
    losses = 1 - np.eye(2)[right]
    if not isinstance(theta, Domain):
        return np.tile(losses, (len(theta), 1))
    builder = Builder(theta.dimension)
    return Formula(builder.graph(builder.constant(losses)))


def _words(theta: Theta) -> str:
    if isinstance(theta, Domain):
        return str(theta)
    return shown(theta[0]) if len(theta) == 1 else f"{len(theta):,} points"
