"""On a finite Θ, a rule gives no weight to one that another dominates, and carries no dust."""

import numpy as np
from scipy import sparse

from ...core.mixture import normalised, unchecked
from ...core.player import FinitePlayer
from ...core.table import Table
from ...core.types import Side
from ...numerics import clock
from ...numerics.arrays import Flags, Floats, Indices
from ...numerics.rounding import add_up
from ..run import Run
from ..thinning import dust

_MOST_PAIRS = 1 << 20  # compared at a time
_GLANCE = 12  # features by which most pairs are told apart


def listed_table(run: Run) -> Table | None:
    """Return the table of a game in which both players have a list, and the risks are known."""
    game = run.game
    if game.tabulate is not None:
        return game.tabulate(run.referee.effort)
    rules, thetas = game.statistician, game.nature
    if not (isinstance(rules, FinitePlayer) and isinstance(thetas, FinitePlayer)):
        return None
    risks = game.cross_risks(rules.strategies, thetas.strategies)
    return Table(risks, rules.strategies, thetas.strategies)


def make_admissible(run: Run, table: Table) -> None:
    """Hand each dominated rule's weight to a rule that dominates it, which raises no risk."""
    side, ledger = Side.STATISTICIAN, run.ledger
    held, prior = ledger.best(side), ledger.best(Side.NATURE)
    assert held is not None and prior is not None
    weights = before = run.game.mixture(side, held.mixture).weights
    for small in dust(weights) if run.closed and run.method != "hedge" else ():
        most = table.losses(side, cleaner := normalised(weights * ~small), run.aim)[1]
        if add_up(add_up(most, run.game.risk_error), prior.bound.loss) <= run.target.epsilon:
            weights = cleaner
            break
    used = np.flatnonzero(weights)
    rivals = np.ones(len(weights), dtype=bool)
    if len(used) * len(weights) > 10_000:  # who dominates has no higher a Bayes risk
        shares = run.game.mixture(Side.NATURE, prior.mixture).weights
        risks = -table.losses(Side.NATURE, shares, np.inf)[0]
        rivals = risks <= risks[used].max() + 1e-9 * table.magnitude
    heirs = dominators(table, used, rivals)
    if (heirs != used).any():
        weights = np.bincount(heirs, weights[used], len(weights)).astype(float)
    if weights is not before:
        losses, most = table.losses(side, weights, run.aim)
        risks = table.risks_of(side.other, int(losses.argmax()))
        ledger.forget(side)
        run.referee.record(side, unchecked(table.rules, weights), float(losses.max()), most, risks)
        run.history.loosen(side, ledger.bound(side))


def dominators(table: Table, rules: Indices, rivals: Flags) -> Indices:
    """Return, for each rule, an undominated one of the `rivals` that dominates it; or itself."""
    others, heirs = np.flatnonzero(rivals), rules.copy()
    features, step = _features(table), max(1, _MOST_PAIRS // len(others))
    theirs = features[:, others]
    for at in clock.paced(range(0, len(rules), step)):
        batch = rules[at : at + step]
        maybe = (theirs[:, None] <= features[:, batch, None]).all(axis=0) & (
            others != batch[:, None]
        )
        for row in np.flatnonzero(maybe.any(axis=1)).tolist():
            heirs[at + row] = _dominator(table, batch[row], others[maybe[row]])
    return heirs


def _features(table: Table) -> Floats:
    """Return a few rows of numbers, a column for each rule, in which dominance is kept."""
    count = table.shape[1]
    if not table.sparse:
        return table.risks.T[:: -(-count // _GLANCE)]
    # Most single columns tie at zero. Sums do not, and rounding keeps their order.
    groups = sparse.csr_array((np.ones(count), (np.arange(count), np.arange(count) % _GLANCE)))
    return (table.risks @ groups).toarray().T


def _dominator(table: Table, rule: int, rivals: Indices) -> int:
    clock.checkpoint()
    count = table.shape[1]
    own, stride = table.block(np.array([rule]), np.arange(count)), max(count // 32, 1)
    if table.sparse:  # a sample of the columns would tie at zero, and all of them are too many
        rows, used = table.risks[rivals], np.flatnonzero(own)
        above = (rows > 0).sum(axis=1) > (rows[:, used] > 0).sum(axis=1)  # where `own` is zero
        rivals = rivals[~above]
    while len(rivals) and stride > 1:  # most rivals fail on a sample of the columns
        columns = np.arange(stride // 2, count, stride)
        rivals = rivals[(table.block(rivals, columns) <= own[:, columns]).all(axis=1)]
        stride //= 8
    risks = table.block(rivals, np.arange(count))
    better = (risks <= own).all(axis=1) & (risks < own).any(axis=1)
    if not better.any():
        return rule
    rivals, risks = rivals[better], risks[better]
    best = int((risks - own).sum(axis=1).argmin())
    return _dominator(table, rivals[best], np.delete(rivals, best))  # in case the sums tie
