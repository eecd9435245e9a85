"""Upper bounds on the regret over many boxes of t at once.

Given t, site j's effect lies between the envelopes L_j = max_s (t_s − c_sj) and
U_j = min_s (t_s + c_sj). Its regret, max((1 − a_j) τ_j, −a_j τ_j), is therefore at most
max((1 − a_j) U_j, −a_j L_j). The second term at t is the first at −t.

Arrays are indexed by box, then site, then source. Round-off is the caller's to allow for: every
term is a short sum of products of a probability and an effect in the box or a limit.
"""

import numpy as np

from ....numerics.arrays import Floats
from .lipschitz import lower_envelope, upper_envelope
from .probit import residual_range, secant_slope
from .regret import Regret


def envelope_bound(regret: Regret, low: Floats, high: Floats) -> Floats:
    """Bound the regret of all Lipschitz effects with low ≤ t ≤ high: (boxes, sources) → (boxes)."""
    return np.minimum(_interval_bound(regret, low, high), _affine_bound(regret, low, high))


def _interval_bound(regret: Regret, low: Floats, high: Floats) -> Floats:
    """Take each factor at its worst. This is the better bound on a large box."""
    up = (1 - regret.treated(low)) * upper_envelope(high, regret.reach)
    down = -regret.treated(high) * lower_envelope(low, regret.reach)
    return np.maximum(up, down) @ regret.weights


def _affine_bound(regret: Regret, low: Floats, high: Floats) -> Floats:
    """Put an affine function of δ = t − middle above the regret, and maximise it.

    max(up, down) is down + lead⁺ with lead = up − down, and on the range [−least, most] of the
    lead, lead⁺ lies below its chord. Away from kinks the error is of second order in the width.
    """
    up, up_slopes = _affine_gain(regret, low, high)
    down, mirrored_slopes = _affine_gain(regret, -high, -low)
    lead, lead_slopes = up - down, up_slopes + mirrored_slopes
    swing = np.einsum("bjs,bs->bj", np.abs(lead_slopes), (high - low) / 2)
    most, least = np.maximum(swing + lead, 0), np.maximum(swing - lead, 0)
    share = most / np.maximum(most + least, np.finfo(float).tiny)
    constant = (down + share * (lead + least)) @ regret.weights
    slopes = regret.weights @ (share[..., None] * lead_slopes - mirrored_slopes)
    return constant + _largest_rise(regret, slopes, low, high)


def _affine_gain(regret: Regret, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return the constant and the slopes of an affine function above (1 − a_j) U_j.

    With k the source that sets U_j at the middle, U_j ≤ upper bound + δ_k. Also
    0 ≤ 1 − a_j = untreated − response·δ ± error, with response ≥ 0. In the product, the term in
    δ_k² is negative and is dropped, and the other terms of second order are taken at their worst.
    """
    middle, half = (low + high) / 2, (high - low) / 2
    upper_bounds = middle[:, None, :] + regret.reach.T
    anchor = upper_bounds.argmin(axis=2)
    upper_bound = np.take_along_axis(upper_bounds, anchor[..., None], axis=2)[..., 0]
    anchor_half = np.take_along_axis(half, anchor, axis=1)
    is_anchor = anchor[..., None] == np.arange(len(regret.sources))

    slope = secant_slope(low, high, regret.sigma)
    least, most = residual_range(low, high, regret.sigma, slope)
    untreated = 1 - (least + most) / 2 @ regret.follow.T
    error = (most - least) / 2 @ regret.follow.T
    response = regret.follow * slope[:, None, :]

    cross = np.einsum("bjs,bs->bj", response * ~is_anchor, half)
    constant = untreated * upper_bound + error * np.abs(upper_bound) + (error + cross) * anchor_half
    return constant, untreated[..., None] * is_anchor - upper_bound[..., None] * response


def _largest_rise(regret: Regret, slopes: Floats, low: Floats, high: Floats) -> Floats:
    """Bound slopes·δ on the box, using the one limit t_s − t_r ≤ c_sr that saves the most.

    Adding flow × (c_sr − t_s + t_r) ≥ 0 leaves the best corner in place while the flow is at most
    both slope_s and −slope_r, and lowers the value there by flow × (high_s − low_r − c_sr).
    """
    excess = high[:, :, None] - low[:, None, :] - regret.between
    flow = np.maximum(np.minimum(slopes[:, :, None], -slopes[:, None, :]), 0)
    saving = (flow * excess).max(axis=(1, 2))
    return (np.abs(slopes) * (high - low) / 2).sum(axis=1) - saving
