"""On a finite Θ, a mixture gives no weight to a dominated rule, and has no negligible weights."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ...core.mixture import normalised, unchecked
from ...core.player import FinitePlayer
from ...core.table import Table
from ...core.types import Side
from ...numerics import clock
from ...numerics.arrays import Flags, Indices
from ..run import Run, propose
from ..thinning import negligible

_MOST_PAIRS = 1 << 20  # compared at a time
_GLANCE = 12  # columns by which most pairs are told apart

_Pairs = tuple[Indices, Indices]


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


def drop_negligible(run: Run) -> None:
    """Take the rule's smallest weights off, as far as the gap allows. Hedge keeps its averages."""
    game, side = run.game, Side.STATISTICIAN
    if game.nature.strategies is None or game.stochastic or run.slow or not run.closed:
        return
    rule = run.ledger.certified[side].mixture
    for small in negligible(rule.weights):
        cleaner = unchecked(rule.strategies, normalised(rule.weights * ~small))
        if run.budget.late or propose(run, side, game.mixture(side, cleaner))[0]:
            return


def make_admissible(run: Run, table: Table) -> None:
    """Hand each dominated rule's weight to a rule that dominates it, which raises no risk."""
    side = Side.STATISTICIAN
    rule, prior = map(run.ledger.best, Side)
    assert rule is not None and prior is not None
    weights = run.game.mixture(side, rule.mixture).weights
    used = np.flatnonzero(weights)
    rivals = np.ones(len(weights), dtype=bool)
    if len(used) * len(weights) > 10_000:  # who dominates has no higher a Bayes risk
        shares = run.game.mixture(Side.NATURE, prior.mixture).weights
        risks = -table.losses(Side.NATURE, shares, np.inf)[0]
        rivals = risks <= risks[used].max() + 1e-9 * table.magnitude
    heirs = dominators(table, used, rivals)
    if (heirs != used).any():
        weights = np.bincount(heirs, weights[used], len(weights)).astype(float)
        run.ledger.replace(side, run.referee.on_table(table, side, weights)[0])


def dominators(table: Table, rules: Indices, rivals: Flags) -> Indices:
    """Return, for each rule, an undominated one of the `rivals` that dominates it; or itself."""
    others, heirs = np.flatnonzero(rivals), rules.copy()
    pairs = _sparse_pairs if table.sparse else _dense_pairs
    for rows, columns in clock.paced(pairs(table, rules, others)):
        apart = rules[rows] != others[columns]
        rows, firsts = np.unique(rows[apart], return_index=True)
        groups = np.split(others[columns[apart]], firsts[1:])
        for row, group in zip(rows.tolist(), groups, strict=False):
            heirs[row] = _dominator(table, rules[row], group)
    return heirs


def _dense_pairs(table: Table, rules: Indices, others: Indices) -> Iterator[_Pairs]:
    """Yield places in `rules`, rising, and in `others`, of pairs that pass on a few columns."""
    features = table.risks.T[:: -(-table.shape[1] // _GLANCE)]
    theirs, step = features[:, None, others], max(1, _MOST_PAIRS // len(others))
    for at in range(0, len(rules), step):
        rows, columns = (theirs <= features[:, rules[at : at + step], None]).all(axis=0).nonzero()
        yield at + rows, columns


def _sparse_pairs(table: Table, rules: Indices, others: Indices) -> Iterator[_Pairs]:
    """Do the same by the signs. Who dominates is positive only where the other is.

    A rival with no positive risk must be negative wherever the other is. If that is nowhere, any
    such rival will do, and we keep those with the least sums.
    """
    own, theirs = (
        [sparse.csr_array(sign * table.risks[rows] > 0, dtype=float) for sign in (1, -1)]
        for rows in (rules, others)
    )
    highs, lows, sums = theirs[0].sum(axis=1), own[1].sum(axis=1), table.risks[others].sum(axis=1)
    free = np.flatnonzero(highs == 0)
    free = free[np.argsort(sums[free])[:_GLANCE]]
    overlaps = own[0] @ theirs[0].sum(axis=0) + own[1] @ theirs[1].sum(axis=0)
    step = max(1, int(_MOST_PAIRS / (_GLANCE + overlaps.max())))
    theirs = [x.T.tocsr() for x in theirs]
    for at in range(0, len(rules), step):
        up, down = ((x[at : at + step] @ y).tocoo() for x, y in zip(own, theirs, strict=True))
        above = up.data == highs[up.col]
        below = (down.data == lows[at + down.row]) & (highs[down.col] == 0)
        plain = np.flatnonzero(lows[at : at + step] == 0)
        rows = np.concatenate([up.row[above], down.row[below], plain.repeat(len(free))])
        columns = np.concatenate([up.col[above], down.col[below], np.tile(free, len(plain))])
        excess = table.risks[others[columns]] - table.risks[rules[at + rows]]
        kept = np.flatnonzero(((excess > 0).sum(axis=1) == 0) & ((excess < 0).sum(axis=1) > 0))
        kept = kept[np.argsort(rows[kept], kind="stable")]
        yield at + rows[kept], columns[kept]


def _dominator(table: Table, rule: int, rivals: Indices) -> int:
    clock.checkpoint()
    used = np.arange(table.shape[1])
    if table.sparse:
        used = np.unique(table.risks[np.append(rivals, rule)].tocoo().col)
    count = len(used)
    own, stride = table.block(np.array([rule]), used), max(count // 32, 1)
    while len(rivals) and stride > 1:  # most rivals fail on a sample of the columns
        columns = np.arange(stride // 2, count, stride)
        rivals = rivals[(table.block(rivals, used[columns]) <= own[:, columns]).all(axis=1)]
        stride //= 8
    risks = table.block(rivals, used)
    better = (risks <= own).all(axis=1) & (risks < own).any(axis=1)
    if not better.any():
        return rule
    rivals, risks = rivals[better], risks[better]
    best = int((risks - own).sum(axis=1).argmin())
    return _dominator(table, rivals[best], np.delete(rivals, best))  # in case the sums tie
