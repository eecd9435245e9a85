"""Ready-made decision problems. Each model is loaded on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .binomial import binomial_mean
    from .network import network_inspection
    from .normal.adaptive import adaptive_estimate, adaptive_estimation
    from .normal.bounded_mean import bounded_normal_mean
    from .sites import calibrate_lipschitz, site_selection, statecrime
    from .treatment.choice import treatment_choice
    from .treatment.robust_bayes import robust_bayes
    from .trial import binary_trial, smallest_trial

GAMES = {
    "adaptive_estimation": "normal.adaptive",
    "binary_trial": "trial",
    "binomial_mean": "binomial",
    "bounded_normal_mean": "normal.bounded_mean",
    "network_inspection": "network",
    "robust_bayes": "treatment.robust_bayes",
    "site_selection": "sites",
    "treatment_choice": "treatment.choice",
}
"""The functions that return a game, which a saved solution may name; and their modules."""

_MODULES = GAMES | {
    "adaptive_estimate": "normal.adaptive",
    "calibrate_lipschitz": "sites",
    "smallest_trial": "trial",
    "statecrime": "sites",
}

__all__ = [
    "adaptive_estimate",
    "adaptive_estimation",
    "binary_trial",
    "binomial_mean",
    "bounded_normal_mean",
    "calibrate_lipschitz",
    "network_inspection",
    "robust_bayes",
    "site_selection",
    "smallest_trial",
    "statecrime",
    "treatment_choice",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
