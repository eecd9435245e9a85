from fractions import Fraction

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from gametheory_sd.numerics.rounding import add_up, average
from tests.truth import exact_risks

doubles = st.floats(-1e300, 1e300)
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)


@seeded
@given(doubles, doubles)
def test_add_up_is_the_least_double_not_below_the_sum(first, second):
    total, exact = add_up(first, second), Fraction(first) + Fraction(second)
    assert Fraction(np.nextafter(total, -np.inf)) < exact <= Fraction(total)


@seeded
@given(
    arrays(float, 4, elements=st.floats(0, 1)).filter(lambda weights: weights.sum() > 0.1),
    arrays(float, (4, 3), elements=doubles),
    st.sampled_from([1, -1]),
)
def test_upper_bounds_are_never_below_the_exact_average(weights, risks, sign):
    weights = weights / weights.sum()
    upper_bounds = average(weights, risks, sign)[1]
    for upper_bound, exact in zip(
        upper_bounds.tolist(), exact_risks(weights, sign * risks), strict=True
    ):
        assert exact <= upper_bound <= exact + Fraction(1e-13 * np.abs(risks).max() + 1e-300)


def test_a_large_offset_costs_a_few_ulps_and_not_one_for_each_row():
    risks = 1e9 + np.random.default_rng(0).random((5000, 2))
    values, upper_bounds = average(np.full(5000, 1 / 5000), risks)
    assert np.all(upper_bounds - values <= 2 * np.spacing(1e9))
