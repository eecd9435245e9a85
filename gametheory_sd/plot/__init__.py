"""Pictures of a solution. Each function takes `ax=` and returns the axes that it drew on."""

from .convergence import bounds
from .curves import decision_rule, power, rejection_region, risk
from .figure import overview
from .mixtures import risk_set, weights
from .sites import site_distances, site_probabilities, site_sweep

__all__ = [
    "bounds",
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
