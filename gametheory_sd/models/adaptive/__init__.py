"""Adapting to misspecification (Armstrong, Kline and Sun)."""

from .adaptation import adaptive_estimation
from .estimate import AdaptiveEstimate, adaptive_estimate

__all__ = ["AdaptiveEstimate", "adaptive_estimate", "adaptive_estimation"]
