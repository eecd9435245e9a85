"""The exchange method, which is the default for a `Problem`. `method` has its loop."""
