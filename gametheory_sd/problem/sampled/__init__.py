"""Data in many dimensions, known through `rvs` and `logpdf`: rules, and bounds from fresh draws."""
