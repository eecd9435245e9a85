"""Benchmarks: ratios to peers and baselines, measured in one run. See docs/performance.md."""
