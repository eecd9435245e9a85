"""A matrix game as a linear programme: by HiGHS, or by our own interior-point method."""
