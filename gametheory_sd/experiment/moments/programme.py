"""The game on finitely many θ, with multipliers for the restrictions. It proves nothing."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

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
    count, more = risks.shape[1], slacks.shape[1]
    owners = np.zeros(count, dtype=np.intp) if owners is None else owners
    sums = sparse.csr_array(
        (np.ones(count), (owners, np.arange(count))), (owners.max() + 1, count + more + 1)
    )
    far = np.abs(slacks).max(axis=1, initial=1)  # a θ far out needs only a tiny weight
    centred = risks - risks[far.argmin(), np.unique(owners, return_index=True)[1]][owners]
    unit = float(np.abs(centred / far[:, None]).max()) / _SIZE or 1.0
    rows = np.column_stack([centred / unit, slacks, -np.ones(len(far))]) / far[:, None]
    for method, options in (("highs-ds", _OPTIONS | {"presolve": False}), ("highs-ipm", {})):
        found = linprog(
            np.append(np.zeros(count + more), 1), rows, np.zeros(len(far)), sums,
            np.ones(sums.shape[0]), [(0, None)] * count + [(0, _MOST)] * more + [(None, None)],
            method=method, options=options,
        )  # fmt: skip
        if found.success:
            shares = found.x[:count].clip(0)
            return Saddle(
                shares / np.bincount(owners, shares)[owners],
                found.x[count:-1].clip(0) * unit,
                normalised(-found.ineqlin.marginals / far),
            )
    raise GameError(f"the linear programme for the moments failed: {found.message}")
