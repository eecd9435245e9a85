"""Noticing a risk that grows without bound towards an open end of Θ. It proves nothing."""

import numpy as np

from ..core.player import Effort
from ..errors import At, UnboundedRiskError
from ..numerics.arrays import Floats
from .cache import RiskCache
from .faces import rays, rising, unbounded

_SHARES = np.geomspace(0.8, 1, 12)[:, None]  # of the way out to the horizon


def growth(cache: RiskCache, weights: Floats, worst: int, tolerance: float, effort: Effort) -> str:
    """Look for a rise up to the horizon that is not slowing, and return words for it, if any.

    A rise that slows is taken to have a limit. One like that of log θ, which gains as much with
    each doubling, is not. If it has reached the risk at row `worst`, no finite answer would mean
    anything, and that is an error.
    """
    domain = cache.domain
    if domain.bounded:
        return ""
    centre = domain.reaching(1).centre
    offsets = np.vstack([cache.points[worst], domain.extremes()]) - centre
    offsets = offsets[np.abs(offsets).max(axis=1) > domain.horizon / 2]
    points = domain.inside(centre + _SHARES * offsets[:, None])
    rows = cache.rows(points.reshape(-1, domain.dimension), effort).reshape(-1, len(_SHARES))
    risks = cache.risks[rows] @ weights
    gains = np.diff(risks)
    rises = (gains[:, 0] > tolerance / 100) & (gains[:, 1:] > 0.999 * gains[:, :-1]).all(axis=1)
    if not rises.any():
        return ""
    path = np.flatnonzero(rises)[risks[rises, -1].argmax()]
    theta, risk = domain.label(points[path, -1]), float(risks[path, -1])
    words = (
        f"the risk seems to grow without bound: it is {risk:.4g} at {At(theta)}, as far as the "
        "search goes, and still rising"
    )
    if risk + gains[path].sum() < cache.risks[worst] @ weights:
        return f"; {words}"
    advice = "Give theta finite ends, or rescale it if the risk levels off further out"
    raise UnboundedRiskError(f"{words}. {advice}", theta, risk)


def check_faces(cache: RiskCache, weights: Floats, effort: Effort) -> None:
    """Raise an error if the risk rises without slowing towards a face that is left out."""
    if not (domain := cache.domain).left_out:
        return
    paths = rays(domain)
    rows = cache.rows(paths.reshape(-1, domain.dimension), effort).reshape(paths.shape[:2])
    risks = cache.risks[rows] @ weights
    for path in np.flatnonzero(rising(risks)):
        raise unbounded("the rule's risk", domain, paths[path, -1], float(risks[path, -1]))
