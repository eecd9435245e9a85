"""Adapting to misspecification (Armstrong, Kline and Sun)."""

from .estimate import AdaptiveEstimate, adaptive_estimate
from .game import adaptive_estimation

__all__ = ["AdaptiveEstimate", "adaptive_estimate", "adaptive_estimation"]
