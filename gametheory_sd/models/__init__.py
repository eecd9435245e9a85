"""Ready-made decision problems. Each model is loaded on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .binomial import binomial_mean as binomial_mean
    from .network.inspection import network_inspection as network_inspection
    from .normal.adaptive import adaptive_estimate as adaptive_estimate
    from .normal.adaptive import adaptive_estimation as adaptive_estimation
    from .normal.game import bounded_normal_mean as bounded_normal_mean
    from .sites import calibrate_lipschitz as calibrate_lipschitz
    from .sites import site_selection as site_selection
    from .sites import statecrime as statecrime
    from .treatment.choice import treatment_choice as treatment_choice
    from .treatment.robust_bayes import robust_bayes as robust_bayes
    from .trial import binary_trial as binary_trial
    from .trial import smallest_trial as smallest_trial

GAMES = {
    "adaptive_estimation": "normal.adaptive",
    "binary_trial": "trial",
    "binomial_mean": "binomial",
    "bounded_normal_mean": "normal.game",
    "network_inspection": "network.inspection",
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
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
