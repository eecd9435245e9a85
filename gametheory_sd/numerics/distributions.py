"""What SciPy's distributions, of the classical and of the new style, do not say in one way.

A discrete one is to be trusted only at whole numbers, and before it is shifted. Between them its
`cdf` may interpolate or be NaN, and `rvs` drops the fraction of a `loc`.
"""

from typing import Any

import numpy as np


def family(given: Any) -> Any:
    """Return the family of a frozen distribution, and anything else as it is."""
    return getattr(given, "dist", given)


def is_discrete(given: Any) -> bool:
    """Tell whether this is one of SciPy's discrete distributions."""
    kinds = {base.__name__ for base in type(family(given)).__mro__}
    return bool(kinds & {"rv_discrete", "DiscreteDistribution"})


def is_listed(given: Any) -> bool:
    """Tell whether this is an `rv_discrete(values=...)`, whose values may be any numbers."""
    return is_discrete(given) and hasattr(family(given), "xk")


def shift(given: Any) -> Any:
    """Return the `loc` of a discrete distribution."""
    if family(given) is given:
        return 0
    return given.kwds.get("loc", next(iter(given.args[given.dist.numargs :]), 0))


def unshifted(given: Any) -> Any:
    """Return a discrete distribution without its `loc`."""
    if not np.any(shift(given)):
        return given
    return given.dist(*given.args[: given.dist.numargs], **given.kwds | {"loc": 0})


def is_whole(given: Any) -> bool:
    """Tell whether a discrete distribution takes whole numbers only."""
    values = family(given).xk if is_listed(given) else 0
    return not np.any(np.add(values, shift(given)) % 1)
