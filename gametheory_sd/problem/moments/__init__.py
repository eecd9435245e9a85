"""Priors with given moments or probabilities: the restrictions, and the two players under them."""
