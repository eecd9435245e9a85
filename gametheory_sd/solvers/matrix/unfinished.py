"""What can be said of a table that there was no time to fill in."""

from collections.abc import Callable

import numpy as np

from ...core.certificate import Bound, Guarantee
from ...core.mixture import unchecked
from ...core.result import Result, Status
from ...core.types import Side
from ...numerics import clock
from ...numerics.rounding import add_up
from ...oracles.lazy_table import LazyTable
from ..run import Run
from ..run.ledger import Entry
from .table_run import table_game


def on_known_columns(run: Run, table: LazyTable, solve: Callable[..., Result]) -> None:
    """Solve the game on the values of θ so far.

    Its prior is one of the whole game, so the lower bound stands. The upper bound is searched.
    """
    game, (part, places) = run.game, table.part()
    game.check_range(extremes := np.array([part.low, part.high]), "some theta")
    run.target.observe(extremes)
    found = solve(table_game(part), run.options.epsilon, time_limit=clock.GRACE / 2, progress=False)
    rules, thetas, bounds = game.statistician.strategies, game.nature.strategies, found.certificate
    assert rules is not None and thetas is not None
    tried = f"a search of {len(places):,} of the {len(thetas):,} values of theta"
    upper = Bound(add_up(bounds.upper, game.risk_error), Guarantee.SEARCHED, tried)
    lower = Bound(add_up(-bounds.lower, game.risk_error), Guarantee.PROVED, bounds.lower_basis)
    prior = np.bincount(places, found.prior.weights, len(thetas)).astype(float)
    run.ledger.record(
        Side.STATISTICIAN,
        Entry(unchecked(rules, found.rule.weights), bounds.upper, upper, final=False),
    )
    run.ledger.record(Side.NATURE, Entry(unchecked(thetas, prior), -bounds.lower, lower))
    run.budget.iterations, run.budget.status = found.iterations, Status.TIME_LIMIT
