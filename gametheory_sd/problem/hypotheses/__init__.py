"""Tests of a given level: the two hypotheses, the Neyman-Pearson test, and the two players."""
