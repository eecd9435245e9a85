"""Effect vectors that obey ``|τ[i] − τ[j]| ≤ limits[i, j]`` for every pair of sites."""

import numpy as np

from ....numerics.arrays import Floats

_BLOCK = 1 << 16  # limits at a time, so that temporaries stay in the cache


def upper_envelope(anchors: Floats, limits: Floats) -> Floats:
    """Return the largest effects that the values at some anchor sites allow.

    Parameters
    ----------
    anchors : (..., anchors)
    limits : (anchors, sites)

    Returns
    -------
    (..., sites)
    """
    if anchors.ndim == 1:
        return (anchors[:, None] + limits).min(axis=0)
    envelope = anchors[..., 0, None] + limits[0]
    for anchor in range(1, len(limits)):
        np.minimum(envelope, anchors[..., anchor, None] + limits[anchor], out=envelope)
    return envelope


def lower_envelope(anchors: Floats, limits: Floats) -> Floats:
    """Return the smallest effects that the values at some anchor sites allow."""
    return -upper_envelope(-anchors, limits)


def make_feasible(effects: Floats, limits: Floats) -> Floats:
    """Lower `effects` until every limit holds exactly, with no allowance for round-off.

    Effects and limits are rounded down to multiples of a power of two that is coarse enough for
    their sums to be exact. The loop is then the Bellman–Ford algorithm on integers.
    """
    _, exponent = np.frexp(np.abs(effects).max())
    grain = np.ldexp(1.0, exponent - 50)
    counts, moved = np.floor(effects / grain), np.arange(len(effects))
    while len(moved):
        before = counts.copy()
        for rows in np.array_split(moved, 1 + len(moved) * len(limits) // _BLOCK):
            with np.errstate(over="ignore"):  # A limit too large to count in grains does not bind.
                steps = np.floor(limits[rows] / grain)
            np.minimum(counts, upper_envelope(counts[rows], steps), out=counts)
        moved = np.flatnonzero(counts < before)
    return counts * grain
