import numpy as np
import pytest

import gametheory_sd as gt


def test_support_drops_zero_weights_and_keeps_the_order():
    mixture = gt.Mixture(["a", "b", "c"], [0.25, 0, 0.75])
    assert dict(mixture.support()) == {"a": 0.25, "c": 0.75}
    assert len(mixture) == 3


def test_weights_are_equal_by_default_and_cannot_be_changed():
    mixture = gt.Mixture(np.array([-0.5, 0.5]))
    assert mixture == gt.Mixture([-0.5, 0.5], [0.5, 0.5])
    with pytest.raises(ValueError, match="read-only"):
        mixture.weights[0] = 1


def test_another_programs_round_off_is_forgiven():
    weights = gt.Mixture(3, [0.5000001, 0.5, -1e-12]).weights
    assert weights.min() == 0
    assert weights.sum() == pytest.approx(1, abs=1e-15)


def test_draws_follow_the_weights_and_the_seed():
    mixture = gt.Mixture(["a", "b"], [0.2, 0.8])
    draws = [mixture.draw(seed) for seed in range(1000)]
    assert draws == [mixture.draw(seed) for seed in range(1000)]
    assert draws.count("a") == pytest.approx(200, abs=50)


@pytest.mark.parametrize(
    ("strategies", "weights", "cause"),
    [
        ([1, 2], [0.5, 0.6], "sum to one"),
        ([1, 2], [1.5, -0.5], "negative"),
        ([1, 2], [np.nan, 1], "NaN"),
        ([1, 2], [1], "length 2"),
        ([], [], "empty"),
        ("ab", [0.5, 0.5], "a count or a list"),
    ],
)
def test_bad_mixtures(strategies, weights, cause):
    with pytest.raises(gt.GameError, match=cause):
        gt.Mixture(strategies, weights)
