"""Where to run an experiment so that its result carries over (section 5 of the paper)."""

from .model import calibrate_lipschitz, site_selection, statecrime
from .selection import SiteSelection

__all__ = ["SiteSelection", "calibrate_lipschitz", "site_selection", "statecrime"]
