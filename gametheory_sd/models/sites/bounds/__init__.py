"""Bounds on the regret of site selection over all Lipschitz effects. Begin at `regret.py`.

There are three: `envelopes`, `ramps` and `pairs`. The last two hold for any multipliers, which
`ramp_advice` and `pair_advice` propose; `tree` branches on them, and `evidence` saves and replays.
"""
