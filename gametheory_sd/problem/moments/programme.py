"""The game on finitely many θ, with multipliers for the restrictions. It proves nothing."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.mixture import normalised
from ...errors import GameError
from ...numerics.arrays import Floats, Indices

_SIZE = 100.0  # of the scaled risks, so that HiGHS's absolute tolerances are small beside them
_MOST = 1e7  # a multiplier, in scaled units; it keeps a programme on the edge of feasible bounded
_OPTIONS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


class Saddle(NamedTuple):
    """The statistician's shares and multipliers, and the prior."""

    shares: Floats
    multipliers: Floats
    weights: Floats


def saddle(risks: Floats, slacks: Floats, owners: Indices | None = None) -> Saddle:
    """Minimise the largest entry of `risks` @ shares + `slacks` @ multipliers.

    Each column of `risks` has an owner, by default the same, and each owner's shares sum to one.
    """
    from scipy.optimize import linprog  # slow to import, and most programs never need it

    count, more = risks.shape[1], slacks.shape[1]
    owners = np.zeros(count, dtype=np.intp) if owners is None else owners
    far = np.abs(slacks).max(axis=1, initial=1)  # a θ far out needs only a tiny weight
    centres = np.full(owners.max() + 1, np.inf)
    np.minimum.at(centres, owners, risks[far.argmin()])
    centred = risks - centres[owners]
    sizes = np.abs(centred / far[:, None]).max(axis=0)
    usual = np.percentile(sizes[sizes > 0], 50, method="lower") if sizes.any() else 1.0
    caps = 1 / np.maximum(sizes / (1e3 * usual), 1)  # and a ruinous choice only a tiny share
    unit = float((sizes * caps).max()) / _SIZE or 1.0
    sums = sparse.csr_array((caps, (owners, np.arange(count))), (len(centres), count + more + 1))
    rows = np.column_stack([centred * caps / unit, slacks, -np.ones(len(far))]) / far[:, None]
    first = _OPTIONS | {"presolve": False}
    for method, options in (("highs-ds", first), ("highs-ipm", {}), ("highs-ds", {})):
        found = linprog(
            np.append(np.zeros(count + more), 1), rows, np.zeros(len(far)), sums,
            np.ones(sums.shape[0]), [(0, None)] * count + [(0, _MOST)] * more + [(None, None)],
            method=method, options=options,
        )  # fmt: skip
        if found.success:
            shares = found.x[:count].clip(0) * caps
            return Saddle(
                shares / np.bincount(owners, shares)[owners],
                found.x[count:-1].clip(0) * unit,
                normalised(-found.ineqlin.marginals / far),
            )
    raise GameError(f"the linear programme for the moments failed: {found.message}")
