import numpy as np
import pytest
from scipy.stats import binom

import gametheory_sd as gt
from gametheory_sd.solvers.atoms import Ascent, Atoms, SquaredLoss, Terms
from gametheory_sd.solvers.atoms.landscape import Landscape


class Coins(SquaredLoss):
    """Estimate the biases of one or two coins, each tossed n times."""

    def __init__(self, n, grid, domain):
        self.n, self.grid, self.domain = n, grid, domain

    def terms(self, points):
        assert points.min() >= 0 and points.max() <= 1
        likelihood = np.ones((len(points), 1))
        for biases in points.T:
            chances = binom.pmf(np.arange(self.n + 1), self.n, biases[:, None])
            likelihood = (likelihood[:, None] * chances[..., None]).reshape(len(points), -1)
        return Terms(likelihood[..., None], points[:, None])

    def mixtures(self, atoms):
        raise AssertionError("an ascent alone names no strategies")


LINE = np.linspace(0, 1, 129)[:, None]
SQUARE = np.dstack(np.meshgrid(LINE[::8], LINE[::8])).reshape(-1, 2)
UNIT, BOX = gt.Interval(0, 1), gt.Box([0, 0], [1, 1])


def climb(problem, aim, *start):
    ascent = Ascent(problem, *start)
    while ascent.gap > aim and not ascent.stalled:
        ascent.advance(aim)
    return ascent


def binomial_value(n):
    return 1 / (4 * (1 + np.sqrt(n)) ** 2)


@pytest.mark.parametrize("n", [1, 10, 100])
@pytest.mark.parametrize("domain", [UNIT, None], ids=["interval", "finite"])
def test_a_flat_risk_is_levelled(n, domain):
    ascent = climb(Coins(n, LINE, domain), 1e-9)
    assert ascent.gap <= 1e-9
    assert ascent.atoms.value == pytest.approx(binomial_value(n), abs=1e-9)
    middle = np.arange(n + 1)[n // 4 : n - n // 4 + 1]
    exact = (middle + np.sqrt(n) / 2) / (n + np.sqrt(n))
    assert ascent.atoms.estimates[middle] == pytest.approx(exact, abs=1e-3)


def test_atoms_move_in_a_box():
    ascent = climb(Coins(3, SQUARE, BOX), 1e-8)
    assert ascent.gap <= 1e-8
    assert ascent.atoms.value == pytest.approx(2 * binomial_value(3), abs=1e-8)


def test_a_side_of_no_width_stays_fixed():
    grid = np.column_stack([LINE, np.full(len(LINE), 0.3)])
    ascent = climb(Coins(2, grid, gt.Box([0, 0.3], [1, 0.3])), 1e-8)
    assert ascent.atoms.value == pytest.approx(binomial_value(2), abs=1e-8)
    assert set(ascent.atoms.points[:, 1]) == {0.3}


@pytest.mark.parametrize("points", [np.zeros((1, 1)), np.linspace(0, 1, 5000)[:, None]])
def test_any_start_will_do(points):
    # Under the first, every outcome but one is impossible.
    ascent = climb(Coins(5, LINE, UNIT), 1e-8, points, np.ones(len(points)))
    assert ascent.atoms.value == pytest.approx(binomial_value(5), abs=1e-8)


def test_the_prior_is_thinned_to_what_its_moments_need():
    ascent = climb(Coins(3, LINE, UNIT), 1e-9)
    prior = ascent.thinned(1e-10)
    assert len(prior) <= 5 < len(ascent.atoms)
    assert prior.value >= binomial_value(3) - 2e-9


def test_a_gap_below_round_off_stalls():
    ascent = climb(Coins(4, LINE, UNIT), 1e-30)
    assert ascent.gap < 1e-12


def test_slopes_are_right_at_the_edge_too():
    problem = Coins(1, LINE, UNIT)
    atoms = Atoms(problem, np.array([[0.4], [0.7]]), np.array([0.5, 0.5]))
    low, high = atoms.estimates
    theta = np.polynomial.Polynomial([0, 1])
    risk = (1 - theta) * (low - theta) ** 2 + theta * (high - theta) ** 2
    points = np.array([[1e-9], [0.3], [1 - 1e-9]])
    landscape = Landscape(problem)
    slopes = landscape.shape(atoms, points).slopes / landscape.cell
    assert slopes == pytest.approx(risk.deriv()(points), abs=1e-8)
