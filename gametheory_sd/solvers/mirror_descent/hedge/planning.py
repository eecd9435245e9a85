"""Theorem 1 of the paper: how many epochs Hedge needs, and what gap a budget buys."""

import math

from ....core import checks
from ....errors import InputError


def hedge_epochs(epsilon: float, risk_bound: float, rules: int, delta: float = 0.0) -> int:
    """Count the epochs after which the method "hedge" is sure to have a gap of at most ε.

    Parameters
    ----------
    epsilon
        The certified gap, `delta` included.
    risk_bound
        M, the length of a range that holds every risk.
    rules
        I, the number of strategies that are mixed.
    delta
        δ, the most by which the oracle's answer falls short of the best response.

    Returns
    -------
    int
        T = ⌈2 M² ln I / (ε − δ)²⌉, from Theorem 1 of the paper (see docs/background/paper.md).

    Examples
    --------
    >>> gt.hedge_epochs(0.1, risk_bound=1, rules=10)
    461
    """
    if checks.positive("epsilon", epsilon) <= checks.nonnegative("delta", delta):
        raise InputError(f"epsilon = {epsilon:g} must be above the oracle's delta = {delta:g}")
    ratio = min(checks.nonnegative("risk_bound", risk_bound) / (epsilon - delta), 1e150)
    return max(1, math.ceil(2 * ratio**2 * math.log(checks.count("rules", rules))))


def hedge_epsilon(
    seconds: float, seconds_per_call: float, risk_bound: float, rules: int, delta: float = 0.0
) -> float:
    """Find the gap that the method "hedge" is sure to reach in a given time.

    Parameters
    ----------
    seconds, seconds_per_call
        The time that you have, and the time that one call of the oracle takes.
    risk_bound, rules, delta
        As in `hedge_epochs`.

    Returns
    -------
    float
        ε = M √(2 ln I / T) + δ, where T is the number of calls that fit in the time.

    Examples
    --------
    >>> round(gt.hedge_epsilon(461, seconds_per_call=1, risk_bound=1, rules=10), 3)
    0.1
    """
    epochs = checks.positive("seconds", seconds) / checks.positive(
        "seconds_per_call", seconds_per_call
    )
    if epochs < 1:
        raise InputError(f"{seconds:g} seconds is less than one call of the oracle")
    epochs = min(epochs, 1e300)
    rate = math.sqrt(2 * math.log(checks.count("rules", rules)) / math.floor(epochs * (1 + 1e-15)))
    return checks.nonnegative("risk_bound", risk_bound) * rate + checks.nonnegative("delta", delta)
