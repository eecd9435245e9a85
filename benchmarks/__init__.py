"""Ratios to peers and baselines, measured in one run. See docs/background/performance.md."""
