import numpy as np
import pytest

from gametheory_sd.bounds.branch import Cover


class Tent(Cover):
    """1 − |x − 0.3| on [0, 1], bounded by its value at a cell's middle plus half the width."""

    def __init__(self, depth, spoiled=False):
        self.width, self.spoiled = 2.0**-depth, spoiled

    def whole(self):
        return np.array([[0.0, 1.0]])

    def bounds(self, cells, closed):
        widths = cells[:, 1] - cells[:, 0]
        bounds = 1 - np.abs(cells.mean(axis=1) - 0.3) + widths / 2
        if self.spoiled:
            bounds[cells[:, 0] == 0.5] = np.nan
        return bounds, (bounds > 0.9) & (widths > self.width)

    def halves(self, cells, chosen):
        for low, high in cells[chosen]:
            yield np.array([[low, (low + high) / 2], [(low + high) / 2, high]])


@pytest.mark.parametrize("depth", range(8))
def test_the_upper_bound_holds_wherever_the_cutting_stops(depth):
    assert 1 <= Tent(depth).upper_bound() <= 1 + 2.0**-depth / 2


def test_a_cell_without_a_bound_leaves_no_upper_bound():
    assert Tent(4, spoiled=True).upper_bound() == np.inf
