"""Games in which every rule is allowed: an experiment with finitely many outcomes, and a loss."""

from .build import experiment_game

__all__ = ["experiment_game"]
