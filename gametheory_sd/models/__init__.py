"""Ready-made decision problems. Each function returns a `Game`, and is loaded on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .adaptive import adaptive_estimation
    from .binomial import binomial_mean
    from .network import network_inspection
    from .normal_mean import bounded_normal_mean
    from .robust import robust_bayes
    from .sites import site_selection
    from .treatment import treatment_choice
    from .trial import binary_trial, smallest_trial

_MODULES = {
    "adaptive_estimation": "adaptive",
    "binary_trial": "trial",
    "binomial_mean": "binomial",
    "bounded_normal_mean": "normal_mean",
    "network_inspection": "network",
    "robust_bayes": "robust",
    "site_selection": "sites",
    "smallest_trial": "trial",
    "treatment_choice": "treatment",
}

__all__ = [
    "adaptive_estimation",
    "binary_trial",
    "binomial_mean",
    "bounded_normal_mean",
    "network_inspection",
    "robust_bayes",
    "site_selection",
    "smallest_trial",
    "treatment_choice",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
