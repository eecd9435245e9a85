"""Bounds on the regret of site selection over all Lipschitz effects. Begin at `regret.py`."""
