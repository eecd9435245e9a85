"""A matrix game as a linear programme: by HiGHS, on a tableau, or by interior points."""
