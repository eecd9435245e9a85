"""Marks for tests that need more than the oldest SciPy that we support."""

import pytest
from scipy import stats


def needs(name):
    """Skip a test unless `scipy.stats` has this name."""
    return pytest.mark.skipif(not hasattr(stats, name), reason=f"this SciPy has no stats.{name}")


def case(name, *arguments):
    """A case of a parametrized test that `needs` the name."""
    return pytest.param(*arguments, marks=needs(name))
