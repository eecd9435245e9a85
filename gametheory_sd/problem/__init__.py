"""Games in which every rule is allowed: an experiment with finitely many outcomes, and a loss."""
