"""Pictures of a solution. Each is drawn on `ax=` or on a new figure, and its axes are returned."""

from .curves import bounds, constraint, decision_rule, power, rejection_region, risk
from .figure import overview
from .mixtures import risk_set, weights
from .sites import site_distances, site_probabilities, site_sweep

__all__ = [
    "bounds",
    "constraint",
    "decision_rule",
    "overview",
    "power",
    "rejection_region",
    "risk",
    "risk_set",
    "site_distances",
    "site_probabilities",
    "site_sweep",
    "weights",
]
